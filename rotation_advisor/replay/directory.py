"""Use a directory export among the inputs to join the names that other sources give its people."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from fnmatch import fnmatchcase
from itertools import chain, islice
from pathlib import Path

from rotation_advisor.advisor.ingest import Batch
from rotation_advisor.events import Observation
from rotation_advisor.events.key import qualified
from rotation_advisor.events.observation import DEFAULT_CREDENTIAL
from rotation_advisor.formats import Normalizer, read_records
from rotation_advisor.formats.readers.accounts import Account, accounts_in
from rotation_advisor.formats.readers.alias_file import aliases_of, read_accounts
from rotation_advisor.formats.readers.display_names import DisplayNames
from rotation_advisor.formats.readers.files import STANDARD_INPUT, Located, is_table_name
from rotation_advisor.formats.readers.ldif_entries import is_ldif
from rotation_advisor.formats.readers.workbooks import ZIP
from rotation_advisor.formats.sources.listings import active_directory
from rotation_advisor.settings import Settings
from rotation_advisor.text import fold_case

_HEAD_BYTES = 32 * 2**10
_SAMPLED_FILES, _SAMPLED_RECORDS, _SAMPLED_EVENTS = 12, 20_000, 200
_PLAIN_MATCHES = 20
"""A source holds the export's people if this many of its sampled names match, or half of them."""


class Directory:
    """The accounts in the Active Directory exports among some files.

    Pipes are left alone, because they can be read only once.
    """

    def __init__(self, files: Sequence[Path], settings: Settings, normalizer: Normalizer) -> None:
        self._settings, self._normalizer = settings, normalizer
        self._others = [path for path in files if path != STANDARD_INPUT and path.is_file()]
        self.exports = [path for path in self._others if self._is_export(path)]
        self._others = [path for path in self._others if path not in self.exports]
        self._accounts: list[Account] = []

    def display_names(self) -> DisplayNames:
        """Return the people in the exports, and in the alias file if that is an export."""
        alias_file = self._settings.input.alias_file
        listed = read_accounts(alias_file, self._settings) if alias_file else None
        return DisplayNames(
            (fold_case(each.name), each.row) for each in listed or self._read_accounts()
        )

    def links(
        self, listed: Sequence[Located], tickets: Sequence[Located]
    ) -> tuple[dict[str, str], str]:
        """Return the aliases that the exports give, and the name of a file that uses them.

        There are none if no other source needs them, or if the settings already say how names are
        to be treated.
        """
        given = self._settings.input
        if given.alias_file or given.rewrite or not (self._others or listed or tickets):
            return {}, ""
        aliases = aliases_of(self._read_accounts())
        own = {fold_case(each.name) for each in self._accounts}
        some = self._others[:: len(self._others) // _SAMPLED_FILES + 1]
        logs = ((str(path), read_records([path], self._settings)) for path in some)
        tables = [("the inventory", iter(listed)), ("the tickets", iter(tickets))]
        for file, records in chain(logs, tables) if aliases else ():
            events = (e for e in self._events(records) if e.credential == DEFAULT_CREDENTIAL)
            sources = {qualified(e.key): e.source for e in islice(events, _SAMPLED_EVENTS)}
            matches = [name for name in sources if name in aliases and name not in own]
            if matches and len(matches) >= min(len(sources) / 2, _PLAIN_MATCHES):
                kept_apart = self._rules_separate(aliases, sources[matches[0]])
                return ({}, "") if kept_apart else (aliases, file)
        return {}, ""

    def _rules_separate(self, aliases: dict[str, str], source: str) -> bool:
        """Return whether a pool rule treats an account differently under its two names."""
        patterns = {(r.scope, r.subject, r.source) for r in self._settings.pool_rules}
        for pattern in patterns - {("*", "*", "*")}:
            for name in (fold_case(each.name) for each in self._accounts):
                scope, _, logon = name.rpartition("\\")
                address, directory = fold_case(aliases.get(name, logon)), active_directory.NAME
                forms = (scope, logon, directory), ("", address, directory), ("", address, source)
                if len({all(map(fnmatchcase, f, map(fold_case, pattern))) for f in forms}) > 1:
                    return True
        return False

    def _is_export(self, path: Path) -> bool:
        head = b""
        # Whatever reads the file afterwards will say why it cannot be opened.
        with suppress(OSError), path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
        packed = head.startswith(ZIP) or (path.suffix == ".gz" and is_table_name(path))
        if not (packed or is_ldif(head) or b"lastset" in head.translate(None, b"\0 _").lower()):
            return False
        # Containers, groups and disabled accounts may come before the first account.
        first = next(self._events(read_records([path], self._settings), most=2000), None)
        return first is not None and first.source == active_directory.NAME

    def _events(
        self, records: Iterator[Located], most: int = _SAMPLED_RECORDS
    ) -> Iterator[Observation]:
        for name, line, record in islice(records, most):
            self._normalizer.begin_file(name)
            yield from Batch().read(self._normalizer, [record], [line]).events

    def _read_accounts(self) -> list[Account]:
        if not self._accounts:
            records = (record for _, _, record in read_records(self.exports, self._settings))
            self._accounts = accounts_in(records, self._settings)
        return self._accounts

"""Read `input.alias_file`: pairs of names, or an export of Active Directory accounts."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from rotation_advisor.errors import SettingsError
from rotation_advisor.formats.outcomes import Rejected
from rotation_advisor.formats.readers.accounts import LOGON, Account, accounts_in, column_of
from rotation_advisor.formats.readers.delimited import lenient_cells
from rotation_advisor.formats.readers.encoding import UNDECODABLE, decode, to_utf8
from rotation_advisor.formats.readers.files import read_records, read_tables
from rotation_advisor.formats.readers.ldif_entries import is_ldif
from rotation_advisor.formats.readers.tables import HEADER_LINES
from rotation_advisor.formats.readers.workbooks import ZIP
from rotation_advisor.formats.sources.fields import short_domain
from rotation_advisor.formats.sources.listings.active_directory import ADDRESSES, domain_of, path_of
from rotation_advisor.formats.sources.samba import common_name
from rotation_advisor.settings import Settings
from rotation_advisor.text import fold_case

_ALIAS_HEADERS = ("alias", "from", "old")


def read_aliases(path: Path, settings: Settings) -> dict[str, str]:
    """Return the name for each case-folded alias.

    Raises:
        SettingsError: The file cannot be read, or contradicts itself.
    """
    accounts = read_accounts(path, settings)
    if accounts is None:
        return _from_pairs(path, _text(path, settings) or "")
    if not (aliases := aliases_of(accounts)):
        raise SettingsError(
            f"the alias file {path} has no account with both SamAccountName and "
            "UserPrincipalName or mail; export those columns"
        )
    return aliases


def read_accounts(path: Path, settings: Settings) -> list[Account] | None:
    """Return the accounts in an alias file, or `None` if it holds pairs of names."""
    content = _text(path, settings)
    if content is not None and (
        content.lstrip().startswith(("[", "{")) or is_ldif(content.encode())
    ):
        return accounts_in(_records(path, settings), settings)
    if content is not None and not any(
        LOGON in map(column_of, _cells(line)) for line in content.splitlines()[:HEADER_LINES]
    ):
        return None
    return accounts_in(_rows(path, settings), settings)


def _text(path: Path, settings: Settings) -> str | None:
    """Return the file's text, or `None` if it is a workbook."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise SettingsError(f"cannot read the alias file {path}: {error.strerror}") from None
    if raw.startswith(ZIP):
        return None
    encoding = settings.input.encoding
    content = decode(b"".join(to_utf8(iter([raw]), encoding)), encoding)
    if content is None:
        raise SettingsError(f"the alias file {path} is {UNDECODABLE.reason}")
    return content


def _rows(path: Path, settings: Settings) -> Iterator[dict[str, str]]:
    def known(names: Sequence[str]) -> int:
        return sum(column_of(name) in (LOGON, *ADDRESSES) for name in names)

    for name, columns, rows, _ in read_tables(path, settings, known):
        for line, cells in rows:
            if isinstance(cells, Rejected):
                raise SettingsError(f"{name}:{line}: {cells.reason}")
            yield dict(zip(columns, cells, strict=True))


def _records(path: Path, settings: Settings) -> Iterator[object]:
    for name, line, record in read_records([path], settings):
        if isinstance(record, Rejected):
            raise SettingsError(f"the alias file {name}:{line}: {record.reason}")
        yield record


def aliases_of(accounts: Iterable[Account]) -> dict[str, str]:
    """Map each account's names to its first address. A name that accounts share is left out."""
    candidates: defaultdict[str, set[str]] = defaultdict(set)
    common_names: defaultdict[str, set[str]] = defaultdict(set)
    for name, row in accounts:
        addresses = [row[column] for column in ADDRESSES if row.get(column)]
        # BloodHound has no UserPrincipalName, but its `name` has that form.
        addresses += [row["name"]] if "@" in row.get("name", "") else []
        if addresses:
            logon, domain = name.rpartition("\\")[2], addresses[0].partition("@")[2]
            scoped = [f"{short_domain(domain)}\\{logon}"] if domain else []
            for alias in (logon, name, *scoped, *addresses):
                candidates[fold_case(alias)].add(addresses[0])
            # Samba's log names an account by the first part of its distinguished name.
            if common := common_name(path := path_of(row)):
                common_names[fold_case(f"{domain_of('', path)}\\{common}")].add(addresses[0])
    found = common_names | candidates
    return {alias: min(names) for alias, names in found.items() if len(names) == 1}


def _from_pairs(path: Path, content: str) -> dict[str, str]:
    """Read lines of an alias and its name, and follow chains to their end."""
    aliases: dict[str, str] = {}
    for number, line in enumerate(content.splitlines(), 1):
        if not line.strip(" \t,;") or line.lstrip().startswith(("#", "sep=")):
            continue
        cells = _cells(line)
        if len(cells) != 2:
            raise SettingsError(
                f"{path}:{number}: expected two columns, an alias and its name, "
                "or an export with a SamAccountName column"
            )
        alias, name = fold_case(cells[0]), cells[1]
        if not aliases and alias in _ALIAS_HEADERS:
            continue
        if fold_case(aliases.setdefault(alias, name)) != fold_case(name):
            raise SettingsError(f"{path}:{number}: {cells[0]!r} already has another name")

    for alias, name in aliases.items():
        seen = {alias}
        while fold_case(aliases.get(fold_case(name), name)) != fold_case(name):
            if fold_case(name) in seen:
                raise SettingsError(f"{path}: the aliases of {alias!r} run in a circle")
            seen.add(fold_case(name))
            name = aliases[fold_case(name)]
        aliases[alias] = name
    return aliases


def _cells(line: str) -> list[str]:
    for separator in "\t;,":
        if len(cells := list(filter(None, lenient_cells(line, separator)))) > 1:
            return cells
    return []

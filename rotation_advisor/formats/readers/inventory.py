"""Read any table of credentials as an inventory."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path

from rotation_advisor.events.attributes import has_mfa
from rotation_advisor.formats.outcomes import Ignored
from rotation_advisor.formats.readers.files import Located
from rotation_advisor.formats.readers.mapped_tables import Mapped, MappedRows, owner, read_mapped
from rotation_advisor.formats.readers.table_columns import (
    ADDRESS,
    PERSON,
    WHEN,
    Guesser,
    comparable,
    dated,
    undecorated,
)
from rotation_advisor.formats.readers.tables import Table
from rotation_advisor.formats.snapshots import SnapshotTimes, settle
from rotation_advisor.formats.sources.base import Draft, Parsed
from rotation_advisor.formats.sources.drafts import ENDING, Ending, draft
from rotation_advisor.formats.sources.fields import yes_or_no
from rotation_advisor.formats.sources.listings.base import is_never
from rotation_advisor.settings import Settings
from rotation_advisor.text import fold_case, plural

NAME = "inventory"

_THING = r"(?:password|pwd|pass|credential|secret|(?:api|access)?key|token)"
_SET = r"(?:set|reset|changed?|rotated|rotation|renewed)"
_OWNER = re.compile(r"service(?:name)?|app(?:lication)?(?:name)?|system|owner")
# A column named Password, Secret, Secret ID, Key or Token may hold the secret, so none is guessed.
_PATTERNS = {
    "subject": (
        ADDRESS,
        r"user(?:name)?|login(?:name)?|logon(?:name)?|samaccountname|serviceaccount(?:name)?",
        rf"{PERSON}|subject|principal",
        _OWNER.pattern,
        rf"{_THING}?name",
    ),
    "time": (
        dated(rf"(?:last)?{_THING}(?:last)?(?:{_SET}|updated?|modified)"),
        dated(rf"last{_SET}|rotated|changed"),
    ),
    "created": (dated(rf"{_THING}?(?:created?|creation|issued?)"),),
    "observed_at": (rf"observedat|asof{WHEN}?|(?:snapshot|export(?:ed)?|report){WHEN}",),
    "credential": (
        rf"(?!secret){_THING}id",
        rf"{_THING}name|credential",
        r"credential(?:type|kind)",
    ),
    "scope": (r"scope|domain",),
    "enabled": (r"(?:is|account)?(?:enabled|active)",),
    "disabled": (r"(?:is|account)?(?:disabled|revoked|deleted|suspended|inactive)",),
    "status": (r"(?:account|user|key|token|credential|secret)?(?:status|state)",),
    # A password that has expired is overdue and not gone, so "Password expires" is not guessed.
    "expires": (dated(r"(?:account|key|token)?(?:expires|expiry|expiration)|validuntil|validto"),),
    "deleted": (rf"(?:deleted|deletion|revoked|disabled|termination|terminated|leaving){WHEN}",),
    "department": (r"department|dept",),
}
_GUESSER = Guesser(_PATTERNS, strict={"subject": "subject", "time": "time"})
_ATTRIBUTE = re.compile(r"unit|division|team|role|country|site|location|environment|(?:is)?admin")
_ATTRIBUTE_PREFIX = "attributes."
_REPLACED = Ignored(f"{NAME}: a credential that has ended, but whose name another row still uses")
_STATES = ("enabled", "disabled", "status")
_LIVE = re.compile(r"active|enabled|on|live|valid|ok|in use|current|locked(?: out)?")
_ENDED = re.compile(
    r"inactive|disabled|off|revoked|deleted|removed|expired|suspended|terminated|retired|left|"
    r"deactivated|deprovisioned|decommissioned"
)


def read_inventory(
    paths: Sequence[Path], settings: Settings, checksums: dict[str, str] | None = None
) -> Mapped:
    """Read tables of credentials by `input.inventory`. See `read_mapped`."""
    known = partial(_GUESSER.count_known, settings.input.inventory)
    return read_mapped(paths, settings, known, partial(_Credentials, settings=settings), checksums)


class _Credentials(MappedRows):
    option = NAME
    event = "credential"
    needs = {  # noqa: RUF012
        "subject": "whose credential it is",
        "time": "when the credential was last set",
    }
    times = ("time", "created", "observed_at", "expires", "deleted")

    def __init__(self, table: Table, settings: Settings) -> None:
        self._only_created = False
        super().__init__(table, settings.input.inventory, settings)
        self._snapshot = SnapshotTimes(settings.input).of(self.name)
        self._unknown_states: Counter[str] = Counter()
        self._repeats = 0

    def records(self) -> Iterator[Located]:
        found = list(super().records())
        live = [
            (_credential(each), each["observed_at"])
            for _, _, each in found
            if isinstance(each, dict) and each["type"] == "inventory"
        ]
        self._repeats = len(live) - len(set(live))
        latest = dict(sorted(live, key=lambda each: each[1] or ""))
        for name, line, each in found:
            # A revoked key may share its name with its successor, and must not retire that.
            if isinstance(each, dict) and each["type"] == "retirement":
                listed = latest.get(_credential(each), "")
                if listed is None or listed >= each["time"]:
                    each = _REPLACED
            yield name, line, each

    def warnings(self) -> list[str]:
        found = super().warnings()
        if self._only_created and self.rows:
            found.append(
                f'{self.name} is dated by "{self.heading("time")}", as if nothing was rotated '
                "since. If a column has the last change, name it with --column time=HEADER."
            )
        found += [
            f'{plural(count, "value")} in the column "{heading}" of {self.name} said neither live '
            "nor disabled, and counted as live. Choose the rows with --where."
            for heading, count in self._unknown_states.items()
        ]
        if self._repeats:
            found.append(
                f"{plural(self._repeats, 'row')} of {self.name} named the same credential as "
                "another row, so the later date counts as a rotation. If they are different "
                "credentials, name the column that tells them apart with --column "
                "credential=HEADER."
            )
        return found

    def cell(self, cells: list[str], field: str) -> str:
        if field == "mfa" and field in self.fields:  # Here "None" is an answer.
            return cells[self.fields[field][0]]
        value = super().cell(cells, field)
        return "" if field in self.times and is_never(value) else value

    def _guess(self, given: Mapping[str, str]) -> dict[str, str]:
        free = [name for name in self.header if name and name not in given.values()]
        guesses: dict[str, str] = {}
        for field in _PATTERNS:
            if field not in given and (name := _GUESSER.guess(free, field)):
                guesses[field] = name
                free = [each for each in free if each != name]
        # Beside an owner, a bare name is that of the credential. Beside a login, it is a person's.
        chosen = {**given, **guesses}
        name = next((each for each in free if undecorated(each) == "name"), None)
        has_owner = _OWNER.fullmatch(undecorated(chosen.get("subject", "")))
        if name and has_owner and "credential" not in chosen:
            guesses["credential"] = name
        if "time" not in chosen and (created := chosen.get("created")):
            self._only_created = guesses.pop("created", None) is not None
            guesses["time"] = created
        for name in free:
            if has_mfa(undecorated(name), "true") and "mfa" not in given:
                guesses.setdefault("mfa", name)
            elif name.lower().startswith(_ATTRIBUTE_PREFIX):
                guesses[name.lower()] = name
            elif _ATTRIBUTE.fullmatch(own := undecorated(name)):
                guesses[_ATTRIBUTE_PREFIX + own.removeprefix("is")] = name
        return guesses

    def _meaning(self) -> str:
        return "credentials"

    def _read(self, cells: list[str]) -> Sequence[Parsed]:
        if not (subject := self.cell(cells, "subject")):
            raise ValueError("subject: missing")
        times = {f: time.isoformat() for f in self.times if (time := self.time(cells, f))}
        event = draft(NAME, "inventory", times.get("time") or times.get("created"), subject)
        event |= {field: self.cell(cells, field) for field in ("credential", "scope", "pool")}
        event |= owner(subject)
        event["observed_at"] = times.get("observed_at") or (
            self._snapshot and self._snapshot.isoformat()
        )
        event["attributes"] = self._attributes(cells)
        ends = [times[field] for field in ("expires", "deleted") if field in times]
        is_disabled = any(self._says_disabled(cells, field) for field in _STATES)
        event[ENDING] = Ending(is_disabled, min(ends, default=None))
        return settle(event, self._snapshot, self.style)

    def _attributes(self, cells: list[str]) -> dict[str, str]:
        found = {}
        for field in self.fields:
            if field in ("mfa", "department") or field.startswith(_ATTRIBUTE_PREFIX):
                name, value = field.removeprefix(_ATTRIBUTE_PREFIX), self.cell(cells, field)
                if name in ("mfa", "admin"):
                    meant = has_mfa("mfa", fold_case(value))
                    value = yes_or_no(value if meant is None else meant) or value
                found[name] = value
        return found

    def _says_disabled(self, cells: list[str], field: str) -> bool:
        word = comparable(self.cell(cells, field))
        if flag := yes_or_no(word):
            return flag == ("true" if field == "disabled" else "false")
        if word and not _ENDED.fullmatch(word) and not _LIVE.fullmatch(word):
            self._unknown_states[self.heading(field)] += 1
        return _ENDED.fullmatch(word) is not None


def _credential(event: Draft) -> tuple[str, str, str]:
    return fold_case(event["subject"]), event["credential"] or "password", fold_case(event["scope"])

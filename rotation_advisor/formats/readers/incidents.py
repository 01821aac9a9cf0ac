"""Read the rows of a ticket system's export as compromises."""

import re
from collections.abc import Mapping, Sequence
from datetime import timedelta
from functools import partial
from pathlib import Path

from rotation_advisor.formats.aliases import Aliases
from rotation_advisor.formats.carriers.columns import squash
from rotation_advisor.formats.readers.display_names import DisplayNames
from rotation_advisor.formats.readers.mapped_tables import (
    BLANKS,
    Mapped,
    MappedRows,
    MappedTable,
    owner,
    read_mapped,
)
from rotation_advisor.formats.readers.table_columns import ADDRESS, PERSON, WHEN, Guesser, dated
from rotation_advisor.formats.readers.tables import Table
from rotation_advisor.formats.sources.base import Parsed
from rotation_advisor.formats.sources.drafts import draft
from rotation_advisor.settings import Settings
from rotation_advisor.text import plural

NAME = "incidents"

# A ticket's own `Subject` is its title, and its reporter, caller and assignee are seldom the
# victim, so none of those is guessed.
_GUESSER = Guesser(
    {
        "subject": (
            rf"(?:affected|compromised|impacted|target|victim)(?:{PERSON}|emails?)|victims?",
            ADDRESS,
            rf"{PERSON}|login|samaccountname",
        ),
        "entered": (dated("occurred|occurrence|firstactivity|initialaccess|intrusion|entry"),),
        "detected": (
            dated("detected|detection|discovered|discovery|observed"),
            # An "incident date" is often the day that the incident was noticed.
            rf"(?:incident|compromised?|breach){WHEN}|{WHEN}(?:of)?(?:incident|compromised?)",
            dated("reported"),
            dated("opened|open"),
            dated("created|creation|syscreated"),
            r"date|datetime|timestamp|when",
            r"time",
        ),
        "id": (
            r"(?:ticket|incident|issue|case)(?:key|number|no)?|number|key",
            r"(?:\w+)?ticketid|(?:incident|case)?id",
        ),
        "credential": (r"credential",),
        "verdict": (r"resolution(?:code)?|classification|verdict|disposition|closecode|outcome",),
    },
    strict={"subject": "subject", "entered": "time", "detected": "time"},
)
_IN_ADDRESS = r"""[^\s<>()\[\],;:"@]"""
_ADDRESS = re.compile(rf"(?<!{_IN_ADDRESS})'?+({_IN_ADDRESS}++@{_IN_ADDRESS}+(?<![.'!?]))")
_SURNAME_FIRST = re.compile(r"[^\W\d][\w' .-]*, [^\W\d][\w' .-]*")


def read_incidents(
    paths: Sequence[Path],
    settings: Settings,
    people: DisplayNames,
    checksums: dict[str, str] | None = None,
) -> Mapped:
    """Read tables of tickets by `input.incidents`. See `read_mapped`.

    `people` finds the accounts of tickets that give only a display name.
    """
    known = partial(_GUESSER.count_known, settings.input.incidents)
    tickets = partial(_Tickets, settings=settings, people=people)
    return read_mapped(paths, settings, known, tickets, checksums)


class _Tickets(MappedRows):
    option = NAME
    event = "compromise"
    needs = {"subject": "whose credential it was", "time": "when it happened"}  # noqa: RUF012
    times = ("time", "observed_at")
    joined = ("subject",)

    def __init__(self, table: Table, settings: Settings, people: DisplayNames) -> None:
        super().__init__(table, settings.input.incidents, settings)
        self._people, self._aliases = people, Aliases(settings)
        self._matched = self._ambiguous = 0

    def summary(self) -> MappedTable:
        return super().summary()._replace(display_names=self._matched)

    def warnings(self) -> list[str]:
        found = super().warnings()
        if self.rows and not self.filters and (verdict := _GUESSER.guess(self.header, "verdict")):
            found.append(
                f"Every row of {self.name} counts as a compromise, whatever its column "
                f'"{verdict}" says. Leave out false alarms with --where.'
            )
        if self._ambiguous:
            found.append(
                f"{plural(self._ambiguous, 'display name')} in {self.name} could each mean "
                "several accounts, and so matched none. Put the account's name in those tickets."
            )
        return found

    def _guess(self, given: Mapping[str, str]) -> dict[str, str]:
        free, guess = [name for name in self.header if name not in given.values()], _GUESSER.guess
        guesses = {f: guess(free, f) for f in ("subject", "id", "credential") if f not in given}
        if "time" not in given:
            guesses["time"] = guess(free, "entered") or guess(free, "detected")
        # `observed_at` implies that `time` is when the attacker got in, so that header must say so.
        time = given.get("time") or guesses["time"]
        if "observed_at" not in given and time and guess([time], "entered"):
            guesses["observed_at"] = guess(free, "detected")
        is_our_format = {"time", "subject"} <= set(map(squash, self.header))
        if guesses.get("subject", "") is None and is_our_format:
            guesses["subject"] = next((name for name in free if name == "subject"), None)
        return {field: name for field, name in guesses.items() if name}

    def _meaning(self) -> str:
        moment = "the attacker's entry" if "observed_at" in self.fields else "detection"
        return f"compromises, dated at {moment}"

    def _read(self, cells: list[str]) -> Sequence[Parsed]:
        times = [time for field in self.times if (time := self.time(cells, field))]
        named = self.cell(cells, "subject")
        # Only the directory can tell "van der Berg, Jo" from a list of two accounts.
        subjects = [named] if self._people.accounts_of(named) else split_subjects(named)
        if not times or not subjects:
            raise ValueError(f"{'subject' if times else 'time'}: missing")
        # A bare date is midnight, so on the same day a detection may seem to come first.
        if times[0] - times[-1] >= timedelta(days=1):
            raise ValueError("observed_at: earlier than time")
        event = draft(NAME, "compromise", times[0].isoformat(), None)
        event |= {f: self.cell(cells, f) for f in self.fields if f not in (*self.times, "subject")}
        if times[-1] > times[0]:
            event["observed_at"] = times[-1].isoformat()
        return [event | owner(name) for name in map(self._account, subjects)]

    def _account(self, name: str) -> str:
        """Return the account that a display name means, and any other name as it is."""
        accounts, event = self._people.accounts_of(name), {"subject": name, "source": NAME}
        if not accounts or self._aliases.apply(event) is not event:
            return name
        self._matched += len(accounts) == 1
        self._ambiguous += len(accounts) > 1
        return min(accounts) if len(accounts) == 1 else name


def split_subjects(cell: str) -> list[str]:
    """Return the accounts that a cell names, without the display names beside their addresses.

    >>> split_subjects('"Silva, Ana" <ana@example.com>, bo@example.com; svc-print')
    ['ana@example.com', 'bo@example.com', 'svc-print']
    """
    subjects = []
    for piece in map(str.strip, re.split(r"[;|\n]", cell)):
        if re.search(r"[<(\[]", piece) and (addresses := _ADDRESS.findall(piece)):
            subjects += addresses
        elif _SURNAME_FIRST.fullmatch(piece) and piece.istitle():
            subjects.append(piece)
        else:
            for name in map(str.strip, piece.split(",")):
                subjects += _ADDRESS.findall(name) or [name]
    unique = {name.casefold(): name for name in subjects if name.casefold() not in BLANKS}
    return list(unique.values())

"""Read the rows of a ticket system's export as compromises."""

import re
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import get_args

from rotation_advisor.errors import AdvisorError, SettingsError
from rotation_advisor.events.timestamps import DEFAULT_STYLE, TimeStyle, parse_time
from rotation_advisor.formats.outcomes import Rejected
from rotation_advisor.formats.readers import incident_columns
from rotation_advisor.formats.readers.files import Located, read_tables
from rotation_advisor.formats.readers.incident_columns import (
    IncidentColumns,
    MissingColumnError,
    comparable,
)
from rotation_advisor.formats.readers.tables import Row
from rotation_advisor.formats.sources.aws.access_keys import user_of
from rotation_advisor.formats.sources.base import Draft
from rotation_advisor.formats.sources.drafts import draft
from rotation_advisor.formats.sources.fields import short_domain
from rotation_advisor.settings import Settings
from rotation_advisor.settings.inputs import DateOrder
from rotation_advisor.text import plural

NAME = "incidents"

_TIMES = ("time", "observed_at")
_BLANKS = frozenset({"", "-", "--", "?", "n/a", "#n/a", "none", "null", "unknown", "tbd"})
_IN_ADDRESS = r"""[^\s<>()\[\],;:"@]"""
_ADDRESS = re.compile(rf"(?<!{_IN_ADDRESS})'?+({_IN_ADDRESS}++@{_IN_ADDRESS}+(?<![.'!?]))")
_SURNAME_FIRST = re.compile(r"[^\W\d][\w' .-]*, [^\W\d][\w' .-]*")
_IN_UTC = re.compile(r"[\[( ](?:utc|gmt)[\])]?$", re.IGNORECASE)


def read_incidents(
    paths: Sequence[Path],
    settings: Settings,
    say: Callable[[str], None],
    checksums: dict[str, str] | None = None,
) -> tuple[list[Located], list[str]]:
    """Return each matching row as records in our own format, and warnings about the whole.

    Only the mapped columns are kept, so no other text of a ticket goes any further.

    Args:
        paths: Tables or workbooks.
        settings: `input.incidents` gives the columns and the filter.
        say: Called with a description of the columns that were read or guessed.
        checksums: If given, the SHA-256 of each file is stored in it under the file's name.

    Raises:
        AdvisorError: A file is not a table, or lacks a column that is needed.
    """
    records: list[Located] = []
    warnings: list[str] = []
    known = partial(incident_columns.count_known, settings.input.incidents)
    for path in paths:
        skipped: list[tuple[str, AdvisorError]] = []
        sheets = 0
        for name, header, rows in read_tables(path, settings, known, checksums):
            sheets += 1
            try:
                if not header:
                    problems = (cells.reason for _, cells in rows if isinstance(cells, Rejected))
                    skipped.append((name, AdvisorError(next(problems, "it has no header"))))
                    continue
                columns = incident_columns.find_columns(header, settings.input.incidents)
                tickets = _Tickets(name, header, columns, list(rows), settings)
            except MissingColumnError as error:
                skipped.append((name, error))
                continue
            except SettingsError as error:
                raise SettingsError(f"{name}: {error}") from None
            records += tickets.records()
            say(tickets.description())
            warnings += tickets.warnings()
        if len(skipped) == sheets:
            lacks_column = any(isinstance(error, SettingsError) for _, error in skipped)
            kind = SettingsError if lacks_column else AdvisorError
            raise kind("\n".join(f"{name}: {e}" for name, e in skipped) or f"{path} is empty")
        warnings += [f"{name} was left out: {error}." for name, error in skipped]
    return records, warnings


class _Tickets:
    """One table's rows. They are held in memory, so that the date order can be inferred first."""

    def __init__(
        self,
        name: str,
        header: list[str],
        columns: IncidentColumns,
        rows: list[Row],
        settings: Settings,
    ) -> None:
        self._name, self._header, self._columns = name, header, columns
        self._total = len(rows)
        self._rows = [
            (n, row) for n, row in rows if isinstance(row, Rejected) or self._matches(row)
        ]
        self._style = TimeStyle.of(settings.input)
        self._inferred = None if self._style.date_order else self._infer_order(rows)
        self._style = self._style._replace(date_order=self._style.date_order or self._inferred)

    def records(self) -> Iterator[Located]:
        for line, cells in self._rows:
            found = cells if isinstance(cells, Rejected) else self._compromises(cells)
            for record in [found] if isinstance(found, Rejected) else found:
                yield self._name, line, record

    def description(self) -> str:
        fields, guessed = self._columns.fields, self._columns.guessed
        mapping = ", ".join(
            f'{field} from "{self._header[at[0]]}"{" (guessed)" * (field in guessed)}'
            for field, at in fields.items()
        )
        dated = "at the attacker's entry" if "observed_at" in fields else "at detection"
        order = f" Dates are {self._inferred}, as some of them show." if self._inferred else ""
        return (
            f"{self._name}: reading {len(self._rows):,} of {plural(self._total, 'row')} as "
            f"compromises, dated {dated}, with {mapping}.{order}"
        )

    def warnings(self) -> list[str]:
        if not self._rows:
            cause = "no row matches --where" if self._total else "the table has no rows"
            return [f"{self._name} gave no compromise: {cause}."]
        if self._columns.verdict and not self._columns.where:
            return [
                f"Every row of {self._name} counts as a compromise, whatever its column "
                f'"{self._columns.verdict}" says. Leave out false alarms with --where.'
            ]
        return []

    def _matches(self, cells: list[str]) -> bool:
        where = self._columns.where
        return all(any(comparable(cells[n]) in values for n in at) for at, values in where)

    def _cell(self, cells: list[str], field: str) -> str:
        values = (cells[n] for n in self._columns.fields.get(field, ()))
        return "\n".join(value for value in values if value.casefold() not in _BLANKS)

    def _infer_order(self, rows: list[Row]) -> DateOrder | None:
        """Return the date order that fits every date, or `None` if no date is ambiguous.

        Rejecting only the ambiguous dates would drop two compromises in five.
        """
        orders: set[DateOrder] = set(get_args(DateOrder))
        needed = False
        for cells in (cells for _, cells in rows if not isinstance(cells, Rejected)):
            for field in _TIMES:
                value = self._cell(cells, field)
                fitting = {o for o in get_args(DateOrder) if _fits(value, TimeStyle(date_order=o))}
                orders &= fitting or orders
                needed |= bool(fitting) and not _fits(value, DEFAULT_STYLE)
        if needed and len(orders) != 1:
            raise SettingsError(
                "its dates could be day-first or month-first; say which with --date-order"
                if orders
                else "some dates are day-first and others month-first; write them all one way"
            )
        return orders.pop() if needed else None

    def _compromises(self, cells: list[str]) -> list[Draft] | Rejected:
        times: list[datetime] = []
        for field in _TIMES:
            if value := self._cell(cells, field):
                in_utc = _IN_UTC.search(self._header[self._columns.fields[field][0]])
                style = self._style._replace(zone=DEFAULT_STYLE.zone) if in_utc else self._style
                try:
                    times.append(parse_time(value, style))
                except ValueError as error:
                    return Rejected(f"{NAME}: {field}: {error}")
        subjects = split_subjects(self._cell(cells, "subject"))
        if not times or not subjects:
            return Rejected(f"{NAME}: {'subject' if times else 'time'}: missing")
        # A bare date is midnight, so on the same day a detection may seem to come first.
        if times[0] - times[-1] >= timedelta(days=1):
            return Rejected(f"{NAME}: observed_at: earlier than time")
        event = draft(NAME, "compromise", times[0].isoformat(), None)
        event |= {
            f: self._cell(cells, f) for f in self._columns.fields if f not in (*_TIMES, "subject")
        }
        if times[-1] > times[0]:
            event["observed_at"] = times[-1].isoformat()
        return [event | (user_of(subject) or _in_domain(subject)) for subject in subjects]


def _in_domain(name: str) -> dict[str, str]:
    domain, _, user = name.rpartition("\\")
    return {"subject": user} | ({"scope": short_domain(domain)} if domain else {})


def _fits(value: str, style: TimeStyle) -> bool:
    try:
        parse_time(value, style)
    except ValueError:
        return False
    return True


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
    unique = {name.casefold(): name for name in subjects if name.casefold() not in _BLANKS}
    return list(unique.values())

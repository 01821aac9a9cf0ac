"""Read the rows of a ticket system's export as compromises."""

import re
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import NamedTuple, get_args

from rotation_advisor.errors import AdvisorError, SettingsError
from rotation_advisor.events.timestamps import DEFAULT_STYLE, TimeStyle, parse_time
from rotation_advisor.formats.aliases import Aliases
from rotation_advisor.formats.outcomes import Rejected
from rotation_advisor.formats.readers import incident_columns
from rotation_advisor.formats.readers.display_names import DisplayNames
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

_ENTRY = "the attacker's entry"
_TIMES = ("time", "observed_at")
_BLANKS = frozenset({"", "-", "--", "?", "n/a", "#n/a", "none", "null", "unknown", "tbd"})
_IN_ADDRESS = r"""[^\s<>()\[\],;:"@]"""
_ADDRESS = re.compile(rf"(?<!{_IN_ADDRESS})'?+({_IN_ADDRESS}++@{_IN_ADDRESS}+(?<![.'!?]))")
_SURNAME_FIRST = re.compile(r"[^\W\d][\w' .-]*, [^\W\d][\w' .-]*")
_IN_UTC = re.compile(r"[\[( ](?:utc|gmt)[\])]?$", re.IGNORECASE)


class TicketTable(NamedTuple):
    """How one table of tickets was read."""

    name: str
    rows: int
    columns: list[tuple[str, str, bool]]
    """Each field, the header of its column, and whether that was guessed."""
    filters: list[tuple[str, tuple[str, ...], int]]
    """Each header, its accepted values, and the rows dropped for it that earlier filters kept."""
    date_order: DateOrder | None
    """The order of day and month, if it was inferred from the dates."""
    display_names: int
    """How many display names were matched to an account."""

    def describe(self) -> str:
        """Say which rows and columns were read."""
        mapping = ", ".join(
            f'{field} from "{header}"{" (guessed)" * guessed}'
            for field, header, guessed in self.columns
        )
        at_entry = any(field == "observed_at" for field, *_ in self.columns)
        kept = self.rows - sum(dropped for *_, dropped in self.filters)
        text = (
            f"{self.name}: reading {kept:,} of {plural(self.rows, 'row')} as compromises, dated at "
            f"{_ENTRY if at_entry else 'detection'}, with {mapping}."
        )
        if self.date_order:
            text += f" Dates are {self.date_order}, as some of them show."
        if self.display_names:
            text += f" The directory matched {plural(self.display_names, 'display name')}."
        return text


def read_incidents(
    paths: Sequence[Path],
    settings: Settings,
    people: DisplayNames,
    checksums: dict[str, str] | None = None,
) -> tuple[list[Located], list[TicketTable], list[str]]:
    """Return the matching rows as records in our own format, how each table was read, and warnings.

    Only the mapped columns are kept, so no other text of a ticket goes any further.

    Args:
        paths: Tables or workbooks.
        settings: `input.incidents` gives the columns and the filter.
        people: Finds the accounts of tickets that give only a display name.
        checksums: If given, the SHA-256 of each file is stored in it under the file's name.

    Raises:
        AdvisorError: A file is not a table, or lacks a column that is needed.
    """
    tables: list[TicketTable] = []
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
                tickets = _Tickets(name, header, columns, list(rows), settings, people)
            except MissingColumnError as error:
                skipped.append((name, error))
                continue
            except SettingsError as error:
                raise SettingsError(f"{name}: {error}") from None
            records += tickets.records()
            tables.append(tickets.table())
            warnings += tickets.warnings()
        if len(skipped) == sheets:
            lacks_column = any(isinstance(error, SettingsError) for _, error in skipped)
            kind = SettingsError if lacks_column else AdvisorError
            raise kind("\n".join(f"{name}: {e}" for name, e in skipped) or f"{path} is empty")
        warnings += [f"{name} was left out: {error}." for name, error in skipped]
    return records, tables, warnings


class _Tickets:
    """One table's rows. They are held in memory, so that the date order can be inferred first."""

    def __init__(
        self,
        name: str,
        header: list[str],
        columns: IncidentColumns,
        rows: list[Row],
        settings: Settings,
        people: DisplayNames,
    ) -> None:
        self._name, self._header, self._columns, self._people = name, header, columns, people
        self._total, self._rows, self._filters = len(rows), rows, []
        wanted = settings.input.incidents.where.values()
        for (at, values), as_given in zip(columns.where, wanted, strict=True):
            before = len(self._rows)
            self._rows = [
                (line, cells)
                for line, cells in self._rows
                if isinstance(cells, Rejected) or any(comparable(cells[n]) in values for n in at)
            ]
            self._filters.append((header[at[0]], as_given, before - len(self._rows)))
        self._matched = self._ambiguous = 0
        self._aliases = Aliases(settings)
        self._style = TimeStyle.of(settings.input)
        self._inferred = None if self._style.date_order else self._infer_order(rows)
        self._style = self._style._replace(date_order=self._style.date_order or self._inferred)

    def records(self) -> Iterator[Located]:
        for line, cells in self._rows:
            found = cells if isinstance(cells, Rejected) else self._compromises(cells)
            for record in [found] if isinstance(found, Rejected) else found:
                yield self._name, line, record

    def table(self) -> TicketTable:
        fields, guessed = self._columns.fields, self._columns.guessed
        columns = [(field, self._header[at[0]], field in guessed) for field, at in fields.items()]
        return TicketTable(
            self._name, self._total, columns, self._filters, self._inferred, self._matched
        )

    def warnings(self) -> list[str]:
        if not self._rows:
            cause = "no row matches --where" if self._total else "the table has no rows"
            return [f"{self._name} gave no compromise: {cause}."]
        found = []
        if self._columns.verdict and not self._columns.where:
            found.append(
                f"Every row of {self._name} counts as a compromise, whatever its column "
                f'"{self._columns.verdict}" says. Leave out false alarms with --where.'
            )
        if self._ambiguous:
            found.append(
                f"{plural(self._ambiguous, 'display name')} in {self._name} could each mean "
                "several accounts, and so matched none. Put the account's name in those tickets."
            )
        return found

    def _account(self, name: str) -> str:
        """Return the account that a display name means, and any other name as it is."""
        accounts, event = self._people.accounts_of(name), {"subject": name, "source": NAME}
        if not accounts or self._aliases.apply(event) is not event:
            return name
        self._matched += len(accounts) == 1
        self._ambiguous += len(accounts) > 1
        return min(accounts) if len(accounts) == 1 else name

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
        named = self._cell(cells, "subject")
        # Only the directory can tell "van der Berg, Jo" from a list of two accounts.
        subjects = [named] if self._people.accounts_of(named) else split_subjects(named)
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
        return [
            event | (user_of(name) or _in_domain(name)) for name in map(self._account, subjects)
        ]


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

"""Read tables whose columns are named by the user or guessed: tickets, and inventories.

Only the mapped columns are kept, so no other text of a row goes any further.
"""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import ClassVar, NamedTuple, get_args

from rotation_advisor.errors import AdvisorError, SettingsError
from rotation_advisor.events.timestamps import DEFAULT_STYLE, TimeStyle, parse_time
from rotation_advisor.formats.outcomes import Rejected
from rotation_advisor.formats.readers.files import Located, read_tables
from rotation_advisor.formats.readers.table_columns import (
    MissingColumnError,
    TableSettings,
    comparable,
    find,
    missing,
)
from rotation_advisor.formats.readers.tables import CountKnown, Row, Table
from rotation_advisor.formats.sources.aws.access_keys import user_of
from rotation_advisor.formats.sources.base import Parsed
from rotation_advisor.formats.sources.fields import is_error_value, short_domain
from rotation_advisor.settings import Settings
from rotation_advisor.settings.inputs import DateOrder
from rotation_advisor.text import plural

BLANKS = frozenset({"", "-", "--", "?", "n/a", "#n/a", "none", "null", "unknown", "tbd"})

_IN_UTC = re.compile(r"[\[( ](?:utc|gmt)[\])]?$", re.IGNORECASE)


class MappedTable(NamedTuple):
    """How one table was read."""

    option: str
    """The option that named the table: `incidents` or `inventory`."""
    name: str
    rows: int
    meaning: str
    """What the rows were read as."""
    columns: list[tuple[str, str, bool]]
    """Each field, the header of its column, and whether that was guessed."""
    filters: list[tuple[str, tuple[str, ...], int]]
    """Each header, its accepted values, and the rows dropped for it that earlier filters kept."""
    date_order: DateOrder | None
    """The order of day and month, if it was inferred from the dates."""
    hidden: int
    """How many of the rows that were read are hidden in their worksheet."""
    display_names: int = 0
    """How many display names were matched to an account."""

    def column_sources(self) -> list[str]:
        """Say which column each field was read from."""
        return [
            f'{field} from "{header}"{" (guessed)" * guessed}'
            for field, header, guessed in self.columns
        ]

    def describe(self) -> str:
        """Say which rows and columns were read."""
        mapping = ", ".join(self.column_sources())
        kept = self.rows - sum(dropped for *_, dropped in self.filters)
        text = (
            f"{self.name}: reading {kept:,} of {plural(self.rows, 'row')} as {self.meaning}, "
            f"with {mapping}."
        )
        if self.date_order:
            text += f" Dates are {self.date_order}, as some of them show."
        if self.display_names:
            text += f" The directory matched {plural(self.display_names, 'display name')}."
        return text


class MappedRows(ABC):
    """One table's rows. They are held in memory, so that the date order can be inferred first.

    Raises:
        SettingsError: A column does not exist, or a needed one is not obvious.
    """

    option: ClassVar[str]
    event: ClassVar[str]
    """What a row gives, as a noun."""
    needs: Mapping[str, str]
    """The fields that must have a column, and what each says."""
    times: ClassVar[Sequence[str]]
    """The fields that hold times."""
    joined: ClassVar[Sequence[str]] = ()
    """The fields that may be spread over several columns of one name."""

    def __init__(self, table: Table, given: TableSettings, settings: Settings) -> None:
        self.name, self.header = table.name, table.columns
        self.fields = {str(field): find(self.header, name) for field, name in given.columns.items()}
        """The positions of each field's columns."""
        filters = [(find(self.header, name), values) for name, values in given.where.items()]
        self.guessed = self._guess({field: self.heading(field) for field in self.fields})
        self.fields |= {field: find(self.header, name) for field, name in self.guessed.items()}
        self._check_columns()
        self.rows = all_rows = list(table.rows)
        self.filters = []
        for at, as_given in filters:
            before, values = len(self.rows), set(map(comparable, as_given))
            self.rows = [
                (line, cells)
                for line, cells in self.rows
                if isinstance(cells, Rejected) or any(comparable(cells[n]) in values for n in at)
            ]
            self.filters.append((self.header[at[0]], as_given, before - len(self.rows)))
        self._total = len(all_rows)
        self._hidden = len(table.hidden_lines().intersection(line for line, _ in self.rows))
        style = TimeStyle.of(settings.input)
        self._inferred = None if style.date_order else self._infer_order(all_rows)
        self.style = style._replace(date_order=style.date_order or self._inferred)

    @abstractmethod
    def _guess(self, given: Mapping[str, str]) -> dict[str, str]:
        """Return the obvious header for each field that has none in `given`."""

    @abstractmethod
    def _read(self, cells: list[str]) -> Sequence[Parsed]:
        """Return the outcomes of a row. A `ValueError` rejects the row with its message."""

    @abstractmethod
    def _meaning(self) -> str:
        """Say what the rows are read as."""

    def records(self) -> Iterator[Located]:
        """Yield the rows as records in our own format."""
        for line, cells in self.rows:
            try:
                found = [cells] if isinstance(cells, Rejected) else self._read(self._checked(cells))
            except ValueError as error:
                found = [Rejected(f"{self.option}: {error}")]
            yield from ((self.name, line, record) for record in found)

    def summary(self) -> MappedTable:
        """Say how the table was read. Call this and `warnings` after `records`."""
        columns = [(field, self.heading(field), field in self.guessed) for field in self.fields]
        described = self._total, self._meaning(), columns, self.filters
        return MappedTable(self.option, self.name, *described, self._inferred, self._hidden)

    def warnings(self) -> list[str]:
        """Return what may have been misread."""
        if not self.rows:
            cause = "no row matches --where" if self._total else "the table has no rows"
            return [f"{self.name} gave no {self.event}: {cause}."]
        hidden = (
            f"Counted {plural(self._hidden, 'hidden row')} of {self.name}. A filter in the "
            "worksheet has no effect here, so leave rows out with --where."
        )
        return [hidden] * bool(self._hidden)

    def heading(self, field: str) -> str:
        """Return the header of a field's column."""
        return self.header[self.fields[field][0]]

    def cell(self, cells: list[str], field: str) -> str:
        """Return a field's text, which is empty if the field is blank or has no column."""
        values = (cells[n] for n in self.fields.get(field, ()))
        return "\n".join(value for value in values if value.casefold() not in BLANKS)

    def time(self, cells: list[str], field: str) -> datetime | None:
        """Return a field's time if it has one, or raise a `ValueError` that names the field."""
        if not (value := self.cell(cells, field)):
            return None
        in_utc = _IN_UTC.search(self.heading(field))
        style = self.style._replace(zone=DEFAULT_STYLE.zone) if in_utc else self.style
        try:
            return parse_time(value, style)
        except ValueError as error:
            raise ValueError(f"{field}: {error}") from None

    def _check_columns(self) -> None:
        for field, meaning in self.needs.items():
            if field not in self.fields:
                problem = (
                    f"no column obviously says {meaning}; name it with --column {field}=HEADER"
                )
                raise missing(self.header, problem)
        for field, at in self.fields.items():
            if len(at) > 1 and field not in self.joined:
                raise SettingsError(f"two columns are named {self.heading(field)}; rename one")

    def _checked(self, cells: list[str]) -> list[str]:
        for field, at in self.fields.items():
            for value in (cells[n] for n in at if is_error_value(cells[n])):
                # A lookup that finds nothing gives #N/A, which leaves an optional field blank.
                if field in self.needs or value.casefold() not in BLANKS:
                    raise ValueError(f"{field}: the cell holds a spreadsheet's error value")
        return cells

    def _infer_order(self, rows: list[Row]) -> DateOrder | None:
        """Return the date order that fits every date, or `None` if no date is ambiguous.

        Rejecting only the ambiguous dates would drop two rows in five.
        """
        orders: set[DateOrder] = set(get_args(DateOrder))
        needed = False
        readable = (cells for _, cells in rows if not isinstance(cells, Rejected))
        for value in {self.cell(cells, field) for cells in readable for field in self.times}:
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


class Mapped(NamedTuple):
    """What came of some tables."""

    records: list[Located]
    tables: list[MappedTable]
    warnings: list[str]


def read_mapped(
    paths: Sequence[Path],
    settings: Settings,
    known: CountKnown,
    open_rows: Callable[[Table], MappedRows],
    checksums: dict[str, str] | None,
) -> Mapped:
    """Read every table in some files.

    Args:
        paths: Tables or workbooks.
        settings: Gives the encoding and the limits.
        known: Helps to find the header.
        open_rows: Maps the columns of one table.
        checksums: If given, the SHA-256 of each file is stored in it under the file's name.

    Raises:
        AdvisorError: A file is not a table, or lacks a column that is needed.
    """
    read = Mapped([], [], [])
    for path in paths:
        skipped: list[tuple[str, AdvisorError]] = []
        sheets = 0
        for table in read_tables(path, settings, known, checksums):
            sheets += 1
            if not table.columns:
                problems = (cells.reason for _, cells in table.rows if isinstance(cells, Rejected))
                skipped.append((table.name, AdvisorError(next(problems, "it has no header"))))
                continue
            try:
                rows = open_rows(table)
            except MissingColumnError as error:
                skipped.append((table.name, error))
                continue
            except SettingsError as error:
                raise SettingsError(f"{table.name}: {error}") from None
            read.records.extend(rows.records())
            read.tables.append(rows.summary())
            read.warnings.extend(rows.warnings())
        if len(skipped) == sheets:
            lacks_column = any(isinstance(error, SettingsError) for _, error in skipped)
            kind = SettingsError if lacks_column else AdvisorError
            raise kind("\n".join(f"{name}: {e}" for name, e in skipped) or f"{path} is empty")
        read.warnings.extend(f"{name} was left out: {error}." for name, error in skipped)
    return read


def owner(name: str) -> dict[str, str]:
    r"""Return the subject in a name, and the scope if the name is an ARN or `DOMAIN\user`."""
    domain, _, user = name.rpartition("\\")
    return user_of(name) or {"subject": user} | ({"scope": short_domain(domain)} if domain else {})


def _fits(value: str, style: TimeStyle) -> bool:
    try:
        parse_time(value, style)
    except ValueError:
        return False
    return True

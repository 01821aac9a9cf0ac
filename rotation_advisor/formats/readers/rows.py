"""Turn the rows of a table into records, or reject them if no source can read the columns."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from rotation_advisor.events.model import FIELDS
from rotation_advisor.formats.carriers.columns import column_name, squash
from rotation_advisor.formats.carriers.envelopes import ORIGINALS
from rotation_advisor.formats.outcomes import Rejected, list_names
from rotation_advisor.formats.readers.tables import Table
from rotation_advisor.formats.remedies import remedy
from rotation_advisor.formats.shapes import Shapes
from rotation_advisor.formats.sources import load_sources
from rotation_advisor.formats.sources.fields import is_error_value
from rotation_advisor.settings import Settings

_NULLS = frozenset({"NULL", "null", "N/A", "n/a", "NA", "NaN", "nan", "None", "\\N", "#N/A", "-"})
_RAW_COLUMNS = {
    column_name(name): name for name in (*ORIGINALS, "event.original", "message", "log")
}
_CONFLICT = "the header has two columns named {}, and their values differ"
_ERROR_VALUE = Rejected("subject: the cell holds a spreadsheet's error value")
_ATTRIBUTE = "attributes."
_REQUIRED = frozenset({"type", "time", "subject"})


class RowReader:
    """Turns table rows into records, with the columns spelled as the sources need them."""

    def __init__(self, settings: Settings) -> None:
        sources = load_sources(settings.input)
        self._shapes = Shapes(sources)
        self._spellings = {squash(name): name for each in sources for name in each.column_names}
        self._header_checks = [each.check_header for each in sources if each.check_header]

    def count_known(self, names: Sequence[str]) -> int:
        """Return how many of the names are those of columns that some source reads."""
        custom = {name for name in names if squash(name) in self._spellings}
        return len(custom) + self._shapes.count_known(self._respell(list(set(names) - custom)))

    def problem(self, header: list[str]) -> Rejected | None:
        """Return a rejection if no source can read a table with this header."""
        if self._shapes[tuple(self._respell(header))].is_readable:
            return None
        return Rejected(
            f"no source reads a table with the columns {list_names(header)}; {remedy(header)}"
        )

    def records(self, table: Table) -> Iterator[tuple[int, dict[str, Any] | Rejected]]:
        """Yield the line number and the record of each row."""
        problem, columns = self.problem(table.columns), self._respell(table.columns)
        plain_columns = columns if _is_plain(columns) else []
        optional = (FIELDS - _REQUIRED).intersection(plain_columns)
        row_checks = [found for check in self._header_checks if (found := check(columns))]
        repeated = self._repeated(columns)
        attribute_columns = [name for name in plain_columns if name.lower().startswith(_ATTRIBUTE)]

        def to_record(cells: list[str]) -> dict[str, Any] | Rejected:
            row: dict[str, Any] = dict(zip(columns, cells, strict=True))
            for name, positions in repeated.items():
                row[name], *others = {cells[n] for n in positions if cells[n]} or [""]
                if others:
                    return Rejected(_CONFLICT.format(name))
            row.pop("", None)
            if plain_columns and is_error_value(row.get("subject", "")):
                return _ERROR_VALUE
            for column in optional:
                if row[column] in _NULLS:
                    row[column] = ""
            if attribute_columns:
                cells_by_name = {name[len(_ATTRIBUTE) :]: row[name] for name in attribute_columns}
                row["attributes"] = {n: v for n, v in cells_by_name.items() if v not in _NULLS}
            for check in row_checks:
                if rejection := check(row):
                    return rejection
            return row

        for number, cells in table.rows:
            yield number, cells if isinstance(cells, Rejected) else problem or to_record(cells)

    def _repeated(self, columns: list[str]) -> dict[str, list[int]]:
        """Return the positions of each column that is read and that the header has twice."""
        shape = self._shapes[tuple(columns)]
        read = {column.key for match in shape.matches for column in match.columns}
        read = set() if shape.originals else read.union(self._spellings.values())
        twice = (name for name, count in Counter(columns).items() if count > 1 and name in read)
        return {name: [n for n, each in enumerate(columns) if each == name] for name in twice}

    def _respell(self, header: list[str]) -> list[str]:
        """Rename columns to the exact spellings that carriers, JMESPath and the fast path need."""
        spellings = {squash(name): name for name in FIELDS if _is_plain(header)} | self._spellings
        # Splunk's `_time` stays distinct from a vendor's `time`, whereas `Time` duplicates it.
        alike = Counter(map(squash, header))
        return [
            name
            if name.startswith(("_", "@")) and alike[squash(name)] > 1
            else spellings.get(squash(name)) or _RAW_COLUMNS.get(column_name(name), name)
            for name in header
        ]


def _is_plain(header: list[str]) -> bool:
    """Tell whether a table is in our own event format."""
    return _REQUIRED.issubset(map(squash, header))

"""Find the header and the data rows of a table, in delimited text or a worksheet."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from rotation_advisor.formats.outcomes import Rejected

HEADER_LINES = 30
"""How many lines at the start of a table are searched for its header."""

Row = tuple[int, list[str] | Rejected]
"""The number of the line on which a row starts, and its trimmed cells."""
CountKnown = Callable[[Sequence[str]], int]
"""Tells how many of a row's cells are names of columns that the caller can use."""

_COLUMN_NAME = re.compile(r"[@_#]?[^\W\d][\w .()/{}\[\]#@?&'-]{0,200}|events\.https://\S+")
_TIME = re.compile(r"\d{1,4}[-/.]\w+[-/.]\d|\d{9}|.*\d:\d\d")
# Event Viewer gives its last column, the event's text, no name.
_EVENT_VIEWER = ["Date and Time", "Source", "Event ID", "Task Category"]


class Table(NamedTuple):
    """A header and its rows, each of which has one cell for each column."""

    name: str
    columns: list[str]
    rows: Iterator[Row]
    hidden_lines: Callable[[], set[int]] = set
    """Returns the lines that a worksheet hides, as its filter does."""


class Header(NamedTuple):
    """A candidate for the header row. A candidate that compares greater is more likely."""

    known: int
    names: int
    line: int
    """Counted from 1, and negated so that the earlier of two equals wins."""


def best_header(rows: Sequence[list[str]], known: CountKnown, *, is_table: bool) -> Header | None:
    """Return the likeliest header among the first rows. `is_table` says that one is expected."""
    found = []
    for index, row in enumerate(rows):
        cells = [cell for cell in row if cell]
        names = list(filter(_COLUMN_NAME.fullmatch, cells))
        count = known(names)
        following = next((len(later) for later in rows[index + 1 :] if any(later)), len(row))
        is_plausible = (is_table or following == len(row)) and len(names) == len(cells)
        # A single known name may be a coincidence, and a row that holds a time is probably data.
        count = count if count > 1 and not any(map(_TIME.match, cells)) else 0
        if len(cells) > 1 and (count or is_plausible):
            found.append(Header(count, len(cells), -index - 1))
    return max(found, default=None)


def table_at(name: str, line: int, rows: Iterable[Row]) -> Table:
    """Return the table whose header is the first row at or after the given line."""
    below = (row for row in rows if row[0] >= line)
    _, heading = next(below, (line, []))
    if isinstance(heading, Rejected):
        return Table(name, [], ((number, heading) for number, _ in below))
    columns = [*heading, "Message"] if heading[1:] == _EVENT_VIEWER else heading
    return Table(name, columns, _data(below, heading, len(columns)))


def _data(rows: Iterator[Row], heading: list[str], width: int) -> Iterator[Row]:
    for number, cells in rows:
        if isinstance(cells, Rejected):
            yield number, cells
        elif not any(cells) or cells == heading or _is_comment(cells):
            continue
        elif any(cells[width:]):
            yield number, Rejected("more cells than the header has columns")
        else:
            yield number, cells[:width] + [""] * (width - len(cells))


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith(("#", "sep=")) and not any(cells[1:])

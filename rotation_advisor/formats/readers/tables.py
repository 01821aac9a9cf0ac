"""Read CSV and its relatives as spreadsheets, PowerShell and SIEMs save them."""

import codecs
import csv
import logging
import re
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from rotation_advisor.events.model import FIELDS
from rotation_advisor.formats.outcomes import Rejected, too_large
from rotation_advisor.formats.readers.encoding import UNDECODABLE, decode
from rotation_advisor.formats.sources import BUILT_IN, active_directory, ecs
from rotation_advisor.formats.sources.aws import credential_report
from rotation_advisor.formats.sources.custom import Configured, plugins
from rotation_advisor.settings import Settings

_SEPARATORS = ",;\t|"
_HEADER_LINES = 30
_MOST_LINES_IN_ROW = 1000
_NOT_A_TABLE = re.compile(r'\s*(?:\{|<\w|<\?|\[\s*(?:[{\["\]]|$))')
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*', re.IGNORECASE)
_COLUMN_NAME = re.compile(r"[@_#]?[^\W\d][\w .()/{}#-]{0,80}")
_FILLER = re.compile(r"[\s_#\ufeff-]")
_NULLS = frozenset({"NULL", "null", "N/A", "n/a", "NA", "NaN", "nan", "None", "\\N", "#N/A", "-"})
_OPTIONAL = FIELDS - {"type", "time", "subject"}
_UNKNOWN_COLUMNS = Rejected(
    "no source reads a table with these columns; name them type, time and subject, or describe "
    "them in input.sources"
)
# A run of high bytes is another alphabet, and a UTF-8 letter shows UTF-8 with a damaged byte.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\xc2-\xd1][\x80-\xbf]")
_GUESSED_ENCODING = (
    "%r is not UTF-8 and is read as cp1252. If its names come out wrong, set input.encoding (or "
    "pass --encoding)."
)

_log = logging.getLogger(__name__)


class Header(NamedTuple):
    """How a table is laid out."""

    line: int
    separator: str
    columns: tuple[str, ...]
    """Spelled as the source that reads them expects."""
    problem: Rejected | None
    """Why no row can be read, if so."""


def find_header(head: bytes, settings: Settings, *, named_as_table: bool) -> Header | None:
    """Return the header among a file's first lines, or `None` if the file is no table."""
    text = head[: 2**17].decode(errors="replace")
    if _NOT_A_TABLE.match(text):
        return None
    lines = [line.rstrip("\r") for line in text.split("\n", _HEADER_LINES)[:_HEADER_LINES]]
    declared = _DECLARED.fullmatch(lines[0])
    spellings, marks = _known_columns(settings)
    best, best_score = None, (0, 0)
    for separator in declared[1] if declared and declared[1] not in '"\r' else _SEPARATORS:
        rows = [lenient_cells(line, separator) for line in lines]
        for index, row in enumerate(rows):
            names = [cell for cell in row if cell]
            if len(names) < 2 or lines[index].lstrip().startswith("{"):
                continue
            known = len({_squash(name) for name in names} & spellings.keys())
            following = next((len(later) for later in rows[index + 1 :] if any(later)), len(row))
            plausible = (named_as_table or following == len(row)) and all(
                _COLUMN_NAME.fullmatch(name) for name in names
            )
            # One known word may be chance, as in a title.
            score = (known if known > 1 else 0, len(names))
            if (known > 1 or plausible) and score > best_score:
                best, best_score = (index + 1, separator, row), score
    if best is None:
        return None
    line, separator, row = best
    columns = tuple(spellings.get(_squash(name), name) for name in row)
    problem = None
    if twice := sorted(name for name in set(spellings.values()) if columns.count(name) > 1):
        problem = Rejected(f"the header has two columns named {twice[0]}")
    elif marks.isdisjoint(columns) and not plugins():
        problem = _UNKNOWN_COLUMNS
    if problem and not named_as_table and any(text.startswith(("{", "<")) for text in lines):
        return None  # A remark above JSON or XML.
    return Header(line, separator, columns, problem)


def _squash(name: str) -> str:
    return _FILLER.sub("", name).casefold()


def _known_columns(settings: Settings) -> tuple[dict[str, str], set[str]]:
    """Return the spelling of each column that a source reads, and those that select a source."""
    custom = [name for source in settings.input.sources for name in Configured(source).names()]
    marks = [*(mark for mark, _, _ in BUILT_IN), *ecs.MARKS, "_raw", "AuditData"]
    # Later spellings win. Built-in sources cope with any case, but JMESPath does not.
    names = [*active_directory.COLUMNS, *credential_report.COLUMNS, *marks, *FIELDS, *custom]
    spellings = {_squash(name): name for name in names}
    return spellings, {spellings[_squash(name)] for name in marks + custom}


def lenient_cells(line: str, separator: str) -> list[str]:
    """Return the trimmed cells of one line, or none if it cannot be read."""
    try:
        row = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip() for cell in row]


class Rows:
    """Iterates over a table's rows, each after the number of the line on which it starts."""

    def __init__(
        self, name: str, chunks: Iterator[bytes], header: Header, settings: Settings
    ) -> None:
        self._name = name
        self._header = header
        self._settings = settings
        self._lines = enumerate(self._split(chunks), 1)
        self._again: deque[tuple[int, str | Rejected]] = deque()
        self._seen_utf8 = False
        self._warned = False

    def __iter__(self) -> Iterator[tuple[int, dict[str, str] | Rejected]]:
        header, columns = self._header, self._header.columns
        optional = _OPTIONAL.intersection(columns)
        heading: list[str] = []
        while entry := self._next():
            number, line = entry
            if number < header.line:
                continue
            cells = line if isinstance(line, Rejected) else self._cells(line)
            if isinstance(cells, Rejected):
                yield number, cells
            elif number == header.line:
                heading = cells
            elif not any(cells) or cells == heading or _is_remark(cells):
                continue
            elif header.problem:
                yield number, header.problem
            elif any(cells[len(columns) :]):
                yield number, Rejected("more cells than the header has columns")
            else:
                cells += [""] * (len(columns) - len(cells))
                row = dict(zip(columns, cells, strict=False))
                row.pop("", None)
                for column in optional:
                    if row[column] in _NULLS:
                        row[column] = ""
                yield number, row

    def _next(self) -> tuple[int, str | Rejected] | None:
        return self._again.popleft() if self._again else next(self._lines, None)

    def _cells(self, line: str) -> list[str] | Rejected:
        separator = self._header.separator
        if '"' not in line:
            return [cell.strip() for cell in line.split(separator)]
        borrowed: list[tuple[int, str | Rejected]] = []

        def lines() -> Iterator[str]:
            yield f"{line}\n"
            room = self._settings.limits.record_bytes - len(line)
            while len(borrowed) < _MOST_LINES_IN_ROW and (entry := self._next()):
                borrowed.append(entry)
                if isinstance(entry[1], Rejected) or (room := room - len(entry[1])) < 0:
                    return
                yield f"{entry[1]}\n"

        try:
            row = next(csv.reader(lines(), delimiter=separator, skipinitialspace=True, strict=True))
        except csv.Error:
            # A quote that never closes must not swallow the rows below it.
            self._again.extendleft(reversed(borrowed))
            row = [] if borrowed or line.count('"') % 2 else lenient_cells(line, separator)
            if not row:
                return Rejected("a quoted cell is not closed, or is too long")
        return [cell.strip() for cell in row]

    def _split(self, chunks: Iterator[bytes]) -> Iterator[str | Rejected]:
        limit = self._settings.limits.record_bytes
        parts: list[bytes] = []
        size = 0
        for chunk in chunks:
            *lines, rest = chunk.split(b"\n")
            for line in lines:
                if size + len(line) > limit:
                    yield too_large(self._settings.limits)
                else:
                    yield self._decode(b"".join([*parts, line]) if parts else line)
                parts, size = [], 0
            size += len(rest)
            if size <= limit:
                parts.append(rest)
        yield too_large(self._settings.limits) if size > limit else self._decode(b"".join(parts))

    def _decode(self, line: bytes) -> str | Rejected:
        if line.isascii():
            return line.decode().rstrip("\r\x1a")
        text = decode(line.removeprefix(codecs.BOM_UTF8), None)
        if text is not None:
            self._seen_utf8 = True
        elif self._settings.input.encoding:
            text = decode(line, self._settings.input.encoding)
        elif not self._seen_utf8 and not _NOT_WESTERN.search(line):
            # Excel marks no code page, and uses this one in the Americas and Western Europe.
            text = decode(line, "cp1252")
            if not self._warned:
                self._warned = True
                _log.warning(_GUESSED_ENCODING, self._name)
        return UNDECODABLE if text is None else text.rstrip("\r")


def _is_remark(cells: list[str]) -> bool:
    return cells[0].startswith(("#", "sep=")) and not any(cells[1:])

"""Read CSV and its relatives as spreadsheets, PowerShell and SIEMs save them."""

import codecs
import csv
import logging
import re
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from rotation_advisor.formats.outcomes import Rejected, too_large
from rotation_advisor.formats.readers.encoding import UNDECODABLE, decode
from rotation_advisor.formats.readers.tables import HEADER_LINES, CountKnown, Row, best_header
from rotation_advisor.formats.sources import keycloak
from rotation_advisor.settings import Settings

_SEPARATORS = ",;\t|"
_MAX_LINES_IN_ROW = 1000
_NOT_A_TABLE = re.compile(r'\s*(?:\{|<\w|<\?|\[\s*(?:[{\["\]]|$)|[^\n",]*(?:CEF|LEEF):\d)')
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*', re.IGNORECASE)
_LOG_RECORD = re.compile(
    r"^[ \t]*+\{|^<|^[A-Z][a-z]{2} [ \d]\d \d\d:\d\d:\d\d \w|(?:CEF|LEEF):\d"
    r"|:\d\d[\w.,:+\]-]{0,20}+ {1,9}+\[?(?:TRACE|DEBUG|INFO|WARN|ERROR)",
    re.MULTILINE,
)
"""Matches in JSON, XML, syslog, or a program's log with a level after the time."""
# Signs that text is not cp1252: a run of high bytes suggests another alphabet, and a valid UTF-8
# letter suggests UTF-8 with a damaged byte.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\xc2-\xd1][\x80-\xbf]")
_GUESSED_ENCODING = (
    "%r is not UTF-8 and is read as cp1252. If its names come out wrong, set input.encoding (or "
    "pass --encoding)."
)

_log = logging.getLogger(__name__)


class Layout(NamedTuple):
    """Where a file's header is, and what separates its cells."""

    line: int
    separator: str
    columns: list[str]
    above_records: bool
    """Whether a log follows, in which case the supposed header may be a comment or a banner."""


def find_layout(head: bytes, known: CountKnown, *, is_table: bool) -> Layout | None:
    """Return a table's layout, or `None`. `is_table` says that the file is expected to be one."""
    text = head[: 2**17].decode(errors="replace")
    if _NOT_A_TABLE.match(text):
        return None
    lines = [line.rstrip("\r") for line in text.split("\n", HEADER_LINES)[:HEADER_LINES]]
    declared = _DECLARED.fullmatch(lines[0])
    best = None
    for separator in declared[1] if declared and declared[1] not in '"\r' else _SEPARATORS:
        rows = [
            [] if line.lstrip().startswith("{") else lenient_cells(line, separator)
            for line in lines
        ]
        header = best_header(rows, known, is_table=is_table)
        if header and (best is None or header > best[0]):
            best = header, separator, rows[-header.line - 1]
    if best is None:
        # An export of the raw record alone has one column, and so no separator to find.
        only = lenient_cells(lines[0], ",")
        is_raw = len(only) == 1 and known(only) and (is_table or "".join(lines[1:2])[:1] == '"')
        return Layout(1, ",", only, above_records=False) if is_raw else None
    above_records = bool(_LOG_RECORD.search("\n".join(lines)) or keycloak.LOGGER in text)
    return Layout(-best[0].line, best[1], best[2], above_records)


def lenient_cells(line: str, separator: str) -> list[str]:
    """Return the trimmed cells of one line, or none if it cannot be read."""
    try:
        row = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip() for cell in row]


class Rows:
    """Iterates over a file's rows, from its header on."""

    def __init__(
        self, name: str, chunks: Iterator[bytes], layout: Layout, settings: Settings
    ) -> None:
        self._name = name
        self._layout = layout
        self._settings = settings
        self._lines = enumerate(self._split(chunks), 1)
        self._pushed_back: deque[tuple[int, str | Rejected]] = deque()
        self._seen_utf8 = False
        self._warned = False

    def __iter__(self) -> Iterator[Row]:
        while entry := self._next():
            number, line = entry
            if number >= self._layout.line:
                yield number, line if isinstance(line, Rejected) else self._cells(line)

    def _next(self) -> tuple[int, str | Rejected] | None:
        return self._pushed_back.popleft() if self._pushed_back else next(self._lines, None)

    def _cells(self, line: str) -> list[str] | Rejected:
        separator = self._layout.separator
        if '"' not in line:
            return [cell.strip() for cell in line.split(separator)]
        continuation: list[tuple[int, str | Rejected]] = []

        def lines() -> Iterator[str]:
            yield f"{line}\n"
            budget = self._settings.limits.record_bytes - len(line)
            while len(continuation) < _MAX_LINES_IN_ROW and (entry := self._next()):
                continuation.append(entry)
                if isinstance(entry[1], Rejected) or (budget := budget - len(entry[1])) < 0:
                    return
                yield f"{entry[1]}\n"

        try:
            row = next(csv.reader(lines(), delimiter=separator, skipinitialspace=True, strict=True))
        except csv.Error:
            # A quote that never closes must not swallow the rows below it.
            self._pushed_back.extendleft(reversed(continuation))
            row = [] if continuation or line.count('"') % 2 else lenient_cells(line, separator)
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
            # Excel records no code page, and uses this one in the Americas and Western Europe.
            text = decode(line, "cp1252")
            if not self._warned:
                self._warned = True
                _log.warning(_GUESSED_ENCODING, self._name)
        return UNDECODABLE if text is None else text.rstrip("\r")

"""Read the worksheets of an Excel workbook as tables."""

import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, time
from functools import partial
from itertools import chain, islice
from typing import Any

from rotation_advisor.events.model import whole_number
from rotation_advisor.formats.outcomes import Rejected, too_large
from rotation_advisor.formats.readers.tables import (
    HEADER_LINES,
    CountKnown,
    Row,
    Table,
    best_header,
    table_at,
)
from rotation_advisor.settings.limits import Limits

ZIP = b"PK\x03\x04"

_MAX_ROWS = 2**20  # Excel's own limit.
_ROW_TAG = re.compile(rb"<(?:\w+:)?row\b([^<>]*)>")
_ROW_NUMBER = re.compile(rb"""\br=["'](\d{1,9})""")
_IS_HIDDEN = re.compile(rb"""\bhidden=["'](?:1|true)""")
_NOT_A_WORKBOOK = Rejected(
    "the file is a zip archive but no readable .xlsx workbook; unpack it, or save it as CSV"
)
_DAMAGED = Rejected("the worksheet is damaged or cut short")
_NO_HEADER = Rejected(f"the worksheet has no header in its first {HEADER_LINES} rows")
_HIDDEN = Rejected("the worksheet is hidden, so it was not read; unhide it if it is needed")


def read_sheets(
    name: str, chunks: Iterator[bytes], known: CountKnown, limits: Limits
) -> Iterator[Table]:
    """Yield each worksheet that is not empty, as `name[sheet]`.

    An unreadable workbook or sheet gives a table with no columns and one rejection.
    """
    workbook = _open(chunks, limits)
    if isinstance(workbook, Rejected):
        yield _unreadable(name, workbook)
        return
    for sheet in workbook.worksheets:
        title, rows = f"{name}[{sheet.title}]", _rows(sheet, limits)
        head = list(islice((row for row in rows if row[1]), HEADER_LINES))
        if not head:
            continue
        first = [[] if isinstance(cells, Rejected) else cells for _, cells in head]
        if sheet.sheet_state != "visible":
            yield _unreadable(title, _HIDDEN)
        elif header := best_header(first, known, is_table=True):
            table = table_at(title, head[-header.line - 1][0], chain(head, rows))
            yield table._replace(hidden_lines=partial(_hidden_lines, sheet))
        else:
            yield _unreadable(title, _DAMAGED if head[-1][1] is _DAMAGED else _NO_HEADER)


def _unreadable(name: str, problem: Rejected) -> Table:
    return Table(name, [], iter([(1, problem)]))


def _open(chunks: Iterator[bytes], limits: Limits) -> Any:
    from openpyxl import load_workbook  # It takes a tenth of a second to import.

    oversize = Rejected(
        f"the workbook is larger than limits.workbook_bytes ({limits.workbook_bytes} bytes) when "
        "unpacked; save it as CSV"
    )
    # A zip archive is read from its end, and this one may come down a pipe.
    content = io.BytesIO()
    for chunk in chunks:
        if content.write(chunk) and content.tell() > limits.workbook_bytes:
            return oversize
    # openpyxl's warnings are about styles and extensions, which are not used.
    warnings.filterwarnings("ignore", module="openpyxl")
    try:
        # `zipfile` never gives more of a member than its stated size.
        unpacked = sum(each.file_size for each in zipfile.ZipFile(content).infolist())
        if unpacked > limits.workbook_bytes:
            return oversize
        return load_workbook(content, read_only=True, data_only=True, keep_links=False)
    except Exception:  # noqa: BLE001 (damage raises many kinds)
        return _NOT_A_WORKBOOK


def _rows(sheet: Any, limits: Limits) -> Iterator[Row]:
    number = 0
    try:
        sheet.reset_dimensions()  # Some writers state a size that leaves rows out.
        for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
            if number > _MAX_ROWS:
                yield number + 1, _DAMAGED
                return
            cells = list(map(_text, values))
            while cells and not cells[-1]:
                cells.pop()
            yield number, too_large(limits) if sum(map(len, cells)) > limits.record_bytes else cells
    except Exception:  # noqa: BLE001 (damage raises many kinds)
        yield number + 1, _DAMAGED


def _hidden_lines(sheet: Any) -> set[int]:
    """Find the hidden rows in the sheet's XML, since openpyxl drops that flag when it streams."""
    hidden, number = set(), 0
    # A damaged sheet is reported when its rows are read.
    with suppress(zipfile.BadZipFile, zlib.error, EOFError), sheet._get_source() as xml:
        for tag in _ROW_TAG.finditer(xml.read()):
            number = int(stated[1]) if (stated := _ROW_NUMBER.search(tag[1])) else number + 1
            if _IS_HIDDEN.search(tag[1]):
                hidden.add(number)
    return hidden


def _text(value: object) -> str:
    """Return a cell as a CSV file would hold it, but with a date that cannot be misread."""
    if value is None:
        return ""
    if isinstance(value, date | time):
        return value.isoformat()
    return whole_number(value) or str(value).strip()

"""Stream the records of files, folders and standard input."""

import hashlib
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import partial
from itertools import chain, repeat
from pathlib import Path
from typing import NamedTuple

import orjson

from rotation_advisor.errors import AdvisorError
from rotation_advisor.formats.outcomes import Rejected, too_large
from rotation_advisor.formats.pages import PageFinder, Pages
from rotation_advisor.formats.readers.content import Content, Progress, is_framed
from rotation_advisor.formats.readers.delimited import Rows, find_layout
from rotation_advisor.formats.readers.encoding import to_utf8
from rotation_advisor.formats.readers.ldif_entries import is_ldif, read_ldif
from rotation_advisor.formats.readers.rows import RowReader
from rotation_advisor.formats.readers.shadow import is_shadow, read_line
from rotation_advisor.formats.readers.splitter import OnOneLine, Splitter
from rotation_advisor.formats.readers.tables import CountKnown, Table, table_at
from rotation_advisor.formats.readers.workbooks import ZIP, read_sheets
from rotation_advisor.settings import Settings

STANDARD_INPUT = Path("-")

_TABLE_SUFFIXES = frozenset({".csv", ".tsv", ".tab"})
_NO_TABLE = Rejected("it is no table with a header; export it as CSV")

Located = tuple[str, int, object]
"""A file name, a line number, and the record that starts on that line."""


class Block(NamedTuple):
    """Consecutive records of one file or worksheet."""

    name: str
    lines: Sequence[int]
    records: Sequence[object]


def read_records(
    paths: Sequence[Path],
    settings: Settings,
    progress: Progress | None = None,
    pages: Pages | None = None,
) -> Iterator[Located]:
    """Yield the file name, line number and content of each record, for `Normalizer` to read.

    A stretch of a file that cannot be cut into records is yielded as a `Rejected`.

    Args:
        paths: Files, folders to walk, or `-` for standard input.
        settings: Gives the encoding and the limits.
        progress: Called periodically with the number of bytes read since the last call.
        pages: Collects the pages of API answers that the files hold.

    Raises:
        AdvisorError: A path is missing or cannot be read.
    """
    rows = RowReader(settings)
    files = (read_blocks(path, rows, settings, progress, pages=pages) for path in list_files(paths))
    # `chain` runs in C, which avoids resuming a Python generator for every record.
    return chain.from_iterable(
        zip(repeat(name), lines, records, strict=False)
        for name, lines, records in chain.from_iterable(files)
    )


def read_tables(
    path: Path, settings: Settings, known: CountKnown, checksums: dict[str, str] | None = None
) -> Iterator[Table]:
    """Yield the table in a file, or each sheet of a workbook. Consume each before the next.

    Any other file gives a table with no columns, whose only row is a rejection.

    Raises:
        AdvisorError: The file is missing, cannot be read, or is cut short.
    """
    name = name_of(path)
    with _opened(path, None, checksums) as content:
        head, chunks = _peek(content.chunks())
        if head.startswith(ZIP):
            yield from read_sheets(name, chunks, known, settings.limits)
        elif head.strip():
            head, chunks = _as_text(chunks, settings)
            if layout := find_layout(head, known, is_table=True):
                yield table_at(name, layout.line, Rows(name, chunks, layout, settings))
            else:
                yield Table(name, [], iter([(1, _NO_TABLE)]))
        if content.problem:
            raise AdvisorError(f"{name}: {content.problem.reason}")


def total_size(paths: Sequence[Path]) -> int | None:
    """Return the total size of the files in bytes, or `None` if a pipe is among the paths."""
    files = list_files(paths)
    if any(path == STANDARD_INPUT or not path.is_file() for path in files):
        return None
    return sum(path.stat().st_size for path in files)


def to_message(record: object) -> bytes | Rejected:
    """Return a record from `read_records` as one message that `Normalizer` reads the same way."""
    return record if isinstance(record, bytes | Rejected) else orjson.dumps(record)


def is_table_name(path: Path) -> bool:
    """Return whether a file's name says that it is a table."""
    return Path(path.name.lower().removesuffix(".gz")).suffix in _TABLE_SUFFIXES


def list_files(paths: Sequence[Path]) -> list[Path]:
    """List every file before any is read, so that a mistyped name fails at once."""
    files: list[Path] = []
    for path in map(Path, paths):
        try:
            is_folder = path != STANDARD_INPUT and path.stat() and path.is_dir()
            found = sorted(_walk(path)) if is_folder else [path]
        except OSError as error:
            raise AdvisorError(f"cannot read {error.filename}: {error.strerror}") from None
        if not found:
            raise AdvisorError(f"the folder {path} holds no files")
        files += found
    return files


def _walk(folder: Path) -> Iterator[Path]:
    with os.scandir(folder) as entries:
        for entry in entries:
            if entry.name.startswith((".", "~$")) or entry.name in ("Thumbs.db", "desktop.ini"):
                continue
            if entry.is_dir(follow_symlinks=False):
                yield from _walk(Path(entry))
            elif entry.is_file():
                yield Path(entry)


def name_of(path: Path) -> str:
    """Return the file name that messages show. For a worksheet, `[title]` is added later."""
    return "<stdin>" if path == STANDARD_INPUT else str(path)


@contextmanager
def _opened(
    path: Path, progress: Progress | None, checksums: dict[str, str] | None = None
) -> Iterator[Content]:
    try:
        with nullcontext(sys.stdin.buffer) if path == STANDARD_INPUT else path.open("rb") as file:
            digest = None if checksums is None else hashlib.sha256()
            yield (content := Content(file, progress, digest))
            if digest and checksums is not None:
                while content.read(2**20):  # The checksum covers a refused file too.
                    pass
                checksums[name_of(path)] = digest.hexdigest()
    except OSError as error:
        raise AdvisorError(f"cannot read {name_of(path)}: {error.strerror}") from None


def _peek(chunks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """Return the first chunk, and an iterator that still yields all the chunks."""
    head = next(chunks, b"")
    return head, chain([head], chunks)


def read_blocks(
    path: Path,
    rows: RowReader,
    settings: Settings,
    progress: Progress | None,
    checksums: dict[str, str] | None = None,
    pages: Pages | None = None,
) -> Iterator[Block]:
    """Yield the records of one file, of any kind, as `read_records` does.

    If `checksums` is given, the SHA-256 of the bytes read is stored in it under the file's name.
    """
    name, line = name_of(path), 1
    with _opened(path, progress, checksums) as content:
        head, chunks = _peek(content.chunks())
        tables: Iterable[Table] = ()
        if head.startswith(ZIP):
            tables = read_sheets(name, chunks, rows.count_known, settings.limits)
        elif is_framed(head):
            yield Block(name, [1], [_message(chunks, settings)])
        else:
            head, chunks = _as_text(chunks, settings)
            is_table = is_table_name(path)
            layout = find_layout(head, rows.count_known, is_table=is_table)
            if is_ldif(head):
                for line, entry in read_ldif(chunks, settings):
                    yield Block(name, [line], [entry])
            elif is_shadow(head):
                yield from _shadow_blocks(name, chunks, settings)
            elif layout and (
                is_table or not layout.above_records or not rows.problem(layout.columns)
            ):
                tables = [table_at(name, layout.line, Rows(name, chunks, layout, settings))]
            else:
                for block in split_blocks(name, chunks, settings, pages):
                    yield block
                    line = block.lines[-1] + 1
        for table in tables:
            for line, row in rows.records(table):
                yield Block(table.name, [line], [row])
        if content.problem:
            yield Block(name, [line], [content.problem])


def split_blocks(
    name: str, chunks: Iterator[bytes], settings: Settings, pages: Pages | None = None
) -> Iterator[Block]:
    """Yield the records in UTF-8 text that is not a table."""
    finder = PageFinder(partial(pages.add, name)) if pages else None
    for first, records in Splitter(chunks, settings.limits, finder):
        size = len(records)
        lines = [first] * size if isinstance(records, OnOneLine) else range(first, first + size)
        yield Block(name, lines, records)


def _shadow_blocks(name: str, chunks: Iterator[bytes], settings: Settings) -> Iterator[Block]:
    for block in split_blocks(name, chunks, settings):
        entries = [read_line(each, settings.input.encoding) for each in block.records]
        yield block._replace(records=entries)


def _message(chunks: Iterator[bytes], settings: Settings) -> bytes | Rejected:
    message = bytearray()
    for chunk in chunks:
        message += chunk
        if len(message) > settings.limits.record_bytes:
            return too_large(settings.limits)
    return bytes(message)


def _as_text(chunks: Iterator[bytes], settings: Settings) -> tuple[bytes, Iterator[bytes]]:
    """Convert chunks to UTF-8 whose lines end in line feeds, and return them as `_peek` does."""
    head, chunks = _peek(to_utf8(chunks, settings.input.encoding))
    if head.count(b"\r") > 2 * head.count(b"\n"):  # Lines end with carriage returns alone.
        return _peek(chunk.replace(b"\r", b"\n") for chunk in chunks)
    return head, chunks

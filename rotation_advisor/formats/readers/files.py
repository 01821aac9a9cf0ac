"""Stream the records of files, folders and standard input."""

import gzip
import io
import os
import sys
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from itertools import chain, count, repeat
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

import orjson

from rotation_advisor.errors import AdvisorError
from rotation_advisor.formats.outcomes import Rejected
from rotation_advisor.formats.readers.encoding import to_utf8, wide_encoding
from rotation_advisor.formats.readers.splitter import Splitter
from rotation_advisor.formats.readers.tables import Rows, find_header
from rotation_advisor.settings import Settings

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

STANDARD_INPUT = Path("-")

_CHUNK = 128 * 1024
_GZIP = b"\x1f\x8b"
_TABLE_SUFFIXES = frozenset({".csv", ".tsv", ".tab"})
_OTHER_FORMATS = {
    b"PK\x03\x04": "a zip archive or a workbook; unpack it, or save it as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save it as CSV",
    b"ElfFile\x00": "an .evtx file; export it as XML",
    b"PAR1\x15": "a Parquet file; convert it to JSON Lines",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it, or use gzip",
    b"\xfd7zXZ": "compressed with xz; unpack it, or use gzip",
    b"BZh91AY": "compressed with bzip2; unpack it, or use gzip",
    _GZIP: "compressed twice; unpack it once",
}
# A gzip file is a bomb if it passes both bounds on bytes, or both on records. Even one event
# repeated packs only about four to the byte.
_SUSPECT_RATIO = 100
_SUSPECT_BYTES = 2 * 2**30
_SUSPECT_RECORDS = 100_000
_RECORDS_PER_BYTE = 10
_BOMB = Rejected(
    "the gzip file expands as no real log does, so the rest was not read; unpack it yourself if "
    "it is genuine"
)

Progress = Callable[[int], None]
Located = tuple[str, int, object]
"""A file's name, a line's number, and the record that stands there."""


def read_records(
    paths: Sequence[Path], settings: Settings, progress: Progress | None = None
) -> Iterator[Located]:
    """Yield each record, after its file's name and its line number, for `Normalizer` to read.

    A stretch of a file that cannot be cut into records is yielded as a `Rejected`.

    Args:
        paths: Files, folders to walk, or `-` for standard input.
        settings: Gives the encoding and the limits.
        progress: Is told now and then how many more bytes of the files have been read.

    Raises:
        AdvisorError: A path is missing or cannot be read.
    """
    # Chained in C, since a Python generator would cost each of a million records a resumption.
    batches = (batch for path in _files(paths) for batch in _read_file(path, settings, progress))
    return chain.from_iterable(batches)


def total_size(paths: Sequence[Path]) -> int | None:
    """Return the sum of what `progress` will be told, or `None` if a pipe is among the paths."""
    files = _files(paths)
    if any(path == STANDARD_INPUT or not path.is_file() for path in files):
        return None
    return sum(path.stat().st_size for path in files)


def to_message(record: object) -> bytes | Rejected:
    """Return a record from `read_records` as one message that `Normalizer` reads the same way."""
    return record if isinstance(record, bytes | Rejected) else orjson.dumps(record)


def _files(paths: Sequence[Path]) -> list[Path]:
    """List every file before any is read, so that a mistyped name fails at once."""
    files: list[Path] = []
    for path in map(Path, paths):
        try:
            if path != STANDARD_INPUT and path.stat() and path.is_dir():
                found = sorted(_walk(path))
                if not found:
                    raise AdvisorError(f"the folder {path} holds no files")
                files += found
            else:
                files.append(path)
        except OSError as error:
            raise AdvisorError(f"cannot read {error.filename}: {error.strerror}") from None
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


def _read_file(
    path: Path, settings: Settings, progress: Progress | None
) -> Iterator[Iterator[Located]]:
    name = "<stdin>" if path == STANDARD_INPUT else str(path)
    try:
        opened: AbstractContextManager[BinaryIO] = (
            nullcontext(sys.stdin.buffer) if path == STANDARD_INPUT else path.open("rb")
        )
        with opened as file:
            content = _Content(file, progress)
            chunks = _unix_lines(to_utf8(content.chunks(), settings.input.encoding))
            head = next(chunks, b"")
            chunks = chain([head], chunks)
            suffix = Path(path.name.lower().removesuffix(".gz")).suffix
            line = 1
            if header := find_header(head, settings, named_as_table=suffix in _TABLE_SUFFIXES):
                for line, row in Rows(name, chunks, header, settings):
                    yield iter([(name, line, row)])
            else:
                for first, records in Splitter(chunks, settings.limits):
                    yield zip(repeat(name), count(first), records, strict=False)
                    line = first + len(records)
            if content.problem:
                yield iter([(name, line, content.problem)])
    except OSError as error:
        raise AdvisorError(f"cannot read {name}: {error.strerror}") from None


def _unix_lines(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Turn carriage returns into line feeds, in a file that ends its lines with those alone."""
    head = next(chunks, b"")
    if head.count(b"\r") > 2 * head.count(b"\n"):
        return (chunk.replace(b"\r", b"\n") for chunk in chain([head], chunks))
    return chain([head], chunks)


class _Content(io.RawIOBase):
    """A file's bytes, unpacked if they are gzip. As a stream, it gives them as stored."""

    def __init__(self, file: BinaryIO, progress: Progress | None) -> None:
        self._file = file
        self._progress = progress
        self._stored = 0
        self.problem: Rejected | None = None
        """Why the chunks ended before the file did."""

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: "WriteableBuffer") -> int:
        view = memoryview(buffer)
        data = self._file.read(len(view))
        view[: len(data)] = data
        self._stored += len(data)
        if self._progress:
            self._progress(len(data))
        return len(data)

    def chunks(self) -> Iterator[bytes]:
        stream = io.BufferedReader(self)
        packed = stream.peek(2).startswith(_GZIP)
        chunks = self._unpack(stream) if packed else iter(lambda: stream.read(_CHUNK), b"")
        head = next(chunks, b"")
        if other := _other_format(head):
            self.problem = Rejected(f"the file is {other}")
            return
        yield head
        yield from chunks

    def _unpack(self, stream: BinaryIO) -> Iterator[bytes]:
        size = records = 0
        pending = b""
        try:
            with gzip.GzipFile(fileobj=stream) as archive:
                # `read` would drop what it had already unpacked on meeting damage.
                while piece := archive.read1(_CHUNK):
                    size += len(piece)
                    records += max(map(piece.count, (b"\n", b"{", b"<")))
                    crowded = records > max(_SUSPECT_RECORDS, _RECORDS_PER_BYTE * self._stored)
                    if crowded or size > max(_SUSPECT_BYTES, _SUSPECT_RATIO * self._stored):
                        self.problem = _BOMB
                        break
                    pending += piece
                    if len(pending) >= _CHUNK:
                        yield pending
                        pending = b""
        except (EOFError, zlib.error, gzip.BadGzipFile):
            self.problem = Rejected("the gzip file is damaged or cut short")
        yield pending


def _other_format(head: bytes) -> str | None:
    for magic, advice in _OTHER_FORMATS.items():
        if head.startswith(magic):
            return advice
    if head[257:262] == b"ustar":
        return "a tar archive; unpack it"
    # Damage to a few bytes of a text file must not condemn the rest.
    start = head[:4096]
    controls = len(start) - len(start.translate(None, bytes([*range(1, 9), *range(14, 26)])))
    return "not text" if controls > max(8, len(start) // 32) and not wide_encoding(head) else None

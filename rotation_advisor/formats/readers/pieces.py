"""Divide files into pieces that separate processes can read.

The division depends on the files alone, so results do not depend on the number of processes.
"""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import BinaryIO, NamedTuple

import orjson

from rotation_advisor.errors import AdvisorError
from rotation_advisor.formats.pages import Pages
from rotation_advisor.formats.readers.encoding import is_utf8
from rotation_advisor.formats.readers.files import (
    STANDARD_INPUT,
    Block,
    is_table_name,
    split_blocks,
)
from rotation_advisor.settings import Settings

PIECE_BYTES = 4 * 2**20
_MAX_PIECES = 64
"""Per file, unless it is huge. Each piece adds a wait for the slowest process."""
_MAX_PIECE_BYTES = 64 * 2**20
_CHUNK = _WINDOW = 128 * 2**10
_PROCESS_LOCAL_PATHS = "/dev/stdin", "/dev/fd/", "/proc/"
_COMPRESSION_RATIO = 8
"""About how many times larger a log is after decompression."""


class Piece(NamedTuple):
    """A whole file, or some of the lines of a file of JSON Lines."""

    path: Path
    size: int | None
    """The size on disk in bytes, or `None` for a pipe, which only the parent process can read."""
    start: int | None = None
    """The byte offset at which the piece starts, or `None` for a whole file."""
    inode: int = 0

    def read_lines(self, settings: Settings, pages: Pages | None = None) -> Iterator[Block]:
        """Yield the records of a partial file, with lines counted from the piece's start."""
        return split_blocks(str(self.path), self.chunks(), settings, pages)

    def chunks(self) -> Iterator[bytes]:
        """Yield the bytes of a partial file.

        Raises:
            AdvisorError: The file cannot be read, or is no longer the one that was divided.
        """
        try:
            with self.path.open("rb") as file:
                file.seek(self.start or 0)
                same = os.fstat(file.fileno()).st_ino == self.inode
                for left in range(self.size or 0, 0, -_CHUNK):
                    chunk = file.read(size := min(left, _CHUNK))
                    if not same or len(chunk) < size:
                        raise AdvisorError(f"{self.path} was replaced or cut while it was read")
                    yield chunk
        except OSError as error:
            raise AdvisorError(f"cannot read {self.path}: {error.strerror}") from None

    def head(self, with_own: bool = False) -> "Piece":
        """Return the part of the file before this piece, including this piece if `with_own`."""
        return self._replace(start=0, size=(self.start or 0) + with_own * (self.size or 0))

    def lines_before(self) -> int:
        """Return the number of the file's lines that lie before this piece."""
        return sum(chunk.count(b"\n") for chunk in self.head().chunks()) if self.start else 0


def divide(files: Sequence[Path]) -> list[list[Piece]]:
    """Split the files into pieces, and return them in order in groups of about equal work."""
    groups: list[list[Piece]] = []
    work = PIECE_BYTES
    for piece in (piece for path in files for piece in _pieces(path)):
        size = (piece.size or 0) * (_COMPRESSION_RATIO if piece.path.suffix == ".gz" else 1)
        if work >= PIECE_BYTES or piece.start is not None or size >= PIECE_BYTES:
            groups.append([])
            work = 0
        groups[-1].append(piece)
        work += size
    return groups


def _pieces(path: Path) -> list[Piece]:
    if path == STANDARD_INPUT or str(path).startswith(_PROCESS_LOCAL_PATHS) or not path.is_file():
        return [Piece(path, None)]
    status, offsets = path.stat(), []
    size = status.st_size
    if size >= 2 * PIECE_BYTES and not is_table_name(path):
        with suppress(OSError), path.open("rb") as file:  # Its reader will say what is wrong.
            offsets = sorted(set(_split_offsets(file, size)))
    if not offsets:
        return [Piece(path, size)]
    return [Piece(path, b - a, a, status.st_ino) for a, b in pairwise([0, *offsets, size])]


def _split_offsets(file: BinaryIO, size: int) -> Iterator[int]:
    """Yield offsets between two lines that are each a whole object, which implies JSON Lines."""
    head = file.read(_WINDOW)
    if not (_is_object(head.partition(b"\n")[0]) and is_utf8(head)):
        return
    count = max(min(size // PIECE_BYTES, _MAX_PIECES), size // _MAX_PIECE_BYTES)
    for number in range(1, count):
        at = file.seek(size * number // count)
        partial, *lines = file.read(_WINDOW).split(b"\n")
        at += len(partial) + 1
        for line, following in pairwise(lines):
            at += len(line) + 1
            if _is_object(line) and _is_object(following):
                yield at
                break


def _is_object(line: bytes) -> bool:
    try:
        return line.startswith(b"{") and type(orjson.loads(line)) is dict
    except orjson.JSONDecodeError:
        return False

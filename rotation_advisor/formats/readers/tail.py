"""Read the lines of a log file as they are written, across log rotation."""

import codecs
import os
import re
import stat
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import orjson
import structlog

from rotation_advisor.errors import AdvisorError

log = structlog.get_logger(__name__)

LINGER_SECONDS = 300.0
"""How long a renamed file may be silent before it is closed. Its writer may not have reopened."""

_CHUNK = 2**18
_OVERLAP = 1024
_NOT_UTF8 = (b"\x1f\x8b", codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)


class Line(NamedTuple):
    """One line that is not blank."""

    number: int
    text: bytes | None
    """`None` for a line over the size limit, which is skipped without being held in memory."""


def rotated_copies(path: Path) -> dict[Path, int]:
    """Return the files beside `path` that are named as logrotate names them, oldest first.

    Each comes with its inode, which stays with it if it is renamed.
    """
    name = re.compile(re.escape(path.name) + r"[.-]\d[\d_-]*(\.gz)?")
    found = []
    with suppress(OSError):
        for other in path.parent.iterdir():
            with suppress(OSError):
                if name.fullmatch(other.name) and other.is_file():
                    status = other.stat()
                    found.append((status.st_mtime_ns, status.st_ino, other))
    return {other: inode for _, inode, other in sorted(found)}


class _OpenFile:
    """A read position in one open file, which stays valid if the file is renamed."""

    def __init__(self, descriptor: int, longest: int, now: float) -> None:
        self.descriptor = descriptor
        self.offset = 0
        self.active_at = now
        self.drained = False
        """Whether the last read reached what was then the end."""
        self._max_line_bytes = longest
        self._last_bytes = b""  # The bytes just before `offset`.
        self._number = 1
        self._partial = bytearray()
        self._oversize = False

    def continues_in(self, descriptor: int) -> bool:
        """Whether a file holds the bytes last read. Its size can hide a truncation and refill."""
        overlap = len(self._last_bytes)
        return os.pread(descriptor, overlap, self.offset - overlap) == self._last_bytes

    def unread(self) -> int:
        return max(0, os.fstat(self.descriptor).st_size - self.offset)

    def read(self, now: float) -> list[Line] | None:
        """Return the lines that the next chunk completes, or `None` if there is no such chunk."""
        # One call reads the overlap and the new bytes, so no truncation can fall between them.
        overlap = len(self._last_bytes)
        data = os.pread(self.descriptor, overlap + _CHUNK, self.offset - overlap)
        chunk = data[overlap:]
        self.drained = len(chunk) < _CHUNK
        if not chunk or not data.startswith(self._last_bytes):
            return None
        self.offset += len(chunk)
        self._last_bytes = data[-_OVERLAP:]
        self.active_at = now
        if not self._partial:
            # A writer that does not append leaves a hole of zeros after a truncation.
            chunk = chunk.lstrip(b"\0")
        *ended, rest = chunk.split(b"\n")
        lines = []
        for piece in ended:
            self._extend(piece)
            lines += self.take_partial()
            self._number += 1
        self._extend(rest)
        return lines

    def take_partial(self) -> list[Line]:
        """End the current line, and return it unless it is blank."""
        text = bytes(self._partial).removeprefix(codecs.BOM_UTF8).rstrip()
        oversize, self._oversize = self._oversize, False
        self._partial.clear()
        if oversize:
            return [Line(self._number, None)]
        return [Line(self._number, text)] if text else []

    def take_whole_object(self) -> list[Line]:
        """End the current line if it is a complete JSON object, even without a newline."""
        if self._partial.endswith(b"}"):
            with suppress(orjson.JSONDecodeError):
                orjson.loads(self._partial.removeprefix(codecs.BOM_UTF8))
                return self.take_partial()
        return []

    def _extend(self, piece: bytes) -> None:
        if self._oversize or len(self._partial) + len(piece) > self._max_line_bytes:
            self._oversize = True
            self._partial.clear()
        else:
            self._partial += piece


class FollowedFile:
    """Follows a name, as `tail -F` does, from the first line. It never blocks.

    Args:
        path: The file. It need not exist yet.
        longest: The most bytes that a line may have.
        stopwatch: Monotonic seconds.

    Raises:
        AdvisorError: The file exists and cannot be followed.
    """

    def __init__(
        self, path: Path, longest: int, stopwatch: Callable[[], float] = time.monotonic
    ) -> None:
        self._path = path
        self._max_line_bytes = longest
        self._stopwatch = stopwatch
        self._current: _OpenFile | None = None
        self._rotated: list[_OpenFile] = []
        self.caught_up = False
        """Whether the last `read` got all that was written by then."""
        self.problem: str | None = None
        """Why the file cannot be opened at the moment."""
        try:
            self._open()
        except FileNotFoundError as error:
            self._report(error)
        except OSError as error:
            raise AdvisorError(f"cannot follow {path}: {error.strerror}") from None

    def read(self) -> list[Line]:
        """Return the next lines, if any. Call it again at once unless `caught_up`."""
        is_denied = False
        try:
            self._notice_rotation()
        except OSError as error:
            # Between a rename and the new file's chown, the path is missing or unreadable.
            self._report(error)
            is_denied = not isinstance(error, FileNotFoundError)
        now, lines = self._stopwatch(), []
        try:
            for file in self._files():
                if (more := file.read(now)) is not None:
                    lines += more + (file.take_whole_object() if file.drained else [])
        except OSError as error:
            raise AdvisorError(f"cannot read {self._path}: {error.strerror}") from None
        for file in [file for file in self._rotated if now - file.active_at > LINGER_SECONDS]:
            self._rotated.remove(file)
            os.close(file.descriptor)
            lines += file.take_partial()
        self.caught_up = not is_denied and all(file.drained for file in self._files())
        return lines

    def unread_bytes(self) -> int:
        """Return how far the reader is behind the writer."""
        return sum(file.unread() for file in self._files())

    def close(self) -> None:
        """Close every file."""
        for file in self._files():
            os.close(file.descriptor)
        self._current, self._rotated = None, []

    def _files(self) -> list[_OpenFile]:
        return [*self._rotated, self._current] if self._current else self._rotated

    def _open(self) -> None:
        # Without O_NONBLOCK, opening a named pipe would wait for its writer.
        descriptor = os.open(self._path, os.O_RDONLY | os.O_NONBLOCK)
        regular = stat.S_ISREG(os.fstat(descriptor).st_mode)
        if not regular or os.pread(descriptor, 2, 0) in _NOT_UTF8:
            os.close(descriptor)
            need = "uncompressed UTF-8 text" if regular else "a regular file"
            raise AdvisorError(f"cannot follow {self._path}: it is not {need}")
        self._current = _OpenFile(descriptor, self._max_line_bytes, self._stopwatch())
        log.info("following", file=str(self._path))

    def _notice_rotation(self) -> None:
        named = self._path.stat()
        if file := self._current:
            renamed = not os.path.samestat(named, os.fstat(file.descriptor))
            if renamed or not file.continues_in(file.descriptor):
                if not renamed:
                    self._move_to_copy(file)
                file.active_at = self._stopwatch()
                self._rotated.append(file)
                self._current = None
        if self._current is None:
            self._open()
        self.problem = None

    def _move_to_copy(self, file: _OpenFile) -> None:
        """Continue in the copy of a truncated file, which has the lines not yet read."""
        for copy in reversed(rotated_copies(self._path)):
            with suppress(OSError), copy.open("rb") as candidate:
                if file.continues_in(candidate.fileno()):
                    os.dup2(candidate.fileno(), file.descriptor, inheritable=False)
                    return
        log.warning("truncated, and no copy found; unread lines are lost", file=str(self._path))
        # The file may refill with the same bytes, which the old descriptor must not read again.
        with Path(os.devnull).open("rb") as nothing:
            os.dup2(nothing.fileno(), file.descriptor, inheritable=False)

    def _report(self, error: OSError) -> None:
        problem = f"waiting for the file: {error.strerror}"
        if problem != self.problem:
            log.warning("waiting for the file", file=str(self._path), reason=error.strerror)
        self.problem = problem

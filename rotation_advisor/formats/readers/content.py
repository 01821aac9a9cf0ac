"""Read a file's bytes, decompressing gzip and refusing formats that are not supported."""

import gzip
import io
import zlib
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, BinaryIO

import numpy as np

from rotation_advisor.formats.carriers.framing import GZIP, has_schema_header
from rotation_advisor.formats.outcomes import Rejected
from rotation_advisor.formats.readers.encoding import wide_encoding
from rotation_advisor.formats.readers.workbooks import ZIP

if TYPE_CHECKING:
    from _hashlib import HASH

    from _typeshed import WriteableBuffer

Progress = Callable[[int], None]

_CHUNK = 128 * 1024
_OTHER_FORMATS = {
    b"Obj\x01": "an Avro container; convert it to JSON Lines",
    b"\xd0\xcf\x11\xe0": "an .xls or password-protected workbook; save it as plain .xlsx or CSV",
    b"ElfFile\x00": "an .evtx file; export it as XML",
    b"PAR1\x15": "a Parquet file; convert it to JSON Lines",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it, or use gzip",
    b"\xfd7zXZ": "compressed with xz; unpack it, or use gzip",
    b"BZh91AY": "compressed with bzip2; unpack it, or use gzip",
    GZIP: "compressed twice; unpack it once",
}
# A gzip file is taken for a decompression bomb if it exceeds both limits on bytes, or both limits
# on records. Even a log that repeats one event compresses to only about four records per byte.
_SUSPECT_RATIO = 100
_SUSPECT_BYTES = 2 * 2**30
_SUSPECT_RECORDS = 100_000
_RECORDS_PER_BYTE = 10
_BOMB = Rejected(
    "the gzip file expands as no real log does, so the rest was not read; unpack it yourself if "
    "it is genuine"
)


class Content(io.RawIOBase):
    """A file's content. `chunks` decompresses gzip, while `read` gives the bytes as stored."""

    def __init__(
        self, file: BinaryIO, progress: Progress | None, digest: "HASH | None" = None
    ) -> None:
        self._digest = digest
        self._file = file
        self._progress = progress
        self._bytes_read = 0
        self.problem: Rejected | None = None
        """Why the chunks ended before the file did."""

    def readable(self) -> bool:
        """Return `True`, as `io.BufferedReader` requires."""
        return True

    def readinto(self, buffer: "WriteableBuffer") -> int:
        """Read bytes as they are stored, and report the progress."""
        view = memoryview(buffer)
        data = self._file.read(len(view))
        view[: len(data)] = data
        self._bytes_read += len(data)
        if self._digest:
            self._digest.update(data)
        if self._progress:
            self._progress(len(data))
        return len(data)

    def chunks(self) -> Iterator[bytes]:
        """Yield the content. For an unsupported format, yield nothing and set `problem`."""
        stream = io.BufferedReader(self)
        is_gzip = stream.peek(2).startswith(GZIP)
        chunks = self._decompress(stream) if is_gzip else iter(lambda: stream.read(_CHUNK), b"")
        head = next(chunks, b"")
        if other := _other_format(head):
            self.problem = Rejected(f"the file is {other}")
            return
        yield head
        yield from chunks

    def _decompress(self, stream: BinaryIO) -> Iterator[bytes]:
        size = records = 0
        pending = b""
        try:
            with gzip.GzipFile(fileobj=stream) as archive:
                # `read` would drop what it had already unpacked on meeting damage.
                while piece := archive.read1(_CHUNK):
                    size += len(piece)
                    letters = np.frombuffer(piece, np.uint8)  # `bytes.count` is as slow as gzip.
                    records += max(int(np.count_nonzero(letters == each)) for each in b"\n{<")
                    too_many = records > max(_SUSPECT_RECORDS, _RECORDS_PER_BYTE * self._bytes_read)
                    if too_many or size > max(_SUSPECT_BYTES, _SUSPECT_RATIO * self._bytes_read):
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
    if head.startswith(ZIP) or is_framed(head):
        return None
    for magic, advice in _OTHER_FORMATS.items():
        if head.startswith(magic):
            return advice
    if head[257:262] == b"ustar":
        return "a tar archive; unpack it"
    # A few damaged bytes must not make a whole text file count as binary.
    start = head[:4096]
    controls = len(start) - len(start.translate(None, bytes([*range(1, 9), *range(14, 26)])))
    return "not text" if controls > max(8, len(start) // 32) and not wide_encoding(head) else None


def is_framed(head: bytes) -> bool:
    """Tell whether a file is a saved Kafka message, and not JSON after stray NUL bytes."""
    return has_schema_header(head) and not head.lstrip(b"\0").startswith(b'{"')

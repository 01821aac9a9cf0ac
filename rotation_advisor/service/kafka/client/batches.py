"""Unpack Kafka's record batches in bounded memory, whatever a producer has put in them.

Headers are stepped over: the product uses none, and brokers store some that cannot be decoded.
"""

import gzip
import io
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Protocol

import lz4.frame  # type: ignore[import-untyped]
import zstandard
from kafka.codec import snappy_decode
from kafka.record.default_records import DefaultRecordBatch
from kafka.record.util import decode_varint

from rotation_advisor.errors import StateError
from rotation_advisor.service.kafka.types import (
    RESTORE,
    UNREADABLE,
    ConsumerRecord,
    Partition,
    unreadable,
)

OVERSIZE = "expands too far when decompressed (limits.record_bytes)"
DAMAGED = "is in a damaged record batch"

_CHUNK = 2**20
_PREFIX_BYTES = 32
"""Enough for a record's length, attributes, time and offset."""


class Record(NamedTuple):
    """A `ConsumerRecord`. Its only header says why it could not be unpacked, if it could not."""

    offset: int
    key: bytes | None
    value: bytes | None
    headers: Sequence[tuple[str, bytes | None]] = ()


class _Stream(Protocol):
    def read(self, size: int, /) -> bytes: ...


_OPENERS: dict[int, Callable[[bytes], _Stream]] = {
    DefaultRecordBatch.CODEC_NONE: io.BytesIO,
    DefaultRecordBatch.CODEC_GZIP: lambda data: gzip.GzipFile(fileobj=io.BytesIO(data)),
    # Snappy cannot shrink anything to less than a twentieth, so it needs no streaming.
    DefaultRecordBatch.CODEC_SNAPPY: lambda data: io.BytesIO(snappy_decode(data)),
    DefaultRecordBatch.CODEC_LZ4: lambda data: lz4.frame.LZ4FrameFile(io.BytesIO(data)),
    DefaultRecordBatch.CODEC_ZSTD: lambda data: io.BufferedReader(
        zstandard.ZstdDecompressor().stream_reader(data, read_across_frames=True)
    ),
}


def placeholder(offset: int, reason: str) -> Record:
    """Return a record with no value, to stand in for one that cannot be unpacked."""
    return Record(offset, None, None, ((UNREADABLE, reason.encode()),))


def require_readable(partition: Partition, records: Sequence[ConsumerRecord]) -> None:
    """Raise `StateError` for a `placeholder`, which in an internal topic would be lost state."""
    for record in records:
        if record.value is None and (reason := unreadable(record)):
            raise StateError(
                f"the record at offset {record.offset} of {partition.topic} partition "
                f"{partition.number} {reason}; {RESTORE}"
            )


def unpack(body: bytes, codec: int, offsets: range, count: int, ceiling: int) -> Iterator[Record]:
    """Yield a batch's records, with a `placeholder` for each unreadable one. It never raises.

    Args:
        body: What follows the batch's header.
        codec: The compression's number.
        offsets: Those that the batch spans. Compaction may have left fewer records.
        count: The number of records.
        ceiling: The most bytes that one record may expand to.
    """
    following = offsets.start
    try:
        for record in _parse(_OPENERS[codec](body), offsets, count, ceiling):
            following = record.offset + 1
            yield record
    except Exception:  # noqa: BLE001 - each codec has errors of its own
        yield from (placeholder(offset, DAMAGED) for offset in range(following, offsets.stop))


def _parse(stream: _Stream, offsets: range, count: int, ceiling: int) -> Iterator[Record]:
    buffer, at, previous = b"", 0, offsets.start - 1
    for _ in range(count):
        if len(buffer) - at < _PREFIX_BYTES:
            buffer, at = buffer[at:] + stream.read(_CHUNK), 0
        length, start = decode_varint(buffer, at)
        # One byte of attributes and the time come before the offset.
        delta, at = decode_varint(buffer, decode_varint(buffer, start + 1)[1])
        offset, end = offsets.start + delta, start + length
        if not previous < offset < offsets.stop or end < at:
            raise ValueError
        previous = offset
        if length > ceiling:
            for left in range(end - len(buffer), 0, -_CHUNK):
                if not stream.read(min(left, _CHUNK)):
                    raise EOFError
            at = min(end, len(buffer))
            yield placeholder(offset, OVERSIZE)
            continue
        if end > len(buffer):
            buffer, end, at = buffer[at:] + stream.read(end - len(buffer)), end - at, 0
        size, at = decode_varint(buffer, at)
        key = None if size < 0 else buffer[at : (at := at + size)]
        size, at = decode_varint(buffer, at)
        value = None if size < 0 else buffer[at : (at := at + size)]
        if not at <= end <= len(buffer):
            raise ValueError
        at = end
        yield Record(offset, key, value)

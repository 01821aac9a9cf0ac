"""Patches to how kafka-python reads from its sockets and unpacks what it fetched.

They reach into its private parts, which is why its version is pinned.
"""

import gzip
import io
from collections.abc import Callable
from itertools import islice
from typing import Any, Protocol

import lz4.frame  # type: ignore[import-untyped]
import zstandard
from kafka.codec import snappy_decode
from kafka.consumer.fetcher import Fetcher
from kafka.net.transport import KafkaSSLTransport, KafkaTCPTransport
from kafka.record.default_records import DefaultRecordBatch
from kafka.record.util import decode_varint, encode_varint

from rotation_advisor.service.kafka.client.types import ConsumerRecord

POLL_BYTES = 4 * 2**20
_LEAST_CEILING = 16 * 2**20
_RECORD_OVERHEAD = 2**16
_CHUNK = 2**20
_OVERSIZE = "rotation-advisor-oversize"

_ceiling = _LEAST_CEILING
_stock_is_abort = Fetcher.PartitionRecords._contains_abort_marker
_stock_append = Fetcher._append
_stock_receive = {kind: kind._sock_recv for kind in (KafkaTCPTransport, KafkaSSLTransport)}


class _Stream(Protocol):
    def read(self, size: int, /) -> bytes: ...


_OPENERS: dict[int, Callable[[bytes], _Stream]] = {
    DefaultRecordBatch.CODEC_GZIP: lambda data: gzip.GzipFile(fileobj=io.BytesIO(data)),
    # Snappy cannot shrink anything to less than a twentieth, so it needs no streaming.
    DefaultRecordBatch.CODEC_SNAPPY: lambda data: io.BytesIO(snappy_decode(data)),
    DefaultRecordBatch.CODEC_LZ4: lambda data: lz4.frame.LZ4FrameFile(io.BytesIO(data)),
    DefaultRecordBatch.CODEC_ZSTD: lambda data: io.BufferedReader(
        zstandard.ZstdDecompressor().stream_reader(data, read_across_frames=True)
    ),
}


def install(record_bytes: int) -> None:
    """Apply the patches to every client in the process. Records of `record_bytes` stay whole."""
    global _ceiling
    _ceiling = max(record_bytes, _LEAST_CEILING) + _RECORD_OVERHEAD
    Fetcher.PartitionRecords._contains_abort_marker = _is_abort
    Fetcher.PartitionRecords.take = _take
    Fetcher._append = _append
    DefaultRecordBatch._maybe_uncompress = _uncompress
    for transport in _stock_receive:
        transport._sock_recv = _receive


def oversize(record: ConsumerRecord) -> bool:
    """Whether a record's value is `None` because it was too large to unpack."""
    return record.value is None and any(name == _OVERSIZE for name, _ in record.headers)


def _receive(self: Any) -> tuple[bytes, Exception | None]:
    """Keep a reply that arrives with the hang-up, as one that refuses a password does."""
    data, error = _stock_receive[type(self)](self)
    return data, None if data else error


def _is_abort(self: Any, batch: Any) -> bool:
    """Allow for a transaction marker that compaction has emptied."""
    try:
        return bool(_stock_is_abort(self, batch))
    except StopIteration:
        return False


def _take(self: Any, count: int) -> list[ConsumerRecord]:
    """Unpack records until there are `count`, or they fill `POLL_BYTES`."""
    self._maybe_raise_next_inline_exception()
    records, limit = [], self.bytes_read + POLL_BYTES
    try:
        for record in islice(self.record_iterator, count):
            records.append(record)
            if self.bytes_read > limit:
                break
    except Exception as error:
        # The position has moved past these records, so they must be handed over first.
        if not records:
            raise
        self._next_inline_exception = error
    return records


def _append(self: Any, drained: Any, part: Any, max_records: int, update_offsets: bool) -> int:
    """End a poll at `POLL_BYTES`. The client counts only records, however far each expands."""
    before = part.bytes_read
    so_far = self.polled_bytes if drained else 0
    count: int = _stock_append(self, drained, part, max_records, update_offsets)
    self.polled_bytes = so_far + part.bytes_read - before
    return max_records if self.polled_bytes > POLL_BYTES else count


def _uncompress(self: Any) -> None:
    """Expand a batch in bounded memory. A few compressed kilobytes can hold gigabytes."""
    if not self._decompressed and self.compression_type != self.CODEC_NONE:
        opener = _OPENERS[self.compression_type]
        packed = bytes(self._buffer[self._pos :])
        stream = opener(packed)
        expanded = bytearray()
        while len(expanded) <= _ceiling and (chunk := stream.read(_CHUNK)):
            expanded += chunk
        if len(expanded) > _ceiling:
            expanded = _without_oversize(opener(packed))
        self._buffer, self._pos = expanded, 0
    self._decompressed = True


def _without_oversize(stream: _Stream) -> bytearray:
    """Copy a batch's records, with a marked empty one in place of each that is too large."""
    kept = bytearray()
    while (length := _read_varint(stream)) is not None:
        # Past four ceilings in all only small records are kept, and past eight none.
        fits = len(kept) + length <= (8 if length < _RECORD_OVERHEAD else 4) * _ceiling
        if length <= _ceiling and fits:
            body = bytearray(stream.read(length))
        else:
            start = bytearray(stream.read(min(length, 32)))
            for left in range(length - len(start), 0, -_CHUNK):
                stream.read(min(left, _CHUNK))
            # A record begins with its attributes, its time and its offset.
            _, end = decode_varint(start, decode_varint(start, 1)[1])
            body = start[:end]
            for number in (-1, -1, 1, len(_OVERSIZE)):  # No key, no value, one header.
                encode_varint(number, body.append)
            body += _OVERSIZE.encode()
            encode_varint(-1, body.append)
        encode_varint(len(body), kept.append)
        kept += body
    return kept


def _read_varint(stream: _Stream) -> int | None:
    digits = bytearray()
    while byte := stream.read(1):
        digits += byte
        if byte[0] < 0x80:
            return int(decode_varint(digits, 0)[0])
    return None

"""Have a consumer unpack what it fetches so that no record can stop it or fill its memory."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

from kafka.consumer.fetcher import Fetcher

from rotation_advisor.service.kafka.client import batches
from rotation_advisor.service.kafka.client.batches import Record
from rotation_advisor.service.kafka.types import NO_EPOCH

POLL_BYTES = 4 * 2**20
_LEAST_CEILING = 16 * 2**20
_RECORD_OVERHEAD = 2**16
_ABORT = b"\0\0"
"""The type in the key of a transaction marker."""

_ceiling = _LEAST_CEILING


def allow_record_size(record_bytes: int) -> None:
    """Have every consumer in the process accept records of up to this size."""
    global _ceiling
    _ceiling = max(record_bytes, _LEAST_CEILING) + _RECORD_OVERHEAD


def unpack_safely(consumer: Any) -> None:
    """Have one consumer return `batches.Record`s, about `POLL_BYTES` at a time."""
    consumer._fetcher.__class__ = _Fetcher


class _PartitionRecords(Fetcher.PartitionRecords):  # type: ignore[misc]
    """One partition's share of a fetch.

    kafka-python's class raises on a header name that is not UTF-8, on a record's unused attributes
    and on a marker that compaction has emptied. It also expands a batch whole, however large.
    """

    next_fetch_offset: int
    is_refetch = False
    """Whether the last fetch from this offset failed its checksum."""
    failed_checksum = False

    def take(self, n: int) -> list[Record]:
        records, limit = [], self.bytes_read + POLL_BYTES
        for record in islice(self.record_iterator, n):
            records.append(record)
            if self.bytes_read > limit:
                break
        return records

    def _unpack_records(self, _partition: Any, fetched: Any, *_: Any) -> Iterator[Record]:
        for batch in fetched:
            epoch = batch.leader_epoch if batch.magic >= 2 else NO_EPOCH
            if not batch.validate_crc():
                # It may have been damaged on the way, so fetch it again. After that, step through
                # it, as even its length in offsets cannot be trusted.
                self.failed_checksum = True
                if self.is_refetch and self.next_fetch_offset == self.fetch_offset:
                    offset = max(batch.base_offset, self.fetch_offset)
                    self.next_fetch_offset, self.leader_epoch = offset + 1, epoch
                    yield batches.placeholder(offset, batches.DAMAGED)
                break
            for record in self._committed_records(batch):
                if record.offset >= self.next_fetch_offset:
                    self.bytes_read += len(record.value or b"") + len(record.key or b"")
                    self.next_fetch_offset, self.leader_epoch = record.offset + 1, epoch
                    yield record
            if batch.magic >= 2:
                self.next_fetch_offset, self.leader_epoch = batch.next_offset, epoch
        self.drain()

    def _committed_records(self, batch: Any) -> Iterator[Record]:
        if batch.magic < 2:
            return _legacy_records(batch)
        self._consume_aborted_transactions_up_to(batch.last_offset)
        if not batch.is_control_batch:
            return iter(()) if self._is_batch_aborted(batch) else _records(batch)
        # Most of a compacted log is markers, and only one that ends an aborted transaction matters.
        if batch.producer_id in self.aborted_producer_ids and any(
            (marker.key or b"")[2:4] == _ABORT for marker in _records(batch)
        ):
            self.aborted_producer_ids.remove(batch.producer_id)
        return iter(())


def _records(batch: Any) -> Iterator[Record]:
    body = bytes(memoryview(batch._buffer)[batch.HEADER_STRUCT.size :])
    offsets = range(batch.base_offset, batch.next_offset)
    return batches.unpack(body, batch.compression_type, offsets, batch.records_count, _ceiling)


def _legacy_records(batch: Any) -> Iterator[Record]:
    """Unpack a message from before Kafka 0.11, whose own offset is that of its last record."""
    try:
        yield from (Record(each.offset, each.key, each.value) for each in batch)
    except Exception:  # noqa: BLE001 - each codec has errors of its own
        yield batches.placeholder(batch.base_offset, batches.DAMAGED)


class _Fetcher(Fetcher):  # type: ignore[misc]
    PartitionRecords = _PartitionRecords
    _polled_bytes = 0
    _failed_checksum: frozenset[Any] = frozenset()
    """The partitions whose last fetch failed its checksum."""

    def _parse_fetched_data(self, completed_fetch: Any) -> Any:
        part = super()._parse_fetched_data(completed_fetch)
        if part is not None:
            # Otherwise a fetch without records would clear the position's epoch.
            position = self._subscriptions.assignment[part.topic_partition].position
            part.leader_epoch = position.leader_epoch
            part.is_refetch = part.topic_partition in self._failed_checksum
        return part

    def _append(self, drained: Any, part: Any, max_records: int, update_offsets: bool) -> int:
        """End a poll at `POLL_BYTES`. The client counts only records, however far each expands."""
        so_far = (self._polled_bytes if drained else 0) - part.bytes_read
        count: int = super()._append(drained, part, max_records, update_offsets)
        self._polled_bytes = so_far + part.bytes_read
        if part.failed_checksum != (part.topic_partition in self._failed_checksum):
            self._failed_checksum ^= {part.topic_partition}
        return max_records if self._polled_bytes > POLL_BYTES else count

"""One partition: its records, its open transactions, compaction and retention."""

from bisect import bisect_left
from operator import attrgetter
from typing import NamedTuple

from rotation_advisor.service.kafka.types import InterruptedKafkaError

_OFFSET = attrgetter("offset")


class Record(NamedTuple):
    """A stored record. It is also a `ConsumerRecord`."""

    offset: int
    key: bytes | None
    value: bytes | None
    timestamp: int
    serial: int
    """Orders the records of all partitions by when they were written."""
    transaction: object = None
    headers: tuple = ()

    @property
    def is_aborted(self):
        return self.transaction is not None and self.transaction.is_aborted


class Log:
    """The log of one partition. A transaction marker takes an offset, but is not stored.

    Attributes:
        records: All that is stored, including records of aborted and open transactions.
        start: The first offset that retention has left.
        end: The high watermark.
    """

    def __init__(self):
        self.records = []
        self.start = self.end = 0
        self._first_offsets = {}
        """Of each transaction that has records here and no marker yet."""
        self._tombstones_seen_at = {}
        """By offset, when compaction first came across each tombstone."""

    @property
    def stable_end(self):
        """The last stable offset: where the first open transaction begins, or else the end."""
        return max(self.start, min(self._first_offsets.values(), default=self.end))

    def append(self, key, value, timestamp, serial, transaction=None):
        if transaction is not None:
            self._first_offsets.setdefault(transaction, self.end)
        self.records.append(Record(self.end, key, value, timestamp, serial, transaction))
        self.end += 1

    def append_marker(self, transaction):
        del self._first_offsets[transaction]
        self.end += 1

    def read(self, position, limit=None):
        """Return up to `limit` committed records from an offset on, and the offset to read next."""
        if not self.start <= position <= self.end:
            raise InterruptedKafkaError(
                f"could not read: offset {position} is out of the range {self.start} to {self.end}"
            )
        end = max(position, self.stable_end)
        stable = self.records[self._index(position) : self._index(end)]
        records = [record for record in stable if not record.is_aborted]
        if limit is not None and len(records) > limit:
            return records[:limit], records[limit - 1].offset + 1
        return records, end

    def delete_before(self, offset):
        self.start = max(self.start, offset)
        del self.records[: self._index(offset)]

    def expire(self, written_before):
        """Delete the oldest records, as retention does."""
        self.delete_before(self._first_written_since(written_before))

    def compact(self, now, min_lag, delete_retention):
        """Keep only the newest committed record of each key, among those old enough to compact.

        A tombstone is removed `delete_retention` after the compaction that first saw it.
        """
        count = self._index(self._first_written_since(now - min_lag + 1))
        newest = {record.key: record for record in self.records[:count] if not record.is_aborted}
        for key, record in list(newest.items()):
            if record.value is None:
                seen_at = self._tombstones_seen_at.setdefault(record.offset, now)
                if now > seen_at + delete_retention:
                    del newest[key]
        self.records[:count] = sorted(newest.values(), key=_OFFSET)

    def _first_written_since(self, timestamp):
        """Return the offset of the first such record, but at most the last stable offset."""
        recent = (record.offset for record in self.records if record.timestamp >= timestamp)
        return min(next(recent, self.end), self.stable_end)

    def _index(self, offset):
        return bisect_left(self.records, offset, key=_OFFSET)

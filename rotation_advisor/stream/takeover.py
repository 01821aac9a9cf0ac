"""Bring a worker's state up to the group's offsets after a rebalance."""

import gc
import time
from collections.abc import Iterator, Sequence

import structlog

from rotation_advisor.stream.bookmarks import Bookmark, check_range, recall
from rotation_advisor.stream.client import Admin, Offset, Partition, Reader, Record
from rotation_advisor.stream.owned import OwnedShard
from rotation_advisor.stream.session import Process, Session

log = structlog.get_logger(__name__)
_POLL_SECONDS = 0.5


class RebalancedError(Exception):
    """The assignment changed again. The shards that were restored in full are kept."""


class Takeover:
    """Takes up one assignment. Nothing is written until all of it has been restored."""

    def __init__(self, process: Process, session: Session, assignment: set[Partition]) -> None:
        self._process = process
        self._session = session
        self._term = session.member.term
        self._polled_at = time.monotonic()
        routed, shards = process.settings.routed_topic, session.layout.shards
        self._partitions = sorted(p for p in assignment if p.topic != routed or p.number < shards)
        self.committed: dict[Partition, Offset | None] = {}

    def run(self, shards: dict[int, OwnedShard]) -> dict[Partition, Bookmark]:
        """Make `shards` those of the assignment, and return where to read each partition from."""
        process, session = self._process, self._session
        numbers = [p.number for p in self._partitions if p.topic == process.settings.routed_topic]
        if lost := shards.keys() - numbers:
            for number in lost:
                del shards[number]
            # The client's reference cycles hold on to the frames that restored them.
            gc.collect()
        # These wait for the last owners' transactions, so what is read after them is complete.
        self.committed = {p: session.member.committed(p) for p in self._partitions}
        with Admin(process.cluster) as admin, Reader(process.cluster) as reader:
            session.board.catch_up(session.board_reader, admin)
            bookmarks = self._bookmarks(admin)
            for number in numbers:
                partition = Partition(process.settings.routed_topic, number)
                kept, segments = shards.get(number), bookmarks[partition].segments
                # Without a committed count there is no telling who else has held it meanwhile.
                if kept and self.committed[partition] and kept.changelog.segments == segments:
                    kept.reopen(process.clock())
                else:
                    shards.pop(number, None)
                    shards[number] = self._restore(number, segments, admin, reader)
        return bookmarks

    def _bookmarks(self, admin: Admin) -> dict[Partition, Bookmark]:
        decision = self._session.board.decision
        starts, ends = admin.starts(self._partitions), admin.ends(self._partitions)
        bookmarks = {}
        for partition in self._partitions:
            topic_id = self._session.layout.topics[partition.topic][0]
            copy = decision.offset(partition) if decision else None
            bookmark = recall(topic_id, self.committed[partition], copy)
            bookmarks[partition] = bookmark = bookmark or Bookmark(starts[partition], topic_id)
            kept = range(starts[partition], ends[partition])
            check_range(partition, bookmark, kept, self._process.accept_changes)
        return bookmarks

    def _restore(self, number: int, segments: int, admin: Admin, reader: Reader) -> OwnedShard:
        process, began = self._process, time.monotonic()
        process.monitor.set_not_ready("restoring state")
        owned = OwnedShard(process.pools, number, process.clock())
        partition = Partition(process.settings.state_topic, number)
        owned.changelog.restore(self._read(partition, admin, reader), segments, self._tick)
        process.monitor.saw_newest(owned.shard.newest())
        if credentials := len(owned.shard):
            seconds = round(time.monotonic() - began, 2)
            log.info("restored", partition=number, credentials=credentials, seconds=seconds)
        return owned

    def _read(
        self, partition: Partition, admin: Admin, reader: Reader
    ) -> Iterator[Sequence[Record]]:
        start, end = admin.starts([partition])[partition], admin.ends([partition])[partition]
        reader.seek(partition, start)
        for batch in reader.read_to(end):
            yield batch
            self._tick()

    def _tick(self) -> None:
        """Stay in the group, and give way if it has moved on."""
        self._process.cluster.tick()
        if time.monotonic() - self._polled_at >= _POLL_SECONDS:
            self._polled_at = time.monotonic()
            self._session.member.poll(0)
            if self._session.member.term != self._term:
                raise RebalancedError

"""Bring a worker's state up to the group's offsets after a rebalance."""

import gc
from collections.abc import Iterator, Sequence

import structlog

from rotation_advisor.service.kafka.session import ProcessContext, Session
from rotation_advisor.service.kafka.stages.join import JoinStage
from rotation_advisor.service.kafka.state.checkpoint import (
    Checkpoint,
    check_epochs,
    check_range,
    latest_checkpoint,
    trimmed,
)
from rotation_advisor.service.kafka.transport import Admin, Reader
from rotation_advisor.service.kafka.types import ConsumerRecord, Offset, Partition

log = structlog.get_logger(__name__)
_POLL_SECONDS = 0.5


class RebalancedError(Exception):
    """The assignment changed again. The shards that were restored in full are kept."""


class Recovery:
    """Restores the shards of one assignment. Nothing is written until all are restored."""

    def __init__(
        self, process: ProcessContext, session: Session, assignment: set[Partition]
    ) -> None:
        self._process = process
        self._session = session
        self._term = session.consumer.term
        self._clock = process.clock
        self._polled_at = self._clock.monotonic()
        routed, shards = process.settings.routed_topic, session.layout.shards
        self._partitions = sorted(p for p in assignment if p.topic != routed or p.number < shards)
        self.committed: dict[Partition, Offset | None] = {}

    def run(self, shards: dict[int, JoinStage]) -> dict[Partition, Checkpoint]:
        """Make `shards` those of the assignment, and return where to read each partition from."""
        process, session = self._process, self._session
        numbers = [p.number for p in self._partitions if p.topic == process.settings.routed_topic]
        if lost := shards.keys() - numbers:
            for number in lost:
                del shards[number]
            # The client's reference cycles hold on to the frames that restored them.
            gc.collect()
        # These wait for the last owners' transactions, so what is read after them is complete.
        self.committed = {p: session.consumer.committed(p) for p in self._partitions}
        with process.cluster.admin() as admin, process.cluster.reader() as reader:
            session.pools_topic.catch_up(session.pools_topic_reader, admin)
            checkpoints = self._checkpoints(admin)
            for number in numbers:
                partition = Partition(process.settings.routed_topic, number)
                kept, segments = shards.get(number), checkpoints[partition].segments
                # Without a committed count there is no telling who else has held it meanwhile.
                if kept and self.committed[partition] and kept.changelog.segments == segments:
                    kept.reopen(process.clock.now())
                else:
                    shards.pop(number, None)
                    shards[number] = self._restore(number, segments, admin, reader)
        return checkpoints

    def _checkpoints(self, admin: Admin) -> dict[Partition, Checkpoint]:
        copies = self._session.pools_topic.copied_offsets()
        starts, ends = admin.starts(self._partitions), admin.ends(self._partitions)
        # In a re-created topic, the stored offsets would point at other records, or at none.
        self._session.offset_monitor.check_topics(admin)
        checkpoints, fresh = {}, {}
        for partition in self._partitions:
            topic_id = self._session.layout.topics[partition.topic][0]
            copy = copies.get(partition)
            if checkpoint := latest_checkpoint(topic_id, self.committed[partition], copy):
                checkpoints[partition] = checkpoint
                continue
            fresh[partition] = Checkpoint(starts[partition], topic_id)
            if starts[partition] and self._process.settings.is_input(partition.topic):
                problem = trimmed(partition, starts[partition])
                log.warning("the input is already trimmed", problem=problem)
        check_epochs(checkpoints, admin, self._process.accept_changes)
        for partition, checkpoint in checkpoints.items():
            kept = range(starts[partition], ends[partition])
            check_range(partition, checkpoint, kept, self._process.accept_changes)
        return checkpoints | fresh

    def _restore(self, number: int, segments: int, admin: Admin, reader: Reader) -> JoinStage:
        process, began = self._process, self._clock.monotonic()
        process.monitor.set_not_ready("restoring state")
        stage = JoinStage(process.pools, number, process.clock.now())
        partition = Partition(process.settings.state_topic, number)
        stage.changelog.restore(self._read(partition, admin, reader), segments, self._tick)
        process.monitor.saw_newest(stage.shard.store.newest())
        if credentials := len(stage.shard.store):
            seconds = round(self._clock.monotonic() - began, 2)
            log.info("restored", partition=number, credentials=credentials, seconds=seconds)
        return stage

    def _read(
        self, partition: Partition, admin: Admin, reader: Reader
    ) -> Iterator[Sequence[ConsumerRecord]]:
        for batch in reader.read_all(partition, admin):
            yield batch
            self._tick()

    def _tick(self) -> None:
        """Poll to stay in the group, and abandon the restore if the assignment has changed."""
        self._process.cluster.tick()
        if self._clock.monotonic() - self._polled_at >= _POLL_SECONDS:
            self._polled_at = self._clock.monotonic()
            self._session.consumer.poll(0)
            if self._session.consumer.term != self._term:
                raise RebalancedError

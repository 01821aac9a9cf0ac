"""One worker's loop. Each step routes, joins, aggregates and advises, in one transaction."""

from collections import Counter
from collections.abc import Mapping, Sequence

import structlog

from rotation_advisor.events.observation import COMPROMISE
from rotation_advisor.service.input_log import InputLog
from rotation_advisor.service.kafka.progress.backfill import Backfill
from rotation_advisor.service.kafka.recovery import RebalancedError, Recovery
from rotation_advisor.service.kafka.session import ProcessContext, Session
from rotation_advisor.service.kafka.stages.aggregate import AggregateStage
from rotation_advisor.service.kafka.stages.join import JoinStage
from rotation_advisor.service.kafka.stages.output import StepOutput
from rotation_advisor.service.kafka.stages.route import RouteStage, summarize_letter
from rotation_advisor.service.kafka.state.checkpoint import Checkpoint
from rotation_advisor.service.kafka.topics.ownership import require_sole_writer
from rotation_advisor.service.kafka.types import (
    ConsumerRecord,
    InterruptedKafkaError,
    Offset,
    Partition,
)
from rotation_advisor.units import MINUTE, SECOND

log = structlog.get_logger(__name__)

# These bound a step, and with it a transaction's size and how long a compromise waits.
JOINED_PER_STEP = 10_000
SWEPT_PER_STEP = 4_800
"""How many credentials without new events one step reviews, as after a change of period."""
SWEPT_WHILE_ALERTED = 900
"""A compromise takes up to three steps to answer, so steps are kept short while they come in."""
_ALERT_LASTS = 3 * SECOND
_TABLE_SECONDS = 0.2

_IDLE_WAIT_MS = 100
_POOLS_TOPIC_SECONDS = 0.1
_WATCH_SECONDS = 0.25
_STALL_GRACE_SECONDS = 60


class Worker:
    """Does the work of one session. Any exception leaves its state unusable."""

    def __init__(self, process: ProcessContext, session: Session) -> None:
        self._process = process
        self._session = session
        self._monitor, self._clock = process.monitor, process.clock
        self._routed = process.settings.routed_topic
        self._route_stage = RouteStage(process.pools, session.layout.shards)
        self._input_log = InputLog(process.monitor, session.inputs)
        self._backfill = Backfill(process.pools)
        self._aggregate = AggregateStage(
            process.pools,
            session.pools_topic,
            self._route_stage.admission,
            self._monitor,
            process.instance_id,
        )
        self._shards: dict[int, JoinStage] = {}
        self._checkpoints: dict[Partition, Checkpoint] = {}
        self._committed: dict[Partition, Offset | None] = {}
        self._stalled: Counter[Partition] = Counter()
        """For how many of the last `_watch` intervals each partition has had lag and not moved."""
        self._timeout = process.settings.session_timeout.total_seconds() + _STALL_GRACE_SECONDS
        """How many seconds without progress end the session, while the cluster is in sight."""
        self._unassigned_since: float | None = None
        self._watched_at = 0.0
        self._pools_topic_read_at = 0.0
        self._rejection_logged_at = 0
        self._alerted_at = 0
        self._busy = False
        self._holding: bool | None = None

    def step(self) -> None:
        """Wait briefly for records, and do a bounded amount of work."""
        consumer = self._session.consumer
        self._session.offset_monitor.raise_failure()
        polled = consumer.poll(0 if self._busy else _IDLE_WAIT_MS)
        if not consumer.settled:
            self._rebalance()
            return
        now = self._clock.now()
        self._read_pools_topic(now)
        self._work(polled, now)
        polled.clear()
        self._watch()

    def _work(self, polled: Mapping[Partition, Sequence[ConsumerRecord]], now: int) -> None:
        # Nothing in here may poll, or the output would outlive the step; see `GroupConsumer.poll`.
        output = StepOutput()
        self._busy = False
        self._route(polled, output, now)
        joined = self._join(polled, output, now)
        self._share_tables(output, now)
        self._advise(joined, output, now)
        self._commit(output, now)

    def _rebalance(self) -> None:
        process, session = self._process, self._session
        self._monitor.set_not_ready(session.offset_monitor.problem or "joining the consumer group")
        self._monitor.set_lag({})
        assignment = session.consumer.assignment
        self._watch_rebalance(assignment is None and not session.offset_monitor.problem)
        if assignment is None:
            return
        if not process.has_joined:
            # Two groups that start together do not see each other until they have joined.
            with process.cluster.admin() as admin:
                require_sole_writer(admin)
        process.has_joined = session.offset_monitor.joined = True
        recovery = Recovery(process, session, assignment)
        try:
            self._checkpoints = recovery.run(self._shards)
        except RebalancedError:
            return
        now = self._clock.now()
        self._committed = recovery.committed
        self._stalled.clear()
        self._route_stage.waiting.clear()  # They are fetched again, from the committed offset.
        for stage in self._shards.values():
            self._backfill.resume(stage.changelog.hold_until, now)
        self._aggregate.assign(self._shards)
        session.consumer.begin(
            {p: checkpoint.position for p, checkpoint in self._checkpoints.items()},
            {p: checkpoint.epoch for p, checkpoint in self._checkpoints.items()},
        )
        inputs = sum(partition.topic != self._routed for partition in self._checkpoints)
        log.info("assigned", input_partitions=inputs, shards=sorted(self._shards))

    def _watch_rebalance(self, is_waiting: bool) -> None:
        """Start afresh if the group is there, and yet a rebalance never ends."""
        if not is_waiting:
            self._unassigned_since = None
        elif self._unassigned_since is None:
            self._unassigned_since = self._clock.monotonic()
        elif self._clock.monotonic() - self._unassigned_since > self._timeout:
            raise InterruptedKafkaError("the consumer group's rebalance has not ended")

    def _read_pools_topic(self, now: int) -> None:
        records: Sequence[ConsumerRecord] = ()
        if self._clock.monotonic() - self._pools_topic_read_at >= _POOLS_TOPIC_SECONDS:
            records = self._session.pools_topic_reader.poll()
            self._pools_topic_read_at = self._clock.monotonic()
        self._aggregate.read(records, self._shards.values(), now)

    def _route(
        self, polled: Mapping[Partition, Sequence[ConsumerRecord]], output: StepOutput, now: int
    ) -> None:
        stage, waited = self._route_stage, set(self._route_stage.waiting)
        for partition in (*polled, *waited.difference(polled)):
            if partition.topic != self._routed:
                records = polled.get(partition, ())
                counts = stage.route(partition, records, self._checkpoints[partition], now)
                output.inputs[partition.topic].add(counts)
        for partition in waited.symmetric_difference(stage.waiting):
            self._session.consumer.set_paused(partition, partition in stage.waiting)
        if stage.waiting and not waited:
            log.warning("waiting for the schema registry", reason=stage.problem)
        output.records += self._route_stage.take()

    def _join(
        self, polled: Mapping[Partition, Sequence[ConsumerRecord]], output: StepOutput, now: int
    ) -> dict[int, int]:
        """Add routed events to their shards, move the checkpoints, and count events by shard."""
        consumer, watermarks = self._session.consumer, self._session.offset_monitor.watermarks
        share = max(1, JOINED_PER_STEP // max(1, len(self._shards)))
        joined, behind = {}, set()
        for number, stage in self._shards.items():
            stage.inbox.extend(polled.get(stage.partition, ()))
            if stage.inbox:
                joined[number] = stage.join(
                    share,
                    self._checkpoints[stage.partition],
                    output,
                    lambda event: not self._backfill.is_old(event, now),
                )
                consumer.set_paused(stage.partition, bool(stage.inbox))
            if stage.inbox:
                behind.add(stage.partition)
        self._busy |= bool(behind)
        for partition, position in consumer.positions().items():
            if partition in self._checkpoints and partition not in behind:
                self._checkpoints[partition].position = position
        for partition, unread in self._route_stage.waiting.items():
            self._checkpoints[partition].position = unread[0].offset
        for stage in self._shards.values():
            position = self._checkpoints[stage.partition].position
            stage.set_watermark(watermarks.at(stage.partition, position), now)
        self._backfill.observe(output.accepted, now, self._aggregate.decided_as_of)
        return joined

    def _share_tables(self, output: StepOutput, now: int) -> None:
        # Counting a restored shard takes seconds, so the others wait for a later step.
        deadline = self._clock.monotonic() + _TABLE_SECONDS
        for stage in sorted(self._shards.values(), key=lambda each: each.clock):
            stage.advance(self._backfill.hold_until)
            output.records += self._aggregate.post_tables(stage, self._backfill.hold_until)
            if self._clock.monotonic() > deadline:
                self._busy = True
                break
        output.records += self._aggregate.learn(now, self._session.offset_monitor.committed)
        self._busy |= self._aggregate.busy

    def _advise(self, joined: Mapping[int, int], output: StepOutput, now: int) -> None:
        informed = self._aggregate.decided_as_of >= self._backfill.hold_until
        if any(event.kind == COMPROMISE for event in output.accepted):
            self._alerted_at = now
        alerted = now - max(self._alerted_at, self._route_stage.alerted_at) < _ALERT_LASTS
        swept = SWEPT_WHILE_ALERTED if alerted else SWEPT_PER_STEP
        share = max(1, swept // max(1, len(self._shards)))
        holding = False
        for number, stage in self._shards.items():
            limit = share + joined.get(number, 0)
            if informed and stage.is_current(now):
                stage.advise(now, limit, output)
                self._busy |= stage.shard.has_advice_waiting(now)
            else:
                stage.answer_alerts(now, limit, output)
                holding = True
        if holding != self._holding:
            self._holding = holding
            log.info("holding advice until history is read and learned" if holding else "advising")

    def _commit(self, output: StepOutput, now: int) -> None:
        for stage in self._shards.values():
            checkpoint = self._checkpoints[stage.partition]
            output.records += stage.save(now, self._backfill.hold_until, checkpoint)
            self._busy |= stage.changelog.busy
        offsets = {partition: each.to_offset() for partition, each in self._checkpoints.items()}
        moved = {p: offset for p, offset in offsets.items() if offset != self._committed[p]}
        if not output.records and not moved:
            return
        # Every shard's offset goes in, moved or not. That is what fences a worker that has lost
        # a shard, and what makes the next owner wait for this transaction.
        held = {stage.partition: offsets[stage.partition] for stage in self._shards.values()}
        consumer = self._session.consumer
        self._session.producer.commit(
            output.records, held | moved, consumer.membership, consumer.epochs()
        )
        self._committed.update(moved)
        for partition in moved:
            del self._stalled[partition]
        self._input_log.add(output.inputs, output.accepted, output.refused, now)
        self._monitor.count_advice(output.actions)
        if now - self._rejection_logged_at >= MINUTE:
            topic = self._process.settings.dead_letter_topic
            if letter := next((r.value for r in output.records if r.topic == topic), None):
                self._rejection_logged_at = now
                log.warning(
                    "rejected; one a minute is logged", see=topic, **summarize_letter(letter)
                )

    def _watch(self) -> None:
        """Show readiness and lag, and start afresh if a partition has records but yields none."""
        offset_monitor, monitor = self._session.offset_monitor, self._monitor
        waiting = self._route_stage.waiting
        read = (self._session.pools_topic.partition, *self._checkpoints)
        blocked = next(filter(None, map(offset_monitor.blocked.get, read)), None)
        if offset_monitor.problem or waiting or blocked:
            monitor.set_not_ready(offset_monitor.problem or blocked or self._route_stage.problem)
        else:
            monitor.set_ready()
        if self._clock.monotonic() - self._watched_at < _WATCH_SECONDS:
            return
        self._watched_at = self._clock.monotonic()
        # Counting intervals, not seconds, keeps one long step from looking like a stall.
        lag: dict[tuple[str, int], int] = {}
        for partition, checkpoint in self._checkpoints.items():
            lag[partition] = max(0, offset_monitor.ends.get(partition, 0) - checkpoint.position)
            self._stalled[partition] += 1
            has_read_all = checkpoint.position >= offset_monitor.readable.get(partition, 0)
            if offset_monitor.problem or partition in waiting or has_read_all:
                del self._stalled[partition]
            elif self._stalled[partition] * _WATCH_SECONDS > self._timeout:
                raise InterruptedKafkaError(
                    f"{partition.topic} partition {partition.number} is stuck at offset "
                    f"{checkpoint.position}"
                )
        monitor.set_lag(lag)

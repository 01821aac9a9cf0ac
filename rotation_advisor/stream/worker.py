"""One worker's loop. Each step routes, joins, advises and pools, and commits it all at once."""

import time
from collections import Counter
from collections.abc import Mapping, Sequence

import structlog

from rotation_advisor.events.observation import COMPROMISE
from rotation_advisor.stream.backfill import Backfill
from rotation_advisor.stream.batch import Batch
from rotation_advisor.stream.bookmarks import Bookmark
from rotation_advisor.stream.client import InterruptedKafkaError, Offset, Partition, Record
from rotation_advisor.stream.owned import OwnedShard
from rotation_advisor.stream.pooling import Pooling
from rotation_advisor.stream.routing import Router, summarize_letter
from rotation_advisor.stream.session import Process, Session
from rotation_advisor.stream.takeover import RebalancedError, Takeover
from rotation_advisor.units import MINUTE, SECOND

log = structlog.get_logger(__name__)

# These bound a step, and with it a transaction's size and how long a compromise waits.
JOINED_PER_STEP = 10_000
SWEPT_PER_STEP = 4_800
"""Credentials looked at beyond those with new events, as after a change of period."""
SWEPT_WHILE_ALERTED = 900
"""A compromise takes up to three steps to answer, so steps are kept short while they come in."""
_ALERT_LASTS = 3 * SECOND
_TABLE_SECONDS = 0.2

_IDLE_WAIT_MS = 100
_BOARD_SECONDS = 0.1
_WATCH_SECONDS = 0.25
_STALL_GRACE_SECONDS = 60


class Worker:
    """Does the work of one session. Any exception leaves its state unusable."""

    def __init__(self, process: Process, session: Session) -> None:
        self._process = process
        self._session = session
        self._monitor = process.monitor
        self._routed = process.settings.routed_topic
        self._router = Router(process.pools, session.layout.shards)
        self._backfill = Backfill(process.pools)
        self._pooling = Pooling(
            process.pools, session.board, self._router.gate, self._monitor, process.instance_id
        )
        self._shards: dict[int, OwnedShard] = {}
        self._bookmarks: dict[Partition, Bookmark] = {}
        self._committed: dict[Partition, Offset | None] = {}
        self._stalled: Counter[Partition] = Counter()
        """For how many of the last `_watch` intervals each partition has had lag and not moved."""
        self._watched_at = 0.0
        self._board_read_at = 0.0
        self._rejection_logged_at = 0
        self._alerted_at = 0
        self._busy = False
        self._holding: bool | None = None

    def step(self) -> None:
        """Wait briefly for records, and do a bounded amount of work."""
        member = self._session.member
        self._session.lookout.raise_failure()
        polled = member.poll(0 if self._busy else _IDLE_WAIT_MS)
        if not member.settled:
            self._rebalance()
            return
        now = self._process.clock()
        self._read_board(now)
        self._work(polled, now)
        polled.clear()
        self._watch()

    def _work(self, polled: Mapping[Partition, Sequence[Record]], now: int) -> None:
        # Nothing in here may poll, or the batch would outlive the step; see `Member.poll`.
        batch = Batch()
        self._busy = False
        self._route(polled, batch, now)
        joined = self._join(polled, batch, now)
        self._pool(batch, now)
        self._advise(joined, batch, now)
        self._commit(batch, now)

    def _rebalance(self) -> None:
        process, session = self._process, self._session
        self._monitor.set_not_ready(session.lookout.trouble or "joining the consumer group")
        self._monitor.set_lag({})
        assignment = session.member.assignment
        if assignment is None:
            return
        process.has_joined = session.lookout.joined = True
        takeover = Takeover(process, session, assignment)
        try:
            self._bookmarks = takeover.run(self._shards)
        except RebalancedError:
            return
        now = process.clock()
        self._committed = takeover.committed
        self._stalled.clear()
        for owned in self._shards.values():
            self._backfill.resume(owned.changelog.hold_until, now)
        self._pooling.take_up(self._shards)
        session.member.begin({p: bookmark.position for p, bookmark in self._bookmarks.items()})
        inputs = sum(partition.topic != self._routed for partition in self._bookmarks)
        log.info("assigned", input_partitions=inputs, shards=sorted(self._shards))

    def _read_board(self, now: int) -> None:
        records: Sequence[Record] = ()
        if time.monotonic() - self._board_read_at >= _BOARD_SECONDS:
            records = self._session.board_reader.poll()
            self._board_read_at = time.monotonic()
        self._pooling.read(records, self._shards.values(), now)

    def _route(self, polled: Mapping[Partition, Sequence[Record]], batch: Batch, now: int) -> None:
        for partition, records in polled.items():
            if partition.topic != self._routed:
                bookmark = self._bookmarks[partition]
                ignored, rejected = bookmark.ignored, bookmark.rejected
                self._router.route(partition, records, bookmark, now)
                batch.ignored += bookmark.ignored - ignored
                batch.rejected += bookmark.rejected - rejected
        batch.records += self._router.take()

    def _join(
        self, polled: Mapping[Partition, Sequence[Record]], batch: Batch, now: int
    ) -> dict[int, int]:
        """Add routed events to their shards, move the bookmarks, and count events by shard."""
        member, frontier = self._session.member, self._session.lookout.frontier
        share = max(1, JOINED_PER_STEP // max(1, len(self._shards)))
        joined, behind = {}, set()
        for number, owned in self._shards.items():
            owned.inbox.extend(polled.get(owned.partition, ()))
            if owned.inbox:
                joined[number] = owned.join(
                    share,
                    self._bookmarks[owned.partition],
                    batch,
                    lambda event: not self._backfill.is_old(event, now),
                )
                member.set_paused(owned.partition, bool(owned.inbox))
            if owned.inbox:
                behind.add(owned.partition)
        self._busy |= bool(behind)
        for partition, position in member.positions().items():
            if partition in self._bookmarks and partition not in behind:
                self._bookmarks[partition].position = position
        for owned in self._shards.values():
            position = self._bookmarks[owned.partition].position
            owned.note_progress(frontier.read_to(owned.partition, position), now)
        self._backfill.observe(batch.accepted, now, self._pooling.decided_as_of)
        return joined

    def _pool(self, batch: Batch, now: int) -> None:
        # Counting a restored shard takes seconds, so the others wait for a later step.
        deadline = time.monotonic() + _TABLE_SECONDS
        for owned in sorted(self._shards.values(), key=lambda each: each.clock):
            owned.advance(self._backfill.hold_until)
            batch.records += self._pooling.report(owned, self._backfill.hold_until)
            if time.monotonic() > deadline:
                self._busy = True
                break
        batch.records += self._pooling.decide(now, self._session.lookout.committed)
        self._busy |= self._pooling.busy

    def _advise(self, joined: Mapping[int, int], batch: Batch, now: int) -> None:
        informed = self._pooling.decided_as_of >= self._backfill.hold_until
        if any(event.kind == COMPROMISE for event in batch.accepted):
            self._alerted_at = now
        alerted = now - max(self._alerted_at, self._router.alerted_at) < _ALERT_LASTS
        swept = SWEPT_WHILE_ALERTED if alerted else SWEPT_PER_STEP
        share = max(1, swept // max(1, len(self._shards)))
        holding = False
        for number, owned in self._shards.items():
            limit = share + joined.get(number, 0)
            if informed and owned.is_current(now):
                owned.advise(now, limit, batch)
                self._busy |= owned.shard.has_advice_waiting(now)
            else:
                owned.answer_alerts(now, limit, batch)
                holding = True
        if holding != self._holding:
            self._holding = holding
            log.info("holding advice until history is read and learned" if holding else "advising")

    def _commit(self, batch: Batch, now: int) -> None:
        for owned in self._shards.values():
            bookmark = self._bookmarks[owned.partition]
            batch.records += owned.save(now, self._backfill.hold_until, bookmark)
            self._busy |= owned.changelog.busy
        offsets = {partition: each.to_offset() for partition, each in self._bookmarks.items()}
        moved = {p: offset for p, offset in offsets.items() if offset != self._committed[p]}
        if not batch.records and not moved:
            return
        # Every shard's offset goes in, moved or not. That is what fences a worker that has lost
        # a shard, and what makes the next owner wait for this transaction.
        held = {owned.partition: offsets[owned.partition] for owned in self._shards.values()}
        self._session.writer.commit(batch.records, held | moved, self._session.member.membership)
        self._committed.update(moved)
        for partition in moved:
            del self._stalled[partition]
        monitor = self._monitor
        monitor.count_events(
            accepted=len(batch.accepted), ignored=batch.ignored, rejected=batch.rejected
        )
        monitor.saw(batch.accepted)
        monitor.count_advice(batch.actions)
        if batch.rejected and now - self._rejection_logged_at >= MINUTE:
            self._rejection_logged_at, topic = now, self._process.settings.dead_letter_topic
            letter = next(record.value for record in batch.records if record.topic == topic)
            log.warning("rejected; one a minute is logged", see=topic, **summarize_letter(letter))

    def _watch(self) -> None:
        """Show readiness and lag, and start afresh if a partition has records but yields none."""
        lookout, monitor = self._session.lookout, self._monitor
        if lookout.trouble:
            monitor.set_not_ready(lookout.trouble)
        else:
            monitor.set_ready()
        if time.monotonic() - self._watched_at < _WATCH_SECONDS:
            return
        self._watched_at = time.monotonic()
        # Counting intervals, not seconds, keeps one long step from looking like a stall.
        patience = self._process.settings.session_timeout.total_seconds() + _STALL_GRACE_SECONDS
        lag: dict[tuple[str, int], int] = {}
        for partition, bookmark in self._bookmarks.items():
            lag[partition] = max(0, lookout.ends.get(partition, 0) - bookmark.position)
            self._stalled[partition] += 1
            if lookout.trouble or not lag[partition]:
                del self._stalled[partition]
            elif self._stalled[partition] * _WATCH_SECONDS > patience:
                raise InterruptedKafkaError(
                    f"{partition.topic} partition {partition.number} is stuck at offset "
                    f"{bookmark.position}"
                )
        monitor.set_lag(lag)

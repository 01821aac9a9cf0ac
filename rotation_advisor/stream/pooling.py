"""A worker's dealings with the pools topic: post tables, follow decisions, and perhaps decide."""

from collections.abc import Collection, Iterable, Mapping
from hashlib import blake2b

import structlog
from pydantic import ValidationError

from rotation_advisor.advisor import Gate, Pools, PoolSummary
from rotation_advisor.metrics import Monitor
from rotation_advisor.settings import DEFAULT_POOL
from rotation_advisor.stream.announcing import Announcer
from rotation_advisor.stream.board import Board, Decision, Report
from rotation_advisor.stream.client import Offset, Outgoing, Partition, Record
from rotation_advisor.stream.deciding import Decider
from rotation_advisor.stream.owned import OwnedShard
from rotation_advisor.units import MINUTE, span

log = structlog.get_logger(__name__)


def fingerprint(pools: Pools) -> str:
    """Return a string that is equal on workers whose settings agree."""
    kafka = pools.settings.kafka
    shared = (pools.fingerprint, kafka.output_topic, *sorted(kafka.input_topics))
    return blake2b(" ".join(shared).encode(), digest_size=8).hexdigest()


class Pooling:
    """Keeps one worker's shards and the group's one learner in step."""

    def __init__(
        self, pools: Pools, board: Board, gate: Gate, monitor: Monitor, worker: str
    ) -> None:
        assert board.layout is not None
        self.board = board
        self.decision: Decision | None = None
        """The newest decision that was made under this worker's settings."""
        self._pools = pools
        self._shards = board.layout.shards
        self._gate = gate
        self._monitor = monitor
        self._worker = worker
        self._fingerprint = fingerprint(pools)
        self._decider: Decider | None = None
        self._shown: Decision | None = None
        self._dissenters: dict[int, str] = {}
        self._complained_at = 0
        self._announcer = Announcer()
        self._refresh = span(pools.settings.kafka.refresh_interval)
        shortest = min(pools[name].layout.periods[0] for name in (DEFAULT_POOL, *pools.declared))
        # With no events the tables still gain time at risk, but only slowly.
        self._idle_refresh = max(self._refresh, min(MINUTE, shortest // 100))

    @property
    def busy(self) -> bool:
        """Whether a decision is half made."""
        return self._decider is not None and self._decider.busy

    @property
    def decided_as_of(self) -> int:
        """The instant up to which the policies in force rest on the whole input, or -1."""
        return -1 if self.decision is None else self.decision.as_of

    def take_up(self, shards: Mapping[int, OwnedShard]) -> None:
        """Begin on a new assignment, with the board read to its end."""
        self._decider = None
        if 0 in shards:
            self._decider = Decider(self._pools, self._fingerprint, self.board, self._shards)
            log.info("running the learners")
        self._shown = None
        self._follow(shards.values())

    def read(self, records: Iterable[Record], shards: Collection[OwnedShard], now: int) -> None:
        """Take in new records of the pools topic."""
        # Only reports posted while this worker runs count: older ones may be its own last life's.
        for report in self.board.take(records):
            if report.fingerprint == self._fingerprint:
                self._dissenters.pop(report.shard, None)
            else:
                self._dissenters[report.shard] = report.worker
        self._monitor.set_settings_disagree(bool(self._dissenters))
        if self._dissenters and now - self._complained_at >= MINUTE:
            self._complained_at = now
            # The other worker may have missed our last report while it was taking up its shards.
            for owned in shards:
                owned.unreported = True
            log.error(
                "settings disagree",
                workers=sorted(set(self._dissenters.values())),
                effect="nothing is learned, and workers with new settings answer only compromises",
                remedy="restart every worker with the same settings",
            )
        self._follow(shards)

    def report(self, owned: OwnedShard, hold_until: int) -> list[Outgoing]:
        """Return the records that post a shard's tables, if they are due."""
        awaited = max(hold_until, self.board.hold_until)
        interval = self._refresh if owned.unreported else self._idle_refresh
        age = owned.clock - owned.reported_as_of
        if owned.clock < max(hold_until, 1):
            return []
        if age < interval and not owned.reported_as_of < awaited <= owned.clock:
            return []
        owned.shard.advance(owned.clock)
        owned.reported_as_of, owned.unreported = owned.clock, False
        report = Report(
            shard=owned.number,
            worker=self._worker,
            fingerprint=self._fingerprint,
            as_of=owned.clock,
            hold_until=hold_until,
            tables={name: table.dump() for name, table in owned.shard.tables().items()},
        )
        return self.board.post(report)

    def decide(self, now: int, offsets: Mapping[Partition, Offset]) -> list[Outgoing]:
        """Do a step of the learners' work, if it is this worker's, and return what to post.

        The decision takes effect at the next `read`, and so only if this step has committed.
        """
        decision = self._decider.step(now, offsets) if self._decider else None
        if decision is None:
            return []
        self.board.decide(decision)
        return self.board.post(decision)

    def _follow(self, shards: Iterable[OwnedShard]) -> None:
        decision = self.board.decision
        if decision is None or decision is self._shown:
            return
        self._shown = decision
        for name in decision.policies:
            self._gate.remember(name)
        if decision.fingerprint == self._fingerprint:
            self.decision = decision
        if self.decision is not None:
            for owned in shards:
                for policy in self.decision.policies.values():
                    owned.shard.follow(policy)
        try:
            summaries = {n: PoolSummary.model_validate(s) for n, s in decision.summaries.items()}
        except ValidationError:
            # Another release wrote them. They are only shown, and the next decision replaces them.
            return
        self._monitor.set_pools(summaries, decision.decided_at)
        if self._decider is not None:
            self._announcer.update(summaries)

"""Step 3: sum every partition's life tables and run the learners. Partition 0's owner does it."""

from collections.abc import Iterator, Mapping

from rotation_advisor.advisor import Pools, PoolTable, learn, summarize
from rotation_advisor.settings import DEFAULT_POOL
from rotation_advisor.stream.board import Board, Decision, Report, pooled
from rotation_advisor.stream.client import Offset, Partition
from rotation_advisor.units import span


class Decider:
    """Makes decisions a pool at a time, so that many pools never hold up a compromise."""

    def __init__(self, pools: Pools, fingerprint: str, board: Board, shards: int) -> None:
        self._pools = pools
        self._fingerprint = fingerprint
        self._board = board
        self._shards = shards
        self._interval = span(pools.settings.kafka.refresh_interval)
        self._used: list[Report] = []
        self._started_at = 0
        self._work: Iterator[Decision | None] | None = None

    @property
    def busy(self) -> bool:
        """Whether a decision is half made."""
        return self._work is not None

    def step(self, now: int, offsets: Mapping[Partition, Offset]) -> Decision | None:
        """Do one pool's worth of work, if there is any, and return the decision once complete."""
        if self._work is None:
            reports = [self._board.reports.get(shard) for shard in range(self._shards)]
            agreed = [r for r in reports if r is not None and r.fingerprint == self._fingerprint]
            if len(agreed) < self._shards or not self._is_due(agreed, now):
                return None
            self._used, self._started_at = agreed, now
            self._work = self._decide(agreed, now, offsets)
        decision = next(self._work)
        if decision is not None:
            self._work = None
        return decision

    def _is_due(self, reports: list[Report], now: int) -> bool:
        as_of, awaited = min(report.as_of for report in reports), self._board.hold_until
        # Until then some tables have a backfill in them and others do not.
        if as_of < awaited:
            return False
        last = self._board.decision
        if last is None or last.fingerprint != self._fingerprint or last.as_of < awaited:
            return True
        return abs(now - self._started_at) >= self._interval and reports != self._used

    def _decide(
        self, reports: list[Report], now: int, offsets: Mapping[Partition, Offset]
    ) -> Iterator[Decision | None]:
        last, as_of = self._board.decision, min(report.as_of for report in reports)
        names = sorted({name for report in reports for name in report.tables})
        policies, summaries = {}, {}
        for name in names or [DEFAULT_POOL]:
            pool = self._pools[name]
            horizon = as_of - pool.layout.detection_lag
            table = pooled(reports, name) if names else PoolTable.empty(pool.layout, horizon)
            policies[name] = learn(pool, table, last.policies.get(name) if last else None, now)
            summaries[name] = summarize(pool, table, policies[name]).model_dump(mode="json")
            yield None
        yield Decision(
            serial=last.serial + 1 if last else 1,
            fingerprint=self._fingerprint,
            as_of=as_of,
            decided_at=now,
            policies=policies,
            summaries=summaries,
            offsets=[(*partition, *offset) for partition, offset in offsets.items()],
        )

"""The learn stage: add up every shard's life tables, and run the learners on the sums.

Only the worker that holds shard 0 does it.
"""

from collections.abc import Iterator, Mapping

from rotation_advisor.advisor.decide import describe, fit_pools, learn_all
from rotation_advisor.advisor.owners import combine
from rotation_advisor.analysis.fit import PoolFit
from rotation_advisor.life_tables.life_table import LifeTable
from rotation_advisor.pools import Pools
from rotation_advisor.service.kafka.state.pools_topic import PolicyUpdate, PoolsTopic, ShardTables
from rotation_advisor.service.kafka.types import Offset, Partition
from rotation_advisor.service.pool_log import log_fresh_decision
from rotation_advisor.units import span


class LearnStage:
    """Makes a `PolicyUpdate` one pool at a time, so that many pools never hold up a compromise."""

    def __init__(self, pools: Pools, fingerprint: str, pools_topic: PoolsTopic) -> None:
        assert pools_topic.layout is not None
        self._pools = pools
        self._fingerprint = fingerprint
        self._pools_topic = pools_topic
        self._shards = pools_topic.layout.shards
        self._interval = span(pools.settings.kafka.refresh_interval)
        self._used: list[ShardTables] = []
        self._started_at = 0
        self._work: Iterator[PolicyUpdate | None] | None = None

    @property
    def busy(self) -> bool:
        """Whether an update has been begun and not finished."""
        return self._work is not None

    def step(self, now: int, offsets: Mapping[Partition, Offset]) -> PolicyUpdate | None:
        """Do one pool's worth of work, if there is any, and return the update once complete."""
        if self._work is None:
            posted = [self._pools_topic.shard_tables.get(shard) for shard in range(self._shards)]
            agreed = [r for r in posted if r is not None and r.fingerprint == self._fingerprint]
            if len(agreed) < self._shards or not self._is_due(agreed, now):
                return None
            self._used, self._started_at = agreed, now
            self._work = self._decide(agreed, now, offsets)
        update = next(self._work)
        if update is not None:
            self._work = None
        return update

    def _is_due(self, posted: list[ShardTables], now: int) -> bool:
        as_of, awaited = min(tables.as_of for tables in posted), self._pools_topic.hold_until
        # Until then some tables have a backfill in them and others do not.
        if as_of < awaited:
            return False
        last = self._pools_topic.update
        if last is None or last.fingerprint != self._fingerprint or last.as_of < awaited:
            return True
        return abs(now - self._started_at) >= self._interval and posted != self._used

    def _decide(
        self, posted: list[ShardTables], now: int, offsets: Mapping[Partition, Offset]
    ) -> Iterator[PolicyUpdate | None]:
        last, as_of = self._pools_topic.update, min(tables.as_of for tables in posted)
        previous = (
            {self._pools.identity(name): p for name, p in last.policies.items()} if last else {}
        )
        tables, names = [each.tables for each in posted], [each.names for each in posted]
        policies, summaries, fits = {}, {}, list[PoolFit]()
        for fit in fit_pools(self._pools, tables, names, as_of, LifeTable.load):
            fits.append(fit)
            yield None
        for fit, policy in learn_all(fits, lambda each: previous.get(each.pool.identity), now):
            policies[fit.pool.name] = policy
            log_fresh_decision(previous.get(fit.pool.identity), policy)
            summary = describe(fit, policy, (each.actions for each in posted))
            summaries[fit.pool.name] = summary.model_dump(mode="json")
            yield None
        yield PolicyUpdate(
            serial=last.serial + 1 if last else 1,
            fingerprint=self._fingerprint,
            as_of=as_of,
            decided_at=now,
            policies=dict(sorted(policies.items())),
            summaries=dict(sorted(summaries.items())),
            owners=combine([each.findings for each in posted]),
            offsets=[(*partition, *offset) for partition, offset in offsets.items()],
        )

"""The aggregate stage: post each shard's life tables, and pass the policies back to the shards.

A shard sees only some subjects, so learning needs the sum of all shards' tables. They meet in the
pools topic.
"""

from collections.abc import Collection, Iterable, Mapping
from hashlib import blake2b

import structlog

from rotation_advisor.advisor.ingest import Admission
from rotation_advisor.metrics import Monitor
from rotation_advisor.pools import Pools
from rotation_advisor.service.kafka.stages.join import JoinStage
from rotation_advisor.service.kafka.stages.learn import LearnStage
from rotation_advisor.service.kafka.state.pools_topic import (
    PolicyUpdate,
    PoolsTopic,
    ShardTables,
    TablesWriter,
)
from rotation_advisor.service.kafka.types import ConsumerRecord, Offset, Partition, ProducerRecord
from rotation_advisor.service.pool_log import PoolLog
from rotation_advisor.units import MINUTE, span

log = structlog.get_logger(__name__)


def fingerprint(pools: Pools) -> str:
    """Return a string that is equal on workers whose settings agree."""
    kafka = pools.settings.kafka
    shared = (pools.fingerprint, kafka.output_topic, *sorted(kafka.input_topics))
    return blake2b(" ".join(shared).encode(), digest_size=8).hexdigest()


class AggregateStage:
    """Keeps one worker's shards and the group's one learner in step."""

    def __init__(
        self,
        pools: Pools,
        pools_topic: PoolsTopic,
        admission: Admission,
        monitor: Monitor,
        worker: str,
    ) -> None:
        self.pools_topic = pools_topic
        self.update: PolicyUpdate | None = None
        """The newest update that was made under this worker's settings."""
        self._pools = pools
        self._admission = admission
        self._monitor = monitor
        self._worker = worker
        self._fingerprint = fingerprint(pools)
        self._learn_stage: LearnStage | None = None
        self._writers: dict[int, TablesWriter] = {}
        self._shown: PolicyUpdate | None = None
        self._disagreeing: dict[int, str] = {}
        self._complained_at = 0
        self._pool_log = PoolLog()
        self._refresh = span(pools.settings.kafka.refresh_interval)
        # With no events the tables still gain time at risk, but only slowly.
        self._idle_refresh = max(self._refresh, min(MINUTE, pools.shortest_period // 100))

    @property
    def busy(self) -> bool:
        """Whether the learners have begun an update and not finished it."""
        return self._learn_stage is not None and self._learn_stage.busy

    @property
    def decided_as_of(self) -> int:
        """The instant up to which the policies in force rest on the whole input, or -1."""
        return -1 if self.update is None else self.update.as_of

    def assign(self, shards: Mapping[int, JoinStage]) -> None:
        """Begin on a new assignment, with the pools topic read to its end."""
        self._writers = {number: TablesWriter(self.pools_topic) for number in shards}
        self._learn_stage = None
        if 0 in shards:
            self._learn_stage = LearnStage(self._pools, self._fingerprint, self.pools_topic)
            log.info("running the learners")
        self._shown = None
        self._follow(shards.values())

    def read(
        self, records: Iterable[ConsumerRecord], shards: Collection[JoinStage], now: int
    ) -> None:
        """Take in new records of the pools topic."""
        # Only tables posted since this worker started count: older ones may be its own, from
        # before a change of settings.
        for shard, worker, theirs in self.pools_topic.take(records):
            if theirs == self._fingerprint:
                self._disagreeing.pop(shard, None)
            else:
                self._disagreeing[shard] = worker
        self._monitor.set_settings_disagree(bool(self._disagreeing))
        if self._disagreeing and now - self._complained_at >= MINUTE:
            self._complained_at = now
            # The other worker may have missed our last tables while it was restoring its shards.
            for stage in shards:
                stage.tables_changed = True
                # Release 0.1.0 reads only whole ones.
                self._writers[stage.number] = TablesWriter(self.pools_topic)
            log.error(
                "settings disagree",
                workers=sorted(set(self._disagreeing.values())),
                effect="nothing is learned, and workers with new settings answer only compromises",
                remedy="restart every worker with the same settings",
            )
        self._follow(shards)

    def post_tables(self, stage: JoinStage, hold_until: int) -> list[ProducerRecord]:
        """Return the records that post a shard's tables, if they are due."""
        awaited = max(hold_until, self.pools_topic.hold_until)
        interval = self._refresh if stage.tables_changed else self._idle_refresh
        age = stage.clock - stage.posted_as_of
        if stage.clock < max(hold_until, 1):
            return []
        if age < interval and not stage.posted_as_of < awaited <= stage.clock:
            return []
        stage.search_for_owners(self.update.owners if self.update else [])
        stage.shard.advance(stage.clock)
        stage.posted_as_of, stage.tables_changed = stage.clock, False
        tables = ShardTables(
            shard=stage.number,
            worker=self._worker,
            fingerprint=self._fingerprint,
            as_of=stage.clock,
            hold_until=hold_until,
            tables={name: table.dump() for name, table in stage.shard.tables().items()},
            names=stage.shard.names(),
            actions=stage.shard.actions(),
            findings=stage.findings,
        )
        return self._writers[stage.number].post(tables)

    def learn(self, now: int, offsets: Mapping[Partition, Offset]) -> list[ProducerRecord]:
        """Do a step of the learners' work, if it is this worker's, and return what to post.

        The update takes effect at the next `read`, and so only if this step has committed.
        """
        update = self._learn_stage.step(now, offsets) if self._learn_stage else None
        if update is None:
            return []
        self.pools_topic.accept(update)
        return self.pools_topic.post(update)

    def _follow(self, shards: Iterable[JoinStage]) -> None:
        update = self.pools_topic.update
        if update is None or update is self._shown:
            return
        self._shown = update
        self._admission.remember(update.policies)
        if update.fingerprint == self._fingerprint:
            self.update = update
        if self.update is not None:
            for stage in shards:
                stage.search_for_owners(self.update.owners)
                for policy in self.update.policies.values():
                    was = stage.shard.policy(policy.pool)
                    # The action list depends on when the log of rotations begins.
                    stage.tables_changed |= not was or was.rotations_since != policy.rotations_since
                    stage.shard.follow(policy)
        if (summaries := update.pools()) is None:
            return  # Another release wrote them. The next update replaces them.
        self._monitor.set_pools(summaries, update.decided_at)
        if self._learn_stage is not None:
            self._pool_log.update(summaries)

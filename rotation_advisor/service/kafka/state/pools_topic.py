"""The pools topic, through which workers share life tables and policies.

Each worker posts the tables of its shards. One worker adds them up, runs the learners and posts a
`PolicyUpdate`, which all follow.
"""

from collections.abc import Iterable
from typing import Any

from pydantic import BaseModel, ValidationError

from rotation_advisor.advice.policy import Policy
from rotation_advisor.analysis.names import NameSample
from rotation_advisor.analysis.summary import PoolSummary
from rotation_advisor.service.kafka.client.admin import Admin
from rotation_advisor.service.kafka.client.reader import PartitionReader
from rotation_advisor.service.kafka.client.types import (
    ConsumerRecord,
    Offset,
    Partition,
    ProducerRecord,
)
from rotation_advisor.service.kafka.state import codec
from rotation_advisor.survival.life_table import LifeTable

# The keys of the records. They are part of the stored format.
_LAYOUT_KEY, _UPDATE_KEY, _TABLES_PREFIX = "layout", "decision", "report/"


class TopicLayout(BaseModel):
    """The topics as they were when first used."""

    shards: int
    """The number of internal partitions among which subjects are shared."""
    topics: dict[str, tuple[str, int]]
    """Each topic's id and number of partitions."""


class ShardTables(BaseModel):
    """The life tables of one shard: the subjects of one internal partition."""

    shard: int
    worker: str
    fingerprint: str
    as_of: int
    """Everything that was on the input topics at this instant is counted."""
    hold_until: int
    """The worker holds advice until a `PolicyUpdate` rests on tables as of this instant."""
    tables: dict[str, dict[str, Any]]
    names: dict[str, NameSample] = {}


class PolicyUpdate(BaseModel):
    """Each pool's policy and summary, from the sum of every shard's tables."""

    serial: int
    fingerprint: str
    as_of: int
    """The earliest `as_of` of those tables."""
    decided_at: int
    policies: dict[str, Policy]
    summaries: dict[str, dict[str, Any]]
    """Left as JSON, so that a release which adds to `PoolSummary` can still open the topic."""
    offsets: list[tuple[str, int, int, str]]
    """A recent copy of the group's offsets, which the broker drops after a week without workers."""

    def pools(self) -> dict[str, PoolSummary] | None:
        """Return the summaries, or `None` if another release wrote them in another form."""
        try:
            return {name: PoolSummary.model_validate(s) for name, s in self.summaries.items()}
        except ValidationError:
            return None

    def offset(self, partition: Partition) -> Offset | None:
        """Return the copy of one partition's offset."""
        return next((Offset(*row[2:]) for row in self.offsets if row[:2] == partition), None)


class PoolsTopic:
    """The newest of everything on the pools topic."""

    def __init__(self, topic: str) -> None:
        self.partition = Partition(topic, 0)
        self.layout: TopicLayout | None = None
        self.shard_tables: dict[int, ShardTables] = {}
        self.update: PolicyUpdate | None = None
        self._assembler = codec.Assembler(topic)

    @property
    def hold_until(self) -> int:
        """The latest instant as of which some worker is waiting for an update."""
        return max((tables.hold_until for tables in self.shard_tables.values()), default=0)

    def catch_up(self, reader: PartitionReader, admin: Admin, *, from_start: bool = False) -> None:
        """Read everything that has been committed so far."""
        if from_start:
            reader.seek(self.partition, admin.starts([self.partition])[self.partition])
        end = admin.ends([self.partition])[self.partition]
        self.take(record for batch in reader.read_to(end) for record in batch)

    def take(self, records: Iterable[ConsumerRecord]) -> list[ShardTables]:
        """Take in records of the topic, and return the tables among them."""
        newest = dict(filter(None, map(self._assembler.feed, records)))
        posted = []
        for name, body in newest.items():
            value = codec.decode(body, self.partition.topic)
            if name == _LAYOUT_KEY:
                self.layout = TopicLayout.model_validate(value)
            elif name == _UPDATE_KEY:
                self.accept(PolicyUpdate.model_validate(value))
            elif name.startswith(_TABLES_PREFIX):
                posted.append(ShardTables.model_validate(value))
        self.shard_tables.update((tables.shard, tables) for tables in posted)
        return posted

    def accept(self, update: PolicyUpdate) -> None:
        """Keep an update unless a later one is known, as it may be to the worker that made both."""
        if self.update is None or update.serial > self.update.serial:
            self.update = update

    def post(self, item: TopicLayout | ShardTables | PolicyUpdate) -> list[ProducerRecord]:
        """Return the records that store an item in the topic."""
        if isinstance(item, ShardTables):
            name = f"{_TABLES_PREFIX}{item.shard}"
        else:
            name = _LAYOUT_KEY if isinstance(item, TopicLayout) else _UPDATE_KEY
        parts = codec.encode_named(name, item.model_dump(mode="json"))
        return [ProducerRecord(self.partition.topic, key, part, 0) for key, part in parts]


def pooled(posted: Iterable[ShardTables], pool: str) -> LifeTable:
    """Return the sum of one pool's tables. At least one shard must have one."""
    return LifeTable.total([LifeTable.load(r.tables[pool]) for r in posted if pool in r.tables])

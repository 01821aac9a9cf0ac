"""The pools topic, through which workers share life tables and policies.

Each worker posts the tables of its shards. One worker adds them up, runs the learners and posts a
`PolicyUpdate`, which all follow.

Little of a table changes from one post to the next, so most posts are a `TablesDelta` against the
shard's last whole `ShardTables`. Compaction keeps the newest of each.
"""

from collections.abc import Iterable
from typing import Any, Self

from pydantic import BaseModel, ValidationError

from rotation_advisor.advice.policy import Policy
from rotation_advisor.advisor.owners import Answers, Findings
from rotation_advisor.analysis.action_list import ActionList
from rotation_advisor.analysis.names import NameSample
from rotation_advisor.analysis.summary import PoolSummary
from rotation_advisor.errors import StateError
from rotation_advisor.service.kafka.state import codec, delta
from rotation_advisor.service.kafka.transport import Admin, Reader
from rotation_advisor.service.kafka.types import (
    RESTORE,
    ConsumerRecord,
    Offset,
    Partition,
    ProducerRecord,
)
from rotation_advisor.units import HOUR

# The keys of the records. They are part of the stored format.
_LAYOUT_KEY, _UPDATE_KEY, _TABLES_PREFIX = "layout", "decision", "report/"
_DELTA_PREFIX = "delta2/"
_OLD_DELTA_PREFIX = "delta/"
"""That of release 0.2.0, which fails on a delta of tables with fields that it does not know."""

_Json = dict[str, Any]

_LONGEST_BASE = HOUR
"""How long a name that has left a shard's tables can stay in the whole ones last posted."""


class TopicLayout(BaseModel):
    """The topics as they were when first used."""

    shards: int
    """The number of internal partitions among which subjects are shared."""
    topics: dict[str, tuple[str, int]]
    """Each topic's id and number of partitions."""
    output_topic: str | None = None
    """`None` if release 0.1.0 wrote the layout, since it did not record this."""

    def writes_to(self, topic: str) -> bool:
        """Return whether this is the group's output topic, or for all we know may be."""
        return topic == self.output_topic if self.output_topic else topic in self.topics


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
    actions: dict[str, ActionList] = {}
    findings: Findings = Findings()


class TablesDelta(BaseModel):
    """A `ShardTables`, as its difference from an earlier one by the same worker.

    The difference is between their JSON, so it can be applied by a release that knows other fields.
    """

    shard: int
    base: tuple[str, int]
    """The `worker` and `as_of` of the earlier one."""
    hold_until: int
    tables: dict[str, str]
    """By pool, so that many pools never make one huge buffer."""
    rest: str

    @classmethod
    def between(cls, base: _Json, new: _Json) -> Self:
        """Return the delta that `apply` turns into `new`."""
        return cls(
            shard=new["shard"],
            base=(base["worker"], base["as_of"]),
            hold_until=new["hold_until"],
            tables={n: delta.encode(base["tables"].get(n), t) for n, t in new["tables"].items()},
            rest=delta.encode(_without_tables(base), _without_tables(new)),
        )

    def apply(self, base: _Json) -> ShardTables:
        """Return the tables that this stands for."""
        tables = {n: delta.decode(base["tables"].get(n), d) for n, d in self.tables.items()}
        return ShardTables(**delta.decode(_without_tables(base), self.rest), tables=tables)


def _without_tables(posted: _Json) -> _Json:
    return {name: value for name, value in posted.items() if name != "tables"}


class PolicyUpdate(BaseModel):
    """Each pool's policy and summary, from the sum of every shard's tables."""

    serial: int
    fingerprint: str
    as_of: int
    """The earliest `as_of` of the shards' tables that the policies rest on."""
    decided_at: int
    policies: dict[str, Policy]
    summaries: dict[str, dict[str, Any]]
    """Left as JSON, so that a release which adds to `PoolSummary` can still open the topic."""
    offsets: list[tuple[str, int, int, str]]
    """A recent copy of the group's offsets, which the broker drops after a week without workers."""
    owners: Answers = []

    def pools(self) -> dict[str, PoolSummary] | None:
        """Return the summaries, or `None` if another release wrote them in another form."""
        try:
            return {name: PoolSummary.model_validate(s) for name, s in self.summaries.items()}
        except ValidationError:
            return None


class PoolsTopic:
    """The newest of everything on the pools topic."""

    def __init__(self, topic: str) -> None:
        self.partition = Partition(topic, 0)
        self.layout: TopicLayout | None = None
        self.update: PolicyUpdate | None = None
        self._assembler = codec.Assembler(topic)
        self._bases: dict[int, _Json] = {}
        self._tables: dict[int, ShardTables] = {}
        self._unapplied: dict[int, TablesDelta] = {}

    @property
    def shard_tables(self) -> dict[int, ShardTables]:
        """Each shard's newest tables. Only the worker that asks pays for applying the deltas."""
        while self._unapplied:
            shard, newest = self._unapplied.popitem()
            try:
                self._tables[shard] = newest.apply(self._bases[shard])
            except ValueError:
                raise StateError(
                    f"{self.partition.topic} holds a damaged record; {RESTORE}"
                ) from None
        return self._tables

    @property
    def hold_until(self) -> int:
        """The latest instant as of which some worker is waiting for an update."""
        newest = self._tables | self._unapplied
        return max((each.hold_until for each in newest.values()), default=0)

    def copied_offsets(self) -> dict[Partition, Offset]:
        """Return the copy of the group's offsets that the newest update holds."""
        rows = self.update.offsets if self.update else ()
        return {Partition(*row[:2]): Offset(*row[2:]) for row in rows}

    def catch_up(self, reader: Reader, admin: Admin, *, from_start: bool = False) -> None:
        """Read everything that has been committed so far."""
        if from_start:
            reader.seek(self.partition, admin.starts([self.partition])[self.partition])
        end = admin.ends([self.partition])[self.partition]
        self.take(record for batch in reader.read_to(end) for record in batch)

    def take(self, records: Iterable[ConsumerRecord]) -> list[tuple[int, str, str]]:
        """Take in records, and return the shard, worker and fingerprint of any tables in them."""
        newest: dict[str, bytes] = {}
        for name, body in filter(None, map(self._assembler.feed, records)):
            newest.pop(name, None)  # A delta counts only after its base, so keep their order.
            newest[name] = body
        posted = {}
        for name, body in newest.items():
            value = codec.decode(body, self.partition.topic)
            if name == _LAYOUT_KEY:
                self.layout = TopicLayout.model_validate(value)
            elif name == _UPDATE_KEY:
                self.accept(PolicyUpdate.model_validate(value))
            elif name.startswith(_TABLES_PREFIX):
                whole = ShardTables.model_validate(value)
                self._bases[whole.shard] = posted[whole.shard] = value
                self._tables[whole.shard] = whole
                self._unapplied.pop(whole.shard, None)
            elif name.startswith((_DELTA_PREFIX, _OLD_DELTA_PREFIX)):
                change = TablesDelta.model_validate(value)
                base = self._bases.get(change.shard)
                # Compaction may have removed its base, in favour of one that is still to be read.
                if base and change.base == (base["worker"], base["as_of"]):
                    posted[change.shard], self._unapplied[change.shard] = base, change
        return [(shard, base["worker"], base["fingerprint"]) for shard, base in posted.items()]

    def accept(self, update: PolicyUpdate) -> None:
        """Keep an update unless a later one is known, as it may be to the worker that made both."""
        if self.update is None or update.serial > self.update.serial:
            self.update = update

    def post(
        self, item: TopicLayout | ShardTables | TablesDelta | PolicyUpdate
    ) -> list[ProducerRecord]:
        """Return the records that store an item in the topic."""
        if isinstance(item, ShardTables | TablesDelta):
            name = (
                f"{_TABLES_PREFIX if isinstance(item, ShardTables) else _DELTA_PREFIX}{item.shard}"
            )
        else:
            name = _LAYOUT_KEY if isinstance(item, TopicLayout) else _UPDATE_KEY
        parts: list[tuple[bytes, bytes | None]] = []
        parts += codec.encode_named(name, item.model_dump(mode="json"))
        if isinstance(item, ShardTables):
            # Delete the last delta, which may hold a name that these tables no longer have.
            for prefix in (_DELTA_PREFIX, _OLD_DELTA_PREFIX):
                parts.append((f"{prefix}{item.shard}#0".encode(), None))
        return [ProducerRecord(self.partition.topic, key, part, 0) for key, part in parts]


class TablesWriter:
    """Posts one shard's tables, as deltas for as long as that is cheaper.

    Drop it when the shard changes hands, or a transaction fails.
    """

    def __init__(self, pools_topic: PoolsTopic) -> None:
        self._pools_topic = pools_topic
        self._base: _Json | None = None
        self._posts = self._bytes = 0
        """The number and total size of the posts since the last whole one, including that."""

    def post(self, tables: ShardTables) -> list[ProducerRecord]:
        """Return the records that make these the shard's newest tables."""
        new = tables.model_dump(mode="json")
        if self._base is not None and tables.as_of - self._base["as_of"] < _LONGEST_BASE:
            [first, *more] = self._pools_topic.post(TablesDelta.between(self._base, new))
            # Deltas grow, so post whole tables again once one exceeds the mean size of a post.
            if not more and (size := len(first.value or b"")) * self._posts < self._bytes:
                self._posts, self._bytes = self._posts + 1, self._bytes + size
                return [first]
        records = self._pools_topic.post(tables)
        self._base, self._posts = new, 1
        self._bytes = sum(len(record.value or b"") for record in records)
        return records

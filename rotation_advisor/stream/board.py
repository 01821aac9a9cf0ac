"""The pools topic, where workers post their life tables and the learner posts its decisions."""

from collections.abc import Iterable
from typing import Any

from pydantic import BaseModel

from rotation_advisor.advisor import Policy, PoolTable
from rotation_advisor.stream import codec
from rotation_advisor.stream.client import Admin, Offset, Outgoing, Partition, Reader, Record


class Layout(BaseModel):
    """The topics as they were when first used."""

    shards: int
    """The number of internal partitions among which subjects are shared."""
    topics: dict[str, tuple[str, int]]
    """Each topic's id and number of partitions."""


class Report(BaseModel):
    """The whole life tables of one internal partition."""

    shard: int
    worker: str
    fingerprint: str
    as_of: int
    """Everything that was on the input topics at this instant is counted."""
    hold_until: int
    """The worker holds advice until a decision rests on tables as of this instant."""
    tables: dict[str, dict[str, Any]]


class Decision(BaseModel):
    """What the learner made of every partition's report."""

    serial: int
    fingerprint: str
    as_of: int
    """That of the oldest report."""
    decided_at: int
    policies: dict[str, Policy]
    summaries: dict[str, dict[str, Any]]
    """Left as JSON, so that a release which adds to `PoolSummary` can still open the topic."""
    offsets: list[tuple[str, int, int, str]]
    """A recent copy of the group's offsets, which the broker drops after a week without workers."""

    def offset(self, partition: Partition) -> Offset | None:
        """Return the copy of one partition's offset."""
        return next((Offset(*row[2:]) for row in self.offsets if row[:2] == partition), None)


class Board:
    """The newest of everything on the pools topic."""

    def __init__(self, topic: str) -> None:
        self.partition = Partition(topic, 0)
        self.layout: Layout | None = None
        self.reports: dict[int, Report] = {}
        self.decision: Decision | None = None
        self._assembler = codec.Assembler(topic)

    @property
    def hold_until(self) -> int:
        """The latest instant as of which some worker is waiting for a decision."""
        return max((report.hold_until for report in self.reports.values()), default=0)

    def catch_up(self, reader: Reader, admin: Admin, *, from_start: bool = False) -> None:
        """Read everything that has been committed so far."""
        if from_start:
            reader.seek(self.partition, admin.starts([self.partition])[self.partition])
        end = admin.ends([self.partition])[self.partition]
        self.take(record for batch in reader.read_to(end) for record in batch)

    def take(self, records: Iterable[Record]) -> list[Report]:
        """Take in records of the topic, and return the reports among them."""
        newest = dict(filter(None, map(self._assembler.add, records)))
        reports = []
        for name, body in newest.items():
            value = codec.decode(body, self.partition.topic)
            if name == "layout":
                self.layout = Layout.model_validate(value)
            elif name == "decision":
                self.decide(Decision.model_validate(value))
            elif name.startswith("report/"):
                reports.append(Report.model_validate(value))
        self.reports.update((report.shard, report) for report in reports)
        return reports

    def decide(self, decision: Decision) -> None:
        """Take a decision, unless a later one is known: the learner knows its own early."""
        if self.decision is None or decision.serial > self.decision.serial:
            self.decision = decision

    def post(self, item: Layout | Report | Decision) -> list[Outgoing]:
        """Return the records that put an item on the board."""
        name = f"report/{item.shard}" if isinstance(item, Report) else type(item).__name__.lower()
        parts = codec.encode_named(name, item.model_dump(mode="json"))
        return [Outgoing(self.partition.topic, key, part, 0) for key, part in parts]


def pooled(reports: Iterable[Report], pool: str) -> PoolTable:
    """Return the sum of one pool's tables. At least one report must have one."""
    return PoolTable.total([PoolTable.load(r.tables[pool]) for r in reports if pool in r.tables])

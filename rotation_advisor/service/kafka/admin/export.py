"""`state export`: write a consistent snapshot of a group's state, beside running workers."""

from functools import partial
from typing import BinaryIO

from rotation_advisor.advisor import Shard
from rotation_advisor.advisor.ingest import Batch
from rotation_advisor.errors import AdvisorError, StateError
from rotation_advisor.formats.attribute_file import read_attribute_file
from rotation_advisor.pools import Pools
from rotation_advisor.service.kafka.admin.query import open_state, read_shard, with_retries
from rotation_advisor.service.kafka.client.connection import Cluster
from rotation_advisor.service.kafka.state import codec, routed
from rotation_advisor.service.kafka.state.checkpoint import Checkpoint, latest_checkpoint
from rotation_advisor.service.kafka.state.pools_topic import PoolsTopic
from rotation_advisor.service.kafka.transport import Admin, Connect, Reader
from rotation_advisor.service.kafka.types import Partition
from rotation_advisor.settings import Settings
from rotation_advisor.snapshot.file import Header, InputPosition, SnapshotWriter


def export_state(
    settings: Settings, file: BinaryIO, connect: Connect = Cluster
) -> tuple[int, bool]:
    """Write a snapshot. Return the number of credentials, and whether any worker was running.

    1. Note how far the input has been read. All before that is in the routed topic.
    2. Restore each shard exactly as it was when its offset in the routed topic was committed.
    3. Add what that topic holds after the offset.

    So nothing before the noted positions is missing. Later events may be in it, and do no harm
    when they are read again.

    Raises:
        AdvisorError: Kafka cannot be reached, or the group has no state, or that is damaged.
    """
    kafka, pools = settings.kafka, Pools(settings, read_attribute_file(settings))
    with open_state(settings, connect) as (pools_topic, admin, reader):
        layout, update = pools_topic.layout, pools_topic.update
        assert layout is not None
        running = bool(admin.members())
        [state_topic] = admin.topics([kafka.state_topic]).values()
        if layout.topics[kafka.state_topic][0] not in ("", state_topic.id):
            raise StateError(f"{kafka.state_topic} was deleted or re-created, so the state is gone")
        positions = [  # 1
            InputPosition(
                topic=partition.topic,
                topic_id=(at := Checkpoint.from_offset(offset)).topic_id,
                partition=partition.number,
                offset=at.position,
                read=at.read,
                ignored=at.ignored,
                rejected=at.rejected,
            )
            for partition, offset in sorted(
                (pools_topic.copied_offsets() | admin.committed()).items()
            )
            if partition.topic != kafka.routed_topic
        ]
        header = Header(
            group=kafka.group_id,
            as_of=update.as_of if update else 0,
            positions=positions,
            policies=update.policies if update else {},
        )
        writer = SnapshotWriter(file, header)
        for number in range(layout.shards):
            writer.add(
                with_retries(partial(_read_shard, pools, number, pools_topic, admin, reader))
            )
        writer.finish()
    return writer.credentials, running


def _read_shard(
    pools: Pools, number: int, pools_topic: PoolsTopic, admin: Admin, reader: Reader
) -> Shard:
    assert pools_topic.layout is not None
    events = Partition(pools.settings.kafka.routed_topic, number)
    committed, copy = admin.committed().get(events), pools_topic.copied_offsets().get(events)
    at = latest_checkpoint(pools_topic.layout.topics[events.topic][0], committed, copy)
    segments = at.segments if at else 0
    exactly = bool(committed and segments)
    shard = read_shard(pools, number, admin, reader, at_least=segments, exactly=exactly)  # 2
    start = admin.starts([events])[events]
    if at and at.position < start:
        raise AdvisorError(
            f"events in {events.topic} partition {number} expired before a worker took them in; "
            "start one with --accept-changes, then export"
        )
    reader.seek(events, at.position if at else start)
    assembler = codec.Assembler(events.topic)
    for batch in reader.read_to(admin.ends([events])[events]):  # 3
        for _, body in filter(None, map(assembler.feed, batch)):
            _apply(routed.decode(body, events.topic), shard)
    return shard


def _apply(found: dict[Partition, Batch] | routed.Request, shard: Shard) -> None:
    if not isinstance(found, routed.Request):
        for batch in found.values():
            batch.keep(shard.apply)
    elif found.action == "erase":
        shard.erase(found.subject, found.scope, found.at)

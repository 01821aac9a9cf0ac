"""`state import`: load a snapshot into a group that has no state, in one transaction."""

from datetime import timedelta
from typing import NamedTuple

from rotation_advisor.advisor import Shard
from rotation_advisor.errors import AdvisorError
from rotation_advisor.formats.attribute_file import read_attribute_file
from rotation_advisor.pools import Pools
from rotation_advisor.service.kafka.client.connection import Cluster
from rotation_advisor.service.kafka.session import transactional_id
from rotation_advisor.service.kafka.state.changelog import Changelog
from rotation_advisor.service.kafka.state.checkpoint import Checkpoint
from rotation_advisor.service.kafka.state.pools_topic import PolicyUpdate, PoolsTopic, TopicLayout
from rotation_advisor.service.kafka.topics import catalog, configs
from rotation_advisor.service.kafka.topics.layout import topic_layout
from rotation_advisor.service.kafka.topics.ownership import require_sole_writer
from rotation_advisor.service.kafka.transport import Admin, Connect, Reader
from rotation_advisor.service.kafka.types import Partition, ProducerRecord
from rotation_advisor.settings import Settings
from rotation_advisor.snapshot.file import Header, Snapshot
from rotation_advisor.snapshot.loading import Changes, load_snapshot

_CREDENTIALS_A_SECOND = 5000
"""How slowly the brokers may take an import before its transaction times out."""
_LONGEST_TRANSACTION = timedelta(minutes=15)
"""The most that brokers allow by default."""


class Imported(NamedTuple):
    """What an import did."""

    changes: Changes
    partitions: int
    resumed: list[str]
    """The input topics that will be read on from where the snapshot ends."""
    from_start: list[str]


def import_state(
    settings: Settings,
    snapshot: Snapshot,
    drop_sources: list[str],
    from_start: bool,
    connect: Connect = Cluster,
) -> Imported:
    """Create the group's topics if need be, and store the snapshot in them.

    Raises:
        AdvisorError: The group has state or workers, another group is writing to its output, or
            Kafka fails. Nothing is then loaded.
    """
    kafka, pools = settings.kafka, Pools(settings, read_attribute_file(settings))
    allowed = kafka.session_timeout + timedelta(
        seconds=len(snapshot.credentials) // _CREDENTIALS_A_SECOND
    )
    patient = kafka.model_copy(update={"session_timeout": min(allowed, _LONGEST_TRANSACTION)})
    cluster = connect(settings.model_copy(update={"kafka": patient}))
    now = cluster.clock.now()
    with (
        cluster.admin() as admin,
        cluster.reader() as reader,
        cluster.transactional_producer(transactional_id(kafka, "state-import")) as producer,
    ):
        producer.fence()  # This aborts an import that was cut off.
        _require_unused(settings, admin, reader)
        require_sole_writer(admin)
        configs.create_missing(kafka, admin)
        found = {name: each for name, each in catalog.describe(admin).items() if each.partitions}
        catalog.require_topic_ids(admin, found.values())
        layout = topic_layout(kafka, found, None)
        shards = [Shard(pools) for _ in range(layout.shards)]
        changes = load_snapshot(snapshot, shards, drop_sources)
        checkpoints = {} if from_start else _input_checkpoints(snapshot.header, layout)
        resumed = {partition.topic for partition in checkpoints}
        ends = admin.ends([Partition(kafka.routed_topic, n) for n in range(layout.shards)])
        records: list[ProducerRecord] = []
        for partition, end in ends.items():
            shard = shards[partition.number]
            changelog = Changelog(Partition(kafka.state_topic, partition.number), shard)
            records += changelog.write_whole(now)
            topic_id = layout.topics[partition.topic][0]
            checkpoints[partition] = Checkpoint(end, topic_id, segments=changelog.segments)
        # No worker has this fingerprint, so advice waits until the learners have run again.
        update = PolicyUpdate(
            serial=1,
            fingerprint="import",
            as_of=snapshot.header.as_of,
            decided_at=now,
            policies=snapshot.header.policies,
            summaries={},
            offsets=[(*partition, *at.to_offset()) for partition, at in checkpoints.items()],
        )
        pools_topic = PoolsTopic(kafka.pools_topic)
        _require_unused(settings, admin, reader)
        producer.commit([*pools_topic.post(layout), *pools_topic.post(update), *records])
        inputs = catalog.input_topics(admin)
    return Imported(changes, layout.shards, sorted(resumed), sorted(set(inputs) - resumed))


def _require_unused(settings: Settings, admin: Admin, reader: Reader) -> None:
    kafka = settings.kafka
    pools_topic = catalog.load_pools_topic(kafka.pools_topic, admin, reader)
    found = catalog.describe(admin, kafka.internal_topics)
    used = bool(pools_topic.layout or admin.members() or admin.committed())
    for number in range(found[kafka.state_topic].partitions if not used else 0):
        partition = Partition(kafka.state_topic, number)
        used = used or any(reader.read_all(partition, admin))
    if used:
        raise AdvisorError(
            f"the group {kafka.group_id} already has state, offsets or workers, and nothing was "
            "loaded; import under a new kafka.group_id"
        )


def _input_checkpoints(header: Header, layout: TopicLayout) -> dict[Partition, Checkpoint]:
    """Return the snapshot's positions in those topics that are still the very same."""
    return {
        Partition(at.topic, at.partition): Checkpoint(
            at.offset, at.topic_id, at.read, at.ignored, at.rejected
        )
        for at in header.positions
        if at.topic_id and at.topic in layout.topics and layout.topics[at.topic][0] == at.topic_id
    }

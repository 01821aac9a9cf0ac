"""Where carrying on would lose or corrupt data, the service stops and says what to do."""

import signal

import pytest
from kafka import OffsetAndMetadata, TopicPartition
from kafka.admin import ConfigResource

from rotation_advisor.errors import AdvisorError
from rotation_advisor.service.kafka.admin import query
from rotation_advisor.service.kafka.admin.check import inspect
from rotation_advisor.service.kafka.client.admin import Admin
from rotation_advisor.service.kafka.client.connection import Cluster
from rotation_advisor.service.kafka.state import codec
from rotation_advisor.service.kafka.state.checkpoint import Checkpoint, check_epochs
from rotation_advisor.service.kafka.types import Partition
from tests.service.kafka.harness import eventually, read_pools_topic
from tests.service.kafka.world import World


@pytest.fixture
def running(deploy):
    site, world = deploy(input_partitions=1), World()
    site.send(world.news(30))
    worker = site.start()
    site.verify(world)
    return site, world, worker


def truncate(site, topic, offset=-1):
    """Delete records as retention would."""
    with site.admin() as admin:
        admin.delete_records({TopicPartition(topic, 0): offset})


@pytest.mark.slow
def test_input_that_expired_unread_stops_the_service_until_the_gap_is_accepted(running):
    site, world, worker = running
    worker.stop()
    site.send([{"type": "rotation", "subject": "lost", "time": "2026-01-01"}] * 5)
    site.send(world.news(10))
    truncate(site, site.inputs[0], 35)

    said = site.start().failure()

    assert f"offsets 30 to 34 of {site.inputs[0]} partition 0 were deleted" in said
    assert "--accept-changes" in said
    assert "offsets 30 to 34" in site.command("check").stdout
    site.start("a", "--accept-changes")
    site.verify(world)


def test_an_input_topic_re_created_under_a_running_worker_stops_it(running):
    site, world, worker = running

    site.delete(site.inputs[0])
    site.create(site.inputs[0], 1)
    site.send(world.news(60))

    assert f"the topic {site.inputs[0]} was re-created" in worker.failure()
    site.start("a", "--accept-changes")
    site.verify(world)


@pytest.mark.slow
def test_a_re_created_input_is_named_as_such_when_a_rebalance_meets_it_first(deploy):
    site, world = deploy(input_partitions=1), World()
    site.send(world.news(60))
    worker = site.start(fault="blind:monitor")
    eventually(lambda: worker.metric('events_total{outcome="accepted"}'))

    worker.process.send_signal(signal.SIGSTOP)
    site.delete(site.inputs[0])
    site.create(site.inputs[0], 2)
    site.send(world.news(5))
    with site.admin() as admin:
        eventually(lambda: not admin.describe_groups([site.name])[site.name]["members"])
    worker.process.send_signal(signal.SIGCONT)

    assert f"the topic {site.inputs[0]} was re-created" in worker.failure()


@pytest.mark.slow
def test_more_partitions_on_an_internal_topic_stop_the_service_and_then_stay_unused(running):
    site, world, worker = running

    with site.admin() as admin:
        admin.create_partitions({site.kafka.routed_topic: 5})

    assert "had 3 partitions and now has 5" in worker.failure()
    site.send(world.news(60))
    assert site.start("a", "--accept-changes").wait_for("assigned")["shards"] == [0, 1, 2]
    site.verify(world)


@pytest.mark.slow
def test_a_deleted_state_topic_cannot_be_accepted(running):
    site, _, worker = running

    site.delete(site.kafka.state_topic)

    assert (
        "every credential's events with it; import your latest `state export`" in worker.failure()
    )
    assert "new kafka.group_id" in site.start("a", "--accept-changes").failure()


@pytest.mark.slow
def test_deleting_every_internal_topic_does_not_pass_for_a_first_start(running):
    site, _, worker = running
    worker.stop()

    for topic in site.kafka.internal_topics:
        site.delete(topic)

    assert "has run before" in site.start().failure()


@pytest.mark.slow
def test_a_changelog_partition_emptied_by_retention_is_not_taken_for_empty_state(running):
    site, _, worker = running
    worker.stop()
    resource = {"resource_type": "TOPIC", "name": site.kafka.state_topic}
    with site.admin() as admin:
        admin.alter_configs([ConfigResource(**resource, configs={"cleanup.policy": "delete"})])
        eventually(lambda: "needs compact" in site.command("check").stdout)
        assert "cleanup.policy=delete and needs compact" in site.start().failure()
        truncate(site, site.kafka.state_topic)
        admin.alter_configs([ConfigResource(**resource, configs={"cleanup.policy": "compact"})])
    eventually(lambda: "needs compact" not in site.command("check").stdout)

    assert "partition 0 is gone" in site.start().failure()


@pytest.mark.slow
def test_a_group_whose_offsets_expired_resumes_where_it_was(running):
    site, world, worker = running
    partition = (site.inputs[0], 0)
    eventually(
        lambda: read_pools_topic(site.settings).copied_offsets().get(partition, [0])[0] == 30
    )
    worker.stop()
    with site.admin() as admin:
        assert admin.delete_groups([site.name]) == {site.name: "OK"}
    site.send(world.news(10))

    site.start()

    site.verify(world)
    assert query.read_summary(site.settings).events.read == 40


def test_internal_topics_with_unequal_partitions_are_refused(deploy):
    site = deploy()
    site.create(site.kafka.routed_topic, 2)
    site.create(site.kafka.state_topic, 3, {"cleanup.policy": "compact"})

    assert "they must have the same number" in site.start().failure()
    with site.admin() as admin:
        admin.create_partitions({site.kafka.routed_topic: 3})
    eventually(lambda: all(each.level != "problem" for each in inspect(site.settings)))


def test_an_offset_from_a_leader_epoch_that_the_log_never_had_is_refused_or_rewound(deploy):
    site = deploy(input_partitions=1)
    site.send([b"0", b"1", b"2"])
    checkpoints = {Partition(site.inputs[0], 0): (checkpoint := Checkpoint(2, "id"))}
    with site.admin() as admin:
        offsets = {TopicPartition(site.inputs[0], 0): OffsetAndMetadata(2, "", 7)}
        eventually(lambda: admin.alter_group_offsets(site.name, offsets))

    with Admin(Cluster(site.settings)) as admin:
        with pytest.raises(AdvisorError, match="has lost the records from 0 on"):
            check_epochs(checkpoints, admin, accept=False)
        check_epochs(checkpoints, admin, accept=True)

    assert checkpoint == Checkpoint(0, "id")


@pytest.mark.slow
def test_a_deleted_pools_topic_can_be_accepted_and_is_rebuilt_from_the_state(running):
    site, world, worker = running
    worker.stop()

    site.delete(site.kafka.pools_topic)

    assert "only this one is, start once with --accept-changes" in site.start().failure()
    site.start("a", "--accept-changes")
    site.verify(world)


@pytest.mark.parametrize(
    "topic", ["state_topic", pytest.param("pools_topic", marks=pytest.mark.slow)]
)
def test_state_in_a_newer_format_is_refused_and_left_untouched(running, topic, monkeypatch):
    site, world, worker = running
    worker.stop()
    monkeypatch.setattr(codec, "VERSION", codec.NEWEST_VERSION + 1)
    site.send(codec.encode({}), getattr(site.kafka, topic), partition=0)
    site.send(world.news(10))

    def contents():
        topics = (*site.kafka.internal_topics, site.kafka.output_topic)
        return [sorted((r.partition, r.offset) for r in site.records(name)) for name in topics]

    before = contents()

    assert "is in format version 3, and this release reads only up to 2" in site.start().failure()
    assert contents() == before

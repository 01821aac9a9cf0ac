"""The topics' settings, input by pattern, and two groups on one output."""

import signal

import pytest
from kafka import TopicPartition

from rotation_advisor.errors import AdvisorError
from rotation_advisor.service.kafka.admin.check import inspect
from rotation_advisor.service.kafka.client.admin import Admin
from rotation_advisor.service.kafka.client.connection import Cluster
from rotation_advisor.service.kafka.topics import catalog, configs
from tests.service.kafka.harness import eventually
from tests.service.kafka.world import World


def findings(site, level):
    return [f"{each.about}: {each.text}" for each in inspect(site.settings) if each.level == level]


def create_and_update(site):
    with Admin(Cluster(site.settings)) as admin:
        configs.create_missing(site.kafka, admin)
        configs.update(site.kafka, admin, catalog.describe(admin))


def test_a_topic_setting_can_be_overridden_or_left_to_the_broker(deploy):
    site = deploy(partitions=1)
    site.tables["kafka.topic_configs.all"] = {"segment.ms": "broker", "segment_bytes": 2**25}
    site.tables["kafka.topic_configs.pools"] = {"no.such.setting": 1}
    with pytest.raises(AdvisorError, match=r"no\.such\.setting.*kafka\.topic_configs") as refusal:
        create_and_update(site)
    assert "kafka-topics.sh" not in str(refusal.value)
    site.tables["kafka.topic_configs.pools"] = {"segment.ms": 70_000}

    create_and_update(site)

    state, pools = site.configs(site.kafka.state_topic), site.configs(site.kafka.pools_topic)
    assert (state.get("segment.ms"), pools["segment.ms"]) == (None, "70000")
    assert state["segment.bytes"] == pools["segment.bytes"] == str(2**25)
    site.tables["kafka.topic_configs.pools"] = {"segment.ms": 80_000}
    create_and_update(site)
    eventually(lambda: site.configs(site.kafka.pools_topic)["segment.ms"] == "80000")


def test_the_releases_settings_are_raised_and_an_operators_are_only_reported(deploy):
    site = deploy(input_partitions=0, partitions=1)
    kafka, compact = site.kafka, {"cleanup.policy": "compact"}
    site.create(kafka.pools_topic, 1, compact | {"delete.retention.ms": "600000"})
    site.create(kafka.state_topic, 1, compact | {"unclean.leader.election.enable": "true"})
    short = {"cleanup.policy": "compact,delete", "retention.ms": "3600000"}
    site.create(site.inputs[0], 1, short | {"retention.bytes": "1000000"})
    site.send([b"expired"])
    with site.admin() as admin:
        admin.delete_records({TopicPartition(site.inputs[0], 0): 1})
    before = findings(site, "warning")

    create_and_update(site)

    eventually(lambda: site.configs(kafka.pools_topic)["delete.retention.ms"] == "86400000")
    after = findings(site, "warning")
    [mended] = set(before) - set(after)
    assert f"--topic {kafka.pools_topic} --add-config delete.retention.ms=86400000" in mended
    for text in (
        "brokers: only 1",
        f"{kafka.state_topic}: with unclean.leader.election.enable=true",
        "keeps records for 1h",
        "has a retention.bytes",
        "is compacted",
        "were deleted before this group read any",
    ):
        assert sum(text in line for line in after) == 1, text


def test_a_pattern_never_matches_the_services_own_topics(deploy):
    site = deploy(input_partitions=0, partitions=1)
    site.tables["kafka"]["input_topics"] = [f"{site.name}-*"]
    create_and_update(site)

    [problem] = findings(site, "problem")

    assert problem.startswith(f"pattern {site.name}-*: matches no topic")
    site.create(site.inputs[0], 1)
    with Admin(Cluster(site.settings)) as admin:
        assert catalog.input_topics(admin) == site.inputs


@pytest.mark.slow
def test_a_running_worker_takes_in_a_new_topic_that_matches_a_pattern(deploy):
    site, world = deploy(inputs=("eu.in", "us.in"), input_partitions=0, partitions=1), World()
    site.tables["kafka"]["input_topics"] = [f"{site.name}-*"]
    site.create(site.inputs[0], 1)
    site.send(world.news(10))
    worker = site.start()
    site.wait_for_advice(world)

    site.create(site.inputs[1], 1)
    site.send(world.news(10), site.inputs[1])

    site.verify(world)
    assert worker.logged("assigned")[-1]["input_partitions"] == 2


@pytest.mark.slow
def test_a_topic_that_a_pattern_matched_may_go_and_publish_needs_a_name(deploy, tmp_path):
    site, world = deploy(inputs=("eu.in", "us.in"), input_partitions=1), World()
    site.tables["kafka"]["input_topics"] = [f"{site.name}-??.in"]
    site.send(world.news(10), site.inputs[1])
    site.start()
    site.verify(world)
    (log := tmp_path / "log.jsonl").write_text('{"door": 1}\n')

    site.delete(site.inputs[1])
    site.send(world.news(10))

    site.verify(world)
    assert "give a name that it matches" in site.command("publish", log).stderr
    assert site.command("publish", log, "--topic", site.inputs[0]).returncode == 0


@pytest.mark.slow
def test_a_second_group_is_refused_the_output_until_the_first_has_no_workers(deploy):
    site = deploy(partitions=1)
    second = deploy(input_partitions=0, input_topics=site.inputs)
    second.tables["kafka"]["output_topic"] = site.kafka.output_topic
    first = site.start()
    first.wait_for("assigned")

    refusal = f"the group {site.name} is writing to {site.kafka.output_topic} (workers: a)"
    assert refusal in second.start("b").failure()
    [problem] = findings(second, "problem")
    assert refusal in problem

    first.stop()
    assert findings(second, "problem") == []


@pytest.mark.slow
def test_a_group_that_was_away_does_not_return_to_an_output_that_another_took_over(deploy):
    site = deploy()
    second = deploy(input_partitions=0, input_topics=site.inputs)
    second.tables["kafka"]["output_topic"] = site.kafka.output_topic
    first = site.start()
    first.wait_for("advising")
    first.process.send_signal(signal.SIGSTOP)
    eventually(lambda: findings(second, "problem") == [])
    successor = second.start("b")
    successor.wait_for("advising")

    first.process.send_signal(signal.SIGCONT)

    assert f"the group {second.name} is writing to" in first.failure()
    assert successor.get("/readyz")[0] == 200

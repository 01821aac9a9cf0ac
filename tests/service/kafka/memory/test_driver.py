"""The parts of the twin that have no counterpart in Kafka: the driver, its clock and its faults."""

import io
import json
import threading

import pytest

from rotation_advisor.errors import AdvisorError
from rotation_advisor.service.kafka.admin.export import export_state
from rotation_advisor.service.kafka.admin.query import read_subject, read_summary
from rotation_advisor.service.kafka.types import ProducerRecord
from rotation_advisor.settings import Settings
from rotation_advisor.units import DAY, SECOND, YEAR, to_datetime
from tests.service.kafka.harness import POOL
from tests.service.kafka.memory.driver import Site
from tests.service.kafka.memory.faults import Fault

NOW = 1_750_000_000 * SECOND


def settings(**kafka):
    pool = POOL | {"response_time": "2d"}
    return Settings(pools={"default": pool}, kafka={"partitions": 3, **kafka})


def event(kind, subject, at=NOW - DAY):
    return {"type": kind, "subject": subject, "time": to_datetime(at).isoformat()}


def told(site):
    messages = (json.loads(record.value) for record in site.advice())
    return [(message["subject"], message["action"]) for message in messages]


def members(site):
    with site.connect(site.settings).admin() as admin:
        return sorted(admin.members())


@pytest.fixture
def site():
    with Site(settings(), NOW) as site:
        site.send([event("rotation", "ann")])
        yield site


@pytest.mark.parametrize("workers", ["a", "abc"])
def test_once_idle_all_input_is_learned_and_advised_as_of_one_instant(site, workers):
    site.send(event("rotation", f"user-{number}", NOW - 9 * DAY) for number in range(20))
    for name in workers:
        site.start(name)

    site.run_until_idle()

    summary = read_summary(site.settings, site.connect)
    assert summary.events.read == summary.pools["default"].credentials == len(told(site)) == 21
    posted = site.pools_topic().shard_tables.values()
    assert [to_datetime(tables.as_of) for tables in posted] == [summary.as_of] * 3
    assert len(read_subject(site.settings, "ann", site.connect).store) == 1
    assert export_state(site.settings, io.BytesIO(), site.connect) == (21, True)


def test_years_pass_without_ending_a_session(site):
    site.start()
    site.run_until_idle()
    before = site.cluster.groups[site.settings.kafka.group_id].members["a"]

    site.jump_to(NOW + 3 * YEAR)
    site.run_until_idle()

    assert told(site) == [("ann", "schedule"), ("ann", "rotate_now")]
    assert site.cluster.groups[site.settings.kafka.group_id].members["a"] is before
    with pytest.raises(ValueError, match="already"):
        site.jump_to(NOW)


def test_a_stopped_worker_leaves_the_group_and_a_killed_one_stays_until_its_session_ends(site):
    for name in "abc":
        site.start(name)
    site.run_until_idle()

    site.stop("a")
    site.kill("b")

    assert (site.running, members(site)) == (["c"], ["b", "c"])
    site.run_until_idle()
    assert members(site) == ["c"]


def test_a_second_group_runs_beside_the_first(site):
    other = site.beside(settings(group_id="other", output_topic="other-advice"))
    site.start()
    other.start()

    site.run_until_idle()
    other.run_until_idle()

    assert told(site) == told(other) == [("ann", "schedule")]


def test_the_error_that_ends_a_worker_reaches_the_test(site):
    site.start()
    site.run_until_idle()
    rival = site.beside(settings(group_id="other"))

    rival.start()

    with pytest.raises(AdvisorError, match="a second group would repeat its advice"):
        rival.run_until_idle()


def test_a_site_that_cannot_become_idle_says_why(site):
    with pytest.raises(AssertionError, match="no worker is running"):
        site.run_until_idle()

    site.cluster.delete_topic(site.settings.kafka.input_topics[0])
    site.start()

    with pytest.raises(AssertionError, match=r"a is not ready: the topic .* does not exist yet"):
        site.run_until_idle()


@pytest.mark.parametrize(
    ("step", "committed"),
    [("begun", 0), ("all records", 0), ("offsets", 0), ("committed", 1)],
    ids=str,
)
def test_a_crash_leaves_advice_committed_only_after_the_last_step(site, step, committed):
    output = site.settings.kafka.output_topic
    site.cluster.faults.planned.append(Fault("crash", step, topic=output))
    site.start()

    site.sleep(30)

    assert site.running == []
    assert site.cluster.faults.struck == {("crash", step): 1}
    assert len(site.stored(output)) == (step != "begun")
    assert len(site.advice()) == committed


def test_a_frozen_worker_loses_its_place_and_takes_it_again(site):
    site.start("a")
    site.start("b")
    site.run_until_idle()
    site.cluster.faults.planned.append(Fault("freeze", "after GroupConsumer.poll", "a", seconds=20))

    site.sleep(19)
    assert members(site) == ["b"]
    site.sleep(5)
    assert members(site) == ["a", "b"]


def test_a_fault_that_could_never_strike_is_refused():
    with pytest.raises(ValueError, match="no point named"):
        Fault("crash", "before Admin.nothing")


def test_retention_and_compaction_follow_the_settings_of_each_topic(site):
    cluster = site.cluster
    cluster.create_topic("expiring", 1, {"retention.ms": str(DAY)})
    lags = {"min.compaction.lag.ms": str(DAY), "delete.retention.ms": str(DAY)}
    cluster.create_topic("compacted", 1, {"cleanup.policy": "compact", **lags})
    for topic in ("expiring", "compacted"):
        cluster.append(ProducerRecord(topic, b"key", value) for value in (b"old", None))

    left = []
    for days in (0.5, 1.5, 2, 3):
        site.jump_to(NOW + int(days * DAY))
        cluster.expire()
        cluster.compact()
        left.append((len(site.stored("expiring")), len(site.stored("compacted"))))

    assert left == [(2, 2), (0, 1), (0, 1), (0, 0)]
    assert len(site.stored(site.settings.kafka.input_topics[0])) == 1


def test_no_thread_outlives_the_site():
    before = set(threading.enumerate())
    with Site(settings(), NOW) as site:
        site.start("a")
        site.start("b")
        site.sleep(2)
        threads = set(threading.enumerate()) - before

    for thread in threads:
        thread.join(30)

    assert threads
    assert not any(thread.is_alive() for thread in threads)

"""One worker on Apache Kafka, used as an operator would."""

import json
import time
from collections import Counter
from datetime import datetime

import pytest

from benchmarks.real_logs import whole_log
from rotation_advisor.errors import AdvisorError
from rotation_advisor.service.kafka.admin import query
from rotation_advisor.simulation.fleet import Scenario, as_record, yearly_rate
from rotation_advisor.simulation.fleet.retention import retained
from rotation_advisor.units import YEAR
from tests.cli.running import write_log
from tests.service.kafka.harness import POOL, eventually
from tests.service.kafka.world import DAY, World, event


def test_a_published_log_gives_what_replay_gives_and_a_restart_repeats_nothing(deploy, tmp_path):
    site, world = deploy(input_partitions=0), World()
    log = tmp_path / "events.jsonl"
    log.write_text("".join(json.dumps(each) + "\n" for each in world.history()))
    published = site.command("publish", log)
    assert published.stdout == f"Sent {len(world.events):,} records to {site.inputs[0]}.\n"
    assert f"Created {site.inputs[0]}, which keeps records for ever" in published.stderr
    assert site.configs(site.inputs[0])["retention.ms"] == "-1"

    worker = site.start()
    advice = site.verify(world)

    assert set(Counter(each["subject"] for each in advice).values()) == {1}
    summary = query.read_summary(site.settings)
    replay = site.command("replay", log, "--json", "--as-of", summary.as_of.isoformat())
    expected, actual = json.loads(replay.stdout), summary.model_dump(mode="json")
    assert actual["events"] == expected["events"]
    expected, actual = expected["pools"]["default"], actual["pools"]["default"]
    for key in ("credentials", "rounds", "compromised_rounds", "period_days", "arm_set_days"):
        assert actual[key] == expected[key]
    for ours, theirs in zip(actual["curve"], expected["curve"], strict=True):
        assert ours == pytest.approx(theirs, rel=1e-3)
    assert worker.get("/readyz")[0] == worker.get("/healthz")[0] == 200
    assert worker.metric('credentials{pool="default"}') == expected["credentials"]
    assert worker.metric('events_total{outcome="accepted"}') == len(world.events)

    worker.stop()
    stored = query.read_subject(site.settings, " OLD-7 ")
    assert list(stored.store) in (
        [("old-7", "password", "")],
        [("old-7", "password", ""), ("old-7", "", "")],
    )
    rotations = [e for e in world.events if (e["subject"], e["type"]) == ("old-7", "rotation")]
    assert sum(each.known for each in stored.rounds(("old-7", "password", ""))) == len(rotations)
    assert stored.policies["default"].period == expected["period_days"] * DAY * 1000

    site.start().wait_for("advising")
    site.send(world.news(1))
    assert len(site.verify(world)) == len(advice) + 1


def test_short_logs_and_todays_export_give_what_replay_gives(deploy, tmp_path):
    site, end = deploy(), int(time.time() * 1000) - 60_000
    scenario = Scenario(
        400,
        yearly_rate(0.4),
        YEAR,
        start=end - YEAR,
        detected_share=0.5,
        reset_after=YEAR // 200,
        ignoring=1,
    )
    kept = retained(whole_log(scenario, YEAR // 4), end, YEAR // 12, YEAR, export=True)
    events = [as_record(each) for each in kept]
    site.send(events)

    site.start()
    eventually(lambda: site.verify_table(events), pause=0.5)

    summary = query.read_summary(site.settings)
    log = write_log(tmp_path / "events.jsonl", events)
    replay = site.command("replay", log, "--json", "--as-of", summary.as_of.isoformat())
    expected = json.loads(replay.stdout)["pools"]["default"]
    actual = summary.model_dump(mode="json")["pools"]["default"]
    assert expected["basis"] == "rate"
    for key in ("basis", "period_days", "verdict", "warnings", "unmatched_compromises"):
        assert actual[key] == expected[key]
    rate = "compromises_per_year"
    assert actual[rate] == pytest.approx(expected[rate], rel=1e-2)


@pytest.mark.slow
def test_a_credential_falls_due_with_every_partition_idle(deploy):
    site = deploy(pool=POOL | {"periods": ["8s"], "current_period": "8s"})
    site.start().wait_for("advising")

    site.send([event("rotation", "ana")])

    eventually(lambda: len(site.advice()) == 2)
    scheduled, due = site.advice()
    assert (scheduled["action"], due["action"], due["reason"]) == ("schedule", "rotate_now", "due")
    issued, rotate_at = due["issued_at"], scheduled["rotate_at"]
    assert datetime.fromisoformat(issued) >= datetime.fromisoformat(rotate_at)


def test_a_missing_input_topic_is_waited_for_and_never_created(deploy):
    site, world = deploy(input_partitions=0), World()
    worker = site.start()

    assert "does not exist yet" in worker.wait_for("waiting for Kafka")["reason"]
    status, reason = worker.get("/readyz")
    assert (status, site.inputs[0] in reason) == (503, True)

    site.create(site.inputs[0], 1)
    site.send(world.news(20))
    site.verify(world)


@pytest.mark.slow
def test_more_partitions_on_an_input_topic_are_read_even_after_a_crash(deploy):
    site, world = deploy(input_partitions=1), World()
    first = site.start()
    first.wait_for("advising")
    first.kill()
    site.start().wait_for("advising")

    with site.admin() as admin:
        admin.create_partitions({site.inputs[0]: 2})
        admin.wait_for_topics(site.inputs)
    site.reconnect()
    site.send(world.news(20), partition=1)

    site.verify(world)


def test_reading_the_live_state_of_a_group_that_never_ran_says_so(deploy):
    with pytest.raises(AdvisorError, match="has no state on this cluster"):
        query.read_summary(deploy().settings)


def test_check_names_a_missing_input_and_leaves_the_cluster_as_it_was(deploy):
    site = deploy(input_partitions=0)

    done = site.command("check")

    assert done.returncode == 1
    assert f"problem  topic {site.inputs[0]}: does not exist" in done.stdout
    assert done.stdout.count("will be created by `run`") == 5
    with site.admin() as admin:
        assert not [name for name in admin.list_topics() if name.startswith(site.name)]


@pytest.mark.slow
def test_check_passes_beside_a_running_worker_without_disturbing_it(deploy):
    site, world = deploy(), World()
    worker = site.start()
    worker.wait_for("advising")

    done = site.command("check", environ={"ROTATION_ADVISOR_KAFKA__INSTANCE_ID": "a"})

    assert done.returncode == 0, done.stdout
    [warning] = [line for line in done.stdout.splitlines() if not line.startswith("ok")]
    assert warning.startswith("warning  brokers: only 1")
    site.send(world.news(5))
    site.verify(world)
    assert (len(worker.logged("assigned")), worker.logged("waiting for Kafka")) == (1, [])

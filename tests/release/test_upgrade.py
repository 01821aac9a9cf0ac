"""Today's worker takes over from one of each release, on the same topics."""

import subprocess
import sys
import time

import pytest

from rotation_advisor.service.kafka.admin import query
from tests.service.kafka.cluster.traffic import Traffic
from tests.service.kafka.harness import eventually
from tests.service.kafka.world import DAY, World, event


def test_the_release_under_test_is_not_todays_code(release):
    where = "import rotation_advisor; print(rotation_advisor.__file__)"

    found = subprocess.run([sys.executable, "-c", where], cwd=release, capture_output=True)

    assert found.stdout.decode().startswith(str(release))


@pytest.mark.slow
def test_a_new_worker_replaces_a_released_one_and_repeats_no_advice(deploy, release):
    # With one period, no difference between the releases' learners can call for new advice.
    pool = {"periods": ["60d"], "rotation_cost": 20, "breach_cost": 2000}
    site, world = deploy(pool=pool), World()
    site.send(world.history())
    old = site.start(code=release)
    before = site.wait_for_advice(world)
    old.stop()

    site.send(world.news(5))
    site.start().wait_for("advising")
    after = site.verify(world)

    assert [each for each in after if each in before] == before
    assert sorted(each["subject"] for each in after if each not in before) == sorted(
        subject for subject in world.expected if subject.startswith("new-")
    )


@pytest.mark.slow
def test_a_resend_after_an_upgrade_changes_no_id(deploy, release):
    site, world = deploy(pool={"periods": ["60d"]}), World()
    overdue = [event("rotation", f"overdue-{n}", 100 * DAY) for n in range(10)]
    site.send([*overdue, *world.history()])
    old = site.start(code=release)
    before = site.wait_for_advice(world)
    old.stop()
    site.start().wait_for("advising")

    assert site.command("state", "resend").returncode == 0

    standing = {each["subject"]: each for each in before}
    assert {"compromised", "catch_up"} <= {each["reason"] for each in standing.values()}
    eventually(lambda: len(site.advice()) >= len(before) + len(standing))
    assert {each["id"] for each in site.advice()} == {each["id"] for each in before}


@pytest.mark.slow
def test_a_rolling_upgrade_under_load_loses_and_repeats_nothing(deploy, release):
    site, world = deploy(partitions=6), World()
    site.send(world.history())
    workers = {name: site.start(name, code=release) for name in "abc"}
    for worker in workers.values():
        worker.wait_for("advising")

    with Traffic(site, world, per_second=48) as traffic:
        traffic.wait_for_answers()
        began = time.monotonic()
        for name in "abc":
            workers[name].stop()
            # The workers that are left take over shards that the other release has written.
            traffic.wait_for_answers()
            workers[name] = site.start(name)
            eventually(lambda name=name: workers[name].get("/readyz")[0] == 200)
            time.sleep(5)
            traffic.wait_for_answers()
            assert [worker.process.poll() for worker in workers.values()] == [None] * 3
        delay = traffic.worst_delay(began)

    advice = site.verify(world)
    assert not any("Traceback" in worker.output for worker in site.workers)
    assert [worker.metric("settings_disagree") for worker in workers.values()] == [0] * 3
    print(f"\n{len(world.events)} events, {len(advice)} messages, worst delay {delay:.1f} s")


@pytest.mark.slow
def test_the_pools_topic_takes_under_a_tenth_of_the_first_releases_traffic(deploy, first_release):
    costs = {"rotation_cost": 20, "breach_cost": 2000}
    defaults = {"pool": costs, "partitions": 12, "refresh_interval": "5s"}
    old, world, seconds = deploy(**defaults), World(), 60
    new = deploy(**defaults, input_partitions=0, input_topics=old.inputs)
    old.send(world.history(760))
    for worker in (old.start(code=first_release), new.start("b")):
        worker.wait_for("advising")

    began = time.time()
    for second in range(seconds):
        old.send(world.news(5))
        time.sleep(max(0, began + second + 1 - time.time()))

    def bytes_per_second(site):
        records = site.records(site.kafka.pools_topic)
        recent = (each for each in records if 0 <= each.timestamp / 1000 - began < seconds)
        return sum(len(each.key) + len(each.value or b"") for each in recent) // seconds

    before, after = bytes_per_second(old), bytes_per_second(new)
    print(f"\nbytes a second on the pools topic: {before} by the release, {after} now")
    assert 0 < 10 * after < before
    eventually(lambda: new.verify_table(world.events), pause=1)


@pytest.mark.slow
def test_a_shadow_group_runs_beside_the_release_only_with_an_output_of_its_own(deploy, release):
    live, world = deploy(), World()
    live.send(world.history())
    live.start(code=release)
    before = live.wait_for_advice(world)
    shadow = deploy(input_partitions=0, input_topics=live.inputs)
    mistake = {"ROTATION_ADVISOR_KAFKA__OUTPUT_TOPIC": live.kafka.output_topic}
    assert f"the group {live.name} is writing to" in shadow.start("b", environ=mistake).failure()

    assert shadow.command("check").returncode == 0
    shadow.start("b")

    shadow.verify(world)
    assert shadow.command("status").returncode == 0
    assert query.read_summary(shadow.settings).events.read == len(world.events)
    assert live.advice() == before

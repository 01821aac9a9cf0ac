"""Two years of history give the same table as replay, and no stale advice."""

import time
from collections import Counter

import pytest

from rotation_advisor.service.kafka.admin import query
from tests.service.kafka.harness import POOL, eventually
from tests.service.kafka.world import World, event


def assert_advised_once_and_never_stale(advice, world):
    assert set(Counter(each["subject"] for each in advice).values()) == {1}
    urgent = {each["subject"] for each in advice if each["action"] == "rotate_now"}
    assert urgent == {subject for subject, end in world.expected.items() if end == "compromised"}


def split(events):
    compromises = [each for each in events if each["type"] == "compromise"]
    return [each for each in events if each["type"] != "compromise"], compromises


@pytest.mark.slow
def test_nothing_is_concluded_while_the_compromise_topic_lags(deploy):
    pool, world = POOL | {"current_period": "30d"}, World()
    site = deploy(pool=pool, inputs=("rotations", "compromises"), input_partitions=1)
    for topic, events in zip(site.inputs, split(world.history()), strict=True):
        site.send(events, topic)

    site.start(fault=f"slow:{site.inputs[1]}")

    first = eventually(lambda: query.read_summary(site.settings))
    assert first.pools["default"].compromised_rounds == len(split(world.events)[1])
    # The learner has left the starting period, and no advice was given under that.
    assert first.pools["default"].period_days > 30
    assert_advised_once_and_never_stale(site.verify(world), world)


@pytest.mark.slow
def test_old_compromises_are_not_answered_while_the_rotation_topic_lags(deploy):
    site, world = deploy(inputs=("rotations", "compromises"), input_partitions=1), World()
    for topic, events in zip(site.inputs, split(world.history(15)), strict=True):
        site.send(events, topic)

    site.start(fault=f"slow:{site.inputs[0]}")

    assert_advised_once_and_never_stale(site.verify(world), world)


@pytest.mark.slow
def test_history_published_to_a_running_service_holds_all_but_fresh_compromises(deploy):
    site, world = deploy(settle_time="4s"), World()
    site.start().wait_for("advising")
    history = world.history()
    site.send(history[:200])
    fresh = event("compromise", "ana")
    world.events.append(fresh)
    world.expected["ana"] = "compromised"

    site.send([fresh])
    for start in range(200, len(history) - 100, 50):
        site.send(history[start : start + 50])
        time.sleep(0.2)
    meanwhile = site.advice()
    site.send(history[start + 50 :])

    assert [(each["subject"], each["action"]) for each in meanwhile] == [("ana", "rotate_now")]
    assert_advised_once_and_never_stale(site.verify(world), world)

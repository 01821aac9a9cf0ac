"""Every driver gives the same answer to the same events, however they arrive."""

from collections import Counter, defaultdict
from contextlib import ExitStack
from datetime import datetime
from itertools import count

import pytest

from tests.builders import event
from tests.contract.drivers import Api, Follow, Replay
from tests.contract.stories import EARLY, LATE, QUIRKS, Story, config

DRIVERS = [Api, Replay, Follow]
SEEDS = [*range(3), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 40))]
every_driver = pytest.mark.parametrize("kind", DRIVERS, ids=lambda kind: kind.__name__)
every_seed = pytest.mark.parametrize("seed", SEEDS)


@pytest.fixture
def start(tmp_path):
    numbers = count()
    with ExitStack() as stack:
        yield lambda kind, settings=None: stack.enter_context(
            kind(settings or config(), tmp_path / str(next(numbers)))
        )


def counts(driver):
    return {
        name: (pool.rounds, pool.compromised_rounds, pool.credentials, pool.unmatched_compromises)
        for name, pool in driver.summary().pools.items()
    }


def years_at_risk(driver):
    return {name: pool.evidence.credential_years for name, pool in driver.summary().pools.items()}


def advice(driver):
    """Return the standing advice in the form in which a story gives it."""

    def gist(message):
        if message["reason"] in ("due", "catch_up"):
            return "overdue"
        if message["reason"] == "compromised":
            return "compromised"
        return datetime.fromisoformat(message["rotate_at"])

    return {key: gist(message) for key, message in driver.standing().items()}


def assert_right(driver, story, start):
    assert counts(driver) == story.counts()
    assert advice(driver) == story.advice(driver.day)
    pools = {each.key: each.pool for each in story.credentials}
    assert all(
        message["pool"].title() == pools[key].title() for key, message in driver.standing().items()
    )
    in_order = start(Api)
    in_order.deliver(sorted(story.records, key=lambda each: each["time"]), driver.day)
    assert years_at_risk(driver) == pytest.approx(years_at_risk(in_order), rel=1e-4)


def resets(driver):
    """Return the ids under which each credential was told of a compromise."""
    ids = defaultdict(set)
    for message in driver.messages:
        if message["reason"] == "compromised":
            ids[message["subject"], message["credential"]].add(message["id"])
    return ids


@every_seed
@every_driver
@pytest.mark.parametrize("quirk", ["none", *QUIRKS])
def test_events_in_any_order_and_repeated(start, quirk, kind, seed):
    story, driver = Story(seed, quirks=[quirk]), start(kind)

    for batch in story.batches(story.shuffled(story.early())):
        driver.deliver(batch, EARLY)

    assert_right(driver, story, start)
    assert driver.summary().events.read == len(driver.records)
    assert driver.summary().events.rejected == 0
    assert max(Counter(message["id"] for message in driver.messages).values()) == 1


@every_seed
@every_driver
def test_old_events_again_after_they_are_folded_and_forgotten(start, kind, seed):
    story, driver = Story(seed), start(kind)
    early = story.early()
    driver.deliver(early, EARLY)
    for day in (LATE - 200, LATE - 150):
        driver.deliver([], day)

    for batch in story.batches(story.shuffled([*early, *story.late()])):
        driver.deliver(batch, LATE)

    assert_right(driver, story, start)


@every_seed
@every_driver
def test_a_restart_at_any_point(start, kind, seed):
    story, driver = Story(seed), start(kind)
    early = story.early()
    for batch in story.batches(story.shuffled(early), 2):
        driver.deliver(batch, EARLY)
        driver.restart()
    driver.deliver([], LATE - 150)
    driver.restart()

    driver.deliver(story.shuffled([*early, *story.late()]), LATE)
    driver.restart()

    assert_right(driver, story, start)
    assert max(Counter(message["id"] for message in driver.messages).values()) == 1


@every_seed
def test_one_compromise_has_one_id_whatever_the_driver_and_the_order(start, seed):
    story, found = Story(seed), []
    early = story.early()
    for kind in DRIVERS:
        driver = start(kind)
        for batch in story.batches(story.shuffled(early)):
            driver.deliver(batch, EARLY)
        driver.deliver([], EARLY + 1)
        driver.restart()
        standing = driver.standing().items()
        found.append({key: m["id"] for key, m in standing if m["reason"] == "compromised"})

    assert found[0]
    assert found == [found[0]] * len(DRIVERS)


@every_seed
def test_a_whole_history_gives_one_period_and_verdict_whatever_the_driver(start, seed):
    story, found = Story(seed, size=90), []
    early = story.early()
    for kind in DRIVERS:
        driver = start(kind, config(periods=["7d", "14d", "30d", "60d", "120d"]))
        driver.deliver(story.shuffled(early), EARLY)
        pools = driver.summary().pools.items()
        found.append({name: (p.period_days, p.verdict, p.held) for name, p in pools})

    assert found == [found[0]] * len(DRIVERS)


@every_driver
def test_records_that_give_no_event_are_counted_alike(start, kind):
    driver = start(kind)
    unusable = [{"type": "rotation", "subject": "bo"}, event("rotation", EARLY + 5)]

    driver.deliver([event("rotation", 1), {"weather": "fine"}, *unusable], EARLY)

    events = driver.summary().events
    assert (events.read, events.ignored, events.rejected) == (4, 1, 2)


@every_seed
def test_follow_repeats_a_reset_under_its_id_after_a_crash_before_saving(start, seed):
    story, driver = Story(seed), start(Follow)
    early = story.early()
    driver.deliver([each for each in early if each["type"] != "compromise"], EARLY)

    driver.deliver_and_lose_the_state(early, EARLY + 30)
    first = [m["id"] for m in driver.messages if m["action"] == "rotate_now"]
    driver.deliver([], EARLY + 30.01)

    again = [m["id"] for m in driver.messages if m["action"] == "rotate_now"][len(first) :]
    assert resets(driver)
    assert set(map(len, resets(driver).values())) == {1}
    assert sorted(again) == sorted(first[-len(again) :])

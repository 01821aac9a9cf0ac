"""What the engine admits and counts, and when it learns."""

import pytest

from rotation_advisor.advisor import Engine
from rotation_advisor.advisor.decide import learn
from rotation_advisor.advisor.ingest import Admission, Batch
from rotation_advisor.pools import Pools
from rotation_advisor.units import DAY, HOUR, MINUTE
from tests.builders import advisor, at, engine_with, event, ms, observations, rotations, settings
from tests.fleets import fleet, steady


@pytest.mark.parametrize("record", [event("rotation", 1), event("compromise", 0, observed=1)])
@pytest.mark.parametrize(("ahead", "admitted"), [(5 * MINUTE, True), (5 * MINUTE + 1, False)])
def test_an_event_may_be_five_minutes_ahead_of_the_clock(record, ahead, admitted):
    engine = Engine(settings())

    engine.submit(observations([record]), ms(1) - ahead)

    assert engine.counts().rejected_reasons == ({} if admitted else {"dated in the future": 1})


def test_a_pool_from_before_a_restart_stays_open_and_counts_against_the_limit():
    admission = Admission(Pools(settings({"limits": {"pools": 1}})))
    old, new = observations(rotations(0, pool="old") + rotations(0, pool="new"))

    admission.remember(["old"])
    admission.admit(batch := Batch([new, old], [1, 2]), ms(1))

    assert (batch.events, batch.positions) == ([old], [2])
    assert batch.rejections == [(1, "names one pool too many (limits.pools)")]


def test_every_record_is_counted_as_accepted_ignored_or_rejected():
    each = advisor()

    each.process([*rotations(0, 1, 2, 3, 50, 60, 70), {"a": 1}, {"b": 2}], at(10))

    counts = each.summary().events
    assert (counts.read, counts.ignored, counts.rejected) == (9, 2, 3)


def test_reasons_are_listed_commonest_first_and_those_past_the_fiftieth_together():
    engine = Engine(settings())

    engine.ingest(Batch(rejections=list(enumerate(f"r{n:02}" for n in [*range(53), 7]))), 0)

    reasons = list(engine.counts().rejected_reasons.items())
    assert reasons[:4] == [("other reasons", 3), ("r07", 2), ("r00", 1), ("r01", 1)]
    assert len(reasons) == 51


def decided_at(engine, now):
    engine.advance(now)
    return engine.shard.policies["default"].decided_at


@pytest.mark.parametrize(("shortest", "wait"), [("30d", HOUR), ("50m", 5 * MINUTE)])
def test_the_learners_run_every_hour_or_tenth_of_the_shortest_period(shortest, wait):
    engine = engine_with(rotations(0), 1, settings(periods=[shortest, "90d"]))

    assert decided_at(engine, ms(1) + wait - 1) == ms(1)
    assert decided_at(engine, ms(1) + wait) == ms(1) + wait


@pytest.mark.parametrize(("more", "learns"), [(1, False), (3, True)])
def test_the_learners_run_at_once_when_the_events_have_grown_by_2_percent(more, learns):
    engine = engine_with(rotations(*range(100)), 100)

    engine.submit(list(observations(rotations(*range(more), subject="bo"))), ms(100))

    assert decided_at(engine, ms(100) + 1) == ms(100) + learns


def test_the_clock_never_moves_back():
    engine = engine_with(rotations(0), 50)

    [advice] = engine.step(ms(10))

    assert advice.issued_at == engine.shard.tables()["default"].horizon == ms(50)


def test_a_step_looks_at_no_more_credentials_than_its_limit():
    engine = engine_with([event("rotation", 0, f"u{n}") for n in range(5)], 1)

    assert [len(engine.step(ms(1), limit=2)) for _ in range(3)] == [2, 2, 1]


def test_the_learner_goes_on_from_its_last_decision():
    engine = engine_with(rotations(0), 1)
    last = engine.shard.policies["default"]
    engine.shard.follow(last.model_copy(update={"state": {"period": 30.0}}))

    assert [each.standing.period for each in engine.step(ms(2))] == [30 * DAY]


def test_a_policy_is_the_learners_decision_in_milliseconds():
    config = settings(current_period="30d", catch_up="3d", compromises_since=at(0))
    fit = engine_with(fleet(110, 30, 1, steady(0)), 31, config).fits()["default"]

    policy = learn(fit, None, ms(31))

    assert (policy.pool, policy.period, policy.catch_up) == ("default", 30 * DAY, 3 * DAY)
    assert [period for period, _ in policy.trials] == [*policy.keep] == [60 * DAY]
    assert policy.arm_set == tuple(days * DAY for days in fit.decide({}).arm_set)
    assert policy.state == {"period": 30}


def test_under_a_learner_that_counts_by_period_a_round_outlasts_the_elimination_of_its_period():
    fit = engine_with([], 0, settings(learner="fixed-attack-cost")).fits()["default"]
    first = learn(fit, None, 0)

    policy = learn(fit, first.model_copy(update={"state": first.state | {"active": [30.0]}}), 0)

    assert policy.arm_set == (30 * DAY,)
    assert policy.keep == tuple(days * DAY for days in (30, 60, 90, 180))

"""What the advisor remembers between decisions, and what it records of its own advice."""

import json

import pytest

from rotation_advisor.advice.policy import Policy
from rotation_advisor.advisor import Shard
from rotation_advisor.advisor.decide import learn
from rotation_advisor.analysis.fit import PoolFit
from rotation_advisor.life_tables.life_table import LifeTable
from rotation_advisor.pools import Pools
from rotation_advisor.units import DAY
from tests.builders import engine_with, event, ms, observations, rotations, settings
from tests.shards import dumped_credentials, restore_into


def next_policy(previous=None, **pool):
    pool = Pools(settings(**pool))["default"]
    return learn(PoolFit(pool, LifeTable.empty(pool.spec, 0)), previous, 0)


MOVED = next_policy().model_copy(update={"state": {"period": 30.0}})


@pytest.mark.parametrize("change", [{}, {"catch_up": "1d"}, {"explore_share": 0}])
def test_the_learner_keeps_its_period_while_the_problem_stays_the_same(change):
    assert next_policy(MOVED, **change).period == 30 * DAY


@pytest.mark.parametrize(
    "change",
    [
        {"rotation_cost": 21},
        {"breach_cost": [1000, 4000]},
        {"exposure_cost_per_day": 1},
        {"response_time": "3d"},
        {"detected_share": 0.9},
        {"time_to_detect": "3d"},
        {"attacker_stay": "3d"},
        {"time_to_use": "3d"},
        {"risk_by_age": "steady"},
        {"periods": ["30d", "90d"]},
        {"planned_rounds": 50},
    ],
    ids=lambda change: next(iter(change)),
)
def test_the_learner_starts_afresh_when_the_problem_changes(change):
    assert next_policy(MOVED, **change).period == 90 * DAY


@pytest.mark.parametrize(("learner", "messages"), [("thompson", 1), ("tucb", 0)])
def test_a_round_keeps_its_period_only_under_a_learner_that_keeps_evidence_by_period(
    learner, messages
):
    shard, policy = Shard(Pools(settings())), next_policy(learner=learner)
    shard.apply(*observations(rotations(0)))
    shard.follow(policy.model_copy(update={"period": 90 * DAY, "trials": ()}))
    shard.advise(ms(1))

    shard.follow(policy.model_copy(update={"period": 30 * DAY, "trials": ()}))

    assert len(shard.advise(ms(2))) == messages


def played(shard):
    """Return the periods, in days, under which the table has finished rounds."""
    shard.advance(ms(400))
    table = shard.tables()["default"]
    return [
        p / DAY for p, risk in zip(table.periods, table.by_period[0], strict=True) if risk.any()
    ]


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize(
    ("fixed_rounds", "alerts", "period"),
    [(True, [], 180), (False, [], 30), (False, [event("compromise", 25)], 180)],
    ids=["by period", "by its length", "cut short"],
)
def test_a_round_counts_under_the_period_advised_where_its_length_may_not_show_it(
    fixed_rounds, alerts, period, restart
):
    shard = Shard(Pools(settings()))
    shard.follow(Policy(pool="default", period=180 * DAY, arm_set=(), fixed_rounds=fixed_rounds))
    for day, events in ((1, rotations(0)), (26, alerts)):
        for each in observations(events):
            shard.apply(each)
        shard.advance(ms(day))
        shard.advise(ms(day))
    if restart:
        stored, shard = json.dumps(dumped_credentials(shard)), Shard(shard.pools)
        restore_into(shard, json.loads(stored))

    shard.apply(*observations(rotations(30)))

    assert played(shard) == [period]


def test_regret_charges_a_round_that_a_compromise_cut_short_at_the_period_that_it_had():
    """Attacks cost nothing here, so a round of 90 days wastes half of a rotation's 20."""
    log = [e for n in range(100) for e in rotations(0, 9, subject=f"u{n}")]
    log += [event("compromise", 8, f"u{n}") for n in range(100)]
    config = settings(breach_cost=0, exposure_cost_per_day=0, response_time="100y")

    pool = engine_with(log, 400, config).summary().pools["default"]

    assert pool.estimated_regret == pytest.approx(100 * 10)

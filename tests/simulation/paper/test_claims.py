"""What the paper claims, and what an independent prototype measured in its setting."""

import math

import numpy as np
import pytest

from rotation_advisor.learning.registry import find_learner
from rotation_advisor.simulation.paper import bounds
from rotation_advisor.simulation.paper.experiment import Experiment, paper_costs

LONG = pytest.mark.long


def run(learner, loss="binary", **setting):
    longest = setting.get("periods", [10])[-1]
    return Experiment(paper_costs(loss, longest), **setting).run(find_learner(learner))


@pytest.mark.parametrize(
    ("loss", "rounds", "longest", "plain", "aggressive"),
    [
        ("binary", 10**4, 505, 505, 505),
        ("linear", 10**4, 956, 956, 956),
        ("binary", 10**5, 5_047, 4_773, 3_928),
        ("linear", 10**5, 9_561, 7_038, 4_688),
        pytest.param("binary", 10**6, 50_469, 22_367, 14_810, marks=LONG),
        pytest.param("linear", 10**6, 95_612, 26_210, 16_528, marks=LONG),
    ],
)
def test_algorithm_1_and_its_variant_match_the_prototype(loss, rounds, longest, plain, aggressive):
    result = run("improved-ucb", loss, rounds=rounds)
    variant = run("improved-ucb-aggressive", loss, rounds=rounds)

    assert result.longest_period_regret == pytest.approx(longest, abs=1)
    assert result.regret == pytest.approx(plain, rel=0.1)
    assert variant.regret == pytest.approx(aggressive, rel=0.1)


@LONG
@pytest.mark.parametrize(("loss", "most"), [("binary", 27), ("linear", 1.5)])
def test_thompson_meets_its_target(loss, most):
    assert run("thompson", loss, rounds=10**5).regret <= most


def test_thompson_learns_while_algorithm_1_still_plays_the_longest_period():
    plain = run("improved-ucb", rounds=10**4, trials=3)

    assert all(trial.plays[-1] == 10**4 for trial in plain.trials)
    assert run("thompson", rounds=10**4, trials=3).regret < plain.regret / 10


FEW = {"periods": (1.0, 1.5, 2.0), "attack_times": "uniform:low=1,high=1.5"}
RANGE = {"periods": (1.0, 2.0), "is_range": True, "attack_times": "uniform:low=1.25,high=1.5"}
QUICK = {"periods": (1.0, 1.5, 2.0), "attack_times": "uniform:low=0,high=0.5"}


@pytest.mark.parametrize(
    ("learner", "setting"),
    [
        pytest.param("improved-ucb", FEW, id="theorem-1"),
        pytest.param("improved-ucb", RANGE, id="theorem-2"),
        pytest.param("fixed-attack-cost", QUICK | {"x_0": 1.5}, id="theorem-3"),
        pytest.param("random-attack-cost", QUICK | {"x_0": "uniform:low=1,high=2"}, id="random"),
    ],
)
def test_regret_stays_under_a_bound_that_not_learning_would_break(learner, setting):
    result = run(learner, rounds=10**6, trials=5, **setting)

    assert 0 < result.regret < result.bound < result.longest_period_regret


def test_the_bounds_are_the_formulas_of_the_paper():
    arms, gaps, p = np.array([1.0, 2, 3]), np.array([0.2, 0, 0.5]), np.array([0, 0, 0.25])
    # gamma = 16, and T (K + 1) / 4 = 10,000.
    mistakes = 0.2 + 240 + 0.5 + 96
    first = 768 * math.log(2500) / 0.2 + mistakes
    b_1, b_3 = 512 * math.log(400), 512 * math.log(2500)

    assert bounds.theorem_1(arms, gaps, 10**4) == pytest.approx(first)
    assert bounds.theorem_3(arms, gaps, p, 10**4) == pytest.approx(b_1 / 0.2 + 2 + first)
    assert bounds.random_cost_bound(arms, gaps, 10**4) == pytest.approx(
        b_1 / 0.2 + b_3 / 0.5 + mistakes
    )
    # x_min = 1, x_max = 3, n = 2 and L = 0.5, so L' = 3.
    assert bounds.theorem_2(1, arms[1:], 0.5, 0.5, 10**4) == pytest.approx(
        45_000 + 768 * math.log(30_000) / 1.5 + 64 + 1
    )


def test_no_bound_is_claimed_where_none_is_proven():
    small = {"rounds": 100, "trials": 1}

    assert run("improved-ucb-aggressive", **small).bound is None
    assert run("improved-ucb", x_0=3.0, **small).bound is None
    assert run("improved-ucb", nodes=2, **small).bound is None
    assert run("fixed-attack-cost", x_0="uniform:low=1,high=2", **small).bound is None


def test_ten_times_the_arms_barely_adds_to_the_regret_of_algorithm_1():
    few, many = (
        run("improved-ucb", rounds=10**6, trials=10, periods=tuple(np.linspace(1, 10, k).tolist()))
        for k in (19, 190)
    )

    assert few.regret < few.longest_period_regret / 2
    assert many.regret < 1.5 * few.regret


@pytest.mark.parametrize("nodes", [10, 100])
def test_pooling_divides_the_time_to_learn_by_the_number_of_nodes(nodes):
    setting = {"rounds": 10**5, "trials": 3, "attack_times": "uniform:low=3,high=3.5"}

    alone = run("improved-ucb", **setting)
    pooled = run("improved-ucb", nodes=nodes, **setting)

    assert alone.days_to_learn / pooled.days_to_learn == pytest.approx(nodes, rel=0.1)


def test_a_fixed_attack_cost_misleads_algorithm_1_but_not_the_modified_one():
    setting = {"rounds": 10**6, "trials": 3, "attack_times": "weibull:shape=2,scale=1", "x_0": 3.0}

    misled, modified = run("improved-ucb", **setting), run("fixed-attack-cost", **setting)

    # A period of 3 is never attacked and costs 0.033 a day; one of 10 costs 0.11.
    assert {trial.last.period for trial in misled.trials} == {10}
    assert all(3 not in trial.last.arm_set for trial in misled.trials)
    assert {trial.last.period for trial in modified.trials} == {3}
    assert modified.regret < misled.regret / 10

"""The default learner's thresholds, on evidence whose posterior has a closed form.

Millions of compromises fix a steady hazard, and only its level is in doubt: Gamma with a mean of 1
and the variance `Weighted.level_variance`. The chance that one period beats another is then the
chance that the level lies beyond the one at which both cost the same.
"""

import numpy as np
import pytest
from scipy import optimize, stats

from rotation_advisor.learning import AgeCounts, Costs, Evidence, Problem, Weighted
from rotation_advisor.learning.thompson import Thompson

EDGES = np.linspace(0, 120, 121)
COSTS = Costs(20, exposure_per_day=100)
VARIANCE = 0.25
LEVEL = stats.gamma(1 / VARIANCE, scale=VARIANCE)


def cost(period, hazard):
    return (20 + 100 * (period + np.expm1(-hazard * period) / hazard)) / period


BREAK_EVEN = optimize.brentq(lambda hazard: cost(30, hazard) - cost(60, hazard), 1e-6, 1e-2)


def decide(hazard, current=60.0, variance=VARIANCE, periods=(30.0, 60.0), state=None, **problem):
    at_risk = 1e10 * np.exp(-hazard * EDGES[1:])
    rounds = AgeCounts(EDGES, at_risk, hazard * at_risk, hazard * at_risk * (EDGES[1:] - 0.5))
    evidence = Evidence(rounds, Weighted(at_risk, hazard * at_risk, variance))
    learner = Thompson(Problem(periods, current, COSTS, **problem), draws=8000)
    return learner.decide(evidence, state or {}, np.random.default_rng(0))


def where_30_days_wins(chance):
    return BREAK_EVEN / LEVEL.isf(chance)


@pytest.mark.parametrize(("chance", "period"), [(0.77, 60), (0.83, 30)])
def test_a_period_replaces_the_incumbent_once_it_is_cheaper_with_a_chance_of_80_percent(
    chance, period
):
    assert decide(where_30_days_wins(chance)).period == period


def test_the_incumbent_is_the_last_decision_and_not_the_current_period():
    state = decide(where_30_days_wins(0.9)).state

    assert decide(where_30_days_wins(0.5), state=state).period == 30


def test_the_current_period_is_taken_back_once_it_is_probably_cheaper_again():
    state = decide(where_30_days_wins(0.9)).state

    assert decide(where_30_days_wins(0.35), state=state).period == 60


@pytest.mark.parametrize(("chance", "arm_set"), [(0.035, (60,)), (0.065, (30, 60))])
def test_the_arm_set_holds_what_beats_the_best_with_a_chance_of_5_percent(chance, arm_set):
    assert decide(where_30_days_wins(chance)).arm_set == arm_set


def test_it_is_doubt_about_the_level_that_holds_the_learner_back():
    assert decide(where_30_days_wins(0.6), variance=0).period == 30


@pytest.mark.parametrize("share", [0.1, 0.5])
def test_a_longer_period_is_tried_in_explore_share_times_its_chance_of_being_best(share):
    decision = decide(where_30_days_wins(0.6), current=30.0, explore_share=share)

    assert decision.trials == {60: pytest.approx(share * 0.4, rel=0.05)}
    assert decision.keep == (60,)


def test_a_period_that_is_not_plausible_is_not_tried():
    decision = decide(where_30_days_wins(0.98), current=30.0)

    assert (decision.trials, decision.keep) == ({}, ())

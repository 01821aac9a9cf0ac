"""The report's own figures, against closed forms for a constant hazard."""

import numpy as np
import pytest

from rotation_advisor.analysis.risk_curve import risk_curve
from rotation_advisor.analysis.sensitivity import sensitivity
from rotation_advisor.report import tables
from tests.builders import engine_with, event, rotations, settings
from tests.fleets import fleet, steady

HAZARD = 0.001
PERIODS = np.array([7, 14, 30, 60, 90, 180])


def learned(events, day, **pool):
    pool = {"periods": [f"{days}d" for days in PERIODS]} | pool
    engine = engine_with(events, day, settings(**pool))
    return engine.fits()["default"], engine.summary().pools["default"]


@pytest.fixture(scope="module")
def events():
    return fleet(2000, 180, 4, steady(HAZARD))


def true_costs(factor, response):
    """Integrate the cost of each period numerically."""
    costs = []
    for period in PERIODS:
        ages = (np.arange(10_000) + 0.5) * period / 10_000
        mass = HAZARD * np.exp(-HAZARD * ages) * period / 10_000
        left = period - ages
        stay = np.minimum(left, response)
        loss = 20 + factor * mass @ (2000 + 100 * stay)
        costs.append(loss / (period - mass @ (left - stay)))
    return np.array(costs)


@pytest.mark.parametrize("response", [np.inf, 2])
def test_each_scenario_finds_the_period_that_is_truly_cheapest_in_it(events, response):
    response_time = "never" if np.isinf(response) else f"{response}d"
    fit, summary = learned(events, 720, response_time=response_time)

    by_cost = sensitivity(fit, summary).costs

    assert [by_cost[0].value, by_cost[-1].value] == [0.1, 10]
    for scenario in by_cost:
        truth = dict(zip(PERIODS, true_costs(scenario.value, response), strict=True))
        least = min(truth.values())
        assert truth[scenario.cheapest] < 1.08 * least
        assert 1 + scenario.excess == pytest.approx(truth[summary.period_days] / least, rel=0.15)


def test_the_risk_curve_follows_the_truth_and_agrees_with_the_summary(events):
    fit, summary = learned(events, 720)

    curve = risk_curve(fit)

    survival = np.exp(-HAZARD * curve.ages)
    assert curve.seen == pytest.approx(1 - survival, abs=0.01)
    assert curve.model == pytest.approx(1 - survival, abs=0.01)
    assert curve.at_risk == pytest.approx(8000 * survival, rel=0.015)
    assert np.interp(PERIODS, curve.ages, curve.seen) == pytest.approx(
        [point.compromise_probability for point in summary.curve]
    )


def test_the_band_follows_the_rule_of_three_where_nothing_was_seen():
    fit, _ = learned(fleet(500, 180, 2, lambda rng, start: rng.uniform(150, 900)), 360)

    curve = risk_curve(fit)

    assert np.interp(30, curve.ages, curve.high) == pytest.approx(3 / 1000, rel=0.15)


def test_nothing_is_compared_more_than_a_step_past_the_ages_that_rounds_reached():
    fit, summary = learned(
        fleet(300, 60, 4, steady(HAZARD)), 240, current_period="60d", rotation_cost=200
    )

    by_cost = sensitivity(fit, summary).costs

    assert risk_curve(fit).ages[-1] == 60
    assert max(scenario.cheapest for scenario in by_cost) == 90
    assert [row.period for row in tables.period_rows(summary) if not row.cost] == [
        "180 days",
        "no expiry",
    ]
    assert [row.period for row in tables.period_rows(summary) if "confirmed" in row.roles] == [
        "90 days"
    ]


def test_report_lags_are_marked_against_detection_lag():
    events = []
    for lag in (2, 8, 12, 13, 40):
        events += [*rotations(0, subject=f"u{lag}"), event("compromise", 1, f"u{lag}", 1 + lag)]
    fit, _ = learned(events, 60, detection_lag="10d")

    assert [
        (row.delay, row.compromises, row.late) for row in tables.lag_rows(fit.pool, fit.table)
    ] == [
        ("1 to 3 days", 1, ""),
        ("7 to 14 days", 3, "2 late"),
        ("30 to 60 days", 1, "late"),
    ]

"""Logs in which alerts end attacks and dates are detections, judged by the simulator's truth.

benchmarks/real_logs.py runs the same over hundreds of seeds.
"""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import real_logs
from benchmarks.real_logs import replay, whole_log
from rotation_advisor.simulation.attack_times import Weibull
from rotation_advisor.simulation.fleet import Scenario, yearly_rate
from rotation_advisor.units import DAY, YEAR
from tests.builders import engine_with, event, rotations, settings

ANSWERED = Scenario(
    5000, yearly_rate(0.08), 2 * YEAR, time_to_detect=4 * DAY, reset_after=DAY, ignoring=1
)


@pytest.fixture(scope="module")
def answered():
    return whole_log(ANSWERED)


def test_where_every_attack_is_ended_by_an_alert_rotating_later_saves(answered):
    summary, truth, _ = replay(ANSWERED, answered, detected_share=1)

    assert summary.period_days > 90
    assert summary.saving_per_year.estimate == pytest.approx(truth, rel=0.1)
    assert summary.detection.response_time_days == pytest.approx(1 + 4 * np.log(2), rel=0.2)
    assert summary.compromises_per_year.low < 0.08 * 5000 < summary.compromises_per_year.high
    assert summary.risk_grows_with_age < 0.2


def test_the_break_even_share_is_where_the_two_periods_cost_the_same(answered):
    assumed = replay(ANSWERED, answered).summary
    share = assumed.break_even_detected_share

    even = replay(ANSWERED, answered, detected_share=share).summary

    # Unseen attacks at a rate u cost 100 u x / 2 a day, and seen ones at h a little less each if
    # rounds are short. So x and 90 days are about even at u = 2 * 20 / (100 * 90 * x).
    unseen = 2 * 20 / (100 * 90 * assumed.period_days) * 365
    assert assumed.period_days < 90
    assert share == pytest.approx(0.08 / (0.08 + unseen), abs=0.05)
    costs = {point.period_days: point.cost_per_day for point in even.curve}
    assert costs[assumed.period_days] == pytest.approx(costs[90], rel=1e-3)


def test_response_time_keeps_its_meaning_whatever_the_log_shows(answered):
    summary = replay(ANSWERED, answered, response_time="30d").summary

    # An attack at a costs 2000 + 100 min(90 - a, 30), and cuts 60 - a days off its round.
    rate = 0.08 / 365
    expected = (20 + rate * 90 * (2000 + 100 * 25)) / (90 - rate * 60**2 / 2)
    assert summary.current.cost_per_day == pytest.approx(expected, rel=0.06)
    assert (summary.detection.detected_share, summary.detection.response_time_days) == (1, 30)


def test_real_growth_with_age_is_found():
    world = replace(ANSWERED, risk=Weibull(2.5, 400), credentials=1000)

    assert replay(world, whole_log(world)).summary.risk_grows_with_age > 0.99


@pytest.mark.parametrize(
    "seed", [102, *(pytest.param(n, marks=pytest.mark.long) for n in (100, 104))]
)
@pytest.mark.parametrize("cliff", [False, True])
def test_behind_a_delay_only_a_real_cliff_calls_for_rotating_sooner(seed, cliff):
    assert real_logs.delayed(seed, cliff) == {"told to rotate sooner": cliff, "which loses": False}


def test_time_to_detect_says_whether_a_rise_is_a_delay():
    world = replace(ANSWERED, time_to_detect=30 * DAY, dated_at_detection=True)
    log = whole_log(world)

    known, denied = (replay(world, log, time_to_detect=d).summary for d in ("30d", "0d"))

    assert known.risk_grows_with_age < 0.3 < 0.99 < denied.risk_grows_with_age


def test_reports_that_are_still_to_come_are_allowed_for():
    world = replace(ANSWERED, duration=YEAR, time_to_detect=45 * DAY, risk=yearly_rate(0.3))

    summary = replay(world, whole_log(world), detection_lag="0d").summary

    seen = summary.evidence.compromises / summary.evidence.credential_years
    assert seen < 0.27
    assert summary.compromises_per_year.estimate / 5000 == pytest.approx(0.3, rel=0.08)


@pytest.mark.long
def test_intervals_on_savings_hold_the_truth():
    runs = [real_logs.savings(seed) for seed in range(500, 700)]

    held = [
        run[key] for run in runs if (key := "the interval holds the truth, all that moved") in run
    ]
    assert np.mean(held) >= 0.85
    assert np.mean([run["a sure saving that is a loss"] for run in runs]) <= 0.02


@pytest.mark.parametrize(("apart", "dispersion"), [(0.1, 3), (5, 1)])
def test_one_owners_keys_that_are_compromised_together_count_as_one(apart, dispersion):
    log = [
        e for n in range(100) for k in "abc" for e in rotations(0, subject=f"u{n}", credential=k)
    ]
    log += [
        event("compromise", 5 + 7 * n + apart * i, f"u{n}", credential=k)
        for n in range(10)
        for i, k in enumerate("abc")
    ]

    pool = engine_with(log, 90, settings(detect_changes=False)).summary().pools["default"]

    point = pool.current
    assert pool.dispersion == dispersion
    assert point.compromise_probability == pytest.approx(0.1, rel=0.02)
    width = point.compromise_probability_high - point.compromise_probability_low
    assert width == pytest.approx(2 * 1.645 * 0.095 * (dispersion / 30) ** 0.5, rel=0.15)

"""What the advisor says where the answer depends on assumptions, and on logs that mislead."""

import statistics
from functools import cache
from unittest.mock import patch

import numpy as np
import pytest

from benchmarks import misleading_logs
from benchmarks.organisations import trials
from rotation_advisor.analysis.risk import ages_compared
from rotation_advisor.learning.thompson import Thompson
from rotation_advisor.report.findings import findings
from rotation_advisor.units import DAY
from tests.builders import advisor, at, engine_with, event, settings
from tests.cli.running import run
from tests.fleets import fleet, steady

RATE = 0.03 / 365
PERIODS = np.array([14, 30, 45, 60, 90, 120, 180, 365])


def estimated(compromises=900, **pool):
    """Return the summary for 3% of credentials a year, with a detected attacker reset at once."""
    given = {"PERIODS": ",".join(f"{days}d" for days in PERIODS)} | pool
    environ = {f"ROTATION_ADVISOR_POOLS__DEFAULT__{k.upper()}": str(v) for k, v in given.items()}
    numbers = ("--credentials", 30_000, "--compromises", compromises, "--years", 1)
    return run("estimate", *numbers, "--json", **environ).json["pools"]["default"]


def closed_form(periods, share, stay):
    """Return the cost of a day at the example costs, for rare attacks that are reset at once."""
    days_in = stay * (1 + stay / periods * np.expm1(-periods / stay))
    restarts = RATE / 2  # A reset replaces half a round, on average.
    return 20 * (1 / periods + restarts) + RATE * (2000 + 100 * (1 - share) * days_in) / share


def test_with_wide_ranges_it_keeps_the_period_and_still_gives_every_figure():
    pool = estimated(90 * 10)

    assert (pool["verdict"], pool["depends_on_assumptions"]) == ("keep", True)
    assert (
        pool["best_guess_days"]
        == min(pool["curve"], key=lambda p: p["cost_per_day"])["period_days"]
    )
    assert [point["period_days"] for point in pool["steady_curve"]] == [*PERIODS, 3650]
    assert {each["setting"] for each in pool["open_questions"]} == {
        "attacker_stay",
        "detected_share",
    }
    assert pool["assumptions"]["response_time"] == {
        "low": 1,
        "median": pytest.approx(30**0.5),
        "high": 30,
        "stated": False,
    }


def test_the_map_names_a_period_that_is_nearly_the_cheapest_in_the_closed_form():
    cells = estimated(response_time="0d", risk_by_age="steady")["decision_map"]

    assert len(cells) == 30
    for cell in cells:
        costs = closed_form(PERIODS, cell["detected_share"], cell["attacker_stay_days"])
        assert costs[cell["period_days"] == PERIODS] < 1.01 * costs.min()


def test_the_steady_curve_is_the_closed_form_up_to_no_expiry():
    pool = estimated(response_time="0d", detected_share=0.4, attacker_stay="20d")

    costs = [point["cost_per_day"] for point in pool["steady_curve"]]
    assert costs == pytest.approx(closed_form(np.append(PERIODS, 3650), 0.4, 20), rel=0.01)


@pytest.mark.parametrize(
    ("known", "asked"),
    [
        ({"detected_share": 0.5}, "attacker_stay"),
        ({"attacker_stay": "never"}, "detected_share"),
        (
            {
                "attacker_stay": "never",
                "detected_share": 0.5,
                "rotation_cost": "[2, 200]",
                "exposure_cost_per_day": 100,
            },
            "rotation_cost",
        ),
        ({"attacker_stay": "2d", "detected_share": 0.5}, "risk_by_age"),
    ],
)
def test_it_asks_first_for_the_answer_that_is_missing(known, asked):
    assert estimated(**known)["open_questions"][0]["setting"] == asked


def test_declaring_steady_risk_leads_where_the_question_said_and_starts_no_trial():
    log, known = fleet(2000, 90, 4, steady(0.0002)), {"attacker_stay": "2d"}
    before, after = (
        engine_with(log, 360, settings(**known, **more)).summary().pools["default"]
        for more in ({}, {"risk_by_age": "steady"})
    )

    assert (before.period_days, before.trial_periods_days) == (90, [180])
    assert (
        'set risk_by_age = "steady": the advice is then 180 days'
        in findings(before).statements["To settle"]
    )
    assert (after.period_days, after.trial_periods_days, after.recommended.supported) == (
        180,
        [],
        True,
    )


def test_a_steady_pool_that_has_no_evidence_keeps_its_period():
    each = advisor(risk_by_age="steady", compromises_since="2024-01-01")

    each.process([event("rotation", 0)], at(1))

    pool = each.summary().pools["default"]
    assert (pool.period_days, pool.verdict) == (90, "too_little_evidence")


def test_the_yearly_count_has_a_poisson_interval_even_if_few_ages_are_known():
    rng = np.random.default_rng(0)
    log = [event("inventory", 365 - rng.uniform(0, 2000), f"u{n}", 365) for n in range(256)]
    log += [event("compromise", 200, "u0"), event("compromise", 300, "u1")]

    pool = (
        engine_with(log, 365, settings(compromises_since="2024-01-01")).summary().pools["default"]
    )

    yearly = pool.compromises_per_year
    # Garwood's 90% interval on a count of 2.
    assert (yearly.low, yearly.estimate, yearly.high) == pytest.approx((0.355, 2, 6.30), rel=0.1)


def test_ages_past_the_current_period_are_compared_once_advice_has_let_rounds_reach_them():
    engine = engine_with(fleet(300, 180, 4, steady(0.0002)), 720, settings(attacker_stay="2d"))
    fit, policy = engine.fits()["default"], engine.shard.policies["default"]
    earlier = policy.model_copy(
        update={"advised_since": ((180 * DAY, policy.decided_at - 180 * DAY),)}
    )

    assert policy.advised_since == ((180 * DAY, policy.decided_at),)
    assert (ages_compared(fit, policy), ages_compared(fit, earlier)) == (90, 180)


def test_the_default_learner_is_asked_through_the_learner_protocol():
    with patch.object(Thompson, "decide", autospec=True, side_effect=Thompson.decide) as decide:
        engine_with(fleet(50, 90, 2, steady(0.002)), 180)

    assert decide.call_args.args[1].compromises > 0


def noticed_after(delay, seed, unused_for=0):
    """Return two years of 90-day rounds at 10% a year, in which a rotation hides an attack."""
    rng, log = np.random.default_rng(seed), []
    for number in range(2000):
        start = rng.uniform(0, 90)
        while start < 730:
            entry = start + rng.exponential(3650) + rng.exponential(unused_for)
            log.append(event("rotation", start, f"u{number}"))
            if entry + delay < min(start + 90, 730):
                log.append(event("compromise", entry, f"u{number}", observed=entry + delay))
            start = min(start + 90, entry + delay + 0.1)
    return log


@pytest.mark.parametrize("delay", [14, 15, 20, 30])
def test_a_detection_delay_that_is_always_the_same_does_not_pass_for_an_effect_of_age(delay):
    known = {"detected_share": 1, "attacker_stay": "never", "detection_lag": "35d"}
    config = settings(risk_by_age="steady", **known)

    pool = engine_with(noticed_after(delay, delay), 730, config).summary().pools["default"]

    expected = 20 / 90 + (2000 + 100 * delay * (1 - delay / 180)) / 3650
    assert (pool.warnings, pool.risk_grows_with_age < 0.5) == ([], True)
    assert pool.current.cost_per_day == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize("time_to_use", ["30d", ["10d", "90d"], ["3d", "60d"]], ids=str)
def test_every_time_to_use_in_a_range_agrees_with_the_uses_that_the_log_shows(time_to_use):
    log = noticed_after(0.01, 0, unused_for=30)
    breaches_only = {"rotation_cost": 0, "breach_cost": 365, "exposure_cost_per_day": 0}
    config = settings(
        time_to_use=time_to_use,
        risk_by_age="steady",
        detected_share=1,
        detection_lag="1d",
        **breaches_only,
    )

    pool = engine_with(log, 730, config).summary().pools["default"]

    seen = pool.evidence.compromises / pool.evidence.credential_years
    assert pool.warnings == []
    assert (
        0.85 * seen < pool.current.cost_per_day_low < pool.current.cost_per_day_high < 1.15 * seen
    )


def test_a_loss_that_overflows_at_ten_years_still_prices_the_listed_periods():
    pool = {"periods": ["1d", "3d", "14d"], "current_period": "14d", "response_time": "never"}
    config = settings(loss=lambda days: 100 * 2**days, **pool)

    found = engine_with(fleet(200, 14, 6, steady(0.002)), 84, config).summary().pools["default"]

    assert found.period_days == 3
    assert found.steady_curve[-1].cost_per_day > 1e50


def test_a_maximum_that_alone_ends_no_expiry_is_said_to_limit_the_answer():
    pool = estimated(60, current_period="never", policy_maximum="365d")

    assert (pool["period_days"], pool["limited_by_policy"]) == (365, True)
    assert pool["policy_cost"]["period_days"] == 3650


@cache
def counts(experiment, seeds):
    """Return each measure's mean over the first seeds of one of the benchmarks."""
    run_one, _ = (misleading_logs.EXPERIMENTS | trials.EXPERIMENTS)[experiment]
    runs = [run_one(seed) for seed in range(seeds)]
    names = dict.fromkeys(name for each in runs for name in each)
    return {name: statistics.fmean(each[name] for each in runs if name in each) for name in names}


def slow(seeds):
    return pytest.param(seeds, marks=pytest.mark.slow)


def long(seeds):
    return pytest.param(seeds, marks=pytest.mark.long)


@pytest.mark.parametrize("seeds", [slow(2), long(20)])
@pytest.mark.parametrize("experiment", ["hidden-by-rotation", "still-reported"])
def test_attacks_that_a_rotation_hides_are_allowed_for_only_if_it_does(experiment, seeds):
    found = counts(experiment, seeds)

    assert found["the interval holds the true saving"] >= 0.8
    assert found["stated over true cost of the current period"] == pytest.approx(1, abs=0.05)
    assert found["declaring steady risk is contradicted"] == 0


@pytest.mark.parametrize("seeds", [slow(2), long(20)])
def test_a_rough_time_to_use_finds_the_period_that_prevents_breaches(seeds):
    assert counts("unused-for-weeks", seeds)["cost over the best period, told roughly"] < 0.05


@pytest.mark.parametrize("seeds", [10, long(20)])
def test_late_rotators_who_are_attacked_more_do_not_make_risk_grow_with_age(seeds):
    assert counts("late-rotators", seeds)["told that risk grows with age"] <= 0.1


@pytest.mark.parametrize("seeds", [2, long(20)])
@pytest.mark.parametrize("experiment", ["surge-with-resets", "surge-without-resets"])
def test_a_surge_never_lengthens_the_period(experiment, seeds):
    assert counts(experiment, seeds)["the period is longer than without the surge"] == 0


@pytest.mark.parametrize("seeds", [4, long(40)])
def test_steady_risk_is_contradicted_by_a_cliff_and_not_by_chance(seeds):
    assert counts("steady-with-a-cliff", seeds)["age_matters"] >= 0.9
    assert counts("steady-and-true", seeds)["age_matters"] == 0


@pytest.mark.parametrize("seeds", [slow(14), long(140)])
def test_a_period_that_is_out_of_reach_changes_no_verdict(seeds):
    assert counts("out-of-reach", seeds) == {"same with 730 days": 1, "same with never": 1}


def missed(*values):
    reason = "a known miss; docs/evidence.md gives the figure and the reason"
    return pytest.param(*values, marks=pytest.mark.xfail(reason=reason))


@pytest.mark.long
@pytest.mark.parametrize(
    ("experiment", "measure", "low", "high"),
    [
        missed("cost-ranges", "cost against doing nothing", -1, -0.01),
        ("cost-ranges", "over 5% worse off", 0, 0.03),
        ("cost-ranges", "told of a certain saving that is a loss", 0, 0.02),
        missed("cost-ranges", "moved, and the interval holds the truth", 0.8, 1),
        ("cost-ranges-staff", "cost against doing nothing", -1, -0.01),
        ("cost-ranges-staff", "over 5% worse off", 0, 0.03),
        ("cost-ranges-staff", "told of a certain saving that is a loss", 0, 0.02),
        ("cost-ranges-staff", "moved, and the interval holds the truth", 0.8, 1),
    ],
)
def test_with_default_assumptions_the_advice_is_safe(experiment, measure, low, high):
    assert low <= counts(experiment, 180)[measure] <= high


@pytest.mark.long
def test_with_three_rough_answers_it_comes_near_the_best_period():
    found = counts("all-answers", 180)

    assert found["cost against doing nothing"] <= -0.06
    assert found["cost over the best period"] <= 0.09

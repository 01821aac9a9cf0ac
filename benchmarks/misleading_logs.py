"""Logs that mislead a naive estimate, and what the advisor makes of them (docs/evidence.md)."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from benchmarks import real_logs
from benchmarks.experiments import Experiment, main
from benchmarks.organisations.accounts import moment, true_costs, whole_log
from benchmarks.organisations.population import BELIEVED_PRICES, Organisation, organisation
from benchmarks.organisations.trials import EXACT_COSTS, advisor_for, judge
from rotation_advisor.analysis.summary import PoolSummary
from rotation_advisor.simulation.attack_times import parse_attack_times
from rotation_advisor.simulation.fleet import Scenario, Surge, World, yearly_rate
from rotation_advisor.units import DAY, YEAR


def _plain(seed: int, **facts: Any) -> Organisation:
    """Return an organisation in which nothing is unusual but the facts given."""
    usual = {
        "credentials": 5000,
        "log_days": 730,
        "prices": BELIEVED_PRICES,
        "detected_share": 0.5,
        "median_stay": math.inf,
        "days_unused": 0,
        "survives_rotation": 0,
        "reported_after_rotation": 0,
        "dated_at_detection": False,
        "false_alerts_per_year": 0,
        "repeat_victim_factor": 1,
    }
    return replace(organisation(seed), **usual | facts)


def _advised(org: Organisation, **pool: Any) -> PoolSummary:
    advisor = advisor_for(org, lambda _: EXACT_COSTS | pool)
    advisor.process(whole_log(org), moment(org.log_days))
    return advisor.summary().pools["default"]


def hidden_by_rotation(seed: int, still_reported: float = 0) -> dict[str, float]:
    """Date attacks at entry and notice them 15 days later, unless a rotation has come first."""
    org = _plain(seed, period=90, thefts_per_year=0.15, detected_share=1, days_to_detect=15)
    org = replace(org, reported_after_rotation=still_reported)
    pool = _advised(org, detected_share=1, attacker_stay="never", detection_lag="45d")
    truth, saving = true_costs(org), pool.saving_per_year
    true_saving = (truth[90] - truth[round(pool.period_days)]) * pool.credentials
    return {
        "the interval holds the true saving": saving.low <= true_saving <= saving.high,
        "stated less true saving, over the pool's cost": (saving.estimate - true_saving)
        / (truth[90] * pool.credentials),
        "stated over true cost of the current period": 365 * pool.current.cost_per_day / truth[90],
        "declaring steady risk is contradicted": bool(
            _advised(org, risk_by_age="steady", detection_lag="45d").warnings
        ),
    }


def unused_for_weeks(seed: int) -> dict[str, float]:
    """Let stolen keys lie unused for 45 days, where only breaches and rotations cost anything."""
    prices = BELIEVED_PRICES._replace(rotation=5, breach=20_000, day=0)
    org = _plain(seed, period=180, thefts_per_year=0.05, days_unused=45, prices=prices)
    org = replace(org, days_to_detect=1, credentials=2000)
    known = dict(zip(EXACT_COSTS, prices, strict=True)) | {"detected_share": [0.3, 0.7]}
    found = {}
    for name, more in (("not told", {}), ("told roughly", {"time_to_use": ["15d", "135d"]})):
        judged = judge(org, _advised(org, **known, **more), true_costs(org))
        found[f"cost over the best period, {name}"] = judged["cost over the best period"]
    return found


def late_rotators(seed: int) -> dict[str, float]:
    """Let a fifth of people rotate at about twice the period, with four times the steady risk."""
    punctual = Scenario(4000, yearly_rate(0.04), 2 * YEAR, reset_after=DAY, ignoring=1, seed=seed)
    punctual = replace(punctual, habit_spread=0.05)
    late = replace(
        punctual, credentials=1000, risk=yearly_rate(0.16), habit_spread=0.3, seed=seed + 999
    )
    theirs = World(late, 180 * DAY).events_until(late.start + late.duration)
    log = real_logs.whole_log(punctual) + [e._replace(subject=f"late-{e.subject}") for e in theirs]
    pool = real_logs.replay(punctual, log).summary
    return {"told that risk grows with age": (pool.risk_grows_with_age or 0) >= 0.8}


def seventyfold_surge(seed: int, reset_after: int | None) -> dict[str, float]:
    """Multiply a 4% yearly rate by 70 for the last four months, at the default assumptions."""
    calm = Scenario(2000, yearly_rate(0.04), 2 * YEAR, detected_share=0.5, ignoring=1, seed=seed)
    calm = replace(calm, reset_after=reset_after)
    surging = replace(calm, surges=(Surge(2 * YEAR - 120 * DAY, YEAR, 70),))
    staff = {"rotation_cost": 25, "breach_cost": 2000, "exposure_cost_per_day": 20}
    defaults = {"attacker_stay": None, "detected_share": None}
    before, during = (
        real_logs.replay(world, real_logs.whole_log(world), **staff | defaults).summary.period_days
        for world in (calm, surging)
    )
    return {"the period is longer than without the surge": during > before, "period": during}


def declared_steady(seed: int, cliff: bool) -> dict[str, float]:
    """Declare risk steady where it is, or where it rises tenfold after 50 days."""
    risk = f"0.02*uniform:low=50,high=150 + 0.98*exponential:mean={50_000}"
    world = Scenario(
        3000,
        parse_attack_times(risk) if cliff else yearly_rate(0.04),
        2 * YEAR,
        detected_share=0.5,
        dated_at_detection=bool(seed % 2),
        reset_after=DAY,
        ignoring=1,
        seed=seed,
    )
    pool = real_logs.replay(world, real_logs.whole_log(world), risk_by_age="steady").summary
    return {
        "age_matters": "age_matters" in [warning.code for warning in pool.warnings],
        "compromises": pool.evidence.compromises,
    }


def out_of_reach(seed: int) -> dict[str, float]:
    """Add 730 days and no expiry to the periods of one of the organisations."""
    org = replace(organisation(seed), credentials=round(np.geomspace(50, 2000, 7)[seed % 7]))
    usual = [f"{days}d" for days in (30, 45, 60, 90, 120, 180, 270, 365)]
    staff = {"rotation_cost": 25, "exposure_cost_per_day": 20} if seed % 2 else {}
    answers = [
        (pool.verdict, pool.period_days, pool.depends_on_assumptions)
        for more in ([], ["730d"], ["never"])
        for pool in [_advised(org, periods=usual + more, **staff)]
    ]
    return {
        "same with 730 days": answers[1] == answers[0],
        "same with never": answers[2] == answers[0],
    }


EXPERIMENTS: dict[str, tuple[Experiment, int]] = {
    "hidden-by-rotation": (hidden_by_rotation, 20),
    "still-reported": (partial(hidden_by_rotation, still_reported=1), 20),
    "unused-for-weeks": (unused_for_weeks, 20),
    "late-rotators": (late_rotators, 20),
    "surge-with-resets": (partial(seventyfold_surge, reset_after=DAY), 20),
    "surge-without-resets": (partial(seventyfold_surge, reset_after=None), 20),
    "steady-with-a-cliff": (partial(declared_steady, cliff=True), 40),
    "steady-and-true": (partial(declared_steady, cliff=False), 100),
    "out-of-reach": (out_of_reach, 140),
}

if __name__ == "__main__":
    main(__doc__, EXPERIMENTS)

"""How the default learner meets surges and campaigns: the figures of docs/changes.md.

Every run is `simulate fleet` with 8,000 credentials, a 4% yearly rate and the example periods.
An attacker stays until the scheduled rotation, so that the best period moves with the rate.
"""

import statistics
from functools import partial
from typing import Any

from benchmarks.experiments import Experiment, main
from rotation_advisor.pools import Pools
from rotation_advisor.settings import DEFAULT_POOL, PoolSettings, Settings
from rotation_advisor.simulation.fleet import (
    FleetResult,
    Moment,
    Scenario,
    Surge,
    run_fleet,
    yearly_rate,
)
from rotation_advisor.units import DAY, WEEK, YEAR

EXAMPLE = PoolSettings(response_time="never")
FLAT = PoolSettings(
    rotation_cost=25, breach_cost=2000, exposure_cost_per_day=20, response_time="never"
)
"""Neighbouring periods cost much the same here, so they are harder to tell apart."""
POOL = Pools(Settings())[DEFAULT_POOL]
ONSET = 2 * YEAR


def fleet(
    seed: int, duration: int, step: int = WEEK, pool: PoolSettings = FLAT, **more: Any
) -> FleetResult:
    """Run one fleet."""
    settings = Settings(pools={DEFAULT_POOL: pool})
    scenario = Scenario(8000, yearly_rate(0.04), duration, seed=seed, **more)
    return run_fleet(settings, scenario, step)


def at(result: FleetResult, elapsed: int) -> Moment:
    """Return the last step that is no later than a time."""
    return [moment for moment in result.timeline if moment.day * DAY <= elapsed][-1]


def steps_apart(one: float, other: float) -> int:
    """Return how many places apart two periods are in the list of periods."""
    return abs(POOL.problem.periods.index(one) - POOL.problem.periods.index(other))


def surge(seed: int, pool: PoolSettings = FLAT) -> dict[str, float]:
    """Measure a tenfold surge that lasts half a year, and the year after it."""
    onset = ONSET + seed % 7 * DAY
    over = onset + 26 * WEEK
    result = fleet(seed, over + YEAR, pool=pool, surges=(Surge(onset, over - onset, 10),))
    answer, end = at(result, onset + POOL.spec.detection_lag + 6 * WEEK), result.timeline[-1]
    near = [m for m in result.timeline if steps_apart(m.period_days, m.best_period_days) <= 1]
    back = next((m.day for m in near if m.day * DAY > over), float("inf"))
    return {
        "within one step six weeks after the horizon": answer in near,
        "its cost then over the best period's": answer.cost_at_period / answer.cost_at_best,
        "longer again a year after the end": end.period_days > at(result, over).period_days,
        "within one step a year after the end": end in near,
        "days from the end until within one step": back - over / DAY,
    }


def campaign(seed: int) -> dict[str, float]:
    """Measure a five-day, fifteenfold campaign, starting on each day of a slice in turn."""
    onset = ONSET + seed % 7 * DAY
    result = fleet(seed, onset + 126 * DAY, campaigns=(Surge(onset, 5 * DAY, 15),))
    apart = steps_apart(at(result, onset).period_days, result.timeline[-1].period_days)
    return {
        "within one step four months later": apart <= 1,
        "taken for a change": any(moment.rate_changed for moment in result.timeline),
        "dispersion": result.summary.dispersion,
    }


def steady(seed: int) -> dict[str, float]:
    """Measure five years with no change, with detection and without."""
    pools = FLAT, FLAT.model_copy(update={"detect_changes": False})
    on, off = (fleet(seed, 5 * YEAR, pool=pool) for pool in pools)
    costs = [statistics.fmean(m.cost_per_day for m in run.timeline) for run in (on, off)]
    return {
        "false change": any(moment.rate_changed for moment in on.timeline),
        "cost with detection over cost without": costs[0] / costs[1],
    }


def coverage(seed: int, bursts: float, step: int) -> dict[str, float]:
    """Check the stated 90% interval against the true long-run cost, after a year and a half."""
    result = fleet(seed, 78 * WEEK, step=step, campaigns_per_year=bursts)
    point, truth = result.summary.recommended, result.timeline[-1].cost_at_period
    return {"covered": point.cost_per_day_low <= truth <= point.cost_per_day_high}


EXPERIMENTS: dict[str, tuple[Experiment, int]] = {
    "surge": (partial(surge, pool=EXAMPLE), 20),
    "surge-flat": (surge, 20),
    "campaign": (campaign, 20),
    "steady": (steady, 20),
    "coverage": (partial(coverage, bursts=0, step=2 * WEEK), 200),
    "coverage-bursts": (partial(coverage, bursts=3, step=26 * WEEK), 200),
}


if __name__ == "__main__":
    main(__doc__, EXPERIMENTS)

"""How true the advice is on logs shaped like real ones: the figures of docs/evidence.md.

Every world is one of `simulate fleet`, and is priced by `simulation.fleet.truth`.
"""

import statistics
from collections.abc import Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from benchmarks.experiments import Experiment, main
from rotation_advisor.advisor import Engine
from rotation_advisor.analysis.summary import PoolSummary
from rotation_advisor.events import Observation
from rotation_advisor.settings import DEFAULT_POOL, PoolSettings, Settings
from rotation_advisor.simulation.attack_times import AttackTimes, Weibull, parse_attack_times
from rotation_advisor.simulation.fleet import Scenario, World, run_fleet, yearly_rate
from rotation_advisor.simulation.fleet.truth import true_costs
from rotation_advisor.units import DAY, HOUR, WEEK, YEAR

SHAPES = ("steady", "rising", "cliff", "early")
BREACH_ONLY = {"rotation_cost": 10, "breach_cost": 20_000, "exposure_cost_per_day": 0}
HALF_SEEN = {"attacker_stay": "never", "detected_share": 0.5}
"""What release 0.2.0 assumed by default."""


class Judged(NamedTuple):
    """What the advisor said of a log, beside the truth."""

    summary: PoolSummary
    true_saving: float
    """Of the recommended period against the current one, a year."""
    excess: float
    """The recommended period's true cost over the best one's, as a share."""


def whole_log(scenario: Scenario, current: int = 90 * DAY) -> list[Observation]:
    """Return the log of a fleet that has had no advice."""
    return World(scenario, current).events_until(scenario.start + scenario.duration)


def replay(scenario: Scenario, events: Iterable[Observation], **pool: Any) -> Judged:
    """Give the advisor some of a world's events at the end of its time.

    Intruders never leave these worlds, and the advisor is told so. By default it is told that half
    of the compromises are detected.
    """
    if "response_time" not in pool:
        pool = HALF_SEEN | pool
    engine = Engine(Settings(pools={DEFAULT_POOL: PoolSettings(**pool)}))
    end = scenario.start + scenario.duration
    engine.submit(list(events), end)
    engine.advance(end)
    summary, problem = engine.summary().pools[DEFAULT_POOL], engine.pools[DEFAULT_POOL].problem
    periods = np.array([summary.period_days, summary.current.period_days, *problem.periods])
    chosen, current, *arms = true_costs(scenario, problem.costs, periods)
    saving = (current - chosen) * summary.credentials * YEAR / DAY
    return Judged(summary, float(saving), float(chosen / min(arms) - 1))


def between(rng: np.random.Generator, low: float, high: float) -> float:
    """Draw a number evenly by ratio."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def risk_of(shape: str, within_90_days: float, rng: np.random.Generator) -> AttackTimes:
    """Draw attack times of some shape that compromise about this share of 90-day rounds."""
    if shape in ("steady", "rising"):
        power = 1.0 if shape == "steady" else rng.uniform(1.8, 3.5)
        return Weibull(power, 90 / within_90_days ** (1 / power))
    if shape == "cliff":
        edge = rng.uniform(35, 75)
        part, sharp = 0.2, f"uniform:low={edge},high={edge + 100}"
        weight = (1 - part) * within_90_days * 100 / (90 - edge)
    else:
        part, sharp = 0.3, f"exponential:mean={rng.uniform(2, 8)}"
        weight = (1 - part) * within_90_days
    rest = f"exponential:mean={90 / (part * within_90_days)}"
    return parse_attack_times(f"{weight:.6f}*{sharp} + {1 - round(weight, 6):.6f}*{rest}")


def random_world(seed: int) -> Scenario:
    """Draw two years of a fleet on 90 days, in which each detection leads to a reset."""
    rng = np.random.default_rng([seed, 12])
    stay = between(rng, 1, 60) * DAY
    detecting = rng.uniform(0.5, 0.95)
    return Scenario(
        credentials=round(between(rng, 300, 8000)),
        risk=risk_of(SHAPES[seed % 4], between(rng, 0.005, 0.05), rng),
        duration=2 * YEAR,
        time_to_detect=round(detecting * stay),
        reset_after=round((1 - detecting) * stay),
        detected_share=round(rng.uniform(0.25, 1), 2),
        dated_at_detection=bool(seed // 4 % 2),
        ignoring=1,
        habit_spread=float(rng.choice([0.02, 0.3])),
        seed=seed,
    )


def savings(seed: int) -> dict[str, float]:
    """Hold the stated interval on the saving against the truth, with the detected share given."""
    world = random_world(seed)
    summary, truth, excess = replay(world, whole_log(world), detected_share=world.detected_share)
    saving = summary.saving_per_year
    found = {"a sure saving that is a loss": saving.low > 0 > truth, "cost over the best": excess}
    if summary.period_days != summary.current.period_days:
        holds = saving.low <= truth <= saving.high
        dating = "detection" if world.dated_at_detection else "entry"
        for group in ("all that moved", SHAPES[seed % 4], f"dated at {dating}"):
            found[f"the interval holds the truth, {group}"] = holds
    return found


def delayed(seed: int, cliff: bool) -> dict[str, float]:
    """Date 8,000 credentials' compromises at detection, 10 to 60 days late on average."""
    risk = "0.2*uniform:low=45,high=145 + 0.8*exponential:mean=18000"
    world = Scenario(
        8000,
        parse_attack_times(risk) if cliff else yearly_rate(0.08),
        2 * YEAR,
        time_to_detect=(10, 20, 30, 45, 60)[seed % 5] * DAY,
        reset_after=HOUR,
        dated_at_detection=True,
        ignoring=1,
        seed=seed,
    )
    summary, truth, _ = replay(world, whole_log(world), **BREACH_ONLY)
    return {"told to rotate sooner": summary.period_days < 90, "which loses": truth < 0}


def six_worlds(cliff: float) -> dict[str, AttackTimes]:
    """Return the worlds of the closed loop. A cliff takes this share of rounds within 40 days."""

    def cliff_at(day: int) -> AttackTimes:
        rest = f"{1 - cliff:g}*exponential:mean=20000"
        return parse_attack_times(f"{cliff}*uniform:low={day},high={day + 40} + {rest}")

    return {
        "steady, 50% a year": yearly_rate(0.5),
        "steady, 4% a year": yearly_rate(0.04),
        "steady, 0.3% a year": yearly_rate(0.003),
        "risk in the first days": parse_attack_times("0.03*uniform:low=0,high=3 + 0.97*never"),
        "a cliff at 50 days": cliff_at(50),
        "a cliff at 130 days": cliff_at(130),
    }


def obeying(seed: int, credentials: int, cliff: float = 0.3, **pool: Any) -> dict[str, float]:
    """Return each world's cost over the all-knowing one, in three years from a 90-day start."""
    settings, found = Settings(pools={DEFAULT_POOL: PoolSettings(**pool)}), {}
    share = 1 if "response_time" in pool else 0.5
    for name, risk in six_worlds(cliff).items():
        world = Scenario(credentials, risk, 3 * YEAR, detected_share=share, seed=seed)
        timeline = run_fleet(settings, world, WEEK).timeline
        found[name] = statistics.fmean(m.cost_per_day / m.cost_at_best - 1 for m in timeline)
    return found | {"all six": statistics.fmean(found.values())}


EXPERIMENTS: dict[str, tuple[Experiment, int]] = {
    "savings": (savings, 400),
    "delayed-steady": (partial(delayed, cliff=False), 40),
    "delayed-cliff": (partial(delayed, cliff=True), 20),
    "obeying-300": (partial(obeying, credentials=300, response_time="never"), 5),
    "obeying-300-steep": (partial(obeying, credentials=300, cliff=0.5, response_time="never"), 5),
    "obeying-300-half-seen": (partial(obeying, credentials=300, **HALF_SEEN), 5),
    "obeying-5000": (partial(obeying, credentials=5000, response_time="never"), 2),
}

if __name__ == "__main__":
    main(__doc__, EXPERIMENTS)

"""What attributes and families gain: the figures of docs/groups.md. All worlds are synthetic."""

import statistics
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from benchmarks.experiments import Experiment, main
from benchmarks.real_logs import BREACH_ONLY, HALF_SEEN, whole_log
from rotation_advisor.advisor import Engine
from rotation_advisor.analysis.summary import PoolSummary
from rotation_advisor.settings import Settings
from rotation_advisor.simulation.attack_times import parse_attack_times
from rotation_advisor.simulation.fleet import Group, Scenario, run_fleet, yearly_rate
from rotation_advisor.simulation.fleet.truth import true_costs
from rotation_advisor.units import WEEK, YEAR

CLIFF_DAY = 60
CLIFF = f"0.05*uniform:low={CLIFF_DAY},high={CLIFF_DAY + 30} + 0.95*exponential:mean=20000"
NO_MFA = Group(0.2, 15, "mfa", "false")
TARGETED = Group(0.04, 60)
"""They draw 71% of attacks, and nothing in the log marks them."""


def replayed(
    worlds: list[Scenario], risk_factors: bool = False, **pool: Any
) -> dict[str, PoolSummary]:
    """Return the summaries of fleets that have had no advice, each in the pool that it names."""
    engine = Engine(
        Settings(pools={"default": pool if "response_time" in pool else HALF_SEEN | pool})
    )
    end = worlds[0].start + worlds[0].duration
    engine.submit([event for world in worlds for event in whole_log(world)], end)
    engine.advance(end)
    return engine.summary(risk_factors).pools


def small_pools(seed: int) -> list[Scenario]:
    """Return a year of thirty pools of ten, in which 5% of rounds are hit after day 60."""
    world = Scenario(10, parse_attack_times(CLIFF), YEAR, ignoring=1, habit_spread=0.1)
    return [replace(world, pool=f"p{n}", seed=1000 * seed + n) for n in range(30)]


def shared_cliff(seed: int) -> dict[str, float]:
    """Count the small pools that stop by the cliff, and see whether a large steady one moves."""
    small = small_pools(seed)
    large = replace(small[0], credentials=5000, risk=yearly_rate(0.01), pool="large", seed=seed)
    alone, together = (
        replayed([*small, large], family=family, **BREACH_ONLY) for family in (None, "all")
    )

    def stopping(pools: dict[str, PoolSummary]) -> int:
        return sum(pools[world.pool].period_days <= CLIFF_DAY for world in small)

    return {
        "stop by the cliff, alone": stopping(alone),
        "stop by the cliff, in a family": stopping(together),
        "at least 27 do": stopping(together) >= 27,
        "the large pool keeps its answer": together["large"].period_days
        == alone["large"].period_days,
    }


def unlike_pools(seed: int) -> dict[str, float]:
    """Give twelve pools of 30 to 300 credentials unrelated risks, and put them in one family."""
    rng = np.random.default_rng([seed, 15])
    risks = [yearly_rate(rate) for rate in (0.005, 0.05, 0.5)] + [parse_attack_times(CLIFF)]
    worlds = [
        Scenario(
            int(rng.choice([30, 100, 300])),
            risks[n % 4],
            2 * YEAR,
            ignoring=1,
            detected_share=0.5,
            pool=f"p{n}",
            seed=1000 * seed + n,
        )
        for n in range(12)
    ]
    problem, found = Engine(Settings()).pools["default"].problem, {}
    for name, family in (("alone", None), ("in a family", "all")):
        pools, excess, holds = (
            replayed(worlds, family=family, response_time="never", detected_share=0.5),
            [],
            [],
        )
        for world in worlds:
            pool = pools[world.pool]
            periods = np.array([pool.period_days, *problem.periods])
            chosen, *arms = true_costs(world, problem.costs, periods, response_time=np.inf)
            excess.append(chosen / min(arms) - 1)
            holds.append(
                pool.recommended.cost_per_day_low <= chosen <= pool.recommended.cost_per_day_high
            )
        found[f"cost over the best, {name}"] = statistics.fmean(excess)
        found[f"the interval holds the cost, {name}"] = statistics.fmean(holds)
    return found


def closed_loop(seed: int, group: Group, rule: dict[str, str]) -> dict[str, float]:
    """Return the third year's cost over the all-knowing one, with and without a split."""
    world = Scenario(5000, yearly_rate(0.02), 3 * YEAR, groups=(group,), seed=seed)
    pool = {"response_time": "never"}
    split = Settings(
        pools={"default": pool | {"family": "all"}},
        pool_rules=[{"pool": "risky", "attributes": rule}],
    )
    found = {}
    for name, settings in (("unsplit", Settings(pools={"default": pool})), ("split", split)):
        year = [m for m in run_fleet(settings, world, 2 * WEEK).timeline if m.day >= 730]
        found[name] = sum(m.cost_per_day for m in year) / sum(m.cost_at_best for m in year) - 1
    for name in ("default", "risky"):
        own = [moment.pools[name] for moment in year]
        excess = sum(m.cost_per_day for m in own) / sum(m.cost_at_best for m in own) - 1
        found[f"pool {name} over its own best"] = excess
    return found


def meaningless(seed: int, clustered: bool = False) -> dict[str, float]:
    """Give 2,000 credentials twenty attributes that change nothing."""
    shares = np.geomspace(0.02, 0.5, 20).tolist()
    groups = [Group(share, 1, f"a{n}") for n, share in enumerate(shares)] + [TARGETED] * clustered
    world = Scenario(2000, yearly_rate(0.05), YEAR, ignoring=1, groups=tuple(groups), seed=seed)
    factors = replayed([world], risk_factors=True)["default"].risk_factors
    false = [factor for factor in factors if factor.attribute.startswith("a") or not clustered]
    return {
        "a split is suggested": any(factor.split_suggested for factor in false),
        "one is called significant": any(factor.significant for factor in false),
    }


EXPERIMENTS: dict[str, tuple[Experiment, int]] = {
    "shared-cliff": (shared_cliff, 20),
    "unlike-pools": (unlike_pools, 20),
    "no-mfa": (partial(closed_loop, group=NO_MFA, rule={"mfa": "false"}), 3),
    "targeted": (partial(closed_loop, group=TARGETED, rule={"compromised_before": "true"}), 3),
    "meaningless": (meaningless, 100),
    "meaningless-clustered": (partial(meaningless, clustered=True), 100),
}

if __name__ == "__main__":
    main(__doc__, EXPERIMENTS)

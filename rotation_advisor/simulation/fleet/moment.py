"""Compute the true cost of a simulated fleet's advice at one instant."""

from functools import cache

import numpy as np
from pydantic import BaseModel

from rotation_advisor.advisor import Engine
from rotation_advisor.arrays import Floats
from rotation_advisor.simulation.fleet.truth import true_costs
from rotation_advisor.simulation.fleet.world import World
from rotation_advisor.units import DAY


class PoolMoment(BaseModel):
    """The credentials that are in one pool at one step."""

    credentials: int
    period_days: float
    best_period_days: float
    """The best single period for them."""
    cost_per_day: float
    cost_at_best: float


class Moment(BaseModel):
    """The fleet at one step. Costs are true daily costs per credential that follows advice."""

    day: float
    period_days: float
    best_period_days: float
    cost_per_day: float
    """The cost of the rounds as planned, including trials and overdue credentials."""
    cost_at_period: float
    cost_at_best: float
    """The cost of the best period. With groups, each credential gets the best for its own risk."""
    cost_at_current: float
    rate_changed: bool
    """Whether the advisor has detected a lasting change of rate within its `history`."""
    pools: dict[str, PoolMoment] = {}


class TrueCosts:
    """Prices periods with each pool's costs and the scenario's real risk and stays.

    Attributes:
        pools: The pool of each credential, which the caller keeps up to date.
    """

    def __init__(self, engine: Engine, world: World, step: int) -> None:
        self._engine, self._world, self._scenario = engine, world, world.scenario
        self._reaction = (world.scenario.reaction + step / 2) / DAY
        self._curve = cache(self._curve_at)
        self.pools = np.full(len(world.factors), world.scenario.pool, object)

    def moment(self, now: int) -> Moment:
        """Return the fleet as it is planned now."""
        world, scenario, policies = self._world, self._scenario, self._engine.shard.policies
        counted = world.obeys if world.obeys.any() else ~world.obeys
        totals, pools = np.zeros(4), {}
        for name in sorted(set(self.pools[counted])):
            pool, members = self._engine.pools[name], counted & (self.pools == name)
            arms, period = np.array(pool.problem.periods), policies[name].period / DAY
            planned, at_arms = 0.0, np.zeros(len(arms))
            for factor in np.unique(world.factors[members]).tolist():
                curve = self._curve(name, factor * scenario.level(now))
                lengths = world.planned[members & (world.factors == factor)] / DAY
                costs = np.interp([period, pool.spec.current_period / DAY, *arms], *curve)
                own = np.interp(lengths, *curve).mean() if world.obeys.any() else costs[1]
                totals += len(lengths) * np.array([own, costs[0], costs[2:].min(), costs[1]])
                planned, at_arms = planned + len(lengths) * own, at_arms + len(lengths) * costs[2:]
            pools[name] = PoolMoment(
                credentials=(size := int(members.sum())),
                period_days=period,
                best_period_days=arms[at_arms.argmin()],
                cost_per_day=planned / size,
                cost_at_best=at_arms.min() / size,
            )
        per_day, at_period, at_best, at_current = totals / counted.sum()
        main = scenario.pool if scenario.pool in pools else next(iter(pools))
        return Moment(
            day=(now - scenario.start) / DAY,
            period_days=pools[main].period_days,
            best_period_days=pools[main].best_period_days,
            cost_per_day=per_day,
            cost_at_period=at_period,
            cost_at_best=at_best,
            cost_at_current=at_current,
            rate_changed=self._engine.fits()[main].trend.changed_at is not None,
            pools=pools,
        )

    def _curve_at(self, name: str, level: float) -> tuple[Floats, Floats]:
        pool = self._engine.pools[name]
        problem = pool.problem
        anchors = np.append(problem.periods, pool.spec.current_period / DAY)
        periods = np.union1d(np.geomspace(anchors.min() / 4, anchors.max() * 4, 200), anchors)
        fixed = None if problem.detection.learn_stay else problem.costs.response_time
        costs = true_costs(self._scenario, problem.costs, periods, level, self._reaction, fixed)
        return periods, costs

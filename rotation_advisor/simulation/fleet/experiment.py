"""Close the loop between a world and the advisor, and price the outcome by the truth."""

from collections.abc import Callable
from functools import cache

import numpy as np
from pydantic import BaseModel

from rotation_advisor.advisor import Engine
from rotation_advisor.analysis.summary import PoolSummary
from rotation_advisor.errors import SettingsError
from rotation_advisor.events import Observation
from rotation_advisor.events.observation import ROTATION
from rotation_advisor.pools import Pool
from rotation_advisor.settings import Settings
from rotation_advisor.simulation.fleet.scenario import Scenario
from rotation_advisor.simulation.fleet.truth import true_costs
from rotation_advisor.simulation.fleet.world import World
from rotation_advisor.survival.bins import Floats
from rotation_advisor.units import DAY, YEAR

LEARNED = 0.05
"""A period counts as learned when its true cost is within this share of the best period's."""

_MOST_STEPS = 50_000


class Moment(BaseModel):
    """The fleet at one step. Costs are true ones, per obeying credential and day."""

    day: float
    period_days: float
    best_period_days: float
    cost_per_day: float
    """Of the rounds as they are planned, so trials and catching up are paid for."""
    cost_at_period: float
    cost_at_best: float
    cost_at_current: float
    rate_changed: bool
    """Whether the advisor believes in a lasting change within its `history`."""


class FleetResult(BaseModel):
    """What a simulated fleet learned and saved."""

    learned_after_days: float | None
    """From when on the recommended period stayed near the best; `None` if it ended elsewhere."""
    saving: float
    """Over the whole run, against keeping the current period."""
    saving_per_year_at_end: float
    best_saving_per_year: float
    """What the best period would save at the end."""
    detected_share: float
    """The world's, on which the savings depend."""
    messages_per_rotation: float
    timeline: list[Moment]
    summary: PoolSummary
    """What the advisor believes at the end."""


def default_step(pool: Pool, duration: int) -> int:
    """Return a step that resolves both the run and the shortest period."""
    return max(min(duration // 365, pool.spec.periods[0] // 2), duration // _MOST_STEPS, 1)


def run_fleet(
    settings: Settings,
    scenario: Scenario,
    step: int | None = None,
    on_events: Callable[[list[Observation]], None] | None = None,
    progress: Callable[[int], None] | None = None,
) -> FleetResult:
    """Run a fleet under the same core as the service.

    Args:
        settings: The advisor's settings.
        scenario: The fleet.
        step: The milliseconds between the advisor's turns.
        on_events: Is given the events of each step.
        progress: Is told how many more milliseconds have been simulated.
    """
    engine = Engine(settings)
    pool = engine.pools[scenario.pool]
    step = step or default_step(pool, scenario.duration)
    if scenario.duration > step * 2 * _MOST_STEPS:
        raise SettingsError(f"that is more than {2 * _MOST_STEPS:,} steps; take longer ones")
    world, truth = World(scenario, pool.spec.current_period), _TrueCosts(pool, scenario, step)
    timeline, messages, rotations = [], 0, 0
    end = scenario.start + scenario.duration
    instants = [*range(scenario.start, end, step), end]
    for now in instants:
        events = world.events_until(now)
        for event in events:
            engine.submit(event, now)
            rotations += event.kind == ROTATION
        for advice in engine.step(now):
            standing = advice.standing
            assert standing.rotate_at is not None
            compromised = standing.reason == "compromised"
            world.advise(advice.credential[0], standing.rotate_at, compromised, now)
            messages += 1
        if scenario.pool not in engine.shard.policies:
            raise SettingsError(f"pool_rules send the fleet out of the pool {scenario.pool!r}")
        timeline.append(truth.moment(engine, world, now))
        if on_events:
            on_events(events)
        if progress:
            progress(step)

    obeying, last = int(world.obeys.sum()), timeline[-1]
    wrong = [n for n, m in enumerate(timeline) if m.cost_at_period > (1 + LEARNED) * m.cost_at_best]
    settled = timeline[wrong[-1] + 1 :] if wrong else timeline
    gains = [moment.cost_at_current - moment.cost_per_day for moment in timeline[:-1]]
    return FleetResult(
        learned_after_days=settled[0].day if settled else None,
        saving=obeying * float(np.diff(instants) @ gains) / DAY,
        saving_per_year_at_end=obeying * (last.cost_at_current - last.cost_per_day) * YEAR / DAY,
        best_saving_per_year=obeying * (last.cost_at_current - last.cost_at_best) * YEAR / DAY,
        detected_share=scenario.detected_share,
        messages_per_rotation=messages / max(rotations, 1),
        timeline=timeline,
        summary=engine.summary().pools[scenario.pool],
    )


class _TrueCosts:
    """Prices periods with the pool's costs and the scenario's real risk and stays."""

    def __init__(self, pool: Pool, scenario: Scenario, step: int) -> None:
        self._pool, self._scenario = pool, scenario
        self._reaction = (scenario.reaction + step / 2) / DAY
        self._arms = np.array(pool.problem.periods)
        self._current = pool.spec.current_period / DAY
        anchors = np.append(self._arms, self._current)
        self._periods = np.union1d(np.geomspace(anchors.min() / 4, anchors.max() * 4, 200), anchors)
        self._curve = cache(self._curve_at)

    def moment(self, engine: Engine, world: World, now: int) -> Moment:
        curve = self._curve(self._scenario.level(now))
        period = engine.shard.policies[self._pool.name].period / DAY
        at_arms = np.interp(self._arms, self._periods, curve)
        at_period, at_current = np.interp([period, self._current], self._periods, curve)
        planned = np.interp(world.planned[world.obeys] / DAY, self._periods, curve)
        trend = engine.fits()[self._pool.name].trend
        return Moment(
            day=(now - self._scenario.start) / DAY,
            period_days=period,
            best_period_days=self._arms[at_arms.argmin()],
            cost_per_day=planned.mean() if len(planned) else at_current,
            cost_at_period=at_period,
            cost_at_best=at_arms.min(),
            cost_at_current=at_current,
            rate_changed=trend.changed_at is not None,
        )

    def _curve_at(self, level: float) -> Floats:
        problem = self._pool.problem
        fixed = None if problem.detection.learn_stay else problem.costs.response_time
        return true_costs(
            self._scenario, problem.costs, self._periods, level, self._reaction, fixed
        )

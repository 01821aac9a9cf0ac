"""Run a simulated fleet against the advisor, and price the outcome with the true risk."""

from collections.abc import Callable

import numpy as np
from pydantic import BaseModel

from rotation_advisor.advisor import Engine
from rotation_advisor.analysis.summary import PoolSummary
from rotation_advisor.errors import SettingsError
from rotation_advisor.events import Observation
from rotation_advisor.events.observation import ROTATION
from rotation_advisor.formats.attribute_file import read_attribute_file
from rotation_advisor.pools import Pool
from rotation_advisor.settings import Settings
from rotation_advisor.simulation.fleet.moment import Moment, TrueCosts
from rotation_advisor.simulation.fleet.scenario import Scenario
from rotation_advisor.simulation.fleet.world import World
from rotation_advisor.units import DAY, YEAR

LEARNED = 0.05
"""A period counts as learned when its true cost is within this share of the best period's."""

_MAX_STEPS = 50_000


class FleetResult(BaseModel):
    """What a simulated fleet learned and saved."""

    learned_after_days: float | None
    """The day from which the recommended period stayed near the best, or `None` if it did not."""
    saving: float
    """The saving over the whole run, compared with keeping the current period."""
    saving_per_year_at_end: float
    best_saving_per_year: float
    """What the best period would save at the end."""
    detected_share: float
    """The scenario's true detected share, on which the savings depend."""
    attacker_stay_days: float | None = None
    """The scenario's true mean stay. `None` means that intruders never leave."""
    messages_per_rotation: float
    timeline: list[Moment]
    summary: PoolSummary
    """What the advisor believes at the end."""


def default_step(pool: Pool, duration: int) -> int:
    """Return a time step that is small compared with both the run and the shortest period."""
    return max(min(duration // 365, pool.spec.periods[0] // 2), duration // _MAX_STEPS, 1)


def run_fleet(
    settings: Settings,
    scenario: Scenario,
    step: int | None = None,
    on_events: Callable[[list[Observation]], None] = lambda _: None,
    progress: Callable[[int], None] = lambda _: None,
) -> FleetResult:
    """Run a fleet under the same core as the service.

    Args:
        settings: The advisor's settings.
        scenario: The fleet.
        step: The milliseconds between runs of the advisor.
        on_events: Called with the events of each step.
        progress: Called after each step with its length in milliseconds.
    """
    engine = Engine(settings, read_attribute_file(settings))
    pool = engine.pools[scenario.pool]
    step = step or default_step(pool, scenario.duration)
    if scenario.duration > step * 2 * _MAX_STEPS:
        raise SettingsError(f"that is more than {2 * _MAX_STEPS:,} steps; take longer ones")
    world = World(scenario, pool.spec.current_period)
    truth = TrueCosts(engine, world, step)
    timeline, messages, rotations = [], 0, 0
    end = scenario.start + scenario.duration
    instants = [*range(scenario.start, end, step), end]
    for now in instants:
        events = world.events_until(now)
        engine.submit(events, now)
        rotations += sum(event.kind == ROTATION for event in events)
        for advice in engine.step(now):
            subject, standing = advice.credential[0], advice.standing
            due = standing.rotate_at
            if due is None:
                due = standing.anchor + standing.period
            world.advise(subject, due, standing.reason == "compromised", now)
            truth.pools[world.index[subject]] = standing.pool
            messages += 1
        if engine.shard.policy(scenario.pool) is None:
            raise SettingsError(f"pool_rules send the fleet out of the pool {scenario.pool!r}")
        timeline.append(truth.moment(now))
        on_events(events)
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
        attacker_stay_days=scenario.attacker_stay and scenario.attacker_stay / DAY,
        messages_per_rotation=messages / max(rotations, 1),
        timeline=timeline,
        summary=engine.summary().pools[scenario.pool],
    )

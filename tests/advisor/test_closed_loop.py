"""Fleets that obey `Advisor`, priced without the product's cost model."""

import numpy as np
import pytest

from rotation_advisor.events.observation import ROTATION
from rotation_advisor.simulation.attack_times import parse_attack_times
from rotation_advisor.simulation.fleet import Scenario, World, as_record, yearly_rate
from rotation_advisor.units import DAY, YEAR, instant, to_datetime
from tests.builders import advisor

PERIODS = [7, 14, 21, 30, 45, 60, 75, 90, 120, 150, 180, 270, 365]
STEP = 2 * DAY
WORLDS = {
    "constant high": yearly_rate(0.5),
    "constant low": yearly_rate(0.003),
    "sharp rise": parse_attack_times("0.5*uniform:low=130,high=170 + 0.5*exponential:mean=20000"),
    "first days": parse_attack_times("0.03*uniform:low=0,high=3 + 0.97*never"),
}


def true_cost(risk, days):
    """Return (20 + 2000 F(x) + 100 * integral of F up to x) / x."""
    ages = np.linspace(0, 800, 16_001)
    chance = risk.cdf(ages)
    exposed = np.concatenate([[0], np.cumsum((chance[1:] + chance[:-1]) / 2 * np.diff(ages))])
    return np.interp(days, ages, 20 + 2000 * chance + 100 * exposed) / days


def obey(risk, seed=0, **pool):
    """Return the third year's cost over the best fixed period's, and the messages per rotation."""
    # Owners wait to be told that a date has come, so that every message is sent and counted.
    scenario = Scenario(5000, risk, 3 * YEAR, report_lag=10 * DAY, reaction=STEP, seed=seed)
    world = World(scenario, 90 * DAY)
    each = advisor(
        periods=[f"{days}d" for days in PERIODS], detection_lag="10d", response_time="never", **pool
    )
    planned, messages, rotations = [], 0, 0
    for now in range(scenario.start, scenario.start + scenario.duration, STEP):
        events = world.events_until(now)
        rotations += sum(event.kind == ROTATION for event in events)
        for advice in each.process(map(as_record, events), to_datetime(now)):
            messages += 1
            if advice.reason != "due":
                hit = advice.reason == "compromised"
                world.advise(advice.subject, instant(advice.rotate_at), hit, now)
        if now >= scenario.start + 2 * YEAR:
            planned.append(world.planned / DAY)
    best = true_cost(risk, np.array(PERIODS)).min()
    return true_cost(risk, np.array(planned)).mean() / best, messages / rotations


@pytest.mark.long
@pytest.mark.parametrize("world", WORLDS)
def test_the_third_year_costs_within_10_percent_of_the_best_fixed_period(world):
    cost, messages = obey(WORLDS[world])

    assert cost < 1.10
    assert messages < 4

"""Synthetic input for the benchmarks, from the fleet simulator."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import orjson

from rotation_advisor.events import Observation
from rotation_advisor.events.observation import INVENTORY
from rotation_advisor.simulation.fleet import Scenario, World, as_record, yearly_rate
from rotation_advisor.units import DAY, WEEK

SETTINGS = """
[pools.default]
periods = {periods}
current_period = "90d"
rotation_cost = 20
breach_cost = 2000
exposure_cost_per_day = 35
"""
PERIODS = '["30d", "45d", "60d", "90d", "120d", "180d"]'
DURATION = 750 * DAY
"""Long enough for a credential to have eight rounds."""


def history(credentials: int, end: int | None = None) -> Iterator[Observation]:
    """Yield the rotations and compromises of a fleet that rotates about every 90 days."""
    start = Scenario.start if end is None else end - DURATION
    scenario = Scenario(credentials, yearly_rate(0.04), DURATION, ignoring=1, start=start)
    world = World(scenario, 90 * DAY)
    for now in (*range(start, start + DURATION, WEEK), start + DURATION):
        for event in world.events_until(now):
            # The peers know nothing of inventories.
            if event.kind != INVENTORY:
                yield event._replace(subject=f"{event.subject}@example.com")


def write_log(path: Path, events: int) -> Path:
    """Write so many plain events as JSON Lines."""
    with path.open("wb") as file:
        lines = (orjson.dumps(as_record(event)) + b"\n" for event in history(events // 7))
        file.writelines(islice(lines, events))
    return path


def write_settings(path: Path, more: str = "", periods: str = PERIODS) -> Path:
    """Write a settings file."""
    path.write_text(SETTINGS.format(periods=periods) + more)
    return path

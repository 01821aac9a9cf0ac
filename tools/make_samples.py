"""Write sample_events/events.jsonl: three synthetic pools that have not had any advice yet."""

import sys
from datetime import UTC, datetime
from pathlib import Path

import orjson

from rotation_advisor.pools import Pools
from rotation_advisor.settings import load_settings
from rotation_advisor.simulation.attack_times import parse_attack_times
from rotation_advisor.simulation.fleet import Scenario, World, as_record, yearly_rate
from rotation_advisor.units import DAY, instant

FOLDER = Path(__file__).parent.parent / "sample_events"
START, DURATION = instant(datetime(2025, 1, 6, tzinfo=UTC)), 540 * DAY

# Pool: credentials, risk, and how far rounds stray from the current period.
FLEETS = {
    "staff": (500, yearly_rate(0.03), 0.5),
    "ci-tokens": (250, parse_attack_times("weibull:shape=3,scale=170d"), 0.15),
    "signing-keys": (12, yearly_rate(0.1), 0.1),
}


def sample_log() -> bytes:
    """Return the log, in the order in which a SIEM would have received it."""
    pools = Pools(load_settings(FOLDER / "advisor.toml", environ={}))
    events = []
    for seed, (name, (size, risk, spread)) in enumerate(FLEETS.items()):
        scenario = Scenario(
            size, risk, DURATION, ignoring=1, habit_spread=spread, pool=name, start=START, seed=seed
        )
        events += World(scenario, pools[name].spec.current_period).events_until(START + DURATION)
    events.sort(key=lambda event: event.newest)
    return b"".join(orjson.dumps(as_record(event)) + b"\n" for event in events)


if __name__ == "__main__":
    Path(sys.argv[1] if sys.argv[1:] else FOLDER / "events.jsonl").write_bytes(sample_log())

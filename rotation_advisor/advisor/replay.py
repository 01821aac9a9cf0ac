"""Feed the records of whole files to an engine, noting where the bad ones are."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime

from rotation_advisor.advisor.admission import FUTURE
from rotation_advisor.advisor.engine import Engine
from rotation_advisor.events import Observation
from rotation_advisor.formats import Normalizer
from rotation_advisor.formats.readers.files import Located

_MOST_PLACES = 100


@dataclass
class InputStats:
    """Where the events came from, and where the bad records are."""

    cut_off: bool = False
    """Whether `--as-of` set the clock, so that later events are left out on purpose."""
    files: list[str] = field(default_factory=list)
    unreadable_files: list[str] = field(default_factory=list)
    """Those of which every record was rejected, for another reason than its date."""
    first_rejected: dict[str, str] = field(default_factory=dict)
    """By reason: the file and line."""
    newest: datetime | None = None
    """Of the accepted events."""


def feed(
    engine: Engine,
    normalizer: Normalizer,
    records: Iterable[Located],
    now: int,
    inputs: InputStats,
) -> int | None:
    """Submit every record, and return the newest accepted instant.

    This loop sets the speed of a replay, so it calls nothing that it can do without.
    """
    observations, submit, places = normalizer.observations, engine.submit, inputs.first_rejected
    newest = -1
    readable: dict[str, bool] = {}
    for name, line, record in records:
        for outcome in observations(record):
            rejected = submit(outcome, now)
            if rejected is None:
                readable[name] = True
                if type(outcome) is Observation:
                    if outcome.time > newest:
                        newest = outcome.time
                    if outcome.observed is not None:
                        newest = max(newest, outcome.observed)
                continue
            readable[name] = readable.get(name) or rejected.reason == FUTURE
            if rejected.reason not in places and len(places) < _MOST_PLACES:
                places[rejected.reason] = f"{name}:{line}"
    inputs.files = list(readable)
    inputs.unreadable_files = [name for name, read in readable.items() if not read]
    return None if newest < 0 else newest

"""What a worker's metrics are read from."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib.metadata import version

from rotation_advisor.analysis.summary import PoolSummary


@dataclass
class WorkerState:
    """Instants are seconds since 1970. `now` and `ready` are those of the latest scrape."""

    now: float
    decided_at: float
    events: Counter[str]
    advice: Counter[str]
    inputs: Counter[tuple[str, str]] = field(default_factory=Counter)
    """By input and outcome."""
    shapes: Counter[tuple[str, str]] = field(default_factory=Counter)
    """Unrecognised records, by input and shape."""
    newest: dict[str, float] = field(default_factory=dict)
    lag: Mapping[tuple[str, int], int] = field(default_factory=dict)
    pools: Mapping[str, PoolSummary] = field(default_factory=dict)
    file_lag: int | None = None
    ready: bool = False
    settings_disagree: bool = False
    version: str = version("rotation-advisor")

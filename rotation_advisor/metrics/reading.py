"""One consistent look at a worker."""

from collections.abc import Mapping
from dataclasses import dataclass

from rotation_advisor.advisor.summary import PoolSummary


@dataclass(frozen=True)
class Reading:
    """What one scrape reports. Instants are seconds since 1970."""

    now: float
    version: str
    ready: bool
    settings_disagree: bool
    events: Mapping[str, int]
    advice: Mapping[str, int]
    newest: Mapping[str, float]
    lag: Mapping[tuple[str, int], int]
    file_lag: int | None
    pools: Mapping[str, PoolSummary]
    decided_at: float

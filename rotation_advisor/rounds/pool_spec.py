"""The settings of one pool that shape its rounds and its life table."""

from dataclasses import dataclass


@dataclass(frozen=True, eq=False)
class PoolSpec:
    """The pool settings of these names, with defaults filled in and durations in milliseconds."""

    name: str
    periods: tuple[int, ...]
    current_period: int
    first_period: int
    """Where advice starts: `current_period`, or the nearest end of the allowed range."""
    history: int
    detection_lag: int
    merge_window: int
    include_suspected: bool

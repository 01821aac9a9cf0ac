"""The settings of one pool that shape its rounds and its life table."""

from dataclasses import dataclass
from functools import cached_property

from rotation_advisor.units import DAY, HOUR, NO_EXPIRY


@dataclass(frozen=True, eq=False)
class PoolSpec:
    """The pool settings of these names, with defaults filled in and durations in milliseconds."""

    name: str
    periods: tuple[int, ...]
    current_period: int
    first_period: int
    """Where advice starts: `current_period`, or the nearest end of the allowed range."""
    bin_anchors: tuple[int, ...]
    """The ages that must lie on edges of the life table's age bins."""
    history: int
    detection_lag: int
    merge_window: int
    include_suspected: bool
    compromises_since: int | None = None
    compromises_until: int | None = None
    rotations_since: int | None = None
    has_never: bool = False
    """Whether a period of `NO_EXPIRY` means "never", and not ten years."""

    def is_never(self, period: int) -> bool:
        """Return whether no credential falls due under a period."""
        return self.has_never and period == NO_EXPIRY

    @property
    def period_days(self) -> tuple[float, ...]:
        """The listed periods, in days."""
        return tuple(period / DAY for period in self.periods)

    @cached_property
    def longest_expiry(self) -> int:
        """The longest period, listed or current, under which credentials fall due; else 0."""
        periods = (*self.periods, self.current_period)
        return max((period for period in periods if not self.is_never(period)), default=0)

    @cached_property
    def same_change(self) -> int:
        """How far an inventory's date may be from a rotation's time and still mean that rotation.

        A day and two hours allows for a bare date, and for a time in the wrong zone.
        """
        return max(min(26 * HOUR, self.periods[0] // 2), self.merge_window)

    @property
    def same_incident(self) -> int:
        """For how long a compromise goes on drawing alerts, where no reset is known to end it."""
        return min(14 * DAY, self.periods[-1])

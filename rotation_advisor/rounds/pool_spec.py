"""The settings of one pool that shape its rounds and its life table."""

from dataclasses import dataclass
from functools import cached_property

from rotation_advisor.units import DAY, HOUR, NO_EXPIRY


@dataclass(frozen=True, eq=False)
class PoolSpec:
    """A pool's settings, with defaults filled in and durations in milliseconds.

    A field without a docstring is the field of `PoolSettings` with the same name.
    """

    name: str
    periods: tuple[int, ...]
    current_period: int
    first_period: int
    """The period advised at first: `current_period`, or the nearest end of the allowed range."""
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
        """Return whether a period stands for "never", so that no credential falls due."""
        return self.has_never and period == NO_EXPIRY

    @property
    def period_days(self) -> tuple[float, ...]:
        """The listed periods, in days."""
        return tuple(period / DAY for period in self.periods)

    @cached_property
    def longest_expiry(self) -> int:
        """The longest listed or current period other than "never", or 0 if there is none."""
        periods = (*self.periods, self.current_period)
        return max((period for period in periods if not self.is_never(period)), default=0)

    @cached_property
    def inventory_tolerance(self) -> int:
        """How far an inventory's date may be from a rotation and still refer to that rotation.

        26 hours allows for a date without a time of day, and for a time in the wrong zone.
        """
        return max(min(26 * HOUR, self.periods[0] // 2), self.merge_window)

    @property
    def incident_window(self) -> int:
        """How long further alerts count as the same incident, if no reset is known to end it."""
        return min(14 * DAY, self.periods[-1])

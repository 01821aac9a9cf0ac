"""Notice history being published to a service that is already up to date.

Offsets cannot show it: the service keeps up, but the rotation that answers a two-year-old
compromise has not been published yet.
"""

from collections.abc import Sequence

from rotation_advisor.events import Observation
from rotation_advisor.pools import Pools
from rotation_advisor.units import DAY, MINUTE, span

OLD = 2 * DAY
"""An event is old after this long, or after the pool's shortest period if that is less. One day
would be too short, since an event with a date and no time can look that old."""
LONGEST_HOLD = 10 * MINUTE
"""A feed that is always late must not silence the service for ever."""

_SAMPLE = 32


class Backfill:
    """Holds advice back until the learners have seen all of a stream of old events."""

    def __init__(self, pools: Pools) -> None:
        self.hold_until = 0
        """Advice waits for a decision that rests on the whole input as of this instant."""
        self._pools = pools
        self._settle = span(pools.settings.kafka.settle_time)
        self._began = 0
        self._last_seen = 0

    def is_old(self, event: Observation, now: int) -> bool:
        """Return whether an event is too old to have just happened."""
        shortest = self._pools.spec_of(event.key, event.pool, event.source).periods[0]
        return now - event.newest > min(OLD, shortest)

    def observe(self, events: Sequence[Observation], now: int, decided_as_of: int) -> None:
        """Take note of the events of one step. It is a backfill only if most of them are old."""
        sample = events[:: len(events) // _SAMPLE + 1]
        if 2 * sum(self.is_old(event, now) for event in sample) <= len(sample):
            return
        ended = decided_as_of >= self.hold_until and now - self._last_seen > self._settle
        if ended or not self._began:
            self._began = now
        self._last_seen = now
        self.hold_until = max(self.hold_until, min(now + self._settle, self._began + LONGEST_HOLD))

    def resume(self, hold_until: int, now: int) -> None:
        """Take over the hold that was stored with a shard."""
        self.hold_until = max(self.hold_until, min(hold_until, now + self._settle))

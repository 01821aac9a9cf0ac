"""Track which credentials have reached their rotation dates, using little memory."""

import heapq
from collections.abc import Callable

from rotation_advisor.events.key import Key

_BUCKET_BITS = 20
"""A bucket spans 2**20 milliseconds, which is about 17 minutes."""


class Timers:
    """Keeps distant dates unsorted in buckets, and sorts a bucket only when it is reached.

    Timers are never cancelled. Instead, `date_of` returns a credential's current date, and a timer
    for any other date is skipped when it fires.
    """

    def __init__(self, date_of: Callable[[Key], int | None]) -> None:
        self.size = 0
        """The number of timers, including stale ones."""
        self._date_of = date_of
        self._buckets: dict[int, list[Key]] = {}
        self._order: list[int] = []
        self._near: list[tuple[int, Key]] = []

    def set(self, key: Key, date: int) -> None:
        """Set a timer for a credential."""
        number = date >> _BUCKET_BITS
        if number not in self._buckets:
            self._buckets[number] = []
            heapq.heappush(self._order, number)
        self._buckets[number].append(key)
        self.size += 1

    def has_work(self, now: int) -> bool:
        """Return whether `step` may find a credential that is due."""
        return self._has_bucket(now) or (bool(self._near) and self._near[0][0] <= now)

    def step(self, now: int) -> Key | None:
        """Do one unit of the work that `has_work` found. Return a credential if one is due."""
        if not self._has_bucket(now):
            date, key = heapq.heappop(self._near)
            self.size -= 1
            return key if self._date_of(key) == date else None
        number = self._order[0]
        key = self._buckets[number].pop()
        if not self._buckets[number]:
            del self._buckets[heapq.heappop(self._order)]
        set_for = self._date_of(key)
        applies = set_for is not None and set_for >> _BUCKET_BITS == number
        if applies and set_for is not None and set_for > now:
            heapq.heappush(self._near, (set_for, key))
            return None
        self.size -= 1
        return key if applies else None

    def _has_bucket(self, now: int) -> bool:
        return bool(self._order) and self._order[0] <= now >> _BUCKET_BITS

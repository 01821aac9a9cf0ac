"""Choose the date of a scheduled rotation, within the bounds that a pool sets on it."""

from dataclasses import dataclass, field
from hashlib import blake2b

import orjson

from rotation_advisor.advice.calendar import Calendar
from rotation_advisor.events.key import Key
from rotation_advisor.units import DAY, NEVER


@dataclass(frozen=True)
class Bounds:
    """A pool's `policy_maximum`, `window` and `freezes`. Times are in milliseconds."""

    maximum: int | None = None
    calendar: Calendar = field(default_factory=Calendar)

    def fit(self, key: Key, start: int, period: int, wanted: int, now: int) -> int:
        """Return the date to advise in place of `wanted`, for a round that began at `start`.

        The date moves earlier to a permitted moment, and later only if no earlier one is left.
        Until the round is older than `maximum`, meeting the maximum takes priority over the
        calendar.
        """
        latest = NEVER
        if self.maximum is not None and start + self.maximum >= now:
            latest = start + self.maximum
        wanted = min(wanted, latest)
        if self.calendar.permits(wanted):
            return wanted
        draw = uniform_hash(key, start, b"calendar")
        # Require a minimum age, or a credential would be rotated repeatedly just before a long
        # freeze.
        earliest = max(now, start + min(DAY, period // 2))
        moved = self.calendar.earlier(wanted, earliest, start, draw)
        if moved is None:
            moved = self.calendar.later(wanted, latest, period, draw)
        return wanted if moved is None else moved


def catch_up_date(key: Key, start: int, spread: int, now: int) -> int:
    """Return a date within `spread` of now. It is the same in every run until it has passed."""
    return now + (int(uniform_hash(key, start, b"catch-up") * spread) - now) % max(spread, 1)


def uniform_hash(key: Key, start: int, purpose: bytes) -> float:
    """Return a number in [0, 1) that is the same for a round on every worker and every run."""
    digest = blake2b(orjson.dumps((key, start)), digest_size=6, person=purpose).digest()
    return int.from_bytes(digest) / 2**48

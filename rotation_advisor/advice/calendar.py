"""When a scheduled rotation is allowed: within a pool's window, and outside its freezes.

Times are milliseconds since 1970. A span includes its start and not its end.
"""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from datetime import UTC, date, datetime, timedelta, tzinfo
from functools import lru_cache
from itertools import takewhile

from cronsim import CronSim

from rotation_advisor.units import DAY, MINUTE, NEVER, YEAR, instant

Span = tuple[int, int]

_LONGEST_WAIT = 30 * YEAR
"""A window can open as seldom as once in 28 years."""


class Calendar:
    """The moments at which one pool permits scheduled rotations.

    A window is in local wall-clock time. A minute that is skipped when daylight saving time starts
    is not permitted that day, and a minute that is repeated when it ends is permitted twice.

    Example:
        >>> noon = Calendar("* 12 * * *")
        >>> noon.permits(DAY // 2), noon.permits(DAY)
        (True, False)

    Args:
        window: A five-field cron expression, or `None` for every minute.
        freezes: Spans in which nothing is permitted.
        zone: The zone of the window.
    """

    def __init__(
        self, window: str | None = None, freezes: Iterable[Span] = (), zone: tzinfo = UTC
    ) -> None:
        self._window, self._zone = window, zone
        self._freezes = _merged(freezes)
        self._open = lru_cache(maxsize=4096)(self._open_on)

    def permits(self, moment: int) -> bool:
        """Return whether a scheduled rotation is allowed at a moment."""
        if self._window is None and not self._freezes:
            return True
        spans = self._open(moment // DAY)
        at = bisect_right(spans, (moment, NEVER))
        return at > 0 and moment < spans[at - 1][1]

    def earlier(self, wanted: int, earliest: int, spread_from: int, draw: float) -> int | None:
        """Return a permitted moment shortly before `wanted`, or `None` if there is none.

        Args:
            wanted: The moment that is not permitted.
            earliest: The earliest acceptable result.
            spread_from: The result is in the later half of the time from this moment to the last
                permitted one.
            draw: Uniform in [0, 1). It spreads dates over the window's last opening, or over as
                long a time before a freeze as the freeze lasts.
        """
        last = next(self._spans(earliest, wanted, backwards=True), None)
        if last is None:
            return None
        start, end = last
        start = min(start, end - self._freeze_length(end, wanted))
        return self._pick(max(start, earliest, (spread_from + end) // 2), end, draw)

    def later(self, wanted: int, latest: int, longest_spread: int, draw: float) -> int | None:
        """Return a permitted moment shortly after `wanted`, spread out as in `earlier`."""
        thaw = max([wanted, *(end for _, end in self._freezes)])
        first = next(self._spans(wanted, min(latest + 1, thaw + _LONGEST_WAIT)), None)
        if first is None:
            return None
        start, end = first
        end = max(end, start + self._freeze_length(wanted, start))
        return self._pick(start, min(end, latest + 1, start + max(longest_spread, 1)), draw)

    def _freeze_length(self, since: int, until: int) -> int:
        """Return the total length of the freezes that overlap or touch a stretch of time."""
        return sum(end - start for start, end in self._freezes if start <= until and end >= since)

    def _pick(self, since: int, until: int, draw: float) -> int:
        """Return the moment that lies a share `draw` through the permitted time of a stretch."""
        spans = list(self._spans(since, until))
        left = int(draw * sum(end - start for start, end in spans))
        for start, end in spans:
            if left < end - start:
                break
            left -= end - start
        # With a window, round down to a whole minute, as cron would.
        return max(start, (start + left) // MINUTE * MINUTE) if self._window else start + left

    def _spans(self, since: int, until: int, backwards: bool = False) -> Iterator[Span]:
        """Yield the permitted spans within a stretch. They are cut at each midnight of UTC."""
        order = -1 if backwards else 1
        for day in range(since // DAY, until // DAY + 1)[::order]:
            for start, end in self._open(day)[::order]:
                if max(start, since) < min(end, until):
                    yield max(start, since), min(end, until)

    def _open_on(self, day: int) -> list[Span]:
        """Return the permitted spans of one day of UTC."""
        low, high = day * DAY, (day + 1) * DAY
        spans = [(low, high)]
        if self._window is not None:
            spans = _merged(
                (max(start, low), min(end, high))
                for local in (day - 1, day, day + 1)
                for start, end in _openings(self._window, self._zone, local)
            )
        for frozen, thawed in self._freezes:
            if frozen < high and thawed > low:
                spans = _merged(
                    part
                    for start, end in spans
                    for part in ((start, min(end, frozen)), (max(start, thawed), end))
                )
        return spans


@lru_cache(maxsize=4096)
def _openings(window: str, zone: tzinfo, day: int) -> list[Span]:
    """Return the spans in which the wall clock matches a window, on one local day."""
    today = date(1970, 1, 1) + timedelta(days=day)
    eve = datetime.combine(today, datetime.min.time()) - timedelta(seconds=1)
    minutes = []
    for wall in takewhile(lambda each: each.date() == today, CronSim(window, eve)):
        first, second = (instant(wall.replace(tzinfo=zone, fold=fold)) for fold in (0, 1))
        # The two readings of a skipped time come in reverse order (PEP 495).
        if first <= second:
            minutes += [(first, first + MINUTE), (second, second + MINUTE)]
    return _merged(minutes)


def _merged(spans: Iterable[Span]) -> list[Span]:
    """Return the spans in order, with the empty ones dropped and those that touch joined."""
    merged: list[Span] = []
    for start, end in sorted(spans):
        if start >= end:
            continue
        if merged and start <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(merged[-1][1], end)
        else:
            merged.append((start, end))
    return merged

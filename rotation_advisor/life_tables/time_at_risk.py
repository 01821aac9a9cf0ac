"""Add up time at risk by age bin and calendar slice.

On a Lexis diagram, whose axes are calendar time and age, a round is a diagonal line. Its time at
risk in a cell is the part of that line which crosses the cell.
"""

from collections.abc import Sequence

import numpy as np

from rotation_advisor.arrays import Ints
from rotation_advisor.life_tables.bins import bin_of

_NONE = np.zeros(0, np.int64)


def add_ages(cells: Ints, edges: Ints, rows: Ints, low: Ints, high: Ints, weights: Ints) -> None:
    """Add the stretch of age from `low` to `high`, `weights` times, to each row of `cells`."""
    cells += _from_age_zero(cells, edges, rows, high, weights)
    cells -= _from_age_zero(cells, edges, rows, low, weights)


def add_spans(
    cells: Ints, edges: Ints, bounds: Ints, starts: Ints, since: Ints, until: Ints, weights: Ints
) -> None:
    """Add rounds that began at `starts` and were at risk from `since` to `until`.

    Row i of `cells` is the calendar time from `bounds[i]` to `bounds[i + 1]`.
    """
    starts, since, until, weights = (
        each[since < until] for each in (starts, since, until, weights)
    )
    first = np.searchsorted(bounds, since, side="right") - 1
    last = np.searchsorted(bounds, until) - 1
    cells += _from_age_zero(cells, edges, last, until - starts, weights)
    cells -= _from_age_zero(cells, edges, first, since - starts, weights)
    # Where a round crosses into the next row, its stretch in one ends and that in the next begins.
    crossings = last - first
    rows = np.arange(crossings.sum()) - np.repeat(np.cumsum(crossings) - last, crossings)
    ages = bounds[1:][rows] - np.repeat(starts, crossings)
    crossed = _from_age_zero(cells, edges, rows, ages, np.repeat(weights, crossings))
    cells += crossed
    cells[1:] -= crossed[:-1]


def _from_age_zero(like: Ints, edges: Ints, rows: Ints, ages: Ints, weights: Ints) -> Ints:
    """Return the time spent in each age bin from age 0 to `ages`, summed by row."""
    bins = bin_of(edges, ages)
    at = rows * like.shape[1] + bins
    ending, partial = np.zeros((2, *like.shape), np.int64)
    np.add.at(ending.ravel(), at, weights)
    np.add.at(partial.ravel(), at, weights * (ages - edges[bins]))
    ended = ending.cumsum(axis=1)
    # A stretch fills every bin before the one in which it ends.
    return np.asarray(partial + (ended[:, -1:] - ended) * np.diff(edges))


class _SortedStarts:
    """Distinct start times in order, with running sums of their weights and weighted times."""

    def __init__(self, parts: Sequence[tuple[Ints, Ints]] = ()) -> None:
        starts, weights = (np.concatenate(c) for c in zip((_NONE, _NONE), *parts, strict=True))
        if len(starts):
            order = np.argsort(starts, kind="stable")
            starts, weights = starts[order], weights[order]
            firsts = np.flatnonzero(np.diff(starts, prepend=starts[0] - 1))
            net = np.add.reduceat(weights, firsts)
            starts, weights = starts[firsts][net != 0], net[net != 0]
        self.starts = starts
        self._count = np.concatenate([[0], np.cumsum(weights)])
        # This sum may overflow. Only differences are used, and those fit, so they are still exact.
        self._sum = np.concatenate([[0], np.cumsum(weights * starts)])

    def part(self) -> tuple[Ints, Ints]:
        """Return the starts and their net weights."""
        return self.starts, np.diff(self._count)

    def before(self, instants: Ints) -> Ints:
        """Return the number and the sum of the starts before each instant."""
        older = np.searchsorted(self.starts, instants)
        return np.stack([self._count[older], self._sum[older]])


class Cohort:
    """Rounds that are currently at risk, sorted by start so that ageing needs one search per bin.

    Sorting all the rounds is slow, so recent changes are kept in a second, smaller sorted array
    until there are enough to be worth merging.
    """

    def __init__(self) -> None:
        self._main = self._recent = _EMPTY
        self._unsorted: list[tuple[Ints, Ints]] = []

    def update(self, starts: Ints, weights: Ints) -> None:
        """Let rounds join (weight 1) or leave (weight -1)."""
        if len(starts):
            self._unsorted.append((starts, weights))

    def span(self) -> tuple[int, int] | None:
        """Return the earliest and the latest start, if there is any."""
        self.sort(max_recent_share=0)
        starts = self._main.starts
        return (int(starts[0]), int(starts[-1])) if len(starts) else None

    def exposure(self, edges: Ints, since: int, until: int) -> Ints:
        """Return the time at risk that the rounds add to each age bin between two instants."""
        return self.lived(edges, until) - self.lived(edges, since)

    def lived(self, edges: Ints, now: int) -> Ints:
        """Return the time that the rounds have spent in each age bin since they started."""
        count, starts = self._before(now - edges)
        lived_past_edge: Ints = count * (now - edges) - starts
        return -np.diff(lived_past_edge)

    def by_age(self, edges: Ints, now: int) -> Ints:
        """Return, for each age bin, how many of the rounds are in it, and the sum of their ages."""
        count, starts = -np.diff(self._before(now - edges))
        return np.stack([count, count * now - starts])

    def _before(self, instants: Ints) -> Ints:
        self.sort()
        return self._main.before(instants) + self._recent.before(instants)

    def sort(self, max_recent_share: float = 1 / 16) -> None:
        """Sort pending updates now, instead of at the next read.

        Recent changes are merged into the main array if they exceed `max_recent_share` of its size.
        """
        if self._unsorted:
            self._recent, self._unsorted = _SortedStarts([self._recent.part(), *self._unsorted]), []
        if len(self._recent.starts) > max_recent_share * len(self._main.starts):
            self._main = _SortedStarts([self._main.part(), self._recent.part()])
            self._recent = _EMPTY


_EMPTY = _SortedStarts()

"""Add up time at risk by age bin and calendar slice.

On a Lexis diagram, whose axes are calendar time and age, a round is a diagonal line. Its time at
risk in a cell is the part of that line which crosses the cell.
"""

import numpy as np

from rotation_advisor.survival.bins import Ints, bin_of


def add_ages(cells: Ints, edges: Ints, rows: Ints, low: Ints, high: Ints, weights: Ints) -> None:
    """Add the stretch of age from `low` to `high`, `weights` times, to each row of `cells`."""
    cells += _from_birth(cells, edges, rows, high, weights)
    cells -= _from_birth(cells, edges, rows, low, weights)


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
    cells += _from_birth(cells, edges, last, until - starts, weights)
    cells -= _from_birth(cells, edges, first, since - starts, weights)
    # Where a round crosses into the next row, its stretch in one ends and that in the next begins.
    crossings = last - first
    rows = np.arange(crossings.sum()) - np.repeat(np.cumsum(crossings) - last, crossings)
    ages = bounds[1:][rows] - np.repeat(starts, crossings)
    crossed = _from_birth(cells, edges, rows, ages, np.repeat(weights, crossings))
    cells += crossed
    cells[1:] -= crossed[:-1]


def _from_birth(like: Ints, edges: Ints, rows: Ints, ages: Ints, weights: Ints) -> Ints:
    """Return, by row and bin, the stretches from age 0 to `ages`."""
    bins = bin_of(edges, ages)
    at = rows * like.shape[1] + bins
    ending, partial = np.zeros((2, *like.shape), np.int64)
    np.add.at(ending.ravel(), at, weights)
    np.add.at(partial.ravel(), at, weights * (ages - edges[bins]))
    ended = ending.cumsum(axis=1)
    # A stretch fills every bin before the one in which it ends.
    return np.asarray(partial + (ended[:, -1:] - ended) * np.diff(edges))


class Cohort:
    """Rounds that are all at risk now, sorted so that ageing them costs a search per bin."""

    def __init__(self) -> None:
        self._starts = np.zeros(0, np.int64)
        self._weights = np.zeros(0, np.int64)
        self._count = np.zeros(1, np.int64)
        self._sum = np.zeros(1, np.int64)
        self._unsorted: list[tuple[Ints, Ints]] = []

    def __len__(self) -> int:
        return len(self._sorted())

    def update(self, starts: Ints, weights: Ints) -> None:
        """Let rounds join (weight 1) or leave (weight -1)."""
        if len(starts):
            self._unsorted.append((starts, weights))

    def span(self) -> tuple[int, int] | None:
        """Return the earliest and the latest start, if there is any."""
        starts = self._sorted()
        return (int(starts[0]), int(starts[-1])) if len(starts) else None

    def _sorted(self) -> Ints:
        """Sort the updates in, which is put off until the cohort is read, and return the starts."""
        if not self._unsorted:
            return np.asarray(self._starts)
        parts, self._unsorted = [(self._starts, self._weights), *self._unsorted], []
        starts, weights = (np.concatenate(column) for column in zip(*parts, strict=True))
        order = np.argsort(starts, kind="stable")
        starts, weights = starts[order], weights[order]
        firsts = np.flatnonzero(np.diff(starts, prepend=starts[0] - 1))
        net = np.add.reduceat(weights, firsts)
        self._starts, self._weights = starts[firsts][net != 0], net[net != 0]
        self._count = np.concatenate([[0], np.cumsum(self._weights)])
        # This may wrap around. Only differences are used, which fit, so they come out exact.
        self._sum = np.concatenate([[0], np.cumsum(self._weights * self._starts)])
        return np.asarray(self._starts)

    def exposure(self, edges: Ints, since: int, until: int) -> Ints:
        """Return the time at risk that the rounds add to each age bin between two instants."""
        return -np.diff(self._lived_past(edges, until) - self._lived_past(edges, since))

    def lived(self, edges: Ints, now: int) -> Ints:
        """Return the time that the rounds have spent in each age bin since they started."""
        return -np.diff(self._lived_past(edges, now))

    def by_age(self, edges: Ints, now: int) -> Ints:
        """Return, for each age bin, how many of the rounds are in it, and the sum of their ages."""
        older = np.searchsorted(self._sorted(), now - edges)
        count = -np.diff(self._count[older])
        return np.stack([count, count * now + np.diff(self._sum[older])])

    def _lived_past(self, ages: Ints, now: int) -> Ints:
        """Return, for each age, the sum over the rounds of the time they have lived past it."""
        older = np.searchsorted(self._sorted(), now - ages)
        return self._count[older] * (now - ages) - self._sum[older]

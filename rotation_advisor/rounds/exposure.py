"""The geometry of time at risk: a round is a diagonal line through calendar time and age."""

import numpy as np

from rotation_advisor.rounds.layout import Ints, bin_of


def add_ages(cells: Ints, edges: Ints, rows: Ints, low: Ints, high: Ints, weights: Ints) -> None:
    """Add the stretch of age from `low` to `high`, `weights` times, to each row of `cells`."""
    ending = np.zeros(cells.size, np.int64)
    partial = np.zeros(cells.size, np.int64)
    for ages, signs in ((high, weights), (low, -weights)):
        bins = bin_of(edges, ages)
        at = rows * cells.shape[1] + bins
        np.add.at(ending, at, signs)
        np.add.at(partial, at, signs * (ages - edges[bins]))
    # Every stretch that ends in a later bin than it starts has crossed the bins between in full.
    cells += partial.reshape(cells.shape) - ending.reshape(cells.shape).cumsum(1) * np.diff(edges)


def add_spans(
    cells: Ints, edges: Ints, bounds: Ints, starts: Ints, since: Ints, until: Ints, weights: Ints
) -> None:
    """Add rounds that began at `starts` and were at risk from `since` to `until`.

    Row i of `cells` is the calendar time from `bounds[i]` to `bounds[i + 1]`.
    """
    first = np.searchsorted(bounds, since, side="right") - 1
    pieces = np.where(since < until, np.searchsorted(bounds, until) - first, 0)
    owner = np.repeat(np.arange(len(starts)), pieces)
    rows = np.arange(len(owner)) - (np.cumsum(pieces) - pieces - first)[owner]
    born = starts[owner]
    low = np.maximum(since[owner], bounds[rows]) - born
    high = np.minimum(until[owner], bounds[rows + 1]) - born
    add_ages(cells, edges, rows, low, high, weights[owner])


class Cohort:
    """Rounds that are all at risk now, sorted so that ageing them costs a search per bin."""

    def __init__(self) -> None:
        self._starts = np.zeros(0, np.int64)
        self._weights = np.zeros(0, np.int64)
        self._count = np.zeros(1, np.int64)
        self._sum = np.zeros(1, np.int64)

    def __len__(self) -> int:
        return len(self._starts)

    def update(self, starts: Ints, weights: Ints) -> None:
        """Let rounds join (weight 1) or leave (weight -1)."""
        starts = np.concatenate([self._starts, starts])
        order = np.argsort(starts, kind="stable")
        starts, weights = starts[order], np.concatenate([self._weights, weights])[order]
        firsts = np.flatnonzero(np.diff(starts, prepend=starts[0] - 1))
        net = np.add.reduceat(weights, firsts)
        self._starts, self._weights = starts[firsts][net != 0], net[net != 0]
        self._count = np.concatenate([[0], np.cumsum(self._weights)])
        # This may wrap around. Only differences are used, which fit, so they come out exact.
        self._sum = np.concatenate([[0], np.cumsum(self._weights * self._starts)])

    def exposure(self, edges: Ints, since: int, until: int) -> Ints:
        """Return the time at risk that the rounds add to each age bin between two instants."""
        return -np.diff(self._lived_past(edges, until) - self._lived_past(edges, since))

    def _lived_past(self, ages: Ints, now: int) -> Ints:
        """Return, for each age, the sum over the rounds of the time they have lived past it."""
        older = np.searchsorted(self._starts, now - ages)
        return self._count[older] * (now - ages) - self._sum[older]

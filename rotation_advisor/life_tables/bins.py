"""The grid of a life table: bins of age, and slices of calendar time."""

from collections.abc import Iterable
from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from rotation_advisor.arrays import Floats, Ints
from rotation_advisor.rounds.pool_spec import PoolSpec
from rotation_advisor.units import SECOND, WEEK, YEAR

STAY_EDGES = np.concatenate(
    [[0], np.round(SECOND * 2 ** (np.arange(64) / 2)), [9000 * YEAR]]
).astype(np.int64)
"""The bin edges for how long an attacker stays: a second to a century, two bins per doubling."""

OVERRUN = 16
"""The age bins extend to this multiple of the longest period that they are laid out for."""

_BINS_TO_THE_LONGEST_PERIOD = 100
_BINS_BETWEEN_PERIODS = 4
_OLDEST_AGE = 9000 * YEAR


class Bins:
    """The grid for one pool's settings, in milliseconds."""

    def __init__(self, spec: PoolSpec) -> None:
        self._history = spec.history
        self.edges = age_edges(spec.bin_anchors)
        """The edges of the age bins, from 0. A bin includes its upper edge."""
        self.slice_width = WEEK
        """A week, halved or doubled until `history` holds between 26 and 260 slices."""
        while spec.history < 26 * self.slice_width and self.slice_width > 1:
            self.slice_width //= 2
        while spec.history > 260 * self.slice_width:
            self.slice_width *= 2
        self.rows = spec.history // self.slice_width + 3
        """The number of rows: one for everything older than `history`, then one per slice."""

    def first_slice(self, horizon: int) -> int:
        """Return the number, counted from 1970, of the oldest slice within `history`."""
        return (horizon - self._history) // self.slice_width


def periods_in_view(periods: Iterable[float], current: float, reach: float = 0) -> list[float]:
    """Return the periods that may influence the age bins and the prior. All values are in days.

    These are the periods up to the largest of a year, 1.5 times the current period, and `reach`,
    the longest period that the evidence can price. Listing a longer period, such as no expiry,
    therefore does not change the results for the others.
    """
    return [period for period in periods if period <= max(366, 1.5 * current, reach)]


@lru_cache(maxsize=256)
def age_edges(periods: tuple[int, ...]) -> Ints:
    """Return the edges of age bins such that every period lies on an edge.

    The bins are about equally wide up to the longest period, and finer between short periods.
    Beyond the longest period they grow wider, so that overdue rounds remain usable if the periods
    change.
    """
    anchors = sorted({0, *periods})
    step = anchors[-1] / _BINS_TO_THE_LONGEST_PERIOD
    pieces = [np.geomspace(anchors[-1], OVERRUN * anchors[-1], 25), np.array([_OLDEST_AGE])]
    for low, high in pairwise(anchors):
        # Two periods that differ by a large ratio need several bins between them, even if both are
        # short.
        least = round(2 * _BINS_BETWEEN_PERIODS * (high - low) / high)
        bins = max(int(np.ceil((high - low) / step - 1e-9)), least, 1)
        even = low == 0 or high <= 4 * low
        pieces.append((np.linspace if even else np.geomspace)(low, high, bins + 1))
    return np.unique(np.round(np.concatenate(pieces)).astype(np.int64))


def bin_of(edges: Ints, ages: Ints) -> Ints:
    """Return the bin that holds each age."""
    return np.searchsorted(edges[1:], ages)


def bins_up_to(edges: Floats, ages: Floats | float) -> NDArray[np.intp]:
    """Return how many bins it takes to reach each age, tolerating rounding error at an edge."""
    return np.asarray(np.searchsorted(edges, ages * (1 - 1e-12)))


def sum_up_to(ages: Floats, edges: Floats, values: Floats) -> Floats:
    """Return the sum of the bins' values up to each age. A bin that an age cuts counts in part."""
    return np.asarray(np.interp(ages, edges, np.append(0, np.cumsum(values))))


def rebin(values: Floats, old: Floats, new: Floats) -> Floats:
    """Redistribute values from the `old` bins to the `new` ones, in proportion to their overlap."""
    if np.array_equal(old, new):
        return values
    return np.asarray(np.maximum(np.diff(sum_up_to(new, old, values)), 0))

"""How one pool's rounds are joined and binned."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from rotation_advisor.units import WEEK, YEAR

Ints = NDArray[np.int64]

NEVER = 2**62
"""Later than any real instant: the end of an open round, the attack time of a clean one."""

_BINS_TO_THE_LONGEST_PERIOD = 100
_BINS_BETWEEN_PERIODS = 4
_OLDEST_AGE = 9000 * YEAR


@dataclass(frozen=True, eq=False)
class Layout:
    """The settings of one pool that shape its life table. Durations are in milliseconds."""

    name: str
    periods: tuple[int, ...]
    current_period: int
    edges: Ints
    """The edges of the age bins, from 0. A bin holds its upper edge."""
    history: int
    detection_lag: int
    merge_window: int
    include_suspected: bool

    @property
    def slice_width(self) -> int:
        """A week, halved or doubled until `history` holds between 26 and 260 slices."""
        width = WEEK
        while self.history < 26 * width and width > 1:
            width //= 2
        while self.history > 260 * width:
            width *= 2
        return width

    @property
    def rows(self) -> int:
        """The rows of the table: one for everything old, then one per recent slice."""
        return self.history // self.slice_width + 3

    def first_slice(self, horizon: int) -> int:
        """Return the number, counted from 1970, of the oldest slice that is still recent."""
        return (horizon - self.history) // self.slice_width


def age_edges(periods: tuple[int, ...]) -> Ints:
    """Return age bins with every period on an edge.

    They are even up to the longest period, finer where the periods are short, and go on widening
    past the longest so that rounds which overran still count when the periods change.
    """
    anchors = sorted({0, *periods})
    step = anchors[-1] / _BINS_TO_THE_LONGEST_PERIOD
    pieces = [np.geomspace(anchors[-1], 16 * anchors[-1], 25), np.array([_OLDEST_AGE])]
    for low, high in pairwise(anchors):
        # A gap that is wide for its age needs bins of its own, however short it is.
        least = round(2 * _BINS_BETWEEN_PERIODS * (high - low) / high)
        bins = max(int(np.ceil((high - low) / step - 1e-9)), least, 1)
        even = low == 0 or high <= 4 * low
        pieces.append((np.linspace if even else np.geomspace)(low, high, bins + 1))
    return np.unique(np.round(np.concatenate(pieces)).astype(np.int64))


def bin_of(edges: Ints, ages: Ints) -> Ints:
    """Return the bin that holds each age."""
    return np.searchsorted(edges[1:], ages)

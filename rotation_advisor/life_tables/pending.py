"""Hold counts back until the horizon reaches them."""

import numpy as np

from rotation_advisor.arrays import Ints

_MAX_UNSORTED = 4096


class Pending:
    """A queue of rows, stored as columns, that become due at the time in the first column.

    Most rows are kept sorted by time, so that taking a few does not visit them all.
    """

    def __init__(self, fields: int) -> None:
        self._sorted = np.zeros((fields, 0), np.int64)
        self._recent = [self._sorted]

    def hold(self, chosen: np.ndarray, *columns: Ints) -> None:
        """Queue the chosen rows of some columns."""
        self._recent.append(np.stack([column[chosen] for column in columns]))

    def take(self, horizon: int) -> Ints:
        """Remove and return the rows that are due by `horizon`."""
        recent, reached = np.hstack(self._recent), self._sorted[0].searchsorted(horizon, "right")
        is_due = recent[0] <= horizon
        due = np.hstack([self._sorted[:, :reached], recent[:, is_due]])
        self._sorted, recent = self._sorted[:, reached:], recent[:, ~is_due]
        if recent.shape[1] > _MAX_UNSORTED + self._sorted.shape[1] // 8:
            both = np.hstack([self._sorted, recent])
            self._sorted, recent = both.take(both[0].argsort(kind="stable"), 1), both[:, :0].copy()
        self._recent = [recent]
        return due

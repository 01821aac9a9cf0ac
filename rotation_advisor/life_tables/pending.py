"""Hold counts back until the horizon reaches them."""

import numpy as np

from rotation_advisor.arrays import Ints

_FEW = 4096


class Pending:
    """Columns of things that take effect once the horizon reaches the time in the first.

    Most are kept in order of time, so that taking a few does not visit them all.
    """

    def __init__(self, fields: int) -> None:
        self._sorted = np.zeros((fields, 0), np.int64)
        self._recent = [self._sorted]

    def hold(self, chosen: np.ndarray, *columns: Ints) -> None:
        """Keep the chosen rows of some columns."""
        self._recent.append(np.stack([column[chosen] for column in columns]))

    def take(self, horizon: int) -> Ints:
        """Return what the horizon has reached, and drop it."""
        recent, reached = np.hstack(self._recent), self._sorted[0].searchsorted(horizon, "right")
        is_due = recent[0] <= horizon
        due = np.hstack([self._sorted[:, :reached], recent[:, is_due]])
        self._sorted, recent = self._sorted[:, reached:], recent[:, ~is_due]
        if recent.shape[1] > _FEW + self._sorted.shape[1] // 8:
            both = np.hstack([self._sorted, recent])
            self._sorted, recent = both.take(both[0].argsort(kind="stable"), 1), both[:, :0].copy()
        self._recent = [recent]
        return due

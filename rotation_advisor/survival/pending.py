"""Hold counts back until the horizon reaches them."""

import numpy as np

from rotation_advisor.survival.bins import Ints


class Pending:
    """Columns of things that take effect once the horizon reaches the time in the first."""

    def __init__(self, fields: int) -> None:
        self._chunks = [np.zeros((fields, 0), np.int64)]

    def hold(self, chosen: np.ndarray, *columns: Ints) -> None:
        """Keep the chosen rows of some columns."""
        self._chunks.append(np.stack([column[chosen] for column in columns]))

    def due(self, horizon: int) -> Ints:
        """Return what the horizon has reached."""
        if len(self._chunks) > 1:
            self._chunks = [np.concatenate(self._chunks, axis=1)]
        return self._chunks[0][:, self._chunks[0][0] <= horizon]

    def take(self, horizon: int) -> Ints:
        """Return what the horizon has reached, and drop it."""
        due = self.due(horizon)
        if due.size:
            self._chunks = [self._chunks[0][:, self._chunks[0][0] > horizon]]
        return due

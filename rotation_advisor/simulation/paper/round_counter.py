"""Count finished rounds into the `Evidence` that the service would give to a learner."""

import numpy as np
from numpy.typing import NDArray

from rotation_advisor.arrays import Floats
from rotation_advisor.survival.counts import AgeCounts, Weighted
from rotation_advisor.survival.evidence import Evidence

Indices = NDArray[np.intp]

_MIN_BINS = 100


class RoundCounter:
    """Adds up rounds by arm and by age. Every arm lies on the edge of a bin."""

    def __init__(self, arms: Floats) -> None:
        lows = np.concatenate(([0], arms[:-1]))
        pieces = np.ceil((arms - lows) / arms[-1] * _MIN_BINS - 1e-6).clip(1).astype(int)
        gaps = (np.linspace(a, b, n + 1)[1:] for a, b, n in zip(lows, arms, pieces, strict=True))
        self._edges = np.concatenate(([0], *gaps))
        self._widths = np.diff(self._edges)
        self._arms = arms
        self._within = (self._edges[1:] <= arms[:, None]).astype(float)
        self._uncompromised = np.zeros(len(arms))
        self._compromises = np.zeros(self._within.shape)
        self._attack_ages = np.zeros(self._within.shape)

    def count(self, arms: Indices, attack_times: Floats) -> None:
        """Count finished rounds. An attack time after the end of the period is censored."""
        seen = attack_times <= self._arms[arms]
        self._uncompromised += np.bincount(arms[~seen], minlength=len(self._arms))
        ages = attack_times[seen]
        cells = arms[seen] * len(self._widths) + np.searchsorted(self._edges[1:], ages)
        shape, size = self._within.shape, self._within.size
        self._compromises += np.bincount(cells, minlength=size).reshape(shape)
        self._attack_ages += np.bincount(cells, ages, minlength=size).reshape(shape)

    def evidence(self, by_period: bool = True) -> Evidence:
        """Return all rounds so far. Nothing is forgotten, so the weighted evidence is the same.

        Args:
            by_period: Whether to fill `Evidence.by_period`, which takes most of the time.
        """
        compromises, ages = self._compromises.sum(axis=0), self._attack_ages.sum(axis=0)
        at_risk = self._at_risk(self._uncompromised @ self._within, compromises, ages)
        rows: tuple[AgeCounts, ...] = ()
        if by_period:
            own = self._compromises.copy(), self._attack_ages.copy()
            own_risk = self._at_risk(self._uncompromised[:, None] * self._within, *own)
            rows = tuple(AgeCounts(self._edges, *row) for row in zip(own_risk, *own, strict=True))
        total = AgeCounts(self._edges, at_risk, compromises, ages)
        return Evidence(total, Weighted(at_risk, compromises), rows)

    def _at_risk(self, uncompromised: Floats, compromises: Floats, ages: Floats) -> Floats:
        """Return the days at risk per bin: of rounds that cross it, and those that end in it."""
        so_far = compromises.cumsum(axis=-1)
        crossing = uncompromised + so_far[..., -1:] - so_far
        return np.asarray(crossing * self._widths + (ages - compromises * self._edges[:-1]))

"""A hazard that may step to a new level at any age: an exact change-point model.

This is the product partition model of Barry and Hartigan (1992), summed and sampled by Fearnhead's
backward recursion (2006). It fits the sharp edges and second humps that no smooth shape does.
"""

import numpy as np

from rotation_advisor.arrays import Floats
from rotation_advisor.survival.gamma import gamma_draws, log_gamma

CHANCE_OF_A_STEP = 0.03
"""The prior probability of a step at each edge between two age bins."""

_SEGMENT_SHAPE = 0.2
"""Each level has a Gamma prior with this shape parameter, and the overall rate as its mean."""


class Steps:
    """The posterior over all ways to cut the age bins into runs of constant hazard.

    Args:
        at_risk: Time at risk in each bin.
        compromises: Compromises in each bin.
        overall: The rate on which the prior centres.

    Attributes:
        log_evidence: The logarithm of the marginal likelihood.
    """

    def __init__(self, at_risk: Floats, compromises: Floats, overall: float) -> None:
        bins = len(at_risk)
        self._hits = np.concatenate([[0], np.cumsum(compromises)])
        self._time = np.concatenate([[0], np.cumsum(at_risk)])
        self._prior_time = _SEGMENT_SHAPE / overall
        first, last = np.triu_indices(bins)
        runs = np.full((bins, bins), -np.inf)
        runs[first, last] = (
            log_evidence(*self._totals(first, last + 1), _SEGMENT_SHAPE, overall)
            + (last - first) * np.log1p(-CHANCE_OF_A_STEP)
            + (last < bins - 1) * np.log(CHANCE_OF_A_STEP)
        )
        # onward[i] is the evidence of the bins from i on, given that a run starts at i.
        onward = np.zeros(bins + 1)
        for start in reversed(range(bins)):
            terms = runs[start, start:] + onward[start + 1 :]
            top = terms.max()
            onward[start] = top + np.log(np.exp(terms - top).sum())
        self.log_evidence = float(onward[0])
        self._runs, self._onward = runs, onward

    def draw(self, rng: np.random.Generator, count: int, total: int) -> Floats:
        """Return `count` hazards by age bin, one per row.

        Random numbers are drawn for `total` rows, so that a row does not depend on `count`.
        """
        bins = len(self._runs)
        hazards, starts = np.empty((count, bins)), np.zeros(count, np.intp)
        while len(rows := np.flatnonzero(starts < bins)):
            choice, normal, uniform = rng.random(total), rng.normal(size=total), rng.random(total)
            first = starts[rows]
            distinct, which = np.unique(first, return_inverse=True)
            chances = np.exp(self._runs[distinct] + self._onward[1:] - self._onward[distinct, None])
            passed = chances.cumsum(axis=1)[which] <= choice[rows, None]
            starts[rows] = end = np.minimum(passed.sum(axis=1) + 1, bins)
            at_risk, hits = self._totals(first, end)
            level = gamma_draws(hits + _SEGMENT_SHAPE, normal[rows], uniform[rows])
            level /= at_risk + self._prior_time
            # Each run fills its row to the end, and the next one writes over its own part.
            later = np.arange(bins) >= first[:, None]
            hazards[rows] = np.where(later, level[:, None], hazards[rows])
        return hazards

    def _totals(self, first: np.ndarray, end: np.ndarray) -> tuple[Floats, Floats]:
        return self._time[end] - self._time[first], self._hits[end] - self._hits[first]


def log_evidence(at_risk: Floats, compromises: Floats, shape: float, mean: float) -> Floats:
    """Return the log marginal likelihood of one constant hazard with a Gamma prior."""
    rate, after = shape / mean, shape + compromises
    prior = shape * np.log(rate) - log_gamma(np.array(shape))
    return np.asarray(prior + log_gamma(after) - after * np.log(rate + at_risk))

"""The relative risk of one group of rounds against another, by Cox's partial likelihood.

Age is the time scale, and rounds enter late where they were first seen in an inventory. Time at
unknown ages is a stratum of its own. The interval is from the profile likelihood, so it holds with
few compromises, and is widened where they cluster in a few owners (Lin and Wei, 1989).

Cox, "Regression Models and Life-Tables", JRSS B 34 (1972).
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rotation_advisor.arrays import Floats, Ints, Mask
from rotation_advisor.survival.gamma import Z_95

_MAX_BETA = math.log(1000)
"""The limit on beta, the log relative risk. Estimates lie between 1/1000 and 1000."""


class RelativeRisk(NamedTuple):
    """An estimate with its 90% interval."""

    estimate: float
    low: float
    high: float
    p_value: float
    """The two-sided p-value for the hypothesis that the risks are equal."""
    compromises: int
    """The number of compromises in the group."""
    share: float
    """The group's share of the total time at risk, weighted by the baseline hazard."""
    independent: tuple[float, float]
    """The effective numbers of independent compromises, in the group and among the others."""

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """Return plausible values of the relative risk, under Jeffreys' prior."""
        ours, theirs = (rng.gamma(hits + 0.5, size=count) for hits in self.independent)
        ratios = ours / theirs * (1 - self.share) / self.share
        return np.asarray(ratios.clip(math.exp(-_MAX_BETA), math.exp(_MAX_BETA)))


class RoundSet:
    """Stretches of time at risk, each ended by a compromise or not.

    Args:
        entry: The age at which each stretch begins, or -1 if the age is unknown.
        leave: The age at which each stretch ends, or its length if the age is unknown.
        hits: The number of compromises in each stretch. It is at most 1 if the age is known.
        owners: A number that is equal for the stretches of one owner.
    """

    def __init__(self, entry: Ints, leave: Ints, hits: Ints, owners: Ints) -> None:
        aged = entry >= 0
        ages = np.unique(leave[aged & (hits > 0)])
        # There is a risk set ("place") for each age at which a compromise happened, and a last one
        # for all unknown ages. Each stretch belongs to a consecutive range of risk sets.
        self._places = len(ages) + 1
        self._first = np.where(aged, np.searchsorted(ages, entry, side="right"), len(ages))
        self._end = np.where(aged, np.searchsorted(ages, leave, side="right"), self._places)
        self._weights = np.where(aged, 1.0, leave)
        self._owners = owners
        self._hit = np.flatnonzero(hits)
        self._hits = hits[self._hit]

    def compare(self, group: Mask, others: Mask) -> RelativeRisk | None:
        """Return the group's relative risk, or `None` if the two are never at risk together."""
        (ours, our_hits), (theirs, their_hits) = self._count(group), self._count(others)
        hits = our_hits + their_hits
        both = (ours > 0) & (theirs > 0) & (hits > 0)
        if not both.any():
            return None
        odds, seen, total = ours[both] / theirs[both], our_hits[both].sum(), hits[both]

        def log_likelihood(beta: float) -> float:
            return float(seen * beta - total @ np.log1p(odds * math.exp(beta)))

        beta = _root(
            lambda b: total @ (1 - 1 / (1 + odds * math.exp(b))) - seen,
            -_MAX_BETA,
            _MAX_BETA,
        )
        at_risk = np.maximum(ours * math.exp(beta) + theirs, 1e-300)
        due = np.where(both, ours * math.exp(beta) / at_risk, 0)
        baseline = np.where(both, hits / at_risk, 0)
        inflation = max(self._clustering(group, others, beta, due, baseline, both), 1)

        def deviance(b: float) -> float:
            return 2 * (log_likelihood(beta) - log_likelihood(b)) / inflation

        low = _root(lambda b: Z_95**2 - deviance(b), -_MAX_BETA, beta)
        high = _root(lambda b: deviance(b) - Z_95**2, beta, _MAX_BETA)
        return RelativeRisk(
            math.exp(beta),
            math.exp(low),
            math.exp(high),
            p_value=math.erfc(math.sqrt(max(deviance(0), 0) / 2)),
            compromises=round(our_hits.sum()),
            share=float(baseline @ ours / (baseline @ (ours + theirs))),
            independent=(seen / inflation, (total.sum() - seen) / inflation),
        )

    def _count(self, chosen: Mask) -> tuple[Floats, Floats]:
        """Return how many chosen stretches are at risk in each risk set, and their compromises."""
        size, weights = self._places + 1, self._weights * chosen
        change = np.bincount(self._first, weights, size) - np.bincount(self._end, weights, size)
        hits = np.bincount(self._end[self._hit], self._hits * chosen[self._hit], size)[1:]
        return np.cumsum(change)[:-1].round().astype(float), hits.astype(float)

    def _clustering(
        self, group: Mask, others: Mask, beta: float, due: Floats, baseline: Floats, both: Mask
    ) -> float:
        """Return the factor by which clustering within owners inflates the score's variance.

        This is the sandwich estimate by owner. That estimate is too low if one side has almost no
        compromises, so the overdispersion of all owners' counts is used as a lower bound.
        """
        chosen, first, end, hit = group | others, self._first, self._end, self._hit
        hazard, centred = (np.append(0, np.cumsum(each)) for each in (baseline, baseline * due))
        risk = self._weights * (group * math.exp(beta) + others)
        expected = risk * (hazard[end] - hazard[first])
        scores = risk * (centred[end] - centred[first]) - group * expected
        hits, gap = self._hits * chosen[hit] * both[end[hit] - 1], group[hit] - due[end[hit] - 1]
        scores[hit] += hits * gap
        expected[hit] -= hits
        score, residual = (np.bincount(self._owners, each) for each in (scores, expected))
        sandwich = score @ score / max(hits @ gap**2, 1)
        return float(max(sandwich, residual @ residual / hits.sum()))


def _root(rising: Callable[[float], float], low: float, high: float) -> float:
    """Find by bisection where an increasing function is zero, or else return the nearer end."""
    for _ in range(24):
        middle = (low + high) / 2
        low, high = (middle, high) if rising(middle) < 0 else (low, middle)
    return (low + high) / 2

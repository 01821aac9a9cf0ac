"""Model the delay between an attacker's entry and its detection.

A compromise that is dated at detection appears at a greater age than the one at which it happened.
The hazard in the log is therefore the true hazard convolved with the delay, and a constant hazard
appears to rise from zero.
"""

import math
from typing import NamedTuple

import numpy as np

from rotation_advisor.arrays import Floats

_PLAUSIBLE_MEANS = (3.0, 110.0)
"""The range of mean delays in the prior, in days."""
_SHORTEST_SCALE = 60.0
"""If a pool's longest period is under this many days, that range shrinks in proportion."""


class Delay(NamedTuple):
    """A Gamma distribution of delays in days, cut off at `limit`. A mean of 0 is no delay."""

    mean: float
    stages: int = 1
    """The Gamma's shape parameter: 1 is exponential, and larger values vary less."""
    limit: float = math.inf

    def cdf(self, days: Floats) -> Floats:
        """Return the probability that the delay is at most each of `days`."""
        scaled = np.maximum(days, 0) * self.stages / max(self.mean, 1e-12)
        terms = sum(scaled**k / math.factorial(k) for k in range(self.stages))
        return np.where(days >= self.limit, 1.0, 1 - np.exp(-scaled) * terms)

    def kernel(self, edges: Floats) -> Floats:
        """Return the matrix that turns the hazard of entry by age bin into that of detection."""
        if not self.mean:
            return np.eye(len(edges) - 1)
        reached = self.cdf((edges[:-1] + edges[1:]) / 2 - edges[:, None])
        return -np.diff(reached, axis=0)

    def quantiles(self, count: int) -> Floats:
        """Return `count` equally likely delays."""
        days = np.linspace(0, 12 * self.mean, 600)
        return np.interp((np.arange(count) + 0.5) / count, self.cdf(days), days)


def delay_prior(mean: float | None, limit: float, longest: float) -> dict[Delay, float]:
    """Return the delays to average over, shortest first, each with its prior chance.

    Args:
        mean: The mean delay, if it is known.
        limit: The longest possible delay.
        longest: The longest allowed period.
    """
    if mean == 0 or limit == 0:
        return {Delay(0): 1.0}
    if mean is not None:
        return {Delay(mean, 1, limit): 0.7, Delay(mean, 3, limit): 0.3}
    low, high = (days * min(longest / _SHORTEST_SCALE, 1) for days in _PLAUSIBLE_MEANS)
    prior = {Delay(0): 0.5}
    for stages, share, count in ((1, 0.35, 10), (3, 0.15, 6)):
        means = np.geomspace(low, high, count).tolist()
        prior |= {Delay(days, stages, limit): share / count for days in means}
    return prior

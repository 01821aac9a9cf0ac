"""The paper's cost model, in which every compromise is seen. The paper's learners use it.

The paper is Zheng, Shroff and Mohapatra, "When to Reset Your Keys" (AAAI 2017). With attack time
A, its distribution F, period x and response time r:

    cost per day = (rotation + breach F(x) + exposure E[min((x - A)+, r)]) / E[min(x, A + r)]

Time is in days throughout this package.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rotation_advisor.arrays import Floats


@dataclass(frozen=True)
class Costs:
    """The prices of one pool. The defaults of `response_time` and `loss` are the paper's model."""

    rotation: float
    """The cost of one rotation, which is c_d in the paper."""
    breach: float = 0.0
    """The cost of each compromise. Used alone, it gives the paper's binary loss."""
    exposure_per_day: float = 0.0
    """The cost of each day that an attacker stays. Used alone, it gives the paper's linear loss."""
    response_time: float = math.inf
    loss: Callable[[float], float] | None = None
    """Any increasing function of the attacker's stay in days. It is added to the other losses."""

    def attack_loss(self, dwell: Floats) -> Floats:
        """Return the loss of a compromise that comes `dwell` days before the period ends."""
        dwell = np.minimum(dwell, self.response_time)
        total = self.breach + self.exposure_per_day * dwell
        if self.loss is not None:
            total = total + np.vectorize(self.loss, otypes=[np.float64])(dwell)
        return total


class CostModel:
    """Prices periods under any number of attack-time distributions at once.

    A distribution is an array of `masses`: the chance that the attack time falls in each age bin.

    Args:
        costs: The prices.
        edges: The edges of the age bins, from 0. A bin holds its upper edge.
        periods: The periods to price. One inside a bin takes its share of that bin.
        ages: The mean attack time within each bin, where known; otherwise the middle is used.
            It may hold a column for each period.
    """

    def __init__(
        self, costs: Costs, edges: Floats, periods: Floats, ages: Floats | None = None
    ) -> None:
        low, high = edges[:-1, None], edges[1:, None]
        self._share = np.clip((periods - low) / (high - low), 0, 1)
        whole = (low + high) / 2 if ages is None else ages.reshape(len(low), -1)
        dwell = np.maximum(periods - np.where(self._share < 1, (low + periods) / 2, whole), 0)
        self._loss = self._share * costs.attack_loss(dwell)
        self._cut_short = self._share * np.maximum(dwell - costs.response_time, 0)
        self._rotation = costs.rotation
        self._periods = periods

    def per_attack(self) -> tuple[Floats, Floats]:
        """Return, by age bin and period, an attack's loss and the days that its reset cuts off."""
        return self._loss, self._cut_short

    def risk(self, masses: Floats) -> Floats:
        """Return F(x) for each period."""
        return masses @ self._share

    def round_loss(self, masses: Floats) -> Floats:
        """Return l(x), the expected cost of one round, for each period."""
        return self._rotation + masses @ self._loss

    def round_length(self, masses: Floats) -> Floats:
        """Return E[min(x, A + r)] for each period."""
        return self._periods - masses @ self._cut_short

    def cost_per_day(self, masses: Floats) -> Floats:
        """Return the long-run cost per credential and day for each period."""
        return self.round_loss(masses) / self.round_length(masses)

"""Each period's cost and risk, summarised from the draws."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from rotation_advisor.analysis.fit import PoolFit
from rotation_advisor.analysis.summary import CurvePoint, Estimate
from rotation_advisor.arrays import Floats
from rotation_advisor.survival.counts import SUPPORTING_ROUNDS
from rotation_advisor.units import DAY

MODEL_ERROR = 0.1
"""The interval of a saving reaches at least this share to either side of its estimate.

People rotate early or late, and join or leave, which the prices leave out. With exact costs, a
saving that comes mostly from rotations would otherwise have an interval of almost no width.
"""


def estimate(draws: Floats) -> Estimate:
    """Return the median of some draws, with their 90% interval."""
    low, median, high = np.quantile(draws, (0.05, 0.5, 0.95)).tolist()
    return Estimate(estimate=median, low=low, high=high)


def estimate_saving(draws: Floats, error: float = MODEL_ERROR) -> Estimate:
    """Return the median of some drawn savings, with an interval that allows for model error."""
    drawn = estimate(draws)
    middle, margin = drawn.estimate, error * abs(drawn.estimate)
    low, high = min(drawn.low, middle - margin), max(drawn.high, middle + margin)
    return Estimate(estimate=middle, low=low, high=high)


@dataclass(frozen=True)
class Curve:
    """The costs and risks of some periods in one pool, keyed by period in milliseconds."""

    points: dict[int, CurvePoint]
    drawn: Floats
    """The cost per credential and day, by draw and in the order of `points`."""

    @classmethod
    def of(cls, fit: PoolFit, periods: Sequence[int], if_steady: bool = False) -> Self:
        """Price periods under the pool's forecast, or on the condition that age does not matter."""
        forecast, days = fit.forecast, np.array(periods) / DAY
        scenarios = forecast.if_steady if if_steady else forecast.scenarios
        known = scenarios is forecast.scenarios and np.array_equal(days, forecast.periods)
        drawn = forecast.costs if known else scenarios.price(days).per_day
        low, median, high = np.quantile(drawn, (0.05, 0.5, 0.95), axis=0)
        steady, reached = if_steady or forecast.steady, fit.evidence.reached(days)
        risk = fit.seen_risk(days, steady)
        # Under steady risk, what is seen at one age holds for all.
        supported = (reached >= SUPPORTING_ROUNDS) | (steady and forecast.oldest > 0)
        points = {
            period: CurvePoint(
                period_days=days[n],
                compromise_probability=risk.estimate[n],
                compromise_probability_low=risk.low[n],
                compromise_probability_high=risk.high[n],
                cost_per_day=median[n],
                cost_per_day_low=low[n],
                cost_per_day_high=high[n],
                rounds_reached=int(reached[n]),
                supported=bool(supported[n]),
            )
            for n, period in enumerate(periods)
        }
        return cls(points, drawn)

    def draws(self, periods: Sequence[int]) -> Floats:
        """Return the columns of `drawn` for some periods."""
        places = {period: place for place, period in enumerate(self.points)}
        return self.drawn[:, [places[period] for period in periods]]

    def cheapest(self, periods: Sequence[int]) -> int:
        """Return the period with the lowest median cost among `periods`."""
        return min(periods, key=lambda period: self.points[period].cost_per_day)

    def saving(self, old: int, new: int, days: float) -> Estimate:
        """Return what changing from `old` to `new` saves over `days` credential-days."""
        return estimate_saving(days * self.draws([old, new]) @ [1, -1])

    def chance_of_cheaper(self, others: Sequence[int], than: int) -> float:
        """Return the chance that at least one of some periods costs less than another."""
        return float((self.draws(others) < self.draws([than])).any(axis=1).mean())

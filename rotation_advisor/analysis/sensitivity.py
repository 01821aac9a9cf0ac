"""How the cheapest period moves if the costs are wrong or compromises go unseen."""

import math
from dataclasses import dataclass, replace

import numpy as np

from rotation_advisor.analysis.fit import PoolFit
from rotation_advisor.analysis.summary import PoolSummary
from rotation_advisor.learning import CostModel

COST_FACTORS = (0.1, 1 / 3, 1.0, 3.0, 10.0)
DETECTED_SHARES = (1.0, 0.5, 0.25, 0.1)
NEARLY_AS_CHEAP = 0.05


@dataclass(frozen=True)
class SensitivityCase:
    """The answer if one assumption is wrong. Only supported periods are compared."""

    value: float
    """The factor on the cost of a compromise, or the share of compromises that is detected."""
    cheapest: float
    nearly: tuple[float, float]
    """The shortest and longest periods that cost within `NEARLY_AS_CHEAP` of the cheapest."""
    excess: float
    """How much more the recommended period would cost than the cheapest, as a share."""


def sensitivity(
    fit: PoolFit, summary: PoolSummary
) -> tuple[list[SensitivityCase], list[SensitivityCase]]:
    """Return the answers under `COST_FACTORS` and under `DETECTED_SHARES`.

    The recommended period must be supported.
    """
    tried = {point.period_days for point in summary.curve if point.supported}
    periods = np.array(sorted({*tried, summary.period_days}))
    chosen = int(np.searchsorted(periods, summary.period_days))
    costs, posterior = fit.pool.problem.costs, fit.posterior

    def case(value: float, factor: float, detected: float) -> SensitivityCase:
        masses = posterior.mean(1 / detected)
        # Nobody responds to a compromise that nobody sees: it lasts until the next rotation.
        seen = CostModel(costs, posterior.edges, periods)
        unseen = CostModel(replace(costs, response_time=math.inf), posterior.edges, periods)
        loss = detected * seen.round_loss(masses) + (1 - detected) * unseen.round_loss(masses)
        length = detected * seen.round_length(masses) + (1 - detected) * periods
        cost = (costs.rotation + factor * (loss - costs.rotation)) / length
        least = float(cost.min())
        nearly = periods[cost <= least * (1 + NEARLY_AS_CHEAP)].tolist()
        excess = float(cost[chosen]) / least - 1 if least > 0 else 0.0
        return SensitivityCase(
            value, float(periods[cost.argmin()]), (nearly[0], nearly[-1]), excess
        )

    return (
        [case(factor, factor, 1) for factor in COST_FACTORS],
        [case(share, 1, share) for share in DETECTED_SHARES],
    )

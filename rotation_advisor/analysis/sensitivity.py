"""How the cheapest period moves if the costs are wrong or compromises go unseen."""

from dataclasses import dataclass

import numpy as np

from rotation_advisor.analysis.fit import PoolFit
from rotation_advisor.analysis.summary import PoolSummary
from rotation_advisor.analysis.verdict import is_priced

COST_FACTORS = (0.1, 1 / 3, 1.0, 3.0, 10.0)
DETECTED_SHARES = (1.0, 0.5, 0.25, 0.1)
NEARLY_AS_CHEAP = 0.05


@dataclass(frozen=True)
class SensitivityCase:
    """The answer if one assumption is wrong. Only periods with evidence are compared."""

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

    The recommended period must be priced.
    """
    tried = {point.period_days for point in summary.curve if is_priced(summary, point)}
    periods = np.array(sorted({*tried, summary.period_days}))
    chosen = int(np.searchsorted(periods, summary.period_days))
    forecast, rotation = fit.forecast, fit.pool.problem.costs.rotation

    def case(value: float, factor: float, detected: float | None) -> SensitivityCase:
        loss, length = forecast.per_round(periods, detected)
        cost = forecast.typical((rotation + factor * (loss - rotation)) / length, periods)
        least = float(cost.min())
        nearly = periods[cost <= least * (1 + NEARLY_AS_CHEAP)].tolist()
        excess = float(cost[chosen]) / least - 1 if least > 0 else 0.0
        return SensitivityCase(
            value, float(periods[cost.argmin()]), (nearly[0], nearly[-1]), excess
        )

    return (
        [case(factor, factor, None) for factor in COST_FACTORS],
        [case(share, 1, share) for share in DETECTED_SHARES],
    )

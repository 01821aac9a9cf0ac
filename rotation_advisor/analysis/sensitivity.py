"""Show how the cheapest period changes if the costs or the compromise rate are wrong."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rotation_advisor.analysis.fit import PoolFit
from rotation_advisor.analysis.summary import PoolSummary
from rotation_advisor.analysis.verdict import is_priced

COST_FACTORS = (0.1, 1.0, 10.0)


@dataclass(frozen=True)
class SensitivityCase:
    """The answer if one assumption is wrong."""

    value: float
    """The factor on a compromise's cost, or the quantile of the rate."""
    cheapest: float
    excess: float
    """How much more the recommended period would cost than the cheapest, as a share."""


class Sensitivity(NamedTuple):
    """The answers under other assumptions."""

    periods: list[float]
    """The periods compared: those that the evidence can price, or all if fewer than two can be."""
    costs: list[SensitivityCase]
    """One case for each of `COST_FACTORS`."""
    rates: list[SensitivityCase]
    """Two cases, with the compromise rate at the low and the high end of its 90% interval."""


def sensitivity(fit: PoolFit, summary: PoolSummary) -> Sensitivity:
    """Price the periods again under each other assumption."""
    allowed = summary.curve[: len(fit.pool.allowed)]
    tried = [point for point in allowed if is_priced(summary, point)]
    compared = tried if len(tried) > 1 else allowed
    periods = np.array(sorted({*(point.period_days for point in compared), summary.period_days}))
    chosen = int(np.searchsorted(periods, summary.period_days))
    central = fit.forecast.central
    rotation = central.values["rotation_cost"].item()

    def case(value: float, factor: float = 1, level: float = 1) -> SensitivityCase:
        (loss,), (length,) = replace(central, hazard=level * central.hazard).price(periods)
        cost = (rotation + factor * (loss - rotation)) / length
        least = float(cost.min())
        excess = float(cost[chosen]) / least - 1 if least > 0 else 0.0
        return SensitivityCase(value, float(periods[cost.argmin()]), excess)

    yearly = summary.compromises_per_year
    assert yearly is not None
    ends = {0.05: yearly.low, 0.95: yearly.high}
    return Sensitivity(
        periods.tolist(),
        [case(factor, factor) for factor in COST_FACTORS],
        [case(at, level=end / yearly.estimate if end else 1) for at, end in ends.items()],
    )

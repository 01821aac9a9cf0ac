"""The chance of compromise by each age, for the report to draw. Times are in days."""

from dataclasses import dataclass

import numpy as np

from rotation_advisor.analysis.fit import PoolFit
from rotation_advisor.arrays import Floats
from rotation_advisor.life_tables.bins import bins_up_to
from rotation_advisor.survival.counts import SUPPORTING_ROUNDS


@dataclass(frozen=True)
class RiskCurve:
    """The chance of compromise by each age, with a 90% interval. Unsupported ages hold NaN."""

    ages: Floats
    seen: Floats
    """The Kaplan-Meier estimate. `low` and `high` are the ends of its interval."""
    low: Floats
    high: Floats
    model: Floats
    """What the model expects the log to show."""
    at_risk: Floats
    """The mean number of rounds at risk in the bin that ends at each age. Age 0 repeats bin 1."""


def risk_curve(fit: PoolFit) -> RiskCurve | None:
    """Return the risk by age up to the oldest supported age, or `None` if there is none."""
    rounds, forecast = fit.evidence.rounds, fit.forecast
    ages = rounds.edges[1 : bins_up_to(rounds.edges, forecast.periods[-1]) + 1]
    supported = rounds.reached(ages) >= SUPPORTING_ROUNDS
    if fit.from_rate or not supported.any():
        return None
    risks = np.stack([*fit.seen_risk(ages), forecast.risk_as_dated(ages).mean(axis=0)])
    end = int(np.flatnonzero(supported)[-1]) + 1
    seen, low, high, model = np.pad(np.where(supported, risks, np.nan)[:, :end], ((0, 0), (1, 0)))
    at_risk = (rounds.at_risk / np.diff(rounds.edges))[:end]
    return RiskCurve(
        rounds.edges[: end + 1], seen, low, high, model, np.pad(at_risk, (1, 0), "edge")
    )

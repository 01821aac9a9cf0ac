"""The chance of compromise by each age, for the report to draw. Times are in days."""

from dataclasses import dataclass

import numpy as np

from rotation_advisor.analysis.fit import PoolFit, interval
from rotation_advisor.survival.bins import Floats
from rotation_advisor.survival.posterior import SUPPORTING_ROUNDS


@dataclass(frozen=True)
class RiskCurve:
    """The chance of compromise by each age, with a 90% interval. Unsupported ages hold NaN."""

    ages: Floats
    mean: Floats
    low: Floats
    high: Floats
    at_risk: Floats
    """The mean number of rounds watched in the bin that ends at each age; at 0, in the first."""


def risk_curve(fit: PoolFit) -> RiskCurve | None:
    """Return the risk by age up to the oldest supported age, or `None` if there is none."""
    rounds, posterior = fit.evidence.rounds, fit.posterior
    ages = posterior.edges[1:]
    supported = rounds.reached(ages) >= SUPPORTING_ROUNDS
    if not supported.any():
        return None
    draws = fit.draws.cumsum(axis=1)
    lower, upper = interval(draws, draws + fit.unseen_risk(ages, draws))
    # The allowance is drawn apart for each age, so its noise is smoothed upwards.
    risks = np.stack([posterior.mean().cumsum(), lower, np.maximum.accumulate(upper)])
    end = int(np.flatnonzero(supported)[-1]) + 1
    mean, low, high = np.pad(np.where(supported, risks, np.nan)[:, :end], ((0, 0), (1, 0)))
    at_risk = (rounds.at_risk / np.diff(rounds.edges))[:end]
    return RiskCurve(posterior.edges[: end + 1], mean, low, high, np.pad(at_risk, (1, 0), "edge"))

"""The share of rounds seen compromised by each age, with no model and no smoothing."""

from typing import NamedTuple

import numpy as np

from rotation_advisor.arrays import Floats
from rotation_advisor.life_tables.bins import bins_up_to, sum_up_to
from rotation_advisor.survival.counts import Weighted
from rotation_advisor.survival.gamma import Z_95, gamma_quantile


class SeenRisk(NamedTuple):
    """The estimate at each age, and the bounds of its 90% interval."""

    estimate: Floats
    low: Floats
    high: Floats


def seen_risk(edges: Floats, evidence: Weighted, ages: Floats) -> SeenRisk:
    """Return the actuarial Kaplan-Meier estimate at some ages.

    The interval is Fay and Feuer's (1997) on the cumulative hazard. Its upper bound allows for one
    more compromise, so that with none seen in n rounds it is 3/n. At an age that no round has
    reached it is 1.
    """
    watched, last = evidence.at_risk > 0, np.maximum(bins_up_to(edges, ages), 1) - 1
    weight = np.divide(np.diff(edges), evidence.at_risk, out=np.zeros(len(watched)), where=watched)
    # Cap the weight, or one round compromised at the very start of a bin would imply a huge hazard.
    weight = np.minimum(weight, 3 / np.maximum(evidence.compromises, 1e-9) + 1)
    hazard = sum_up_to(ages, edges, weight * evidence.compromises)
    variance = sum_up_to(ages, edges, weight**2 * evidence.compromises)
    variance += evidence.level_variance * hazard**2
    time = sum_up_to(ages, edges, evidence.at_risk)
    one_more = ages / np.maximum(time, 1e-9 * ages)

    def bound(mean: Floats, spread: Floats, score: float) -> Floats:
        scale = np.maximum(spread, 1e-300) / np.maximum(mean, 1e-150)
        return np.asarray(-np.expm1(-scale * gamma_quantile(mean / scale, score)))

    high = bound(hazard + one_more, variance + one_more**2, Z_95)
    low = bound(hazard, variance, -Z_95)
    return SeenRisk(-np.expm1(-hazard), low, np.where(watched[last], high, 1))


def steady_risk(compromises: float, at_risk: float, ages: Floats) -> SeenRisk:
    """Return the estimate for a hazard that is constant with age, with Garwood's interval."""
    counts = compromises, gamma_quantile(compromises, -Z_95), gamma_quantile(compromises + 1, Z_95)
    return SeenRisk(*(-np.expm1(-count * ages / at_risk) for count in counts))

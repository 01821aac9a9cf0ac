"""How many compromises a pool should expect, and whether its old credentials face more risk."""

from dataclasses import replace

import numpy as np

from rotation_advisor.advice.policy import Policy
from rotation_advisor.analysis.curves import estimate
from rotation_advisor.analysis.fit import SEED, PoolFit
from rotation_advisor.analysis.summary import Estimate
from rotation_advisor.survival.gamma import Z_95, gamma_quantile
from rotation_advisor.units import DAY

_AGE_DRAWS = 400
_NOTABLE_GROWTH = 1.1
"""No hazard is exactly steady, so a smaller rise with age does not count."""


def compromises_per_year(fit: PoolFit, credential_days: float) -> Estimate:
    """Return how many compromises the pool would see in a year on its current period.

    Unless the log shows that age matters, this is the pool's own rate with Garwood's Poisson
    interval. Averaging over hazard shapes that are merely possible would widen the interval without
    making it more informative.
    """
    forecast, current = fit.forecast, np.array([fit.pool.spec.current_period / DAY])
    evidence = fit.evidence
    seen = evidence.logged or evidence.weighted
    if evidence.borrowed and evidence.alike:
        seen = evidence.borrowed.weighted
    # Only compromises that are seen cut a round short.
    all_seen = {"detected_share": 1, "time_to_use": 0}
    if forecast.estimate.contradicts_steady_risk() or not seen.total_at_risk:
        length = forecast.scenarios.given(**all_seen).price(current).length
        return estimate(credential_days * forecast.risk_as_dated(current) / length)

    spread = 1 + seen.total_compromises * seen.level_variance
    shapes = seen.total_compromises / spread + np.array([0, 0.5, 1])
    counts = gamma_quantile(shapes, np.array([-Z_95, 0, Z_95])) * spread
    rates = counts[:, None] / seen.total_at_risk
    steady = replace(forecast.central, hazard=rates * np.ones_like(forecast.central.hazard))
    length = steady.given(**all_seen).price(current).length
    low, middle, high = (-credential_days * np.expm1(-rates * current) / length)[:, 0]
    return Estimate(estimate=middle, low=abs(low), high=high)


def ages_compared(fit: PoolFit, policy: Policy) -> float:
    """Return the age in days up to which young and old rounds can fairly be compared.

    Beyond the current period, the comparison is fair only if the advice itself let rounds grow
    older. People who choose to rotate late may be attacked more at every age.
    """
    horizon = fit.table.horizon
    advised = [period for period, since in policy.advised_since if since + period <= horizon]
    limit = max([fit.pool.spec.current_period, *advised]) / DAY
    return min(fit.forecast.oldest or limit, limit)


def chance_that_risk_grows(fit: PoolFit, oldest: float) -> float:
    """Return the chance that the older half of the ages up to `oldest` is notably riskier."""
    hazards = fit.forecast.estimate.draw_up_to(oldest, np.random.default_rng(SEED), _AGE_DRAWS)
    younger, older = (
        hazards.of_entry @ np.diff(np.clip(hazards.edges, start, start + oldest / 2))
        for start in (0, oldest / 2)
    )
    return float((older > younger * _NOTABLE_GROWTH).mean())

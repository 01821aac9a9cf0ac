"""Decide each pool's verdict. The text, JSON, report and metrics all repeat this decision."""

import numpy as np

from rotation_advisor.advice.policy import Policy
from rotation_advisor.analysis.curves import Curve
from rotation_advisor.analysis.fit import Doubt, PoolFit
from rotation_advisor.analysis.summary import CurvePoint, PoolSummary, Verdict
from rotation_advisor.learning.thompson import (
    CONFIDENCE_TO_MOVE,
    FEW_COMPROMISES,
    PLAUSIBLE,
    chance_cheaper,
)
from rotation_advisor.life_tables.bins import periods_in_view
from rotation_advisor.pricing.forecast import LONGEST_STEP
from rotation_advisor.units import DAY, NO_EXPIRY, YEAR

_NO_VERDICT = {Doubt.NO_COMPROMISES_OBSERVED, Doubt.MIXED_POOL, Doubt.COMPROMISES_START_LATE}
"""With any of these doubts, the evidence cannot even show that the current period is good."""
_FAR_LONGER = 4
_ACCEPTABLE_EXCESS = 0.1
"""With few compromises, the verdict "keep" needs an expected cost within this share of the best."""


def decide_verdict(fit: PoolFit, policy: Policy, curve: Curve, depends: bool) -> Verdict:
    """Judge the chosen period. Periods that are far out of reach play no part in it.

    Args:
        fit: The pool's evidence.
        policy: What its learner decided.
        curve: The costs of its periods.
        depends: Whether the cheapest period changes within the range of some assumption.
    """
    pool, spec, chosen = fit.pool, fit.pool.spec, policy.period
    if pool.explores_on_whole_pool and len(policy.arm_set) > 1:
        return "exploring"
    if chosen == spec.first_period and _too_little_evidence(fit, policy, curve, depends):
        return "too_little_evidence"
    candidates = _relevant_periods(fit, policy)
    if (
        len(candidates) > 1
        and spec.current_period <= chosen == candidates[-1] == curve.cheapest(candidates)
        and curve.points[chosen].supported
        and not (depends and chosen == spec.current_period)
    ):
        return "longest_is_best"
    if chosen == spec.current_period:
        return "keep"
    return "shorten" if chosen < spec.current_period else "lengthen"


def _relevant_periods(fit: PoolFit, policy: Policy) -> tuple[int, ...]:
    spec = fit.pool.spec
    relevant = periods_in_view(spec.period_days, policy.period / DAY, fit.forecast.reach)
    return spec.periods[: len(relevant)]


def _too_little_evidence(fit: PoolFit, policy: Policy, curve: Curve, depends: bool) -> bool:
    chosen, compromises = policy.period, fit.evidence.compromises
    if fit.doubts & _NO_VERDICT or min(chosen, YEAR) / DAY > fit.forecast.reach:
        return True
    # Ruling out all shorter periods is a verdict too, provided that some compromise was logged.
    shorter = [period for period in fit.pool.allowed if period < fit.pool.spec.current_period]
    long_enough = curve.chance_of_cheaper(shorter, fit.pool.spec.current_period) < PLAUSIBLE
    if compromises >= FEW_COMPROMISES or (long_enough and compromises > 0):
        return False
    rivals = [chosen, *_relevant_periods(fit, policy)[: len(fit.pool.allowed)]]
    best = curve.draws(rivals).min(axis=1).mean()
    return depends or bool(curve.draws([chosen]).mean() > (1 + _ACCEPTABLE_EXCESS) * best)


def rotation_does_not_pay(fit: PoolFit, policy: Policy) -> bool:
    """Return whether the evidence shows that no expiry is cheaper than the longest schedule."""
    longest = min(policy.period, fit.pool.spec.longest_expiry or YEAR)
    periods = np.array([longest, max(NO_EXPIRY, _FAR_LONGER * longest)]) / DAY
    drawn = fit.forecast.scenarios.price(periods).per_day
    return not fit.doubts and bool(chance_cheaper(drawn, 0)[1] >= CONFIDENCE_TO_MOVE)


def has_figures(pool: PoolSummary) -> bool:
    """Return whether there is a log to take costs and risks from, however uncertain they are."""
    return pool.evidence.credential_years > 0 and not compromises_missing(pool)


def is_recommended(pool: PoolSummary) -> bool:
    """Return whether the evidence positively supports the pool's period."""
    doubtful = pool.verdict == "too_little_evidence" or compromises_missing(pool)
    return is_priced(pool, pool.recommended) and not doubtful


def is_priced(pool: PoolSummary, point: CurvePoint) -> bool:
    """Return whether a period is supported, or close enough to a supported age to be priced."""
    return point.supported or point.period_days <= LONGEST_STEP * (pool.oldest_supported_days or 0)


def is_within_reach(pool: PoolSummary, days: float) -> bool:
    """Return whether any period, listed or not, can be priced without much extrapolation."""
    oldest = pool.oldest_supported_days or 0
    return days <= LONGEST_STEP * oldest or (pool.risk_by_age == "steady" and oldest > 0)


def compromises_missing(pool: PoolSummary) -> bool:
    """Return whether compromises seem to be missing, which is far likelier than a safe pool."""
    declared = pool.coverage is not None and "compromises_since" in pool.coverage.declared
    stopped = any(warning.code == "compromises_stopped" for warning in pool.warnings)
    explained = declared or bool(pool.family and pool.family.like and not pool.held)
    return stopped or not (pool.evidence.compromises or explained)

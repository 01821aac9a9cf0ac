"""Decide what a pool's evidence amounts to. Text, JSON, page and metrics only repeat it."""

from rotation_advisor.advice.policy import Policy
from rotation_advisor.analysis.summary import CurvePoint, PoolSummary, Verdict
from rotation_advisor.pools import Pool
from rotation_advisor.survival.bins import Floats

_NEAR_ENOUGH = 0.1
"""An unchanged period is right, not just unrefuted, if it should cost this little over the best."""


def decide_verdict(
    pool: Pool, policy: Policy, chosen: CurvePoint, best: CurvePoint, drawn: Floats, arms: Floats
) -> Verdict:
    """Judge the chosen period, given its cost and every allowed period's in each posterior draw."""
    near_best = drawn.mean() <= (1 + _NEAR_ENOUGH) * arms.min(axis=1).mean()
    spec = pool.spec
    if pool.plays_to_learn and len(policy.arm_set) > 1:
        return "exploring"
    unmoved = chosen.period_days == pool.problem.current_period
    if unmoved and not (chosen.supported and near_best):
        return "too_little_evidence"
    if chosen == best and policy.period == spec.periods[-1] and len(spec.periods) > 1:
        return "longest_is_best"
    if policy.period == spec.current_period:
        return "keep"
    return "shorten" if policy.period < spec.current_period else "lengthen"


def has_figures(pool: PoolSummary) -> bool:
    """Return whether the evidence bears out a cost and a risk for the recommended period."""
    doubtful = pool.verdict == "too_little_evidence" or compromises_missing(pool)
    return pool.recommended.supported and not doubtful


def compromises_missing(pool: PoolSummary) -> bool:
    """Return whether the feed seems silent, which is far more common than a safe pool."""
    codes = {warning.code for warning in pool.warnings}
    silent = not codes.isdisjoint(("compromises_stopped", "compromises_start_late"))
    return silent or not pool.evidence.compromises

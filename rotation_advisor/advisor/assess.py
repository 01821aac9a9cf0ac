"""Judge a pool's policy by its evidence: the curve, the verdict, and how sure both are."""

import numpy as np

from rotation_advisor.advice.policy import Policy
from rotation_advisor.advisor.learn import SEED
from rotation_advisor.advisor.notices import notices
from rotation_advisor.advisor.pools import Pool
from rotation_advisor.advisor.summary import (
    CurvePoint,
    EvidenceSummary,
    PoolSummary,
    RateChange,
    Saving,
    Verdict,
)
from rotation_advisor.learning import CostModel, Evidence
from rotation_advisor.learning.costs import Floats
from rotation_advisor.learning.posterior import SUPPORTING_ROUNDS, Posterior, rounds_reached
from rotation_advisor.learning.weighing import weigh
from rotation_advisor.rounds.table import PoolTable
from rotation_advisor.units import DAY, YEAR, to_datetime

_DRAWS = 1000
_NEAR_ENOUGH = 0.1
"""An unchanged period is right, not just unrefuted, if it should cost this little over the best."""


def summarize(pool: Pool, table: PoolTable, policy: Policy) -> PoolSummary:
    """Describe a pool. The curve is the same whichever learner chose the period."""
    evidence, trend = weigh(table, pool.settings.detect_changes)
    layout, counts = pool.layout, table.counts
    priced = sorted({*layout.periods, layout.current_period, policy.period})
    periods = np.array(priced) / DAY
    posterior = Posterior(evidence.rounds.edges, evidence.weighted, periods[-1])
    model = CostModel(pool.problem.costs, posterior.edges, periods)
    rng = np.random.default_rng(SEED)
    mean, draws = posterior.mean(), posterior.draw(rng, _DRAWS)
    costs, drawn, risks = model.cost_per_day(mean), model.cost_per_day(draws), model.risk(draws)
    # Upper bounds allow for one more compromise, at any age up to the period.
    extra, anywhere = (
        (1 - risks) * posterior.one_more(rng, _DRAWS, periods),
        np.diff(posterior.edges),
    )
    per_attack = (model.round_loss(anywhere) - pool.problem.costs.rotation) / model.risk(anywhere)
    cautious = drawn + extra * per_attack / model.round_length(draws)
    points = [
        _point(*values)
        for values in zip(
            periods,
            model.risk(mean),
            *_interval(risks, risks + extra),
            costs,
            *_interval(drawn, cautious),
            rounds_reached(evidence.rounds, periods),
            strict=True,
        )
    ]

    arms = [priced.index(period) for period in layout.periods]
    chosen, current = priced.index(policy.period), priced.index(layout.current_period)
    best = min(arms, key=lambda arm: costs[arm])
    tried = min((arm for arm in arms if points[arm].supported), key=costs.item, default=None)
    near_best = drawn[:, chosen].mean() <= (1 + _NEAR_ENOUGH) * drawn[:, arms].min(axis=1).mean()
    days = counts["open"] * YEAR / DAY
    savings = drawn[:, current] - cautious[:, chosen], cautious[:, current] - drawn[:, chosen]
    low, high = (days * float(b) if chosen != current else 0 for b in _interval(*savings))

    return PoolSummary(
        credentials=counts["open"],
        rounds=counts["rounds"],
        compromised_rounds=counts["compromised"],
        period_days=policy.period / DAY,
        arm_set_days=[period / DAY for period in policy.arm_set],
        estimated_regret=_regret(pool, table, evidence, costs[best]),
        curve=[points[arm] for arm in arms],
        verdict=_verdict(pool, policy, points[chosen], points[best], bool(near_best)),
        mostly_compromised=tried is not None and points[tried].compromise_probability > 0.5,
        recommended=points[chosen],
        current=points[current],
        saving_per_year=Saving(
            estimate=days * (costs[current] - costs[chosen]), low=low, high=high
        ),
        trial_periods_days=[period / DAY for period, _ in policy.trials],
        learner=pool.settings.learner,
        learner_state=policy.state,
        example_costs=pool.settings.example_costs,
        evidence=EvidenceSummary(
            horizon=to_datetime(table.horizon),
            compromises=int(table.compromises.sum()),
            credential_years=evidence.rounds.at_risk.sum() * DAY / YEAR,
        ),
        rate_change=None
        if trend.changed_at is None
        else RateChange(
            since=to_datetime(trend.changed_at),
            ratio=trend.ratio,
            compromises_since=trend.compromises_since,
        ),
        dispersion=trend.dispersion,
        open_compromised_rounds=counts["open_compromised"],
        overdue_credentials=counts["overdue"],
        trial_credentials=counts["on_trial"],
        unmatched_compromises=counts["unmatched"],
        unmatched_examples=list(table.unmatched_examples),
        detection_lag_days=layout.detection_lag / DAY,
        late_compromises=counts["late"],
        suspected_rounds=counts["suspected"],
        retracted_rounds=counts["retracted"],
        unwatched_rounds=counts["unwatched"],
        warnings=notices(pool, table, trend),
    )


def _interval(for_low: Floats, for_high: Floats) -> tuple[Floats, Floats]:
    """Return the bounds of a 90% interval, each from draws of its own."""
    return np.quantile(for_low, 0.05, axis=0), np.quantile(for_high, 0.95, axis=0)


def _point(
    period: float,
    risk: float,
    risk_low: float,
    risk_high: float,
    cost: float,
    cost_low: float,
    cost_high: float,
    reached: float,
) -> CurvePoint:
    return CurvePoint(
        period_days=period,
        compromise_probability=min(risk, 1),
        compromise_probability_low=min(risk_low, 1),
        compromise_probability_high=min(risk_high, 1),
        cost_per_day=cost,
        cost_per_day_low=cost_low,
        cost_per_day_high=cost_high,
        rounds_reached=int(reached),
        supported=bool(reached >= SUPPORTING_ROUNDS),
    )


def _verdict(
    pool: Pool, policy: Policy, chosen: CurvePoint, best: CurvePoint, near_best: bool
) -> Verdict:
    layout = pool.layout
    # Other learners play a period in order to learn about it, not because it looks best.
    if pool.settings.learner != "thompson" and len(policy.arm_set) > 1:
        return "exploring"
    unmoved = chosen.period_days == pool.problem.current_period
    if unmoved and not (chosen.supported and near_best):
        return "too_little_evidence"
    if chosen == best and policy.period == layout.periods[-1] and len(layout.periods) > 1:
        return "longest_is_best"
    if policy.period == layout.current_period:
        return "keep"
    return "shorten" if policy.period < layout.current_period else "lengthen"


def _regret(pool: Pool, table: PoolTable, evidence: Evidence, best_rate: float) -> float:
    """Sum, over closed rounds, the expected loss less what the best period costs in that time."""
    rounds, total = table.lengths[:, table.lengths[0] > 0]
    if not len(rounds):
        return 0.0
    lengths: Floats = total / rounds / DAY
    longest = max(lengths.max(), pool.problem.periods[-1])
    posterior = Posterior(evidence.rounds.edges, evidence.weighted, longest)
    model, mean = CostModel(pool.problem.costs, posterior.edges, lengths), posterior.mean()
    return max(float(rounds @ (model.round_loss(mean) - best_rate * model.round_length(mean))), 0)

"""Judge a pool's policy by its evidence: the curve, the verdict, and how sure both are."""

import numpy as np

from rotation_advisor.advice.policy import Policy
from rotation_advisor.analysis.diagnostics import diagnose
from rotation_advisor.analysis.fit import PoolFit, interval
from rotation_advisor.analysis.summary import (
    CurvePoint,
    EvidenceSummary,
    PoolSummary,
    RateChange,
    Saving,
)
from rotation_advisor.analysis.verdict import decide_verdict
from rotation_advisor.learning import CostModel
from rotation_advisor.survival.bins import Floats
from rotation_advisor.survival.posterior import SUPPORTING_ROUNDS
from rotation_advisor.units import DAY, YEAR, to_datetime


def summarize(fit: PoolFit, policy: Policy) -> PoolSummary:
    """Describe a pool. The curve is the same whichever learner chose the period."""
    pool, table, evidence, trend = fit.pool, fit.table, fit.evidence, fit.trend
    spec, counts = pool.spec, table.counts
    priced = sorted({*spec.periods, spec.current_period, policy.period})
    periods = np.array(priced) / DAY
    posterior = fit.posterior
    model = CostModel(pool.problem.costs, posterior.edges, periods)
    mean, draws = posterior.mean(), fit.draws
    costs, drawn, risks = model.cost_per_day(mean), model.cost_per_day(draws), model.risk(draws)
    # Upper bounds allow for one more compromise, at any age up to the period.
    extra, anywhere = fit.unseen_risk(periods, risks), np.diff(posterior.edges)
    per_attack = (model.round_loss(anywhere) - pool.problem.costs.rotation) / model.risk(anywhere)
    cautious = drawn + extra * per_attack / model.round_length(draws)
    risk, (risk_low, risk_high) = model.risk(mean), interval(risks, risks + extra)
    (cost_low, cost_high), reached = interval(drawn, cautious), evidence.rounds.reached(periods)
    points = [
        CurvePoint(
            period_days=period,
            compromise_probability=min(risk[n], 1),
            compromise_probability_low=min(risk_low[n], 1),
            compromise_probability_high=min(risk_high[n], 1),
            cost_per_day=costs[n],
            cost_per_day_low=cost_low[n],
            cost_per_day_high=cost_high[n],
            rounds_reached=int(reached[n]),
            supported=bool(reached[n] >= SUPPORTING_ROUNDS),
        )
        for n, period in enumerate(periods)
    ]

    arms = [priced.index(period) for period in spec.periods]
    chosen, current = priced.index(policy.period), priced.index(spec.current_period)
    best = min(arms, key=lambda arm: costs[arm])
    tried = min((arm for arm in arms if points[arm].supported), key=costs.item, default=None)
    days = counts["open"] * YEAR / DAY
    savings = drawn[:, current] - cautious[:, chosen], cautious[:, current] - drawn[:, chosen]
    low, high = (days * float(b) if chosen != current else 0 for b in interval(*savings))

    return PoolSummary(
        credentials=counts["open"],
        rounds=counts["rounds"],
        compromised_rounds=counts["compromised"],
        period_days=policy.period / DAY,
        arm_set_days=[period / DAY for period in policy.arm_set],
        estimated_regret=_regret(fit, costs[best]),
        curve=[points[arm] for arm in arms],
        verdict=decide_verdict(
            pool, policy, points[chosen], points[best], drawn[:, chosen], drawn[:, arms]
        ),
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
        detection_lag_days=spec.detection_lag / DAY,
        late_compromises=counts["late"],
        suspected_rounds=counts["suspected"],
        retracted_rounds=counts["retracted"],
        unwatched_rounds=counts["unwatched"],
        warnings=diagnose(pool, table, trend),
    )


def _regret(fit: PoolFit, best_rate: float) -> float:
    """Sum, over closed rounds, the expected loss less what the best period costs in that time."""
    pool, table = fit.pool, fit.table
    rounds, total = table.lengths[:, table.lengths[0] > 0]
    if not len(rounds):
        return 0.0
    lengths: Floats = total / rounds / DAY
    longest = max(lengths.max(), pool.problem.periods[-1])
    posterior = fit.evidence.posterior(longest)
    model, mean = CostModel(pool.problem.costs, posterior.edges, lengths), posterior.mean()
    return max(float(rounds @ (model.round_loss(mean) - best_rate * model.round_length(mean))), 0)

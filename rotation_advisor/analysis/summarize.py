"""Build a pool's summary from its fit and its policy."""

from collections.abc import Mapping, Sequence

import numpy as np

from rotation_advisor.advice.policy import Policy
from rotation_advisor.analysis import dependence, risk
from rotation_advisor.analysis.action_list import ActionList
from rotation_advisor.analysis.changes import Change
from rotation_advisor.analysis.curves import Curve
from rotation_advisor.analysis.diagnostics import diagnose
from rotation_advisor.analysis.fit import PoolFit
from rotation_advisor.analysis.levers import with_levers
from rotation_advisor.analysis.population import Population
from rotation_advisor.analysis.risk_factors import Comparisons, risk_factors
from rotation_advisor.analysis.summary import (
    Adherence,
    CoverageSummary,
    EvidenceSummary,
    FamilySummary,
    OpenQuestion,
    PolicyCost,
    PoolSummary,
    RateChange,
)
from rotation_advisor.analysis.verdict import decide_verdict, rotation_does_not_pay
from rotation_advisor.events.attributes import DROPPED
from rotation_advisor.events.key import qualified
from rotation_advisor.pools import Pools
from rotation_advisor.units import DAY, NEVER, NO_EXPIRY, YEAR, to_datetime


def summarize(fit: PoolFit, policy: Policy, actions: ActionList) -> PoolSummary:
    """Describe a pool. The curve is the same whichever learner chose the period."""
    pool, table, evidence, trend = fit.pool, fit.table, fit.evidence, fit.trend
    spec, counts, forecast = pool.spec, table.counts, fit.forecast
    chosen, current, allowed = policy.period, spec.current_period, pool.allowed
    curve = Curve.of(fit, sorted({*spec.periods, current, chosen}))
    steady = Curve.of(fit, sorted({*spec.periods, current, chosen, NO_EXPIRY}), if_steady=True)
    points, days = curve.points, table.credentials * YEAR / DAY
    tried = [period for period in allowed if points[period].supported]
    options = sorted({*allowed, chosen})
    questions = _open_questions(fit, policy, curve, steady, days)
    depends = any(question.setting != "risk_by_age" for question in questions)
    verdict = decide_verdict(fit, policy, curve, depends)
    limited, policy_cost = _cost_of_maximum(fit, policy, curve, days)
    maximum, ages_compared = pool.bounds.maximum, risk.ages_compared(fit, policy)

    return PoolSummary(
        credentials=table.credentials,
        keys=counts["keys"],
        aws_keys=counts["aws_keys"],
        open_rounds=counts["open"],
        rounds=counts["rounds"],
        compromised_rounds=counts["compromised"],
        period_days=policy.period / DAY,
        arm_set_days=[period / DAY for period in policy.arm_set],
        estimated_regret=_regret(fit),
        curve=[points[period] for period in spec.periods],
        verdict=verdict,
        mostly_compromised=_mostly_compromised(curve, tried),
        recommended=points[chosen],
        current=points[current],
        saving_per_year=curve.saving(current, chosen, days),
        trial_periods_days=[period / DAY for period, _ in policy.trials],
        learner=pool.settings.learner,
        learner_state=policy.state,
        example_costs=pool.settings.example_costs,
        evidence=EvidenceSummary(
            horizon=to_datetime(table.horizon),
            compromises=round(fit.covered.compromises.sum()),
            compromises_at_unknown_ages=round(evidence.unaged_compromises),
            credential_years=fit.covered.at_risk.sum() * DAY / YEAR,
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
        overdue_credentials=actions.overdue,
        trial_credentials=actions.on_trial,
        unmatched_compromises=counts["unmatched"],
        unmatched_examples=list(table.unmatched_examples),
        detection_lag_days=spec.detection_lag / DAY,
        late_compromises=counts["late"],
        suspected_rounds=counts["suspected"],
        retracted_rounds=counts["retracted"],
        unwatched_rounds=counts["unwatched"],
        warnings=diagnose(fit),
        basis="rate" if fit.from_rate else "ages",
        coverage=_coverage(fit),
        not_known_reset=actions.not_known_reset,
        not_known_reset_examples=sorted(
            qualified((item.subject, item.credential, item.scope or ""))
            for item in actions.items
            if item.reason == "not_known_reset"
        ),
        held=policy.held and table.populated,
        policy_maximum_days=maximum and maximum / DAY,
        limited_by_policy=limited,
        policy_cost=policy_cost,
        rotation_does_not_pay=verdict == "longest_is_best" and rotation_does_not_pay(fit, policy),
        compromised_credentials=actions.compromised,
        actions=actions.items,
        adherence=_adherence(fit),
        currency=pool.currency,
        family=_family(fit),
        detection=dependence.describe_detection(forecast),
        compromises_per_year=risk.compromises_per_year(fit, days),
        risk_grows_with_age=risk.chance_that_risk_grows(fit, ages_compared),
        shorter_is_cheaper=curve.chance_of_cheaper([p for p in allowed if p < current], current),
        longer_is_cheaper=curve.chance_of_cheaper([p for p in allowed if p > current], current),
        oldest_supported_days=forecast.oldest,
        break_even_detected_share=dependence.break_even_share(
            forecast, chosen / DAY, current / DAY
        ),
        assumptions=dependence.describe_assumptions(forecast),
        risk_by_age="steady" if forecast.steady else "learned",
        best_guess_days=curve.cheapest(options) / DAY,
        no_expiry=spec.is_never(chosen),
        chance_of_saving=curve.chance_of_cheaper([chosen], current) if chosen != current else None,
        has_never=spec.has_never,
        limited_by_pool=policy.limited_by_pool or None,
        steady_curve=[steady.points[period] for period in sorted({*spec.periods, NO_EXPIRY})],
        decision_map=dependence.decision_map(forecast, np.array(options) / DAY),
        depends_on_assumptions=depends,
        open_questions=questions,
        ages_compared_days=ages_compared,
    )


def with_attributes(
    summaries: Mapping[str, PoolSummary],
    fits: Mapping[str, PoolFit],
    populations: Mapping[str, Population],
    pools: Pools,
    what_if: Sequence[Change],
) -> dict[str, PoolSummary]:
    """Add what depends on each credential's attributes: risk factors, the census and the levers."""
    groups, updated = Comparisons(populations, pools), {}
    for name, own in populations.items():
        added = {
            "risk_factors": risk_factors(groups, fits[name], summaries[name], pools),
            "attributes_dropped": own.count_live(own.values(DROPPED) != ""),
            "census": own.census(),
        }
        updated[name] = summaries[name].model_copy(update=added)
    return with_levers(updated, fits, groups, what_if)


def _mostly_compromised(curve: Curve, tried: list[int]) -> bool:
    return bool(tried) and curve.points[curve.cheapest(tried)].compromise_probability > 0.5


def _open_questions(
    fit: PoolFit, policy: Policy, curve: Curve, steady: Curve, days: float
) -> list[OpenQuestion]:
    forecast, every = fit.forecast, sorted({*fit.pool.allowed, policy.period})
    near = [period for period in every if period <= max(forecast.reach * DAY, policy.period)]
    questions = dependence.open_questions(
        forecast, np.array(near) / DAY, curve.draws(near), near.index(policy.period), days
    )
    if not (forecast.steady or fit.doubts or forecast.estimate.contradicts_steady_risk()):
        questions += dependence.question_of_age(
            np.array(every) / DAY, steady.draws(every), every.index(policy.period), days
        )
    return sorted(questions, key=lambda question: -question.worth_per_year)


def _cost_of_maximum(
    fit: PoolFit, policy: Policy, curve: Curve, days: float
) -> tuple[bool, PolicyCost | None]:
    """Return whether `policy_maximum` limits the answer, and what that costs if it is known."""
    spec, chosen = fit.pool.spec, policy.period
    if chosen < fit.pool.allowed[-1] or fit.pool.allowed == spec.periods:
        return False, None
    free = fit.without_maximum(max(chosen, min(spec.current_period, spec.periods[-1])) / DAY)
    looks_cheaper = curve.cheapest(spec.periods) > chosen and curve.points[chosen].supported
    limited = free > chosen / DAY or (looks_cheaper and not policy.held)
    if policy.held or not chosen / DAY < free <= max(fit.forecast.reach, spec.current_period / DAY):
        return limited, None
    per_year = curve.saving(chosen, round(free * DAY), days)
    return limited, PolicyCost(period_days=free, per_year=per_year)


def _family(fit: PoolFit) -> FamilySummary | None:
    name, borrowed = fit.pool.settings.family, fit.evidence.borrowed
    if name is None or borrowed is None:
        return FamilySummary(name=name) if name else None
    return FamilySummary(
        name=name,
        like=fit.lenders,
        borrowed_shape=borrowed.of_shape,
        borrowed_level=borrowed.of_level,
    )


def _adherence(fit: PoolFit) -> Adherence | None:
    table = fit.table
    if not table.populated:
        return None
    return Adherence(
        credentials_older=table.counts["past_current_period"],
        rounds_ended=table.clean_ends.sum(),
        rounds_within=table.clean_ends[table.edges[1:] <= fit.pool.spec.current_period].sum(),
    )


def _coverage(fit: PoolFit) -> CoverageSummary:
    span = fit.coverage
    instants = {
        "compromises_since": span.since,
        "compromises_until": span.until,
        "rotations_since": span.rotations_since,
    }
    return CoverageSummary(
        **{name: None if at == NEVER else to_datetime(at) for name, at in instants.items()},
        declared=[name for name in instants if getattr(fit.pool.spec, name) is not None],
    )


def _regret(fit: PoolFit) -> float:
    """Return the closed rounds' expected cost, minus the best period's cost over the same time."""
    rounds, total = fit.table.lengths[:, fit.table.lengths[0] > 0]
    if not len(rounds):
        return 0.0
    priced = np.append(total / rounds / DAY, fit.pool.problem.periods)
    (loss,), (length,) = fit.forecast.central.price(priced)
    best_rate = (loss / length)[len(rounds) :].min()
    return max(float(rounds @ (loss - best_rate * length)[: len(rounds)]), 0)

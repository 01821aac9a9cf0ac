"""The metrics of a pool. An arm is one of the pool's allowed periods."""

from collections.abc import Callable, Iterable, Iterator
from typing import get_args

from rotation_advisor.analysis.summary import CurvePoint, PoolSummary, Verdict
from rotation_advisor.metrics.catalog import Metric, Sample, by_label, single
from rotation_advisor.units import DAY, SECOND, format_duration


def _by_arm(name: str, text: str, value: Callable[[CurvePoint], float]) -> Metric[PoolSummary]:
    """Declare a gauge with one sample for each allowed period."""
    return by_label(
        "period", name, text, lambda p: {_period(a.period_days): value(a) for a in p.curve}
    )


def _seconds(days: float) -> float:
    return round(days * DAY) / SECOND


def _period(days: float) -> str:
    return format_duration(round(days * DAY))


def _membership(pool: PoolSummary, members: Iterable[float]) -> dict[str, float]:
    """Return 1 for each arm in `members` and 0 for the others, so that no series goes stale."""
    inside = set(map(_period, members))
    return {label: label in inside for label in (_period(a.period_days) for a in pool.curve)}


def _rounds(pool: PoolSummary) -> dict[str, float]:
    closed_compromised = pool.compromised_rounds - pool.open_compromised_rounds
    open_rounds = pool.credentials if pool.open_rounds is None else pool.open_rounds
    return {
        "open": open_rounds - pool.open_compromised_rounds,
        "open_compromised": pool.open_compromised_rounds,
        "closed": pool.rounds - open_rounds - closed_compromised,
        "closed_compromised": closed_compromised,
    }


def _response_time(pool: PoolSummary) -> float | None:
    days = pool.detection.response_time_days if pool.detection else None
    return None if days is None else _seconds(days)


def _attacker_stay(pool: PoolSummary) -> dict[str, float]:
    stay = pool.assumptions.get("attacker_stay")
    bounds = stay.model_dump(exclude={"stated"}, exclude_none=True) if stay else {}
    return {bound: _seconds(days) for bound, days in bounds.items()}


def _state_numbers(pool: PoolSummary) -> dict[str, float]:
    return {k: v for k, v in pool.learner_state.items() if isinstance(v, int | float)}


def _state_periods(pool: PoolSummary) -> Iterator[Sample]:
    """Yield membership samples for each list of periods in the learner's state."""
    for key, value in pool.learner_state.items():
        if isinstance(value, list | tuple) and all(isinstance(v, int | float) for v in value):
            # A plugin's learner may store lists of numbers that are not periods. Skip those.
            arms = [arm.period_days for arm in pool.curve]
            members = [min(arms, key=lambda arm: abs(arm - days)) for days in value]
            if all(abs(a - days) * DAY < 1 for a, days in zip(members, value, strict=True)):
                yield from (((key, p), v) for p, v in _membership(pool, members).items())


POOL_METRICS: tuple[Metric[PoolSummary], ...] = (
    single(
        "recommended_period_seconds",
        "The period advised for every round that is not a trial. No expiry reads as ten years.",
        lambda p: _seconds(p.period_days),
    ),
    single(
        "current_period_seconds",
        "The current_period of the settings, against which savings are measured.",
        lambda p: _seconds(p.current.period_days),
    ),
    single("no_expiry", '1 if the recommended period is "never".', lambda p: p.no_expiry),
    single(
        "best_guess_period_seconds",
        "The allowed period with the lowest median cost, even if the evidence justifies no move.",
        lambda p: p.best_guess_days and _seconds(p.best_guess_days),
    ),
    single(
        "depends_on_assumptions",
        "1 if the cheapest period changes notably within the range of some assumption.",
        lambda p: p.depends_on_assumptions,
    ),
    by_label(
        "setting",
        "open_question_worth_per_year",
        "For each setting on which the period depends, the yearly saving expected from knowing it.",
        lambda p: {question.setting: question.worth_per_year for question in p.open_questions},
    ),
    by_label(
        "setting",
        "assumption_stated",
        "For each cost and assumption, 1 if the settings give it, and 0 if it is a default.",
        lambda p: {name: each.stated for name, each in p.assumptions.items()},
    ),
    by_label(
        "bound",
        "attacker_stay_seconds",
        "The low, median and high of attacker_stay; absent if intruders never leave.",
        _attacker_stay,
    ),
    single(
        "steady_risk",
        "1 if risk is taken not to depend on age, as risk_by_age declares.",
        lambda p: p.risk_by_age == "steady",
    ),
    by_label(
        "verdict",
        "verdict",
        "1 for the verdict that holds, 0 for the others.",
        lambda p: {verdict: verdict == p.verdict for verdict in get_args(Verdict)},
    ),
    single(
        "mostly_compromised",
        "1 if most rounds are compromised even at the best period, so rotation is not the cure.",
        lambda p: p.mostly_compromised,
    ),
    single("example_costs", "1 if the costs are examples, not yours.", lambda p: p.example_costs),
    by_label(
        "code",
        "warning",
        "1 for each reason to doubt the figures; the log spells them out.",
        lambda p: {warning.code: 1 for warning in p.warnings},
    ),
    single(
        "held",
        "1 while the pool may look too safe, so that nothing is lengthened and no trial starts.",
        lambda p: p.held,
    ),
    single(
        "limited_by_policy",
        "1 if a longer period would be advised, or looks cheaper, but for policy_maximum.",
        lambda p: p.limited_by_policy,
    ),
    by_label(
        "family",
        "family_info",
        "1, labelled with the pool's family, if it has one.",
        lambda p: {p.family.name: 1} if p.family else {},
    ),
    by_label(
        "part",
        "borrowed_ratio",
        "The share of what is known about the shape, and the level, that the family gives.",
        lambda p: {
            "shape": p.family.borrowed_shape if p.family else 0,
            "level": p.family.borrowed_level if p.family else 0,
        },
    ),
    single("active_arms", "Periods that may still be best.", lambda p: len(p.arm_set_days)),
    by_label(
        "period",
        "arm_active",
        "1 if the period may still be best, else 0.",
        lambda p: _membership(p, p.arm_set_days),
    ),
    _by_arm("arm_period_seconds", "The period as a number.", lambda a: _seconds(a.period_days)),
    _by_arm("arm_cost_per_day", "Median cost per credential and day.", lambda a: a.cost_per_day),
    _by_arm(
        "arm_cost_per_day_low",
        "Lower end of the 90% interval on that cost.",
        lambda a: a.cost_per_day_low,
    ),
    _by_arm(
        "arm_cost_per_day_high",
        "Upper end of the 90% interval on that cost.",
        lambda a: a.cost_per_day_high,
    ),
    by_label(
        "period",
        "arm_steady_cost_per_day",
        "Median cost per credential and day if age does not matter. No expiry is 3650d.",
        lambda p: {_period(each.period_days): each.cost_per_day for each in p.steady_curve},
    ),
    _by_arm(
        "arm_compromise_probability",
        "The chance that a round of this length has a detected compromise.",
        lambda a: a.compromise_probability,
    ),
    _by_arm(
        "arm_supported",
        "1 if enough rounds have reached this age, 0 if the period's figures are extrapolated.",
        lambda a: a.supported,
    ),
    single(
        "estimated_regret",
        "Estimated cost of the closed rounds beyond that of the best period. It can decrease.",
        lambda p: p.estimated_regret,
    ),
    by_label(
        "bound",
        "saving_per_year",
        "The pool's yearly saving against current_period, under its assumptions.",
        lambda p: p.saving_per_year.model_dump(),
    ),
    single(
        "detected_share_ratio",
        "The share of compromises that is taken to be detected: the median, if it is a range.",
        lambda p: p.detection.detected_share if p.detection else None,
    ),
    single(
        "break_even_detected_share_ratio",
        "The detected share at which the recommended and the current period cost the same, if any.",
        lambda p: p.break_even_detected_share,
    ),
    single(
        "response_time_seconds",
        "The median time to a reset, as set, learned or assumed; absent if never.",
        _response_time,
    ),
    single(
        "risk_grows_with_age_probability",
        "The chance that old credentials are likelier to be compromised than new ones.",
        lambda p: p.risk_grows_with_age,
    ),
    by_label(
        "bound",
        "compromises_per_year",
        "The compromises that the pool would see in a year at current_period.",
        lambda p: p.compromises_per_year.model_dump() if p.compromises_per_year else {},
    ),
    by_label(
        "basis",
        "basis",
        "1 for what the answer rests on: ages, or the rate alone.",
        lambda p: {basis: basis == p.basis for basis in ("ages", "rate")},
    ),
    single(
        "not_known_reset_credentials",
        "Credentials known only from a compromise that precedes the log of rotations.",
        lambda p: p.not_known_reset,
    ),
    single(
        "compromised_credentials",
        "Credentials that are compromised and not yet rotated.",
        lambda p: p.compromised_credentials,
    ),
    single("credentials", "Credentials with an open round.", lambda p: p.credentials),
    single(
        "overdue_credentials", "Credentials past their period.", lambda p: p.overdue_credentials
    ),
    single("trial_credentials", "Credentials on a trial period.", lambda p: p.trial_credentials),
    by_label(
        "state",
        "rounds",
        "Rounds, each in one state: open, open_compromised, closed or closed_compromised.",
        _rounds,
    ),
    single("compromised_rounds", "Rounds with a compromise.", lambda p: p.compromised_rounds),
    single(
        "unmatched_compromises",
        "Compromises of no known credential, which are no evidence.",
        lambda p: p.unmatched_compromises,
    ),
    single(
        "late_compromises",
        "Compromises detected more than detection_lag after they happened.",
        lambda p: p.late_compromises,
    ),
    single(
        "evidence_compromises",
        "First compromises in the life table, which ends at the horizon.",
        lambda p: p.evidence.compromises,
    ),
    single(
        "evidence_at_risk_seconds",
        "Time at risk in the life table, summed over credentials.",
        lambda p: _seconds(p.evidence.credential_years * 365),
    ),
    single(
        "rate_change_ratio",
        "The compromise rate since the latest lasting change over the rate before; 1 with none.",
        lambda p: p.rate_change.ratio if p.rate_change else 1,
    ),
    single(
        "rate_change_timestamp_seconds",
        "When the latest lasting change in the compromise rate began; 0 with none.",
        lambda p: p.rate_change.since.timestamp() if p.rate_change else 0,
    ),
    single(
        "dispersion_ratio",
        "How many times more compromises vary than independent ones would; 1 without bursts.",
        lambda p: p.dispersion,
    ),
    by_label(
        "learner", "learner_info", "1, labelled with the pool's learner.", lambda p: {p.learner: 1}
    ),
    by_label(
        "key", "learner_state", "Each number in the learner's state, such as stage.", _state_numbers
    ),
    Metric(
        "learner_state_period",
        "For each list of periods in the learner's state, 1 if it holds the period, else 0.",
        ("key", "period"),
        _state_periods,
    ),
)
"""Each of these also has the label `pool`. Every worker reports the same values."""

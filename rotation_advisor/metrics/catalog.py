"""Every metric, declared once. Names, labels and meanings are a promise to users.

docs/metrics.md lists the same, and a test holds it to this file.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Generic, Literal, TypeVar, get_args

from rotation_advisor.analysis.summary import CurvePoint, PoolSummary, Verdict
from rotation_advisor.metrics.worker_state import WorkerState
from rotation_advisor.units import DAY, SECOND, format_duration

PREFIX = "rotation_advisor_"

Source = TypeVar("Source")
Sample = tuple[tuple[str, ...], float]
"""Label values and a value."""


@dataclass(frozen=True)
class Metric(Generic[Source]):
    """One metric, and how to read its samples from a pool or a worker."""

    name: str
    help: str
    labels: tuple[str, ...]
    samples: Callable[[Source], Iterable[Sample]]
    kind: Literal["gauge", "counter"] = "gauge"


def _single(name: str, text: str, value: Callable[[Source], float | None]) -> Metric[Source]:
    """Declare a gauge with one sample, or with none where the value is `None`."""
    return Metric(name, text, (), lambda s: [] if (v := value(s)) is None else [((), v)])


def _by(
    label: str,
    name: str,
    text: str,
    values: Callable[[Source], Mapping[str, float]],
    kind: Literal["gauge", "counter"] = "gauge",
) -> Metric[Source]:
    return Metric(name, text, (label,), lambda s: [((k,), v) for k, v in values(s).items()], kind)


def _by_arm(name: str, text: str, value: Callable[[CurvePoint], float]) -> Metric[PoolSummary]:
    return _by("period", name, text, lambda p: {_period(a.period_days): value(a) for a in p.curve})


def _seconds(days: float) -> float:
    return round(days * DAY) / SECOND


def _period(days: float) -> str:
    return format_duration(round(days * DAY))


def _membership(pool: PoolSummary, members: Iterable[float]) -> dict[str, float]:
    """Give every arm a sample, so that one that drops out reads 0 rather than going stale."""
    inside = set(map(_period, members))
    return {label: label in inside for label in (_period(a.period_days) for a in pool.curve)}


def _rounds(pool: PoolSummary) -> dict[str, float]:
    closed_compromised = pool.compromised_rounds - pool.open_compromised_rounds
    return {
        "open": pool.credentials - pool.open_compromised_rounds,
        "open_compromised": pool.open_compromised_rounds,
        "closed": pool.rounds - pool.credentials - closed_compromised,
        "closed_compromised": closed_compromised,
    }


def _state_numbers(pool: PoolSummary) -> dict[str, float]:
    return {k: v for k, v in pool.learner_state.items() if isinstance(v, int | float)}


def _state_periods(pool: PoolSummary) -> Iterator[Sample]:
    for key, value in pool.learner_state.items():
        if isinstance(value, list | tuple) and all(isinstance(v, int | float) for v in value):
            # Another package's learner may keep lists of other numbers, which name no arm.
            arms = [arm.period_days for arm in pool.curve]
            members = [min(arms, key=lambda arm: abs(arm - days)) for days in value]
            if all(abs(a - days) * DAY < 1 for a, days in zip(members, value, strict=True)):
                yield from (((key, p), v) for p, v in _membership(pool, members).items())


POOL_METRICS: tuple[Metric[PoolSummary], ...] = (
    _single(
        "recommended_period_seconds",
        "The period advised for every round that is not a trial.",
        lambda p: _seconds(p.period_days),
    ),
    _single(
        "current_period_seconds",
        "The current_period of the settings, against which savings are measured.",
        lambda p: _seconds(p.current.period_days),
    ),
    _by(
        "verdict",
        "verdict",
        "1 for the verdict that holds, 0 for the others.",
        lambda p: {verdict: verdict == p.verdict for verdict in get_args(Verdict)},
    ),
    _single(
        "mostly_compromised",
        "1 if most rounds are compromised even at the best period, so rotation is not the cure.",
        lambda p: p.mostly_compromised,
    ),
    _single("example_costs", "1 if the costs are examples, not yours.", lambda p: p.example_costs),
    _by(
        "code",
        "warning",
        "1 for each reason to doubt the figures; the log spells them out.",
        lambda p: {warning.code: 1 for warning in p.warnings},
    ),
    _single("active_arms", "Periods that may still be best.", lambda p: len(p.arm_set_days)),
    _by(
        "period",
        "arm_active",
        "1 if the period may still be best, else 0.",
        lambda p: _membership(p, p.arm_set_days),
    ),
    _by_arm("arm_period_seconds", "The period as a number.", lambda a: _seconds(a.period_days)),
    _by_arm("arm_cost_per_day", "Expected cost per credential and day.", lambda a: a.cost_per_day),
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
    _single(
        "estimated_regret",
        "Estimated cost of the closed rounds beyond that of the best period. It can fall.",
        lambda p: p.estimated_regret,
    ),
    _single("credentials", "Credentials with an open round.", lambda p: p.credentials),
    _single(
        "overdue_credentials", "Credentials past their period.", lambda p: p.overdue_credentials
    ),
    _single("trial_credentials", "Credentials on a trial period.", lambda p: p.trial_credentials),
    _by(
        "state",
        "rounds",
        "Rounds, each in one state: open, open_compromised, closed or closed_compromised.",
        _rounds,
    ),
    _single("compromised_rounds", "Rounds with a compromise.", lambda p: p.compromised_rounds),
    _single(
        "unmatched_compromises",
        "Compromises that fall in no known round, and so are no evidence.",
        lambda p: p.unmatched_compromises,
    ),
    _single(
        "late_compromises",
        "Compromises detected more than detection_lag after they happened.",
        lambda p: p.late_compromises,
    ),
    _single(
        "evidence_compromises",
        "First compromises in the life table, which ends at the horizon.",
        lambda p: p.evidence.compromises,
    ),
    _single(
        "evidence_at_risk_seconds",
        "Time at risk in the life table, summed over credentials.",
        lambda p: _seconds(p.evidence.credential_years * 365),
    ),
    _single(
        "rate_change_ratio",
        "The compromise rate since the latest lasting change over the rate before; 1 with none.",
        lambda p: p.rate_change.ratio if p.rate_change else 1,
    ),
    _single(
        "rate_change_timestamp_seconds",
        "When the latest lasting change in the compromise rate began; 0 with none.",
        lambda p: p.rate_change.since.timestamp() if p.rate_change else 0,
    ),
    _single(
        "dispersion_ratio",
        "How many times more compromises vary than independent ones would; 1 without bursts.",
        lambda p: p.dispersion,
    ),
    _by(
        "learner", "learner_info", "1, labelled with the pool's learner.", lambda p: {p.learner: 1}
    ),
    _by(
        "key", "learner_state", "Each number in the learner's state, such as stage.", _state_numbers
    ),
    Metric(
        "learner_state_period",
        "For each list of periods in the learner's state, 1 if it holds the period, else 0.",
        ("key", "period"),
        _state_periods,
    ),
)
"""These also carry the label `pool`, and read the same on every worker."""

WORKER_METRICS: tuple[Metric[WorkerState], ...] = (
    _by(
        "outcome",
        "events_total",
        "Events read, each with one outcome: accepted, ignored or rejected.",
        lambda w: w.events,
        "counter",
    ),
    _by("action", "recommendations_total", "Recommendations sent.", lambda w: w.advice, "counter"),
    Metric(
        "consumer_lag_records",
        "Unread records in each partition that this worker owns.",
        ("topic", "partition"),
        lambda w: [((topic, str(number)), lag) for (topic, number), lag in w.lag.items()],
    ),
    _single("file_lag_bytes", "Unread bytes of a followed file.", lambda w: w.file_lag),
    _by(
        "type",
        "newest_event_timestamp_seconds",
        "The latest time or observed_at in the events that this worker has accepted or restored.",
        lambda w: w.newest,
    ),
    _by(
        "type",
        "newest_event_age_seconds",
        "How long ago that was.",
        lambda w: {kind: max(w.now - at, 0) for kind, at in w.newest.items()},
    ),
    _single(
        "policy_age_seconds",
        "Time since the pools' figures were worked out; before the first, since the start.",
        lambda w: max(w.now - w.decided_at, 0),
    ),
    _single(
        "settings_disagree",
        "1 if another worker of the group has other settings.",
        lambda w: w.settings_disagree,
    ),
    _single("ready", "1 if /readyz succeeds.", lambda w: w.ready),
    _by("version", "build_info", "1, labelled with the release.", lambda w: {w.version: 1}),
)
"""These describe one worker."""

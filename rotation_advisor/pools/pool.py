"""Resolve one pool's settings, with every default filled in."""

import math
from dataclasses import astuple, dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from hashlib import blake2b

import orjson

from rotation_advisor.advice.calendar import Calendar
from rotation_advisor.advice.dates import Bounds
from rotation_advisor.learning import Learner, Problem
from rotation_advisor.learning.base import Detection
from rotation_advisor.learning.registry import find_learner
from rotation_advisor.learning.thompson import Thompson
from rotation_advisor.life_tables.bins import OVERRUN, periods_in_view
from rotation_advisor.pricing.assumptions import Assumptions
from rotation_advisor.rounds.pool_spec import PoolSpec
from rotation_advisor.settings import PoolSettings
from rotation_advisor.settings.pools import as_duration
from rotation_advisor.units import DAY, MINUTE, NEVER, NO_EXPIRY, YEAR, instant, span

_USUAL_PERIOD = 90 * DAY


@dataclass(frozen=True, eq=False)
class Pool:
    """One pool, with its settings resolved and its learner built."""

    name: str
    settings: PoolSettings
    spec: PoolSpec
    problem: Problem
    """What the learner is asked. Its periods are those of `spec` that may be advised."""
    assumptions: Assumptions
    learner: Learner
    signature: str
    """Changes with the learner, the arms, the costs or the assumptions. It then starts afresh."""
    bounds: Bounds
    currency: str | None = None
    named_like: tuple[str, ...] | None = None
    """For a pool that the settings seem not to expect, the names that may have been meant."""
    undated_attributes: tuple[str, ...] = ()
    """The attributes from the attribute file that this pool's rules match on."""
    identity: str = ""
    """The same for every spelling of its name: the name itself, case-folded if undeclared."""

    @property
    def allowed(self) -> tuple[int, ...]:
        """The periods that may be advised, in milliseconds."""
        return self.spec.periods[: len(self.problem.periods)]

    @property
    def explores_on_whole_pool(self) -> bool:
        """Whether the learner may put the whole pool on a period that it does not think best."""
        return not isinstance(self.learner, Thompson)


def resolve(name: str, settings: PoolSettings, zone: tzinfo = UTC) -> Pool:
    """Fill in a pool's defaults. `zone` is that of times which name none.

    Raises:
        SettingsError: The learner is unknown.
    """
    learner = find_learner(settings.learner)
    periods, allowed, current, start = _periods(settings, learner)
    expiring = [period for period in periods if not (settings.has_never and period == NO_EXPIRY)]
    longest = max(expiring, default=YEAR)
    # The paper's learners play every period, so they need each one on an edge of the age bins.
    anchors = _anchors(periods, start, longest) if learner is Thompson else periods
    spec = PoolSpec(
        name=name,
        periods=periods,
        current_period=current,
        first_period=start,
        bin_anchors=(*anchors, current, start),
        history=_or(settings.history, max(2 * YEAR, 4 * longest)),
        detection_lag=_or(settings.detection_lag, min(14 * DAY, longest)),
        merge_window=_or(settings.merge_window, min(5 * MINUTE, periods[0] // 10)),
        include_suspected=settings.include_suspected,
        compromises_since=_instant(settings.compromises_since, zone),
        compromises_until=_instant(settings.compromises_until, zone),
        rotations_since=_instant(settings.rotations_since, zone),
        has_never=settings.has_never,
    )
    assumptions = Assumptions.from_settings(settings)
    ranges = assumptions.ranges
    problem = Problem(
        periods=tuple(period / DAY for period in allowed),
        current_period=start / DAY,
        costs=assumptions.median_costs(),
        explore_share=settings.explore_share,
        planned_rounds=settings.planned_rounds,
        detection=Detection(
            ranges["detected_share"].median,
            not ranges["response_time"].stated,
            assumptions.time_to_detect,
        ),
        assumptions=assumptions,
    )
    signature = _signature(settings, problem, assumptions, allowed, start)
    freezes = [(_instant(a, zone) or 0, _instant(b, zone) or 0) for a, b in settings.freezes]
    maximum = settings.policy_maximum and span(settings.policy_maximum)
    bounds = Bounds(maximum or None, Calendar(settings.window, freezes, zone))
    return Pool(name, settings, spec, problem, assumptions, learner(problem), signature, bounds)


def _signature(
    settings: PoolSettings, problem: Problem, assumed: Assumptions, allowed: list[int], start: int
) -> str:
    """Return a digest of all that a learner's state depends on.

    State survives an upgrade only where the model means the same as before. So each release adds to
    the digest only for those settings whose meaning it introduced or changed.
    """
    costs = problem.costs
    prices = (costs.rotation, costs.breach, costs.exposure_per_day, costs.response_time)
    named: tuple[object, ...] = (settings.learner, allowed, start, prices, settings.planned_rounds)
    detection = settings.detected_share, settings.time_to_detect
    if detection != (None, None) or settings.response_time == "never":
        named += astuple(problem.detection)
    if settings.learner == "thompson" and not settings.keeps_released_model:
        named += ({name: each[:2] for name, each in assumed.ranges.items()}, assumed.steady)
    return digest(named)


def _periods(
    settings: PoolSettings, learner: type[Learner]
) -> tuple[tuple[int, ...], list[int], int, int]:
    """Return the listed periods, the allowed ones, the current one, and where advice starts."""
    shortest, longest = span(settings.shortest), span(settings.longest)
    ceiling = _or(settings.policy_maximum, NEVER)
    if settings.has_never and settings.policy_maximum is not None:
        ceiling = min(ceiling, NO_EXPIRY - 1)
    top = min(ceiling, longest)
    if settings.listed_periods is None:
        arms = [
            arm
            for low, high in ((shortest, top), (top, longest))
            if low < high
            for arm in learner.arms(low / DAY, high / DAY, settings.planned_rounds)
        ]
        periods = tuple(sorted({round(arm * DAY) for arm in arms}))
        periods = periods if periods[0] <= top else (top, *periods)
    else:
        periods = tuple(span(period) for period in settings.listed_periods)
    if settings.current_period == "never":
        # Unless a rule forbids no expiry, it takes evidence to start a schedule.
        periods, top = tuple(sorted({*periods, NO_EXPIRY})), min(ceiling, NO_EXPIRY)
    allowed = [period for period in periods if period <= top]
    if settings.current_period is not None:
        current = span(as_duration(settings.current_period))
    elif settings.listed_periods is None:
        current = min(max(_USUAL_PERIOD, shortest), top)
    else:
        current = min(allowed, key=lambda period: abs(math.log(period / _USUAL_PERIOD)))
    # What is done today may lie outside what is allowed. It is priced, but never advised.
    return periods, allowed, current, max(current, shortest) if current <= top else allowed[-1]


def _anchors(periods: tuple[int, ...], start: int, longest: int) -> list[int]:
    """Return the ages that lay out the bins. Longer periods lie among the wide bins that follow."""
    near = periods_in_view([period / DAY for period in periods], start / DAY)
    anchors = [round(period * DAY) for period in near]
    return (
        anchors if OVERRUN * max(anchors, default=0) >= longest else [*anchors, longest // OVERRUN]
    )


def _instant(moment: datetime | None, zone: tzinfo) -> int | None:
    return None if moment is None else instant(moment.replace(tzinfo=moment.tzinfo or zone))


def _or(duration: timedelta | None, default: int) -> int:
    return default if duration is None else span(duration)


def digest(value: object) -> str:
    """Return a short hash of a JSON value. It is stored, so it must never change."""
    return blake2b(orjson.dumps(value, option=orjson.OPT_SORT_KEYS), digest_size=8).hexdigest()

"""Resolve the settings into pools, with every default filled in."""

import math
from dataclasses import astuple, dataclass, replace
from datetime import UTC, datetime, timedelta, tzinfo
from difflib import get_close_matches
from hashlib import blake2b

import orjson

from rotation_advisor.advice.calendar import Calendar
from rotation_advisor.advice.dates import Bounds
from rotation_advisor.formats.attribute_file import AttributeFile
from rotation_advisor.learning import Learner, Problem
from rotation_advisor.learning.base import Detection
from rotation_advisor.learning.registry import find_learner
from rotation_advisor.learning.thompson import Thompson
from rotation_advisor.pool_rules import PoolRules
from rotation_advisor.pricing.assumptions import Assumptions
from rotation_advisor.rounds.pool_spec import PoolSpec
from rotation_advisor.settings import DEFAULT_POOL, PoolSettings, Settings
from rotation_advisor.settings.inputs import find_zone
from rotation_advisor.settings.pools import as_duration
from rotation_advisor.survival.bins import OVERRUN, periods_in_view
from rotation_advisor.text import fold_case
from rotation_advisor.units import DAY, MINUTE, NEVER, NO_EXPIRY, YEAR, instant, span

_USUAL_PERIOD = 90 * DAY


@dataclass(frozen=True, eq=False)
class Pool:
    """One population, ready to learn from."""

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
    """Those of the attribute file that its rules match."""

    @property
    def allowed(self) -> tuple[int, ...]:
        """The periods that may be advised, in milliseconds."""
        return self.spec.periods[: len(self.problem.periods)]

    @property
    def plays_to_learn(self) -> bool:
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
    return _digest(named)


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


class Pools:
    """Every pool that the settings or the events name."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._spellings = {fold_case(name): name for name in (DEFAULT_POOL, *settings.pools)}
        for rule in settings.pool_rules:
            self._spellings.setdefault(fold_case(rule.pool), rule.pool)
        ruled = (self.name_of(rule.pool) for rule in settings.pool_rules)
        self.declared = tuple(dict.fromkeys([*settings.pools, *ruled]))
        """The pools that the settings name."""
        self._zone = find_zone(settings.input.timezone)
        self.attribute_file = AttributeFile(settings)
        self._pools = {name: self._resolve(name) for name in (DEFAULT_POOL, *self.declared)}
        self.spec_of = PoolRules(settings, self.attribute_file, lambda name: self[name].spec)
        self.shortest_period = min(pool.spec.periods[0] for pool in self._pools.values())
        """Over all pools, in milliseconds."""
        shared = settings.model_dump(mode="json", exclude={"kafka", "metrics", "follow", "report"})
        self.fingerprint = _digest(shared)
        """Equal on workers that would read, count and advise alike."""

    def __getitem__(self, name: str) -> Pool:
        if name not in self._pools:
            own = self.name_of(name)
            self._pools[name] = self._resolve(name) if own == name else self._pools[own]
        return self._pools[name]

    def name_of(self, spelling: str) -> str:
        """Return a pool's name as the settings spell it, since capitals do not make another."""
        if spelling in self.settings.pools:
            return spelling
        return self._spellings.get(fold_case(spelling), spelling)

    def _resolve(self, name: str) -> Pool:
        tables, like = self.settings.pools, None
        if name != DEFAULT_POOL and name not in tables:
            others = [each for each, own in self._spellings.items() if own != name]
            close = get_close_matches(fold_case(name), others, n=1, cutoff=0.75)
            if name in self.declared:
                # A rule may name a pool that has no table, but not by a slip of the pen.
                close = [each for each in close if self._spellings[each] in tables]
            if close or (name not in self.declared and tables.keys() - {DEFAULT_POOL}):
                like = tuple(self._spellings[each] for each in close)
        pool = resolve(name, self.settings.pool(name), self._zone)
        rules = [rule for rule in self.settings.pool_rules if self.name_of(rule.pool) == name]
        matched = {fold_case(each) for rule in rules for each in rule.attributes}
        return replace(
            pool,
            currency=self.settings.report.currency,
            named_like=like,
            undated_attributes=tuple(sorted(matched & self.attribute_file.names)),
        )


def _instant(moment: datetime | None, zone: tzinfo) -> int | None:
    return None if moment is None else instant(moment.replace(tzinfo=moment.tzinfo or zone))


def _or(duration: timedelta | None, default: int) -> int:
    return default if duration is None else span(duration)


def _digest(value: object) -> str:
    return blake2b(orjson.dumps(value, option=orjson.OPT_SORT_KEYS), digest_size=8).hexdigest()

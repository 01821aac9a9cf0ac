"""`[pools.NAME]` and `[[pool_rules]]`: groups of credentials, their periods and their costs."""

from collections.abc import Callable
from datetime import datetime, timedelta
from typing import Annotated, Any, Literal, Self

from cronsim import CronSim, CronSimError
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)
from pydantic.json_schema import SkipJsonSchema

from rotation_advisor.settings.base import CommaSeparated, Duration, Instant, Section
from rotation_advisor.settings.presets import EXAMPLE_COSTS, PRESETS
from rotation_advisor.settings.ranges import (
    CostOrRange,
    DurationOrRange,
    DurationRangeOrNever,
    Never,
    ShareOrRange,
    one_of_forms,
)
from rotation_advisor.units import NO_EXPIRY

DEFAULT_POOL = "default"
MAX_POOL_NAME = 100

_PERIOD_KEYS = ("periods", "min_period", "max_period")
_EXAMPLE_PERIODS = tuple(
    timedelta(days=days) for days in (7, 14, 21, 30, 45, 60, 75, 90, 120, 150, 180, 270, 365)
)


def _pool_name(name: str) -> str:
    if not 0 < len(name) <= MAX_POOL_NAME or not name.isprintable() or name != name.strip():
        raise ValueError(
            f"a pool name is 1 to {MAX_POOL_NAME} printable characters, with no space at the ends"
        )
    return name


def _period(period: timedelta) -> timedelta:
    if not timedelta(seconds=1) <= period <= timedelta(days=36_500):
        raise ValueError("a period must lie between 1s and 100y")
    return period


def as_duration(period: timedelta | Never) -> timedelta:
    """Return a period as a duration. `"never"` becomes ten years, which is how it is priced."""
    return timedelta(milliseconds=NO_EXPIRY) if isinstance(period, str) else period


def _window(expression: str) -> str:
    example = 'such as "* 9-16 * * MON-THU" for any minute from 9:00 to 16:59 on those days'
    if len(expression.split()) != 5:
        raise ValueError(f"write five cron fields (minute, hour, day, month, weekday), {example}")
    try:
        next(CronSim(expression, datetime.fromisoformat("2000-01-01")))
    except CronSimError as error:
        raise ValueError(f"{str(error).lower()}; write a cron expression, {example}") from None
    except StopIteration:
        raise ValueError("no minute ever matches this cron expression") from None
    return expression


def _freeze(value: object, check: ValidatorFunctionWrapHandler) -> object:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError('write each freeze as a pair, like [["2026-12-18", "2027-01-05"]]')
    start, end = check(value)
    if not _is_earlier(start, end):
        raise ValueError("a freeze must end after it starts; a bare date is the start of that day")
    return start, end


def _is_earlier(one: datetime, other: datetime) -> bool:
    """Compare two times. If either has no zone, compare their wall-clock readings."""
    if one.tzinfo and other.tzinfo:
        return one < other
    return one.replace(tzinfo=None) < other.replace(tzinfo=None)


def _as_text(value: object) -> object:
    return str(value).lower() if isinstance(value, bool | int) else value


PoolName = Annotated[str, AfterValidator(_pool_name)]
Period = Annotated[Duration, AfterValidator(_period)]
PeriodOrNever = Annotated[Period | Never, one_of_forms(Period, never=True)]


class PoolSettings(Section):
    """A pool: a group of credentials that share one period.

    A pool takes from `[pools.default]` whatever it does not set, but one with periods of its own
    needs its own `current_period`. Give `rotation_cost` and at least one other cost; with none,
    examples are used and every result says so. The costs, `detected_share`, `response_time`,
    `attacker_stay` and `time_to_use` may each be a range, `[low, high]`, which is read as a 90%
    interval. Changing the learner, periods, costs or assumptions restarts the learner on all the
    evidence.
    """

    periods: Annotated[tuple[PeriodOrNever, ...], CommaSeparated] | None = None
    """The periods that may be advised, among which `"never"` means no expiry. By default, 13 from
    7 to 365 days."""
    min_period: Period | None = None
    """With `max_period`, a range in place of `periods`, in steps of about 10%."""
    max_period: Period | None = None
    """The other end of that range."""
    current_period: PeriodOrNever | None = None
    """Today's policy, which may be `"never"`. By default 90 days, or the nearest allowed period."""
    policy_maximum: Period | None = None
    """The longest period that a rule allows. Longer ones are priced, but never advised."""
    window: Annotated[str, AfterValidator(_window)] | None = None
    """A five-field cron expression for the minutes in which scheduled rotations are allowed."""
    freezes: tuple[Annotated[tuple[Instant, Instant], WrapValidator(_freeze)], ...] = ()
    """Pairs of times, from and until, in which they are not."""

    rotation_cost: CostOrRange = None
    """The cost of one rotation."""
    breach_cost: CostOrRange = None
    """The cost of one compromise, however soon it ends."""
    exposure_cost_per_day: CostOrRange = None
    """The cost of each day that an attacker keeps access."""
    detected_share: ShareOrRange = None
    """The share of compromises that you detect. By default `[0.15, 0.85]`, which is a guess; or 1
    if `response_time` is set and `attacker_stay` is not."""
    attacker_stay: DurationRangeOrNever = None
    """How long an intruder whom nobody notices goes on doing harm, on average, or `"never"` if
    intruders never leave. By default `["5d", "1000d"]`, which is a guess; or `"never"` in a pool
    that sets `response_time` and has no range, `time_to_use` or `risk_by_age`."""
    time_to_use: DurationOrRange = None
    """The mean time from a theft or leak to the first use. By default there is no delay.
    Compromises at unknown ages, as in `estimate`, are then read as thefts, whether used or not."""
    risk_by_age: Literal["learned", "steady"] = "learned"
    """With `"steady"` you vouch that old credentials are no likelier to be stolen than new ones, so
    that any period can be advised at once. It is set aside if the log clearly contradicts it."""
    response_time: DurationRangeOrNever = None
    """From a detected attacker's entry to the reset, or `"never"`. By default it is learned from
    the resets in the log, or taken to be 1 to 30 days where the log cannot show it."""
    time_to_detect: Duration | None = None
    """The mean delay in compromises dated at detection. By default, it is left uncertain."""
    loss: SkipJsonSchema[Callable[[float], float] | None] = Field(default=None, exclude=True)
    """Python only: any increasing cost of one compromise, given the days the attacker stays."""

    detection_lag: Duration | None = None
    """How long reports take to reach the log. By default 14 days, or the longest period if less."""
    history: Period | None = None
    """How long evidence keeps its full weight. By default 2 years, or 4 longest periods if more."""
    merge_window: Duration | None = None
    """Closer rotations are one. By default 5 minutes, or a tenth of the shortest period if less."""
    include_suspected: bool = False
    """Whether suspected compromises count, as evidence and for advice."""
    compromises_since: Instant | None = None
    """The date from which every detected compromise is in the log. By default it is inferred."""
    compromises_until: Instant | None = None
    """The date up to which they are."""
    rotations_since: Instant | None = None
    """The date from which every rotation is in the log."""

    family: PoolName | None = None
    """Pools of one family learn together, as far as the evidence shows them to be alike."""
    learner: str = "thompson"
    """The algorithm that chooses the period."""
    explore_share: float = Field(default=0.1, ge=0, le=1)
    """The largest share of rounds that may try a longer period. 0 turns trials off."""
    detect_changes: bool = True
    """Whether to follow lasting changes of rate, and allow for bursts."""
    planned_rounds: int = Field(default=100_000, ge=10, le=10**12)
    """The number of rounds that the paper's learners plan for (T)."""

    catch_up: Duration = timedelta(days=14)
    """The time over which the rotations of overdue credentials are spread."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        bounds = (self.min_period, self.max_period)
        if self.periods is not None:
            if bounds != (None, None):
                raise ValueError("give either periods, or min_period and max_period, not both")
            if not 1 <= len(self.periods) <= 500:
                raise ValueError("periods must list between 1 and 500 periods")
        if bounds.count(None) == 1:
            raise ValueError("a range needs both min_period and max_period")
        if self.min_period and self.max_period and self.min_period >= self.max_period:
            raise ValueError("min_period must be shorter than max_period")
        since, until = self.compromises_since, self.compromises_until
        if since and until and not _is_earlier(since, until):
            raise ValueError("compromises_since must be earlier than compromises_until")
        stay, delay = self.response_time, self.time_to_detect
        stay = stay[1] if isinstance(stay, tuple) else stay
        if isinstance(stay, timedelta) and delay is not None and delay > stay:
            raise ValueError("time_to_detect cannot exceed response_time, which includes it")
        return self

    def _check_after_inheriting(self) -> Self:
        """Run the checks that need the values inherited from the default pool."""
        if self.merge_window is not None and self.merge_window >= self.shortest:
            raise ValueError("merge_window must be shorter than the shortest period")
        if self.policy_maximum is not None and self.policy_maximum < self.shortest:
            raise ValueError("policy_maximum is below the shortest period, so none is allowed")
        periods = (*(self.periods or ()), self.max_period, self.current_period)
        finite = [period for period in periods if isinstance(period, timedelta)]
        if self.has_never and any(period >= as_duration("never") for period in finite):
            raise ValueError(
                '"never" is priced as ten years, so every other period must be shorter'
            )
        if self.policy_maximum is not None and self.periods == ("never",):
            raise ValueError('policy_maximum rules out "never", so list another period too')
        if self.gives_costs:
            if self.rotation_cost is None:
                raise ValueError("rotation_cost is missing; costs only mean something together")
            if (self.breach_cost, self.exposure_cost_per_day, self.loss) == (None, None, None):
                raise ValueError("give breach_cost, exposure_cost_per_day or both")
        return self

    @property
    def gives_costs(self) -> bool:
        """Whether any cost is set. If none is, `EXAMPLE_COSTS` are used."""
        return self.loss is not None or any(getattr(self, key) is not None for key in EXAMPLE_COSTS)

    @property
    def example_costs(self) -> bool:
        """Whether the costs are examples: either none is set, or they equal those of a preset."""
        costs = tuple(getattr(self, key) for key in EXAMPLE_COSTS)
        return not self.gives_costs or any(costs == each.costs for each in PRESETS.values())

    @property
    def keeps_released_model(self) -> bool:
        """Whether the pool is priced with the cost model of release 0.2.0.

        This holds if it sets `response_time` and uses no assumption that was added later. In that
        model, an undetected intruder stays until the next rotation.
        """
        ranged = (*EXAMPLE_COSTS, "detected_share", "response_time")
        return (
            self.response_time is not None
            and not any(isinstance(getattr(self, key), tuple) for key in ranged)
            and (self.attacker_stay, self.time_to_use, self.risk_by_age) == (None, None, "learned")
        )

    @property
    def has_never(self) -> bool:
        """Whether `"never"` is among the periods, or is the current one."""
        return "never" in (*(self.periods or ()), self.current_period)

    @property
    def listed_periods(self) -> tuple[timedelta, ...] | None:
        """The allowed periods in ascending order, or `None` for a range."""
        if self.min_period is not None:
            return None
        return tuple(sorted(set(map(as_duration, self.periods or _EXAMPLE_PERIODS))))

    @property
    def shortest(self) -> timedelta:
        """The shortest allowed period."""
        return self.min_period or min(self.listed_periods or ())

    @property
    def longest(self) -> timedelta:
        """The longest allowed period."""
        return self.max_period or max(self.listed_periods or ())


WholePool = Annotated[PoolSettings, AfterValidator(PoolSettings._check_after_inheriting)]
"""A pool's settings after it has inherited from the default pool."""


class PoolRule(Section):
    """Sends credentials to a pool, unless their events name one.

    The first rule whose patterns all match decides. Patterns are shell-style and ignore case.
    """

    pool: PoolName
    """Without a table of its own, it has the default pool's settings."""
    subject: str = "*"
    """A pattern for the owner, such as `adm-*`."""
    credential: str = "*"
    """One for the credential, such as `AKIA*`."""
    source: str = "*"
    """One for the event's source."""
    scope: str = "*"
    """One for the account, domain or machine."""
    attributes: dict[
        Annotated[str, Field(min_length=1)], Annotated[str, BeforeValidator(_as_text)]
    ] = Field(default_factory=dict)
    """Patterns by attribute, as in `{ mfa = "false" }`. A missing one matches only `""`."""


def inherit(default: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """Fill one pool's table from the default pool's.

    A pool with periods of its own takes neither the default's periods nor its current period.
    """
    if any(key in own for key in _PERIOD_KEYS):
        apart = (*_PERIOD_KEYS, "current_period")
        default = {key: value for key, value in default.items() if key not in apart}
    return default | own

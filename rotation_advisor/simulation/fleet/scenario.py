"""The parameters of a simulated organisation. Durations are in milliseconds."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime

from rotation_advisor.errors import SettingsError
from rotation_advisor.settings import DEFAULT_POOL
from rotation_advisor.simulation.attack_times import AttackTimes, exponential
from rotation_advisor.units import DAY, YEAR, instant

CAMPAIGN_LENGTH = 5 * DAY
CAMPAIGN_FACTOR = 15.0


@dataclass(frozen=True)
class Surge:
    """A time during which the hazard at every age is multiplied by `factor`."""

    after: int
    """When it begins, measured from the start of the simulation."""
    length: int
    factor: float


@dataclass(frozen=True)
class Group:
    """A share of the credentials, picked at random, whose hazard is multiplied by `factor`."""

    share: float
    factor: float
    attribute: str = ""
    """The attribute that marks the members in the log. If it is empty, they are not marked."""
    value: str = "true"

    @property
    def other_value(self) -> str:
        """The attribute's value for credentials outside the group."""
        return {"true": "false", "false": "true"}.get(self.value, "other")


@dataclass(frozen=True)
class Scenario:
    """A fleet of credentials, its attackers and its habits."""

    credentials: int
    risk: AttackTimes
    """The distribution of the age at compromise, whether or not it is detected."""
    duration: int = 3 * YEAR
    report_lag: int = 10 * DAY
    """The longest delay from a compromise to its report. Delays are uniformly distributed."""
    time_to_detect: int | None = None
    """If set, delays are exponentially distributed with this mean, and `report_lag` is unused."""
    detected_share: float = 1.0
    """The share of compromises that are detected. The others are never reported."""
    attacker_stay: int | None = None
    """The mean of the exponential times after which intruders leave. By default they never do."""
    dated_at_detection: bool = False
    """Whether the log gives only the time of detection. If the round ends first, none is logged."""
    reset_after: int | None = None
    """How long after a detection the credential is reset, whatever the advice and the owner."""
    ignoring: float = 0.0
    """The share of credentials whose owners ignore all advice and keep the current period."""
    habit_spread: float = 0.3
    """How much those owners' rounds vary: the standard deviation of the logarithm of the length."""
    reaction: int = 0
    """How long after the advised date the owners who follow advice rotate."""
    surges: tuple[Surge, ...] = ()
    """Lasting changes of rate, which move the best period."""
    campaigns: tuple[Surge, ...] = ()
    """One-off bursts of attacks, which do not move the best period."""
    campaigns_per_year: float = 0.0
    """Further campaigns at random times, each of the standard length and factor."""
    groups: tuple[Group, ...] = ()
    """Membership of each group is drawn independently, and the factors multiply."""
    pool: str = DEFAULT_POOL
    start: int = instant(datetime(2020, 1, 6, tzinfo=UTC))
    seed: int = 0

    def level(self, now: int) -> float:
        """Return the hazard's long-run multiplier at an instant, which sets the best period."""
        elapsed = now - self.start
        lasting = math.prod(s.factor for s in self.surges if 0 < elapsed - s.after <= s.length)
        # Recurring campaigns add to the long-run rate. Overlapping ones count only once.
        covered = -math.expm1(-self.campaigns_per_year * CAMPAIGN_LENGTH / YEAR)
        return lasting * (1 + covered * (CAMPAIGN_FACTOR - 1))


def yearly_rate(rate: float) -> AttackTimes:
    """Return the attack times of `rate` compromises per credential and year, at any age."""
    if not 0 < rate < math.inf:
        raise SettingsError("the yearly rate must be above 0")
    return exponential(YEAR / DAY / rate)

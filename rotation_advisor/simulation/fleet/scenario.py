"""What a made-up organisation is like. Durations are in milliseconds."""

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
    """From the start of the simulation."""
    length: int
    factor: float


@dataclass(frozen=True)
class Group:
    """A share of the credentials, picked at random, whose hazard is multiplied by `factor`."""

    share: float
    factor: float
    attribute: str = ""
    """With none, the log does not show who is in the group."""
    value: str = "true"

    @property
    def other_value(self) -> str:
        """What the other credentials have."""
        return {"true": "false", "false": "true"}.get(self.value, "other")


@dataclass(frozen=True)
class Scenario:
    """A fleet of credentials, its attackers and its habits."""

    credentials: int
    risk: AttackTimes
    """Of all compromises, detected or not."""
    duration: int = 3 * YEAR
    report_lag: int = 10 * DAY
    """Each compromise is reported after a time that is uniform up to this."""
    time_to_detect: int | None = None
    """Instead, the mean of exponential times from entry to detection."""
    detected_share: float = 1.0
    """The others are never reported."""
    attacker_stay: int | None = None
    """The mean of the exponential times after which intruders leave. By default they never do."""
    dated_at_detection: bool = False
    """Whether the log gives only the detection. A round that ends before it then shows nothing."""
    reset_after: int | None = None
    """How long after a detection the credential is reset, whatever the advice and the owner."""
    ignoring: float = 0.0
    """The share of credentials whose owners ignore all advice and keep the current period."""
    habit_spread: float = 0.3
    """How far their rounds stray from it: the standard deviation of the logarithm."""
    reaction: int = 0
    """How long after the advised date the others rotate."""
    surges: tuple[Surge, ...] = ()
    """Lasting changes, which move the best period."""
    campaigns: tuple[Surge, ...] = ()
    """One-off bursts, which do not."""
    campaigns_per_year: float = 0.0
    """Further campaigns at random times, each of the standard length and factor."""
    groups: tuple[Group, ...] = ()
    """They are drawn apart from one another, and their factors multiply."""
    pool: str = DEFAULT_POOL
    start: int = instant(datetime(2020, 1, 6, tzinfo=UTC))
    seed: int = 0

    def level(self, now: int) -> float:
        """Return the multiple of the hazard that a period should be chosen for at an instant."""
        elapsed = now - self.start
        lasting = math.prod(s.factor for s in self.surges if 0 < elapsed - s.after <= s.length)
        # Campaigns that keep coming are part of the long-run rate. They do not stack.
        covered = -math.expm1(-self.campaigns_per_year * CAMPAIGN_LENGTH / YEAR)
        return lasting * (1 + covered * (CAMPAIGN_FACTOR - 1))


def yearly_rate(rate: float) -> AttackTimes:
    """Return the attack times of `rate` compromises per credential and year, at any age."""
    if not 0 < rate < math.inf:
        raise SettingsError("the yearly rate must be above 0")
    return exponential(YEAR / DAY / rate)

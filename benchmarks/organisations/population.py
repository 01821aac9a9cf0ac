"""The organisations on which the advice is judged. Times are in days.

This population was fixed before the advisor was measured on it. Do not tune it.
"""

import math
import random
from dataclasses import dataclass
from typing import NamedTuple

PERIODS = (7, 14, 21, 30, 45, 60, 75, 90, 120, 150, 180, 270, 365)


class Prices(NamedTuple):
    """What one rotation, one breach and one day of an intruder's access cost."""

    rotation: float
    breach: float
    day: float


BELIEVED_PRICES = Prices(20, 2000, 100)
"""What every organisation thinks that it pays. Each true price is up to threefold off."""


@dataclass(frozen=True)
class Organisation:
    """Everything that is true of one organisation, most of which its log does not show."""

    seed: int
    credentials: int
    log_days: int
    period: int
    thefts_per_year: float
    """Per credential, whatever its age."""
    prices: Prices
    detected_share: float
    days_to_detect: float
    """The mean, from the intruder's entry."""
    days_to_reset: float
    """The mean, from the detection."""
    median_stay: float
    """How long intruders stay if nothing evicts them. It is infinite if they never leave."""
    days_unused: float
    """The mean time from a theft to the first use of the stolen value."""
    survives_rotation: float
    """The chance that an intruder keeps access through a scheduled rotation."""
    reported_after_rotation: float
    """The chance that an attack is still detected once a rotation has ended it."""
    dated_at_detection: bool
    false_alerts_per_year: float
    turnover_per_year: float
    repeat_victim_factor: float
    """Every tenth account is attacked this many times as often as the others."""

    @property
    def mean_stay(self) -> float:
        """The mean of the stays, which are log-normal with a spread of 1."""
        return self.median_stay * math.exp(0.5)


def organisation(seed: int) -> Organisation:
    """Draw one organisation. The published figures are for the seeds 0 to 179."""
    rng = random.Random(f"organisation {seed}")

    def by_ratio(low: float, high: float) -> float:
        return math.exp(rng.uniform(math.log(low), math.log(high)))

    thefts, share = rng.uniform(0.02, 0.08), rng.uniform(0.1, 0.9)
    return Organisation(
        seed=seed,
        credentials=rng.randint(1000, 5000),
        log_days=rng.choice([365, 730]),
        period=(90, 180, 365)[seed % 3],
        thefts_per_year=thefts,
        prices=Prices(*(price * by_ratio(1 / 3, 3) for price in BELIEVED_PRICES)),
        detected_share=share,
        days_to_detect=by_ratio(1, 20),
        days_to_reset=by_ratio(0.1, 3),
        median_stay=by_ratio(2, 200) if seed % 4 else math.inf,
        days_unused=by_ratio(2, 30) if rng.random() < 1 / 3 else 0,
        survives_rotation=rng.uniform(0, 0.2),
        reported_after_rotation=rng.choice([0, rng.random()]),
        dated_at_detection=rng.random() < 0.5,
        false_alerts_per_year=rng.uniform(0, 0.2) * thefts * share,
        turnover_per_year=rng.uniform(0.05, 0.25),
        repeat_victim_factor=rng.uniform(1, 5),
    )


def threefold_costs(believed: Prices = BELIEVED_PRICES) -> dict[str, list[float]]:
    """Return the believed prices as settings, each as a range from a third to three times."""
    names = "rotation_cost", "breach_cost", "exposure_cost_per_day"
    return {name: [p / 3, 3 * p] for name, p in zip(names, believed, strict=True)}


def rough_share(org: Organisation) -> dict[str, list[float]]:
    """Return a range around a guess at the detected share, whose odds are up to twofold off."""
    error = 2 ** random.Random(f"share {org.seed}").uniform(-1, 1)
    odds = error * org.detected_share / (1 - org.detected_share)
    return {"detected_share": [end / (1 + end) for end in (odds / 2, odds * 2)]}


def rough_stay(org: Organisation) -> dict[str, str | list[str]]:
    """Return a threefold range around a guess at the mean stay, which is up to threefold off."""
    if org.median_stay == math.inf:
        return {"attacker_stay": "never"}
    guess = org.mean_stay * 3 ** random.Random(f"stay {org.seed}").uniform(-1, 1)
    return {"attacker_stay": [f"{guess / 3:.2f}d", f"{guess * 3:.2f}d"]}

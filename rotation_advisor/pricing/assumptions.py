"""The costs and the assumptions of one pool, each as a range. Durations are in days."""

import math
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import timedelta
from functools import cache
from statistics import NormalDist
from typing import Any, NamedTuple, Self

import numpy as np

from rotation_advisor.arrays import Floats
from rotation_advisor.pricing.paper_model import Costs
from rotation_advisor.settings.pools import PoolSettings
from rotation_advisor.settings.presets import EXAMPLE_COSTS
from rotation_advisor.survival.gamma import Z_95

DEFAULTS: dict[str, tuple[float, float]] = {
    **dict.fromkeys(EXAMPLE_COSTS, (0, 0)),
    "detected_share": (0.15, 0.85),
    "attacker_stay": (5, 1000),
    "time_to_use": (0, 0),
    # Used only where the log has no resets from which to learn it.
    "response_time": (1, 30),
}
"""The range of each assumption that the settings leave out. These are guesses."""

Values = Mapping[str, Floats]
"""For each setting, a column with one value per scenario, or a single value for all scenarios."""

_SHARES = ("detected_share",)
_MAX_SHARE = 0.99
"""Replaces 1 at the upper end of a range of shares, where the odds would be infinite."""


class Range(NamedTuple):
    """A 90% interval. It is log-normal, or logit-normal for a share. Infinity means never."""

    low: float
    high: float
    stated: bool = True
    """Whether the settings give it."""
    is_share: bool = False

    @classmethod
    def of(cls, setting: str, given: Any) -> Self:
        """Return the range of a value as `PoolSettings` holds it."""
        low, high = map(_number, given if isinstance(given, tuple) else (given, given))
        return cls(low, high, True, setting in _SHARES)

    @property
    def exact(self) -> bool:
        """Whether it is a single value."""
        return self.low == self.high

    @property
    def median(self) -> float:
        """The middle of the range, on its own scale."""
        return float(f"{self.at(np.zeros(1))[0]:.15g}")

    def at(self, scores: Floats) -> Floats:
        """Return the values that lie at some standard normal scores."""
        if self.exact:
            return np.full_like(scores, self.low)
        ends = np.array([self.low, self.high], float)
        if self.is_share:
            ends[1] = min(self.high, max(_MAX_SHARE, (1 + self.low) / 2))
            ends /= 1 - ends
        low, high = np.log(ends)
        values = np.exp((low + high) / 2 + (high - low) / (2 * Z_95) * scores)
        return np.asarray(values / (1 + values) if self.is_share else values)


@dataclass(frozen=True)
class Assumptions:
    """Everything that goes into a price and does not come from the log."""

    ranges: Mapping[str, Range]
    """By setting, for every key of `DEFAULTS`."""
    steady: bool = False
    """Whether the settings declare that risk does not depend on a credential's age."""
    time_to_detect: float | None = None
    """The mean delay of compromises that are dated at detection, if it is known."""
    loss: Callable[[float], float] | None = None
    """A further cost of one compromise, given the days for which the intruder stays."""

    @classmethod
    def from_settings(cls, settings: PoolSettings) -> Self:
        """Fill in whatever a pool's settings leave out."""
        defaults = dict(DEFAULTS)
        if not settings.gives_costs:
            defaults |= {name: (cost, cost) for name, cost in EXAMPLE_COSTS.items()}
        if settings.response_time is not None and settings.attacker_stay is None:
            defaults["detected_share"] = 1, 1
        if settings.keeps_released_model:
            defaults["attacker_stay"] = math.inf, math.inf
        ranges = {}
        for name, default in defaults.items():
            given = getattr(settings, name)
            assumed = Range(*default, False, name in _SHARES)
            ranges[name] = assumed if given is None else Range.of(name, given)
        delay = None if settings.time_to_detect is None else _number(settings.time_to_detect)
        return cls(ranges, settings.risk_by_age == "steady", delay, settings.loss)

    @classmethod
    def from_costs(
        cls, costs: Costs, share: float, learn_response: bool, time_to_detect: float | None
    ) -> Self:
        """Return exact assumptions under which an undetected intruder stays until the rotation."""
        exact = {
            "rotation_cost": costs.rotation,
            "breach_cost": costs.breach,
            "exposure_cost_per_day": costs.exposure_per_day,
            "detected_share": share,
            "attacker_stay": math.inf,
            **({} if learn_response else {"response_time": costs.response_time}),
        }
        ranges = {name: Range(*ends, stated=False) for name, ends in DEFAULTS.items()}
        ranges |= {name: Range(value, value) for name, value in exact.items()}
        return cls(ranges, False, time_to_detect, costs.loss)

    def median_costs(self) -> Costs:
        """Return the prices of the paper's model, for learners that take single values."""
        response = self.ranges["response_time"]
        rotation, breach, exposure = (self.ranges[name].median for name in EXAMPLE_COSTS)
        stay = response.median if response.stated else math.inf
        return Costs(rotation, breach, exposure, stay, self.loss)

    def medians(self) -> Values:
        """Return the one scenario in which every assumption is in the middle of its range."""
        return {name: np.full((1, 1), each.median) for name, each in self.ranges.items()}

    def draw(self, count: int) -> Values:
        """Return `count` independent scenarios. They are the same in every call."""
        return {
            name: np.full((1, 1), each.low, float) if each.exact else each.at(_scores(name, count))
            for name, each in self.ranges.items()
        }


@cache
def _scores(name: str, count: int) -> Floats:
    """Return a column of evenly spread normal scores, in an order that depends on the name.

    This is Latin hypercube sampling. Changing one range leaves the draws of the others alone.
    """
    scores = [NormalDist().inv_cdf((index + 0.5) / count) for index in range(count)]
    return np.random.default_rng(zlib.crc32(name.encode())).permutation(scores)[:, None]


def _number(value: Any) -> float:
    if isinstance(value, timedelta):
        return value / timedelta(days=1)
    return math.inf if value == "never" else float(value)

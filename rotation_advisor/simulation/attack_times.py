"""Distributions of the time that an attack takes, in days, and the text that names one.

    weibull:shape=2,scale=10        exponential:mean=90d        uniform:low=2,high=5
    lognormal:median=5,sigma=0.5    file:observed.txt           never
    0.1*uniform:low=0,high=12h + 0.9*never

A time is a number of days or a duration such as `12h`. Any value may be a span, `scale=1..20`,
which a simulation sweeps across its trials.
"""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from inspect import signature
from pathlib import Path
from statistics import NormalDist
from typing import Protocol

import numpy as np

from rotation_advisor.arrays import Floats
from rotation_advisor.errors import SettingsError
from rotation_advisor.units import DAY, parse_duration, span


class AttackTimes(Protocol):
    """A distribution on [0, infinity]. Infinity is an attack that never succeeds."""

    def cdf(self, ages: Floats) -> Floats:
        """Return the chance that the attack time is at most each age."""

    def quantile(self, chances: Floats) -> Floats:
        """Return the least age at which `cdf` reaches each chance in [0, 1)."""

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        """Return `count` independent attack times."""
        return self.quantile(rng.random(count))


@dataclass(frozen=True)
class Weibull(AttackTimes):
    """F(a) = 1 - exp(-(a / scale)^shape). The hazard rises with age if the shape is above 1."""

    shape: float
    scale: float

    def __post_init__(self) -> None:
        _require(self.shape > 0 and self.scale > 0, "shape and scale must be above 0")

    def cdf(self, ages: Floats) -> Floats:
        """See `AttackTimes`."""
        with np.errstate(over="ignore"):
            return np.asarray(-np.expm1(-((ages / self.scale) ** self.shape)))

    def quantile(self, chances: Floats) -> Floats:
        """See `AttackTimes`."""
        with np.errstate(over="ignore"):
            return np.asarray(self.scale * (-np.log1p(-chances)) ** (1 / self.shape))


def exponential(mean: float) -> Weibull:
    """Return the distribution with a constant hazard, in which age says nothing about risk."""
    _require(mean > 0, "mean must be above 0")
    return Weibull(shape=1, scale=mean)


@dataclass(frozen=True)
class Uniform(AttackTimes):
    """Every time between `low` and `high` is as likely as any other."""

    low: float
    high: float

    def __post_init__(self) -> None:
        _require(0 <= self.low < self.high, "low must be at least 0 and below high")

    def cdf(self, ages: Floats) -> Floats:
        """See `AttackTimes`."""
        return np.clip((ages - self.low) / (self.high - self.low), 0, 1)

    def quantile(self, chances: Floats) -> Floats:
        """See `AttackTimes`."""
        return self.low + chances * (self.high - self.low)


@dataclass(frozen=True)
class LogNormal(AttackTimes):
    """The logarithm of the time is normal, with standard deviation `sigma`."""

    median: float
    sigma: float

    def __post_init__(self) -> None:
        _require(self.median > 0 and self.sigma > 0, "median and sigma must be above 0")

    def cdf(self, ages: Floats) -> Floats:
        """See `AttackTimes`."""
        with np.errstate(divide="ignore"):
            scores = np.log(ages / self.median) / self.sigma
        return _elementwise(math.erfc, -scores / math.sqrt(2)) / 2

    def quantile(self, chances: Floats) -> Floats:
        """See `AttackTimes`."""
        scores = _elementwise(NormalDist().inv_cdf, np.maximum(chances, 1e-300))
        return np.asarray(self.median * np.exp(self.sigma * scores))

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        """See `AttackTimes`."""
        return rng.lognormal(math.log(self.median), self.sigma, count)


@dataclass(frozen=True)
class Never(AttackTimes):
    """No attack succeeds. In a mixture, the share of rounds that nobody attacks."""

    def cdf(self, ages: Floats) -> Floats:
        """See `AttackTimes`."""
        return np.zeros_like(ages, dtype=np.float64)

    def quantile(self, chances: Floats) -> Floats:
        """See `AttackTimes`."""
        return np.full_like(chances, np.inf, dtype=np.float64)


class Observed(AttackTimes):
    """Each of the given times is equally likely."""

    def __init__(self, times: Floats) -> None:
        _require(len(times) > 0, "there are no times")
        _require(bool((times >= 0).all()), "a time cannot be negative")
        self.times = np.sort(times)

    def cdf(self, ages: Floats) -> Floats:
        """See `AttackTimes`."""
        return np.asarray(np.searchsorted(self.times, ages, side="right") / len(self.times))

    def quantile(self, chances: Floats) -> Floats:
        """See `AttackTimes`."""
        ranks = np.ceil(chances * len(self.times)).astype(np.intp)
        return np.asarray(self.times[np.maximum(ranks - 1, 0)])


@dataclass(frozen=True)
class Mixture(AttackTimes):
    """Each attack time comes from one of `parts`, chosen with the chances in `weights`."""

    weights: tuple[float, ...]
    parts: tuple[AttackTimes, ...]

    def __post_init__(self) -> None:
        _require(min(self.weights) > 0, "a weight must be above 0")
        total = sum(self.weights)
        _require(math.isclose(total, 1), f"the weights add up to {total:g}, not 1")

    def cdf(self, ages: Floats) -> Floats:
        """See `AttackTimes`."""
        pairs = zip(self.weights, self.parts, strict=True)
        return np.asarray(sum(weight * part.cdf(ages) for weight, part in pairs))

    def quantile(self, chances: Floats) -> Floats:
        """See `AttackTimes`."""
        # Bisect on the floats' bit patterns. For positive floats these sort in the same order, so
        # the search ends on the exact age.
        low = np.full(np.shape(chances), -1, dtype=np.int64)
        high = np.full(np.shape(chances), np.inf).view(np.int64)
        with np.errstate(over="ignore"):
            while (high - low > 1).any():
                middle = np.asarray(high - (high - low) // 2)
                reached = self.cdf(middle.view(np.float64)) >= chances
                low, high = np.where(reached, low, middle), np.where(reached, middle, high)
        return high.view(np.float64)

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        """See `AttackTimes`."""
        chosen = np.searchsorted(np.cumsum(self.weights)[:-1], rng.random(count), side="right")
        times = np.empty(count)
        for index, part in enumerate(self.parts):
            here = chosen == index
            times[here] = part.sample(rng, int(here.sum()))
        return times


_FAMILIES: dict[str, Callable[..., AttackTimes]] = {
    "weibull": Weibull,
    "exponential": exponential,
    "uniform": Uniform,
    "lognormal": LogNormal,
    "never": Never,
}
_UNITLESS = ("shape", "sigma")
_NEXT_PART = re.compile(r"(?<![0-9.][eE])\+(?=\s*[0-9.][0-9.eE-]*\s*\*)")
_WEIGHTED = re.compile(r"\s*([0-9.][0-9.eE-]*)\s*\*(.*)", re.DOTALL)


def parse_attack_times(text: str, position: float = 0.5) -> AttackTimes:
    """Read a distribution, written as in the module's docstring.

    Args:
        text: The distribution.
        position: Which value to take from a span such as `1..20`, from 0 (first) to 1 (last).

    Raises:
        SettingsError: The text, or a file that it names, cannot be used.
    """
    try:
        terms = _NEXT_PART.split(text)
        weighted = [match for term in terms if (match := _WEIGHTED.fullmatch(term))]
        if len(terms) == 1 and not weighted:
            return _parse_part(text, position)
        _require(len(weighted) == len(terms), "each part of a mixture needs a weight, as in 0.3*")
        return Mixture(
            tuple(_number(match[1]) for match in weighted),
            tuple(_parse_part(match[2], position) for match in weighted),
        )
    except ValueError as error:
        raise SettingsError(f"cannot use the distribution {text!r}: {error}") from None


def parse_days(text: str) -> float:
    """Read a number of days or a duration such as `12h`, or raise `ValueError`."""
    if text.strip().endswith(("s", "m", "h", "d", "w", "y")):
        return span(parse_duration(text)) / DAY
    return _number(text)


def _parse_part(text: str, position: float) -> AttackTimes:
    name, _, rest = (piece.strip() for piece in text.partition(":"))
    if name == "file":
        return _read_times(Path(rest))
    _require(name in _FAMILIES, f"{name!r} is not one of {', '.join(_FAMILIES)}, file")
    wanted = list(signature(_FAMILIES[name]).parameters)
    given = [item.partition("=") for item in rest.split(",")] if rest else []
    form = f"{name}:{','.join(f'{key}=NUMBER' for key in wanted)}".rstrip(":")
    _require(sorted(key.strip() for key, _, _ in given) == sorted(wanted), f"write it as {form}")
    values = {}
    for key, _, value in given:
        read = _number if key.strip() in _UNITLESS else parse_days
        first, dots, last = value.partition("..")
        low, high = read(first), read(last if dots else first)
        values[key.strip()] = low + position * (high - low)
    return _FAMILIES[name](**values)


def _read_times(path: Path) -> Observed:
    """Read one time a line. `never` is a round with no attack; `#` starts a comment."""
    try:
        lines = path.read_text(encoding="utf-8-sig").splitlines()
    except OSError as error:
        raise ValueError(f"the file cannot be read: {error.strerror}") from None
    times = []
    for number, line in enumerate(lines, 1):
        if text := line.partition("#")[0].strip():
            try:
                times.append(math.inf if text == "never" else parse_days(text))
                _require(times[-1] >= 0, "a time cannot be negative")
            except ValueError as error:
                raise ValueError(f"line {number}: {error}") from None
    return Observed(np.array(times))


def _number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    _require(math.isfinite(value), f"{text.strip()[:40]!r} is not a number")
    return value


def _elementwise(function: Callable[[float], float], values: Floats) -> Floats:
    """Apply a scalar function to each element of an array."""
    return np.asarray(np.vectorize(function, otypes=[np.float64])(values))


def _require(condition: bool, complaint: str) -> None:
    if not condition:
        raise ValueError(complaint)

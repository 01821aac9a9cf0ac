"""The posterior over the hazard of compromise at each age, by Bayesian model averaging.

Each model is weighted by its marginal likelihood. There are two kinds of model: each smooth shape
from `shapes.py` combined with each plausible detection delay, and the piecewise constant hazards of
`steps.py`. With few compromises the result is close to a constant hazard, and with many it follows
the data.

Compromises at unknown ages add one term to the likelihood, based on the pool's age distribution.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from rotation_advisor.arrays import Floats, Mask
from rotation_advisor.survival.counts import Weighted
from rotation_advisor.survival.delays import Delay
from rotation_advisor.survival.gamma import gamma_draws, gamma_quantile
from rotation_advisor.survival.shapes import shape_library
from rotation_advisor.survival.steps import Steps, log_evidence

_PRIOR_OF_STEPS = 0.2
_LEVEL_SHAPE = 0.5
"""Jeffreys' prior on the level, which amounts to half a compromise and no time at risk."""
_SHAPE_PRIOR_WEIGHT, _STEPS_PRIOR_WEIGHT = 100, 10
"""With this many compromises, an age bin's own count weighs as much as the model's value there."""
_STEP_SAMPLE = 400
_NEGLIGIBLE_TIME_SHARE = 0.01
_MOST_BINS = 200
_NO_DELAY = {Delay(0): 1.0}


@dataclass(frozen=True)
class Hazards:
    """Draws of the hazard of detected compromise, per day. Each row is a draw."""

    edges: Floats
    of_entry: Floats
    """The hazard by the age bin in which the attacker gets in."""
    as_dated: Floats
    """The hazard by the age bin in which the log dates the compromise."""
    delays: NDArray[np.intp]
    """Each draw's detection delay, as an index into `Posterior.delays`."""

    @classmethod
    def together(cls, parts: Sequence["Hazards"]) -> "Hazards":
        """Return the draws of several posteriors that have the same bins and delays."""
        if len(parts) == 1:
            return parts[0]
        columns = zip(*((part.of_entry, part.as_dated, part.delays) for part in parts), strict=True)
        return cls(parts[0].edges, *map(np.concatenate, columns))


class Posterior:
    """The models' weights, given one pool's evidence.

    Args:
        edges: The edges of the evidence's age bins, in days.
        evidence: Time at risk and compromises per bin.
        longest: The longest allowed period, which sets the scale of the shapes.
        delays: The prior over detection delays.
    """

    def __init__(
        self,
        edges: Floats,
        evidence: Weighted,
        longest: float,
        delays: Mapping[Delay, float] = _NO_DELAY,
    ) -> None:
        starts = np.arange(0, len(edges) - 1, -(-(len(edges) - 1) // _MOST_BINS))
        self.edges = np.append(edges[starts], edges[-1])
        # The last bin may be open-ended. Its hazard is taken at its start.
        self.edges[-1] = min(self.edges[-1], max(2 * self.edges[-2], longest))
        self._at_risk = np.add.reduceat(evidence.at_risk, starts)
        unaged = np.zeros_like(self._at_risk)
        if evidence.unaged_at_risk is not None:
            unaged = np.add.reduceat(evidence.unaged_at_risk, starts)
        if not self._at_risk.any():
            # With no time at known ages, substitute a tiny fraction of the time at unknown ages, or
            # one round if there is none of that either.
            self._at_risk = (
                1e-6 * unaged if unaged.any() else np.diff(self.edges) * (self.edges[:-1] < longest)
            )
        self._unaged, self._unaged_hits = unaged, evidence.unaged_compromises
        self._by_bin = hits = np.add.reduceat(evidence.compromises, starts).astype(float)
        self._hits, self._level_variance = float(hits.sum()), evidence.level_variance

        late = round(evidence.dated_at_detection, 1)
        delays = delays if late else _NO_DELAY
        self.delays = tuple(delays)
        self._library = library = _library(self.edges.tobytes(), longest, self.delays, late)
        time = self._at_risk.sum()
        overall = (evidence.total_compromises + _LEVEL_SHAPE) / (time + unaged.sum())
        # With the level integrated out, a shape's likelihood depends only on the compromises' ages.
        expected = (library.kernels @ self._at_risk) @ library.shapes.T
        fit = library.logs @ hits.astype(np.float32) - self._hits * np.log(expected / time)
        fit += np.log((1 - _PRIOR_OF_STEPS) * np.outer([*delays.values()], library.prior))
        fit += log_evidence(time, np.array(self._hits), _LEVEL_SHAPE, overall)

        # A delay would blur the steps, so the step model is combined only with the shortest delay.
        self._steps = Steps(self._at_risk, hits, overall)
        shortest = self.delays[0]
        delay_prior = sum(chance for delay, chance in delays.items() if delay.mean == shortest.mean)
        logs = np.append(fit, self._steps.log_evidence + np.log(_PRIOR_OF_STEPS * delay_prior))
        self._step_weights: tuple[Floats, Floats] | None = None
        if self._unaged_hits or unaged.sum() > _NEGLIGIBLE_TIME_SHARE * time:
            expected_unaged = (library.kernels @ unaged) @ library.shapes.T
            logs[:-1] += self._fit_unaged(expected, expected_unaged).ravel()
            # The step model has no closed form for this term, so use importance sampling.
            sample = self._steps.draw(np.random.default_rng(0), _STEP_SAMPLE, _STEP_SAMPLE) + 1e-300
            terms = self._fit_unaged(sample @ self._at_risk, sample @ unaged)
            chances = np.exp(terms - terms.max())
            logs[-1] += terms.max() + np.log(chances.mean())
            self._step_weights = sample, np.cumsum(chances / chances.sum())
        weights = np.exp(logs - logs.max())
        self._cumulative = np.cumsum(weights / weights.sum())
        # The first shape of the library is the steady one.
        steady = logs[: -1 : len(library.shapes)]
        self._chance_of_steady = float(np.exp(steady - logs.max()).sum() / weights.sum())
        self._delays_if_steady = np.exp(steady - steady.max()) / np.exp(steady - steady.max()).sum()
        self._step_delay = late * min(shortest.mean, shortest.limit)

    def _fit_unaged(self, aged: Floats, unaged: Floats) -> Floats:
        """Return the log likelihood of how compromises divide between known and unknown ages.

        The arguments are the compromises of each kind that each shape predicts at a level of 1.
        """
        total = aged + unaged
        known = self._hits * np.log(aged / total + 1e-300)
        return np.asarray(known + self._unaged_hits * np.log(unaged / total + 1e-300))

    def draw(self, rng: np.random.Generator, count: int) -> Hazards:
        """Return `count` plausible hazards."""
        library, own = self._library, rng.spawn(1)[0]
        models = np.searchsorted(self._cumulative[:-1], (np.arange(count) + rng.random()) / count)
        delays, shapes = np.divmod(models, len(library.shapes))
        stepped = delays == len(self.delays)
        delays[stepped] = 0
        of_entry = library.shapes[shapes]
        as_dated = np.empty_like(of_entry)
        for index in np.unique(delays):
            as_dated[delays == index] = of_entry[delays == index] @ library.kernels[index]
        steps = int(stepped.sum())
        if self._step_weights is None:
            as_dated[stepped] = self._steps.draw(own, steps, count)[::-1]
        else:
            sample, cumulative = self._step_weights
            as_dated[stepped] = sample[np.searchsorted(cumulative[:-1], own.random(count)[stepped])]
        level, watched = self._levels(rng, as_dated), self._at_risk + self._unaged
        if self._step_weights is not None:
            # A step beyond all the evidence keeps the level that was drawn from its prior.
            runs, last = as_dated[stepped], np.flatnonzero(watched)[-1]
            unseen = (np.arange(len(watched)) > last) & (runs != runs[:, [last]])
            as_dated[stepped] = np.where(unseen, runs, runs * level[stepped, None])
        middles = (self.edges[:-1] + self.edges[1:]) / 2
        detected_in = np.searchsorted(self.edges[1:-1], middles + self._step_delay)
        of_entry[stepped] = as_dated[stepped][:, detected_in]
        level[stepped] = 1
        factors = level[:, None] * self._model_error(rng, as_dated * level[:, None], stepped)
        factors *= self._extra_level_noise(rng, count)
        return Hazards(self.edges, of_entry * factors, as_dated * factors, delays)

    def draw_steady(self, rng: np.random.Generator, count: int) -> Hazards:
        """Return `count` plausible hazards, on the condition that age does not matter."""
        places = (np.arange(count) + rng.random()) / count
        delays = np.searchsorted(np.cumsum(self._delays_if_steady)[:-1], places)
        as_dated = self._library.kernels.sum(axis=1)[delays]
        level = self._levels(rng, as_dated)[:, None] * self._extra_level_noise(rng, count)
        return Hazards(self.edges, np.broadcast_to(level, as_dated.shape), as_dated * level, delays)

    def fit_of_steady_risk(self) -> tuple[float, float]:
        """Return the posterior chance that risk is steady, and how far the log departs from that.

        The departure is the Kolmogorov-Smirnov distance between the ages seen and those expected.
        """
        expected = self._delays_if_steady @ self._library.kernels.sum(axis=1) * self._at_risk
        gaps = np.cumsum(self._by_bin / max(self._hits, 1e-300) - expected / expected.sum())
        return self._chance_of_steady, float(np.abs(gaps).max())

    def _levels(self, rng: np.random.Generator, shapes: Floats) -> Floats:
        """Draw the factor by which each shape must be multiplied to explain the compromises."""
        hits, count = self._hits + self._unaged_hits + _LEVEL_SHAPE, len(shapes)
        expected = np.maximum(shapes @ (self._at_risk + self._unaged), 1e-300)
        return np.asarray(gamma_draws(hits, rng.normal(size=count), rng.random(count)) / expected)

    def _extra_level_noise(self, rng: np.random.Generator, count: int) -> Floats | float:
        """Draw a column of factors with mean 1 and variance `Weighted.level_variance`."""
        if not (variance := self._level_variance):
            return 1.0
        drawn = gamma_draws(1 / variance, rng.normal(size=count), rng.random(count))
        return drawn[:, None] * variance

    def _model_error(self, rng: np.random.Generator, hazards: Floats, stepped: Mask) -> Floats:
        """Draw the factor by which each bin's hazard departs from its model's.

        No model is exact. Without this noise, a very large log would give full confidence to
        whichever wrong model fits best.
        """
        weight = np.where(stepped, _STEPS_PRIOR_WEIGHT, _SHAPE_PRIOR_WEIGHT)[:, None]
        drawn = gamma_quantile(weight + self._by_bin, rng.normal(size=hazards.shape))
        return np.asarray(drawn / (weight + hazards * self._at_risk))


@dataclass(frozen=True)
class _Library:
    shapes: Floats
    prior: Floats
    kernels: Floats
    """For each delay, the matrix that turns a hazard by age at entry into one by logged age."""
    logs: NDArray[np.float32]
    """The logarithm of the hazard by logged age, for each delay, shape and bin."""


@lru_cache(maxsize=8)
def _library(edge_bytes: bytes, longest: float, delays: tuple[Delay, ...], late: float) -> _Library:
    """Evaluate the shapes on some bins. The share `late` of compromises is dated at detection."""
    edges = np.frombuffer(edge_bytes)
    shapes, prior = shape_library((edges[:-1] + edges[1:]) / 2 / longest)
    prompt = (1 - late) * np.eye(len(edges) - 1)
    kernels = np.stack([prompt + late * delay.kernel(edges) for delay in delays])
    dated = shapes.astype(np.float32) @ kernels.astype(np.float32)
    return _Library(shapes, prior, kernels, np.log(np.maximum(dated, 1e-30, out=dated), out=dated))

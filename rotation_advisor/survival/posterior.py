"""A posterior over the hazard of compromise at each age."""

import numpy as np

from rotation_advisor.survival.bins import Floats, bins_up_to
from rotation_advisor.survival.counts import Weighted

SUPPORTING_ROUNDS = 100
"""An age is supported once this many rounds have reached it."""


class Posterior:
    """Independent Gamma posteriors for a hazard that is constant within each age bin.

    The prior centres on the pool's overall rate and is worth one compromise in all: a fixed prior
    per bin would swamp rare events.

    Args:
        edges: The edges of the evidence's bins.
        evidence: Time at risk and compromises per bin.
        longest: The oldest age of interest. Bins past it are left out.
    """

    def __init__(self, edges: Floats, evidence: Weighted, longest: float) -> None:
        bins = min(int(bins_up_to(edges, longest)), len(edges) - 1)
        self.edges = edges[: bins + 1]
        self._widths = np.diff(self.edges)
        self._level_variance = evidence.level_variance
        compromises = evidence.compromises[:bins]
        overall = (evidence.compromises.sum() + 0.5) / (evidence.at_risk.sum() or longest)
        self._shape = compromises + 1 / bins
        self._rate = evidence.at_risk[:bins] + 1 / (bins * overall)

    def mean(self, factor: float = 1.0) -> Floats:
        """Return the attack-time distribution under the posterior mean hazard times `factor`.

        The mean of the survival curves themselves would understate risk where rounds are few.
        """
        return attack_masses(self._shape * self._widths / self._rate * factor)

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """Return `count` plausible attack-time distributions, one per row."""
        hazards = rng.standard_gamma(self._shape, (count, len(self._shape)))
        if self._level_variance > 0:
            hazards *= rng.gamma(1 / self._level_variance, self._level_variance, (count, 1))
        return attack_masses(hazards * (self._widths / self._rate))

    def one_more(self, rng: np.random.Generator, count: int, ages: Floats) -> Floats:
        """Draw, for each age, the chance of compromise that a cautious bound should add.

        Only part of the prior's one event lies below a short age, so with no compromise there the
        posterior is surer of safety than the data allow. Making that part up to a whole event
        gives the exact Poisson upper bound: three events in however many rounds, when none is seen.
        """
        bins = bins_up_to(self.edges, ages).clip(1, len(self._rate))
        rounds = np.cumsum(self._rate)[bins - 1] / ages
        events = rng.standard_gamma(1 - bins / len(self._rate), (count, len(ages)))
        return np.asarray(-np.expm1(-events / rounds))


def attack_masses(hazard_per_bin: Floats) -> Floats:
    """Turn the hazard accumulated within each bin (the last axis) into masses."""
    before = np.cumsum(hazard_per_bin, axis=-1) - hazard_per_bin
    return np.asarray(np.exp(-before) * -np.expm1(-hazard_per_bin))

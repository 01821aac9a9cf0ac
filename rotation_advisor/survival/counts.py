"""Time at risk and first compromises by age, in days."""

from dataclasses import dataclass, replace

import numpy as np

from rotation_advisor.arrays import Floats, Mask
from rotation_advisor.life_tables.bins import bins_up_to

SUPPORTING_ROUNDS = 20
"""An age is supported once this many rounds have reached it."""

_NEARLY_ALL_COMPROMISED = 0.02


@dataclass(frozen=True)
class AgeCounts:
    """Rounds counted by age, all with equal weight. Bin j is the ages (edges[j], edges[j + 1]].

    Where no round is censored inside a bin, as in the paper, `known` and `masses` are exact counts
    and empirical frequencies. Otherwise they are the actuarial form of Kaplan-Meier.

    Bins run along the last axis, so one object can hold a row of counts for each period.
    """

    edges: Floats
    at_risk: Floats
    """Days at risk in each bin."""
    compromises: Floats
    """First compromises in each bin."""
    attack_ages: Floats
    """The sum of the ages of those compromises."""

    def mean_attack_ages(self) -> Floats:
        """Return each bin's mean age at compromise, or its middle where it has none."""
        middle = np.zeros_like(self.attack_ages, float) + (self.edges[:-1] + self.edges[1:]) / 2
        seen = self.compromises > 0
        return np.asarray(np.divide(self.attack_ages, self.compromises, out=middle, where=seen))

    def masses(self) -> Floats:
        """Return the estimated chance that the attack time falls in each bin."""
        _, chance, before = self._steps()
        return before * chance

    def known(self) -> Floats:
        """Return, per bin, the number of rounds whose outcome at its upper edge is known.

        That is the rounds at risk there, scaled up for those that a compromise had already taken
        out. Counting the compromised ones directly would make any long period look well tried.
        An outcome depends on every younger age too, so the count never rises with age.
        """
        entering, _, before = self._steps()
        before = np.maximum(before, 1e-100)
        # Where next to no round survives, none may be left to count. The mass still unplaced is
        # then as good as known to n rounds if it is under a tenth of their noise, 1 / sqrt(n).
        known = np.maximum(entering / before, (0.1 / before) ** 2)
        return np.asarray(np.floor(np.minimum.accumulate(known, axis=-1) + 1e-3))

    def reached(self, ages: Floats) -> Floats:
        """Return how many rounds reached each age, or would have but for a compromise.

        Without that allowance, no long period could ever be supported where compromises are common.
        """
        at_risk = self.at_risk / np.diff(self.edges)
        reached = np.minimum(self.known(), at_risk + self.compromises.cumsum())
        # Where next to none survive, none are left to count, and the outcome is known anyway.
        settled = np.flatnonzero(self.masses().cumsum() > 1 - _NEARLY_ALL_COMPROMISED)
        if len(settled):
            reached[settled[0] :] = np.maximum(at_risk[settled[0] :], reached[settled[0]])
        bins = bins_up_to(self.edges, ages) - 1
        return np.asarray(np.round(reached[np.clip(bins, 0, len(reached) - 1)]))

    def _steps(self) -> tuple[Floats, Floats, Floats]:
        """Return per bin: rounds entering, their chance of compromise, and survival up to it."""
        of_compromised = self.attack_ages - self.compromises * self.edges[:-1]
        surviving = np.round((self.at_risk - of_compromised) / np.diff(self.edges), 6)
        entering = np.maximum(surviving, 0) + self.compromises
        chance = np.divide(
            self.compromises, entering, out=np.zeros_like(entering), where=entering > 0
        )
        before = np.ones_like(chance)
        np.cumprod(1 - chance[..., :-1], axis=-1, out=before[..., 1:])
        return entering, chance, before


@dataclass(frozen=True)
class Weighted:
    """The evidence about today's hazard, on the bins of `Evidence.rounds`.

    Old slices count for less, slices from before a change of rate are rescaled, and bursts are
    discounted, so the counts need not be whole.
    """

    at_risk: Floats
    compromises: Floats
    level_variance: float = 0.0
    """Doubt about the overall rate beyond what the counts imply, as a squared relative error."""
    dated_at_detection: float = 0.0
    """The share of the compromises whose date is their detection, not the attacker's entry."""
    unaged_at_risk: Floats | None = None
    """Time at risk at unknown ages, shared over the bins as the pool's ages are."""
    unaged_compromises: float = 0.0
    """The compromises in that time."""

    @property
    def total_compromises(self) -> float:
        """How many independent compromises the evidence is worth."""
        return float(self.compromises.sum()) + self.unaged_compromises

    @property
    def total_at_risk(self) -> float:
        """The days at risk, at known ages or not."""
        unaged = 0 if self.unaged_at_risk is None else self.unaged_at_risk.sum()
        return float(self.at_risk.sum() + unaged)

    def scaled(self, factors: Floats) -> "Weighted":
        """Return this evidence with the time at risk in each bin multiplied by a factor."""
        unaged = None if self.unaged_at_risk is None else self.unaged_at_risk * factors
        return replace(self, at_risk=self.at_risk * factors, unaged_at_risk=unaged)

    def at_ages(self, kept: Mask) -> "Weighted":
        """Return this evidence without the compromises and the time known to lie in other bins."""
        return replace(self, at_risk=self.at_risk * kept, compromises=self.compromises * kept)

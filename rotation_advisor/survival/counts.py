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

    If no round is censored inside a bin, as in Zheng et al. (2017), `known` and `masses` are exact
    counts and empirical frequencies. Otherwise they are the actuarial form of Kaplan-Meier.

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
        _, chance, before = self._actuarial_terms()
        return before * chance

    def known(self) -> Floats:
        """Return, per bin, the number of rounds whose outcome at its upper edge is known.

        This is the number of rounds at risk there, divided by the chance of surviving that long.
        Adding the compromised rounds directly instead would make any long period look well tested.
        An outcome also depends on every younger age, so the count never rises with age.
        """
        entering, _, before = self._actuarial_terms()
        before = np.maximum(before, 1e-100)
        # If almost no round survives to an age, there may be none left to count. The outcome there
        # counts as known for n rounds if the survival probability is under a tenth of the sampling
        # error of n rounds, which is 1 / sqrt(n).
        known = np.maximum(entering / before, (0.1 / before) ** 2)
        return np.asarray(np.floor(np.minimum.accumulate(known, axis=-1) + 1e-3))

    def reached(self, ages: Floats) -> Floats:
        """Return how many rounds reached each age, or would have if they were not compromised.

        Without that allowance, no long period could ever be supported where compromises are common.
        """
        at_risk = self.at_risk / np.diff(self.edges)
        reached = np.minimum(self.known(), at_risk + self.compromises.cumsum())
        # Once nearly all rounds are compromised, the outcome at greater ages is known without them.
        exhausted = np.flatnonzero(self.masses().cumsum() > 1 - _NEARLY_ALL_COMPROMISED)
        if len(exhausted):
            reached[exhausted[0] :] = np.maximum(at_risk[exhausted[0] :], reached[exhausted[0]])
        bins = bins_up_to(self.edges, ages) - 1
        return np.asarray(np.round(reached[np.clip(bins, 0, len(reached) - 1)]))

    def _actuarial_terms(self) -> tuple[Floats, Floats, Floats]:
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

    Old slices have less weight, slices from before a change of rate are rescaled, and bursts are
    discounted, so the counts need not be integers.
    """

    at_risk: Floats
    compromises: Floats
    level_variance: float = 0.0
    """Uncertainty in the overall rate beyond what the counts imply, as a squared relative error."""
    dated_at_detection: float = 0.0
    """The share of the compromises whose date is their detection, not the attacker's entry."""
    unaged_at_risk: Floats | None = None
    """Time at risk at unknown ages, divided among the bins by the pool's age distribution."""
    unaged_compromises: float = 0.0
    """The number of compromises at unknown ages."""

    @property
    def total_compromises(self) -> float:
        """The effective number of independent compromises."""
        return float(self.compromises.sum()) + self.unaged_compromises

    @property
    def total_at_risk(self) -> float:
        """The days at risk, at both known and unknown ages."""
        unaged = 0 if self.unaged_at_risk is None else self.unaged_at_risk.sum()
        return float(self.at_risk.sum() + unaged)

    def scaled(self, factors: Floats) -> "Weighted":
        """Return this evidence with the time at risk in each bin multiplied by a factor."""
        unaged = None if self.unaged_at_risk is None else self.unaged_at_risk * factors
        return replace(self, at_risk=self.at_risk * factors, unaged_at_risk=unaged)

    def at_ages(self, kept: Mask) -> "Weighted":
        """Return this evidence with the bins outside `kept` emptied. Unknown ages are unchanged."""
        return replace(self, at_risk=self.at_risk * kept, compromises=self.compromises * kept)

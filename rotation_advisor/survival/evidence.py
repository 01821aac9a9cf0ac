"""The evidence about one pool that is passed to a learner."""

from dataclasses import dataclass

import numpy as np

from rotation_advisor.arrays import Floats
from rotation_advisor.survival.counts import SUPPORTING_ROUNDS, AgeCounts, Weighted
from rotation_advisor.survival.stays import Stays


@dataclass(frozen=True)
class Borrowed:
    """The evidence that a pool borrows from similar pools in its family, which are the lenders."""

    weighted: Weighted
    """The pool's own evidence plus the lenders', rescaled to the pool's own level of risk."""
    rounds: AgeCounts
    """The lenders' rounds, without the pool's own."""
    chance: float
    """The probability that the pool's hazard has the same shape as the lenders'."""
    lenders: tuple[int, ...]
    """The lenders' indexes in the family."""
    of_shape: float
    """The share of the information about the hazard's shape that comes from the lenders."""
    of_level: float
    """The share of the information about the hazard's level that comes from the lenders."""
    expected: float
    """How many compromises the pool would have seen at the lenders' median level of risk."""


@dataclass(frozen=True)
class Evidence:
    """Everything known about one pool."""

    rounds: AgeCounts
    """Every round so far, open ones included. Nothing is forgotten."""
    weighted: Weighted
    by_period: tuple[AgeCounts, ...] = ()
    """The finished rounds that ran under each of `Problem.periods`.

    The paper's simulator fills this in only for a learner that sets `Learner.by_period`.
    """
    stays: Stays | None = None
    """How soon detected compromises were reset, where that is known."""
    unaged_rounds: float = 0.0
    """The time at risk at unknown ages, as an equivalent number of rounds."""
    unaged_up_to: float = 0.0
    """The age that those equivalent rounds are assumed to reach."""
    unaged_compromises: float = 0.0
    """The unweighted number of compromises at unknown ages."""
    borrowed: Borrowed | None = None
    """Evidence from similar pools. Only the default learner receives any."""
    noticed: Floats | None = None
    """By age bin, the share of attacks that were logged, and not hidden by a rotation.

    `weighted` is already corrected for this.
    """
    logged: Weighted | None = None
    """The same as `weighted`, but without the correction for `noticed`."""

    @property
    def alike(self) -> AgeCounts | None:
        """The rounds of the lending pools, if this pool is probably similar to them."""
        return self.borrowed.rounds if self.borrowed and self.borrowed.chance > 0.5 else None

    @property
    def compromises(self) -> float:
        """The unweighted number of compromises in the evidence, including those in `alike`."""
        theirs = self.alike.compromises.sum() if self.alike else 0
        return float(self.rounds.compromises.sum() + self.unaged_compromises + theirs)

    def reached(self, ages: Floats) -> Floats:
        """Return how many rounds reached each age, counting unknown ages and `alike` too."""
        unaged = np.floor(self.unaged_rounds) * (ages <= self.unaged_up_to * (1 + 1e-9))
        theirs = self.alike.reached(ages) if self.alike else 0
        return np.asarray(self.rounds.reached(ages) + unaged + theirs)

    def oldest_supported(self) -> float:
        """Return the oldest age that `SUPPORTING_ROUNDS` rounds have reached, or 0."""
        ages = self.rounds.edges[1:]
        return float(ages[self.reached(ages) >= SUPPORTING_ROUNDS].max(initial=0))

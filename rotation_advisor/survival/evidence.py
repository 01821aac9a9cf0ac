"""What a learner is shown."""

from dataclasses import dataclass

import numpy as np

from rotation_advisor.arrays import Floats
from rotation_advisor.survival.counts import SUPPORTING_ROUNDS, AgeCounts, Weighted
from rotation_advisor.survival.stays import Stays


@dataclass(frozen=True)
class Borrowed:
    """What a pool takes from the pools of its family that seem to be like it."""

    weighted: Weighted
    """Its own evidence with theirs, at its own level."""
    rounds: AgeCounts
    """Theirs alone."""
    chance: float
    """That it is like them."""
    lenders: tuple[int, ...]
    """Their places in the family."""
    of_shape: float
    """The share of what is known about the shape that is theirs."""
    of_level: float
    expected: float
    """The compromises that it would have seen at their typical level."""


@dataclass(frozen=True)
class Evidence:
    """Everything known about one pool."""

    rounds: AgeCounts
    """Every round so far, open ones included. Nothing is forgotten."""
    weighted: Weighted
    by_period: tuple[AgeCounts, ...] = ()
    """Finished rounds only, apart for each of `Problem.periods` that they were played under.

    The paper's simulator fills it only for a learner that sets `by_period`.
    """
    stays: Stays | None = None
    """How soon detected compromises were reset, where that is known."""
    unaged_rounds: float = 0.0
    """How many rounds the time at risk at unknown ages is worth."""
    unaged_up_to: float = 0.0
    """The age that those rounds are taken to reach."""
    unaged_compromises: float = 0.0
    """The compromises in that time, each with equal weight."""
    borrowed: Borrowed | None = None
    """Only the default learner is given any."""
    noticed: Floats | None = None
    """By age bin, the share of attacks that no rotation hid. `weighted` already allows for it."""
    logged: Weighted | None = None
    """As `weighted`, but without that allowance."""

    @property
    def alike(self) -> AgeCounts | None:
        """The rounds of other pools, if this one is probably like them."""
        return self.borrowed.rounds if self.borrowed and self.borrowed.chance > 0.5 else None

    @property
    def compromises(self) -> float:
        """How many stand behind the evidence, each with equal weight."""
        theirs = self.alike.compromises.sum() if self.alike else 0
        return float(self.rounds.compromises.sum() + self.unaged_compromises + theirs)

    def reached(self, ages: Floats) -> Floats:
        """Return how many rounds, at known ages or not, stand behind each age."""
        unaged = np.floor(self.unaged_rounds) * (ages <= self.unaged_up_to * (1 + 1e-9))
        theirs = self.alike.reached(ages) if self.alike else 0
        return np.asarray(self.rounds.reached(ages) + unaged + theirs)

    def oldest_supported(self) -> float:
        """Return the oldest age that `SUPPORTING_ROUNDS` rounds have reached, or 0."""
        ages = self.rounds.edges[1:]
        return float(ages[self.reached(ages) >= SUPPORTING_ROUNDS].max(initial=0))

"""What a learner is shown."""

from dataclasses import dataclass

import numpy as np

from rotation_advisor.survival.bins import Floats
from rotation_advisor.survival.counts import SUPPORTING_ROUNDS, AgeCounts, Weighted
from rotation_advisor.survival.stays import Stays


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

    def reached(self, ages: Floats) -> Floats:
        """Return how many rounds, at known ages or not, stand behind each age."""
        unaged = np.floor(self.unaged_rounds) * (ages <= self.unaged_up_to * (1 + 1e-9))
        return np.asarray(self.rounds.reached(ages) + unaged)

    def oldest_supported(self) -> float:
        """Return the oldest age that `SUPPORTING_ROUNDS` rounds have reached, or 0."""
        ages = self.rounds.edges[1:]
        return float(ages[self.reached(ages) >= SUPPORTING_ROUNDS].max(initial=0))

"""What a learner is shown."""

from dataclasses import dataclass, field

from rotation_advisor.survival.counts import AgeCounts, Weighted
from rotation_advisor.survival.posterior import Posterior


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
    _fitted: dict[float, Posterior] = field(
        default_factory=dict, init=False, repr=False, compare=False
    )

    def posterior(self, longest: float) -> Posterior:
        """Return the posterior over the hazard up to an age. It is fitted once, for all who ask."""
        if longest not in self._fitted:
            self._fitted[longest] = Posterior(self.rounds.edges, self.weighted, longest)
        return self._fitted[longest]

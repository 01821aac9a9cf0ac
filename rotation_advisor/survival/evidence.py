"""What a learner is shown."""

from dataclasses import dataclass

from rotation_advisor.survival.counts import AgeCounts, Weighted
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

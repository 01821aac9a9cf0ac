"""Learning: from a life table to a period. A learner in another package needs only these names."""

from rotation_advisor.learning.costs import CostModel, Costs
from rotation_advisor.learning.evidence import Evidence, Tally, Weighted
from rotation_advisor.learning.protocol import Decision, Learner, Problem

__all__ = ["CostModel", "Costs", "Decision", "Evidence", "Learner", "Problem", "Tally", "Weighted"]

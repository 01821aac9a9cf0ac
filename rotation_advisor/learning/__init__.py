"""Learners choose a period from the evidence. A third-party learner needs only these names."""

from rotation_advisor.learning.base import Decision, Learner, Problem
from rotation_advisor.pricing.paper_model import CostModel, Costs
from rotation_advisor.survival.counts import AgeCounts, Weighted
from rotation_advisor.survival.evidence import Evidence

Tally = AgeCounts
"""The name under which release 0.1.0 exported `AgeCounts`."""

__all__ = [
    "AgeCounts",
    "CostModel",
    "Costs",
    "Decision",
    "Evidence",
    "Learner",
    "Problem",
    "Tally",
    "Weighted",
]

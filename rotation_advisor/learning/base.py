"""The contract between a learner and the rest of the product.

"The paper" is Zheng, Shroff and Mohapatra, "When to Reset Your Keys" (AAAI 2017).
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Protocol

import numpy as np

from rotation_advisor.pricing.assumptions import Assumptions
from rotation_advisor.pricing.forecast import Forecast
from rotation_advisor.pricing.paper_model import Costs
from rotation_advisor.survival.evidence import Evidence


@dataclass(frozen=True)
class Detection:
    """How compromises come to light. The defaults are the paper's model."""

    share: float = 1.0
    """The share of compromises that are detected. The others last until the round ends."""
    learn_stay: bool = False
    """Whether a detected attacker's stay comes from the evidence, not `Costs.response_time`."""
    time_to_detect: float | None = None
    """The mean delay in days of compromises that are dated at detection, if it is known."""


@dataclass(frozen=True)
class Problem:
    """The choice that a learner must make for one pool. Periods are in days."""

    periods: tuple[float, ...]
    """The periods to choose from (the arms), ascending. Each is an edge of the age bins."""
    current_period: float
    """The period to start from. It is a bin edge in the allowed range, but need not be an arm."""
    costs: Costs
    """Where the settings give a range, this holds its median. The same applies to `detection`."""
    explore_share: float = 0.1
    planned_rounds: int = 100_000
    """The number of rounds that the learner plans for, which is T in the paper."""
    detection: Detection = field(default_factory=Detection)
    """How compromises are detected. The paper's learners ignore this."""
    assumptions: Assumptions | None = None
    """The ranges behind `costs` and `detection`. If `None`, those values are taken as exact."""


@dataclass(frozen=True, kw_only=True)
class PricedEvidence(Evidence):
    """Evidence together with results already computed from it, which a learner may ignore."""

    forecast: Forecast
    """The cost of every period, which the pool's summary shows too."""
    may_lengthen: bool = True
    """False if the log may understate the risk. A decision to lengthen is then overruled."""
    other_span_evidence: Callable[[], "PricedEvidence | None"] = lambda: None
    """Returns the evidence for the other possible start of the compromise log, if there is one."""


@dataclass(frozen=True)
class Decision:
    """The periods to use until the next decision."""

    period: float
    """The period for every round that is not a trial."""
    arm_set: tuple[float, ...]
    """The periods that may still be best, in ascending order."""
    trials: Mapping[float, float] = field(default_factory=dict)
    """Other periods, each with the share of new rounds that should try it."""
    keep: tuple[float, ...] = ()
    """The periods whose running trials may continue. Trials of other periods end early."""
    state: Mapping[str, Any] = field(default_factory=dict)
    """Plain JSON that is passed back at the next decision, even after a restart.

    Its numbers and its lists of periods are exported as metrics.
    """
    stands_for: int | None = None
    """How many more rounds may finish before the learner wants to decide again, if it knows.

    The paper's simulator plays that many in one batch. The service decides on its own schedule.
    """


class Learner(Protocol):
    """Chooses periods from evidence. Built as `LearnerClass(problem)`.

    A learner does no I/O, reads no clock and keeps nothing between calls outside `Decision.state`.
    """

    by_period: ClassVar[bool]
    """Whether the learner needs each round's assigned period; see `Evidence.by_period`.

    If so, each round keeps the period that it began with, even if the decision changes.
    """

    def __init__(self, problem: Problem) -> None: ...

    @staticmethod
    def arms(shortest: float, longest: float, planned_rounds: int) -> tuple[float, ...]:
        """Return the periods to choose from when the settings give only a range."""

    def decide(
        self, evidence: Evidence, state: Mapping[str, Any], rng: np.random.Generator
    ) -> Decision:
        """Decide from all the evidence so far, however much is new since the last call.

        `state` is empty at first, and again whenever the learner, the arms, the costs or
        `planned_rounds` change.
        """

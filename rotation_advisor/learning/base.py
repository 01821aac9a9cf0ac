"""The contract between a learner and the rest of the product."""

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
    """What one pool asks of a learner. Periods are in days."""

    periods: tuple[float, ...]
    """The arms, in ascending order. Each lies on an edge of the evidence's age bins."""
    current_period: float
    """Where to start. It lies on an edge and within the allowed range, but need not be an arm."""
    costs: Costs
    """Where the settings give a range, this has its median. So does `detection`."""
    explore_share: float = 0.1
    planned_rounds: int = 100_000
    """T in the paper."""
    detection: Detection = field(default_factory=Detection)
    """The paper's learners ignore it."""
    assumptions: Assumptions | None = None
    """The ranges behind `costs` and `detection`, for the default learner. By default, exact."""


@dataclass(frozen=True, kw_only=True)
class PricedEvidence(Evidence):
    """Evidence with what the product has already worked out from it. A learner may ignore that."""

    forecast: Forecast
    """The cost of every period, which the pool's summary shows too."""
    may_lengthen: bool = True
    """False if the log may make the pool look too safe. Longer periods are then overruled."""
    other_reading: Callable[[], "PricedEvidence | None"] = lambda: None
    """Returns the evidence under the other span that the log may cover, if that is in doubt."""


@dataclass(frozen=True)
class Decision:
    """What to play until the next decision."""

    period: float
    """The period for every round that is not a trial."""
    arm_set: tuple[float, ...]
    """The periods that may still be best, in ascending order."""
    trials: Mapping[float, float] = field(default_factory=dict)
    """Other periods, each with the share of new rounds that should try it."""
    keep: tuple[float, ...] = ()
    """The periods on which a trial that has begun may go on. Other trials end early."""
    state: Mapping[str, Any] = field(default_factory=dict)
    """Plain JSON, handed back at the next decision, after a restart too.

    Numbers in it become metrics, and so do lists of periods.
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
    """Whether it matters which period a round was played under: see `Evidence.by_period`.

    Each round then runs to the period that it began with, whatever is decided meanwhile.
    """

    def __init__(self, problem: Problem) -> None: ...

    @staticmethod
    def arms(shortest: float, longest: float, planned_rounds: int) -> tuple[float, ...]:
        """Return the arms that stand for a range of periods."""

    def decide(
        self, evidence: Evidence, state: Mapping[str, Any], rng: np.random.Generator
    ) -> Decision:
        """Decide from all evidence so far, however much or little has come since the last call.

        `state` is empty at first, and again when the learner, the arms, the costs or T change.
        """

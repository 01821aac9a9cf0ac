"""Run many trials of each learner, and aggregate their results."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rotation_advisor.arrays import Floats
from rotation_advisor.learning.base import Learner, Problem
from rotation_advisor.learning.paper.fixed_attack_cost import FixedAttackCost
from rotation_advisor.learning.paper.improved_ucb import ImprovedUcb
from rotation_advisor.learning.paper.random_attack_cost import RandomAttackCost
from rotation_advisor.learning.thompson import Thompson
from rotation_advisor.pricing.paper_model import Costs
from rotation_advisor.simulation.attack_times import Observed, parse_attack_times
from rotation_advisor.simulation.paper import bounds
from rotation_advisor.simulation.paper.nodes import Nodes
from rotation_advisor.simulation.paper.round_counter import Indices
from rotation_advisor.simulation.paper.trial import Trial, play_trial
from rotation_advisor.simulation.paper.world import Attacker, Truth

_THOMPSON_DRAWS = 32
"""Few draws are enough, because the learner decides again whenever the rounds grow by 2%."""


def paper_costs(loss: str, longest: float, defence_cost: float = 0.1) -> Costs:
    """Return the paper's `binary` or `linear` loss."""
    return {
        "binary": Costs(defence_cost, breach=1),
        "linear": Costs(defence_cost, exposure_per_day=1 / longest),
    }[loss]


@dataclass(frozen=True)
class Result:
    """All trials of one learner."""

    trials: tuple[Trial, ...]
    longest_period_regret: float
    """The mean regret of always playing the longest period, for comparison."""
    bound: float | None
    """The mean of the paper's bound on the regret, where it proves one for this setting."""

    @property
    def curve(self) -> Floats:
        """The mean regret at each milestone."""
        return np.asarray(np.mean([trial.regret for trial in self.trials], axis=0))

    @property
    def errors(self) -> Floats | None:
        """The standard error of `curve` across trials, or `None` if there is only one trial."""
        if len(self.trials) < 2:
            return None
        spread = np.std([trial.regret for trial in self.trials], axis=0, ddof=1)
        return np.asarray(spread / math.sqrt(len(self.trials)))

    @property
    def regret(self) -> float:
        """The mean regret after all rounds."""
        return float(self.curve[-1])

    @property
    def learned_share(self) -> float:
        """The share of trials that ended on nearly the best period."""
        return float(np.mean([math.isfinite(trial.days_to_learn) for trial in self.trials]))

    @property
    def days_to_learn(self) -> float | None:
        """The median calendar time to learn, or `None` unless over half of the trials learned."""
        median = float(np.median([trial.days_to_learn for trial in self.trials]))
        return median if math.isfinite(median) else None


@dataclass(frozen=True)
class Experiment:
    """A setting in which to compare learners. The defaults are the paper's numerical study.

    A distribution may contain a span such as `1..20`. Trial i of N takes the value that lies a
    fraction (i + 1/2) / N of the way through it.
    """

    costs: Costs
    """These must have no response time: in the paper, the attacker stays until the period ends."""
    rounds: int
    trials: int = 100
    periods: tuple[float, ...] = tuple(half / 2 for half in range(2, 21))
    is_range: bool = False
    """Whether any period between the first and the last is allowed. Learners pick their arms."""
    attack_times: str = "weibull:shape=2,scale=1..20"
    x_0: float | str | None = None
    """The attack cost, as the longest period not worth attacking: fixed, or a distribution."""
    nodes: int = 1
    seed: int = 0

    def __post_init__(self) -> None:
        if math.isfinite(self.costs.response_time):
            raise ValueError("the paper's experiment has no response time")

    @cached_property
    def milestones(self) -> Indices:
        """The round counts at which regret is recorded: ten per power of ten, and the last."""
        steps = 10 ** (np.arange(math.ceil(10 * math.log10(self.rounds))) / 10)
        return np.unique(np.append(steps.round(), self.rounds).astype(np.intp))

    @cached_property
    def attackers(self) -> tuple[Attacker, ...]:
        """The attacker of each trial. Raises `SettingsError` if a distribution cannot be read."""
        return tuple(self._attacker((trial + 0.5) / self.trials) for trial in range(self.trials))

    def run(self, kind: type[Learner], advance: Callable[[int], None] = lambda _: None) -> Result:
        """Play every trial with one learner, calling `advance(1)` after each.

        A trial's seed depends on its number alone, so adding a learner changes no other's result.
        """
        periods = self.periods
        if self.is_range:
            periods = kind.arms(periods[0], periods[-1], self.rounds)
        problem = Problem(periods, periods[-1], self.costs, planned_rounds=self.rounds)
        arms = np.array(periods, dtype=float)
        trials, longest, limits = [], [], []
        for number, attacker in enumerate(self.attackers):
            truth = Truth(attacker, self.costs, arms, self.periods[0] if self.is_range else None)
            world_rng, learner_rng = np.random.default_rng([self.seed, number]).spawn(2)
            nodes = Nodes(self.nodes, arms, attacker, world_rng)
            learner = _build(kind, problem)
            trials.append(play_trial(learner, nodes, truth, self.milestones, learner_rng))
            longest.append(self.rounds * truth.gaps[-1])
            limits.append(self._bound(kind, truth))
            advance(1)
        bound = float(np.mean(limits))
        return Result(tuple(trials), float(np.mean(longest)), bound if bound < math.inf else None)

    def _attacker(self, position: float) -> Attacker:
        times = parse_attack_times(self.attack_times, position)
        if self.x_0 is None:
            return Attacker(times)
        if isinstance(self.x_0, str):
            return Attacker(times, parse_attack_times(self.x_0, position))
        return Attacker(times, Observed(np.array([self.x_0], dtype=float)))

    def _bound(self, kind: type, truth: Truth) -> float:
        """Return the bound of the theorem whose assumptions hold here, or else infinity."""
        arms, gaps = truth.arms, truth.gaps
        if self.nodes > 1 or not math.isclose(self.costs.attack_loss(arms[-1:])[0], 1):
            return math.inf
        if kind is ImprovedUcb and self.x_0 is None:
            if truth.lipschitz is None:
                return bounds.theorem_1(arms, gaps, self.rounds)
            return bounds.theorem_2(self.periods[0], arms, truth.lipschitz, gaps.max(), self.rounds)
        if kind is FixedAttackCost and not self.is_range and not isinstance(self.x_0, str):
            return bounds.theorem_3(arms, gaps, truth.attack_chances, self.rounds)
        if kind is RandomAttackCost and not self.is_range:
            return bounds.random_cost_bound(arms, gaps, self.rounds)
        return math.inf


def _build(kind: type[Learner], problem: Problem) -> Learner:
    """Build a learner. Thompson runs without its safeguards, which the other learners lack."""
    if kind is Thompson:
        return Thompson(problem, draws=_THOMPSON_DRAWS, safeguards=False)
    return kind(problem)

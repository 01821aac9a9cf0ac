"""The TUCB baseline, reconstructed: UCB for time-associative bandits with independent arms."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from rotation_advisor.arrays import Floats
from rotation_advisor.learning.base import Decision, Problem
from rotation_advisor.learning.paper.continuous import grid
from rotation_advisor.learning.paper.estimates import counts, means, own_rounds, shares
from rotation_advisor.survival.counts import AgeCounts
from rotation_advisor.survival.evidence import Evidence

_LOOK_AHEAD = 50
"""One decision plans a fiftieth as many rounds as have been played."""

_MOST_PICKS = 16
"""One decision divides those rounds into at most this many batches, each for one arm."""


class Tucb:
    """Plays the period whose relative loss has the lowest confidence bound.

    The paper takes this baseline from Gyorgy et al., "Continuous Time Associative Bandit Problems"
    (IJCAI 2007), and does not state its index. This is a reconstruction, not their policy: UCB1's
    width on the paper's relative loss. After t rounds, n_i of them on arm i:

        c_i = sqrt(2 log t / n_i)
        lambda = min_i (l_i + c_i) / x_i
        play the arm that minimises l_i - x_i lambda - c_i

    An arm with no rounds goes first. A fleet starts many rounds before it hears of any, so a
    decision plans ahead: it picks several times, each pick narrowing c_i as if already played.

    Zheng, Shroff and Mohapatra, "When to Reset Your Keys" (AAAI 2017), the numerical study.

    Example:
        >>> from numpy.random import default_rng
        >>> from rotation_advisor.learning.example import EVIDENCE, PROBLEM
        >>> Tucb(PROBLEM).decide(EVIDENCE, {}, default_rng(0)).arm_set
        (2.0,)

    Args:
        problem: The periods and the costs. T only sets the arms of a range.
    """

    by_period: ClassVar[bool] = True
    plans_rounds: ClassVar[bool] = False
    """False because this learner uses `planned_rounds` only to divide a range into arms."""
    arms = staticmethod(grid)

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._periods = np.array(problem.periods, dtype=float)

    def decide(
        self, evidence: Evidence, state: Mapping[str, Any], rng: np.random.Generator
    ) -> Decision:
        """Divide the next rounds among the arms by their confidence bounds. `state` is ignored."""
        x = self._periods
        observed = self._observations(evidence)
        n = counts(observed, x)
        t = self._played(n)
        if n.all():
            mean = means(observed, x, self.problem.costs)
            spread = 2 * math.log(max(t, 2))
            c = np.sqrt(spread / n)
            plays = self._plan(mean.relative_loss(c), spread, n, max(1, t // _LOOK_AHEAD))
            plausible = (mean.loss - c) / mean.length <= mean.best_rate(c)
        else:
            plays = self._first_plays(n)
            plausible = np.ones(len(x), dtype=bool)
        period = float(x[np.argmax(plays)])
        arm_set = tuple(x[plausible | (plays > 0)].tolist())
        return Decision(
            period=period,
            arm_set=arm_set,
            trials=shares(x, plays, period),
            keep=self.problem.periods,
            state={"played_rounds": t, "known_rounds": int(n.min())},
            stands_for=round(plays.sum()),
        )

    def _plan(self, relative: Floats, spread: float, n: Floats, rounds: int) -> Floats:
        """Return how many of the next rounds each arm gets, if the means stay as they are."""
        picks = min(rounds, _MOST_PICKS)
        each = rounds // picks
        plays, n = np.zeros(len(n)), n.copy()
        for _ in range(picks):
            arm = int(np.argmin(relative - np.sqrt(spread / n)))
            plays[arm] += each
            n[self._informed_by(arm)] += each
        return plays

    def _observations(self, evidence: Evidence) -> AgeCounts:
        return own_rounds(evidence, len(self._periods))

    def _informed_by(self, arm: int) -> slice:
        return slice(arm, arm + 1)

    def _played(self, n: Floats) -> int:
        return int(n.sum())

    def _first_plays(self, n: Floats) -> Floats:
        return np.asarray(n == 0, dtype=float)

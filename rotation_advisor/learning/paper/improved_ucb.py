"""Algorithm 1: improved UCB for time-associative bandits with side observations."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from rotation_advisor.arrays import Floats, Mask
from rotation_advisor.learning.base import Decision, Problem
from rotation_advisor.learning.paper.continuous import grid
from rotation_advisor.learning.paper.estimates import Means, counts, means, shares
from rotation_advisor.survival.counts import AgeCounts
from rotation_advisor.survival.evidence import Evidence


def stage_constants(m: int, rounds: int, arms: int, gamma: float) -> tuple[int, float]:
    """Return n_m and c_m of stage m, given T, K and gamma_m.

    >>> n_m, c_m = stage_constants(0, rounds=10_000, arms=19, gamma=121)
    >>> n_m, round(c_m, 4)
    (2954, 0.0455)
    """
    delta = 2.0**-m
    log = math.log(rounds * (arms + 1) * delta**2)
    n_m = math.ceil(2 * gamma * log / delta**2)
    return n_m, math.sqrt(log / (2 * n_m))


class ImprovedUcb:
    """Plays the longest active period, which informs all shorter ones, and eliminates in stages.

    Theorem 1 bounds its regret. On a range of periods it is Algorithm 2, under Theorem 2.

    Two things are added for a fleet. Stage m ends when n_m rounds, counted from the start, have a
    known outcome at the longest active period, in whatever order they finished. And when T rounds
    are reached, T doubles and the stages are run again on the evidence in hand.

    Its state holds `stage` (m), `active` (X_m), `stage_rounds` (n_m), `known_rounds` (how many of
    those are in) and `planned_rounds` (T).

    Zheng, Shroff and Mohapatra, "When to Reset Your Keys" (AAAI 2017), Algorithm 1.

    Example:
        >>> from numpy.random import default_rng
        >>> from rotation_advisor.learning.example import EVIDENCE, PROBLEM
        >>> ImprovedUcb(PROBLEM).decide(EVIDENCE, {}, default_rng(0)).arm_set
        (2.0,)

    Args:
        problem: The periods X, the costs and T.
    """

    by_period: ClassVar[bool] = False
    arms = staticmethod(grid)

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._periods = np.array(problem.periods, dtype=float)

    def decide(
        self, evidence: Evidence, state: Mapping[str, Any], rng: np.random.Generator
    ) -> Decision:
        """Finish every stage that has enough evidence, then request the rounds the next needs."""
        x = self._periods
        observed = self._observations(evidence)
        n = counts(observed, x)
        played = int(max(n.max(), counts(evidence.rounds, x)[0]))
        rounds, m, active = self._resume(state, played)

        # T exceeds every count, and n_m passes T while its logarithm is still above 1.
        missing = np.zeros(len(x))
        n_m = 0
        while active.sum() > 1:
            n_m, c_m = stage_constants(m, rounds, len(x), self._gamma(x[active]))
            missing = np.maximum(n_m - n, 0) * active
            if missing.any():
                break
            active[active] = self._survivors(
                x[active], means(observed, x, self.problem.costs)[active], c_m
            )
            m += 1

        arm_set = tuple(x[active].tolist())
        plays = self._plays(missing, active, evidence)
        trials = shares(x, plays, arm_set[-1])
        return Decision(
            period=arm_set[-1],
            arm_set=arm_set,
            trials=trials,
            keep=arm_set if self.by_period else (),
            state={
                "planned_rounds": rounds,
                "stage": m,
                "active": list(arm_set),
                "stage_rounds": n_m if missing.any() else 0,
                "known_rounds": int(n[active].min()),
            },
            stands_for=min(int(plays.sum()) or rounds, rounds - played),
        )

    def _observations(self, evidence: Evidence) -> AgeCounts:
        """Return the rounds that inform the arms: here, each round informs all that it reached."""
        return evidence.rounds

    def _gamma(self, x: Floats) -> float:
        """Return gamma_m = (1 + x_(2) / x_(1))^2, given the active periods."""
        return float((1 + x[-1] / x[0]) ** 2)

    def _plays(self, missing: Floats, active: Mask, evidence: Evidence) -> Floats:
        """Arm selection: return how often to play each arm, given the rounds that each lacks."""
        plays = np.zeros_like(missing)
        plays[np.flatnonzero(active)[-1]] = missing.max()
        return plays

    def _survivors(self, x: Floats, mean: Means, c_m: float) -> Mask:
        """Arm elimination: return which of the active periods stay in X_(m+1)."""
        relative = mean.relative_loss(c_m)
        # The width depends on j, so it belongs inside the minimum over j.
        return np.asarray(relative < np.min(relative + self._widths(x, c_m)))

    def _widths(self, x: Floats, c_m: float) -> Floats:
        """Return 2 (1 + x_j / x_(1)) c_m for each active period."""
        return np.asarray(2 * (1 + x / x[0]) * c_m)

    def _resume(self, state: Mapping[str, Any], played: int) -> tuple[int, int, Mask]:
        """Return T, m and X_m: as stored, or from stage 0 with T doubled if it is reached."""
        rounds = state.get("planned_rounds", self.problem.planned_rounds)
        if state and played < rounds:
            return rounds, state["stage"], np.isin(self._periods, state["active"])
        while rounds <= played:
            rounds *= 2
        return rounds, 0, np.ones(len(self._periods), dtype=bool)

"""The default learner: Thompson sampling on the hazard, with safeguards for real fleets."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from rotation_advisor.learning.base import Decision, Problem
from rotation_advisor.learning.costs import CostModel
from rotation_advisor.survival.bins import Floats
from rotation_advisor.survival.evidence import Evidence
from rotation_advisor.survival.posterior import SUPPORTING_ROUNDS
from rotation_advisor.units import DAY, HOUR, MINUTE, SECOND

CONFIDENCE_TO_MOVE = 0.8
"""The share of draws in which a period must beat the incumbent to replace it."""

PLAUSIBLE = 0.05
"""A period is in the arm set if it beats the apparent best in this share of draws."""

_STEP_IN_A_RANGE = 1.1


class Thompson:
    """Learns the hazard at each age and prices every period under draws from its posterior.

    It keeps the paper's model, pooling and side observations. Unlike the paper's confidence
    widths, the posterior narrows with the variance, so it can decide at real compromise rates.

    Thompson, "On the Likelihood that One Unknown Probability Exceeds Another in View of the
    Evidence of Two Samples", Biometrika 25 (1933).

    Example:
        >>> from rotation_advisor.learning.example import EVIDENCE, PROBLEM
        >>> Thompson(PROBLEM).decide(EVIDENCE, {}, np.random.default_rng(0)).period
        2.0

    Args:
        problem: The arms and costs.
        draws: How many hazard curves each decision draws.
        safeguards: With `False`, as in the paper's benchmark, every round plays the longer of a
            draw's best period and the posterior mean's.
    """

    by_period: ClassVar[bool] = False

    def __init__(self, problem: Problem, draws: int = 256, safeguards: bool = True) -> None:
        self.problem = problem
        self.draws = draws
        self.safeguards = safeguards
        extra = {problem.current_period} if safeguards else set()
        self._periods = np.array(sorted({*problem.periods, *extra}))
        self._is_arm = np.isin(self._periods, problem.periods)
        self._model: tuple[Floats, CostModel] | None = None

    @staticmethod
    def arms(shortest: float, longest: float, planned_rounds: int) -> tuple[float, ...]:
        """Return periods about a tenth apart, rounded to lengths that a person would write."""
        steps = int(np.ceil(np.log(longest / shortest) / np.log(_STEP_IN_A_RANGE)))
        inner = {_tidy(period) for period in np.geomspace(shortest, longest, steps + 1)[1:-1]}
        return tuple(sorted({shortest, longest} | {p for p in inner if shortest < p < longest}))

    def decide(
        self, evidence: Evidence, state: Mapping[str, Any], rng: np.random.Generator
    ) -> Decision:
        """Keep the incumbent unless a well-tried period clearly beats it."""
        periods = self._periods
        posterior = evidence.posterior(periods[-1])
        model = self._cost_model(posterior.edges)
        mean = model.cost_per_day(posterior.mean())
        drawn = model.cost_per_day(posterior.draw(rng, self.draws))
        best = int(np.argmin(np.where(self._is_arm, mean, np.inf)))
        winners = np.argmin(np.where(self._is_arm, drawn, np.inf), axis=1)
        plausible = self._is_arm & ((drawn <= drawn[:, [best]]).mean(axis=0) >= PLAUSIBLE)
        if not self.safeguards:
            trials = self._shares(winners, best, 1.0)
            return Decision(float(periods[best]), _listed(periods[plausible]), trials)

        supported = evidence.rounds.reached(periods) >= SUPPORTING_ROUNDS
        chosen = int(np.argmin(np.abs(periods - state.get("period", self.problem.current_period))))
        if (supported & self._is_arm).any():
            challenger = int(np.argmin(np.where(supported & self._is_arm, mean, np.inf)))
            if (drawn[:, challenger] < drawn[:, chosen]).mean() >= CONFIDENCE_TO_MOVE:
                chosen = challenger

        # Only a longer period teaches anything new. One far past what is known is a gamble.
        limit = min(2 * periods[supported].max(initial=0), periods[plausible].max())
        longer = np.flatnonzero(self._is_arm & (periods > periods[chosen]) & (periods <= limit))
        trials = {}
        if len(longer) and self.problem.explore_share > 0:
            trials = self._shares(
                np.minimum(winners, longer[-1]), chosen, self.problem.explore_share
            )
        return Decision(
            period=float(periods[chosen]),
            arm_set=_listed(periods[plausible]),
            trials=trials,
            keep=_listed(periods[longer]) if self.problem.explore_share > 0 else (),
            state={"period": float(periods[chosen])},
        )

    def _shares(self, winners: Any, chosen: int, total: float) -> dict[float, float]:
        """Give each period longer than the chosen one its share of the draws that it won."""
        wins = np.bincount(winners, minlength=len(self._periods))
        return {
            float(self._periods[arm]): total * int(wins[arm]) / self.draws
            for arm in np.flatnonzero(wins)
            if arm > chosen
        }

    def _cost_model(self, edges: Floats) -> CostModel:
        """Reuse the model while the bins stay the same: a custom loss can be slow to tabulate."""
        if self._model is None or not np.array_equal(self._model[0], edges):
            self._model = edges, CostModel(self.problem.costs, edges, self._periods)
        return self._model[1]


def _listed(periods: Floats) -> tuple[float, ...]:
    return tuple(periods.tolist())


def _tidy(days: float) -> float:
    unit = next((u for u in (DAY, HOUR, MINUTE) if days * DAY >= 6 * u), SECOND)
    return round(days * DAY / unit) * unit / DAY

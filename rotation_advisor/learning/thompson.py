"""The default learner: Thompson sampling on the hazard, with safeguards for real fleets."""

from collections.abc import Mapping
from dataclasses import astuple, replace
from typing import Any, ClassVar

import numpy as np

from rotation_advisor.arrays import Floats
from rotation_advisor.learning.base import Decision, PricedEvidence, Problem
from rotation_advisor.pricing.assumptions import Assumptions
from rotation_advisor.pricing.forecast import LONGEST_STEP, Forecast
from rotation_advisor.survival.evidence import Evidence
from rotation_advisor.units import DAY, HOUR, MINUTE, SECOND

CONFIDENCE_TO_MOVE = 0.8
"""The share of draws in which a period must beat the incumbent to replace it."""

PLAUSIBLE = 0.05
"""A period is in the arm set if it beats the apparent best, and the best supported
period, each in this share of draws."""

DRAWS = 1000

_CONFIDENCE_TO_STAY, _CONFIDENCE_TO_STAY_WITH_RANGES = 0.4, 0.65
"""The share of draws in which the incumbent must still beat the current period, and with ranges
every period between the two. Otherwise the learner starts again from the current period.

More evidence does not narrow a range, so with ranges the chance hardly moves once the first luck
has evened out. A move that such luck prompted would never be undone if that took a clear majority.
"""

_WORTH_A_TRIAL = 0.25
"""With ranges, the least chance that the log will come to justify a longer period."""

_LONGEST_NEXT_TRIAL = 2.5
"""The next period up may be tried to this multiple, so that a list with wide gaps is no barrier."""

_FEWEST_TO_SHORTEN = 2
"""Compromises. In a log's first weeks, one alone would too often pass for a high rate."""

FEW_COMPROMISES = 10
_CONFIDENCE_TO_SHORTEN_ON_FEW = 0.95
"""With ranges and fewer compromises than that. Otherwise a service that looks at its young log
every day would at times reschedule a whole pool on luck, and take it back a week later."""

_STEP_IN_A_RANGE = 1.1
_THINNING_FOR_TRIALS = 4


class Thompson:
    """Draws hazards and assumptions, prices every period under each, and moves on a clear majority.

    It keeps the paper's pooling and side observations. Unlike the paper's confidence widths, the
    posterior narrows with the variance and lets neighbouring ages inform each other, so it can
    decide at real compromise rates.

    Thompson, "On the Likelihood that One Unknown Probability Exceeds Another in View of the
    Evidence of Two Samples", Biometrika 25 (1933).

    Example:
        >>> from rotation_advisor.learning.example import EVIDENCE, PROBLEM
        >>> Thompson(PROBLEM).decide(EVIDENCE, {}, np.random.default_rng(0)).period
        2.0

    Args:
        problem: The arms, the costs and how compromises are detected.
        draws: How many hazard curves each decision draws.
        safeguards: With `False`, as in the paper's benchmark, every round plays the longer of a
            draw's best period and the apparent best.
    """

    by_period: ClassVar[bool] = False

    def __init__(self, problem: Problem, draws: int = DRAWS, safeguards: bool = True) -> None:
        self.problem = problem
        self.draws = draws
        self.safeguards = safeguards

    @staticmethod
    def arms(shortest: float, longest: float, planned_rounds: int) -> tuple[float, ...]:
        """Return periods about a tenth apart, rounded to lengths that a person would write."""
        steps = int(np.ceil(np.log(longest / shortest) / np.log(_STEP_IN_A_RANGE)))
        inner = {_tidy(period) for period in np.geomspace(shortest, longest, steps + 1)[1:-1]}
        return tuple(sorted({shortest, longest} | {p for p in inner if shortest < p < longest}))

    def decide(
        self, evidence: Evidence, state: Mapping[str, Any], rng: np.random.Generator
    ) -> Decision:
        """Keep the incumbent unless a period within a cautious step of what was seen beats it."""
        if not isinstance(evidence, PricedEvidence):
            return self._choose(self._forecast(evidence, rng), state, may_lengthen=True)
        decision = self._choose(evidence.forecast, state, evidence.may_lengthen)
        # A longer period must hold under either reading of the log.
        if decision.period > self._incumbent(state) and (other := evidence.other_reading()):
            confirmed = self.decide(other, state, rng).period >= decision.period
            return decision if confirmed else self._choose(evidence.forecast, state, False)
        return decision

    def _forecast(self, evidence: Evidence, rng: np.random.Generator) -> Forecast:
        problem = self.problem
        assumptions = problem.assumptions or Assumptions.from_costs(
            problem.costs, *astuple(problem.detection)
        )
        current = [problem.current_period]
        return Forecast(assumptions, evidence, problem.periods, current, rng, self.draws)

    def _incumbent(self, state: Mapping[str, Any]) -> float:
        return float(state.get("period", self.problem.current_period))

    def _choose(self, forecast: Forecast, state: Mapping[str, Any], may_lengthen: bool) -> Decision:
        periods, drawn = forecast.periods, forecast.costs
        is_arm, typical = np.isin(periods, self.problem.periods), np.median(drawn, axis=0)
        if forecast.exact:
            # Only here is the mean a fair guide. Past the ages seen it is ruled by a few imagined
            # cliffs, and with ranges by their far ends.
            supported = periods <= forecast.oldest * (1 + 1e-9)
            typical = np.where(supported, _trimmed_mean(drawn), typical)
        best = int(np.argmin(np.where(is_arm, typical, np.inf)))
        plausible = is_arm & _may_beat(drawn, best)
        if not self.safeguards:
            trials = _shares(periods[is_arm], drawn[:, is_arm], periods[best], 1.0)
            return Decision(float(periods[best]), _listed(periods[plausible]), trials)

        # Where the apparent best is extrapolation, nearly anything may beat it.
        if (seen := is_arm & (periods <= forecast.oldest)).any():
            plausible &= _may_beat(drawn, int(np.argmin(np.where(seen, typical, np.inf))))
            plausible[best] = True

        chosen, current = (
            int(np.argmin(np.abs(periods - period)))
            for period in (self._incumbent(state), self.problem.current_period)
        )
        open_ = may_lengthen | (periods <= periods[chosen])
        if open_[current] and not _still_holds(forecast, chosen, current):
            chosen = current
        if (better := is_arm & open_ & _beats(forecast, chosen)).any():
            chosen = int(np.argmin(np.where(better, typical, np.inf)))

        keep = self._worth_trying(forecast, periods[chosen], periods[plausible].max())
        return Decision(
            period=float(periods[chosen]),
            arm_set=_listed(periods[plausible]),
            trials=self._trials(forecast, periods[chosen], keep) if may_lengthen else {},
            keep=_listed(keep),
            state={"period": float(periods[chosen])},
        )

    def _worth_trying(self, forecast: Forecast, chosen: float, longest_plausible: float) -> Floats:
        """Return the periods on which a trial may run.

        Only a longer period teaches anything new, and none does if age is known not to matter. One
        far past what is known is a gamble.
        """
        longer = np.array([period for period in self.problem.periods if period > chosen])
        limits = np.where(longer == longer[:1], _LONGEST_NEXT_TRIAL, LONGEST_STEP) * forecast.oldest
        wanted = self.problem.explore_share > 0 and not forecast.steady
        return np.asarray(longer[(longer <= np.minimum(limits, longest_plausible)) & wanted])

    def _trials(self, forecast: Forecast, chosen: float, longer: Floats) -> dict[float, float]:
        """Try each longer period as often as the log may yet come to justify it.

        A trial teaches nothing about the assumptions. So they are fixed at a scenario that is as
        hard on the next period as the rule for moving is, and only the hazard is left to vary.
        """
        if not len(longer):
            return {}
        periods = np.append(chosen, longer)
        if forecast.exact:
            drawn = forecast.costs[:, np.searchsorted(forecast.periods, periods)]
        else:
            some = forecast.scenarios.every(_THINNING_FOR_TRIALS)
            costs = replace(forecast.central, values=some.values).price(periods[:2]).per_day
            order = np.argsort(costs[:, 1] / np.maximum(costs[:, 0], 1e-300))
            hard = order[int(CONFIDENCE_TO_MOVE * len(order))]
            fixed = {name: column[hard % len(column)] for name, column in some.values.items()}
            drawn = some.given(**fixed).price(periods).per_day
            if (drawn.argmin(axis=1) > 0).mean() < _WORTH_A_TRIAL:
                return {}
        return _shares(periods, drawn, chosen, self.problem.explore_share)


def chance_cheaper(drawn: Floats, rival: int) -> Floats:
    """Return, for each period (column), the share of draws in which it costs less than a rival."""
    return np.asarray((drawn < drawn[:, [rival]]).mean(axis=0))


def _still_holds(forecast: Forecast, incumbent: int, current: int) -> bool:
    """Return whether the move from the current period to the incumbent is still justified."""
    beaten = chance_cheaper(forecast.costs, incumbent)
    if forecast.exact:
        return bool(beaten[current] <= 1 - _CONFIDENCE_TO_STAY)
    on_the_way = beaten[min(current, incumbent) : max(current, incumbent) + 1]
    return bool(on_the_way.max() <= 1 - _CONFIDENCE_TO_STAY_WITH_RANGES)


def _beats(forecast: Forecast, incumbent: int) -> np.ndarray:
    """Return which of a forecast's periods the evidence allows to replace the incumbent."""
    periods, drawn = forecast.periods, forecast.costs
    compromises, shorter = forecast.evidence.compromises, periods < periods[incumbent]
    wary = shorter & (compromises < FEW_COMPROMISES and not forecast.exact)
    needed = np.where(wary, _CONFIDENCE_TO_SHORTEN_ON_FEW, CONFIDENCE_TO_MOVE)
    return np.asarray(
        (chance_cheaper(drawn, incumbent) >= needed)
        & (_trimmed_mean(drawn - drawn[:, [incumbent]]) < 0)
        & (periods <= forecast.reach)
        & ~(shorter & (compromises < _FEWEST_TO_SHORTEN))
    )


def _trimmed_mean(drawn: Floats) -> Floats:
    """Return the mean of each column, without its highest and its lowest hundredth.

    Undetected attacks have no upper limit, so a single extreme draw could decide a plain mean.
    """
    cut = len(drawn) // 100
    return np.asarray(np.sort(drawn, axis=0)[cut : len(drawn) - cut].mean(axis=0))


def _may_beat(drawn: Floats, rival: int) -> np.ndarray:
    return np.asarray((drawn <= drawn[:, [rival]]).mean(axis=0) >= PLAUSIBLE)


def _shares(periods: Floats, drawn: Floats, chosen: float, total: float) -> dict[float, float]:
    """Give each period longer than the chosen one its share of the draws that it won."""
    wins = np.bincount(drawn.argmin(axis=1), minlength=len(periods)) / len(drawn)
    return {
        period: total * share
        for period, share in zip(periods.tolist(), wins.tolist(), strict=True)
        if share and period > chosen
    }


def _listed(periods: Floats) -> tuple[float, ...]:
    return tuple(periods.tolist())


def _tidy(days: float) -> float:
    unit = next((u for u in (DAY, HOUR, MINUTE) if days * DAY >= 6 * u), SECOND)
    return round(days * DAY / unit) * unit / DAY

"""The default learner: Thompson sampling on the hazard, with safeguards for real fleets.

The *current period* is the one in the settings. The *incumbent* is the period that the learner
chose last time. A forecast is *exact* if every assumption is a single value, and not a range.
"""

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
"""A period stays in the arm set if it is at least as cheap as the best in this share of draws.

This must hold against both the best period overall and the best period that the evidence supports.
"""

DRAWS = 1000

_CONFIDENCE_TO_STAY, _CONFIDENCE_TO_STAY_WITH_RANGES = 0.4, 0.65
"""The share of draws in which the incumbent must still beat the current period.

With ranges, it must also beat every period between the two. If it fails, the learner starts again
from the current period.

The threshold is higher with ranges, because more evidence does not narrow a range. The probability
then hardly changes once early noise has averaged out, so with a low threshold a move that was
caused by that noise would never be undone.
"""

_MIN_CHANCE_FOR_TRIAL = 0.25
"""With ranges, a trial needs this probability that more evidence will justify a longer period."""

_LONGEST_NEXT_TRIAL = 2.5
"""The next longer period may be tried up to this multiple of the oldest supported age.

This is more than `LONGEST_STEP`, so that a wide gap between listed periods does not block trials.
"""

_FEWEST_TO_SHORTEN = 2
"""The fewest compromises that can shorten a period.

In the first weeks of a log, a single compromise would too often be mistaken for a high rate.
"""

FEW_COMPROMISES = 10
_CONFIDENCE_TO_SHORTEN_ON_FEW = 0.95
"""The confidence needed to shorten, with ranges and fewer than `FEW_COMPROMISES` compromises.

Without it, a service that decides daily on a new log would sometimes reschedule a whole pool by
chance, and reverse that a week later.
"""

_ARM_RATIO = 1.1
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
        safeguards: If `False`, as in the paper's benchmark, each round uses the longer of one
            draw's best period and the best period overall.
    """

    by_period: ClassVar[bool] = False

    def __init__(self, problem: Problem, draws: int = DRAWS, safeguards: bool = True) -> None:
        self.problem = problem
        self.draws = draws
        self.safeguards = safeguards

    @staticmethod
    def arms(shortest: float, longest: float, planned_rounds: int) -> tuple[float, ...]:
        """Return periods about a tenth apart, rounded to lengths that a person would write."""
        steps = int(np.ceil(np.log(longest / shortest) / np.log(_ARM_RATIO)))
        inner = set(map(_round_period, np.geomspace(shortest, longest, steps + 1)[1:-1]))
        return tuple(sorted({shortest, longest} | {p for p in inner if shortest < p < longest}))

    def decide(
        self, evidence: Evidence, state: Mapping[str, Any], rng: np.random.Generator
    ) -> Decision:
        """Keep the incumbent unless a period that the evidence can price clearly beats it."""
        if not isinstance(evidence, PricedEvidence):
            return self._choose(self._forecast(evidence, rng), state, may_lengthen=True)
        decision = self._choose(evidence.forecast, state, evidence.may_lengthen)
        # If the start of the compromise log is uncertain, both possible starts must justify
        # lengthening.
        if decision.period > self._incumbent(state) and (other := evidence.other_span_evidence()):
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
            # Use the mean only for supported ages under exact assumptions. At older ages it is
            # dominated by a few draws with a sudden rise in risk, and with ranges by their
            # extremes.
            supported = periods <= forecast.oldest * (1 + 1e-9)
            typical = np.where(supported, _trimmed_mean(drawn), typical)
        best = int(np.argmin(np.where(is_arm, typical, np.inf)))
        plausible = is_arm & _may_beat(drawn, best)
        if not self.safeguards:
            trials = _shares(periods[is_arm], drawn[:, is_arm], periods[best], 1.0)
            return Decision(float(periods[best]), _as_tuple(periods[plausible]), trials)

        # If the best period's cost is extrapolated, almost any period may beat it. So also compare
        # with the best supported period.
        if (seen := is_arm & (periods <= forecast.oldest)).any():
            plausible &= _may_beat(drawn, int(np.argmin(np.where(seen, typical, np.inf))))
            plausible[best] = True

        chosen, current = (
            int(np.argmin(np.abs(periods - period)))
            for period in (self._incumbent(state), self.problem.current_period)
        )
        permitted = may_lengthen | (periods <= periods[chosen])
        if permitted[current] and not _still_holds(forecast, chosen, current):
            chosen = current
        if (better := is_arm & permitted & _beats(forecast, chosen)).any():
            chosen = int(np.argmin(np.where(better, typical, np.inf)))

        keep = self._worth_trying(forecast, periods[chosen], periods[plausible].max())
        return Decision(
            period=float(periods[chosen]),
            arm_set=_as_tuple(periods[plausible]),
            trials=self._trials(forecast, periods[chosen], keep) if may_lengthen else {},
            keep=_as_tuple(keep),
            state={"period": float(periods[chosen])},
        )

    def _worth_trying(self, forecast: Forecast, chosen: float, longest_plausible: float) -> Floats:
        """Return the periods on which a trial may run.

        Only a longer period gives new information, and none does if risk is known not to depend on
        age. Periods far beyond the oldest supported age are too risky to try.
        """
        longer = np.array([period for period in self.problem.periods if period > chosen])
        limits = np.where(longer == longer[:1], _LONGEST_NEXT_TRIAL, LONGEST_STEP) * forecast.oldest
        wanted = self.problem.explore_share > 0 and not forecast.steady
        return np.asarray(longer[(longer <= np.minimum(limits, longest_plausible)) & wanted])

    def _trials(self, forecast: Forecast, chosen: float, longer: Floats) -> dict[float, float]:
        """Give each longer period a trial share in proportion to its chance of proving the best.

        A trial reveals nothing about the assumptions, so only the hazard varies here. The
        assumptions are fixed at the scenario that is at the `CONFIDENCE_TO_MOVE` quantile of how
        unfavourable it is to the next longer period.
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
            if (drawn.argmin(axis=1) > 0).mean() < _MIN_CHANCE_FOR_TRIAL:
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
    few_compromises = shorter & (compromises < FEW_COMPROMISES and not forecast.exact)
    needed = np.where(few_compromises, _CONFIDENCE_TO_SHORTEN_ON_FEW, CONFIDENCE_TO_MOVE)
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
    """Return which periods cost no more than a rival in at least `PLAUSIBLE` of the draws."""
    return np.asarray((drawn <= drawn[:, [rival]]).mean(axis=0) >= PLAUSIBLE)


def _shares(periods: Floats, drawn: Floats, chosen: float, total: float) -> dict[float, float]:
    """Give each period longer than the chosen one its share of the draws that it won."""
    wins = np.bincount(drawn.argmin(axis=1), minlength=len(periods)) / len(drawn)
    return {
        period: total * share
        for period, share in zip(periods.tolist(), wins.tolist(), strict=True)
        if share and period > chosen
    }


def _as_tuple(periods: Floats) -> tuple[float, ...]:
    return tuple(periods.tolist())


def _round_period(days: float) -> float:
    """Round to whole days, hours, minutes or seconds: the largest unit that fits six times."""
    unit = next((u for u in (DAY, HOUR, MINUTE) if days * DAY >= 6 * u), SECOND)
    return round(days * DAY / unit) * unit / DAY

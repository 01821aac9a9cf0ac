"""Report the assumptions behind a pool's recommendation, and how much it depends on them."""

import math
from dataclasses import replace

import numpy as np

from rotation_advisor.analysis.summary import (
    Answer,
    Assumption,
    DetectionSummary,
    MapCell,
    OpenQuestion,
)
from rotation_advisor.arrays import Floats
from rotation_advisor.learning.thompson import CONFIDENCE_TO_MOVE, chance_cheaper
from rotation_advisor.pricing.forecast import Forecast

LEAST_SHARE = 0.02
"""The search for the break-even detected share runs from this value to 1."""

MAP_SHARES = (0.1, 0.25, 0.5, 0.75, 0.9)
MAP_STAYS = (3.0, 10.0, 30.0, 100.0, 300.0, 1000.0)
"""The attacker stays in the decision map, in days."""

_RANGE_PARTS = 5
"""Answering a question is assumed to narrow a range to one of this many equally likely parts."""
_MIN_SAVING_TO_ASK = 0.02
"""A question is asked only if its answer is expected to save this share of the pool's cost."""


def describe_assumptions(forecast: Forecast) -> dict[str, Assumption]:
    """Return the range of each assumption that the prices rest on."""
    return {
        name: Assumption(
            low=_finite(each.low),
            median=_finite(each.median),
            high=_finite(each.high),
            stated=each.stated,
        )
        for name, each in forecast.ranges.items()
    }


def describe_detection(forecast: Forecast) -> DetectionSummary:
    """Return the detected share and the response time in force."""
    ranges, stays = forecast.assumptions.ranges, forecast.evidence.stays
    assert stays is not None
    learned = forecast.response_is_learned
    return DetectionSummary(
        detected_share=ranges["detected_share"].median,
        detected_share_assumed=not ranges["detected_share"].stated,
        response_time_days=stays.median() if learned else _finite(ranges["response_time"].median),
        response_time_learned=learned,
        resets=round(stays.resets.sum() * stays.together),
        dated_at_detection=forecast.evidence.weighted.dated_at_detection,
    )


def break_even_share(forecast: Forecast, one: float, other: float) -> float | None:
    """Return the detected share at which two periods cost the same, nearest to the assumed one."""
    if one == other:
        return None
    periods, assumed = np.array([one, other]), forecast.assumptions.ranges["detected_share"].median
    shares = np.geomspace(LEAST_SHARE, 1, 60)
    gaps = forecast.central.given(detected_share=shares).price(periods).per_day @ [1, -1]
    slopes, before = np.diff(gaps) / np.diff(shares), np.flatnonzero(gaps[:-1] * gaps[1:] < 0)
    if not len(before):
        return None
    nearest = min(before, key=lambda place: abs(math.log(shares[place] / assumed)))
    # Refine with one Newton step, towards the share at which the median difference in cost is zero.
    share = shares[nearest] - gaps[nearest] / slopes[nearest]
    drawn = replace(forecast.scenarios, values=forecast.central.values).given(detected_share=share)
    share -= np.median(drawn.price(periods).per_day @ [1, -1]) / slopes[nearest]
    return float(np.clip(share, LEAST_SHARE, 1))


def decision_map(forecast: Forecast, periods: Floats) -> list[MapCell]:
    """Return the cheapest of some periods for each pair of a detected share and a stay."""
    stays, shares = (each.ravel() for each in np.meshgrid(MAP_STAYS, MAP_SHARES))
    costs = forecast.central.given(detected_share=shares, attacker_stay=stays).price(periods)
    cheapest = periods[costs.per_day.argmin(axis=1)]
    return [
        MapCell(detected_share=share, attacker_stay_days=stay, period_days=period)
        for share, stay, period in zip(shares, stays, cheapest, strict=True)
    ]


def open_questions(
    forecast: Forecast, periods: Floats, drawn: Floats, chosen: int, days: float
) -> list[OpenQuestion]:
    """Return a question for each assumption whose range leaves the cheapest period open.

    Args:
        forecast: The pool's scenarios.
        periods: The periods that an answer could lead to.
        drawn: Their costs under each scenario.
        chosen: The index of the recommended period in `periods`.
        days: The pool's credential-days in a year.
    """
    savings, questions = drawn[:, [chosen]] - drawn, []
    for name, given in forecast.ranges.items():
        if given.exact:
            continue
        parts = np.array_split(np.argsort(forecast.scenarios.values[name][:, 0]), _RANGE_PARTS)
        by_part = np.array([np.median(savings[part], axis=0) for part in parts])
        at_low, at_high = periods[by_part[[0, -1]].argmax(axis=1)]
        worth = by_part.max(axis=1).mean()
        if at_low != at_high and worth > _MIN_SAVING_TO_ASK * np.median(drawn[:, chosen]):
            ends = (given.low, at_low), (given.high, at_high)
            answers = [Answer(value=value, period_days=period) for value, period in ends]
            questions.append(
                OpenQuestion(setting=name, answers=answers, worth_per_year=days * worth)
            )
    return questions


def question_of_age(
    periods: Floats, if_steady: Floats, chosen: int, days: float
) -> list[OpenQuestion]:
    """Ask whether age matters, if declaring that it does not would be enough to move the period."""
    savings = np.median(if_steady[:, [chosen]] - if_steady, axis=0)
    savings *= chance_cheaper(if_steady, chosen) >= CONFIDENCE_TO_MOVE
    worth = savings.max()
    if worth <= _MIN_SAVING_TO_ASK * np.median(if_steady[:, chosen]):
        return []
    answers = [Answer(value="steady", period_days=periods[savings.argmax()])]
    return [OpenQuestion(setting="risk_by_age", answers=answers, worth_per_year=days * worth)]


def _finite(value: float) -> float | None:
    """Return the value, or `None` for infinity, which JSON cannot hold."""
    return value if value < math.inf else None

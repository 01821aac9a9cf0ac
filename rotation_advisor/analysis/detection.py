"""What a pool's answer assumes about detection, and how far it depends on that."""

import math
from functools import cache

import numpy as np

from rotation_advisor.analysis.fit import PoolFit
from rotation_advisor.analysis.summary import DetectionSummary
from rotation_advisor.learning.forecast import Forecast

LEAST_SHARE = 0.02
"""The break-even is sought between this detected share and 1."""

_STEP = 2.0
_REFINEMENTS = 3


def describe_detection(fit: PoolFit) -> DetectionSummary:
    """Return the detected share and the response time in force."""
    problem, stays = fit.pool.problem, fit.evidence.stays
    assert stays is not None
    learned, fixed = problem.detection.learn_stay, problem.costs.response_time
    return DetectionSummary(
        detected_share=problem.detection.share,
        detected_share_assumed=fit.pool.settings.detected_share is None,
        response_time_days=stays.median() if learned else fixed if fixed < math.inf else None,
        response_time_learned=learned,
        resets=round(stays.resets.sum() * stays.together),
        dated_at_detection=fit.evidence.weighted.dated_at_detection,
    )


def break_even_share(forecast: Forecast, one: float, other: float) -> float | None:
    """Return the detected share at which two periods cost the same, nearest to the assumed one."""
    if one == other:
        return None
    periods, assumed = np.array([one, other]), forecast.problem.detection.share

    @cache
    def difference(share: float) -> float:
        costs = forecast.typical(forecast.cost_per_day(periods, share), periods)
        return float(costs[0] - costs[1])

    up = down = assumed
    while up < 1 or down > LEAST_SHARE:
        wider = min(up * _STEP, 1), min(max(down / _STEP, LEAST_SHARE), down)
        for low, high in ((up, wider[0]), (wider[1], down)):
            if difference(low) * difference(high) < 0:
                # Costs are nearly linear in the true hazard, and so in one over the share.
                for _ in range(_REFINEMENTS):
                    part = difference(low) / (difference(low) - difference(high))
                    root = 1 / ((1 - part) / low + part / high)
                    low, high = (
                        (root, high) if difference(root) * difference(low) > 0 else (low, root)
                    )
                return root
        up, down = wider
    return None

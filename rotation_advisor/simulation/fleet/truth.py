"""Compute the true cost of each period in a simulated organisation.

This module shares no code with the advisor's cost model, so that it can be used to check that
model. The advisor sums over the ages at which attacks occur, whereas this integrates over the days
for which an attacker has access.
"""

import numpy as np

from rotation_advisor.arrays import Floats
from rotation_advisor.learning import Costs
from rotation_advisor.simulation.fleet.scenario import Scenario
from rotation_advisor.units import DAY

_STEPS = 1500


def true_costs(
    scenario: Scenario,
    costs: Costs,
    periods: Floats,
    level: float = 1.0,
    reaction: float = 0.0,
    response_time: float | None = None,
) -> Floats:
    """Return the long-run cost per credential and day of each period.

    Args:
        scenario: The simulated organisation.
        costs: The prices. `costs.response_time` is not used.
        periods: The periods to price, in days.
        level: A factor on the hazard.
        reaction: The days from a detection to the reset, unless the scenario sets them.
        response_time: The days for which a detected attacker stays, in place of the world's.
    """
    # The grid is finest at short stays, because most stays are short.
    bounds = np.linspace(0, 1, _STEPS + 1) ** 3 * periods[:, None]
    stays, widths = (bounds[:, 1:] + bounds[:, :-1]) / 2, np.diff(bounds)

    def attacked_by(ages: Floats) -> Floats:
        return 1 - (1 - scenario.risk.cdf(ages)) ** level

    if response_time is not None:
        answered = (stays > response_time).astype(float)
    else:
        wait = stays - (reaction if scenario.reset_after is None else scenario.reset_after / DAY)
        if scenario.time_to_detect is None:
            answered = np.clip(wait / max(scenario.report_lag / DAY, 1e-12), 0, 1)
        else:
            answered = -np.expm1(-np.maximum(wait, 0) / max(scenario.time_to_detect / DAY, 1e-12))
    # An attacker still has access t days after entry if it entered at least t days before the end
    # of the period, and the credential has not been reset.
    came, ended = attacked_by(periods[:, None] - stays), scenario.detected_share * answered
    daily = costs.exposure_per_day * widths
    breach = costs.breach
    if costs.loss is not None:
        custom = np.vectorize(costs.loss, otypes=[float])(bounds)
        daily, breach = daily + np.diff(custom), breach + custom[0, 0]
    staying = np.exp(-stays * DAY / scenario.attacker_stay) if scenario.attacker_stay else 1
    # An intruder whose response time is set stays for exactly that long.
    present = (1 - ended) * staying
    if response_time is not None:
        present += scenario.detected_share * (1 - answered) * (1 - staying)
    loss = costs.rotation + breach * attacked_by(periods) + (came * present * daily).sum(axis=1)
    return np.asarray(loss / (periods - (came * ended * widths).sum(axis=1)))

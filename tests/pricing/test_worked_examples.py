"""The worked examples of docs/costs.md, under the product's cost model."""

import re
from pathlib import Path

import numpy as np
import pytest

from rotation_advisor.learning import CostModel, Costs

GUIDE = (Path(__file__).parents[2] / "docs" / "costs.md").read_text()
EXAMPLES = re.findall(r"\| [A-Z][a-z ]+" + r" \| ([\d.]+)" * 5 + r" (days|minutes) \|", GUIDE)


def best_period(costs, yearly_rate, periods):
    edges = np.linspace(0, periods[-1], 2001)
    masses = -np.diff(np.exp(-yearly_rate / 365 * edges))
    return periods[CostModel(costs, edges, periods).cost_per_day(masses).argmin()]


@pytest.mark.parametrize("row", range(3))
def test_the_stated_period_is_the_best_and_the_rule_of_thumb_is_close(row):
    rotation, breach, exposure, rate, stated = map(float, EXAMPLES[row][:5])
    days = stated if EXAMPLES[row][5] == "days" else stated / 1440

    best = best_period(Costs(rotation, breach, exposure), rate, days * np.linspace(0.5, 2, 601))

    assert best == pytest.approx(days, rel=0.01)
    assert np.sqrt(2 * rotation / (exposure * rate / 365)) == pytest.approx(days, rel=0.02)


def test_a_response_in_two_weeks_makes_the_longest_staff_period_best():
    periods = np.array([30.0, 60, 90, 180, 365])

    assert best_period(Costs(25, 2000, 20, response_time=14), 0.04, periods) == 365

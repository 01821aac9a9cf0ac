"""The simulator that judges the advice is itself held to closed forms."""

import ast
import math
from collections import Counter
from dataclasses import replace
from pathlib import Path

import pytest

from benchmarks.organisations import accounts, population
from benchmarks.organisations.accounts import true_costs, whole_log
from benchmarks.organisations.population import Prices, organisation

PLAIN = replace(
    organisation(0),
    thefts_per_year=0.1,
    detected_share=0,
    median_stay=math.inf,
    days_unused=0,
    survives_rotation=0,
    false_alerts_per_year=0,
    turnover_per_year=0,
)


def test_with_nothing_detected_an_intruder_stays_for_half_a_round_on_average():
    costs = true_costs(replace(PLAIN, prices=Prices(20, 2000, 100)))

    for period in (30, 90, 365):
        length = 0.975 * period  # The mean of the owners' habits.
        expected = 20 * 365 / length + 0.1 * (2000 + 100 * length / 2)
        assert costs[period] == pytest.approx(expected, rel=0.02)


def test_intruders_who_leave_at_once_cost_their_stay_whatever_the_period():
    org = replace(PLAIN, prices=Prices(0, 0, 1), median_stay=0.5)

    costs = true_costs(org)

    assert [costs[90], costs[365]] == pytest.approx([0.1 * org.mean_stay] * 2, rel=0.04)


def test_a_rotation_hides_the_attacks_that_it_ends_unless_they_are_still_reported():
    org = replace(PLAIN, credentials=12_000, log_days=730, period=90, thefts_per_year=0.3)
    org = replace(org, detected_share=1, days_to_detect=15)

    reported, hidden = (
        Counter(event["type"] for event in whole_log(replace(org, reported_after_rotation=chance)))
        for chance in (1, 0)
    )

    assert reported["compromise"] == pytest.approx(12_000 * 2 * 0.3, rel=0.05)
    assert hidden["compromise"] / reported["compromise"] == pytest.approx(1 - 15 / 88, abs=0.03)


@pytest.mark.parametrize("module", [accounts, population])
def test_the_true_costs_use_none_of_the_advisors_code(module):
    nodes = ast.walk(ast.parse(Path(module.__file__).read_text()))

    imports = [ast.unparse(n) for n in nodes if isinstance(n, ast.Import | ast.ImportFrom)]

    assert imports
    assert [line for line in imports if "rotation_advisor" in line] == []

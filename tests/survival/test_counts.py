"""Counts by age, against life tables small enough to work out on paper."""

import numpy as np
import pytest

from rotation_advisor.survival.counts import AgeCounts

EDGES = np.array([0.0, 10, 30, 40, 70])


def counts(compromised, censored):
    """Count rounds by the ages at which they were compromised, or last seen safe."""
    ages = np.array(compromised, float)
    at_risk = np.diff(np.minimum(EDGES, np.array([*compromised, *censored])[:, None])).sum(axis=0)
    hits = (EDGES[:-1] < ages[:, None]) & (ages[:, None] <= EDGES[1:])
    return AgeCounts(EDGES, at_risk, hits.sum(axis=0).astype(float), ages @ hits)


def test_with_no_censoring_the_masses_are_frequencies_and_every_outcome_is_known():
    each = counts([2, 4, 25, 50], [70] * 6)

    assert each.masses() == pytest.approx([0.2, 0.1, 0, 0.1])
    assert each.known().tolist() == [10] * 4
    assert each.mean_attack_ages() == pytest.approx([3, 25, 35, 50])


def test_with_censoring_the_masses_are_kaplan_meiers():
    each = counts([5, 5, 20, 35], [10] * 4 + [30, 70])

    assert each.masses() == pytest.approx([2 / 10, 0.8 / 4, 0.6 / 2, 0])
    assert each.known().tolist() == [10, 5, 3, 3]


def test_a_round_reaches_an_age_if_it_would_have_but_for_a_compromise():
    """A fifth fall at once. Of the rest half go on to 30 days, so 10 of the fallen would have."""
    each = counts([5] * 20, [10] * 40 + [30] * 40)

    assert each.reached(np.array([5, 10, 11, 30, 31])).tolist() == [100, 100, 50, 50, 0]


def test_where_every_round_is_compromised_young_the_outcome_is_known_at_every_age():
    assert counts([5] * 200, []).reached(EDGES[1:]).tolist() == [200] * 4


def test_no_rounds_reach_no_age():
    nothing = AgeCounts(EDGES, *np.zeros((3, 4)))

    assert not nothing.reached(EDGES[1:]).any()
    assert not nothing.masses().any()


def test_each_row_of_counts_is_a_life_table_of_its_own():
    rows = [counts([5, 5, 20, 35], [10] * 4 + [30, 70]), counts([], [70] * 20)]
    fields = ("at_risk", "compromises", "attack_ages")

    both = AgeCounts(EDGES, *(np.stack([getattr(row, name) for row in rows]) for name in fields))

    assert both.known().tolist() == [[10, 5, 3, 3], [20] * 4]

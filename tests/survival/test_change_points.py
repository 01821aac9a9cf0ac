"""Lasting changes and bursts, on slices drawn straight from the model."""

import numpy as np
import pytest
from scipy import stats

from rotation_advisor.survival.change_points import find_regimes, level_of_old

WEEKS, AGES = 104, 12
AT_RISK = np.full((WEEKS, AGES), 1000.0)
HAZARD = np.full(AGES, 0.0005)  # Six compromises a week.


def regimes(seed, *spells, at_risk=AT_RISK, hazard=HAZARD):
    level = np.ones(WEEKS)
    for first, last, factor in spells:
        level[first:last] = factor
    drawn = np.random.default_rng(seed).poisson(at_risk * hazard * level[:, None])
    return find_regimes(at_risk, drawn.astype(float))


def test_a_steady_rate_shows_neither_change_nor_bursts():
    found = [regimes(seed) for seed in range(200)]

    assert sum(each.latest > 0 for each in found) <= 1
    assert sum(each.dispersion > 1 for each in found) <= 4


@pytest.mark.parametrize(("weeks", "factor"), [(6, 10), (26, 3), (30, 0.2)])
def test_a_lasting_change_is_dated_and_sized(weeks, factor):
    found = [regimes(seed, (WEEKS - weeks, WEEKS, factor)) for seed in range(20)]

    assert all(abs(each.latest - (WEEKS - weeks)) <= 4 for each in found)
    assert np.median([1 / each.levels[0] for each in found]) == pytest.approx(factor, rel=0.15)


def test_a_surge_that_ends_is_two_changes():
    found = regimes(0, (40, 70, 10))

    assert found.latest == 70
    assert found.levels[[0, 50]] == pytest.approx([1, 10], rel=0.2)


@pytest.mark.parametrize("first", [0, 50, WEEKS - 5, WEEKS - 2])
def test_a_campaign_across_two_slices_is_no_change_but_widens_the_uncertainty(first):
    found = [regimes(seed, (first, first + 2, 6)) for seed in range(20)]

    assert not any(each.latest for each in found)
    assert all(each.dispersion > 2 for each in found)


def test_a_short_outage_of_the_feed_is_no_change():
    busy = HAZARD * 20

    assert not regimes(0, (WEEKS - 2, WEEKS, 0), hazard=busy).latest


def test_a_fleet_that_ages_into_a_cliff_is_no_change():
    at_risk = AT_RISK.copy()
    at_risk[:80, 8:] = 0
    cliff = np.where(np.arange(AGES) < 8, HAZARD, 30 * HAZARD)

    assert not any(regimes(seed, at_risk=at_risk, hazard=cliff).latest for seed in range(20))


def test_the_dispersion_of_clustered_compromises_is_the_closed_form():
    """Clusters of 1 + Poisson(3) have variance / mean = (4**2 + 3) / 4."""
    rng, found = np.random.default_rng(0), []
    for _ in range(100):
        clusters = rng.poisson(5, WEEKS)
        counts = clusters + stats.poisson(3 * clusters).rvs(random_state=rng)
        found.append(find_regimes(AT_RISK[:, :1], counts[:, None].astype(float)).dispersion)

    assert np.median(found) == pytest.approx(4.75, rel=0.15)


def test_the_old_slice_gets_a_level_of_its_own_only_when_it_clearly_differs():
    at_risk, recent = np.array([1000.0, 1000.0]), np.array([100.0, 300.0])

    assert level_of_old((at_risk, recent * 1.05), (at_risk, recent)) is None
    assert level_of_old((at_risk, recent / 4), (at_risk, recent)) == pytest.approx(0.25, rel=0.02)

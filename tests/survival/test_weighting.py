"""The rules of docs/changes.md, on slices without noise, where the answers have closed forms."""

import numpy as np
import pytest

from rotation_advisor.life_tables.life_table import LifeTable
from rotation_advisor.pools import Pools
from rotation_advisor.survival.change_points import find_regimes, level_of_old
from rotation_advisor.survival.coverage import Covered
from rotation_advisor.survival.weighting import evidence_from
from rotation_advisor.units import DAY, WEEK
from tests.builders import ms, settings

DAYS = 10_000
"""At risk in each slice."""


def table_with(weekly, old=(0, 0), place=0.5):
    """Put compromises in one age bin. `old` is the slices' worth and the compromises of row 0."""
    table = LifeTable.empty(Pools(settings())["default"].spec, ms(0))
    table.at_risk[: len(weekly) + 1, 0] = np.array([old[0], *[1] * len(weekly)]) * DAYS * DAY
    table.compromises[: len(weekly) + 1, 0] = [old[1], *weekly]
    table.attack_ages[0] = table.compromises.sum() * table.edges[1] * place
    return table


def summed(table, detect_changes=True):
    spec = Pools(settings())["default"].spec
    whole = Covered(
        *(
            np.pad(cells, ((0, 0), (0, 1)))
            for cells in (table.at_risk / DAY, 1.0 * table.compromises)
        )
    )
    evidence, _, trend = evidence_from(table, spec, whole, detect_changes)
    return evidence, trend


def weighed(weekly, **options):
    evidence, trend = summed(table_with(weekly, **options))
    return evidence.weighted, trend


def regimes(weekly):
    return find_regimes(np.full((len(weekly), 1), float(DAYS)), np.array(weekly, float)[:, None])


def per_slice(weighted):
    return weighted.compromises.sum() / weighted.at_risk.sum() * DAYS


@pytest.mark.parametrize(("before", "after"), [(10, 40), (40, 10)])
def test_a_change_is_dated_and_all_evidence_is_rescaled_to_todays_level(before, after):
    table = table_with([before] * 30 + [after] * 10)

    evidence, trend = summed(table)

    assert trend.changed_at == (table.first_slice + 30) * WEEK
    assert trend.ratio == pytest.approx(after / before)
    assert (trend.compromises_since, trend.dispersion) == (10 * after, 1)
    assert per_slice(evidence.weighted) == pytest.approx(after)
    assert evidence.weighted.level_variance == pytest.approx(
        1 / (10 * after) - 1 / (30 * before + 10 * after)
    )


def test_the_ratio_is_to_the_level_just_before_the_latest_change():
    _, trend = weighed([10] * 20 + [200] * 20 + [50] * 20)

    assert trend.ratio == pytest.approx(1 / 4)


@pytest.mark.parametrize(("weeks", "latest"), [(2, 0), (4, 30)])
def test_a_change_needs_more_slices_than_a_campaign_can_fill(weeks, latest):
    assert regimes([10] * 30 + [60] * weeks).latest == latest


def test_four_slices_on_each_side_are_enough_and_slices_with_nobody_at_risk_are_passed_over():
    at_risk = np.array([0, 0, 1, 1, 1, 1, 0, 1, 1, 1, 1.0])[:, None]
    compromises = at_risk * np.array([10] * 6 + [60] * 5)[:, None]

    assert find_regimes(at_risk, compromises).latest == 7


@pytest.mark.parametrize(("before", "after"), [(12, 8), (12, 30), (100, 100)])
@pytest.mark.parametrize("order", [1, -1])
def test_a_change_counts_from_a_statistic_of_14_without_two_slices_a_side(before, after, order):
    for level in range(after, after + 45):
        # The G-test of equal rates, on the two slices that are left of each side's four.
        statistic = 2 * sum(n * np.log(n / (before + level)) for n in (2 * before, 2 * level))

        found = regimes(([before] * 4 + [level] * 4)[::order])

        assert found.latest == (4 if statistic >= 14 else 0), level


@pytest.mark.parametrize(
    ("since", "stopped"),
    [([0] * 10, True), ([1] * 9, True), ([1] * 10, False), ([2] * 4, True), ([6] * 4, False)],
)
def test_a_fall_to_under_a_twentieth_with_under_ten_since_is_a_dead_feed(since, stopped):
    weekly = [100] * 30 + since

    weighted, trend = weighed(weekly)

    assert trend.stopped == stopped
    assert per_slice(weighted) == pytest.approx(np.mean(weekly) if stopped else since[0])
    assert (weighted.level_variance == 0) == stopped


def test_bursts_widen_the_evidence_and_leave_the_estimate_where_it_was():
    weekly = [5, 5, 45, 5] * 10

    weighted, trend = weighed(weekly)

    assert trend.changed_at is None
    assert trend.dispersion == pytest.approx(np.var(weekly, ddof=1) / 15, rel=0.1)
    assert trend.dispersion > np.var(weekly, ddof=1) / 15
    assert weighted.compromises.sum() == pytest.approx(600 / trend.dispersion)
    assert per_slice(weighted) == pytest.approx(15)


def test_a_burst_across_two_slices_counts_as_one():
    whole = regimes([5] * 50 + [105] + [5] * 49).dispersion
    split = regimes([5] * 50 + [55, 55] + [5] * 48).dispersion
    apart = regimes([5] * 30 + [55] + [5] * 20 + [55] + [5] * 48).dispersion

    assert split == pytest.approx(2 * apart, rel=0.05)
    # One residual has two degrees of freedom, which doubles the variance of 100^2 over 600.
    assert whole == pytest.approx(2 * 100**2 / 600, rel=0.02)


@pytest.mark.parametrize(("swing", "bursty"), [(11, False), (12, True)])
def test_slices_are_bursty_once_they_vary_three_standard_errors_past_chance(swing, bursty):
    """The variance over the mean has a standard error of sqrt(2 / 100), so the line is at 1.42."""
    assert (regimes([100 + swing, 100 - swing] * 50).dispersion > 1) == bursty


@pytest.mark.parametrize("old_level", [10, 40, 160])
def test_evidence_older_than_history_is_rescaled_to_todays_level_too(old_level):
    weighted, _ = weighed([10] * 30 + [80] * 10, old=(400, 400 * old_level))

    assert per_slice(weighted) == pytest.approx(80, rel=0.01)


def test_the_old_slice_differs_from_a_log_rank_statistic_of_14():
    for old in range(100, 400):
        # With equal rates, the old slice's count is binomial with a chance of two thirds.
        statistic = (old - (old + 100) * 2 / 3) ** 2 / ((old + 100) * 2 / 9)

        level = level_of_old(np.array([[2.0], [old]]), np.array([[1.0], [100]]))

        assert level == (pytest.approx(old / 200, rel=0.02) if statistic >= 14 else None)


@pytest.mark.parametrize("place", [0.1, 1])
def test_compromises_are_moved_to_the_middle_of_their_bin(place):
    table = table_with([100], place=place)

    weighted = summed(table, False)[0].weighted

    moved = 100 * (0.5 - place) * table.edges[1] / DAY
    assert weighted.at_risk.sum() == pytest.approx(DAYS + moved)


def test_late_entry_into_a_bin_cannot_move_away_more_than_half_its_time_at_risk():
    table = table_with([DAYS * 10], place=1)

    assert summed(table, False)[0].weighted.at_risk.sum() == DAYS / 2


def test_a_change_of_level_is_told_apart_from_a_change_in_the_ages_at_risk():
    at_risk = np.array([[900.0, 100]] * 20 + [[100, 900]] * 20)
    levels = np.array([0.1] * 20 + [1] * 20)

    found = find_regimes(at_risk, at_risk * [0.1, 0.3] * levels[:, None])

    assert found.levels == pytest.approx(levels, rel=0.01)


def test_one_compromise_since_a_change_counts_as_one():
    _, trend = weighed([100] * 30 + [1, 0, 0, 0])

    assert trend.ratio == pytest.approx(1 / 400)

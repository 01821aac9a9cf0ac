"""What a table holds besides time at risk, against counts made one round at a time."""

import json
import math
from collections import Counter

import numpy as np
import pytest

from rotation_advisor.analysis.fit import PoolFit
from rotation_advisor.life_tables.life_table import LifeTable
from rotation_advisor.pools import Pools
from rotation_advisor.units import DAY
from tests.builders import (
    MINUTE,
    engine_with,
    event,
    ms,
    observations,
    rotations,
    settings,
    table_of,
)

PERIODS = (30, 60, 90, 180)
TODAY = 300


def spec(**pool):
    return Pools(settings(**pool))["default"].spec


def made_up_rounds():
    """Return the start, first snapshot, compromise (or infinity) and end of 200 closed rounds."""
    rng, rounds = np.random.default_rng(0), []
    for _ in range(200):
        start, length = int(rng.integers(0, TODAY - 6)), int(rng.integers(5, 200))
        end = min(start + length, TODAY)
        entry = start + (2 if rng.random() < 0.3 else 0)
        attack = int(rng.integers(start + 3, end + 1)) if rng.random() < 0.4 else math.inf
        rounds.append((start, entry, attack, end))
    return rounds


ROUNDS = made_up_rounds()


def played(start, attack, end):
    """A round played the period nearest its length, or the current one if it was cut short."""
    nearest = min(PERIODS, key=lambda period: abs(math.log((end - start) / period)))
    return 90 if attack <= end and abs(end - start - nearest) > nearest / 10 else nearest


@pytest.fixture
def table():
    """The table of `ROUNDS`, in which each was first counted wrongly and then amended."""
    early, late = [], []
    for n, (start, entry, attack, end) in enumerate(ROUNDS):
        early.append(event("inventory", start, f"u{n}", observed=entry))
        early.append(event("retirement", end, f"u{n}", credential="password"))
        early.append(event("compromise", end - 1, f"u{n}", id="false", observed=end))
        late.append(event("retraction", end, f"u{n}", ref="false"))
        if attack <= end:
            late.append(event("compromise", attack, f"u{n}"))
    engine = engine_with(early, TODAY)
    engine.submit(list(observations(late)), ms(TODAY))
    engine.advance(ms(TODAY))
    return engine.shard.tables()["default"]


def in_bin(table, age):
    return (table.edges[:-1] < age * DAY) & (age * DAY <= table.edges[1:])


def test_a_round_counts_under_the_period_that_it_played_once_that_period_is_over(table):
    expected = np.zeros_like(table.by_period)
    for start, entry, attack, end in ROUNDS:
        period, age = played(start, attack, end), min(attack, end) - start
        if start + period <= TODAY:
            at_risk, compromises, ages = expected[:, PERIODS.index(period)]
            at_risk += np.diff(table.edges.clip((entry - start) * DAY, age * DAY))
            compromises += in_bin(table, age) * (attack <= end)
            ages += in_bin(table, age) * (attack <= end) * age * DAY

    assert (table.by_period == expected).all()
    assert not table.report_lags.any()


def test_a_closed_round_is_charged_its_length_or_the_period_that_a_compromise_cut_short(table):
    expected = np.zeros_like(table.lengths)
    for start, _, attack, end in ROUNDS:
        days = max(end - start, played(start, attack, end) if attack <= end else 0)
        expected += np.outer([1, days * DAY], in_bin(table, days))

    assert (table.lengths == expected).all()


def test_a_learner_is_shown_the_table_in_days(table):
    evidence = PoolFit(Pools(settings(detect_changes=False))["default"], table).evidence
    ages = [attack - start for start, _, attack, end in ROUNDS if attack <= end]

    assert evidence.rounds.compromises.sum() == len(ages)
    assert evidence.rounds.attack_ages.sum() == pytest.approx(sum(ages))
    assert evidence.rounds.at_risk.sum() == pytest.approx(
        sum(min(attack, end) - entry for _, entry, attack, end in ROUNDS)
    )
    assert evidence.weighted.level_variance == 0
    for arm, shown in enumerate(evidence.by_period):
        assert shown.edges * DAY == pytest.approx(table.edges)
        assert shown.at_risk * DAY == pytest.approx(table.by_period[0, arm])
        assert shown.compromises == pytest.approx(table.by_period[1, arm])
        assert shown.attack_ages * DAY == pytest.approx(table.by_period[2, arm])
    assert len(evidence.by_period) == len(PERIODS)


def test_rounds_are_counted_by_state():
    def doubted(subject):
        return [
            event("compromise", 1, subject, confidence="suspected"),
            event("compromise", 2, subject, id="a"),
            event("retraction", 3, subject, ref="a"),
        ]

    events = [
        *rotations(0, 10, subject="doubted"),
        *doubted("doubted"),
        *rotations(0, 10, subject="confirmed"),
        *doubted("confirmed"),
        event("compromise", 4, "confirmed", observed=11),
        *rotations(0, subject="suspected"),
        event("compromise", 1, "suspected", confidence="suspected"),
        *rotations(0, subject="open"),
        event("compromise", 4, "open", observed=11 + MINUTE),
        event("inventory", 0, "unwatched"),
        event("inventory", 0, "overtaken", observed=10),
        *rotations(10, subject="overtaken"),
    ]

    counts = table_of(events, 30, settings(detection_lag="7d")).counts

    assert +counts == Counter(
        rounds=8,
        open=6,
        compromised=2,
        open_compromised=1,
        late=1,
        suspected=2,
        retracted=1,
        unwatched=1,
        dated_at_entry=2,
        ended_undetected=1,
    )


def test_a_report_lag_falls_in_the_bin_that_starts_at_or_below_it():
    lags = [0, MINUTE / 2, MINUTE, 1, 2, 3, 200]
    events = [event("rotation", 0, f"u{n}") for n in range(len(lags))]
    events += [event("compromise", 1, f"u{n}", observed=1 + lag) for n, lag in enumerate(lags)]

    assert table_of(events, 300).report_lags.tolist() == [2, 1, 0, 0, 2, 1, 0, 0, 0, 0, 0, 1]


class TestChangeOfSettings:
    def test_other_periods_keep_every_total_and_the_evidence_of_periods_still_offered(self, table):
        other = spec(periods=["20d", "90d", "400d"])

        moved = table.regridded(other, table.horizon)

        assert moved.same_bins(LifeTable.empty(other, table.horizon))
        assert moved.at_risk.sum() == table.at_risk.sum()
        assert moved.compromises.sum() == table.compromises.sum()
        assert moved.attack_ages.sum() == pytest.approx(table.attack_ages.sum(), rel=0.02)
        assert moved.lengths.sum(axis=1) == pytest.approx(table.lengths.sum(axis=1), rel=0.02)
        assert not moved.by_period[:, [0, 2]].any()
        assert moved.by_period[:, 1].sum(axis=1) == pytest.approx(
            table.by_period[:, 2].sum(axis=1), rel=0.02
        )

    def test_time_at_risk_is_shared_out_by_width(self):
        table = table_of(rotations(0), 180)

        moved = table.regridded(spec(periods=["7d", "100d"], current_period="7d"), table.horizon)

        below = moved.edges[1:] <= 180 * DAY
        widths = np.diff(moved.edges)
        assert moved.at_risk.sum(axis=0)[below] == pytest.approx(widths[below], abs=30)

    def test_another_current_period_alone_moves_the_edges(self, table):
        moved = table.regridded(spec(current_period="77d"), table.horizon)

        assert 77 * DAY in moved.edges
        assert not moved.same_bins(table)

    @pytest.mark.parametrize("history", ["200d", "730d", "3000d"])
    def test_a_later_horizon_merges_just_the_slices_older_than_history(self, table, history):
        other, later = spec(history=history), ms(TODAY + 100)

        moved = table.regridded(other, later)

        recent = (moved.first_slice * moved.slice_width - ms(0)) / DAY
        assert moved.horizon == later
        assert moved.at_risk.sum() == table.at_risk.sum()
        assert moved.compromises[0].sum() == sum(attack <= recent for _, _, attack, _ in ROUNDS)


def test_a_sum_of_tables_reaches_only_as_far_as_the_one_most_behind():
    total = LifeTable.total([table_of(rotations(0), 900), table_of(rotations(0), 20)])

    assert total.horizon == ms(20)
    assert total.at_risk.sum() == 920 * DAY


def test_a_stored_table_comes_back_whole(table):
    loaded = LifeTable.load(json.loads(json.dumps(table.dump())))

    for name, value in vars(table).items():
        assert np.all(getattr(loaded, name) == value), name


@pytest.mark.parametrize(
    ("weeks", "slice_weeks"), [(7, 0.25), (25, 0.5), (26, 1), (260, 1), (261, 2), (600, 4)]
)
def test_a_week_is_halved_or_doubled_until_history_holds_26_to_260_slices(weeks, slice_weeks):
    pool = spec(periods=["1d", "7d"], current_period="7d", history=f"{weeks}w")

    assert LifeTable.empty(pool, ms(0)).slice_width == slice_weeks * 7 * DAY


def test_a_table_holds_only_whole_numbers_so_that_sums_are_exact(table):
    assert {each.dtype.name for each in vars(table).values() if hasattr(each, "dtype")} == {"int64"}


def test_a_table_has_a_row_for_each_slice_that_history_can_touch_and_one_for_all_before(table):
    """Workers can add their tables only while all releases agree on this."""
    most = max(len({day // 7 for day in range(first, first + 731)}) for first in range(7))

    assert len(table.at_risk) == most + 1

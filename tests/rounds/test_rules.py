"""The twelve rules of docs/model.md, each on a history small enough to work out by hand."""

import pytest

from rotation_advisor.analysis.fit import PoolFit
from rotation_advisor.pools import Pools
from tests.builders import (
    MINUTE,
    advisor,
    at,
    attack_ages,
    days_at_risk,
    engine_with,
    event,
    ms,
    observations,
    rotations,
    settings,
    table_of,
)

RECENT_ROUND = (("rotation", 900), ("retirement", 930))


def test_1_a_round_is_at_risk_to_the_age_it_really_reached():
    table = table_of([*rotations(0, 20), event("retirement", 140)], 200)

    assert days_at_risk(table) == 140
    assert [days_at_risk(table, *ages) for ages in ((0, 30), (30, 90), (90, 180))] == [50, 60, 30]


def test_2_an_open_round_is_censored_at_the_horizon():
    table = table_of(rotations(0), 75)

    assert (days_at_risk(table, 0, 60), days_at_risk(table, 60)) == (60, 15)


def test_3_time_at_risk_ends_at_the_compromise_whenever_the_reset_comes():
    for reset in (11, 80):
        table = table_of([*rotations(0, reset), event("compromise", 10)], reset)

        assert (days_at_risk(table), attack_ages(table)) == (10, [10])


def test_4_nothing_past_the_horizon_is_in_the_table_until_it_gets_there():
    engine = engine_with(
        [*rotations(0), event("compromise", 45)], 50, settings(detection_lag="14d")
    )
    early = engine.shard.tables()["default"]
    advice = engine.step(ms(50))
    engine.advance(ms(60))
    later = engine.shard.tables()["default"]

    assert (days_at_risk(early), attack_ages(early)) == (36, [])
    assert [each.standing.action for each in advice] == ["rotate_now"]
    assert (days_at_risk(later), attack_ages(later)) == (45, [45])


def test_5_a_late_report_amends_its_own_round_and_asks_for_no_rotation():
    engine = engine_with(rotations(0, 90), 100)
    engine.step(ms(100))

    engine.submit(observations([event("compromise", 40, observed=110)]), ms(110))
    advice = engine.step(ms(110))
    table = engine.shard.tables()["default"]

    assert advice == []
    assert (days_at_risk(table), attack_ages(table), table.counts["late"]) == (60, [40], 1)


class TestRule6:
    def test_an_inventory_is_at_risk_from_its_first_snapshot_at_its_true_age(self):
        table = table_of([event("inventory", 0, observed=day) for day in (70, 60, 80)], 100)

        assert (days_at_risk(table, 0, 60), days_at_risk(table, 60)) == (0, 40)

    def test_a_compromise_before_the_snapshot_is_no_evidence(self):
        table = table_of([event("inventory", 0, observed=60), event("compromise", 30)], 100)

        assert (days_at_risk(table), attack_ages(table)) == (0, [])

    def test_an_inventory_of_a_logged_rotation_adds_nothing(self):
        table = table_of([*rotations(0), event("inventory", -MINUTE, observed=60)], 100)

        assert (days_at_risk(table), table.counts["rounds"]) == (pytest.approx(100 + MINUTE), 1)

    def test_without_a_snapshot_time_it_is_advised_and_warned_of_but_not_counted(self):
        each = advisor()
        [advice] = each.process([event("inventory", 0)], at(50))
        pool = each.summary().pools["default"]

        assert (advice.rotate_at, advice.reason) == (at(90), "inventory")
        assert pool.evidence.credential_years == 0
        assert "no_snapshot_time" in [warning.code for warning in pool.warnings]


class TestRule7:
    def test_a_round_counts_its_first_compromise_only(self):
        table = table_of([*rotations(0), *(event("compromise", d) for d in (30, 10, 20))], 50)

        assert (attack_ages(table), table.counts["compromised"]) == ([10], 1)

    def test_a_compromise_with_no_round_is_advised_and_counted_as_unmatched(self):
        engine = engine_with([event("compromise", 5), event("compromise", 6)], 10)
        table = engine.shard.tables()["default"]

        assert [each.standing.action for each in engine.step(ms(10))] == ["rotate_now"]
        assert (table.compromises.sum(), table.counts["unmatched"]) == (0, 1)
        assert table.unmatched_examples == ("ana",)

    def test_an_unmatched_compromise_is_matched_when_its_rotation_turns_up(self):
        engine = engine_with([event("compromise", 5)], 10)

        engine.submit(observations(rotations(0)), ms(10))
        engine.advance(ms(10))
        table = engine.shard.tables()["default"]

        assert (attack_ages(table), table.counts["unmatched"]) == ([5], 0)
        assert table.unmatched_examples == ()


def test_8_a_compromise_at_the_instant_of_a_rotation_belongs_to_the_round_that_ends():
    engine = engine_with([*rotations(0, 40), event("compromise", 40)], 50)

    assert attack_ages(engine.shard.tables()["default"]) == [40]
    assert [each.standing.action for each in engine.step(ms(50))] == ["schedule"]


class TestRule9:
    @pytest.mark.parametrize(("minutes", "rounds"), [(5, 1), (6, 2)])
    def test_rotations_within_five_minutes_are_one(self, minutes, rounds):
        assert table_of(rotations(0, minutes * MINUTE), 1).counts["rounds"] == rounds

    def test_the_window_shrinks_with_the_periods(self):
        config = settings(periods=["10m", "20m"], current_period="10m")

        assert table_of(rotations(0, MINUTE, 3 * MINUTE), 1, config).counts["rounds"] == 2

    def test_a_steady_stream_does_not_merge_for_ever(self):
        assert table_of(rotations(*(4 * n * MINUTE for n in range(10))), 1).counts["rounds"] == 5

    def test_an_alert_between_merged_rotations_belongs_to_the_round_that_ends(self):
        events = [*rotations(0, 40, 40 + 2 * MINUTE), event("compromise", 40 + MINUTE)]

        assert attack_ages(table_of(events, 50)) == [40]


def test_10_the_pool_comes_from_the_starting_event_else_the_first_rule_else_default():
    rules = [
        {"pool": "admins", "subject": "ADM-*"},
        {"pool": "keys", "credential": "key-?", "source": "vault"},
    ]
    events = [
        event("rotation", 0, "adm-1", pool="named"),
        event("compromise", 5, "adm-1", pool="other"),
        event("rotation", 10, "adm-1", credential="password"),
        event("rotation", 0, "adm-2", credential="key-1", source="vault"),
        event("rotation", 0, "svc", credential="key-1", source="vault"),
        event("rotation", 0, "svc", credential="key-2", source="okta"),
    ]

    tables = engine_with(events, 20, settings({"pool_rules": rules})).shard.tables()

    rounds = {name: table.counts["rounds"] for name, table in tables.items()}
    assert rounds == {"named": 1, "admins": 2, "keys": 1, "default": 1}
    assert attack_ages(tables["named"]) == [5]


def evidence_of(table):
    declared = {"compromises_since": at(0), "detect_changes": False}
    return PoolFit(Pools(settings(history="365d", **declared))["default"], table).evidence


def test_11_old_evidence_only_tops_recent_evidence_up_at_the_same_age():
    old = [event("rotation", 0, f"o{n}") for n in range(4)]
    old += [event("retirement", 60, f"o{n}") for n in range(4)]
    recent = [event("rotation", 900), event("retirement", 930)]
    table = table_of(old + recent, 1000, settings(history="365d"))

    evidence = evidence_of(table)

    young = evidence.rounds.edges[1:] <= 30
    assert evidence.rounds.at_risk[young].sum() == pytest.approx(5 * 30)
    assert evidence.weighted.at_risk[young].sum() == pytest.approx(4 * 30)
    assert evidence.weighted.at_risk[~young].sum() == pytest.approx(4 * 30)


def test_11_an_old_compromise_counts_as_far_as_its_time_at_risk_does():
    old = [event("rotation", 0, f"o{n}") for n in range(100)]
    old += [event("compromise", 20, "o0"), event("compromise", 50, "o1")]
    old += [event("retirement", 60, f"o{n}") for n in range(100)]
    recent = [event(kind, day, f"r{n}") for n in range(75) for kind, day in RECENT_ROUND]
    table = table_of(old + recent, 1000, settings(history="365d"))

    counted = evidence_of(table).weighted.compromises

    assert counted[counted > 0] == pytest.approx([0.25, 1], abs=0.01)


class TestRule12:
    def aged(self, events, *days, **pool):
        engine = engine_with(events, days[0], settings(**pool))
        for day in days:
            engine.step(ms(day))
        return engine

    def test_old_rounds_are_folded_and_the_table_does_not_change(self):
        events = [*rotations(*range(0, 1500, 50)), event("compromise", 70)]

        engine = self.aged(events, 1500, 1501)

        assert engine.shard.rounds(("ana", "password", ""))[1].start == ms(750)
        assert (engine.shard.tables()["default"].at_risk == table_of(events, 1501).at_risk).all()
        assert engine.shard.tables()["default"].counts["rounds"] == 30

    def test_a_repeat_of_a_folded_event_is_not_counted_again(self):
        engine = self.aged(rotations(*range(0, 1500, 50)), 1500, 1501)

        engine.submit(observations(rotations(100)), ms(1501))
        engine.advance(ms(1501))

        assert "older than" in next(iter(engine.counts().rejected_reasons))
        assert engine.shard.tables()["default"].counts["rounds"] == 30

    def test_a_retired_credential_is_forgotten_but_one_never_rotated_is_not(self):
        events = [*rotations(0), event("retirement", 10), *rotations(0, subject="bo")]

        engine = self.aged(events, 2000, 2001)

        assert list(engine.shard.store) == [("bo", "password", "")]
        assert days_at_risk(engine.shard.tables()["default"]) == 2001 + 10

    def test_many_short_rounds_are_folded_long_before_they_are_old(self):
        events = rotations(*(10 * n * MINUTE for n in range(1000)))

        engine = self.aged(events, 7, 7.1, periods=["10m", "20m"], current_period="10m")

        assert len(engine.shard.rounds(("ana", "password", ""))) < 300
        assert engine.shard.tables()["default"].counts["rounds"] == 1000

    def test_an_event_dated_in_the_future_is_rejected_and_moves_no_clock(self):
        each = advisor()
        each.process([*rotations(0, 27_000), event("inventory", 0, "bo", observed=11)], at(10))
        summary = each.summary()

        assert (summary.as_of, summary.pools["default"].rounds) == (at(10), 1)
        assert summary.events.rejected_reasons == {"dated in the future": 2}

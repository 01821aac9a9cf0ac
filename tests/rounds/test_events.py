"""Retractions, retirements, names and limits."""

import pytest

from tests.builders import (
    attack_ages,
    days_at_risk,
    engine_with,
    event,
    rotations,
    settings,
    table_of,
)


class TestRetraction:
    def test_with_a_ref_it_withdraws_that_compromise_in_any_round(self):
        alerts = [event("compromise", 10, id="a"), event("compromise", 20, id="b")]

        table = table_of([*rotations(0, 50), *alerts, event("retraction", 60, ref="a")], 70)

        assert attack_ages(table) == [20]

    def test_without_one_it_withdraws_only_those_earlier_in_its_round(self):
        alerts = [event("compromise", day) for day in (10, 55, 57, 65)]

        table = table_of([*rotations(0, 50), *alerts, event("retraction", 60)], 70)

        assert attack_ages(table) == [10, 15]


@pytest.mark.parametrize(("include", "ages"), [(False, [20]), (True, [10])])
def test_suspected_compromises_count_only_when_asked_for(include, ages):
    alerts = [event("compromise", 10, confidence="suspected"), event("compromise", 20)]

    table = table_of([*rotations(0), *alerts], 30, settings(include_suspected=include))

    assert attack_ages(table) == ages


class TestRetirement:
    @pytest.mark.parametrize("first", [True, False])
    def test_without_a_credential_it_retires_all_of_the_subjects_in_any_order(self, first):
        owned = [event("rotation", 0, credential=f"token-{n}") for n in range(40)]
        others = [event("rotation", 0, "bo"), event("rotation", 0, scope="other")]
        gone = [event("retirement", 10)]

        table = table_of(others + (gone + owned if first else owned + gone), 30)

        assert (table.counts["open"], days_at_risk(table)) == (2, 40 * 10 + 2 * 30)

    def test_with_one_it_leaves_the_others(self):
        events = [*rotations(0), *rotations(0, credential="key")]

        table = table_of([*events, event("retirement", 10, credential="key")], 30)

        assert (table.counts["open"], days_at_risk(table)) == (1, 40)

    def test_a_later_rotation_starts_a_new_life(self):
        assert days_at_risk(table_of([*rotations(0, 20), event("retirement", 10)], 25)) == 15

    def test_reset_and_deleted_on_one_date_stays_deleted(self):
        assert table_of([*rotations(0, 10), event("retirement", 10)], 25).counts["open"] == 0


def test_subjects_are_trimmed_and_compared_without_case():
    events = [event("rotation", 0, " Ana@Example.com"), event("compromise", 5, "ana@EXAMPLE.com ")]

    assert attack_ages(table_of(events, 10)) == [5]


class TestLimits:
    config = settings(
        {"limits": {"alerts_per_credential": 10, "rotations_per_credential": 20, "pools": 2}}
    )

    @pytest.mark.parametrize("order", [1, -1])
    def test_a_flood_of_alerts_is_bounded_and_hides_no_first_compromise(self, order):
        flood = [event("compromise", 1 + n / 100, id=str(n)) for n in range(500)][::order]

        engine = engine_with([*rotations(0, 50), *flood, event("compromise", 57)], 60, self.config)

        assert attack_ages(engine.tables()["default"]) == [1, 7]
        assert len(engine.shard.export(("ana", "password", ""))[3][-1]) == 11

    def test_rotations_past_the_limit_are_rejected_and_other_credentials_unharmed(self):
        engine = engine_with(rotations(*range(30)) + rotations(0, subject="bo"), 40, self.config)

        assert engine.counts().rejected == 10
        assert engine.tables()["default"].counts["open"] == 2

    def test_events_cannot_make_pools_without_bound(self):
        events = [event("rotation", 0, f"u{n}", pool=f"p{n}") for n in range(50)]

        engine = engine_with([*events, event("rotation", 0, pool="default")], 1, self.config)

        assert list(engine.tables()) == ["default", "p0", "p1"]
        assert engine.counts().rejected_reasons == {"names one pool too many (limits.pools)": 48}


class TestAccessKeys:
    def slot(self, number, day, observed):
        return event("inventory", day, observed=observed, credential=f"access_key_{number}")

    @pytest.mark.parametrize("order", [1, -1])
    def test_a_key_in_the_report_and_in_cloudtrail_is_one_credential(self, order):
        events = [self.slot(1, 0, 20), *rotations(1 / 86400, credential="AKIA1")][::order]

        table = table_of(events, 30)

        assert (table.counts["open"], table.counts["rounds"]) == (1, 1)
        assert days_at_risk(table) == pytest.approx(30, abs=0.001)

    def test_two_keys_stay_two(self):
        events = [self.slot(1, 0, 20), self.slot(2, 5, 20), *rotations(5, credential="AKIA2")]

        assert table_of(events, 30).counts["open"] == 2

    def test_an_id_never_seen_created_is_the_only_live_slot(self):
        later = [
            event("compromise", 25, credential="AKIA1"),
            event("retirement", 26, credential="AKIA1"),
        ]

        table = table_of([self.slot(1, 0, 20), *later], 30)

        assert (attack_ages(table), table.counts["unmatched"], table.counts["open"]) == ([25], 0, 0)

    def test_with_two_live_slots_it_is_not_guessed(self):
        slots = [self.slot(1, 0, 20), self.slot(2, 5, 20)]

        table = table_of([*slots, event("compromise", 25, credential="AKIA1")], 30)

        assert (attack_ages(table), table.counts["unmatched"]) == ([], 1)

    def test_a_quarantine_that_names_no_key_hits_the_live_ones(self):
        keys = [*rotations(0, credential="AKIA1"), *rotations(5, credential="AKIA2")]
        later = [
            event("retirement", 6, credential="AKIA1"),
            event("compromise", 25, credential="access_key"),
        ]

        table = table_of([*keys, *later, *rotations(0)], 30)

        assert (attack_ages(table), table.counts["unmatched"]) == ([20], 0)

    def test_a_key_that_moves_to_the_other_slot_is_not_counted_twice(self):
        table = table_of([self.slot(2, 0, 10), self.slot(1, 0, 20)], 30)

        assert (table.counts["open"], days_at_risk(table)) == (1, pytest.approx(10))

    def test_a_slot_that_drops_out_of_the_report_is_retired(self):
        reports = [self.slot(1, 0, 10), self.slot(1, 0, 20), self.slot(2, 15, 20)]

        counts = [table_of(reports + more, 40).counts for more in ([], [self.slot(2, 15, 30)])]

        assert [each["open"] for each in counts] == [2, 1]

    @pytest.mark.parametrize("order", [1, -1])
    def test_deleting_another_key_does_not_retire_a_slot_that_is_listed_afterwards(self, order):
        reports = [self.slot(1, 0, day) for day in (10, 11, 13)][::order]

        table = table_of([*reports, event("retirement", 12, credential="AKIA-INACTIVE")], 30)

        assert (table.counts["open"], days_at_risk(table)) == (1, 20)

    def test_two_unknown_ids_are_not_both_taken_for_one_slot(self):
        later = [
            event("compromise", 11, credential="AKIA1"),
            event("retirement", 12, credential="AKIA2"),
        ]

        table = table_of([self.slot(1, 0, 10), *later], 30)

        assert (table.counts["open"], table.counts["unmatched"]) == (1, 1)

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
from tests.shards import dumped_credential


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

        assert attack_ages(engine.shard.tables()["default"]) == [1, 7]
        assert len(dumped_credential(engine.shard, ("ana", "password", ""))[3][-1]) == 11

    def test_rotations_past_the_limit_are_rejected_and_other_credentials_unharmed(self):
        engine = engine_with(rotations(*range(30)) + rotations(0, subject="bo"), 40, self.config)

        assert engine.counts().rejected == 10
        assert engine.shard.tables()["default"].counts["open"] == 2

    def test_events_cannot_make_pools_without_bound(self):
        events = [event("rotation", 0, f"u{n}", pool=f"p{n}") for n in range(50)]

        engine = engine_with([*events, event("rotation", 0, pool="default")], 1, self.config)

        assert list(engine.shard.tables()) == ["default", "p0", "p1"]
        assert engine.counts().rejected_reasons == {"names one pool too many (limits.pools)": 48}

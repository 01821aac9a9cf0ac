"""The rules of docs/model.md at their edges: ties, merges, limits and the floor of folding."""

import itertools
import json

import numpy as np
import pytest

from rotation_advisor.advisor import Shard
from rotation_advisor.errors import RejectedError
from rotation_advisor.pools import Pools
from rotation_advisor.units import DAY, NEVER
from tests.builders import MINUTE, event, ms, observations, rotations, settings
from tests.shards import dumped_credential, restore_into

ANA = ("ana", "password", "")
TICK = 1 / DAY


def give(shard, events):
    """Apply events, and return how many were rejected."""
    rejected = 0
    for each in observations(events):
        try:
            shard.apply(each)
        except RejectedError:
            rejected += 1
    return rejected


def shard_of(events, sections=None, **pool):
    shard = Shard(Pools(settings(sections, **pool)))
    assert give(shard, events) == 0
    return shard


def known(shard, key=ANA):
    return [each for each in shard.rounds(key) if each.known]


def starts(shard, key=ANA):
    return [(each.start - ms(0)) / DAY for each in known(shard, key)]


def folded(events, day, **pool):
    shard = shard_of(events, **pool)
    for clock in (ms(day - 1), ms(day)):
        shard.advance(clock)
        shard.state.fold_old_rounds()
    return shard


class TestMerging:
    @pytest.mark.parametrize("source", ["", "okta"])
    @pytest.mark.parametrize(("gap", "rounds"), [(5 * MINUTE, 1), (5 * MINUTE + TICK, 2)])
    def test_the_window_includes_its_end(self, gap, rounds, source):
        assert len(known(shard_of(rotations(0) + rotations(gap, source=source)))) == rounds

    @pytest.mark.parametrize(
        ("first", "second", "pool"),
        [
            (("rotation", "b"), ("rotation", "a"), "b"),
            (("rotation", None), ("rotation", "a"), "a"),
            (("rotation", "b"), ("rotation", None), "b"),
            (("rotation", None), ("inventory", "a"), "a"),
            (("inventory", "b"), ("rotation", None), "b"),
            (("inventory", "a"), ("rotation", "b"), "b"),
            (("rotation", "b"), ("inventory", "a"), "b"),
        ],
    )
    def test_an_event_that_names_a_pool_gives_it_and_a_rotation_first(self, first, second, pool):
        events = [event(first[0], 0, pool=first[1]), event(second[0], MINUTE, pool=second[1])]

        for order in itertools.permutations(events):
            assert [each.pool.name for each in known(shard_of(order))] == [pool]

    def test_a_logged_rotation_has_its_round_watched_from_the_start(self):
        [round_] = known(shard_of([event("inventory", 0, observed=50), *rotations(MINUTE)]))

        assert round_.start == round_.entry == ms(0)

    def test_merged_inventories_are_watched_from_the_first_snapshot_of_either(self):
        events = [event("inventory", 0, observed=50), event("inventory", MINUTE, observed=20)]

        assert [each.entry for each in known(shard_of(events))] == [ms(20)]


def test_each_round_takes_the_pool_of_the_source_that_started_it():
    rules = {"pool_rules": [{"pool": "sso", "source": "okta"}]}
    events = rotations(0, 20, source="okta") + rotations(10, 30) + rotations(40, pool="named")

    for order in itertools.permutations(events):
        pools = [each.pool.name for each in known(shard_of(order, rules))]
        assert pools == ["sso", "default", "sso", "default", "named"]


def test_a_retraction_at_the_instant_of_a_rotation_clears_the_round_that_ends():
    shard = shard_of([*rotations(0, 10), event("compromise", 10), event("retraction", 10)])

    assert [(r.attack, r.retracted) for r in known(shard)] == [(NEVER, True), (NEVER, False)]


@pytest.mark.parametrize("scope", [None, "lab"])
def test_retiring_a_subject_reaches_any_number_of_credentials_in_its_scope_alone(scope):
    events = [
        event("rotation", 0, subject, credential=f"key{n}", scope=where)
        for n in range(40)
        for subject, where in (("ana", scope), ("ana", "other"), ("bo", scope))
    ]
    shard = shard_of([*events, event("retirement", 10, scope=scope)])

    ended = {key for key in list(shard.store) for r in known(shard, key) if r.end == ms(10)}

    assert ended == {("ana", f"key{n}", scope or "") for n in range(40)}


def test_a_repeated_event_is_stored_once_and_changes_nothing():
    events = [
        *rotations(0, 10),
        *rotations(20, source="okta"),
        event("inventory", 25, observed=26),
        event("compromise", 5, id="a", observed=6),
        event("retraction", 7, ref="a"),
        event("retirement", 30, credential="password"),
    ]
    shard = shard_of(events)
    stored = json.dumps(dumped_credential(shard, ANA))
    shard.state.take_changes()

    give(shard, [*events, event("inventory", 25, observed=27)])
    give(shard, rotations(20, source="okta", observed=21))

    assert shard.state.take_changes() == []
    assert json.dumps(dumped_credential(shard, ANA)) == stored


def test_earlier_snapshots_replace_later_ones_and_use_up_no_room():
    snapshots = [event("inventory", 0, observed=day) for day in range(50, 0, -1)]

    shard = shard_of(snapshots, {"limits": {"alerts_per_credential": 10}})

    assert [each.entry for each in known(shard)] == [ms(1)]


class TestLimits:
    def full(self, *events, **fields):
        """Return a shard with room for ten alerts, which days 10 to 19 have used up."""
        flood = [event("compromise", day, **fields) for day in range(10, 20)]
        return shard_of([*flood, *events], {"limits": {"alerts_per_credential": 10}})

    @pytest.mark.parametrize("kind", ["compromise", "retraction", "inventory", "retirement"])
    def test_the_eleventh_event_of_one_type_is_rejected(self, kind):
        shard = shard_of(rotations(0), {"limits": {"alerts_per_credential": 10}})

        assert give(shard, [event(kind, day, credential="password") for day in range(10, 21)]) == 1

    @pytest.mark.parametrize("kind", ["retraction", "inventory", "retirement"])
    def test_a_flood_of_one_type_does_not_shut_out_another(self, kind):
        assert give(self.full(*rotations(0)), [event(kind, 25, credential="password")]) == 0

    @pytest.mark.parametrize("order", [1, -1])
    def test_rotations_from_a_second_source_do_not_count_as_alerts(self, order):
        events = [*rotations(0, source="old"), *rotations(*range(1, 12), source="vault")][::order]
        shard = shard_of(events, {"limits": {"alerts_per_credential": 10}})

        assert give(shard, [event("retirement", 25, credential="password")]) == 0

    def test_first_compromises_have_as_much_room_again_and_no_more(self):
        shard = self.full(*rotations(0, *range(30, 60, 2)))

        assert give(shard, [event("compromise", day) for day in range(31, 61, 2)]) == 5

    def test_an_earlier_compromise_finds_room_even_then(self):
        shard = self.full(*rotations(0, *range(30, 50, 2)))
        give(shard, [event("compromise", day) for day in range(31, 51, 2)])

        assert give(shard, [event("compromise", 5), event("compromise", 30.5)]) == 0
        assert [each.attack for each in known(shard)[:2]] == [ms(5), ms(30.5)]

    def test_a_flood_of_suspicion_does_not_hide_a_confirmed_compromise(self):
        shard = self.full(*rotations(0), confidence="suspected")

        assert give(shard, [event("compromise", 25)]) == 0
        assert known(shard)[0].attack == ms(25)

    def test_a_suspicion_never_takes_the_place_of_a_confirmed_compromise(self):
        shard = self.full(*rotations(0))

        give(shard, [event("compromise", 5, confidence="suspected")])

        assert known(shard)[0].attack == ms(10)

    def test_rotations_from_all_sources_share_one_limit(self):
        shard = shard_of(rotations(*range(6)), {"limits": {"rotations_per_credential": 10}})

        assert give(shard, rotations(*range(10, 16), source="okta")) == 2


class TestFolding:
    @pytest.mark.parametrize(("day", "first"), [(844 - TICK, 50), (844, 100)])
    def test_a_round_is_folded_once_it_ended_a_history_before_the_horizon(self, day, first):
        shard = folded(rotations(0, 50, 100, 150), day, history="730d", detection_lag="14d")

        assert starts(shard)[0] == first

    @pytest.mark.parametrize(("count", "kept"), [(500, 500), (600, 256)])
    def test_young_rounds_are_folded_only_where_there_are_over_512(self, count, kept):
        shard = folded(rotations(*(n / 10 for n in range(count))), 300)

        assert len(starts(shard)) == kept

    def test_surplus_rounds_wait_until_the_horizon_is_a_longest_period_past_them(self):
        shard = folded(rotations(*(n / 10 for n in range(600))), 180 + 20)

        assert starts(shard)[0] == 20

    @pytest.mark.parametrize(("day", "held"), [(740 - TICK, 1), (740, 0)])
    def test_a_credential_is_forgotten_a_history_after_its_retirement(self, day, held):
        events = [*rotations(0), event("retirement", 10, credential="password")]

        assert len(folded(events, day, history="730d").store) == held

    @pytest.mark.parametrize("restart", [False, True])
    @pytest.mark.parametrize(
        ("kind", "day", "rejected"),
        [
            ("rotation", 100 - TICK, 1),
            ("inventory", 100, 0),
            ("compromise", 100, 1),
            ("compromise", 100 + TICK, 0),
        ],
    )
    def test_only_what_belongs_to_a_folded_round_is_rejected(self, kind, day, rejected, restart):
        shard = folded(rotations(0, 100, 200), 850, history="730d")
        if restart:
            stored, shard = dumped_credential(shard, ANA), Shard(shard.pools)
            restore_into(shard, [stored])

        assert give(shard, [event(kind, day)]) == rejected

    @pytest.mark.parametrize("verdict", [50, 100, 160])
    def test_the_rounds_that_are_kept_stay_as_they_were(self, verdict):
        events = [
            *rotations(0, 200, 300, pool="staff"),
            *rotations(100, pool="admins"),
            event("compromise", 100),
            event("compromise", 150, id="a"),
            event("retraction", verdict, ref="a"),
            event("compromise", 250, observed=260),
        ]
        shard = shard_of(events, history="730d")
        before = known(shard)

        for day in (849, 850):
            shard.advance(ms(day))
            shard.state.fold_old_rounds()

        assert known(shard) == before[1:]
        assert known(shard)[0].retracted

    def test_a_forgotten_credential_returns_only_with_later_events(self):
        names = [f"key{n}" for n in range(20)]
        old, new = ([event("rotation", day, credential=name) for name in names] for day in (10, 11))
        shard = folded([*old, event("retirement", 10)], 2000)

        assert give(shard, old) == 20
        assert len(shard.store) == 0
        assert give(shard, [*new, event("retirement", 30)]) == 0

        assert [known(shard, ("ana", name, ""))[0].end for name in names] == [ms(30)] * 20


def at_risk_of(table, *lengths):
    return sum(np.diff(table.edges.clip(max=days * DAY)) for days in lengths)


class TestAmendingWhatWasCounted:
    def amended(self, events, late):
        shard = shard_of(events)
        shard.advance(ms(100))
        give(shard, late)
        shard.advance(ms(100))
        return shard.tables()["default"]

    def test_a_retraction_reaches_a_compromise_any_number_of_rounds_back(self):
        events = [*rotations(*range(0, 100, 10)), event("compromise", 5, id="a")]

        table = self.amended(events, [event("retraction", 95, ref="a")])

        assert (table.compromises.sum(), table.at_risk.sum()) == (0, 100 * DAY)

    @pytest.mark.parametrize("source", ["", "okta"])
    def test_a_round_starts_at_a_rotation_a_whole_window_before_its_second_record(self, source):
        events = [*rotations(0, 10, 20 + 5 * MINUTE), *rotations(20, source=source)]

        table = self.amended(events, rotations(50))

        assert table.lengths.sum(axis=1).tolist() == [3, 50 * DAY]
        assert (table.at_risk.sum(axis=0) == at_risk_of(table, 10, 10, 30, 50)).all()

    @pytest.mark.parametrize("seed", range(10))
    def test_rotations_that_several_sources_log_count_once_whenever_each_arrives(self, seed):
        rng, days = np.random.default_rng(seed), range(0, 100, 10)
        events = [*rotations(*(day + MINUTE for day in days))]
        for day in days:
            kind = rng.choice(["rotation", "inventory"])
            events.append(event(kind, day, source=rng.choice(["", "okta"])))
            events.append(event("compromise", day + 7))
        shard = shard_of(events[:10], {"pool_rules": [{"pool": "other", "source": "vault"}]})

        for each in rng.permutation(events[10:]):
            shard.advance(ms(100))
            give(shard, [each])
        shard.advance(ms(100))

        table = shard.tables()["default"]
        assert (table.at_risk.sum(axis=0) == at_risk_of(table, *[7] * 10)).all()
        assert table.attack_ages.sum() == 10 * 7 * DAY


@pytest.mark.parametrize("kind", ["rotation", "inventory"])
@pytest.mark.parametrize(("source", "attack"), [("aws", ms(5)), ("vault", NEVER)])
def test_a_key_id_is_taken_for_the_only_slot_once_aws_has_reported_either(kind, source, attack):
    slot = event(kind, 0, credential="access_key_1", source=source)

    shard = shard_of([slot, event("compromise", 5, credential="AKIAEXAMPLE")])

    assert [each.attack for each in known(shard, ("ana", "access_key_1", ""))] == [attack]


def test_of_a_key_slots_snapshots_the_first_and_the_last_are_stored_in_any_order():
    def stored(days):
        listed = [event("inventory", 0, credential="access_key_1", observed=day) for day in days]
        *_, facts = dumped_credential(shard_of(listed), ("ana", "access_key_1", ""))[3]
        return [observed for _, _, observed, *_ in facts]

    for days in itertools.permutations([1, 2, 3, 4]):
        assert stored(days) == [ms(1), ms(4)]

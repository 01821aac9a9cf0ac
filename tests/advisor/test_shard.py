"""What a shard tells the driver that stores it."""

import json

import pytest

from rotation_advisor.advice.policy import Policy
from rotation_advisor.advisor import Shard, name_sampler
from rotation_advisor.pools import Pools
from rotation_advisor.units import DAY, HOUR
from tests.builders import engine_with, event, ms, observations, rotations, settings
from tests.shards import dumped_credential, dumped_credentials, restore_into, standing_of

ANA, BO = ("ana", "password", ""), ("bo", "password", "")


def give(shard, events):
    for each in observations(events):
        shard.apply(each)


def shard_of(events, day=None):
    shard = Shard(Pools(settings(history="720d")))
    give(shard, events)
    if day is not None:
        shard.advance(ms(day))
    return shard


def fold(shard, clock, limit=None):
    shard.advance(clock)
    shard.state.fold_old_rounds(limit)


def retired(subject, day=10):
    return [event("rotation", 0, subject), event("retirement", day, subject, credential="password")]


def test_a_credential_is_named_for_storing_once_for_each_change_to_its_events_or_advice():
    shard = shard_of(rotations(0, 1, 2) + rotations(0, subject="bo"), 5)
    assert shard.state.take_changes() == [ANA, BO]
    assert shard.state.take_changes() == []

    shard.advise(ms(5))
    assert shard.state.take_changes() == [ANA, BO]

    for change in (rotations(3), rotations(4), rotations(4, subject="Ana")):
        give(shard, change)
        assert shard.state.take_changes() == [ANA]


def test_a_restored_credential_is_stored_again_as_it_was():
    shard = shard_of(
        [*rotations(0, subject="Ana", pool="a", source="b"), event("compromise", 1)], 2
    )
    shard.advise(ms(2))
    stored, restored = json.dumps(dumped_credential(shard, ANA)), Shard(shard.pools)

    restore_into(restored, [json.loads(stored)])

    assert json.dumps(dumped_credential(restored, ANA)) == stored
    assert standing_of(restored, ANA) == standing_of(shard, ANA)


def test_after_a_restore_an_unanswered_compromise_goes_first():
    others = [event("rotation", 0, f"u{n}") for n in range(6)]
    shard = shard_of([*others[:3], *rotations(-5, 0), *others[3:]], 1)
    shard.advise(ms(1))
    give(shard, [event("compromise", 1), event("compromise", -1, "u5")])
    restored = Shard(shard.pools)

    restore_into(restored, dumped_credentials(shard))

    [advice] = restored.advise(ms(2), limit=1)
    assert (advice.credential, advice.standing.reason) == (ANA, "compromised")


def test_a_restored_credential_follows_a_policy_that_changed_meanwhile():
    shard, restored = shard_of(rotations(0), 1), shard_of([])
    shard.advise(ms(1))
    restore_into(restored, [dumped_credential(shard, ANA)])

    restored.follow(Policy(pool="default", period=30 * DAY, arm_set=()))

    assert restored.has_advice_waiting(ms(2))
    assert [each.standing.rotate_at for each in restored.advise(ms(2))] == [ms(30)]


@pytest.mark.parametrize(("day", "answers"), [(5, []), (15, [("compromised", ms(20))])])
def test_while_advice_is_held_only_a_compromise_of_the_current_value_is_answered(day, answers):
    [alert] = observations([event("compromise", day)])
    shard = shard_of([*rotations(0, 10), event("compromise", day)], 16)

    given = [shard.advise_compromise(alert.key, ms(20)) for _ in range(2)]

    assert [(a.standing.reason, a.standing.rotate_at) for a in given if a] == answers


def test_the_newest_event_of_each_type_counts_from_when_it_was_observed():
    events = [
        *rotations(0, 3, 7),
        *rotations(5, subject="bo"),
        *rotations(7.5, subject="cy"),
        event("compromise", 1, observed=9),
        event("compromise", 6, "bo"),
        event("retraction", 8),
        event("retraction", 2, "bo"),
    ]

    newest = shard_of(events).store.newest()

    assert newest == {"rotation": ms(7.5), "compromise": ms(9), "retraction": ms(8)}


class TestFolding:
    def test_the_first_pass_waits_an_hour_and_the_next_a_twelfth_of_history(self):
        shard = shard_of(retired("ana") + retired("bo", 290))
        first = ms(1000) + HOUR
        held = []

        for clock in (ms(1000), first - 1, first, first + 60 * DAY - 1, first + 60 * DAY):
            fold(shard, clock)
            held.append(len(shard.store))

        assert held == [2, 2, 1, 1, 0]

    def test_a_pass_goes_on_in_batches_until_it_has_seen_every_credential(self):
        shard = shard_of([each for n in range(5) for each in retired(f"u{n}")])
        fold(shard, ms(999))
        held = []

        for _ in range(3):
            fold(shard, ms(1000), limit=2)
            held.append(len(shard.store))

        assert held == [3, 1, 0]
        assert shard.tables()["default"].at_risk.sum() == 5 * 10 * DAY

    def test_what_is_forgotten_is_handed_over_once(self):
        shard = shard_of(rotations(0) + rotations(0, subject="cy"), 1)
        shard.advise(ms(1))
        give(shard, retired("ana") + retired("bo"))
        fold(shard, ms(999))
        shard.state.take_changes()
        assert shard.state.take_folded() is None

        fold(shard, ms(1000))

        assert sorted(shard.state.take_changes()) == [ANA, BO]
        assert dumped_credential(shard, ANA) is standing_of(shard, ANA) is None
        assert [json.loads(key) for key in shard.state.take_forgotten()] == [["ana", "password"]]
        assert list(shard.state.take_folded()) == ["default"]
        assert (shard.state.take_forgotten(), shard.state.take_folded()) == ([], None)

    def test_folded_tables_stay_unsaved_through_a_batch_that_folds_nothing(self):
        shard = shard_of(rotations(0) + retired("bo") + rotations(0, subject="cy"))
        fold(shard, ms(999))

        for _ in range(3):
            fold(shard, ms(1000), limit=1)

        assert shard.state.take_folded() is not None

    def test_the_advised_period_is_kept_for_just_the_rounds_that_are_kept(self):
        shard = shard_of([])
        for day, period in ((0, 30), (100, 60), (900, 180)):
            shard.follow(Policy(pool="default", period=period * DAY, arm_set=(), fixed_rounds=True))
            give(shard, rotations(day))
            shard.advise(ms(day))

        for day in (999, 1000):
            fold(shard, ms(day))

        assert [each.advised / DAY for each in shard.rounds(ANA)] == [0, 60, 180]

    def test_a_shard_that_was_empty_at_one_pass_is_folded_at_a_later_one(self):
        shard = shard_of([])
        for day in (998, 999):
            fold(shard, ms(day))
        give(shard, retired("ana"))

        fold(shard, ms(1000))

        assert len(shard.store) == 0


def test_a_new_event_is_advice_waiting():
    assert shard_of(rotations(0), 1).has_advice_waiting(ms(1))


def test_every_round_of_a_long_life_counts_under_the_period_advised_for_it():
    shard = shard_of([])
    shard.follow(Policy(pool="default", period=180 * DAY, arm_set=(), fixed_rounds=True))
    for day in range(0, 150, 30):
        give(shard, rotations(day))
        shard.advance(ms(day))
        shard.advise(ms(day))

    shard.advance(ms(400))

    at_risk = shard.tables()["default"].by_period[0].sum(axis=1)
    assert at_risk.tolist() == [0, 0, 0, 4 * 30 * DAY]


def test_names_are_sampled_again_in_slices_with_the_same_result(monkeypatch):
    monkeypatch.setattr(name_sampler, "_SLICE", 7)
    events = [event("rotation", 0, f"svc-{n}") for n in range(20)]
    events += [event("rotation", 150, f"person{n}@example.com") for n in range(20)]
    engine = engine_with(events, 160)

    engine.shard.advance(ms(200))
    seen = [engine.shard.names()["default"].traits.get('subject = "svc-*"') for _ in range(15)]

    assert (seen[0], seen[-1]) == (None, (20, 0))
    monkeypatch.undo()
    assert engine.shard.names()["default"] == engine_with(events, 200).shard.names()["default"]

"""What each credential is told, and when."""

import json
from collections import Counter
from datetime import datetime

import pytest

from rotation_advisor import Recommendation
from rotation_advisor.advice.policy import Policy
from rotation_advisor.advice.scheduler import Scheduler
from rotation_advisor.advisor import Shard
from rotation_advisor.pools import Pools
from rotation_advisor.units import DAY
from tests.builders import advisor, at, event, ms, observations, rotations, settings
from tests.shards import dumped_credential, dumped_credentials, restore_into


def told(advice):
    return [(each.action, each.reason, each.rotate_at) for each in advice]


def policy(days, **fields):
    return Policy(pool="default", period=days * DAY, arm_set=(), catch_up=14 * DAY, **fields)


def fleet(size, day, first_policy):
    shard = Shard(Pools(settings()))
    for each in observations(event("rotation", 0, f"u{n}") for n in range(size)):
        shard.apply(each)
    shard.follow(first_policy)
    shard.advance(ms(day))
    return shard


def advise(shard, day, limit=None):
    shard.advance(ms(day))
    return [each.to_model() for each in shard.advise(ms(day), limit)]


def test_a_credential_is_scheduled_falls_due_once_and_is_scheduled_again():
    each = advisor()

    assert told(each.process(rotations(0), at(1))) == [("schedule", "rotated", at(90))]
    assert each.process(rotations(0), at(89)) == []
    assert told(each.process([], at(91))) == [("rotate_now", "due", at(90))]
    assert each.summary().pools["default"].overdue_credentials == 1
    assert each.process([], at(92)) == []
    assert told(each.process(rotations(93), at(93))) == [("schedule", "rotated", at(183))]
    assert each.summary().pools["default"].overdue_credentials == 0


def test_a_compromise_is_answered_once_however_many_alerts_follow():
    each = advisor()
    each.process(rotations(0), at(1))

    first = each.process([event("compromise", 5)], at(6))
    more = each.process([event("compromise", 4), event("compromise", 7)], at(200))

    assert (told(first), more) == ([("rotate_now", "compromised", at(6))], [])


def test_a_compromise_of_the_next_value_is_answered_again():
    each = advisor()
    [first] = each.process([*rotations(0), event("compromise", 5)], at(6))

    [second] = each.process([*rotations(7), event("compromise", 8)], at(9))

    assert (second.action, second.id != first.id) == ("rotate_now", True)


def test_a_retraction_restores_the_schedule_under_a_new_id():
    each = advisor()
    [before] = each.process(rotations(0), at(1))
    each.process([event("compromise", 5, id="x")], at(6))

    [after] = each.process([event("retraction", 7, ref="x")], at(7))

    assert (after.action, after.reason, after.rotate_at) == ("schedule", "retracted", at(90))
    assert after.id != before.id


def test_retracting_an_unmatched_compromise_cancels_its_advice():
    each = advisor()
    each.process([event("compromise", 5)], at(6))

    assert told(each.process([event("retraction", 7)], at(7))) == [("cancel", "retracted", None)]


def test_a_retirement_cancels_once_and_nothing_falls_due_after():
    each = advisor()
    each.process(rotations(0), at(1))

    assert told(each.process([event("retirement", 5)], at(5))) == [("cancel", "retired", None)]
    assert each.process([event("retirement", 6), event("retirement", 6, "stranger")], at(200)) == []


def test_a_deferred_credential_is_reviewed_once_its_time_has_come():
    scheduler, key = Scheduler(str), ("ana", "password", "")

    scheduler.defer(key, ms(5))

    assert (scheduler.waiting(ms(4)), scheduler.take(ms(4), None)) == (False, [])
    assert (scheduler.waiting(ms(5)), scheduler.take(ms(5), None)) == (True, [key])
    assert not scheduler.waiting(ms(6))


def test_history_gives_one_message_per_credential():
    events = [*rotations(0, 90, 180), event("compromise", 100)]

    assert told(advisor().process(events, at(200))) == [("schedule", "rotated", at(270))]


def test_the_message_has_the_fields_of_the_contract():
    shard = Shard(Pools(settings()))
    shard.apply(*observations([event("rotation", 0, "Ana", scope="Acct")]))

    [advice] = shard.advise(ms(1))

    message = json.loads(advice.to_json())
    assert Recommendation(**message) == advice.to_model()
    assert json.loads(advice.key) == ["ana", "password", "acct"]
    assert len(message.pop("id")) == 32
    assert message == {
        "version": 1,
        "subject": "ana",
        "credential": "password",
        "pool": "default",
        "action": "schedule",
        "reason": "rotated",
        "issued_at": "2024-01-02T00:00:00Z",
        "rotate_at": "2024-03-31T00:00:00Z",
        "period_days": 90.0,
        "trial": False,
        "scope": "acct",
        "subject_as_logged": "Ana",
    }


def test_two_runs_give_one_id_for_one_date_and_for_one_compromise():
    events = [event("rotation", 20 * (n % 3), f"u{n}") for n in range(60)]
    events.append(event("compromise", 50, "u0"))

    runs = [advisor().process(events, at(day)) for day in (100, 103)]

    pairs = zip(*(sorted(run, key=lambda each: each.subject) for run in runs), strict=True)
    seen = Counter((a.reason, a.id == b.id, a.rotate_at == b.rotate_at) for a, b in pairs)
    assert seen.pop(("compromised", True, False)) == 1
    assert all(same_id == same_date for _, same_id, same_date in seen)
    # A catch-up date stands until it has passed, which in 3 days of 14 few have.
    assert seen["catch_up", True, True] > seen["catch_up", False, False] > 0


class TestCatchUp:
    def test_the_overdue_are_spread_evenly_and_the_compromised_do_not_wait(self):
        shard = fleet(1400, 200, policy(90))
        shard.apply(*observations([event("compromise", 199, "u700")]))

        urgent, *rest = advise(shard, 200)

        per_day = Counter((each.rotate_at - at(200)).days for each in rest)
        assert (urgent.subject, urgent.action) == ("u700", "rotate_now")
        assert sorted(per_day) == list(range(14))
        assert 65 < min(per_day.values()) <= max(per_day.values()) < 135

    def test_the_spread_is_at_most_one_period(self):
        assert max(each.rotate_at for each in advise(fleet(100, 50, policy(2)), 50)) <= at(52)

    def test_a_shorter_period_never_puts_a_date_back(self):
        shard = fleet(100, 85, policy(90))
        advise(shard, 85)

        shard.follow(policy(30))
        dates = [each.rotate_at for each in advise(shard, 85)]

        assert (len(dates), max(dates)) == (100, at(90))

    def test_a_second_record_of_the_same_rotation_does_not_take_a_due_date_back(self):
        each = advisor()
        each.process(rotations(1), at(2))
        each.process([], at(92))

        assert each.process([event("inventory", 1 - 1 / 86400, observed=93)], at(93)) == []

    def test_an_overdue_credential_stays_due_when_its_compromise_is_withdrawn(self):
        each = advisor()
        each.process([*rotations(0), event("compromise", 91)], at(92))

        assert told(each.process([event("retraction", 93)], at(93))) == [
            ("rotate_now", "due", at(93))
        ]

    def test_those_asked_to_rotate_are_not_asked_again(self):
        shard = fleet(10, 1, policy(90))
        advise(shard, 1)
        advise(shard, 91)

        shard.follow(policy(30))

        assert advise(shard, 92) == []


def test_a_new_period_goes_out_in_batches_behind_any_compromise():
    shard = fleet(250, 1, policy(90))
    advise(shard, 1)
    shard.follow(policy(60))

    first = advise(shard, 2, limit=100)
    shard.apply(*observations([event("compromise", 2, "u3")]))
    second, third = advise(shard, 2, limit=100), advise(shard, 2, limit=100)

    assert (len(first), second[0].subject, second[0].reason) == (100, "u3", "compromised")
    assert len({each.subject for each in first + second + third}) == 250
    assert not shard.has_advice_waiting(ms(2))


def test_a_date_falls_due_to_the_millisecond_however_often_it_has_moved():
    shard = fleet(1, 0, policy(90))
    for n in range(1, 1200):
        shard.apply(*observations(rotations(n / 100, subject="u0")))
        advise(shard, n / 100)

    assert advise(shard, 101.99 - 1 / DAY) == []
    assert told(advise(shard, 101.99)) == [("rotate_now", "due", at(101.99))]


def test_dates_fall_due_by_what_has_been_read_not_by_the_wall_clock():
    shard = fleet(1, 1, policy(90))
    advise(shard, 89)

    assert shard.advise(ms(95)) == []


class TestTrials:
    trying = policy(90, trials=((180 * DAY, 0.1),), keep=(180 * DAY,))

    def test_a_stable_share_of_rounds_gets_the_longer_period(self):
        runs = [advise(fleet(2000, 1, self.trying), 1) for _ in range(2)]

        on_trial = [{each.subject for each in run if each.trial} for run in runs]
        assert on_trial[0] == on_trial[1]
        assert 160 < len(on_trial[0]) < 240
        assert {(each.trial, each.period_days) for each in runs[0]} == {(True, 180), (False, 90)}

    def test_a_trial_goes_on_while_plausible_and_ends_early_when_not(self):
        shard = fleet(200, 1, self.trying)
        on_trial = {each.subject for each in advise(shard, 1) if each.trial}

        shard.follow(policy(90, keep=(180 * DAY,)))
        assert advise(shard, 2) == []
        shard.follow(policy(90))
        ended = advise(shard, 3)

        assert {each.subject for each in ended} == on_trial
        assert set(told(ended)) == {("schedule", "trial_ended", at(90))}


def test_a_restored_shard_repeats_nothing_and_keeps_its_timers():
    shard, restored = fleet(5, 1, policy(90)), Shard(Pools(settings()))
    advise(shard, 1)

    restore_into(
        restored,
        json.loads(json.dumps([dumped_credential(shard, k) for k in shard.state.take_changes()])),
    )

    assert advise(restored, 2) == []
    assert told(advise(restored, 90)) == [("rotate_now", "due", at(90))] * 5


def test_after_a_restore_old_compromises_do_not_delay_a_fresh_one():
    shard, restored = fleet(50, 1, policy(90)), Shard(Pools(settings()))
    answered = [event("compromise", 2, f"u{n}") for n in range(1, 50)]
    for each in observations(answered + [event("rotation", 3, f"u{n}") for n in range(1, 25)]):
        shard.apply(each)
    advise(shard, 4)
    restore_into(restored, dumped_credentials(shard))

    restored.apply(*observations([event("compromise", 5, "u0")]))

    assert [each.subject for each in advise(restored, 5, limit=1)] == ["u0"]


def test_misuse_of_the_api_is_named():
    with pytest.raises(ValueError, match="time zone"):
        advisor().process([], datetime(2026, 1, 1))  # noqa: DTZ001
    with pytest.raises(TypeError, match="list of events"):
        advisor().process(event("rotation", 0), at(1))

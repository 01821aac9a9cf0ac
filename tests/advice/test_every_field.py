"""Every field of the advice through a credential's life, and the order in which it goes out."""

import json
from collections import Counter

import numpy as np
import pytest

from rotation_advisor.advice.policy import Policy
from rotation_advisor.advisor import Shard
from rotation_advisor.pools import Pools
from rotation_advisor.units import DAY
from tests.builders import MINUTE, at, event, ms, observations, rotations, settings
from tests.shards import standing_of

ALL_TRY_180 = {"trials": ((180 * DAY, 1.0),), "keep": (180 * DAY,)}


def policy(days, pool="default", **fields):
    return Policy(pool=pool, period=days * DAY, arm_set=(), **fields)


def following(*policies):
    shard = Shard(Pools(settings()))
    for each in policies:
        shard.follow(each)
    return shard


def advise(shard, day, events=(), limit=None):
    for each in observations(events):
        shard.apply(each)
    shard.advance(ms(day))
    return [each.to_model() for each in shard.advise(ms(day), limit)]


def told(advice):
    return [(a.action, a.reason, a.rotate_at, a.period_days, a.trial) for a in advice]


def fleet(size, day=0, **fields):
    return [event("rotation", day, f"u{n}", **fields) for n in range(size)]


def test_each_step_in_the_life_of_a_credential_has_its_own_advice_and_id():
    def schedule(reason, day, period=90):
        return "schedule", reason, at(day), period, False

    life = [
        (10, event("inventory", 0, observed=10, pool="staff"), schedule("inventory", 90)),
        (11, policy(60, "staff"), schedule("period_changed", 60, 60)),
        (12, policy(90, "staff"), schedule("period_changed", 90)),
        (13, policy(60, "staff"), schedule("period_changed", 60, 60)),
        (14, policy(90, "staff"), schedule("period_changed", 90)),
        (21, event("compromise", 20), ("rotate_now", "compromised", at(21), 90, False)),
        (22, event("retraction", 22), schedule("retracted", 90)),
        (90, policy(90, "staff"), ("rotate_now", "due", at(90), 90, False)),
        (91, policy(180, "staff"), schedule("period_changed", 180, 180)),
        (92, policy(90, "staff"), ("rotate_now", "due", at(92), 90, False)),
        (95, event("rotation", 95, pool="staff"), schedule("rotated", 185)),
        (96, event("retirement", 96), ("cancel", "retired", None, 90, False)),
        (97, event("rotation", 97, pool="staff"), schedule("rotated", 187)),
    ]
    shard, ids = following(policy(90, "staff")), set()

    for serial, (day, change, expected) in enumerate(life, 1):
        if isinstance(change, Policy):
            shard.follow(change)
        advice = advise(shard, day, [] if isinstance(change, Policy) else [change])

        assert told(advice) == [expected], day
        assert (advice[0].pool, advice[0].issued_at) == ("staff", at(day))
        assert standing_of(shard, ("ana", "password", "")).serial == serial
        ids.add(advice[0].id)
    assert len(ids) == len(life)


@pytest.mark.parametrize(("scope", "key"), [(None, ["ana", "key"]), ("Lab", ["ana", "key", "lab"])])
def test_a_message_names_its_credential_alike_as_key_json_and_model(scope, key):
    shard = following()
    shard.apply(*observations([event("rotation", 0, "Ana", credential="key", scope=scope)]))

    [advice] = shard.advise(ms(1))

    message = json.loads(advice.to_json())
    assert json.loads(advice.key) == key
    assert message == advice.to_model().model_dump(mode="json")
    assert (message["scope"], message["subject_as_logged"]) == (scope and "lab", "Ana")


def test_credentials_rotated_together_get_different_ids():
    assert len({each.id for each in advise(following(), 1, fleet(5))}) == 5


def test_an_earlier_record_of_the_same_rotation_moves_a_date_that_is_still_ahead():
    shard = following(policy(90))
    advise(shard, 1, rotations(MINUTE))

    assert [each.rotate_at for each in advise(shard, 2, rotations(0))] == [at(90)]


def test_a_round_that_turns_out_to_be_in_another_pool_gets_that_pools_date():
    shard = following(policy(90), policy(30, "admins"))
    advise(shard, 1, rotations(0))

    [advice] = advise(shard, 2, rotations(MINUTE, pool="admins"))

    assert (advice.pool, advice.rotate_at) == ("admins", at(30))


def test_a_credential_whose_period_ends_this_instant_is_due():
    advice = advise(following(policy(90)), 90, rotations(0))

    assert told(advice) == [("rotate_now", "due", at(90), 90, False)]


class TestTrials:
    def on_trial(self):
        shard = following(policy(90, **ALL_TRY_180))
        assert told(advise(shard, 1, rotations(0))) == [("schedule", "rotated", at(180), 180, True)]
        return shard

    def counted(self, shard):
        return shard.actions()["default"].on_trial

    def test_a_compromise_says_which_period_the_round_was_trying(self):
        advice = advise(self.on_trial(), 5, [event("compromise", 4)])

        assert told(advice) == [("rotate_now", "compromised", at(5), 180, True)]

    def test_a_compromise_of_a_round_never_advised_has_the_pools_period(self):
        advice = advise(self.on_trial(), 5, [*rotations(3), event("compromise", 4)])

        assert told(advice) == [("rotate_now", "compromised", at(5), 90, False)]

    def test_a_trial_that_is_ended_is_no_longer_counted(self):
        shard = self.on_trial()
        assert self.counted(shard) == 1

        shard.follow(policy(90))

        assert told(advise(shard, 2)) == [("schedule", "trial_ended", at(90), 90, False)]
        assert self.counted(shard) == 0

    def test_each_period_gets_its_share_of_the_unit_interval(self):
        each = policy(1, trials=((2, 0.25), (3, 0.5)))

        assert [each.pick(n / 8) for n in range(8)] == [2, 2, 3, 3, 3, 3, DAY, DAY]

    def test_each_round_draws_anew_and_apart_from_its_place_in_the_catch_up(self):
        shard = following(policy(90, trials=((180 * DAY, 0.5),), catch_up=14 * DAY))

        first = {each.subject: each for each in advise(shard, 200, fleet(200))}
        second = advise(shard, 200, fleet(200, 199))

        again = Counter((first[each.subject].trial, each.trial) for each in second)
        early = Counter((each.trial, each.rotate_at < at(207)) for each in first.values())
        for pairs in (again, early):
            assert list(pairs.values()) == pytest.approx([50] * 4, abs=20)


def test_rounds_that_kept_their_period_follow_the_pool_once_they_need_not():
    shard = following(policy(90, fixed_rounds=True, keep=(90 * DAY,)))
    advise(shard, 1, rotations(0))
    shard.follow(policy(60, fixed_rounds=True, keep=(90 * DAY,)))
    assert advise(shard, 2) == []

    shard.follow(policy(60, keep=(90 * DAY,)))

    assert told(advise(shard, 3)) == [("schedule", "period_changed", at(60), 60, False)]


def test_batches_are_never_over_the_limit_and_go_out_in_order_of_urgency():
    shard = following(policy(90), policy(90, "staff"))
    advise(shard, 80, fleet(3) + fleet(3, 70, credential="key", pool="staff"))
    shard.follow(policy(60, "staff"))
    events = fleet(3, 85, credential="new") + fleet(3, 85, credential="lost")
    events += [event("compromise", 86, f"u{n}", credential="lost") for n in range(3)]

    batches = [advise(shard, 91, events, limit=2)]
    while shard.has_advice_waiting(ms(91)) and len(batches) < 50:
        batches.append(advise(shard, 91, limit=2))

    assert max(map(len, batches)) == 2
    assert [each.reason for batch in batches for each in batch] == [
        reason for reason in ("compromised", "rotated", "due", "period_changed") for _ in range(3)
    ]
    assert not shard.has_advice_waiting(ms(91))


def test_every_date_falls_due_at_the_first_look_after_it_and_only_then():
    rng = np.random.default_rng(0)
    starts = rng.integers(0, 120, 60)
    shard = following(policy(90))
    advise(shard, 1, [event("rotation", m * MINUTE, f"u{n}") for n, m in enumerate(starts)])
    assert not shard.has_advice_waiting(ms(1))

    for minute in range(120):
        due = {each.subject for each in advise(shard, 90 + minute * MINUTE)}

        assert due == {f"u{n}" for n in np.flatnonzero(starts == minute)}


def test_a_date_survives_any_number_of_changes_to_other_dates():
    shard = following(policy(30, "staff"), policy(90))
    advise(shard, 1, rotations(0, pool="staff") + fleet(20))
    for change in range(70):
        shard.follow(policy(100 + change))
        shard.advise(ms(1))

    assert [each.subject for each in advise(shard, 30)] == ["ana"]
    assert len(advise(shard, 169)) == 20


def test_a_credential_that_is_catching_up_says_so_and_counts_as_overdue():
    shard = following(policy(90, catch_up=14 * DAY))

    [advice] = advise(shard, 200, rotations(0))

    assert (advice.action, advice.reason) == ("schedule", "catch_up")
    assert at(200) < advice.rotate_at < at(214)
    assert shard.actions()["default"].overdue == 1

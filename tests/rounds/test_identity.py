"""An incident that names a subject and no credential, where the subject has access keys."""

from itertools import permutations

import pytest

from rotation_advisor.advisor import Engine
from rotation_advisor.units import NEVER
from tests.builders import engine_with, event, ms, observations, settings

ONE, TWO = "111122223333", "444455556666"


def key(day, name="AKIAAAAA", scope=ONE, kind="rotation"):
    return event(kind, day, credential=name, scope=scope, source="cloudtrail")


def compromised(engine):
    shard = engine.shard
    names = shard.store
    return {name[1:] for name in names if any(r.attack != NEVER for r in shard.rounds(name))}


TICKET = event("compromise", 20, id="t1")
PASSWORD = event("rotation", 1, scope=ONE, source="cloudtrail")
CASES = {
    "every live key": (
        [key(0), key(5, "AKIABBBB"), key(25, "AKIACCCC"), TICKET],
        {("AKIAAAAA", ONE), ("AKIABBBB", ONE)},
    ),
    "the key's earlier value": ([key(25), TICKET], {("AKIAAAAA", ONE)}),
    "the account's password": ([key(0), PASSWORD, TICKET], {("password", ONE)}),
    "a known password": ([key(0), event("rotation", 25), TICKET], {("password", "")}),
    "a provider's alert": ([key(0), TICKET | {"source": "okta"}], {("password", "")}),
    "no key left": ([key(0), key(9, kind="retirement"), TICKET], {("password", "")}),
    "two accounts": ([key(0), key(0, scope=TWO), TICKET], {("password", "")}),
    "a named account": ([key(0), key(0, scope=TWO), TICKET | {"scope": TWO}], {("AKIAAAAA", TWO)}),
    "keys of no AWS source": ([key(0) | {"source": "mine"}, TICKET], {("password", "")}),
    "a withdrawn ticket": ([key(0), TICKET, event("retraction", 22, ref="t1")], set()),
    "a withdrawal spares the key's own alert": (
        [key(0), key(10, kind="compromise"), key(1, "AKIABBBB"), TICKET, event("retraction", 22)],
        {("AKIAAAAA", ONE)},
    ),
}


@pytest.mark.parametrize(("events", "expected"), CASES.values(), ids=CASES)
def test_it_lands_on_the_same_credentials_in_any_order(events, expected):
    at_once = engine_with(events, 30).shard.tables()["default"].dump()

    for order in list(permutations(observations(events)))[:: 7 if len(events) > 4 else 1]:
        engine = Engine(settings())
        for each in order:
            engine.submit([each], ms(30))
            engine.advance(ms(30))

        assert compromised(engine) == expected
        assert engine.shard.tables()["default"].dump() == at_once


def test_advice_for_the_password_is_cancelled_once_the_keys_are_known():
    engine = engine_with([TICKET], 21)
    assert [each.standing.action for each in engine.shard.advise(ms(21))] == ["rotate_now"]

    engine.submit(observations([key(0)]), ms(21))
    engine.advance(ms(21))

    told = {each.credential[1]: each.standing.action for each in engine.shard.advise(ms(21))}
    assert told == {"password": "cancel", "AKIAAAAA": "rotate_now"}

"""A riskier pool is never advised a longer period than a safer one with the same costs."""

import pytest

from tests.builders import advisor, at, event, rotations
from tests.fleets import fleet, steady

LARGE = fleet(600, 90, 4, steady(0.001))


def small(hits):
    """Return three credentials, too few to move their own pool, with this many compromises."""
    events = [
        e for n in range(3) for e in rotations(0, 90, 180, 270, 360, subject=f"a{n}", pool="few")
    ]
    return events + [
        event("compromise", 10 + 14 * n + 90 * (n // 3), f"a{n % 3}") for n in range(hits)
    ]


def pools(events, own=None, sections=None, **default):
    each = advisor(
        {"pools": {"few": own or {}}, **(sections or {})}, response_time="never", **default
    )
    each.process(events, at(360))
    return each.summary().pools


def test_a_small_risky_pool_is_shortened_with_the_large_safer_one():
    alone, together = pools(small(6))["few"], pools([*LARGE, *small(6)])

    assert alone.period_days == 90
    assert together["few"].period_days == together["default"].period_days < 90
    assert together["few"].limited_by_pool == "default"


@pytest.mark.parametrize(
    ("hits", "own"), [(1, {}), (6, {"rotation_cost": 2000})], ids=["not riskier", "other costs"]
)
def test_it_is_left_alone_otherwise(hits, own):
    found = pools([*LARGE, *small(hits)], own)["few"]

    assert (found.period_days, found.limited_by_pool) == (90, None)


def test_the_limit_is_rounded_down_to_one_of_the_pools_own_periods():
    own = {"periods": ["7d", "20d", "75d", "90d"], "current_period": "90d"}

    found = pools([*LARGE, *small(6)], own)

    assert (found["default"].period_days, found["few"].period_days) == (30, 20)


def test_a_safer_pool_that_is_merely_on_a_short_period_shortens_no_other():
    quiet = fleet(600, 30, 12, steady(0))

    found = pools([*quiet, *small(6)], {"current_period": "90d"}, current_period="30d")

    assert (found["default"].period_days, found["few"].period_days) == (30, 90)


def test_credentials_whose_evidence_stayed_behind_follow_the_pool_that_has_it():
    listing = [
        event("inventory", 360, f"u{n}", 360.5, attributes={"admin": "true"}) for n in range(30)
    ]
    rules = {"pool_rules": [{"pool": "few", "attributes": {"admin": "true"}}]}
    each = advisor(rules, response_time="never")

    each.process([*LARGE, *listing], at(361))

    few, default = (each.summary().pools[name] for name in ("few", "default"))
    assert (few.credentials, few.evidence.compromises) == (30, 0)
    assert few.period_days == default.period_days < 90

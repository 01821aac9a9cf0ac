"""Victims who have left are normal, but names that do not match still hold the pool."""

import pytest
from scipy.stats import binom

from tests.builders import advisor, at, event


def pool_with(total, absent, retired=False):
    listed = [event("inventory", 300 + n % 60, f"u{n}", 365) for n in range(300)]
    names = [f"{'gone' if n < absent else 'u'}{n}" for n in range(total)]
    tickets = [event("compromise", 5 + 355 * n / total, name) for n, name in enumerate(names)]
    left = [event("retirement", 365, name) for name in names[:absent] if retired]
    each = advisor(compromises_since=at(0))
    each.process([*listed, *tickets, *left], at(365))
    return each.summary().pools["default"]


@pytest.mark.parametrize(("total", "absent"), [(12, 2), (12, 4), (12, 5), (60, 14), (60, 15)])
def test_the_pool_is_held_only_if_departures_cannot_explain_the_unmatched(total, absent):
    pool = pool_with(total, absent)

    unlikely = binom.sf(absent - 1, total, 0.15) < 0.05
    assert (pool.held, pool.unmatched_compromises) == (unlikely, absent)
    assert ("unmatched_compromises" in [warning.code for warning in pool.warnings]) == unlikely


def test_victims_who_are_known_to_have_left_hold_nothing_and_need_no_action():
    pool = pool_with(12, 7, retired=True)

    assert not pool.held
    assert not [item for item in pool.actions if item.subject.startswith("gone")]

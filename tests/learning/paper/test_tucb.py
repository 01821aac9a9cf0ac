import math

import pytest

from rotation_advisor.learning.paper.tucb import Tucb
from rotation_advisor.learning.paper.tucb_side import TucbSide
from tests.learning.paper.exact import PERIODS, asked_for, decide, evidence, problem

LOSSES = {1: 0.1, 2: 0.12, 4: 0.45, 8: 0.9}


def by_the_index(n, t):
    c = {x: math.sqrt(2 * math.log(t) / n[x]) for x in n}
    rate = min((LOSSES[x] + c[x]) / x for x in n)
    return min(n, key=lambda x: LOSSES[x] - x * rate - c[x])


def test_tucb_tries_each_unplayed_period_first():
    assert asked_for(decide(Tucb(problem()), evidence({2: 5}))) == {1: 1, 4: 1, 8: 1}


def test_tucb_side_starts_on_the_longest_period_which_informs_all():
    assert asked_for(decide(TucbSide(problem()), evidence({}))) == {8: 1}


@pytest.mark.parametrize(
    "plays", [(1, 1, 1, 1), (1, 20, 20, 50), (20, 2, 20, 50), (10, 10, 2, 70), (30, 40, 20, 5)]
)
def test_each_plays_the_lowest_index(plays):
    own = dict(zip(PERIODS, plays, strict=True))
    side = {x: sum(count for longer, count in own.items() if longer >= x) for x in own}

    assert asked_for(decide(Tucb(problem()), evidence(own))) == {by_the_index(own, sum(plays)): 1}
    assert decide(TucbSide(problem()), evidence(own)).period == by_the_index(side, sum(plays))


def test_a_neglected_period_gets_part_of_the_next_rounds_and_not_all():
    decision = decide(Tucb(problem()), evidence({1: 10_000, 2: 500_000, 4: 20, 8: 5000}))

    assert 0 < asked_for(decision)[4] < decision.stands_for / 10
    assert decision.period == 2

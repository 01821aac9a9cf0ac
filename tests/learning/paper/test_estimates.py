import math

import numpy as np
import pytest

from rotation_advisor.learning import Costs
from rotation_advisor.learning.paper.estimates import (
    counts,
    means,
    own_rounds,
    with_side_observations,
)
from tests.learning.paper.exact import ATTACKS, BINARY, PERIODS, evidence

X = np.array(PERIODS)
ALL = np.ones(4, dtype=bool)


def expected(f):
    return np.array([sum(p * f(x - a) for a, p in ATTACKS.items() if a < x) for x in PERIODS])


@pytest.mark.parametrize(
    ("costs", "f"),
    [
        (Costs(5, breach=50), lambda stay: 50),
        (Costs(5, exposure_per_day=3), lambda stay: 3 * stay),
        (Costs(5, loss=math.sqrt), math.sqrt),
    ],
)
def test_mean_losses_are_scaled_by_the_largest_attack_loss(costs, f):
    seen = evidence(dict.fromkeys(PERIODS, 1000))

    for tally in (seen.rounds, own_rounds(seen, 4)):
        mean = means(tally, X, costs)

        assert mean.loss == pytest.approx((5 + expected(f)) / f(8))
        assert mean.length == pytest.approx(X)


def test_a_response_time_shortens_rounds_and_widens_the_scale():
    costs = Costs(5, breach=50, exposure_per_day=3, response_time=1)
    loss = 5 + expected(lambda stay: 50 + 3 * min(stay, 1))
    length = X - expected(lambda stay: max(stay - 1, 0))

    mean = means(evidence({8: 1000}).rounds, X, costs)

    assert mean.length == pytest.approx(length)
    assert mean.loss == pytest.approx(loss / (53 + 7 * min(loss / length)))


def test_a_round_informs_the_arms_up_to_its_own_period():
    seen = evidence({1: 1, 2: 100, 4: 2000, 8: 300})
    own = own_rounds(seen, 4)

    assert counts(own, X).tolist() == [1, 100, 2000, 300]
    assert counts(with_side_observations(own, ALL), X).tolist() == [2401, 2400, 2300, 300]
    assert counts(seen.rounds, X).tolist() == [2401, 2400, 2300, 300]


def test_attacked_rounds_of_a_short_period_do_not_bias_a_long_one():
    seen = evidence({4: 100_000, 8: 100})

    for tally in (seen.rounds, with_side_observations(own_rounds(seen, 4), ALL)):
        assert means(tally, X, BINARY).loss == pytest.approx([0.1, 0.12, 0.45, 0.9])


@pytest.mark.parametrize("survivors", [0, 1])
def test_outcomes_are_known_when_next_to_no_round_lives_to_show_them(survivors):
    seen = evidence({2: 100_000}, attacks={0.5: 1 - survivors / 100_000})

    assert counts(seen.rounds, X).tolist() == [100_000] * 4

"""Algorithm 1 and its variant on a worked example.

X = {1, 2, 4, 8}, T = 10^6, binary loss, c_d = 0.1, mean losses 0.10, 0.12, 0.45 and 0.90. The
figures were worked out from the paper's formulas in awk. An arm goes when its l_i - x_i lambda_m
reaches the threshold.

    m  gamma  n_m     c_m      lambda_m  threshold  l_i - x_i lambda_m
    0  81     2499    0.05555  0.08778   0.2344     0.0122  -0.0556  0.0989  0.1978
    1  81     9098    0.02778  0.07389   0.1372     0.0261  -0.0278  0.1544  0.3089
    2  9      3644    0.04167  0.08083   0.1858     0.0192  -0.0417
    3  9      12979   0.02083  0.07042   0.1042     0.0296  -0.0208
    4  9      45526   0.01042  0.06521   0.0521     0.0348  -0.0104
    5  9      156552  0.00521  0.06260   0.0260     0.0374  -0.0052

With the width 4 c_m:

    0  81     2499    0.05555  0.08778   0.1667     0.0122  -0.0556  0.0989  0.1978
    1  25     2808    0.05000  0.08500   0.1500     0.0150  -0.0500  0.1100
    2  25     10122   0.02500  0.07250   0.0750     0.0275  -0.0250  0.1600
    3  9      12979   0.02083  0.07042   0.0625     0.0296  -0.0208
    4  9      45526   0.01042  0.06521   0.0312     0.0348  -0.0104
"""

from collections import Counter

import pytest

from rotation_advisor.learning import Costs
from rotation_advisor.learning.paper.aggressive import AggressiveImprovedUcb
from rotation_advisor.learning.paper.continuous import grid
from rotation_advisor.learning.paper.improved_ucb import ImprovedUcb, stage_constants
from tests.learning.paper.exact import PERIODS, decide, evidence, problem


def stages(learner):
    """Play what the learner asks for, and return m, n_m and X_m at each decision."""
    plays, seen = Counter(), []
    decision = decide(learner, evidence(plays))
    while len(decision.arm_set) > 1:
        seen.append((decision.state["stage"], decision.state["stage_rounds"], decision.arm_set))
        assert (decision.period, decision.trials) == (decision.arm_set[-1], {})
        plays[decision.period] += decision.stands_for
        assert plays.total() == decision.state["stage_rounds"]
        decision = decide(learner, evidence(plays), decision.state)
    return seen, decision.period


@pytest.mark.parametrize(
    ("m", "gamma", "n_m", "c_m"),
    [
        (0, 81, 2499, 0.05555),
        (1, 81, 9098, 0.02778),
        (2, 9, 3644, 0.04167),
        (3, 9, 12979, 0.02083),
        (5, 9, 156552, 0.00521),
    ],
)
def test_n_m_and_c_m_match_the_worked_example(m, gamma, n_m, c_m):
    assert stage_constants(m, 10**6, 4, gamma) == (n_m, pytest.approx(c_m, abs=5e-6))


def test_algorithm_1_eliminates_as_worked_out_and_ends_stage_2_at_once():
    assert stages(ImprovedUcb(problem())) == (
        [
            (0, 2499, PERIODS),
            (1, 9098, PERIODS),
            (3, 12979, (1, 2)),
            (4, 45526, (1, 2)),
            (5, 156552, (1, 2)),
        ],
        2,
    )


def test_the_aggressive_variant_eliminates_as_worked_out():
    assert stages(AggressiveImprovedUcb(problem())) == (
        [
            (0, 2499, PERIODS),
            (1, 2808, (1, 2, 4)),
            (2, 10122, (1, 2, 4)),
            (3, 12979, (1, 2)),
            (4, 45526, (1, 2)),
        ],
        2,
    )


def test_costs_in_money_give_the_same_stages():
    in_money = ImprovedUcb(problem(Costs(200, breach=2000)))

    assert stages(in_money) == stages(ImprovedUcb(problem()))


def test_one_decision_passes_through_every_completed_stage():
    decision = decide(ImprovedUcb(problem()), evidence({8: 50_000}))

    assert (decision.state["stage"], decision.arm_set) == (5, (1, 2))


def test_rounds_of_shorter_periods_do_not_end_a_stage():
    decision = decide(ImprovedUcb(problem()), evidence({4: 100_000, 8: 2498}))

    assert (decision.state["stage"], decision.state["known_rounds"]) == (0, 2498)
    assert decision.stands_for == 1


def test_an_eliminated_arm_stays_out_when_later_evidence_favours_it():
    learner = ImprovedUcb(problem())
    state = decide(learner, evidence({8: 9098})).state
    harmless = evidence({8: 9098}, attacks={})

    assert decide(learner, harmless, state).period == 2
    assert decide(learner, harmless).period == 8


def test_reaching_t_doubles_it_and_keeps_the_evidence():
    learner = ImprovedUcb(problem())
    before = decide(learner, evidence({8: 20_000, 2: 979_999}))

    after = decide(learner, evidence({8: 20_000, 2: 980_000}), before.state)

    assert (before.state["planned_rounds"], after.state["planned_rounds"]) == (10**6, 2 * 10**6)
    assert before.arm_set == after.arm_set == (2,)


def test_a_doubled_t_asks_more_of_the_arms_that_it_had_eliminated():
    learner = ImprovedUcb(problem())
    state = decide(learner, evidence({8: 9098, 2: 500_000})).state

    decision = decide(learner, evidence({8: 9098, 2: 1_000_000}), state)

    # n_1 = ceil(648 log(2.5e6)) = 9547.
    assert (decision.period, decision.stands_for) == (8, 9547 - 9098)


def test_evidence_far_past_t_raises_t_beyond_it():
    tied = evidence({8: 10**9}, attacks={1.5: 0.1, 3: 0.2, 6: 0.4})

    decision = decide(ImprovedUcb(problem(rounds=10)), tied)

    assert decision.state["planned_rounds"] == 10 * 2**27
    assert decision.arm_set == PERIODS


def test_algorithm_2_takes_the_upper_end_of_each_subinterval():
    assert grid(1, 10, 27) == (4, 7, 10)


@pytest.mark.parametrize(
    ("rounds", "n"), [(1, 1), (28, 4), (10**5, 47), (10**6, 100), (10**6 + 1, 101), (10**12, 500)]
)
def test_algorithm_2_rounds_the_cube_root_up(rounds, n):
    assert len(grid(1, 10, rounds)) == n

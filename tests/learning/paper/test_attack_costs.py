"""The appendix's two algorithms, on the arms of the worked example: n_0 = 2499, n_1 = 9098."""

from rotation_advisor.learning.paper.fixed_attack_cost import FixedAttackCost
from rotation_advisor.learning.paper.random_attack_cost import RandomAttackCost
from tests.learning.paper.exact import PERIODS, asked_for, decide, evidence, problem

QUICK = {0.5: 0.9}


def shares(decision):
    return {decision.period: 1 - sum(decision.trials.values()), **decision.trials}


class TestFixed:
    def test_y_starts_empty_so_every_period_is_played(self):
        decision = decide(FixedAttackCost(problem()), evidence({}))

        assert decision.state["known_attacked"] == []
        assert shares(decision) == dict.fromkeys(PERIODS, 0.25)

    def test_an_attack_puts_its_period_and_all_longer_ones_in_y(self):
        decision = decide(FixedAttackCost(problem()), evidence({2: 10}, QUICK))

        assert decision.state["known_attacked"] == [2, 4, 8]
        assert shares(decision) == {1: 0.5, 8: 0.5}

    def test_an_early_attack_under_a_long_period_says_nothing_of_short_ones(self):
        decision = decide(FixedAttackCost(problem()), evidence({8: 50_000}, QUICK))

        assert decision.state["known_attacked"] == [8]
        assert decision.state["stage"] == 0
        assert shares(decision) == {1: 1 / 3, 2: 1 / 3, 4: 1 / 3, 8: 0}

    def test_side_observations_complete_the_stage_within_y(self):
        decision = decide(FixedAttackCost(problem()), evidence({1: 10, 8: 2489}, QUICK))

        assert asked_for(decision) == {8: 10}

    def test_periods_that_are_not_attacked_keep_their_own_losses(self):
        # Relative losses after stage 0: 0.02, -0.06, 0.69, 0.38, against a threshold of 0.24.
        seen = evidence({1: 2499, 2: 2499, 4: 10, 8: 2499}, QUICK, x_0=2)

        decision = decide(FixedAttackCost(problem()), seen)

        assert (decision.arm_set, decision.state["known_attacked"]) == ((1, 2), [4, 8])

    def test_a_retracted_attack_leaves_y(self):
        learner = FixedAttackCost(problem())
        state = decide(learner, evidence({2: 10}, QUICK)).state

        assert decide(learner, evidence({2: 10}, {}), state).state["known_attacked"] == []


class TestRandom:
    def test_every_active_period_is_played_up_to_n_m(self):
        decision = decide(RandomAttackCost(problem()), evidence({2: 499, 8: 50_000}))

        assert asked_for(decision) == {1: 2499, 2: 2000, 4: 2499}

    def test_n_m_keeps_gamma_over_all_periods(self):
        decision = decide(RandomAttackCost(problem()), evidence(dict.fromkeys(PERIODS, 9098)))

        # n_2 = ceil(2 * 81 * 16 * log(312500)) = 32795, where gamma_2 = 9 would give 3644.
        assert asked_for(decision) == {1: 32795 - 9098, 2: 32795 - 9098}

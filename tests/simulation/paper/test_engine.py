"""The simulator's parts, against closed forms and loops that play one round at a time."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

from rotation_advisor.learning import Costs, Problem
from rotation_advisor.learning.paper.improved_ucb import ImprovedUcb
from rotation_advisor.learning.thompson import Thompson
from rotation_advisor.simulation.attack_times import Never, Observed, Uniform, Weibull
from rotation_advisor.simulation.paper.experiment import Experiment, paper_costs
from rotation_advisor.simulation.paper.nodes import Nodes
from rotation_advisor.simulation.paper.trial import play_trial
from rotation_advisor.simulation.paper.world import Attacker, Truth

ARMS = np.array([1.0, 2.0, 3.5])
BINARY = paper_costs("binary", 3.5)


class Script:
    """Attack times that are handed out in a known order."""

    def __init__(self, times):
        self.times = times

    def sample(self, rng, count):
        taken, self.times = self.times[:count], self.times[count:]
        return taken


def algorithm_1_round_by_round(periods, attack_times, f):
    """Follow the paper's pseudocode, and return the period of each round."""
    rounds, active, delta, played = len(attack_times), list(periods), 1, []
    total = dict.fromkeys(periods, 0)
    while len(played) < rounds and len(active) > 1:
        log = math.log(rounds * (len(periods) + 1) * delta**2)
        n = math.ceil(2 * (1 + max(active) / min(active)) ** 2 * log / delta**2)
        for a in attack_times[len(played) : n]:
            played.append(max(active))
            for x in active:
                total[x] += 0.1 + (f(x - a) if a < x else 0)
        c = math.sqrt(log / (2 * n))
        loss = {x: total[x] / len(played) for x in active}
        rate = min(loss[x] / x + c / x for x in active)
        bar = min(loss[x] - x * rate + 2 * (1 + x / min(active)) * c for x in active)
        active = [x for x in active if loss[x] - x * rate < bar]
        delta /= 2
    return played + active[:1] * (rounds - len(played))


@pytest.mark.parametrize(
    ("loss", "f"), [("binary", lambda _: 1), ("linear", lambda stay: stay / 3.5)]
)
@pytest.mark.parametrize("scale", [1.5, 2.5, 4])
def test_batches_play_exactly_the_rounds_of_the_pseudocode(loss, f, scale):
    rng, costs = np.random.default_rng(3), paper_costs(loss, 3.5)
    periods = (1.0, 1.5, 2.0, 2.5, 3.0, 3.5)
    arms, times = np.array(periods), scale * rng.weibull(2, 60_000)
    truth = Truth(Attacker(Weibull(2, scale)), costs, arms)
    learner = ImprovedUcb(Problem(periods, 3.5, costs, planned_rounds=len(times)))
    milestones = np.array([1, 777, 20_000, len(times)])

    trial = play_trial(
        learner, Nodes(1, arms, Attacker(Script(times)), rng), truth, milestones, rng
    )

    played = np.searchsorted(arms, algorithm_1_round_by_round(periods, times.tolist(), f))
    assert trial.plays.tolist() == np.bincount(played, minlength=6).tolist()
    assert trial.regret == pytest.approx(np.cumsum(truth.gaps[played])[milestones - 1])


@pytest.mark.parametrize(
    ("costs", "f"),
    [
        (BINARY, lambda _: 1),
        (paper_costs("linear", 3.5), lambda stay: stay / 3.5),
        (Costs(0.1, loss=math.sqrt), math.sqrt),
    ],
)
def test_the_true_loss_is_the_integral(costs, f):
    density = stats.weibull_min(2, scale=3).pdf
    expected = [
        0.1 + integrate.quad(lambda a, x=x: f(x - a) * density(a), 0, x)[0] for x in ARMS.tolist()
    ]

    assert Truth(Attacker(Weibull(2, 3)), costs, ARMS).loss(ARMS) == pytest.approx(expected, 1e-5)


def test_on_a_range_regret_counts_against_the_best_period_between_the_arms():
    truth = Truth(Attacker(Uniform(1.5, 3.5)), BINARY, ARMS, shortest=0.5)

    assert truth.best_rate == pytest.approx(0.1 / 1.5, rel=1e-3)
    assert truth.lipschitz == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("x_0", "chances"), [(Observed(np.array([2.0])), [0, 0, 1]), (Uniform(1, 5), [0, 0.25, 0.625])]
)
def test_the_attacker_comes_only_when_the_period_exceeds_x_0(x_0, chances):
    attacker = Attacker(Uniform(0, 0.5), x_0)
    nodes = Nodes(1, ARMS, attacker, np.random.default_rng(1))

    nodes.play(np.full(3, 1 / 3), 30_000)

    seen = [tally.compromises.sum() / 10_000 for tally in nodes.counter.evidence().by_period]
    assert seen == pytest.approx(chances, abs=0.015)
    assert Truth(attacker, BINARY, ARMS).loss(ARMS) == pytest.approx(0.1 + np.array(chances))


def test_a_round_is_reported_only_when_it_ends_and_keeps_its_period():
    nodes = Nodes(10, ARMS, Attacker(Never()), np.random.default_rng(1))

    def finished():
        return [int(tally.known()[0]) for tally in nodes.counter.evidence().by_period]

    nodes.play(np.array([0.5, 0, 0.5]), 1)
    assert (nodes.now, finished()) == (1, [5, 0, 0])
    nodes.play(np.array([0, 1.0, 0]), 1)
    assert (nodes.now, finished()) == (3, [5, 5, 0])
    nodes.play(np.array([1.0, 0, 0]), 1)
    assert (nodes.now, finished()) == (3.5, [5, 5, 5])


def test_overlapping_nodes_never_idle_and_lose_no_round():
    rng = np.random.default_rng(2)
    nodes = Nodes(7, ARMS, Attacker(Weibull(2, 2)), rng)

    begun = np.concatenate(
        [nodes.play(rng.dirichlet(np.ones(3)), int(rng.integers(1, 40))) for _ in range(300)]
    )

    ends = np.zeros(7)
    for arm in begun:
        assert ends.min() < nodes.now
        ends[ends.argmin()] += ARMS[arm]
    assert ends.min() >= nodes.now
    assert nodes.counter.evidence().rounds.known()[0] == len(begun) - (ends > nodes.now).sum()


def test_the_seed_decides_the_result():
    def regret(seed):
        return Experiment(paper_costs("binary", 10), 200, 2, seed=seed).run(Thompson).regret

    assert regret(1) == regret(1) != regret(2)

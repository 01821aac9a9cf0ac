"""The paper's bounds on expected regret after T rounds, for one node and a loss f in [0, 1].

Delta_i is the regret of one round on arm i. Sums over 1 / Delta_i leave out the best arm. A
negative logarithm is replaced by 0, since the proofs never reach a stage in which it is negative.
"""

import math

import numpy as np

from rotation_advisor.arrays import Floats


def theorem_1(arms: Floats, gaps: Floats, rounds: int) -> float:
    """Return the regret bound of Algorithm 1, given the periods and their Delta_i."""
    worse = gaps[gaps > 0]
    if not len(worse):
        return 0.0
    log = _log(rounds, len(arms), worse).max()
    return float(48 * _gamma(arms[0], arms[-1]) * log / worse.min() + _mistakes(worse))


def theorem_2(
    shortest: float, arms: Floats, lipschitz: float, largest_gap: float, rounds: int
) -> float:
    """Return the regret bound of Algorithm 2, given x_min, the grid, L and Delta_max."""
    n, longest = len(arms), float(arms[-1])
    l_prime = lipschitz * longest * (longest - shortest) / shortest
    if l_prime == 0:
        return math.inf
    return (
        3 * l_prime * rounds / n
        + 48 * _gamma(shortest, longest) * math.log(rounds * (n + 1)) * n / l_prime
        + 48 * n**2 / l_prime
        + n * largest_gap
    )


def theorem_3(arms: Floats, gaps: Floats, attack_chances: Floats, rounds: int) -> float:
    """Return the regret bound for a fixed attack cost. `attack_chances` holds the p_i.

    The paper writes p_i as P(l > 0), which is always 1. We read it as the chance of seeing an
    attack. That chance is 0 up to x_0, so one minimum covers both of the theorem's first two sums.
    """
    worse, p = gaps[gaps > 0], attack_chances[gaps > 0]
    until_attacked = np.divide(worse, p, out=np.full(len(p), np.inf), where=p > 0)
    alone = np.minimum(_b(arms, worse, rounds) / worse, until_attacked)
    return float(alone.sum()) + theorem_1(arms, gaps, rounds)


def random_cost_bound(arms: Floats, gaps: Floats, rounds: int) -> float:
    """Return the regret bound for a random attack cost, which is the appendix's last formula."""
    worse = gaps[gaps > 0]
    return float(np.sum(_b(arms, worse, rounds) / worse) + _mistakes(worse))


def _gamma(shortest: float, longest: float) -> float:
    return (1 + longest / shortest) ** 2


def _log(rounds: int, arms: int, gaps: Floats) -> Floats:
    return np.asarray(np.log(np.maximum(rounds * (arms + 1) * gaps**2 / 4, 1)))


def _b(arms: Floats, gaps: Floats, rounds: int) -> Floats:
    """Return B_i = 32 gamma log(T (K + 1) Delta_i^2 / 4)."""
    return 32 * _gamma(arms[0], arms[-1]) * _log(rounds, len(arms), gaps)


def _mistakes(gaps: Floats) -> float:
    return float(np.sum(gaps + 48 / gaps))

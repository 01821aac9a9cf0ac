"""From evidence to the paper's quantities: each arm's count of rounds and its mean loss."""

from dataclasses import dataclass

import numpy as np

from rotation_advisor.arrays import Floats, Mask
from rotation_advisor.life_tables.bins import bins_up_to
from rotation_advisor.pricing.paper_model import CostModel, Costs
from rotation_advisor.survival.counts import AgeCounts
from rotation_advisor.survival.evidence import Evidence


@dataclass(frozen=True)
class Means:
    """One value per arm."""

    loss: Floats
    """The mean loss of a round, scaled so that its random part lies in [0, 1]."""
    length: Floats
    """The mean length of a round: x_i, unless a response to the attack can end it sooner."""

    def __getitem__(self, arms: Mask) -> "Means":
        return Means(self.loss[arms], self.length[arms])

    def best_rate(self, c: float | Floats) -> float:
        """Return the paper's estimate of the best loss per day: min_i (l_i + c) / x_i."""
        return float(np.min((self.loss + c) / self.length))

    def relative_loss(self, c: float | Floats) -> Floats:
        """Return l_i - x_i lambda, with `best_rate` for lambda."""
        return self.loss - self.length * self.best_rate(c)


def counts(observed: AgeCounts, periods: Floats) -> Floats:
    """Return n_i, the rounds whose loss at each period is known.

    Args:
        observed: The rounds that inform all arms, or a row of rounds for each arm.
        periods: The arms.
    """
    bins = bins_up_to(observed.edges, periods) - 1
    known = observed.known()
    return np.asarray(known[bins] if known.ndim == 1 else known[np.arange(len(periods)), bins])


def means(observed: AgeCounts, periods: Floats, costs: Costs) -> Means:
    """Return each arm's means, as if it had been played in every round that informs it.

    The analysis needs f in [0, 1], so money is divided by the largest possible attack loss.

    The paper has no response time r. With one, a round's length is random too, and the relative
    loss l - length * lambda varies by up to lambda (x_max - r) more. The scale takes that in,
    with lambda estimated, so the widths still cover the noise but the theorems do not carry over.
    """
    model = CostModel(costs, observed.edges, periods, observed.mean_attack_ages().T)
    masses = observed.masses()
    loss, length = model.round_loss(masses), model.round_length(masses)
    if masses.ndim == 2:
        loss, length = loss.diagonal(), length.diagonal()
    # With r = 0, attacks at the very start of every round leave no length to divide by.
    length = np.maximum(length, periods * 1e-9)
    saved = max(periods[-1] - costs.response_time, 0)
    scale = costs.attack_loss(periods[-1:])[0] + saved * np.min(loss / length)
    return Means(loss / (scale or costs.rotation or 1), length)


def own_rounds(evidence: Evidence, arms: int) -> AgeCounts:
    """Return a row for each arm, with the rounds played under it."""
    edges = evidence.rounds.edges
    rows = evidence.by_period
    if not rows:
        return AgeCounts(edges, *np.zeros((3, arms, len(edges) - 1)))
    columns = [(row.at_risk, row.compromises, row.attack_ages) for row in rows]
    return AgeCounts(edges, *map(np.array, zip(*columns, strict=True)))


def with_side_observations(own: AgeCounts, informed: Mask) -> AgeCounts:
    """Give each informed arm the rounds of all longer arms too.

    An attacked round reveals the loss of longer arms as well. It is not passed up to them: taking
    only the attacked rounds would make those arms look worse than they are.
    """

    def passed_down(rows: Floats) -> Floats:
        return np.where(informed[:, None], np.cumsum(rows[::-1], axis=0)[::-1], rows)

    return AgeCounts(own.edges, *map(passed_down, (own.at_risk, own.compromises, own.attack_ages)))


def shares(periods: Floats, plays: Floats, period: float) -> dict[float, float]:
    """Turn the rounds to play per arm into `Decision.trials`. The remainder goes to `period`."""
    total = plays.sum()
    return {
        float(periods[arm]): float(plays[arm] / total)
        for arm in np.flatnonzero(plays)
        if periods[arm] != period
    }

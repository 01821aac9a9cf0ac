"""The attacker of one trial, and the true loss of every period against it."""

from dataclasses import dataclass

import numpy as np

from rotation_advisor.arrays import Floats
from rotation_advisor.pricing.paper_model import Costs
from rotation_advisor.simulation.attack_times import AttackTimes

_STEPS = 2**14


@dataclass(frozen=True)
class Attacker:
    """When attacks succeed, and whether they are tried at all."""

    times: AttackTimes
    x_0: AttackTimes | None = None
    """The attack cost. If set, a round is attacked only if its period exceeds a draw from this."""

    def comes(self, periods: Floats) -> Floats:
        """Return the chance that a round of each period is attacked at all."""
        if self.x_0 is None:
            return np.ones(len(periods))
        return self.x_0.cdf(np.nextafter(periods, 0))

    def attack_times(self, periods: Floats, rng: np.random.Generator) -> Floats:
        """Return an attack time for a round of each period: infinite if the attacker stays away."""
        times = self.times.sample(rng, len(periods))
        if self.x_0 is None:
            return times
        return np.where(periods > self.x_0.sample(rng, len(periods)), times, np.inf)


class Truth:
    """The expected loss l(x) of each arm, and how far each is from the best period.

    Args:
        attacker: Who attacks.
        costs: The prices. As in the paper, a round always runs to the end of its period.
        arms: The periods that a learner can play.
        shortest: For a range, its lower end. The best period may then lie between the arms.

    Attributes:
        best_rate: lambda*, the least loss per day.
        gaps: Delta_i = l(x_i) - x_i lambda*, the regret of one round on each arm.
        attack_chances: p_i, the chance of seeing an attack on each arm.
        lipschitz: For a range, L, the steepest slope of l.
    """

    def __init__(
        self, attacker: Attacker, costs: Costs, arms: Floats, shortest: float | None = None
    ) -> None:
        self.arms = arms
        self._attacker = attacker
        self._costs = costs
        self._ages = np.linspace(0, arms[-1], _STEPS + 1)
        self._dwell_loss = self._tabulate_dwell_loss()
        losses = self.loss(arms)
        self.best_rate = float(np.min(losses / arms))
        self.lipschitz: float | None = None
        if shortest is not None:
            between = np.linspace(shortest, arms[-1], _STEPS + 1)
            curve = self.loss(between)
            self.best_rate = min(self.best_rate, float(np.min(curve / between)))
            self.lipschitz = float(np.max(np.abs(np.diff(curve) / np.diff(between))))
        self.gaps = (losses / arms - self.best_rate) * arms
        self.attack_chances = attacker.comes(arms) * attacker.times.cdf(arms)

    def loss(self, periods: Floats) -> Floats:
        """Return l(x) = c_d + E f((x - a)+) for periods up to the longest arm."""
        attacked = self._costs.breach * self._attacker.times.cdf(periods)
        attacked += np.interp(periods, self._ages, self._dwell_loss)
        return self._costs.rotation + self._attacker.comes(periods) * attacked

    def _tabulate_dwell_loss(self) -> Floats:
        """Convolve the attack times with the part of f that grows with the attacker's stay."""
        masses = np.diff(self._attacker.times.cdf(self._ages[1:]), prepend=0)
        f = self._costs.attack_loss((self._ages[:-1] + self._ages[1:]) / 2) - self._costs.breach
        spectrum = np.fft.rfft(masses, 2 * _STEPS) * np.fft.rfft(f, 2 * _STEPS)
        return np.concatenate(([0], np.maximum(np.fft.irfft(spectrum)[:_STEPS], 0)))

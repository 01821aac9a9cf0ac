"""Nodes that play rounds back to back in calendar time, and report each only when it ends."""

import numpy as np

from rotation_advisor.arrays import Floats
from rotation_advisor.simulation.paper.round_counter import Indices, RoundCounter
from rotation_advisor.simulation.paper.world import Attacker


class Nodes:
    """Runs many rounds at once under one decision. All nodes begin their first round at time 0.

    A round keeps the period that it began with, so with several nodes, rounds finish out of order
    and under older decisions.

    Attributes:
        now: The calendar time, in days.
        counter: The rounds that have ended by `now`.
    """

    def __init__(
        self, count: int, arms: Floats, attacker: Attacker, rng: np.random.Generator
    ) -> None:
        self.now = 0.0
        self.counter = RoundCounter(arms)
        self._arms = arms
        self._attacker = attacker
        self._attack_rng, self._order_rng = rng.spawn(2)
        # Each node's latest round: when it ends, its arm, and its attack time.
        self._ends = np.zeros(count)
        self._playing = np.zeros(count, dtype=np.intp)
        self._attacks = np.zeros(count)

    def play(self, shares: Floats, finishes: int) -> Indices:
        """Start rounds, divided among the arms by `shares`, until `finishes` more have ended.

        More may end, since rounds that end at the same instant are counted together. Fewer may end
        if a node first uses up all the rounds that were planned for it.

        Returns:
            The arms of the rounds that began, in the order in which they began.
        """
        count = len(self._ends)
        if count == 1:
            return self._play_alone(self._assign_arms(shares, finishes))
        arms = self._assign_arms(shares, count * -(-finishes // count)).reshape(count, -1)
        lengths = self._arms[arms]
        # A row is one node: the end of its latest round, then the end of each planned round.
        times = np.cumsum(np.column_stack((self._ends, lengths)), axis=1)
        starts, ends = times[:, :-1], times[:, 1:]
        coming = times[times > self.now]
        until = min(ends[:, -1].min(), np.partition(coming, finishes - 1)[finishes - 1])

        begun = starts < until
        attacks = np.full(arms.shape, np.inf)
        attacks[begun] = self._attacker.attack_times(lengths[begun], self._attack_rng)
        earlier = (self._ends > self.now) & (self._ends <= until)
        ended = ends <= until
        self.counter.count(
            np.concatenate((self._playing[earlier], arms[ended])),
            np.concatenate((self._attacks[earlier], attacks[ended])),
        )

        moved = np.flatnonzero(begun[:, 0])
        latest = moved, begun[moved].sum(axis=1) - 1
        self._ends[moved] = ends[latest]
        self._playing[moved] = arms[latest]
        self._attacks[moved] = attacks[latest]
        self.now = float(until)
        return np.asarray(arms[begun][np.argsort(starts[begun], kind="stable")])

    def _play_alone(self, arms: Indices) -> Indices:
        """Play one node's rounds, none of which is still running when the batch ends."""
        lengths = self._arms[arms]
        self.counter.count(arms, self._attacker.attack_times(lengths, self._attack_rng))
        self.now += float(lengths.sum())
        return arms

    def _assign_arms(self, shares: Floats, rounds: int) -> Indices:
        """Return a shuffled arm for each round. Each arm's count is within one of its share."""
        offset = self._order_rng.uniform(1e-6, 1 - 1e-6)
        each = (shares.cumsum() * rounds + offset).astype(np.intp)
        each[1:] -= each[:-1].copy()
        arms = np.arange(len(shares)).repeat(each)
        if each.max() < rounds:
            self._order_rng.shuffle(arms)
        return arms

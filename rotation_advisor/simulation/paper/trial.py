"""One learner against one attacker for T rounds."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from rotation_advisor.arrays import Floats
from rotation_advisor.errors import AdvisorError
from rotation_advisor.learning.base import Decision, Learner
from rotation_advisor.simulation.paper.nodes import Nodes
from rotation_advisor.simulation.paper.round_counter import Indices
from rotation_advisor.simulation.paper.world import Truth

NEARLY_BEST = 1.05
"""A learner has learned once its period costs at most this many times the best arm's."""

_REFRESH = 50
"""By default, a learner decides again once the number of rounds has grown by 1 / `_REFRESH`."""

_MAX_BATCH = 2**16


@dataclass(frozen=True)
class Trial:
    """What happened in one trial."""

    regret: Floats
    """The pseudo-regret, the sum of l(x_t) - x_t lambda*, at each milestone."""
    plays: Indices
    """The rounds played on each arm."""
    days_to_learn: float
    """The day from which the period stayed nearly the best, or infinity if it did not."""
    last: Decision


def play_trial(
    learner: Learner, nodes: Nodes, truth: Truth, milestones: Indices, rng: np.random.Generator
) -> Trial:
    """Play until the last milestone, asking the learner as the service does."""
    rounds = int(milestones[-1])
    place = {period: arm for arm, period in enumerate(truth.arms.tolist())}
    rates = truth.best_rate + truth.gaps / truth.arms
    good = rates <= NEARLY_BEST * rates.min()
    regret = np.zeros(len(milestones))
    plays = np.zeros(len(place), dtype=np.intp)
    state: Mapping[str, Any] = {}
    played, learned = 0, math.inf
    while played < rounds:
        decision = learner.decide(nodes.counter.evidence(learner.by_period), state, rng)
        state = decision.state
        shares = _shares(decision, place)
        learned = min(learned, nodes.now) if good[place[decision.period]] else math.inf

        batch = decision.stands_for or played // _REFRESH
        arms = nodes.play(shares, max(1, min(batch, rounds - played, _MAX_BATCH)))
        arms = arms[: rounds - played]
        first, last = np.searchsorted(milestones, (played, played + len(arms)), side="right")
        if first < last:
            running = np.cumsum(truth.gaps[arms])[milestones[first:last] - played - 1]
            regret[first:last] = plays @ truth.gaps + running
        plays += np.bincount(arms, minlength=len(place))
        played += len(arms)
    return Trial(regret, plays, learned, decision)


def _shares(decision: Decision, place: Mapping[float, int]) -> Floats:
    """Return each arm's share of new rounds. A plugin's learner may be wrong, so validate them."""
    if strays := {decision.period, *decision.trials} - place.keys():
        raise AdvisorError(f"the learner chose the period {min(strays):g}, which is not an arm")
    shares = np.zeros(len(place))
    for period, share in decision.trials.items():
        shares[place[period]] = share
    if not (shares.min() >= 0 and shares.sum() <= 1 + 1e-9):
        raise AdvisorError("the learner's trial shares must be positive and add up to at most 1")
    shares[place[decision.period]] += max(1 - shares.sum(), 0)
    return np.asarray(shares / shares.sum())

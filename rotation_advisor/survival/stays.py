"""Estimate how long an attacker stays before a detected compromise leads to a reset.

This is Kaplan-Meier on the time from a compromise's date to the end of its round. A round is
censored if it is still open, if it ended before its compromise was detected, or if it ended with a
routine rotation. Routine rotations are estimated from the ages at which uncompromised rounds end,
as in relative survival (Esteve et al., 1990).
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from rotation_advisor.arrays import Floats
from rotation_advisor.life_tables.bins import STAY_EDGES
from rotation_advisor.life_tables.life_table import LifeTable
from rotation_advisor.survival.gamma import gamma_draws
from rotation_advisor.units import DAY

_EM_STEPS = 60
_SLIGHT = 0.1


@dataclass(frozen=True)
class Stays:
    """Compromised rounds by length of stay, for the bins with resets. Counts may be fractional."""

    days: Floats
    """The mean stay of the rounds that were reset in each bin."""
    resets: Floats
    outlasting: Floats
    """The number of rounds known to have lasted longer than that."""
    together: float = 1.0
    """The mean cluster size, by which the counts are divided.

    An owner's credentials are reset together, so they are not independent observations.
    """
    informative: bool = True
    """Whether the log says anything about resets, even if only that none happen."""

    @classmethod
    def of(cls, table: LifeTable, current_period: int, together: float = 1.0) -> Self:
        """Read the stays from a life table."""
        edges = STAY_EDGES / DAY
        ended = table.resets.sum(axis=1)
        ended_days, censored_days = table.stays[0] / DAY, table.stays[2] / DAY
        censored = table.stays[1]
        leaving = ended + censored
        longer = leaving.sum() - np.cumsum(leaving)
        at_risk = longer * np.diff(edges) + ended_days + censored_days - leaving * edges[:-1]
        resets = _responses(table, at_risk, current_period / DAY)

        # The later in a bin a round was censored, the more likely it outlasted the bin's resets.
        days = ended_days / np.maximum(ended, 1)
        later = (censored_days / np.maximum(censored, 1) - days) / np.diff(edges)
        outlasting = longer + censored * np.clip(0.5 + later, 0, 1) + (ended - resets) / 2
        used = resets > 1e-3
        # Without a log of rotations, missing resets do not show that nobody responds.
        unanswered = "rotations" in table.spans and leaving.any()
        counts = resets[used] / together, outlasting[used] / together
        return cls(days[used], *counts, together, bool(used.any() or unanswered))

    def draw(self, rng: np.random.Generator, count: int, cautious: bool = True) -> Floats:
        """Return plausible distributions of the stay, one per row, as probabilities for `days`.

        A row may sum to less than 1, and the remainder is the probability of no reset. If
        `cautious`, the prior adds one round that is never reset, so that a log with few resets
        favours longer stays.
        """
        size = (2, count, len(self.days))
        shapes = np.stack([self.resets, self.outlasting + (1 if cautious else _SLIGHT)])[:, None]
        ended, going_on = gamma_draws(shapes, rng.normal(size=size), rng.random(size))
        return -np.diff(np.cumprod(going_on / (ended + going_on), axis=1), prepend=1)

    def median(self) -> float | None:
        """Return the median stay in days, or `None` if fewer than half are ever reset."""
        staying = np.cumprod((self.outlasting + 1) / (self.resets + self.outlasting + 1))
        return next(iter(self.days[staying <= 0.5].tolist()), None)


def _responses(table: LifeTable, at_risk: Floats, period: float) -> Floats:
    """Estimate how many of each bin's resets were responses rather than routine rotations.

    This uses expectation-maximisation.
    """
    stay, age = np.nonzero(table.resets)
    counts = table.resets[stay, age]
    # Add half a rotation, so that the routine rate is not zero at ages that few rounds reached.
    watched = (table.at_risk.sum(axis=0) + np.diff(table.edges)) / DAY
    routine = (table.clean_ends + 0.5 * table.at_risk.any(axis=0)) / watched
    # At an unknown age, the routine rotation is as likely on any day of the period to come.
    unknown = 1 / np.maximum(period - STAY_EDGES[stay] / DAY, period / 10)
    routine = np.where(age < len(routine), np.append(routine, 0)[age], unknown)
    # Of the routine rotations, those that came before detection are censored already.
    after_detection, unnoticed = 0.5, table.counts["ended_undetected"]
    responses = table.resets.sum(axis=1) / 2
    for _ in range(_EM_STEPS if len(counts) else 0):
        rate = (responses / np.maximum(at_risk, 1e-12))[stay]
        share = rate / np.maximum(rate + after_detection * routine, 1e-300)
        responses = np.bincount(stay, counts * share, len(at_risk)).astype(float)
        others = max(counts.sum() - responses.sum(), 1e-9)
        after_detection = others / (others + unnoticed)
    # Chance alone gives an excess of about one standard error, so require more than two.
    return np.asarray(responses * (responses.sum() ** 2 > 4 * (counts.sum() - responses.sum())))

"""Fit one pool's life table once, for the learner, the summary and the report alike."""

from collections.abc import Mapping
from copy import deepcopy
from functools import cached_property
from typing import Any

import numpy as np

from rotation_advisor.learning import Decision
from rotation_advisor.pools import Pool
from rotation_advisor.survival.bins import Floats
from rotation_advisor.survival.life_table import LifeTable
from rotation_advisor.survival.posterior import Posterior
from rotation_advisor.survival.weighting import evidence_from
from rotation_advisor.units import DAY

SEED = 2017
"""Every fit draws from the same seed, so that equal evidence gives equal advice."""

_DRAWS = 1000


class PoolFit:
    """What one life table says about its pool. Each part is worked out when first asked for."""

    def __init__(self, pool: Pool, table: LifeTable) -> None:
        self.pool = pool
        self.table = table
        self._rng = np.random.default_rng(SEED)
        self.evidence, self.trend = evidence_from(table, pool.settings.detect_changes)

    def decide(self, state: Mapping[str, Any]) -> Decision:
        """Run the pool's learner from a state."""
        return self.pool.learner.decide(self.evidence, state, np.random.default_rng(SEED))

    @property
    def posterior(self) -> Posterior:
        """The hazard up to the oldest age that is priced."""
        spec = self.pool.spec
        return self.evidence.posterior(max(spec.periods[-1], spec.current_period) / DAY)

    def unseen_risk(self, ages: Floats, risks: Floats) -> Floats:
        """Return what an upper bound adds to each drawn risk, to allow for one more compromise."""
        return (1 - risks) * self.posterior.one_more(deepcopy(self._rng), _DRAWS, ages)

    @cached_property
    def draws(self) -> Floats:
        """Plausible attack-time distributions, one per row."""
        return self.posterior.draw(self._rng, _DRAWS)


def interval(for_low: Floats, for_high: Floats) -> tuple[Floats, Floats]:
    """Return the bounds of a 90% interval, each from draws (rows) of its own."""
    return np.quantile(for_low, 0.05, axis=0), np.quantile(for_high, 0.95, axis=0)

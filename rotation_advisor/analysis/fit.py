"""Fit one pool's life table once, for the learner, the summary and the report alike."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from rotation_advisor.learning import Decision
from rotation_advisor.learning.forecast import Forecast
from rotation_advisor.learning.thompson import DRAWS, Thompson
from rotation_advisor.pools import Pool
from rotation_advisor.survival.bins import Floats
from rotation_advisor.survival.kaplan_meier import SeenRisk, seen_risk
from rotation_advisor.survival.life_table import LifeTable
from rotation_advisor.survival.weighting import evidence_from
from rotation_advisor.units import DAY

SEED = 2017
"""Every fit draws from the same seed, so that equal evidence gives equal advice."""


class PoolFit:
    """What one life table says about its pool. Each part is worked out when first asked for."""

    def __init__(self, pool: Pool, table: LifeTable) -> None:
        self.pool = pool
        self.table = table
        self.evidence, self._as_reported, self.trend = evidence_from(
            table, pool.spec.detection_lag, pool.settings.detect_changes
        )

    @cached_property
    def forecast(self) -> Forecast:
        """The cost of each allowed period and of the current one, whichever the learner is."""
        spec = self.pool.spec
        periods = np.unique([*spec.periods, spec.first_period, spec.current_period]) / DAY
        return Forecast(
            self.pool.problem, self.evidence, periods, np.random.default_rng(SEED), DRAWS
        )

    def decide(self, state: Mapping[str, Any]) -> Decision:
        """Run the pool's learner from a state."""
        learner = self.pool.learner
        if isinstance(learner, Thompson):
            return learner.choose(self.forecast, state)
        return learner.decide(self.evidence, state, np.random.default_rng(SEED))

    def seen_risk(self, ages: Floats) -> SeenRisk:
        """Return the share of rounds that the log shows compromised by each age."""
        return seen_risk(self.evidence.rounds.edges, self._as_reported, ages)


def interval(draws: Floats) -> tuple[Floats, Floats]:
    """Return the bounds of the 90% interval of some draws (rows)."""
    low, high = np.quantile(draws, (0.05, 0.95), axis=0)
    return low, high

"""Find the pools whose period must be no longer than another pool's.

With equal costs and steady risk, more risk never calls for a longer period. Left to itself,
though, a small and risky pool has less evidence than a large one, and so is slower to shorten.
"""

import math
from typing import NamedTuple, Self

from rotation_advisor.analysis.fit import PoolFit
from rotation_advisor.pools import Pool
from rotation_advisor.survival.gamma import Z_95
from rotation_advisor.units import NEVER


class RiskLevel(NamedTuple):
    """The part of a pool's fit that is needed to compare its risk with another pool's."""

    pool: Pool
    prices: object
    """Equal for pools whose costs and assumptions are equal."""
    compromises: float
    at_risk: float
    moved_in: float
    """The net share of its credentials that moved into it after their rounds began."""

    @classmethod
    def of(cls, fit: PoolFit) -> Self:
        """Return a pool's level, whatever the age at which its compromises happen."""
        table, weighted = fit.table, fit.evidence.weighted
        moved_in = table.counts["moved_in"] / max(table.credentials, 1)
        assumed = fit.pool.assumptions
        prices = [each[:2] for each in assumed.ranges.values()], assumed.loss
        return cls(fit.pool, prices, weighted.total_compromises, weighted.total_at_risk, moved_in)

    @property
    def rate(self) -> float:
        """The compromises per credential and day."""
        return self.compromises / (self.at_risk or math.inf)

    def is_limited_by(self, other: Self) -> bool:
        """Return whether this pool's period may be no longer than the other's.

        That holds if this pool is the riskier. It also holds if most of its credentials have left
        their evidence behind in the other pool, unless they are shown to be safer.
        """
        newcomers = self.moved_in > 0.5 and other.moved_in < 0
        return self.prices == other.prices and (
            self._exceeds(other) or (newcomers and not other._exceeds(self))
        )

    def longest_beside(self, other: Self, period: int) -> int:
        """Return this pool's longest period, given the period of a pool that limits it."""
        own, theirs = self.pool, other.pool
        if period >= theirs.allowed[-1]:
            return NEVER  # That period was set by the other pool's list, and not by its risk.
        if period >= theirs.spec.first_period:
            # No evidence called for so short a period, so it can only prevent a lengthening.
            period = max(period, own.spec.first_period)
        within = (each for each in (*own.allowed, own.spec.first_period) if each <= period)
        return max(within, default=own.allowed[0])

    def _exceeds(self, other: Self) -> bool:
        """Apply the likelihood-ratio test of two Poisson rates, one-sided at 5%."""
        if self.rate <= other.rate or not other.at_risk:
            return False
        pooled = (self.compromises + other.compromises) / (self.at_risk + other.at_risk)
        deviance = 2 * sum(
            each.compromises * math.log(each.rate / pooled) for each in (self, other) if each.rate
        )
        return deviance > Z_95**2


def in_order_of_risk(fits: list[PoolFit]) -> list[PoolFit]:
    """Sort pools so that each comes after those that limit its period."""
    levels = {fit: RiskLevel.of(fit) for fit in fits}

    def rank(fit: PoolFit) -> tuple[float, float]:
        own = levels[fit]
        limiting = (other.rate for other in levels.values() if own.is_limited_by(other))
        return max([own.rate, *limiting]), own.moved_in

    return sorted(fits, key=rank)


def is_comparable(fit: PoolFit) -> bool:
    """Return whether a pool's best period follows from its rate of compromise alone."""
    if fit.pool.explores_on_whole_pool or not fit.table.credentials:
        return False
    return not fit.forecast.estimate.contradicts_steady_risk()

"""Pools: groups of credentials that share their settings, their evidence and one period."""

from rotation_advisor.pools.catalog import Pools
from rotation_advisor.pools.pool import Pool

__all__ = ["Pool", "Pools"]

"""Log what an operator should know about the pools, once each time it changes."""

from collections.abc import Mapping

import structlog

from rotation_advisor.advisor import PoolSummary
from rotation_advisor.settings import DEFAULT_POOL, Settings

log = structlog.get_logger(__name__)


def warn_of_example_costs(settings: Settings) -> None:
    """Say so if a pool has no costs of its own."""
    if any(settings.pool(name).example_costs for name in settings.pools or (DEFAULT_POOL,)):
        log.warning("no costs are set, so the advice rests on example costs")


class Announcer:
    """Logs each pool's new period and new warnings."""

    def __init__(self) -> None:
        self._logged: dict[str, tuple[float, set[str]]] = {}

    def update(self, pools: Mapping[str, PoolSummary]) -> None:
        """Take the pools as they are now."""
        for name, pool in pools.items():
            period, codes = self._logged.get(name, (None, set()))
            if pool.period_days != period:
                log.info("period", pool=name, days=pool.period_days, verdict=pool.verdict)
            for notice in pool.warnings:
                if notice.code not in codes:
                    log.warning(notice.code, pool=name, detail=notice.message)
            self._logged[name] = pool.period_days, {notice.code for notice in pool.warnings}

"""Log what an operator should know about the pools, once each time it changes."""

from collections.abc import Mapping

import structlog

from rotation_advisor.advice.policy import Policy
from rotation_advisor.analysis.summary import PoolSummary
from rotation_advisor.settings import DEFAULT_POOL, Settings
from rotation_advisor.units import DAY

log = structlog.get_logger(__name__)


def warn_of_example_costs(settings: Settings) -> None:
    """Say so if a pool has no costs of its own."""
    if any(settings.pool(name).example_costs for name in settings.pools or (DEFAULT_POOL,)):
        log.warning("no costs are set, so the advice rests on example costs")


def log_fresh_decision(previous: Policy | None, policy: Policy) -> None:
    """Say so if a period changed because its learner started afresh."""
    if previous and previous.problem != policy.problem and previous.period != policy.period:
        log.warning(
            "period decided afresh",
            pool=policy.pool,
            previous_days=previous.period / DAY,
            days=policy.period / DAY,
            reason="the settings or the cost model have changed since the previous decision",
            effect="credentials that are now overdue get dates spread over catch_up",
        )


class PoolLog:
    """Logs each pool's new period and new warnings."""

    def __init__(self) -> None:
        self._logged: dict[str, tuple[float, set[str]]] = {}

    def update(self, pools: Mapping[str, PoolSummary]) -> None:
        """Take the pools as they are now."""
        for name, pool in pools.items():
            period, codes = self._logged.get(name, (None, set()))
            if pool.period_days != period:
                log.info("period", pool=name, days=pool.period_days, verdict=pool.verdict)
            for warning in pool.warnings:
                if warning.code not in codes:
                    log.warning(warning.code, pool=name, detail=warning.message)
            self._logged[name] = pool.period_days, {warning.code for warning in pool.warnings}

"""The whole settings file as one immutable object."""

from typing import Any

from pydantic import Field, field_validator

from rotation_advisor.settings.base import Section
from rotation_advisor.settings.follow import FollowSettings
from rotation_advisor.settings.inputs import InputSettings
from rotation_advisor.settings.limits import Limits
from rotation_advisor.settings.pools import (
    DEFAULT_POOL,
    PoolName,
    PoolRule,
    PoolSettings,
    WholePool,
    inherit,
)
from rotation_advisor.settings.report import ReportSettings
from rotation_advisor.settings.service import KafkaSettings, MetricsSettings


class Settings(Section):
    """Everything a user can set. Building one reads neither files nor the environment."""

    pools: dict[PoolName, WholePool] = Field(default_factory=dict)
    pool_rules: tuple[PoolRule, ...] = ()
    input: InputSettings = InputSettings()
    limits: Limits = Limits()
    kafka: KafkaSettings = KafkaSettings()
    metrics: MetricsSettings = MetricsSettings()
    follow: FollowSettings = FollowSettings()
    report: ReportSettings = ReportSettings()

    @field_validator("pools", mode="before")
    @classmethod
    def _inherit(cls, pools: Any) -> Any:
        """Fill each pool's table from the default pool's, before the tables are validated."""
        if not isinstance(pools, dict):
            return pools
        tables = {
            name: {key: getattr(pool, key) for key in pool.model_fields_set}
            if isinstance(pool, PoolSettings)
            else pool
            for name, pool in pools.items()
        }
        default = tables.get(DEFAULT_POOL)
        if not isinstance(default, dict):
            return tables
        return {
            name: inherit(default, table) if isinstance(table, dict) else table
            for name, table in tables.items()
        }

    def pool(self, name: str) -> PoolSettings:
        """Return a pool's settings. One that the file does not name has the default pool's."""
        return self.pools.get(name) or self.pools.get(DEFAULT_POOL) or PoolSettings()

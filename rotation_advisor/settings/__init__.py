"""Settings: one TOML file, any value overridable from the environment."""

from rotation_advisor.settings.loading import load_settings
from rotation_advisor.settings.pools import DEFAULT_POOL, PoolSettings
from rotation_advisor.settings.root import Settings

__all__ = ["DEFAULT_POOL", "PoolSettings", "Settings", "load_settings"]

"""Learn how often to rotate passwords and keys from your own security logs.

These names, and those that docs/python.md lists for plug-ins, are the public API.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rotation_advisor.errors import AdvisorError, SettingsError

if TYPE_CHECKING:
    from rotation_advisor.advice.recommendation import Recommendation
    from rotation_advisor.analysis.summary import Summary
    from rotation_advisor.api import Advisor
    from rotation_advisor.settings import PoolSettings, Settings, load_settings

__all__ = [
    "Advisor",
    "AdvisorError",
    "PoolSettings",
    "Recommendation",
    "Settings",
    "SettingsError",
    "Summary",
    "load_settings",
]

# Imported on first use, so that `--help` does not wait for numpy and pydantic.
_HOMES = {
    "Advisor": "api",
    "PoolSettings": "settings",
    "Recommendation": "advice.recommendation",
    "Settings": "settings",
    "Summary": "analysis.summary",
    "load_settings": "settings",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)

"""List the settings that affect an answer, for an auditor and for a later review.

They are listed explicitly, so that no Kafka setting, and therefore no secret, can be among them.
"""

from collections.abc import Iterable, Mapping

from rotation_advisor.events.attributes import may_name_someone
from rotation_advisor.settings import Settings
from rotation_advisor.settings.inputs import IncidentSettings, InventorySettings
from rotation_advisor.settings.pools import PoolRule

HIDDEN = "(left out)"

_MAY_NAME = (
    "input.sources",
    "input.rewrite",
    "input.incidents.where",
    "input.inventory.where",
    "pool_rules",
)


def input_settings(settings: Settings, names: bool = True) -> dict[str, str]:
    """Return the settings that decide how records are read and pooled.

    If `names` is false, patterns and values that could contain someone's name are left out.
    """
    given = settings.input
    values: dict[str, object] = {
        **given.model_dump(include={"timezone", "date_order", "encoding", "plugins"}),
        "assume_success": given.assume_success or None,
        "alias_file": given.alias_file and given.alias_file.name,
        "attribute_file": given.attribute_file and given.attribute_file.name,
        **{name: own for name, own in given if name.startswith("ecs_")},
        **_table_settings("incidents", given.incidents, names),
        **_table_settings("inventory", given.inventory, names),
        "sources": [f"{s.name}: {s.match if names else HIDDEN}" for s in given.sources],
        "rewrite": [
            f"{r.match or r.regex} becomes {r.to}" if names else HIDDEN for r in given.rewrite
        ],
    }
    rows = {f"input.{name}": value for name, value in values.items()}
    rows["pool_rules"] = [f"{conditions(r, names)} goes to {r.pool}" for r in settings.pool_rules]
    return {key: _text(value) for key, value in rows.items() if value}


def _table_settings(
    section: str, given: IncidentSettings | InventorySettings, names: bool
) -> dict[str, list[str]]:
    return {
        f"{section}.columns": [f"{key} = {own}" for key, own in given.columns.items()],
        f"{section}.where": [accepted(header, own, names) for header, own in given.where.items()],
    }


def recorded(settings: Settings, pools: Iterable[str], names: bool = True) -> dict[str, str]:
    """Return `Summary.settings`: those of the input, and all that is set for each pool."""
    return input_settings(settings, names) | {
        f"pools.{pool}.{key}": _text(value)
        for pool in pools
        for key, value in settings.pool(pool).model_dump(mode="json", exclude_defaults=True).items()
    }


def as_recorded_with_names(earlier: Mapping[str, str], settings: Settings) -> dict[str, str]:
    """Restore what a report without names left out, wherever the rest of a setting is unchanged."""
    hidden, named = (input_settings(settings, names) for names in (False, True))
    return {key: named[key] if text == hidden.get(key) else text for key, text in earlier.items()}


def may_hold_names(setting: str) -> bool:
    """Return whether the text of one of the recorded settings could name someone."""
    return setting in _MAY_NAME


def accepted(header: str, values: Iterable[str], names: bool) -> str:
    """Write which values a filter on a table accepts."""
    return f"{header} = {' or '.join(shown(header, value, names) for value in values)}"


def shown(name: str, value: str, names: bool) -> str:
    """Return the value of an attribute or a column, unless it must be hidden."""
    return value if names or not may_name_someone(name, value) else HIDDEN


def conditions(rule: PoolRule, names: bool = True) -> str:
    """Write what a pool rule matches."""
    patterns = rule.model_dump(exclude={"pool", "attributes"}, exclude_defaults=True)
    if not names:
        patterns |= dict.fromkeys(patterns.keys() & {"subject", "scope"}, HIDDEN)
    parts = [f"{field} {pattern}" for field, pattern in patterns.items()]
    parts += [
        f"{name} = {shown(name, pattern, names) or 'nothing'}"
        for name, pattern in rule.attributes.items()
    ]
    return " and ".join(parts) or "everything"


def _text(value: object) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(_text, value))
    if isinstance(value, float):
        return f"{value:.12g}"
    return str(value).lower() if isinstance(value, bool) else str(value)

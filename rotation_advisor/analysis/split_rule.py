"""Write the settings that split a group of credentials off from its pool."""

import glob
import json
import re
from typing import Any

from rotation_advisor.events.attributes import may_name_someone
from rotation_advisor.pools import Pools
from rotation_advisor.settings import DEFAULT_POOL
from rotation_advisor.settings.pools import MAX_POOL_NAME


def rule_for(attribute: str, value: str, pool: str, pools: Pools) -> str:
    """Return TOML that moves a pool's credentials with this attribute value to a new pool.

    The new pool copies the old pool's settings. Its rules match only credentials that the old
    pool's rules match.
    """
    settings = pools.settings
    prefix = "" if pool == DEFAULT_POOL else f"{pool}-"
    # A pool's name appears in metrics and in reports that name nobody.
    label = "group" if may_name_someone(attribute, value) else value
    name = re.sub(r"[^\w-]+", "-", f"{prefix}{attribute}-{label}")[: MAX_POOL_NAME - 4]
    while name in pools.declared:
        name += "-2"
    own = [rule for rule in settings.pool_rules if pools.name_of(rule.pool) == pool]
    lines = []
    if own:
        lines.append(f"# Put this before the rules of {_toml(pool)}.")
    elif pool != DEFAULT_POOL:
        lines.append(
            f"# Events that name the pool {_toml(pool)} outrank rules; have them name none."
        )
    elif settings.pool_rules:
        lines.append("# Put this after the other rules.")
    for rule in [each.model_dump(exclude_defaults=True) for each in own] or [{}]:
        matched = rule.pop("attributes", {}) | {attribute: glob.escape(value)}
        lines += ["[[pool_rules]]", *_lines(rule | {"pool": name, "attributes": matched})]
    default, table = (settings.pool(each).model_dump(mode="json") for each in (DEFAULT_POOL, pool))
    given = settings.pool(pool).model_fields_set
    periods = {"periods", "min_period", "max_period", "current_period"}
    differing = {key for key in table if table[key] != default[key]}
    differing |= periods if differing & periods else set()
    kept = {key: v for key, v in table.items() if key in differing & given and v is not None}
    if kept:
        lines += [f"[pools.{_key(name)}]", *_lines(kept)]
    return "\n".join(lines)


def _lines(table: dict[str, Any]) -> list[str]:
    return [f"{_key(key)} = {_toml(value)}" for key, value in table.items()]


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _toml(name)


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(_lines(value))} }}"
    text = json.dumps(value, ensure_ascii=False)
    return "".join(each if each.isprintable() else f"\\U{ord(each):08x}" for each in text)

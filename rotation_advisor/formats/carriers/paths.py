"""Follow a path into a carrier, which may itself have been flattened into a table."""

from collections.abc import Mapping
from typing import Any

import orjson

_MAX_LEVELS = 12


def part(value: Any, *path: str) -> Any:
    """Return the value at a path, following objects, JSON text and dotted names, or `None`.

    >>> part({"data.win": '{"id": 7}'}, "data", "win", "id")
    7
    """
    for key in path:
        if type(value) is str:
            value = parsed(value)
        if not isinstance(value, dict):
            return None
        found = value.get(key)
        if not found:
            prefix = f"{key}."
            dotted = {
                name[len(prefix) :]: cell
                for name, cell in value.items()
                if type(name) is str and name.startswith(prefix)
            }
            # Every row of a table has every column, so columns that are all blank do not count.
            found = dotted if any(cell not in ("", None) for cell in dotted.values()) else found
        value = found
    return value


def parsed(value: Any) -> Any:
    """Return the object or array that a cell holds as JSON text, or else the cell."""
    if type(value) is str and value.startswith(("{", "[")):
        try:
            return orjson.loads(value)
        except orjson.JSONDecodeError:
            pass
    return value


def nested(value: Any, levels: int = _MAX_LEVELS) -> Any:
    """Return a value with its JSON text parsed and its dotted names turned into objects."""
    value = parsed(value)
    if not isinstance(value, Mapping) or not levels:
        return value
    heads = dict.fromkeys(str(name).partition(".")[0] for name in value)
    return {head: nested(part(value, head), levels - 1) for head in heads}

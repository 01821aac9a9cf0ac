"""Declare and read the fields of a vendor's record, whatever their type or spelling."""

import re
from collections.abc import Iterable
from typing import Any

from rotation_advisor.events.model import whole_number

SIEM_TIME = "_time|TimeGenerated"
"""The columns in which Splunk and Log Analytics store the time that they parsed from a record."""

_NO_ZONE = re.compile(r"\d{4}-\d\d-\d\d[T ][\d:.]+")
_ERROR_VALUE = re.compile(r"#(?:[¡¿]?[^\W\d][\w/]{1,14}[!?]|N/?[ADV]|#{2,})")
# A spreadsheet saves a flag in its own language.
_FLAGS = {
    **dict.fromkeys(("true", "1", "yes", "y", "t", "wahr", "vrai", "verdadero"), "true"),
    **dict.fromkeys(("false", "0", "no", "n", "f", "falsch", "faux", "falso"), "false"),
}


def under(parent: str, *fields: str) -> tuple[str, ...]:
    """Prefix fields with their parent for `Source.fields`, combining all spellings of both.

    >>> under("target[]", "type", "id|ObjectId")
    ('target[].type', 'target[].id|target[].ObjectId')
    """
    return tuple(
        "|".join(f"{outer}.{inner}" for outer in parent.split("|") for inner in field.split("|"))
        for field in fields
    )


def dig(value: Any, *keys: str) -> Any:
    """Follow keys into nested objects, and return `None` if one is missing.

    Vendors spell a key `userName` in one API and `UserName` in the next, and shippers flatten
    `a: {b: 1}` to `"a.b": 1`, so both are tried.
    """
    found = value
    try:
        for key in keys:
            found = found[key]
    except (KeyError, TypeError):
        return _search(value, *keys)
    return found


def _search(value: Any, key: str, *rest: str) -> Any:
    if not isinstance(value, dict):
        return None
    found = value.get(key)
    if found is None:
        found = value.get(key[0].swapcase() + key[1:])
    if not rest:
        return found
    found = _search(found, *rest)
    return _search(value, f"{key}.{rest[0]}", *rest[1:]) if found is None else found


def text(value: Any, *keys: str) -> str:
    """Return the trimmed text or whole number that `dig` finds, or else an empty string."""
    found = dig(value, *keys)
    if isinstance(found, str):
        return found.strip()
    return whole_number(found) or ""


def code_of(value: Any, *keys: str) -> str:
    """Return an event or status code as text, even if a data frame wrote it as `4724.0`."""
    return text(value, *keys).removesuffix(".0")


def objects(value: Any) -> list[dict[str, Any]]:
    """Return the objects in a list. A single object counts too, as collectors split lists."""
    if isinstance(value, list):
        return [item for item in value if isinstance(item, dict)]
    return [value] if isinstance(value, dict) else []


def words(value: Any) -> list[str]:
    """Return a list of text, or text joined by commas, as a list in lower case."""
    items: Iterable[object] = value if isinstance(value, list) else [value]
    return [word.strip().lower() for item in items for word in text(item).split(",") if word]


def is_true(value: object) -> bool:
    """Tell whether a value is true, as JSON or as text in any case."""
    return value is True or (isinstance(value, str) and value.strip().lower() == "true")


def short_domain(domain: str) -> str:
    """Return `corp` for `corp.example`, since Windows writes one domain both ways."""
    return "" if domain == "-" else domain.partition(".")[0]


def in_utc(time: object) -> object:
    """Mark a time that its vendor defines as UTC, so that `input.timezone` leaves it alone."""
    if isinstance(time, str) and _NO_ZONE.fullmatch(time):
        return f"{time}Z"
    return time


def yes_or_no(value: object) -> str:
    """Return `true` or `false` for any spelling of a flag, or else an empty string."""
    return _FLAGS.get(str(value).strip().lower().removesuffix(".0"), "")


def is_error_value(cell: str) -> bool:
    """Tell whether a cell holds a spreadsheet's error, such as `#REF!`, in any language."""
    return cell.startswith("#") and _ERROR_VALUE.fullmatch(cell) is not None

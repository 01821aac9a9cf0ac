"""What the sources share.

A source is a function from a record to a `Reading`. It builds drafts: events in our own format
that are not yet checked, so a missing time or subject is reported in one place for all sources.
"""

import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from rotation_advisor.events.model import whole_number
from rotation_advisor.formats.outcomes import Ignored, Rejected

Record = Mapping[str, Any]
Draft = dict[str, Any]
Finding = Draft | Ignored | Rejected
Reading = Finding | list[Finding] | None
"""`None` leaves the record to other sources."""
Reader = Callable[[Record], Reading]

_NO_ZONE = re.compile(r"\d{4}-\d\d-\d\d[T ][\d:.]+")


class AnyCase(dict[str, Any]):
    """A record whose top-level keys are looked up without case."""

    def __init__(self, record: Record) -> None:
        super().__init__(zip(map(str.lower, map(str, record)), record.values(), strict=True))

    def __contains__(self, key: object) -> bool:
        return super().__contains__(str(key).lower())

    def __getitem__(self, key: str) -> Any:
        return super().__getitem__(key.lower())

    def get(self, key: str, default: Any = None) -> Any:
        """Return the value of a key in any case."""
        return super().get(key.lower(), default)


def draft(source: str, kind: str, time: object, subject: object, **fields: object) -> Draft:
    """Return an unchecked event. Fields that are `None` or empty count as absent."""
    return {"type": kind, "time": time, "subject": subject, "source": source, **fields}


def dig(value: Any, *keys: str) -> Any:
    """Follow keys into nested objects, and return `None` where the way ends.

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


def objects(value: Any) -> list[dict[str, Any]]:
    """Return the objects in a list. Collectors split lists, so one object is a list of one."""
    if isinstance(value, list):
        return [item for item in value if isinstance(item, dict)]
    return [value] if isinstance(value, dict) else []


def words(value: Any) -> list[str]:
    """Return a list of text, or one piece of text, as a list in lower case."""
    items: Iterable[object] = value if isinstance(value, list) else [value]
    return [item.lower() for item in items if isinstance(item, str)]


def is_true(value: object) -> bool:
    """Tell whether a value is true, as JSON or as text in any case."""
    return value is True or (isinstance(value, str) and value.strip().lower() == "true")


def short_domain(domain: str) -> str:
    """Return `corp` for `corp.example`, since Windows writes one domain both ways."""
    return "" if domain == "-" else domain.partition(".")[0]


def unless_successful(source: str, outcome: str) -> Ignored | Rejected | None:
    """Return why a record is of no use, unless its outcome is a success."""
    if not outcome:
        return Rejected(f"{source}: no outcome, so the attempt may have failed")
    if outcome.lower() not in ("success", "succeeded"):
        return Ignored(f"{source}: a failed attempt")
    return None


def required(event: Draft, field: str) -> Draft | Rejected:
    """Reject a draft that lacks an optional field whose absence would change its meaning.

    A retirement without `credential`, or a retraction without `ref`, would reach too far.
    """
    return event if event.get(field) else Rejected(f"{event['source']}: {field}: missing")


def in_utc(time: object) -> object:
    """Mark a time that its vendor defines as UTC, so that `input.timezone` leaves it alone."""
    if isinstance(time, str) and _NO_ZONE.fullmatch(time):
        return f"{time}Z"
    return time

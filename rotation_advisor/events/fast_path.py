"""The fast path: from an ordinary, well-formed record straight to an observation.

The result equals `observe(parse_event(record))`, in a fraction of the time. Any unusual record is
left to `parse_event`, so that all error messages come from one place.
"""

from functools import lru_cache
from typing import Any

from pydantic import TypeAdapter

from rotation_advisor.events.attributes import Attributes, read_attributes
from rotation_advisor.events.model import MAX_FIELD_LENGTH, credential_name
from rotation_advisor.events.observation import (
    ALL_CREDENTIALS,
    COMPROMISE,
    DEFAULT_CREDENTIAL,
    KIND_NAMES,
    RETIREMENT,
    RETRACTION,
    Observation,
)
from rotation_advisor.events.timestamps import TimeStyle, parse_time
from rotation_advisor.settings.pools import PoolName
from rotation_advisor.text import fold_case
from rotation_advisor.units import HOUR, MINUTE, SECOND, instant

_KINDS = {name: kind for kind, name in enumerate(KIND_NAMES)}
_SUSPECTED = {"confirmed": False, "suspected": True, "": False, None: False}
_WITHDRAWS = {"suspected": True, "": False, None: False}
_POOL_NAME = TypeAdapter(PoolName)
_NO_ATTRIBUTES: Attributes = ()
_ONLY_TEXT = frozenset({str})
_new = tuple.__new__  # Skips the Python-level constructor that a named tuple has.

# Looking up the parts of 2026-03-01T09:00:00.000Z is quicker than any arithmetic on datetimes.
_MINUTES = {f"T{h:02}:{m:02}:": h * HOUR + m * MINUTE for h in range(24) for m in range(60)}
_SECONDS = {f"{second:02}": second * SECOND for second in range(60)}
LAST_INSTANT = instant(parse_time("2500-01-01"))
"""Later times are left to `parse_time`, since their year may be of the Buddhist era."""
_FRACTIONS = {f".{n:03}": n for n in range(1000)}
_OFFSETS = {"Z": 0} | {
    f"{sign}{minutes // 60:02}:{minutes % 60:02}": -int(f"{sign}{minutes}") * MINUTE
    for sign in "+-"
    for minutes in range(0, 14 * 60 + 1, 15)
}


@lru_cache(maxsize=16384)
def _day(date: str) -> int:
    if date[4::3] != "--":
        raise ValueError
    return instant(parse_time(f"{date}T00:00:00Z"))


def suffix_offset(ending: str) -> int | None:
    """Return the milliseconds that a time's fraction and zone add, or `None` if they are unusual.

    >>> suffix_offset(".250+00:15")
    -899750
    """
    fraction = _FRACTIONS.get(ending[:4])
    offset = _OFFSETS.get(ending if fraction is None else ending[4:])
    return None if offset is None else offset + (fraction or 0)


def _instant(time: Any, style: TimeStyle) -> int:
    if type(time) is str and (ending := suffix_offset(time[19:])) is not None:
        found = _day(time[:10]) + _MINUTES[time[10:17]] + _SECONDS[time[17:19]] + ending
        if 0 <= found < LAST_INSTANT:
            return found
    return instant(parse_time(time, style))


def _text(value: Any) -> str:
    """Return trimmed text. Anything else, or anything unusual, raises."""
    if value is None:
        return ""
    if len(value) > MAX_FIELD_LENGTH or not str.isprintable(value):
        raise ValueError
    return str.strip(value)


# These fields take few values. Caching them also lets a million events share one string.
_cached = lru_cache(maxsize=1024)
_source = _cached(_text)
_credential = _cached(lambda value: credential_name(_text(value)))
_scope = _cached(lambda value: fold_case(_text(value)))
_pool = _cached(lambda value: _text(value) and _POOL_NAME.validate_python(_text(value)))


_cached_attributes = lru_cache(maxsize=4096)(lambda items: read_attributes(dict(items)))


def _attributes(given: Any) -> Attributes:
    # Only text values are cached, since True and 1 would be the same cache key.
    if type(given) is dict and len(given) <= 8 and _ONLY_TEXT.issuperset(map(type, given.values())):
        return _cached_attributes(tuple(given.items()))
    return read_attributes(given)


# One function, however long, because each call would add a twentieth to the cost of an event.
def fast_observation(record: dict[str, Any], style: TimeStyle) -> Observation | None:
    """Return the observation for a record in our own format, or else `None`."""
    try:
        kind = _KINDS[record["type"]]
        time = _instant(record["time"], style)

        spelling = str.strip(record["subject"])
        if not 0 < len(spelling) <= MAX_FIELD_LENGTH:
            return None
        subject = spelling.lower() if spelling.isascii() else fold_case(_text(spelling))
        if subject == spelling:
            spelling = ""

        credential = ALL_CREDENTIALS if kind == RETIREMENT else DEFAULT_CREDENTIAL
        scope = pool = source = ref = ""
        observed, suspected, attributes = None, False, _NO_ATTRIBUTES
        if len(record) > 3:
            if "credential" in record:
                credential = _credential(record["credential"]) or credential
            if "pool" in record:
                pool = _pool(record["pool"])
            if "scope" in record:
                scope = _scope(record["scope"])
            if "source" in record:
                source = _source(record["source"])
            if "observed_at" in record and record["observed_at"] not in (None, ""):
                observed = _instant(record["observed_at"], style)
            if "attributes" in record:
                attributes = _attributes(record["attributes"])
            own_id = _text(record["id"]) if "id" in record else ""
            if kind == COMPROMISE:
                ref, suspected = own_id, _SUSPECTED[record.get("confidence")]
            elif kind == RETRACTION:
                ref, suspected = _text(record.get("ref")), _WITHDRAWS[record.get("withdraws")]
    except (KeyError, TypeError, ValueError):
        return None
    return _new(
        Observation,
        (
            kind, time, subject, credential, scope, pool, source,
            observed, ref, suspected, spelling, attributes,
        ),
    )  # fmt: skip

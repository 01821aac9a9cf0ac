"""The fast lane: from an ordinary, well-formed record straight to an observation.

It gives what `observe(parse_event(record))` gives, in a fraction of the time, and declines every
record that it has a doubt about. It never rejects one: errors are worded in one place.
"""

from datetime import datetime
from functools import lru_cache
from typing import Any

from pydantic import TypeAdapter

from rotation_advisor.events.model import MAX_FIELD_LENGTH, credential_name, fold
from rotation_advisor.events.observation import (
    ALL_CREDENTIALS,
    COMPROMISE,
    DEFAULT_CREDENTIAL,
    KIND_NAMES,
    RETIREMENT,
    RETRACTION,
    Observation,
)
from rotation_advisor.events.times import TimeStyle, parse_time
from rotation_advisor.settings.pools import PoolName
from rotation_advisor.units import instant

_KINDS = {name: kind for kind, name in enumerate(KIND_NAMES)}
_SUSPECTED = {"confirmed": False, "suspected": True, "": False, None: False}
_FRACTIONS = frozenset(f"{milliseconds:03}Z" for milliseconds in range(1000))
_POOL_NAME = TypeAdapter(PoolName)
_from_iso = datetime.fromisoformat
_new = tuple.__new__  # Skips the Python-level constructor that a named tuple has.


def _text(value: Any) -> str:
    """Return trimmed text. Anything else, or anything unusual, raises."""
    if value is None:
        return ""
    if len(value) > MAX_FIELD_LENGTH or not str.isprintable(value):
        raise ValueError
    return str.strip(value)


# These fields take few values. Remembering them also lets a million events share one string.
_remember = lru_cache(maxsize=1024)
_word = _remember(_text)
_credential = _remember(lambda value: credential_name(_text(value)))
_scope = _remember(lambda value: fold(_text(value)))
_pool = _remember(lambda value: _text(value) and _POOL_NAME.validate_python(_text(value)))


# One function, however long, because each call would add a twentieth to the cost of an event.
def quick_observation(record: dict[str, Any], style: TimeStyle) -> Observation | None:
    """Return the observation for a record in our own format, or else `None`."""
    try:
        kind = _KINDS[record["type"]]
        time = record["time"]
        # 2026-03-01T09:00:00Z or 2026-03-01T09:00:00.000Z. `fromisoformat` alone is too lenient.
        size = len(time) if type(time) is str and time > "1970" else 0
        if size == 20 and time[4::3] == "--T::Z":
            time = int(_from_iso(time).timestamp()) * 1000
        elif size == 24 and time[4:20:3] == "--T::." and time[20:] in _FRACTIONS:
            time = round(_from_iso(time).timestamp() * 1000)
        else:
            time = instant(parse_time(time, style))

        spelling = str.strip(record["subject"])
        if not 0 < len(spelling) <= MAX_FIELD_LENGTH:
            return None
        subject = spelling.lower() if spelling.isascii() else fold(_text(spelling))
        if subject == spelling:
            spelling = ""

        credential = ALL_CREDENTIALS if kind == RETIREMENT else DEFAULT_CREDENTIAL
        scope = pool = source = ref = ""
        observed, suspected = None, False
        if len(record) > 3:
            if "credential" in record:
                credential = _credential(record["credential"]) or credential
            if "pool" in record:
                pool = _pool(record["pool"])
            if "scope" in record:
                scope = _scope(record["scope"])
            if "source" in record:
                source = _word(record["source"])
            if "observed_at" in record and record["observed_at"] not in (None, ""):
                observed = instant(parse_time(record["observed_at"], style))
            own_id = _text(record["id"]) if "id" in record else ""
            if kind == COMPROMISE:
                ref, suspected = own_id, _SUSPECTED[record.get("confidence")]
            elif kind == RETRACTION:
                ref = _text(record.get("ref"))
    except (KeyError, TypeError, ValueError):
        return None
    return _new(
        Observation,
        (kind, time, subject, credential, scope, pool, source, observed, ref, suspected, spelling),
    )

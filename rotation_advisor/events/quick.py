"""The fast lane: from an ordinary, well-formed record straight to an observation.

It gives what `observe(parse_event(record))` gives, in a fraction of the time, and declines every
record that it has a doubt about. It never rejects one: errors are worded in one place.
"""

from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import Any

from pydantic import TypeAdapter

from rotation_advisor.events.model import MAX_FIELD_LENGTH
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
from rotation_advisor.units import EPOCH, instant

_KINDS = {name: kind for kind, name in enumerate(KIND_NAMES)}
_REQUIRED = frozenset({"type", "time", "subject"})
_SUSPECTED = {"confirmed": False, "suspected": True, "": False}
_MILLISECOND = timedelta(milliseconds=1)
_from_iso = datetime.fromisoformat
_new = tuple.__new__  # Skips the Python-level constructor that a named tuple has.
_pool = lru_cache(maxsize=1024)(TypeAdapter(PoolName).validate_python)


# One function, however long, because each call would add a twentieth to the cost of an event.
def quick_observation(record: dict[str, Any], style: TimeStyle) -> Observation | None:  # noqa: C901
    """Return the observation for a flat record in our own format, or else `None`."""
    # Each value meets a method of `str`, so one of another type raises and is declined.
    try:
        kind = _KINDS[record["type"]]
        time = record["time"]
        if type(time) is str and len(time) < 40 and time[4:20:3] in ("--T::Z", "--T::."):
            moment = _from_iso(time)
            if moment.tzinfo is not UTC or moment < EPOCH:
                moment = parse_time(time, style)
        else:
            moment = parse_time(time, style)
        time = (moment - EPOCH) // _MILLISECOND
        spelling = str.strip(record["subject"])
        subject = spelling.casefold()
        if not (0 < len(spelling) <= MAX_FIELD_LENGTH and spelling.isprintable()):
            return None
        if subject == spelling:
            spelling = ""
        credential = ALL_CREDENTIALS if kind == RETIREMENT else DEFAULT_CREDENTIAL
        scope = pool = source = ref = ""
        observed, suspected = None, False
        if len(record) > 3:
            for name, value in record.items():
                if name in _REQUIRED or value is None:
                    continue
                if name == "observed_at":
                    observed = None if value == "" else instant(parse_time(value, style))
                    continue
                value = str.strip(value)
                if len(value) > MAX_FIELD_LENGTH or not value.isprintable():
                    return None
                if name == "pool":
                    pool = value and _pool(value)
                elif name == "credential":
                    credential = value or credential
                elif name == "id":
                    ref = value if kind == COMPROMISE else ref
                elif name == "source":
                    source = value
                elif name == "scope":
                    scope = value.casefold()
                elif name == "confidence":
                    suspected = kind == COMPROMISE and _SUSPECTED[value]
                elif name == "ref":
                    ref = value if kind == RETRACTION else ref
    except (KeyError, TypeError, ValueError):
        return None
    return _new(
        Observation,
        (kind, time, subject, credential, scope, pool, source, observed, ref, suspected, spelling),
    )

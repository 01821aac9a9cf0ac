"""Read many plain rotations at once, which is most of a long log in our own format.

The results equal those of `fast_observation`, in a third of the time. Unusual records are left
to be read one at a time.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from typing import Any, Literal

import msgspec
import numpy as np

from rotation_advisor.events.fast_path import LAST_INSTANT, fast_observation, suffix_offset
from rotation_advisor.events.model import MAX_FIELD_LENGTH
from rotation_advisor.events.observation import ROTATION, Observation
from rotation_advisor.events.timestamps import DEFAULT_STYLE

_LAYOUT = np.frombuffer(b"0000-00-00T00:00:00", np.uint8)
_DIGITS_TO_ZERO = np.frombuffer(bytes.maketrans(b"123456789", b"0" * 9), np.uint8)
_INVALID_OFFSET = -2 * LAST_INSTANT
_new = tuple.__new__


class _Rotation(msgspec.Struct, gc=False, forbid_unknown_fields=True):
    type: Literal["rotation"]
    time: str
    subject: str
    credential: str = ""
    scope: str = ""
    pool: str = ""
    source: str = ""


_decode = msgspec.json.Decoder(_Rotation).decode


def read_rotations(records: Sequence[bytes]) -> list[Observation | None]:
    """Return the observation in each JSON record, or `None` for one that must be read alone."""
    decoded = decode_each(_decode, records)
    times = iter(_instants([each.time for each in decoded if each]))
    return [
        _new(Observation, (ROTATION, time, subject, *rest, "" if subject == name else name, ()))
        if each
        and 0 <= (time := next(times)) < LAST_INSTANT
        and 0 < len(name := each.subject.strip()) <= MAX_FIELD_LENGTH
        and name.isascii()
        and (subject := name.lower())
        and (rest := _other_fields(each.credential, each.scope, each.pool, each.source))
        else None
        for each in decoded
    ]


def decode_each(decode: Callable[[bytes], Any], records: Iterable[Any]) -> list[Any]:
    """Decode the records in a loop in C, with `None` for each that fails."""
    rest = iter(records)
    decoded: list[Any] = []
    while True:
        try:
            decoded.extend(map(decode, rest))
        except (msgspec.MsgspecError, TypeError, ValueError, RecursionError):
            decoded.append(None)
        else:
            return decoded


def _instants(times: list[str]) -> list[int]:
    """Return each time in milliseconds since 1970, or a negative number if it is not ISO 8601."""
    try:
        heads = np.array(times, "S19")
        letters = heads.view(np.uint8).reshape(-1, len(_LAYOUT))
        heads[(_DIGITS_TO_ZERO[letters] != _LAYOUT).any(axis=1)] = b"1900"
        seconds = heads.astype("datetime64[ms]").astype(np.int64)
    except ValueError:  # Such as the 30th of February.
        return [-1] * len(times)
    return list(map(int.__add__, seconds.tolist(), [_suffix_offset(time[19:30]) for time in times]))


@lru_cache(maxsize=32768)
def _suffix_offset(text: str) -> int:
    found = suffix_offset(text)
    return _INVALID_OFFSET if found is None else found


@lru_cache(maxsize=4096)
def _other_fields(credential: str, scope: str, pool: str, source: str) -> tuple[Any, ...]:
    """Return an observation's fields from `credential` to `suspected`, or none if in doubt."""
    named = {"credential": credential, "scope": scope, "pool": pool, "source": source}
    minimal = {"type": "rotation", "time": "2000-01-01T00:00:00Z", "subject": "x"}
    found = fast_observation(minimal | named, DEFAULT_STYLE)
    return found[3:10] if found else ()

"""Attributes: short text that describes a credential, such as whether its owner has MFA."""

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Final

import orjson

from rotation_advisor.text import fold_case

Attributes = tuple[tuple[str, str], ...]
"""Names and values, case-folded, in order of name."""

MOST_ATTRIBUTES: Final = 32
LONGEST_NAME: Final = 64
LONGEST_VALUE: Final = 256
COMPROMISED_BEFORE: Final = "compromised_before"
DROPPED: Final = "attributes_dropped"
"""Set to `true` on an event that lost some attributes to the limits. The event is still used."""
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
"""Control, line-break and bidirectional characters. No-break spaces and joiners are allowed."""


def read_attributes(given: object) -> Attributes:
    """Return the usable attributes of a map, or of JSON text that holds one.

    Log shippers use this name for their own objects, so unusable values never reject the event.

    >>> read_attributes({"MFA": False, "Unit": " Sales ", "note": None})
    (('mfa', 'false'), ('unit', 'sales'))
    """
    if isinstance(given, str) and given.startswith("{"):
        try:
            given = orjson.loads(given)
        except orjson.JSONDecodeError:
            return ((DROPPED, "true"),)
    if not isinstance(given, Mapping):
        return ()
    kept, dropped = {}, False
    for name, value in given.items():
        text = _as_text(value)
        name = fold_case(name.strip()) if isinstance(name, str) else ""
        if text and _fits(name, LONGEST_NAME) and _fits(fold_case(text), LONGEST_VALUE):
            kept[name] = fold_case(text)
        elif text != "":
            dropped = True
    dropped |= kept.pop(DROPPED, None) is not None
    pairs = sorted(kept.items())[:MOST_ATTRIBUTES]
    if dropped or len(kept) > MOST_ATTRIBUTES:
        pairs = sorted([*pairs, (DROPPED, "true")])
    return shared(tuple(pairs))


def _as_text(value: object) -> str | None:
    """Return a scalar as text, an absent value as an empty string, and anything else as `None`."""
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return "" if value != value else f"{value:.15g}"
    if isinstance(value, int):
        return str(value) if value.bit_length() <= 256 else None
    return "" if value is None else None


@lru_cache(maxsize=2**16)
def shared(attributes: Attributes) -> Attributes:
    """Intern attributes, so that credentials with equal attributes share one object."""
    return attributes


def load_attributes(stored: Iterable[Sequence[str]]) -> Attributes:
    """Read attributes back from JSON."""
    return shared(tuple(map(tuple, stored)))


def _fits(text: str, longest: int) -> bool:
    return 0 < len(text) <= longest and not _CONTROL.search(text)

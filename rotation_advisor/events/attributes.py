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
NEVER_USED: Final = "never_used"
NEVER_EXPIRES: Final = "password_never_expires"
DROPPED: Final = "attributes_dropped"
"""Set to `true` on an event that lost some attributes to the limits. The event is still used."""
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
"""Control, line-break and bidirectional characters. No-break spaces and joiners are allowed."""
_MFA = re.compile(
    r"(is|has)?(enrolledin)?(mfa|2fa|2sv|multifactor|twofactor)"
    r"(active|enabled|capable|registered|enrolled|enforced|status)?"
)
_FLAGS = {
    **dict.fromkeys(("true", "yes", "1", "on", "enabled", "enforced"), True),
    **dict.fromkeys(("false", "no", "0", "off", "disabled", "none"), False),
}
_IMPERSONAL = re.compile(
    r"unit|department|division|team|role|country|site|location|office|environment|(sub)?category|"
    r"resolution(code)?|classification|verdict|disposition|closecode|outcome|status|state|"
    r"severity|priority|(account|user|employee|incident|issue)?type"
)


def is_flag(value: str) -> bool:
    """Return whether a value means yes or no."""
    return fold_case(value) in _FLAGS


def has_mfa(name: str, value: str) -> bool | None:
    """Return what an attribute says about MFA, or `None` if it says nothing about that.

    >>> has_mfa("ismfaregistered", "false"), has_mfa("mfa_exempt", "true")
    (False, None)
    """
    return _FLAGS.get(value) if _MFA.fullmatch(_bare(name)) else None


def may_name_someone(name: str, value: str) -> bool:
    """Return whether the value of an attribute or a column could be a person's name.

    Names cannot be recognised, so this holds unless the value is known to be of another kind.

    >>> [may_name_someone(*each) for each in (("owner", "bo"), ("unit", "sales"), ("vip", "yes"))]
    [True, False, False]
    """
    if is_flag(value) or not value.strip("*"):
        return False
    return "@" in value or not _IMPERSONAL.fullmatch(_bare(name))


def _bare(name: str) -> str:
    return "".join(filter(str.isalnum, fold_case(name)))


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

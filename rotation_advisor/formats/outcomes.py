"""What becomes of a record that gives no event."""

import re
from collections.abc import Collection
from typing import NamedTuple

from rotation_advisor.settings.limits import Limits

_MOST_NAMES = 40
# Some logs use data as keys. An address, a token or a long number fails this test.
_FIELD_NAME = re.compile(r"[@_#$]{0,2}[^\W\d](?:(?!\d{4})[\w .:()\[\]{}#?&'/-]){0,79}")
_TOKEN = re.compile(r"(?=[A-Za-z]*\d)[A-Za-z\d]{20}")


class Ignored(NamedTuple):
    """A readable record that says nothing about a credential's life. It is no error."""

    reason: str


class Unrecognised(Ignored):
    """An ignored record that no source knows, so it may have been relevant after all."""

    fields: tuple[str, ...] = ()
    """Those of its field names that are safe to show."""


class Rejected(NamedTuple):
    """A record that is unreadable, or relevant but unusable."""

    reason: str
    """Names the cause without quoting the record, which may hold a secret."""


NOT_JSON = Rejected("not valid JSON")
UNRECOGNISED_TEXT = Unrecognised("no source recognises a line of text")


def unrecognised(fields: Collection[object]) -> Unrecognised:
    """Return the outcome of a record with these field names, in whatever order."""
    names = sorted(map(str, fields))
    outcome = Unrecognised(f"no source recognises a record with the fields {list_names(names)}")
    outcome.fields = tuple(filter(_is_name, names))
    return outcome


def list_names(names: Collection[str], most: int = _MOST_NAMES) -> str:
    """List field or column names for a message, leaving out any that look like data.

    >>> list_names(["Opened", "Affected user", "ana@example.com"])
    'Opened, Affected user and 1 more'
    """
    shown = list(filter(_is_name, names))[:most]
    more = sum(map(bool, names)) - len(shown)
    if not shown:
        return "(none that can be shown)" if more else "(none)"
    return ", ".join(shown) + (f" and {more} more" if more else "")


def _is_name(name: str) -> bool:
    return bool(_FIELD_NAME.fullmatch(name)) and not _TOKEN.search(name)


def too_large(limits: Limits) -> Rejected:
    """Return the rejection of a record that is past the limit on size."""
    return Rejected(f"larger than limits.record_bytes ({limits.record_bytes} bytes)")


def too_deep(limits: Limits) -> Rejected:
    """Return the rejection of a record that is past the limit on nesting."""
    return Rejected(f"nested deeper than limits.nesting ({limits.nesting} levels)")

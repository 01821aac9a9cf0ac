"""What becomes of a record that gives no event."""

from typing import NamedTuple

from rotation_advisor.settings.limits import Limits


class Ignored(NamedTuple):
    """A readable record that says nothing about a credential's life. It is no error."""

    reason: str


class Rejected(NamedTuple):
    """A record that is unreadable, or relevant but unusable."""

    reason: str
    """Names the cause without quoting the record, which may hold a secret."""


NOT_JSON = Rejected("not valid JSON")
UNRECOGNISED = Ignored("no source recognises it; see input.sources")


def too_large(limits: Limits) -> Rejected:
    """Return the rejection of a record that is past the limit on size."""
    return Rejected(f"larger than limits.record_bytes ({limits.record_bytes} bytes)")


def too_deep(limits: Limits) -> Rejected:
    """Return the rejection of a record that is past the limit on nesting."""
    return Rejected(f"nested deeper than limits.nesting ({limits.nesting} levels)")

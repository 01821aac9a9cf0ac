"""What becomes of a record that gives no event."""

from typing import NamedTuple


class Ignored(NamedTuple):
    """A readable record that says nothing about a credential's life. It is no error."""

    reason: str


class Rejected(NamedTuple):
    """A record that is unreadable, or relevant but unusable."""

    reason: str
    """Names the cause without quoting the record, which may hold a secret."""

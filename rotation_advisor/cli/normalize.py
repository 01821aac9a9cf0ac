"""The `normalize` command."""

from rotation_advisor.errors import AdvisorError


def normalize() -> None:
    """Not built yet."""
    raise AdvisorError("not built yet")

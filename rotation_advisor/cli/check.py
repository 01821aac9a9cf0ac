"""The `check` command."""

from rotation_advisor.errors import AdvisorError


def check() -> None:
    """Not built yet."""
    raise AdvisorError("not built yet")

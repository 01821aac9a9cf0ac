"""The `publish` command."""

from rotation_advisor.errors import AdvisorError


def publish() -> None:
    """Not built yet."""
    raise AdvisorError("not built yet")

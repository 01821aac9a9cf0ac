"""The `run` command."""

from rotation_advisor.errors import AdvisorError


def run() -> None:
    """Not built yet."""
    raise AdvisorError("not built yet")

"""The `simulate_paper` command."""

from rotation_advisor.errors import AdvisorError


def simulate_paper() -> None:
    """Not built yet."""
    raise AdvisorError("not built yet")

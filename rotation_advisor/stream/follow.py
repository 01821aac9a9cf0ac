"""The service without a broker: follow a file, and write advice to standard output."""

from pathlib import Path

from rotation_advisor.errors import AdvisorError
from rotation_advisor.settings import Settings


def follow(settings: Settings, path: Path) -> None:
    """Serve metrics and advise on `path` until SIGTERM or SIGINT. Call from the main thread."""
    raise AdvisorError("not built yet")

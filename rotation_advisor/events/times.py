"""Read the time of an event."""

from datetime import UTC, datetime


def parse_time(value: object) -> datetime:
    """Return a time in UTC, or raise `ValueError`. One without a zone is taken as UTC."""
    moment = datetime.fromisoformat(value) if isinstance(value, str) else value
    if not isinstance(moment, datetime):
        raise ValueError("not a time")
    return moment.replace(tzinfo=UTC) if moment.tzinfo is None else moment.astimezone(UTC)

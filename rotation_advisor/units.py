"""Time as the core counts it: whole milliseconds, so that sums are exact in any order."""

import re
from datetime import UTC, datetime, timedelta

SECOND = 1_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
WEEK = 7 * DAY
YEAR = 365 * DAY

NEVER = 2**62
"""Later than any real instant: the end of an open round, the attack time of a clean one."""

NO_EXPIRY = 10 * YEAR
"""The period as which "never" is priced, stored and given in JSON."""
NO_EXPIRY_DAYS = NO_EXPIRY / DAY

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MILLISECOND = timedelta(milliseconds=1)
_UNITS = {"ms": 1, "s": SECOND, "m": MINUTE, "h": HOUR, "d": DAY, "w": WEEK, "y": YEAR}
NAMED_UNITS = (("day", DAY), ("hour", HOUR), ("minute", MINUTE), ("second", SECOND))
_DURATION = re.compile(r"\s*(\d{1,12}(?:\.\d+)?)\s*(ms|[smhdwy])\s*")
_LONGEST = 1000 * YEAR


def instant(moment: datetime) -> int:
    """Return an aware datetime as milliseconds since 1970."""
    return (moment - EPOCH) // _MILLISECOND


def to_datetime(milliseconds: int) -> datetime:
    """Return milliseconds since 1970 as a datetime in UTC."""
    return EPOCH + _MILLISECOND * milliseconds


def span(duration: timedelta) -> int:
    """Return a duration in milliseconds."""
    return duration // _MILLISECOND


def parse_duration(text: str) -> timedelta:
    """Read a duration such as `90s`, `15m`, `12h`, `90d`, `2w` or `1y` (365 days)."""
    match = _DURATION.fullmatch(text)
    if match is None:
        raise ValueError(f'{text!r} is not a duration; write it like "90s", "15m", "12h" or "90d"')
    milliseconds = round(float(match[1]) * _UNITS[match[2]])
    if milliseconds > _LONGEST:
        raise ValueError(f"{text!r} is longer than 1000 years")
    return _MILLISECOND * milliseconds


def format_duration(milliseconds: int) -> str:
    """Write a duration so that `parse_duration` reads it back exactly."""
    for unit in "dhms":
        if milliseconds % _UNITS[unit] == 0:
            return f"{milliseconds // _UNITS[unit]}{unit}"
    return f"{milliseconds}ms"


def describe_days(days: float) -> str:
    """Write a length of time for people: `75 days`, `1.5 hours`, `20 minutes`."""
    name, size = next((u for u in NAMED_UNITS if round(days * DAY) >= u[1]), NAMED_UNITS[-1])
    value = days * DAY / size
    number = f"{value:,.1f}".removesuffix(".0")
    return f"{number} {name}" if number == "1" else f"{number} {name}s"

"""Put a pool's periods into words. One of them may stand for no expiry."""

from collections.abc import Sequence

from rotation_advisor.analysis.summary import CurvePoint, PoolSummary
from rotation_advisor.report import words
from rotation_advisor.units import DAY, NO_EXPIRY, YEAR, format_duration

DAYS_A_YEAR = YEAR / DAY


def is_never(pool: PoolSummary, days: float) -> bool:
    """Return whether one of a pool's periods is the one that the settings call "never"."""
    return pool.has_never and days * DAY == NO_EXPIRY


def name(pool: PoolSummary, days: float) -> str:
    """Write a period as `90 days` or `no expiry`."""
    return "no expiry" if is_never(pool, days) else words.period(days)


def current(pool: PoolSummary) -> str:
    """Write the pool's current period, as `name` does."""
    return name(pool, pool.current.period_days)


def as_setting(pool: PoolSummary, days: float) -> str:
    """Write a period as `90d` or `never`."""
    return "never" if is_never(pool, days) else format_duration(round(days * DAY))


def every(pool: PoolSummary, days: float) -> str:
    """Write a period as `every 90 days` or `no expiry`."""
    return "no expiry" if is_never(pool, days) else f"every {words.period(days)}"


def span(pool: PoolSummary, periods: Sequence[float]) -> str:
    """Write the shortest and the longest of some periods: `45 to 90 days`."""
    if not is_never(pool, max(periods)):
        return words.period_range(periods)
    return " to ".join(dict.fromkeys(name(pool, days) for days in (min(periods), max(periods))))


def yearly_cost(point: CurvePoint, currency: str | None) -> str:
    """Write what a period costs per credential and year, with its interval."""
    median, low, high = (
        words.money(cost * DAYS_A_YEAR, currency)
        for cost in (point.cost_per_day, point.cost_per_day_low, point.cost_per_day_high)
    )
    return f"{median} ({low} to {high})"

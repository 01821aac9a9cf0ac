"""Format numbers, money, durations and dates for people."""

import math
from collections.abc import Sequence
from datetime import datetime

from rotation_advisor.text import plural
from rotation_advisor.units import DAY, NAMED_UNITS, YEAR, describe_days

_NUMBERS = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten")


def amount(value: float, digits: int = 3) -> str:
    """Write an estimate to a few significant digits, without an exponent."""
    if value == 0:
        return "0"
    places = digits - 1 - math.floor(math.log10(abs(value)))
    text = f"{round(value, places):,.{max(places, 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def money(value: float, currency: str | None, digits: int = 3) -> str:
    """Write an amount with its currency: a sign goes before it, and a code after."""
    if not currency or currency[-1].isalpha():
        return f"{amount(value, digits)} {currency or ''}".rstrip()
    return f"{'-' * (value < 0)}{currency}{amount(abs(value), digits)}"


def money_range(
    low: float, high: float, currency: str | None, above: str = "saving", below: str = "loss"
) -> str:
    """Write an interval of money. `above` and `below` name its signs."""
    least, most = (money(abs(value), currency, 2) for value in (low, high))
    if low >= 0:
        return f"{least} to {most}"
    if high <= 0:
        return f"a {below} of {most} to {least}"
    return f"from a {below} of {least} to a {above} of {most}"


def chance(share: float) -> str:
    """Write a probability that was estimated from a limited number of draws."""
    return "under 1%" if share < 0.01 else "over 99%" if share > 0.99 else f"{share:.0%}"


def percent(share: float) -> str:
    """Write a share as a percentage with two digits. It is never rounded to 0% or 100%."""
    if 0 < share < 1e-5:
        return "<0.001%"
    return ">99%" if 0.995 <= share < 1 else f"{amount(100 * share, 2)}%"


def odds(share: float) -> str:
    """Write a share as a simple ratio, such as `two in three`, to within about 5% of its value."""
    for whole in (2, 3, 4, 5, 10, 6, 8, 20, 50):
        part = round(share * whole)
        is_simple = 0 < part < (whole if whole <= 10 else 4)
        if is_simple and abs(part / whole - share) <= 0.05 * min(share, 2 - 2 * share):
            return " in ".join(_NUMBERS[n] if n < len(_NUMBERS) else str(n) for n in (part, whole))
    return f"{amount(100 * share, 2 if share < 0.99 else 3)} in 100"


def period(days: float) -> str:
    """Write a period so that it can be copied into a policy: `100 minutes`, not `1.7 hours`."""
    milliseconds = round(days * DAY)
    if milliseconds >= 2 * YEAR and milliseconds % YEAR == 0:
        return plural(milliseconds // YEAR, "year")
    for name, size in NAMED_UNITS:
        if milliseconds % size == 0 and (size == DAY or milliseconds < 400 * size):
            return plural(milliseconds // size, name)
    return describe_days(days)


def length(days: float) -> str:
    """Write a measured length of time, roughly."""
    if days * DAY >= 2 * YEAR:
        return f"{amount(days * DAY / YEAR)} years"
    return describe_days(round(days) if days >= 10 else days)


def period_range(periods: Sequence[float]) -> str:
    """Write the shortest and the longest of some periods: `45 to 90 days`."""
    low, high = period(min(periods)), period(max(periods))
    if low == high:
        return low
    number, unit = low.split()
    return f"{number if high.split()[1].startswith(unit) else low} to {high}"


def moment(time: datetime) -> str:
    """Write an instant that is in UTC."""
    return f"{time:%Y-%m-%d %H:%M:%S} UTC"


def date(time: datetime, period_days: float) -> str:
    """Write a date, and add the time of day if the pool's period is under two days."""
    return f"{time:%Y-%m-%d}" if period_days >= 2 else f"{time:%Y-%m-%d %H:%M} UTC"


def listed(items: Sequence[str]) -> str:
    """Write `a, b and c`."""
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def capital(text: str) -> str:
    """Give a phrase a capital first letter, and leave the rest alone."""
    return text[:1].upper() + text[1:]

"""Parse event times in many formats, and reject those that are ambiguous."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from decimal import Decimal
from typing import NamedTuple, Self

from rotation_advisor.events.local_dates import split_local_date
from rotation_advisor.settings.inputs import DateOrder, InputSettings, find_zone
from rotation_advisor.units import EPOCH


class TimeStyle(NamedTuple):
    """The zone and date order to assume for times that do not state them."""

    zone: tzinfo = UTC
    date_order: DateOrder | None = None

    @classmethod
    def of(cls, settings: InputSettings) -> Self:
        """Return the style that the settings describe."""
        return cls(find_zone(settings.timezone), settings.date_order)


DEFAULT_STYLE = TimeStyle()

_UNREADABLE = "not a time; write it like 2026-03-01T09:00:00Z"
_OUT_OF_RANGE = "before 1970 or after 9999"
_AMBIGUOUS = (
    'the date could be day-first or month-first; set input.date_order to "day-first" or '
    '"month-first" (or pass --date-order)'
)
_UNKNOWN_MONTH = (
    "the month's name is unknown, or is not English and comes with a two-digit year; write it "
    "like 2026-03-01T09:00:00Z"
)
_OTHER_CALENDAR = (
    "the year seems to be of the Persian or Islamic calendar; export the time in the Gregorian "
    "calendar, like 2026-03-01T09:00:00Z"
)
_PERSIAN_OR_ISLAMIC_YEARS = range(1348, 1500)
_BUDDHIST_YEARS, _BUDDHIST_OFFSET = range(2543, 2600), 543
"""2000 to 2056, as Thai systems write them. A mistyped 2026, such as 2526, is not among them."""
_MAX_TEXT_LENGTH = 100
_FILETIME_AT_EPOCH = 116_444_736 * 10**9

_MONTH_NAMES = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_MONTHS = {name[:n]: i for i, name in enumerate(_MONTH_NAMES, 1) for n in (3, 4, len(name))}

_FLAGS = re.ASCII | re.IGNORECASE
_ISO = re.compile(
    r"(?:19|20)\d\d-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:[0-5]\d)?", re.ASCII
)
_NUMBER = re.compile(r"[+-]?\d+(?:[.,]\d+)?(?P<exponent>e[+-]?\d{1,2})?", _FLAGS)
_GROUPED = re.compile(r"\d{1,3}([,.' ])\d{3}(?:\1\d{3}){2,}", re.ASCII)
_DOTNET = re.compile(r"\\?/Date\((-?\d+)(?:[+-]\d{4})?\)\\?/", re.ASCII)
_COMPACT = re.compile(
    r"((?:19|20)\d\d)(\d\d)(\d\d)(?:T?(\d\d)(\d\d)(\d\d)?([.,]\d+)?(Z|[+-]\d\d(?::?\d\d)?)?)?",
    _FLAGS,
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_CLOCK = (
    r"(?:(?:T|,? |:| at | @ )(?P<hour>\d\d?)(?:[:.](?P<minute>\d\d)"
    r"(?:[:.](?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?|(?= ?[ap]\.?m))"
    r"(?: ?(?P<half>[ap])\.?m\.?)?)?"
    r"(?: ?(?P<zone>(?:UTC|GMT)?(?P<hours>[+-]\d\d?)(?::?(?P<minutes>[0-5]\d))?|[a-z][\w/+-]*))?"
    # A zone's name may follow its offset. Go repeats the offset if the zone has no name.
    r"(?:(?<=\d) [a-z]{3,5}| (?P=hours)(?P=minutes)?| \([\w ]+\)|\[[\w/+-]+\])?"
    r"(?: m=[+-][\d.]+)?"  # Go's monotonic clock.
)
_DATES = tuple(
    re.compile(_WEEKDAY + day + _CLOCK, _FLAGS)
    for day in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?|[a-z]{3,9})[-/.](?P<day>\d\d?)",
        r"(?P<first>\d\d?)[-/.](?P<next>\d\d?)[-/.](?P<year>\d{4}|\d\d)",
        r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[-/ ](?P<month>[a-z]{3,9})[.,]?[-/ ]"
        r"(?P<year>\d{4}|\d\d(?![:\d]))",
        r"(?P<month>[a-z]{3,9})\.? (?P<day>\d\d?)(?:st|nd|rd|th)?,? (?P<year>\d{4})",
    )
)
_OFFSET = re.compile(r"(?:UTC|GMT)?([+-])(\d\d?):?(\d\d)?", _FLAGS)


class _UnknownWordError(ValueError):
    """A word in the place of a month or a zone is neither, so the date may be a localised one."""


def parse_time(value: object, style: TimeStyle = DEFAULT_STYLE) -> datetime:
    """Return a time in UTC, cut to microseconds.

    Raises:
        ValueError: The value is not a time, or is ambiguous. The message never quotes the value.
    """
    try:
        moment = _read(value, style)
        if moment.tzinfo is None:
            moment = moment.replace(tzinfo=style.zone)
        moment = moment.astimezone(UTC)
    except OverflowError:
        raise ValueError(_OUT_OF_RANGE) from None
    if moment < EPOCH:
        raise ValueError(_OUT_OF_RANGE)
    return moment


def _read(value: object, style: TimeStyle) -> datetime:
    if isinstance(value, str):
        return _from_text(value, style)
    if isinstance(value, datetime):
        return value
    if isinstance(value, date):
        return datetime.combine(value, datetime.min.time())
    if isinstance(value, int | float) and not isinstance(value, bool):
        if abs(value) >= 1e20:
            raise OverflowError
        return _from_text(str(int(value)) if value >= 1e16 else str(value), style)
    raise ValueError(_UNREADABLE)


def _from_text(text: str, style: TimeStyle) -> datetime:
    if len(text) > _MAX_TEXT_LENGTH:
        raise ValueError(_UNREADABLE)
    if _ISO.fullmatch(text):
        try:
            return datetime.fromisoformat(text)
        except ValueError:
            pass  # The code below handles leap seconds, and gives a better error.
    text = " ".join(text.replace("\N{MINUS SIGN}", "-").split())
    # As epochs, numbers of 8, 12 or 14 digits that start 19 or 20 lie in 1970, 1976 or after 2570.
    if match := _COMPACT.fullmatch(text):
        year, month, day, hour, minute, second, fraction, zone = match.groups("")
        text = f"{year}-{month}-{day}T{hour or 0}:{minute or '00'}:{second or '00'}{fraction}{zone}"
    elif match := _NUMBER.fullmatch(text):
        number = Decimal(text.replace(",", "."))
        if match["exponent"] and len(number.as_tuple().digits) < 10:
            raise ValueError("a spreadsheet has rounded the number; export the column as text")
        return _from_number(number)
    elif match := _GROUPED.fullmatch(text):
        return _from_number(Decimal(text.replace(match[1], "")))
    elif match := _DOTNET.fullmatch(text):
        return EPOCH + timedelta(milliseconds=int(match[1]))
    problem = _UNREADABLE
    for pattern in _DATES:
        if match := pattern.fullmatch(text):
            try:
                return _from_parts(match.groupdict(""), style)
            except _UnknownWordError as error:
                problem = str(error)
    if parts := split_local_date(text):
        return _from_parts(parts, style)
    raise ValueError(problem)


def _from_number(number: Decimal) -> datetime:
    """Infer an epoch time's unit from its size, since senders often use the wrong one."""
    if number < 0:
        raise OverflowError
    if number < 10**8:
        raise ValueError(
            "too small for an epoch time; if it is a spreadsheet's day number, format the "
            "column as a date"
        )
    if number < 10**11:
        microseconds = number * 10**6
    elif number < 10**14:
        microseconds = number * 10**3
    elif number < 10**17:
        microseconds = number
    elif number < 3 * 10**17:  # As nanoseconds, these would lie in the 1970s.
        microseconds = (number - _FILETIME_AT_EPOCH) / 10
    elif number < 2**63 - 1:  # Active Directory writes the largest integer for "never".
        microseconds = number / 10**3
    else:
        raise OverflowError
    return EPOCH + timedelta(microseconds=int(microseconds))


def _from_parts(parts: dict[str, str], style: TimeStyle) -> datetime:
    year = int(parts["year"])
    if len(parts["year"]) == 2:
        year += 1900 if year >= 70 else 2000
    elif year in _BUDDHIST_YEARS:
        year -= _BUDDHIST_OFFSET
    elif year in _PERSIAN_OR_ISLAMIC_YEARS:
        raise ValueError(_OTHER_CALENDAR)
    if "first" in parts:
        day, month = _day_and_month(parts, style.date_order)
    elif parts["month"].isdigit() or parts["month"].lower() in _MONTHS:
        day, month = int(parts["day"]), _MONTHS.get(parts["month"].lower()) or int(parts["month"])
    else:
        raise _UnknownWordError(_UNKNOWN_MONTH)
    hour, minute, second = (int(parts[unit] or 0) for unit in ("hour", "minute", "second"))
    if parts["half"] and hour <= 12:
        hour = hour % 12 + (12 if parts["half"] in "pP" else 0)
    microsecond = int(parts["fraction"][:6].ljust(6, "0"))
    zone = _zone(parts["zone"]) if parts["zone"] else style.zone
    # 24:00:00 is the end of the day, and second 60 is a leap second.
    days = int((hour, minute, second, microsecond) == (24, 0, 0, 0))
    hour, second = hour - 24 * days, 59 if second == 60 else second
    try:
        moment = datetime(year, month, day, hour, minute, second, microsecond, zone)
    except ValueError:
        ordered = "first" in parts and style.date_order is not None
        hint = " in the order that input.date_order gives" if ordered else ""
        raise ValueError(f"no such date or time of day{hint}") from None
    return moment + timedelta(days=days)


def _day_and_month(parts: dict[str, str], order: DateOrder | None) -> tuple[int, int]:
    first, following = int(parts["first"]), int(parts["next"])
    if order is None:
        # With a short year even 25/03/24 is in doubt, as the year may come first.
        if len(parts["year"]) == 2 or (first != following and max(first, following) <= 12):
            raise ValueError(_AMBIGUOUS)
        order = "day-first" if first > 12 else "month-first"
    return (first, following) if order == "day-first" else (following, first)


def _zone(text: str) -> tzinfo:
    if text.upper() in ("Z", "UTC", "GMT", "UT"):
        return UTC
    if (match := _OFFSET.fullmatch(text)) and int(match[2]) < 24 and int(match[3] or 0) < 60:
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    # Abbreviations are not looked up: CST and IST each name three zones.
    if "/" in text:
        with suppress(ValueError):
            return find_zone(text)
    raise _UnknownWordError("the zone is unknown or ambiguous; write an offset such as +01:00")

from datetime import UTC, date, datetime, timedelta, timezone
from email.utils import format_datetime
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rotation_advisor.events.timestamps import TimeStyle, parse_time

MOMENT = datetime(2026, 3, 21, 9, tzinfo=UTC)
SECONDS = 1774083600  # date -u -d 2026-03-21T09:00:00 +%s
FILETIME = (SECONDS + 11_644_473_600) * 10**7


@pytest.mark.parametrize(
    "value",
    [
        *("2026-03-21T09:00:00Z", "2026-03-21t09:00:00z", " 2026-03-21 09:00 ", "2026/3/21 9:00"),
        *("2026-03-21T9:00:00.000000000999Z", "2026-03-21 09:00:00,000 UTC"),
        *("2026-03-21T14:30:00+05:30", "2026-03-21 04:00:00 -0500 EST", "2026-03-21 10:00:00+01"),
        *("2026-03-21T10:00:00+01:00[Europe/Berlin]", "Mar 21 2026 10:00:00 Europe/Berlin"),
        *("20260321T090000Z", "20260321090000.0Z", 20260321090000),
        *("3/21/2026 9:00:00 AM", "3/21/2026 9:00\u202fAM", "21.03.2026 09:00", "21-Mar-26 9 am"),
        *("Mar 21, 2026, 9:00:00 AM", "Saturday, March 21, 2026 9:00:00 AM"),
        *(SECONDS, float(SECONDS), f"{SECONDS}.000", SECONDS * 10**3, str(SECONDS * 10**6)),
        *(SECONDS * 10**9, FILETIME, str(FILETIME), f"{FILETIME:,}", f"/Date({SECONDS}000)/"),
        datetime(2026, 3, 21, 9),  # noqa: DTZ001
    ],
)
def test_every_spelling_gives_the_same_instant(value):
    assert parse_time(value) == MOMENT


@pytest.mark.parametrize("value", ["2026-03-21", "20260321", date(2026, 3, 21), "2026-03-20T24:00"])
def test_a_bare_date_is_midnight(value):
    assert parse_time(value) == MOMENT.replace(hour=0)


@pytest.mark.parametrize(
    "value", ["2026-03-21T09:00:00.1234569Z", SECONDS * 10**9 + 123456999, FILETIME + 1234569]
)
def test_fractions_are_cut_not_rounded(value):
    assert parse_time(value) == MOMENT.replace(microsecond=123456)


def test_twelve_o_clock_is_midnight_or_noon():
    assert [parse_time(f"3/21/2026 12:30 {half}").hour for half in ("AM", "PM")] == [0, 12]


def test_the_zone_setting_follows_summer_time_and_yields_to_a_stated_zone():
    style = TimeStyle(ZoneInfo("Europe/Berlin"))
    values = ("2026-01-15 12:00", "2026-07-15 12:00", "2026-07-15 12:00Z", SECONDS)

    assert [parse_time(value, style).hour for value in values] == [11, 10, 12, 9]


def test_the_date_order_setting_decides_and_is_never_overruled():
    assert parse_time("01/02/2026", TimeStyle(date_order="day-first")).month == 2
    assert parse_time("01/02/26", TimeStyle(date_order="month-first")).month == 1
    with pytest.raises(ValueError, match="date_order"):
        parse_time("21/03/2026", TimeStyle(date_order="month-first"))


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ("01/02/2026", "input.date_order"),
        ("25/03/24", "input.date_order"),
        ("2026-02-30", "no such date"),
        ("2026-03-21 09:00 CST", "zone is unknown or ambiguous"),
        ("21 Mxy 2026", "name is unknown"),
        (46102, "spreadsheet"),
        ("1.34E+17", "spreadsheet has rounded"),
        *((v, "before 1970 or after 9999") for v in (-1, "1969-12-31", 2**63 - 1, 1e300)),
        ("9999-12-31T23:59:59-01:00", "after 9999"),
        *((v, "not a time") for v in ("", "09:00:00", "Mar 21 09:00:00", True, None, [SECONDS])),
        (float("nan"), "not a time"),
    ],
)
def test_a_time_in_doubt_is_refused_with_the_cause(value, cause):
    with pytest.raises(ValueError, match=cause):
        parse_time(value)


@settings(derandomize=True, database=None, deadline=None)
@given(st.integers(10**9, 4 * 10**9), st.integers(-12 * 60, 14 * 60))
def test_what_the_standard_library_writes_is_read_back(seconds, offset):
    moment = datetime.fromtimestamp(seconds, timezone(timedelta(minutes=offset)))
    spellings = [moment.isoformat(), format_datetime(moment), f"{moment:%m/%d/%Y %I:%M:%S %p %z}"]
    spellings += [seconds * 1000**power for power in range(4)]

    assert {parse_time(s, TimeStyle(date_order="month-first")) for s in spellings} == {moment}

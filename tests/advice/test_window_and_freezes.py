"""Dates within a pool's window, outside its freezes, and never past its maximum."""

from collections import Counter
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from rotation_advisor import PoolSettings, SettingsError
from rotation_advisor.advice.calendar import Calendar
from rotation_advisor.advisor import Shard
from rotation_advisor.pools import Pools
from rotation_advisor.units import MINUTE, instant
from tests.builders import advisor, at, engine_with, event, ms, rotations, settings
from tests.shards import dumped_credentials, restore_into

BERLIN = {"input": {"timezone": "Europe/Berlin"}}
SATURDAY_NIGHT = "* 2-4 * * SAT"  # Day 0 is a Monday, so day 89 is a Saturday.


def fleet(size, day=0):
    return [event("rotation", day, f"u{n}") for n in range(size)]


def dates(events, day, **pool):
    return [each.rotate_at for each in advisor(**pool).process(events, at(day))]


def freeze(start, end):
    return [(at(start), at(end))]


@pytest.mark.parametrize(
    ("zone", "day"),
    [
        ("Europe/Berlin", "2026-03-29"),
        ("Europe/Berlin", "2026-10-25"),
        ("America/Santiago", "2026-09-06"),  # Midnight is skipped.
        ("America/Santiago", "2026-04-05"),  # The day before is 25 hours long.
        ("Australia/Lord_Howe", "2026-10-04"),  # By half an hour.
    ],
)
def test_a_window_is_the_minutes_at_which_the_wall_clock_matches_it(zone, day):
    calendar = Calendar("15-44 0,2,23 * * SAT,SUN", zone=ZoneInfo(zone))
    start = datetime.fromisoformat(day).replace(tzinfo=UTC) - timedelta(days=2)

    for moment in (start + timedelta(minutes=n) for n in range(4 * 1440)):
        wall = moment.astimezone(ZoneInfo(zone))
        matches = 15 <= wall.minute <= 44 and wall.hour in (0, 2, 23) and wall.weekday() >= 5
        assert calendar.permits(instant(moment)) == matches, wall
        assert calendar.permits(instant(moment) + MINUTE - 1) == matches


def test_a_date_in_the_hour_that_spring_skips_goes_to_the_night_before():
    # Day 90 is 2024-03-31, when Berlin has no 02:30.
    [advice] = advisor(BERLIN, window="30 2 * * *").process(rotations(0.25), at(1))

    assert advice.rotate_at == datetime(2024, 3, 30, 1, 30, tzinfo=UTC)


def test_a_date_moves_earlier_and_dates_share_the_whole_opening():
    given = dates(fleet(300), 1, window=SATURDAY_NIGHT)

    assert {(each.date(), each.hour) for each in given} == {(at(89).date(), h) for h in (2, 3, 4)}
    assert max(Counter(given).values()) <= 8


def test_a_date_that_fits_is_left_alone():
    assert dates(rotations(0.1234), 1, window="* * * * SUN") == [at(90.1234)]


def test_dates_pushed_out_of_a_freeze_are_spread_over_as_long_a_time_before_it():
    per_day = Counter((d - at(0)).days for d in dates(fleet(700), 1, freezes=freeze(85, 92)))

    assert sorted(per_day) == list(range(78, 85))
    assert list(per_day.values()) == pytest.approx([100] * 7, abs=35)


def test_with_no_earlier_moment_left_they_are_spread_after_it():
    given = dates(fleet(700), 86, freezes=freeze(85, 92))

    assert sorted({(each - at(0)).days for each in given}) == list(range(92, 99))


def test_the_maximum_outranks_a_freeze_only_where_no_moment_is_left():
    bounded = advisor(freezes=freeze(85, 92), policy_maximum="90d")

    assert [each.rotate_at for each in bounded.process(rotations(0), at(86))] == [at(90)]
    assert [each.action for each in bounded.process([], at(90))] == ["rotate_now"]
    assert max(dates(fleet(50), 80, freezes=freeze(85, 92), policy_maximum="90d")) < at(85)


def test_catching_up_never_passes_the_maximum():
    given = dates(fleet(100), 85, current_period="30d", policy_maximum="90d")

    assert at(89) < max(given) <= at(90)


def test_a_compromised_credential_never_waits():
    frozen = advisor(window=SATURDAY_NIGHT, freezes=freeze(5, 20))

    [advice] = frozen.process([*rotations(0), event("compromise", 9)], at(10))

    assert (advice.action, advice.rotate_at) == ("rotate_now", at(10))


def test_a_date_that_was_missed_waits_for_the_next_opening_and_is_then_due():
    each = advisor(window=SATURDAY_NIGHT)
    each.process(rotations(0), at(1))

    [missed] = each.process([], at(91))
    [due] = each.process([], missed.rotate_at + timedelta(seconds=30))

    assert (missed.reason, missed.rotate_at.date()) == ("catch_up", at(96).date())
    assert (due.action, due.rotate_at) == ("rotate_now", missed.rotate_at)


def test_a_new_freeze_moves_the_dates_that_were_given():
    before = engine_with([*rotations(0), event("rotation", 20, "ben")], 21).shard
    before.advise(ms(21))
    after = Shard(Pools(settings(freezes=freeze(85, 92))))
    restore_into(after, dumped_credentials(before))

    [moved] = after.advise(ms(22))

    assert (moved.credential[0], moved.standing.reason) == ("ana", "date_moved")
    assert ms(78) <= moved.standing.rotate_at < ms(85)


@pytest.mark.parametrize("pool", [{"window": SATURDAY_NIGHT}, {"freezes": freeze(10, 30)}])
def test_a_closure_longer_than_the_period_causes_no_flurry_of_rotations(pool):
    each, day, days = advisor(periods=["3d"], current_period="3d", **pool), 0, []

    while day < 40:
        [advice] = each.process(rotations(day), at(day))
        days.append(advice.rotate_at - at(day))
        day = (advice.rotate_at - at(0)) / timedelta(days=1)

    assert min(days) >= timedelta(days=1)


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ({"window": "0 2 * *"}, "five cron fields"),
        ({"window": "0 0 2 * * *"}, "five cron fields"),
        ({"window": "0 25 * * *"}, "bad hour"),
        ({"window": "0 0 31 2 *"}, "bad day-of-month"),
        ({"freezes": ["2026-12-18", "2027-01-05"]}, "as a pair"),
        ({"freezes": [["2026-12-18", "2026-12-18"]]}, "end after it starts"),
        ({"freezes": [["18.12.2026", "2027-01-05"]]}, "write a date"),
    ],
)
def test_a_faulty_setting_names_its_cause(setting, cause):
    with pytest.raises(SettingsError, match=cause):
        PoolSettings(**setting)

import subprocess
import sys
from datetime import UTC, datetime

import pytest
from babel.dates import format_date, format_time

from rotation_advisor.events.timestamps import TimeStyle, parse_time
from rotation_advisor.formats import Normalizer
from rotation_advisor.settings import Settings

MOMENT = datetime(2025, 10, 23, 16, 7, 8, tzinfo=UTC)


@pytest.mark.parametrize(
    "text",
    [
        *("23. 10. 2025 16:07:08", "2025. 10. 23. 16:07:08", "23.10.2025 г. 16:07:08"),  # noqa: RUF001
        *("23. 10. 2025 16.07.08", "2025-10-23 16 h 07 min 08 s", "23/10/2025 16:7:8"),
        *("23/10/2025 4:07:08\u202fp.\u202fm.", "23/10/2025 11:07:08 a. m. -05:00"),
        *("2025. 10. 23. 오후 4:07:08", "2025/10/23 下午4:07:08", "23/10/2025 4:07:08 PTG"),
        *("٢٣\u200f/١٠\u200f/٢٠٢٥ ٤:٠٧:٠٨ م", "2025年10月23日 16時07分08秒", "16:07:08 23/10/2025"),  # noqa: RUF001
        *("23. Oktober 2025 um 16:07:08", "Thu Oct 23 09:07:08 2025 -0700"),
        *("23/10/2568 16:07:08", "2568-10-23T16:07:08Z", "23 ตุลาคม พ.ศ. 2568 16:07:08"),
        *("2025-10-23 09:07:08 -0700 -0700", "2025-10-23 20:07:08 +0400 +04 m=+0.000012"),
    ],
)
def test_every_localised_spelling_gives_the_same_instant(text):
    assert parse_time(text) == MOMENT


@pytest.mark.parametrize(
    "locale", ["ar_EG", "de_AT", "el", "es_MX", "fi", "fr_CA", "hr", "hu", "ko", "pl", "ru", "tr"]
)
def test_what_babel_writes_is_read_back_in_every_month(locale):
    for month in range(1, 13):
        moment = MOMENT.replace(month=month, hour=month * 6 % 24)
        text = f"{format_date(moment, 'full', locale)} {format_time(moment, locale=locale)}"

        assert parse_time(text) == moment, text


def test_only_the_setting_tells_the_day_from_the_month():
    text = "3. 4. 2025 г."  # noqa: RUF001
    with pytest.raises(ValueError, match="date_order"):
        parse_time(text)

    orders = ("day-first", "month-first")
    assert [parse_time(text, TimeStyle(date_order=order)).month for order in orders] == [4, 3]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        *((text, "Persian or Islamic") for text in ("1404/2/31 16:07", "AP 1404-08-01 16:07:08")),
        ("23 listopada 2025", "different languages"),
        *((f"2025-10-23 4:07 {zone}", "zone is unknown") for zone in ("AT", "SAT", "EST", "PT")),
        ("23-Okt-25", "two-digit year"),
        ("1. 1. 1601 1:00:00", "before 1970"),
        ("31. 4. 2025", "no such date"),
        ("23. 10. 2025 16:07 MESZ", "not a time"),
        ("2025-10-23 09:07:08 -0700 +0100", "not a time"),
        *(
            (text, "not a time")
            for text in ("令和7年10月23日", "114/10/23 下午 04:07", "2025-W10-4")
        ),
        *(
            (text, "not a time")
            for text in ("23. 10. 25", "23 2025 10", "23 octobre 2025 下午4:07")
        ),
    ],
)
def test_a_localised_time_in_doubt_is_refused_with_the_cause(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_time(text)


def test_the_shortcuts_convert_a_buddhist_year_too():
    normalizer = Normalizer(Settings())
    record = b'{"type": "rotation", "time": "2568-10-23T16:07:08Z", "subject": "ana"}'

    (event,) = normalizer.observations(record)

    assert event.time == MOMENT.timestamp() * 1000
    assert set(normalizer.rotations([record] * 30)) <= {None, event}


def test_a_date_without_words_does_not_load_the_locale_data():
    script = (
        "import sys; from rotation_advisor.events.timestamps import parse_time;"
        "parse_time('23 Oct 2025 4:07 PM'); parse_time('23. 10. 2025');"
        "sys.exit('babel' in sys.modules)"
    )

    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0

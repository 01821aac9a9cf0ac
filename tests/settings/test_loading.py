from datetime import timedelta

import pytest

from rotation_advisor import SettingsError, load_settings
from rotation_advisor.units import describe_days, format_duration, parse_duration, span

FILE = """
[pools.default]
periods = ["30d", "90d"]
current_period = "30d"
rotation_cost = 20
breach_cost = 2000

[pools.Build-Keys]
min_period = "15m"
max_period = "12h"
breach_cost = 5
"""


@pytest.fixture
def load(tmp_path):
    def load(text=FILE, encoding="utf-8", **environ):
        path = tmp_path / "advisor.toml"
        path.write_text(text, encoding)
        return load_settings(path, environ=environ)

    return load


def test_a_pool_inherits_from_the_default_but_not_periods_beside_its_own(load):
    pool = load().pools["Build-Keys"]

    assert (pool.rotation_cost, pool.breach_cost, pool.exposure_cost_per_day) == (20, 5, None)
    assert (pool.periods, pool.current_period) == (None, None)
    assert (pool.shortest, pool.longest) == (timedelta(minutes=15), timedelta(hours=12))


def test_the_environment_overrides_any_value(load):
    settings = load(
        ROTATION_ADVISOR_POOLS__DEFAULT__ROTATION_COST="25",
        ROTATION_ADVISOR_POOLS__DEFAULT__PERIODS='["7d", "14d"]',
        ROTATION_ADVISOR_POOLS__BUILD_KEYS__INCLUDE_SUSPECTED="true",
        ROTATION_ADVISOR_KAFKA__BOOTSTRAP_SERVERS="a:9092, b:9092",
        ROTATION_ADVISOR_POOL_RULES='[{pool = "admins", subject = "adm-*"}]',
        ROTATION_ADVISOR_PORT="tcp://made-by-kubernetes",
    )

    keys = settings.pools["Build-Keys"]
    assert (keys.rotation_cost, keys.include_suspected) == (25, True)
    assert settings.pools["default"].longest == timedelta(days=14)
    assert settings.pool_rules[0].subject == "adm-*"
    assert settings.kafka.bootstrap_servers == ("a:9092", "b:9092")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_reads_the_same(load, encoding):
    assert load(encoding=encoding) == load()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[pools.default]\nrotaton_cost = 1", "pools.default.rotaton_cost: unknown key"),
        ("[kafak]", "kafak: unknown key"),
        ("[pools.a]\ncurrent_period = 90", "current_period: a duration needs a unit"),
        ('[pools.a]\nperiods = ["3 months"]', "is not a duration"),
        ('[pools.a]\nperiods = ["0d"]', "between 1s and 100y"),
        ("[pools.a]\nperiods = []", "between 1 and 500"),
        ('[pools.a]\nperiods = ["1d"]\nmax_period = "2d"', "not both"),
        ('[pools.a]\nmin_period = "1d"', "needs both"),
        ('[pools.a]\nmin_period = "2d"\nmax_period = "1d"', "must be shorter"),
        ("[pools.a]\nbreach_cost = 1", "rotation_cost is missing"),
        ("[pools.a]\nrotation_cost = 1", "give breach_cost"),
        ("[pools.a]\nrotation_cost = -1\nbreach_cost = 1", "rotation_cost"),
        ("[pools.a]\nrotation_cost = 1\nbreach_cost = nan", "breach_cost"),
        ('[pools.a]\nmerge_window = "7d"', "merge_window must be shorter"),
        ("[pools", "not valid TOML"),
    ],
)
def test_bad_settings_name_their_cause(load, text, message):
    with pytest.raises(SettingsError, match=message):
        load(text)


def test_an_unknown_key_in_the_environment_is_named_without_its_value(load):
    with pytest.raises(SettingsError, match=r"kafka\.pasword: unknown key") as caught:
        load(ROTATION_ADVISOR_KAFKA__PASWORD="hunter2")

    assert "hunter2" not in str(caught.value)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(SettingsError, match=r"absent\.toml"):
        load_settings(tmp_path / "absent.toml")


@pytest.mark.parametrize(
    ("text", "seconds", "words"),
    [("90s", 90, "1.5 minutes"), ("1h", 3600, "1 hour"), ("90d", 7_776_000, "90 days")],
)
def test_durations_are_read_and_written(text, seconds, words):
    assert parse_duration(text).total_seconds() == seconds
    assert format_duration(span(parse_duration(text))) == text
    assert describe_days(seconds / 86_400) == words


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (
            {"RESPONSE_TIME": "soon"},
            'response_time: .* is not a duration; write it like .*; "never" is allowed too$',
        ),
        ({"DETECTED_SHARE": "0"}, "detected_share: Input should be greater than 0"),
        ({"DETECTED_SHARE": "50"}, "detected_share: Input should be less than or equal to 1"),
        ({"RESPONSE_TIME": "2d", "TIME_TO_DETECT": "3d"}, "time_to_detect cannot exceed"),
    ],
)
def test_unusable_assumptions_about_detection_are_named(given, message):
    environ = {f"ROTATION_ADVISOR_POOLS__DEFAULT__{key}": value for key, value in given.items()}

    with pytest.raises(SettingsError, match=message):
        load_settings(environ=environ)

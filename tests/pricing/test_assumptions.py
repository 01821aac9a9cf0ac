"""Ranges in the settings, their defaults, and what they mean in a summary."""

import math

import numpy as np
import pytest
from scipy import special, stats

from rotation_advisor import PoolSettings, Settings, SettingsError, load_settings
from rotation_advisor.pricing.assumptions import DEFAULTS, Assumptions
from rotation_advisor.report.assumptions import PHRASES
from tests.builders import engine_with, settings
from tests.fleets import fleet, steady


def ranges(**pool):
    return Assumptions.from_settings(PoolSettings(**pool)).ranges


@pytest.fixture(scope="module")
def log():
    return fleet(1000, 90, 4, steady(0.0003))


def summary(log, **pool):
    return engine_with(log, 360, settings(**pool)).summary().pools["default"]


def test_a_range_is_a_90_percent_interval_on_the_scale_of_its_logarithm_or_its_logit():
    given = PoolSettings(rotation_cost=[10, 90], breach_cost=5, detected_share=[0.2, 0.9])

    drawn = Assumptions.from_settings(given).draw(1000)

    cost, share = drawn["rotation_cost"][:, 0], drawn["detected_share"][:, 0]
    assert np.quantile(cost, [0.05, 0.5, 0.95]) == pytest.approx([10, 30, 90], rel=0.01)
    assert np.quantile(share, [0.05, 0.5, 0.95]) == pytest.approx([0.2, 0.6, 0.9], rel=0.01)
    assert min(stats.shapiro(x).pvalue for x in (np.log(cost), special.logit(share))) > 0.5
    assert abs(stats.spearmanr(cost, share).statistic) < 0.1
    assert set(drawn["breach_cost"].ravel()) == {5}


def test_a_range_of_shares_may_end_at_one():
    share = ranges(detected_share=[0.8, 1])["detected_share"]

    assert 0.8 < share.median < 1


@pytest.mark.parametrize(
    ("pool", "share", "stay"),
    [
        ({}, (0.15, 0.85), (5, 1000)),
        ({"detected_share": 0.5}, (0.5, 0.5), (5, 1000)),
        ({"response_time": "4d"}, (1, 1), (math.inf, math.inf)),
        ({"response_time": "4d", "detected_share": 0.5}, (0.5, 0.5), (math.inf, math.inf)),
        ({"response_time": "4d", "detected_share": [0.4, 0.6]}, (0.4, 0.6), (5, 1000)),
        ({"response_time": "4d", "attacker_stay": "9d"}, (0.15, 0.85), (9, 9)),
        ({"response_time": "4d", "risk_by_age": "steady"}, (1, 1), (5, 1000)),
    ],
    ids=str,
)
def test_the_defaults_are_wide_unless_the_settings_are_those_of_a_release(pool, share, stay):
    found = ranges(**pool)

    assert (found["detected_share"][:2], found["attacker_stay"][:2]) == (share, stay)


@pytest.mark.parametrize(
    ("pool", "message"),
    [
        ({"rotation_cost": [5]}, "two values"),
        ({"rotation_cost": [9, 5]}, "low end of a range first"),
        ({"breach_cost": [0, 5]}, "above zero"),
        ({"breach_cost": [1, math.inf]}, "finite"),
        ({"detected_share": [0.5, 2]}, "less than or equal to 1"),
        ({"attacker_stay": ["5d", "never"]}, "cannot end a range"),
        ({"attacker_stay": 30}, "needs a unit"),
        ({"time_to_use": "never"}, "not a duration"),
        ({"risk_by_age": "flat"}, "'learned' or 'steady'"),
        ({"periods": ["90d", "10y", "never"]}, "priced as ten years"),
        ({"periods": ["never"], "policy_maximum": "20y"}, "list another period"),
        ({"response_time": ["1d", "3d"], "time_to_detect": "5d"}, "cannot exceed"),
    ],
    ids=str,
)
def test_an_unusable_value_gets_one_error_that_names_the_cause(pool, message):
    with pytest.raises(SettingsError, match=message) as raised:
        settings(**pool)

    assert len(raised.value.errors()) == 1


@pytest.mark.filterwarnings("error")
def test_ranges_come_from_the_environment_and_survive_being_written_out():
    given = {"ATTACKER_STAY": '["2d", "3w"]', "PERIODS": "30d,never", "CURRENT_PERIOD": "never"}
    loaded = load_settings(environ={f"ROTATION_ADVISOR_POOLS__A__{k}": v for k, v in given.items()})

    written = loaded.model_dump(mode="json", include={"pools"}, exclude_unset=True)

    assert written["pools"]["a"]["attacker_stay"] == ["2d", "21d"]
    assert Settings(**written).pools == loaded.pools


def test_every_assumption_is_a_setting_and_can_be_put_into_words():
    assert DEFAULTS.keys() == PHRASES.keys() <= PoolSettings.model_fields.keys()


def test_the_summary_lists_each_assumption_and_whether_it_was_stated(log):
    listed = summary(log, breach_cost=[1000, 4000], attacker_stay="never").assumptions

    assert {name: tuple(each.model_dump().values()) for name, each in listed.items()} == {
        "rotation_cost": (20, 20, 20, True),
        "breach_cost": (1000, 2000, 4000, True),
        "exposure_cost_per_day": (100, 100, 100, True),
        "detected_share": (0.15, 0.5, 0.85, False),
        "attacker_stay": (None, None, None, True),
        "time_to_use": (0, 0, 0, False),
    }


def test_a_range_of_costs_widens_the_interval_by_its_own_width(log):
    only_rotations = {"breach_cost": 0, "exposure_cost_per_day": 0, "response_time": "never"}

    point = summary(log, rotation_cost=[10, 40], **only_rotations).current

    costs = point.cost_per_day_low, point.cost_per_day, point.cost_per_day_high
    assert costs == pytest.approx((10 / 90, 20 / 90, 40 / 90), rel=0.01)


@pytest.mark.parametrize(
    ("pool", "codes"),
    [
        ({"response_time": "4d"}, ["all_detected_assumed"]),
        ({"response_time": "180d"}, []),
        ({"response_time": "never"}, []),
        ({"response_time": "4d", "detected_share": 1}, []),
        ({"response_time": "4d", "detected_share": 0.5}, ["endless_stay_assumed"]),
        ({"response_time": "4d", "detected_share": 0.5, "attacker_stay": "never"}, []),
    ],
    ids=str,
)
def test_an_assumption_that_is_kept_only_for_compatibility_is_warned_of(log, pool, codes):
    assert [warning.code for warning in summary(log, **pool).warnings] == codes

import numpy as np
import pytest
from scipy import stats

from tests.cli.running import SAMPLES, run

YEARLY = {"ROTATION_ADVISOR_POOLS__DEFAULT__CURRENT_PERIOD": "365d"}
PAPER = {"ROTATION_ADVISOR_POOLS__DEFAULT__RESPONSE_TIME": "never"}
"""Every compromise is seen, and lasts until the rotation."""


def estimate(credentials, compromises, years, *options, **environ):
    numbers = ("--credentials", credentials, "--compromises", compromises, "--years", years)
    return run("estimate", *numbers, *options, **YEARLY | environ)


def pool(*numbers, **environ):
    return estimate(*numbers, "--json", **environ).json["pools"]["default"]


@pytest.mark.parametrize(("compromises", "years"), [(60, 2), (90, 1), (200, 0.5)])
def test_the_period_is_nearly_the_cheapest_under_steady_risk(compromises, years):
    found = pool(3000, compromises, years, **PAPER)

    rate, periods = (
        compromises / 3000 / years / 365,
        np.array([found["period_days"], *range(7, 366)]),
    )
    costs = 20 / periods + 2000 * rate + 100 * rate * periods / 2
    assert costs[0] < 1.05 * costs.min()
    assert (found["basis"], found["credentials"], found["warnings"]) == ("rate", 3000, [])
    assert found["evidence"]["credential_years"] == pytest.approx(3000 * years)


@pytest.mark.parametrize("compromises", [0, 2, 4, 90])
def test_the_bounds_are_the_exact_poisson_ones(compromises):
    yearly = pool(3000, compromises, 2)["compromises_per_year"]

    assert yearly["high"] == pytest.approx(stats.gamma(compromises + 1).ppf(0.95) / 2, rel=0.03)
    low = stats.gamma(compromises).ppf(0.05) / 2 if compromises else 0
    assert yearly["low"] == pytest.approx(low, rel=0.03)
    assert yearly["low"] < yearly["estimate"] < yearly["high"]


def test_the_answer_changes_at_the_rates_that_it_names():
    found = pool(3000, 90, 1, **PAPER)

    low, high = (3000 * rate for rate in found["same_answer_between"].values())

    inside = [
        pool(3000, round(count), 1, **PAPER)["period_days"] for count in (low * 1.05, high * 0.95)
    ]
    below, above = (
        pool(3000, round(count), 1, **PAPER)["period_days"] for count in (low * 0.95, high * 1.05)
    )
    assert below > inside[0] == found["period_days"] == inside[1] > above


def test_text_and_report_name_the_assumptions(tmp_path):
    code, out, _ = estimate(3000, 90, 1, "--report", tmp_path / "r.html")

    assert code == 0
    for text in (out, (tmp_path / "r.html").read_text()):
        assert "It depends on your assumptions" in text
        assert "assumes mostly steady risk" in text
        assert "you detect 15% to 85% of compromises (a guess" in text
        assert "locked out after 1 to 30 days (a guess" in text
        assert "The answer would change" in text
        assert "The costs are examples" in text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0, 1, 1), "--credentials"),
        ((10, -1, 1), "--compromises"),
        ((10, 1, 0), "--years must be above 0"),
        ((10, 1, "nan"), "--years must be above 0"),
        ((10**9, 1, 1), "at most 100,000,000"),
        ((10, 1, 1, "--report", "no/such/folder/r.html"), "does not exist"),
    ],
)
def test_unusable_numbers_are_named(arguments, message):
    code, _, err = estimate(*arguments)

    assert (code, message in err) == (2, True)


def test_settings_with_no_default_pool_are_not_passed_over_for_examples():
    numbers = ("--credentials", 9, "--compromises", 1, "--years", 1)

    code, _, err = run("estimate", *numbers, "--config", SAMPLES / "advisor.toml")

    assert (code, "[pools.default]" in err) == (2, True)

import pytest

from rotation_advisor.report import words


@pytest.mark.parametrize(
    ("seconds", "text"),
    [
        (1, "1 second"),
        (90, "90 seconds"),
        (100 * 60, "100 minutes"),
        (3600, "1 hour"),
        (36 * 3600, "36 hours"),
        (86_400, "1 day"),
        (365 * 86_400, "365 days"),
        (1000 * 86_400, "1,000 days"),
        (3 * 365 * 86_400, "3 years"),
        (12.3456 * 86_400, "12.3 days"),
    ],
)
def test_periods_from_seconds_to_years_read_well(seconds, text):
    assert words.period(seconds / 86_400) == text


@pytest.mark.parametrize(
    ("days", "text"),
    [([90, 45, 60], "45 to 90 days"), ([0.5, 2], "12 hours to 2 days"), ([30], "30 days")],
)
def test_a_range_names_a_shared_unit_once(days, text):
    assert words.period_range(days) == text


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0, "0"),
        (1_234_567, "1,230,000"),
        (999.6, "1,000"),
        (1.5, "1.5"),
        (0.000012345, "0.0000123"),
    ],
)
def test_an_amount_has_three_digits_and_no_exponent(value, text):
    assert words.amount(value) == text


@pytest.mark.parametrize(
    ("share", "text"),
    [(0, "0%"), (1e-9, "<0.001%"), (0.0123, "1.2%"), (0.999, ">99%"), (1, "100%"), (2.5, "250%")],
)
def test_a_share_is_never_rounded_to_certainty(share, text):
    assert words.percent(share) == text


@pytest.mark.parametrize(
    ("share", "text"),
    [
        (0.5, "one in two"),
        (0.68, "two in three"),
        (0.1, "one in ten"),
        (0.9, "nine in ten"),
        (0.02, "one in 50"),
        (0.18, "18 in 100"),
        (0.55, "55 in 100"),
        (0.996, "99.6 in 100"),
    ],
)
def test_a_share_is_said_as_odds(share, text):
    assert words.odds(share) == text

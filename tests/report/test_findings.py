"""Verdicts on worlds whose right answer is known."""

import re

import pytest

from rotation_advisor.analysis.summary import Estimate, PolicyCost
from rotation_advisor.report.findings import findings
from tests.builders import MINUTE, engine_with, event, settings
from tests.fleets import campaign, fleet, steady, surge

FIGURES = {"Saving", "Cost", "Risk"}


def summary(events, day, **pool):
    return engine_with(events, day, settings(**pool)).summary().pools["default"]


@pytest.fixture(scope="module")
def risky():
    return fleet(400, 90, 4, steady(0.002))


def test_a_high_rate_says_sooner_with_figures_near_the_closed_form():
    found = findings(summary(fleet(3000, 90, 4, steady(0.002)), 360, response_time="never"))

    # With a hazard of 0.002, a year costs 365 (20 + 2000 F + 100 (x - F / 0.002)) / x, where
    # F = 1 - exp(-0.002 x): 2,734 at 30 days and 4,513 at 90.
    cost, _, _, against = (
        int(number.replace(",", ""))
        for number in re.findall(r"[\d,]{5,}", found.statements["Cost"])[:4]
    )
    assert found.headline == "Rotate sooner: every 30 days instead of every 90 days."
    assert (cost, against) == pytest.approx((2734, 4513), rel=0.1)
    saving = re.match(r"About ([\d,]+) a year against 90 days \(90%", found.statements["Saving"])
    assert int(saving[1].replace(",", "")) == pytest.approx(3000 * (4513 - 2734), rel=0.1)
    assert found.warnings == []


def test_too_little_evidence_still_gives_its_figures():
    found = findings(summary(fleet(5, 90, 2, steady(0.01)), 180))

    assert found.headline == "Too little evidence: keep the current period, 90 days."
    assert {"Cost", "Risk", "Best guess", "Assumes"} <= found.statements.keys()
    assert "The cost of 90 days is extrapolated" in found.statements["Cost"]
    assert found.statements["Plausible"].startswith("Unknown")


def test_a_current_period_that_is_not_allowed_is_not_called_kept():
    found = findings(summary(fleet(5, 90, 2, steady(0.01)), 180, current_period="2y"))

    assert "use 180 days, the allowed period nearest to 2 years" in found.headline


def test_dear_rotations_are_best_put_off():
    found = findings(summary(fleet(300, 180, 2, steady(0.0002)), 360, rotation_cost=5000))

    assert found.headline.startswith("The longest allowed period, 180 days, is best")


def test_rotation_is_not_the_cure_where_most_rounds_fall():
    found = findings(summary(fleet(300, 90, 2, steady(0.1)), 180))

    assert "rotation is not the cure" in found.warnings[0]


def test_untried_periods_are_not_ruled_out_nor_priced():
    pool = summary(fleet(400, 90, 4, steady(0.0002)), 360, current_period="30d", rotation_cost=5000)

    found = findings(pool)

    assert found.headline == "Rotate later: every 90 days instead of every 30 days."
    assert "too few rounds have lasted over 90 days" in found.statements["Plausible"]


def test_a_saving_against_a_period_that_no_round_reached_is_called_extrapolated(risky):
    found = findings(summary(risky, 360, current_period="180d"))

    assert "The cost of 180 days is extrapolated" in found.statements["Saving"]
    assert "against" not in found.statements["Cost"]


@pytest.mark.parametrize("alerts", [[], [event("compromise", 9, "CORP-u1")]])
def test_a_feed_that_is_missing_or_unmatched_is_not_taken_for_safety(alerts):
    found = findings(summary(fleet(300, 180, 2, steady(0)) + alerts, 360))

    assert found.headline.startswith("Check the feed")
    assert found.statements["Plausible"].startswith("Unknown")
    assert not FIGURES & found.statements.keys()
    assert found.warnings


@pytest.mark.parametrize(
    ("saving", "text"),
    [
        ((100, -50, 250), "About 100 a year against 90 days (90% interval: from a loss of 50 to a"),
        (
            (-100, -150, -50),
            "A loss of about 100 a year against 90 days (90% interval: a loss of 50",
        ),
    ],
)
def test_a_saving_that_may_be_a_loss_says_so(risky, saving, text):
    update = {"saving_per_year": Estimate(**dict(zip(Estimate.model_fields, saving, strict=True)))}

    assert (
        findings(summary(risky, 360).model_copy(update=update))
        .statements["Saving"]
        .startswith(text)
    )


def test_a_surge_is_dated_and_sized():
    statements = findings(summary(fleet(600, 90, 6, surge(0.0004, 360, 8)), 540)).statements

    said = re.search(r"rose to ([\d.]+) times its earlier level around (\S+)", statements["Change"])
    assert 5 < float(said[1]) < 12
    assert "2024-12-12" <= said[2] <= "2025-01-09"


def test_a_campaign_is_called_a_burst_and_no_change():
    statements = findings(summary(fleet(600, 90, 6, campaign(0.0004, 200, 0.1)), 540)).statements

    assert "bursts" in statements["Bursts"]
    assert "Change" not in statements


def test_a_learner_of_the_paper_is_said_to_be_exploring(risky):
    assert findings(summary(risky, 360, learner="tucb")).headline.startswith(
        "Still exploring: tucb"
    )


def test_periods_of_minutes_read_in_minutes():
    events = fleet(200, 30 * MINUTE, 6, steady(10))
    pool = summary(
        events,
        180 * MINUTE,
        periods=["5m", "30m"],
        current_period="30m",
        breach_cost=0,
        exposure_cost_per_day=10**7,
    )

    found = findings(pool)

    assert found.headline == "Rotate sooner: every 5 minutes instead of every 30 minutes."
    assert "credential-days up to 2024-01-01 03:00 UTC" in found.statements["Evidence"]


def test_an_enforced_period_is_told_what_its_evidence_does_prove():
    periods = ["30d", "45d", "60d", "90d", "180d", "365d"]
    log = fleet(5000, 90, 8, steady(0.015 / 365))
    pool = summary(log, 720, periods=periods, exposure_cost_per_day=20, rotation_cost=25)

    found = findings(pool)

    assert 130 < pool.evidence.compromises < 170
    assert (pool.verdict, min(pool.arm_set_days)) == ("keep", 90)
    assert found.statements["Shown"] == (
        "Against 90 days, shorter periods are not cheaper; "
        "a longer one probably is, and is not yet confirmed."
    )


@pytest.mark.parametrize(("low", "doubt"), [(-50, ", though the saving is not certain"), (50, "")])
def test_no_verdict_sounds_sure_beside_an_interval_that_includes_a_loss(risky, low, doubt):
    update = {"saving_per_year": Estimate(estimate=100, low=low, high=250)}

    found = findings(summary(risky, 360).model_copy(update=update))

    assert found.headline == f"Rotate sooner: every 30 days instead of every 90 days{doubt}."
    assert ("not yet confirmed" in found.statements["Shown"]) == bool(doubt)


@pytest.mark.parametrize(
    ("pool", "clauses"),
    [
        (
            {},
            "your costs are exact; you detect 15% to 85% of compromises (a guess, as "
            "detected_share is not set); and undetected intruders stay 5 to 1,000 days on "
            "average (a guess, as attacker_stay is not set).",
        ),
        (
            {"response_time": "never"},
            "your costs are exact; you detect 100% of compromises (detected_share is not set); and "
            "detected intruders stay until the next rotation.",
        ),
        (
            {
                "rotation_cost": [10, 40],
                "detected_share": 0.75,
                "attacker_stay": "never",
                "time_to_use": "2d",
                "risk_by_age": "steady",
            },
            "a rotation costs 10 to 40; a compromise costs 2,000 exactly; a day of access costs "
            "100 exactly; you detect 75% of compromises; undetected intruders stay until the next "
            "rotation; stolen credentials lie unused for 2 days; and a credential's age does not "
            "matter.",
        ),
    ],
)
def test_a_saving_is_followed_by_all_that_it_assumes(risky, pool, clauses):
    statements = findings(summary(risky, 360, **pool)).statements

    assert list(statements)[:2] == ["Saving", "Assumes"]
    assert statements["Assumes"] == f"Every cost and saving assumes that {clauses}"


@pytest.mark.parametrize(
    ("figures", "text"),
    [
        ((100, 50, 250), "costs about 100 a year (90% interval: 50 to 250)"),
        (
            (100, -50, 250),
            "costs about 100 a year (90% interval: from a saving of 50 to a cost of 250)",
        ),
        ((-100, -250, -50), "saves about 100 a year (90% interval: 50 to 250)"),
        (
            (-100, -250, 50),
            "saves about 100 a year (90% interval: from a cost of 50 to a saving of 250)",
        ),
    ],
)
def test_the_interval_on_what_a_rule_costs_turns_with_its_verb(risky, figures, text):
    per_year = Estimate(**dict(zip(Estimate.model_fields, figures, strict=True)))
    cost = PolicyCost(period_days=180, per_year=per_year)
    update = {"policy_maximum_days": 90, "limited_by_policy": True, "policy_cost": cost}

    assert text in findings(summary(risky, 360).model_copy(update=update)).statements["Rule"]


@pytest.mark.parametrize(
    ("share", "words"), [(0.66, "fewer than two in three"), (0.2, "more than one in five")]
)
def test_the_break_even_is_in_plain_words(risky, share, words):
    pool = summary(risky, 360).model_copy(update={"break_even_detected_share": share})

    assert (
        findings(pool).statements["Break-even"]
        == f"30 days pays only if you detect {words} compromises, with the other assumptions in "
        "the middle of their ranges."
    )


def test_a_summary_that_release_0_1_0_stored_can_still_be_put_into_words(risky):
    pool = summary(risky, 360)
    released = {name for name, field in type(pool).model_fields.items() if field.is_required()}

    found = findings(type(pool).model_validate(pool.model_dump(include=released)))

    assert list(found.statements) == ["Saving", "Plausible", "Cost", "Risk", "Evidence"]

import html
import re
from pathlib import Path

import matplotlib
import pytest

from rotation_advisor import PoolSettings
from rotation_advisor.replay.replay import InputStats
from rotation_advisor.report.page import render_page
from tests.builders import MINUTE, at, engine_with, event, rotations, settings
from tests.cli.running import run
from tests.fleets import campaign, fleet, steady, surge


def page(events, day, sections=None, **pool):
    engine = engine_with(events, day, settings(sections, **pool))
    return render_page(
        engine.summary(True), engine.pools.settings, engine.fits(), InputStats(newest=at(day))
    )


def text_of(markup):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup.partition("<body>")[2])).split())


@pytest.fixture(scope="module")
def events():
    return fleet(300, 90, 3, steady(0.002))


def test_the_answer_comes_first_then_levers_charts_actions_and_appendices(events):
    markup = page(events, 270)

    parts = [
        "Rotate sooner: every 30 days",
        "a year against 90 days (90% interval",
        "How sure",
        "Do not drop expiry",
        "What each change is worth",
        "What each period costs",
        "Rotation period",
        "The cheapest period, by the share that you detect",
        "Action list No credential",
        "1. Assets",
        "Appendix: what was counted",
        "The same, if age does not matter",
        "At risk",
        "A compromise costs 10 times less",
        "Appendix: data quality",
        "Compromised rounds",
        "Appendix: method and assumptions",
        "exposure_cost_per_day 100",
    ]
    places = [text_of(markup).index(part) for part in parts]
    assert "no expiry" in re.search(r"<svg.*?</svg>", markup, re.DOTALL)[0]
    assert places == sorted(places)
    assert markup.count("<svg") == 2


def test_a_wild_extrapolation_neither_leads_the_levers_nor_flattens_the_chart(tmp_path):
    sample, report = Path(__file__).parents[2] / "sample_events", tmp_path / "report.html"

    run("replay", sample / "events.jsonl", "-c", sample / "advisor.toml", "--report", report)

    text = text_of(report.read_text())
    staff = text.partition("What each change is worth")[2].partition("ci-tokens")[0]
    assert staff.index("Detect half") < staff.index("Drop expiry, which is extrapolated")
    assert "Do not drop expiry. It would probably lose at least" in text
    assert text.count("Off the scale") == 1


def test_the_same_input_gives_the_same_page_whatever_the_users_plot_style(events):
    first = page(events, 270)

    with matplotlib.rc_context({"text.usetex": True, "axes.facecolor": "black"}):
        assert page(events, 270) == first


def test_a_change_and_bursts_are_shown():
    changed = text_of(page(fleet(600, 90, 6, surge(0.0004, 360, 8)), 540))
    bursty = text_of(page(fleet(600, 90, 6, campaign(0.0004, 200, 0.1)), 540))

    assert "The compromise rate rose" in changed
    assert "Compromises come in bursts" in bursty
    assert "The compromise rate rose" not in bursty


def test_a_pool_with_no_incidents_gets_a_few_lines_and_nothing_else():
    markup = page(fleet(150, 90, 2, steady(0)), 180)

    assert "Check the feed" in text_of(markup)
    assert not re.findall(r'<svg|id="(?:levers|costs|pool1)"|>0</td>', markup)


def test_an_effect_that_may_be_chance_is_not_shown(events):
    noise = [each | {"attributes": {"shoe": str(len(each["subject"]) % 2)}} for each in events]
    engine = engine_with(noise, 270)

    assert "shoe" in [
        factor.attribute for factor in engine.summary(True).pools["default"].risk_factors
    ]
    assert "shoe" not in page(noise, 270)


def test_every_setting_of_a_pool_is_stated_and_nothing_about_kafka():
    secret = {"sasl_mechanism": "PLAIN", "sasl_username": "u", "sasl_password": "hunter2"}
    kafka = secret | {"security_protocol": "SASL_SSL", "bootstrap_servers": ["inner.example:1"]}

    text = text_of(page(rotations(0), 1, {"kafka": kafka}, learner="improved-ucb"))

    keys = PoolSettings.model_json_schema()["properties"].keys() - {"min_period", "max_period"}
    assert [key for key in keys if key not in text.partition("settings and inputs")[2]] == []
    assert "hunter2" not in text
    assert "inner.example" not in text


@pytest.mark.parametrize(
    ("period", "hazard", "pool"),
    [
        (30 * MINUTE, 5, {"min_period": "2m", "max_period": "8h", "current_period": "30m"}),
        (1095, 0.0002, {"periods": ["1y", "2y", "3y", "10y"], "current_period": "3y"}),
        (90, 0.002, {"periods": ["90d"]}),
        (90, 0.002, {"learner": "improved-ucb"}),
        (90, 0.002, {"rotation_cost": 0, "breach_cost": 0, "exposure_cost_per_day": 0}),
        (90, 0.002, {"current_period": "1d"}),
        (90, 0.5, {}),
        (90, 0.002, {"periods": ["never"], "current_period": "never"}),
        (90, 0.002, {"periods": ["90d", "never"], "risk_by_age": "steady"}),
    ],
    ids=["minutes", "years", "one", "paper", "free", "outside", "all-fall", "only-never", "never"],
)
@pytest.mark.filterwarnings("error")
def test_unusual_pools_are_drawn_with_real_numbers(period, hazard, pool):
    pool = {"periods": None} | pool if "min_period" in pool else pool

    markup = page(fleet(150, period, 2, steady(hazard)), 2 * period, **pool)

    assert markup.count("<svg") >= 1
    assert not re.search(r"\b(nan|inf)\b|\de[-+]\d|mathdefault", text_of(markup))
    assert markup.count("<tr") < 95


def test_unmatched_victims_are_named_only_after_the_first_page():
    text = text_of(page([event("compromise", 1, "bob", scope="CORP")], 2))

    assert "for example: corp\\bob" in text
    assert text.index("match no known credential") < text.rindex("Action list") < text.index("bob")

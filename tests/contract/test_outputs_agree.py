"""The text, the JSON and `explain` say the same of one log, and nothing outlives an `Advisor`."""

import pytest

from tests.builders import advisor, at, event, rotations
from tests.cli.running import run, write_log
from tests.fleets import fleet, steady

SETTINGS = """[pools.default]
periods = ["30d", "60d", "90d", "180d"]
current_period = "90d"
rotation_cost = 20
breach_cost = 2000
exposure_cost_per_day = 100
detection_lag = "0d"
"""


def command(folder, events, settings=""):
    (config := folder / "advisor.toml").write_text(SETTINGS + settings)
    return write_log(folder / "log.jsonl", events), "--config", config


def test_the_text_gives_the_verdict_of_the_json_when_the_feed_of_compromises_stops(tmp_path):
    events = fleet(300, 90, 8, steady(0.004))
    events = [e for e in events if e["type"] != "compromise" or e["time"] < at(450).isoformat()]
    arguments = command(tmp_path, events)

    pool = run("replay", *arguments, "--json").json["pools"]["default"]
    text = " ".join(run("replay", *arguments).out.split())

    assert (pool["verdict"], pool["warnings"][0]["code"]) == ("shorten", "compromises_stopped")
    assert f"Rotate sooner: every {pool['period_days']:.0f} days" in text
    assert "Check the feed" in text


@pytest.mark.parametrize(
    ("setting", "expected"),
    [
        ("", ["yes", "yes", "yes", "yes"]),
        (f"compromises_since = {at(75).isoformat()}", ["no", "in part", "yes", "yes"]),
        (f"compromises_until = {at(75).isoformat()}", ["yes", "in part", "no", "no"]),
        (f"rotations_since = {at(100).isoformat()}", ["rate only", "rate only", "yes", "yes"]),
    ],
)
def test_explain_counts_a_round_only_within_the_span_of_the_logs(tmp_path, setting, expected):
    events = [*rotations(0, 50, 100, 150), event("retirement", 200), *rotations(210, subject="bo")]

    lines = run("explain", "ana", *command(tmp_path, events, setting)).out.splitlines()

    column = next(line for line in lines if "In evidence" in line).index("In evidence")
    rows = [line for line in lines if line.strip().startswith("2024-")]
    assert [row[column : column + len("In evidence")].strip() for row in rows] == expected


def test_each_advisor_prices_with_its_loss_function_as_that_is_now():
    class Loss:
        __hash__ = None
        per_day = 0.01

        def __call__(self, days):
            return self.per_day * days

    events, loss, periods = fleet(300, 90, 8, steady(0.002)), Loss(), []
    for loss.per_day in (0.01, 10_000):
        each = advisor(loss=loss, exposure_cost_per_day=None, breach_cost=0, response_time="never")
        each.process(events, at(720))
        periods.append(each.summary().pools["default"].period_days)

    assert periods[1] == 30 < periods[0]

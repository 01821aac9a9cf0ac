"""Under the period "never" no credential falls due, but a compromise is still answered."""

import pytest

from rotation_advisor.advisor import Shard
from rotation_advisor.advisor.decide import first_policy
from rotation_advisor.pools import Pools
from tests.builders import advisor, at, event, ms, observations, rotations, settings
from tests.cli.running import run, write_log
from tests.fleets import fleet, steady

NEVER = {"periods": ["90d", "never"], "current_period": "never"}


def told(advice):
    return [(each.action, each.reason) for each in advice]


@pytest.mark.parametrize("periods", [["90d", "never"], ["30d", "90d"], None])
def test_nothing_falls_due_however_old_it_is(periods):
    each = advisor(periods=periods, current_period="never")

    [advice] = each.process([event("inventory", -5000, observed=0)], at(0))

    assert (advice.action, advice.reason, advice.rotate_at) == ("cancel", "no_expiry", None)
    assert each.process([], at(4000)) == []
    pool = each.summary().pools["default"]
    assert (advice.period_days, pool.period_days, pool.no_expiry) == (3650, 3650, True)
    assert pool.overdue_credentials == 0


def test_a_compromise_a_reset_and_a_retirement_are_each_answered_once():
    each = advisor(**NEVER)
    steps = [("rotation", 0), ("compromise", 5), ("rotation", 6), ("retirement", 9)]

    said = [told(each.process([event(kind, day)] * 2, at(day))) for kind, day in steps]

    assert said == [
        [("cancel", "no_expiry")],
        [("rotate_now", "compromised")],
        [("cancel", "no_expiry")],
        [("cancel", "retired")],
    ]


def test_ten_years_is_still_a_period_that_falls_due():
    each = advisor(periods=["10y"], current_period="10y")
    each.process(rotations(0), at(1))

    assert told(each.process([], at(3650))) == [("rotate_now", "due")]
    assert not each.summary().pools["default"].no_expiry


def test_policy_maximum_rules_it_out():
    [advice] = advisor(**NEVER, policy_maximum="50y").process(rotations(0), at(1))

    assert (advice.action, advice.period_days) == ("schedule", 90)


@pytest.mark.parametrize(
    ("before", "after", "day", "advice"),
    [
        ("90d", "never", 10, ("cancel", "no_expiry")),
        ("90d", "never", 4000, ("cancel", "no_expiry")),
        ("10y", "never", 10, ("cancel", "no_expiry")),
        ("never", "10y", 10, ("schedule", "period_changed")),
        ("never", "90d", 10, ("schedule", "period_changed")),
        ("never", "90d", 500, ("schedule", "catch_up")),
    ],
)
def test_a_change_to_or_from_it_replaces_the_standing_advice(before, after, day, advice):
    old, new = (Pools(settings(periods=[p], current_period=p)) for p in (before, after))
    shard = Shard(old)
    shard.apply(*observations(rotations(0)))
    shard.advise(ms(1))
    shard.advise(ms(day))

    shard.follow(first_policy(new["default"]))

    assert told(each.to_model() for each in shard.advise(ms(day))) == [advice]


def test_text_report_and_explanation_call_it_no_expiry(tmp_path):
    log = write_log(tmp_path / "log.jsonl", fleet(500, 90, 4, steady(0.0002)))
    (config := tmp_path / "a.toml").write_text(
        '[pools.default]\nperiods = ["90d", "365d", "never"]\nrisk_by_age = "steady"\n'
        'attacker_stay = ["1d", "3d"]\n'
    )

    out = run("replay", log, "-c", config, "--report", tmp_path / "r.html").out

    for text in (out, (tmp_path / "r.html").read_text()):
        assert "Stop rotating on a schedule: no expiry instead of every 90 days" in text
        assert "10 years" not in text
    assert "Rotate only after a compromise." in run("explain", "u1", log, "-c", config).out

"""A risky group with a rule of its own is never told to wait longer, and all outputs agree."""

import csv
import html
import random
import re
from collections import Counter

import pytest

from rotation_advisor.simulation.fleet import Group, Scenario, World, yearly_rate
from rotation_advisor.simulation.fleet.retention import retained
from rotation_advisor.simulation.fleet.world import as_record
from rotation_advisor.units import DAY, NEVER, YEAR
from tests.builders import advisor, at, event, rotations, settings
from tests.cli.running import run, write_log
from tests.contract.drivers import Api, Follow, Replay, Worker

QUICK = 0, 3
RULE = '[[pool_rules]]\npool = "admins"\nattributes = { admin = "true" }\n'
RULES = {"pool_rules": [{"pool": "admins", "attributes": {"admin": "true"}}]}


def company(seed, folder):
    """Write a log in which attributes come with every event, or only with today's export."""
    rng = random.Random(seed)
    scenario = Scenario(
        credentials=rng.randint(400, 1200),
        risk=yearly_rate(0.01 * 20 ** rng.random()),
        duration=YEAR + rng.randrange(YEAR),
        detected_share=0.5,
        reset_after=DAY,
        ignoring=1,
        habit_spread=0.1,
        groups=(Group(rng.uniform(0.03, 0.2), rng.uniform(5, 15), "admin"),),
        seed=seed,
    )
    today, partial = scenario.start + scenario.duration, seed % 2
    log = World(scenario, 90 * DAY).events_until(today)
    log = retained(log, today, 90 * DAY if partial else NEVER, YEAR if partial else NEVER, True)
    records = [as_record(each) for each in log]
    admins = {r["subject"] for r in records if r.get("attributes") == {"admin": "true"}}
    for record in records:
        if partial and record["type"] == "rotation":
            del record["attributes"]
    config = (
        f'[pools.default]\ncurrent_period = "90d"\nrotation_cost = {rng.choice([5, 25, 100])}\n'
        f"breach_cost = 2000\nexposure_cost_per_day = {rng.choice([20, 100, 400])}\n"
        f'detected_share = [0.35, 0.65]\nattacker_stay = ["30d", "300d"]\n'
        f'risk_by_age = "{rng.choice(["learned", "steady"])}"\n'
    )
    return write_log(folder / "log.jsonl", records), config, admins


@pytest.mark.parametrize(
    "seed", [n if n in QUICK else pytest.param(n, marks=pytest.mark.long) for n in range(60)]
)
def test_no_member_of_a_riskier_group_is_advised_a_longer_period_than_the_rest(seed, tmp_path):
    log, config, admins = company(seed, tmp_path)
    (tmp_path / "one.toml").write_text(config)
    (tmp_path / "two.toml").write_text(config + RULE)
    advice, page = tmp_path / "advice.csv", tmp_path / "report.html"

    one = run("replay", log, "-c", tmp_path / "one.toml", "--json").json["pools"]["default"]
    pools = run("replay", log, "-c", tmp_path / "two.toml", "--json").json["pools"]
    text = run("replay", log, "-c", tmp_path / "two.toml", "--out", advice, "--report", page).out

    rows = list(csv.DictReader(advice.read_text("utf-8-sig").splitlines()))
    assert {row["subject"] for row in rows if row["pool"] == "admins"} == admins
    assert Counter(row["pool"] for row in rows) == {n: p["credentials"] for n, p in pools.items()}
    shown = " ".join(html.unescape(re.sub(r"<[^>]*>", "", page.read_text("utf-8"))).split())
    for name, pool in pools.items():
        regular = {
            row["period_days"] for row in rows if (row["pool"], row["trial"]) == (name, "false")
        }
        headline = re.search(rf"^Pool {name}: (.*)$", text, re.MULTILINE)[1]
        assert set(map(float, regular)) == {pool["period_days"]}
        assert float(re.search(r"(\d+) days", headline)[1]) == pool["period_days"]
        assert f"{name} ({pool['credentials']:,} passwords): {headline}" in shown
    if any(f["attribute"] == "admin" and f["significant"] for f in one["risk_factors"]):
        theirs, others = (
            [float(row["period_days"]) for row in rows if (row["subject"] in admins) == risky]
            for risky in (True, False)
        )
        assert max(theirs) <= min(others)
    else:
        assert seed not in QUICK, "the quick seeds must test the property"


@pytest.mark.parametrize("kind", [Api, Replay, Follow, Worker], ids=lambda kind: kind.__name__)
def test_every_driver_moves_a_credential_at_once_and_leaves_its_evidence(kind, tmp_path):
    config = settings(RULES | {"pools": {"admins": {"periods": ["30d"], "current_period": "30d"}}})
    listed = event("inventory", 10, observed=20, attributes={"admin": "true"})

    with kind(config, tmp_path / "driver") as driver:
        driver.deliver([*rotations(10), *rotations(10, subject="bo")], 15)
        driver.deliver([listed], 21)

        advice = {m["subject"]: (m["pool"], m["period_days"]) for m in driver.standing().values()}
        pools = driver.summary().pools

    assert advice == {"ana": ("admins", 30), "bo": ("default", 90)}
    assert [(p.credentials, p.rounds) for p in map(pools.get, ("admins", "default"))] == [
        (1, 0),
        (1, 2),
    ]
    assert pools["admins"].coverage.rotations_since == at(10)


def test_a_move_neither_repeats_a_rotate_now_nor_postpones_a_date():
    each = advisor(RULES)
    admin = {"attributes": {"admin": "true"}}
    log = [
        *rotations(0, subject="due"),
        *rotations(50, subject="hit"),
        *rotations(50, subject="ok"),
    ]
    each.process(log, at(60))
    each.process([event("compromise", 70, "hit")], at(100))
    listings = [
        event("inventory", day, name, 100, **admin)
        for name, day in (("due", 0), ("hit", 50), ("ok", 50))
    ]

    [advice] = each.process(listings, at(100))

    assert (advice.subject, advice.pool, advice.reason) == ("ok", "admins", "pool_changed")
    assert advice.rotate_at == at(140)
    admins, default = (each.summary().pools[name] for name in ("admins", "default"))
    assert [(a.subject, a.reason) for a in admins.actions] == [
        ("hit", "compromised"),
        ("due", "overdue"),
    ]
    assert (admins.adherence.credentials_older, default.adherence.credentials_older) == (1, 0)
    assert (default.actions, default.compromised_rounds, admins.compromised_rounds) == ([], 1, 0)

"""Over random logs and settings, all advice keeps its bounds, and every output agrees.

The truth here is worked out from the events and the wall clock, without the product's calendar.
"""

import csv
import html
import json
import re
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from rotation_advisor import Advisor, Settings
from tests.builders import at, event
from tests.cli.running import run, write_log

END = 420
HOUR = timedelta(hours=1)


class Case:
    """One seed's settings, and a messy log of passwords and AWS keys."""

    def __init__(self, seed):
        rng = self.rng = np.random.default_rng(seed)
        self.periods = sorted(rng.choice([14, 30, 45, 60, 90, 120, 180, 365], 4, False).tolist())
        self.current = self.maybe(int(rng.choice([20, 90, 100, 200])))
        self.maximum = self.maybe(int(rng.integers(self.periods[0], self.periods[-1] + 20)))
        self.zone = ZoneInfo(str(rng.choice(["UTC", "Europe/Berlin", "America/New_York"])))
        self.hours = self.maybe(
            range(first := int(rng.integers(20)), first + int(rng.integers(1, 5)))
        )
        self.weekdays = rng.choice(7, rng.integers(1, 8), False).tolist()
        starts = rng.integers(END - 120, END + 90, rng.integers(3)).tolist()
        self.freezes = [(at(day), at(day + int(rng.integers(1, 40)))) for day in starts]
        self.pool = {
            "periods": [f"{days}d" for days in self.periods],
            "current_period": self.current and f"{self.current}d",
            "policy_maximum": self.maximum and f"{self.maximum}d",
            "window": self.hours
            and f"* {self.hours[0]}-{self.hours[-1]} * * {','.join(map(str, self.weekdays))}",
            "freezes": [[each.isoformat() for each in pair] for pair in self.freezes],
            "learner": str(rng.choice(["thompson"] * 4 + ["improved-ucb", "tucb"])),
            "explore_share": float(rng.choice([0, 0.1, 0.8])),
            "catch_up": f"{rng.choice([0, 14, 60])}d",
            "rotation_cost": float(10 ** rng.uniform(0, 3)),
            "exposure_cost_per_day": 20,
        }
        self.pool = {key: value for key, value in self.pool.items() if value is not None}
        self.events = sorted([*self.passwords(), *self.keys()], key=lambda each: each[0])

    def maybe(self, value):
        return value if self.rng.random() < 0.7 else None

    def passwords(self):
        rng, risk = self.rng, self.rng.choice([0, 0.03, 0.3])
        for name in (f"u{n}" for n in range(rng.integers(10, 90))):
            day = rng.uniform(0, 100)
            while day < END:
                yield from [(day, event("rotation", day, name))] * rng.integers(1, 3)
                length = rng.uniform(30, 200)
                if rng.random() < risk and (hit := day + rng.uniform(1, length)) < END - 3:
                    yield hit + 3, event("compromise", hit, name, hit + 3)
                day += length
                if rng.random() < 0.05 and day < END:
                    yield day, event("retirement", day, name)
                    break

    def keys(self):
        """Both slots of each user stay live throughout."""
        for name in ("aws1", "aws2"):
            for day in (END - 100, END - 50, END - 1):
                for slot in (1, 2):
                    seen = day + self.rng.uniform(0, 2e-5)
                    stamp = seen if self.rng.random() < 0.8 else None
                    fields = {"credential": f"access_key_{slot}", "source": "credential_report"}
                    yield seen, event("inventory", END - 110 - slot, name, stamp, **fields)

    def permitted(self, moment):
        wall = moment.astimezone(self.zone)
        in_window = not self.hours or (
            wall.hour in self.hours and wall.isoweekday() % 7 in self.weekdays
        )
        return in_window and not any(start <= moment < end for start, end in self.freezes)

    def moment_left(self, since, until):
        # Windows and freezes here begin on whole hours.
        hour = since.replace(minute=0, second=0, microsecond=0)
        hours = (max(hour + n * HOUR, since) for n in range((until - hour) // HOUR + 1))
        return any(self.permitted(each) for each in hours if each < until)

    def check(self, advice, now, seen):
        """Check one message, as JSON, against the events that had been seen."""
        own = [
            each
            for each in seen
            if (each["subject"], each.get("credential", "password"))
            == (advice["subject"], advice["credential"])
        ]
        if advice["action"] == "cancel":
            assert any(each["type"] == "retirement" for each in own), advice
            return
        assert advice["period_days"] in (*self.periods, self.current), advice
        assert advice["period_days"] <= (self.maximum or 365), advice
        date = datetime.fromisoformat(advice["rotate_at"])
        if advice["reason"] == "compromised":
            assert date == now
            return
        start = max(datetime.fromisoformat(e["time"]) for e in own if e["type"] != "compromise")
        limit = start + timedelta(days=self.maximum or 10_000)
        assert date <= limit or limit < now, advice
        acted_on = max(date, now)
        if not self.permitted(acted_on) and not self.permitted(acted_on - HOUR / 12):
            assert limit >= now - HOUR / 12, advice
            assert not self.moment_left(max(now, start + 24 * HOUR), limit), advice
        if advice["action"] == "schedule" and date > start + timedelta(advice["period_days"]):
            due = start + timedelta(advice["period_days"])
            assert not self.moment_left(max(now, start + 24 * HOUR), due), advice


def seeds(quick, total):
    return [*range(quick), *(pytest.param(n, marks=pytest.mark.long) for n in range(quick, total))]


@pytest.mark.parametrize("seed", seeds(20, 200))
def test_a_running_advisor_keeps_every_bound(seed):
    case = Case(seed)
    advisor = Advisor(Settings(pools={"default": case.pool}, input={"timezone": case.zone.key}))
    seen, dates, sent = [], {}, 0

    for day in sorted([*case.rng.uniform(END - 130, END, 7), END]):
        fresh = [record for arrives, record in case.events[len(seen) :] if arrives <= day]
        seen += fresh
        for advice in advisor.process(fresh, at(day)):
            case.check(advice.model_dump(mode="json"), at(day), seen)
            assert dates.setdefault(advice.id, advice.rotate_at) == advice.rotate_at
            sent += 1

    assert sent >= 14


@pytest.mark.parametrize("seed", seeds(4, 40))
def test_text_json_page_and_advice_file_agree(seed, tmp_path):
    case = Case(seed)
    events = [record for _, record in case.events]
    lines = [f"{key} = {json.dumps(value)}" for key, value in case.pool.items()]
    (config := tmp_path / "a.toml").write_text(
        "\n".join(["[pools.default]", *lines, "[input]", f'timezone = "{case.zone.key}"'])
    )
    log = write_log(tmp_path / "log", case.rng.permutation(events))
    command = ("replay", log, "-c", config, "--as-of", at(END).isoformat(), "--out")

    text = run(*command, tmp_path / "a.csv", "--report", tmp_path / "r.html")
    pool = run(*command, tmp_path / "a.jsonl", "--json").json["pools"]["default"]

    page = " ".join(html.unescape((tmp_path / "r.html").read_text("utf-8")).split())
    advice = [json.loads(line) for line in (tmp_path / "a.jsonl").read_text().splitlines()]
    rows = csv.DictReader((tmp_path / "a.csv").read_text("utf-8-sig").splitlines())
    assert [row["id"] for row in rows] == [each["id"] for each in advice]
    for each in advice:
        case.check(each, at(END), events)
    headline = re.search(r"Pool default: (.*)", text.out)[1]
    assert f"{pool['period_days']:g} days" in headline
    assert headline in page
    assert {each["period_days"] for each in advice if not each["trial"]} == {pool["period_days"]}
    trials = sum(each["trial"] for each in advice)
    assert trials == pool["trial_credentials"]
    assert f"{trials} on trial" in text.err
    urgent = {each["subject"] for each in advice if each["reason"] == "compromised"}
    assert urgent == {a["subject"] for a in pool["actions"] if a["reason"] == "compromised"}
    overdue = sum(each["reason"] in ("due", "catch_up") for each in advice)
    assert overdue == pool["overdue_credentials"]
    for output in (text.out, page):
        assert ("nothing is lengthened" in output) == pool["held"]
        for count, phrase in (
            (len(urgent), r"Rotate now: (\d+)"),
            (overdue, r"Overdue: (\d+)"),
            (trials, r"(\d+) credentials? (?:is|are) advised"),
        ):
            assert sum(map(int, re.findall(phrase, output))) == count

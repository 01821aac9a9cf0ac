"""The logs that companies really have: short, of different spans, and beside today's export."""

from types import MappingProxyType

import numpy as np
import pytest

from benchmarks import partial_logs
from benchmarks.real_logs import replay, whole_log
from rotation_advisor.events.observation import COMPROMISE
from rotation_advisor.report.findings import findings
from rotation_advisor.simulation.attack_times import parse_attack_times
from rotation_advisor.simulation.fleet import Scenario, as_record, yearly_rate
from rotation_advisor.simulation.fleet.retention import retained
from rotation_advisor.units import DAY, YEAR, to_datetime
from tests.builders import advisor, at, engine_with, event, rotations, settings, table_of
from tests.fleets import fleet, steady


def world(credentials, rate, seed=0, **more):
    """Half of all compromises are seen, as is assumed, so `rate` is the seen one."""
    more = {"report_lag": 3 * DAY, "reset_after": DAY, "habit_spread": 0.05} | more
    return Scenario(
        credentials,
        yearly_rate(2 * rate),
        2 * YEAR,
        detected_share=0.5,
        ignoring=1,
        seed=seed,
        **more,
    )


def cut(scenario, current=90, rotations=730, tickets=730, export=False):
    whole = whole_log(scenario, current * DAY)
    return retained(whole, scenario.start + 2 * YEAR, rotations * DAY, tickets * DAY, export)


def codes(pool):
    return [warning.code for warning in pool.warnings]


def message(pool, code):
    return next(warning.message for warning in pool.warnings if warning.code == code)


def summary(events, day, sections=None, **pool):
    return engine_with(events, day, settings(sections, **pool)).summary().pools["default"]


@pytest.mark.parametrize("dated", [True, False])
def test_todays_export_and_a_year_of_tickets_give_a_period_from_the_rate(dated):
    scenario = world(3000, 0.03)
    log = cut(scenario, 365, rotations=0, tickets=365, export=True)
    log = [e if dated or e.kind == COMPROMISE else e._replace(observed=None) for e in log]

    pool, _, excess = replay(scenario, log, current_period="365d")

    tickets = sum(e.kind == COMPROMISE for e in log)
    # With unseen attacks at 3% a year, the best is sqrt(2 * 20 / (100 * 0.03 / 365)) = 70 days.
    assert (pool.basis, pool.verdict, pool.unmatched_compromises) == ("rate", "shorten", 0)
    assert 45 <= pool.period_days <= 90
    assert excess < 0.1
    assert pool.compromises_per_year.estimate == pytest.approx(tickets, rel=0.06)
    assert "assumes mostly steady risk" in findings(pool).statements["Age"]
    assert codes(pool) == ([] if dated else ["no_snapshot_time"])


def test_thirty_days_of_logs_and_todays_export_give_an_answer_from_the_rate():
    scenario = world(8000, 0.15)

    pool, _, excess = replay(scenario, cut(scenario, rotations=30, tickets=30, export=True))

    assert (pool.basis, pool.verdict, codes(pool)) == ("rate", "shorten", [])
    assert excess < 0.1
    assert pool.compromises_per_year.low < 8000 * 0.15 < pool.compromises_per_year.high


def test_repeated_alerts_are_one_incident_and_later_incidents_count_again():
    export = [event("inventory", 300, f"u{n}", observed=365) for n in range(100)]
    tickets = [event("compromise", day, "u0") for day in (10, 11, 20, 100, 320, 321)]

    pool = summary(export + tickets, 365, compromises_since=at(0))

    assert (pool.evidence.compromises, pool.evidence.compromises_at_unknown_ages) == (3, 3)
    assert pool.evidence.credential_years == pytest.approx(100, rel=1e-3)


def test_a_credential_that_is_known_because_it_was_reset_does_not_inflate_the_rate():
    scenario = world(9000, 0.1)

    pool = replay(scenario, cut(scenario, rotations=30)).summary

    assert pool.evidence.compromises / pool.evidence.credential_years == pytest.approx(0.1, rel=0.1)
    assert "spans only 30 days" in message(pool, "unmatched_compromises")


def test_people_who_joined_later_were_not_at_risk_before():
    log = [e for n in range(100) for e in rotations(*range(n % 90, 720, 90), subject=f"u{n}")]
    log += [e for n in range(100) for e in rotations(630, 720, subject=f"new{n}")]
    log += [event("inventory", 720, f"new{n}", observed=720) for n in range(100)]

    pool = summary(log, 720, compromises_since=at(0))

    assert pool.evidence.credential_years * 365 == pytest.approx(
        100 * (720 - 41) + 100 * 90, rel=0.01
    )


class TestShortTicketLog:
    """Two years of rotations, and 90 days of tickets."""

    DEAR = MappingProxyType(
        {"rotation_cost": 100, "breach_cost": 2000, "exposure_cost_per_day": 100}
    )

    @pytest.mark.parametrize("seed", range(3))
    def test_a_few_tickets_lengthen_nothing(self, seed):
        scenario = world(400, 0.01, seed, habit_spread=0.6)

        pool = replay(scenario, cut(scenario, tickets=90)).summary

        assert pool.period_days <= 90
        assert ["compromises_since" in warning.message for warning in pool.warnings] == [True]

    def test_once_the_span_is_declared_the_right_longer_period_is_advised(self):
        scenario = world(4000, 0.02, habit_spread=0.6)
        log, since = cut(scenario, tickets=90), to_datetime(scenario.start + 2 * YEAR - 90 * DAY)

        inferred = replay(scenario, log, **self.DEAR).summary
        declared, _, excess = replay(scenario, log, compromises_since=since, **self.DEAR)

        assert (inferred.period_days, codes(inferred)[0]) == (90, "compromises_start_late")
        assert (declared.period_days > 90, excess < 0.1, codes(declared)) == (True, True, [])

    def test_one_late_compromise_does_not_lengthen_and_says_why(self):
        log = [
            e
            for n in range(500)
            for e in rotations(*range(0, 731, 90 + n % 3 * 90), subject=f"u{n}")
        ]

        pool = summary([*log, event("compromise", 680, "u0")], 730)

        assert (pool.period_days, codes(pool)) == (90, ["coverage_assumed"])

    def test_tickets_that_are_all_too_recent_to_be_evidence_are_pointed_out(self):
        log = fleet(100, 90, 4, steady(0)) + [event("compromise", 355, f"u{n}") for n in range(10)]

        pool = summary(log, 360, detection_lag="14d", rotation_cost=500)

        assert (pool.period_days, codes(pool)) == (90, ["compromises_start_late"])

    def test_a_high_rate_is_found_without_being_declared(self):
        scenario = world(3000, 0.1)

        pool = replay(scenario, cut(scenario, tickets=90)).summary

        assert pool.compromises_per_year.low < 300 < pool.compromises_per_year.high
        assert pool.coverage.declared == []
        assert "(inferred)" in findings(pool).statements["Coverage"]


def test_two_years_with_truly_no_incident_can_be_declared_and_bound_the_rate():
    log = fleet(1000, 90, 8, steady(0))

    silent, declared = (
        summary(log, 720),
        summary(log, 720, compromises_since="2024-01-01", periods=["90d", "120d"]),
    )

    assert (silent.period_days, codes(silent)) == (90, ["no_compromises"])
    assert "compromises_since" in silent.warnings[0].message
    assert findings(silent).headline.startswith("Check the feed")
    assert (declared.period_days, codes(declared)) == (120, [])
    assert findings(declared).headline.startswith("Rotate later")
    assert declared.compromises_per_year.high == pytest.approx(3 / (720 / 365), rel=0.25)


def test_only_the_declared_span_counts():
    log = fleet(500, 90, 8, steady(0.001))
    inside = [
        e
        for e in log
        if e["type"] == "compromise" and at(182).isoformat() < e["time"] <= at(546).isoformat()
    ]

    pool = summary(log, 720, compromises_since=at(182), compromises_until=at(546))

    assert pool.evidence.compromises == pytest.approx(len(inside), abs=3)
    assert pool.evidence.credential_years == pytest.approx(500 * (1 - 0.045), rel=0.02)
    assert (pool.coverage.compromises_until, pool.rate_change) == (at(546), None)


def test_before_rotations_since_ages_are_not_trusted():
    log = fleet(500, 90, 8, steady(0.001))

    whole, pool = summary(log, 720), summary(log, 720, rotations_since=at(630))

    assert (whole.basis, pool.basis) == ("ages", "rate")
    assert pool.evidence.compromises == whole.evidence.compromises
    assert pool.evidence.compromises_at_unknown_ages == pytest.approx(
        7 / 8 * whole.evidence.compromises, rel=0.05
    )


def test_a_date_with_no_zone_is_in_the_inputs_zone():
    pool = summary(
        rotations(0), 9, {"input": {"timezone": "Asia/Tokyo"}}, compromises_since="2024-01-02"
    )

    assert pool.coverage.compromises_since == at(15 / 24)


class TestOldTickets:
    def test_two_years_of_tickets_beside_30_days_of_rotations_ask_for_no_old_reset(self):
        scenario = world(1000, 0.05)
        log, today = cut(scenario, rotations=30), scenario.start + 2 * YEAR
        each = advisor()

        advice = each.process(map(as_record, log), to_datetime(today))

        pool = each.summary().pools["default"]
        rotated = {e.subject for e in log if e.kind != COMPROMISE}
        old = {e.subject for e in log if e.kind == COMPROMISE} - rotated
        old -= {e.subject for e in log if e.time > today - 30 * DAY}
        assert len(old) > 30
        assert not old & {a.subject for a in advice}
        assert (pool.not_known_reset, pool.not_known_reset_examples) == (len(old), sorted(old))
        assert "not_known_reset" in {item.reason for item in pool.actions}

    @pytest.mark.parametrize(
        "fresh", [event("compromise", 99), event("compromise", 20, observed=99)]
    )
    def test_a_fresh_alert_on_the_same_credential_never_waits(self, fresh):
        each = advisor()
        assert each.process([event("compromise", 10)], at(100)) == []

        [advice] = each.process([fresh], at(100))

        assert (advice.action, each.summary().pools["default"].not_known_reset) == ("rotate_now", 0)

    def test_older_rotations_that_arrive_later_bring_the_advice(self):
        each = advisor()
        each.process([event("compromise", 50), *rotations(70, subject="bo")], at(100))

        advice = each.process(rotations(40, subject="bo"), at(101))

        assert [(a.subject, a.action) for a in advice] == [("ana", "rotate_now")]


class TestBareDates:
    LOG = (*rotations(0, 50 + 14 / 24), event("compromise", 50 + 9 / 24))

    @pytest.mark.parametrize("last_set", [50, 51, 50 + 6 / 24, 50 + 22 / 24])
    @pytest.mark.parametrize("observed", [None, 50, 60])
    def test_an_inventory_that_misdates_a_rotation_adds_no_round(self, last_set, observed):
        alone = table_of(self.LOG, 70)

        beside = table_of([*self.LOG, event("inventory", last_set, observed=observed)], 70)

        assert beside.counts == alone.counts
        assert np.array_equal(beside.at_risk, alone.at_risk)
        assert np.array_equal(beside.compromises, alone.compromises)
        assert alone.compromises.sum() == 1

    def test_one_that_is_days_from_any_rotation_is_a_change_of_its_own(self):
        assert table_of([*self.LOG, event("inventory", 53, observed=60)], 70).counts["rounds"] == 3


class TestMixedPool:
    STAFF = fleet(600, 90, 8, steady(0.01 / 365))

    def services(self, name):
        return [event("inventory", -9 * n, name.format(n), observed=0) for n in range(200)]

    @pytest.mark.parametrize(
        ("name", "condition"),
        [("svc-{}", 'subject = "svc-*"'), ("u{}x@robots.example", 'subject = "*@robots.example"')],
    )
    def test_accounts_that_never_rotate_justify_no_longer_period(self, name, condition):
        pool = summary(self.STAFF + self.services(name), 720, rotation_cost=200)

        assert (pool.period_days, codes(pool)) == (90, ["mixed_pool"])
        assert condition in message(pool, "mixed_pool")
        assert not pool.curve[-1].supported

    def test_the_rule_that_it_suggests_ends_the_warning(self):
        rules = {"pool_rules": [{"pool": "never-rotated", "subject": "svc-*"}]}

        assert codes(summary(self.STAFF + self.services("svc-{}"), 720, rules)) == []

    def test_where_no_name_tells_them_apart_no_rule_is_made_up(self):
        pool = summary(self.STAFF + self.services("u9{}9"), 720)

        assert "a pool of their own" in message(pool, "mixed_pool")

    def test_people_who_are_merely_late_are_no_other_kind(self):
        scenario = world(2000, 0.02, habit_spread=0.7)

        assert codes(replay(scenario, cut(scenario)).summary) == []


class TestDuplicates:
    def people(self, okta, directory, count=300, **fields):
        log = [event("rotation", 5, okta.format(n), source="okta") for n in range(count)]
        export = {"observed": 9, "source": "active_directory"} | fields
        return log + [event("inventory", 5, directory.format(n), **export) for n in range(count)]

    @pytest.mark.parametrize(
        ("okta", "directory"),
        [("u{}@corp.example", "u{}"), ("ana.silva{}@corp.example", "asilva{}")],
    )
    def test_two_sources_with_the_same_people_are_pointed_out(self, okta, directory):
        pool = summary(self.people(okta, directory, scope="CORP"), 10)

        names = "corp\\* in active_directory and *@corp.example in okta"
        assert names in message(pool, "duplicate_subjects")

    def test_two_sources_with_other_people_are_not(self):
        assert "duplicate_subjects" not in codes(
            summary(self.people("u{}@corp.example", "v{}"), 10)
        )

    def test_equal_names_in_two_accounts_of_one_source_are_not(self):
        log = [
            e
            for n in range(50)
            for scope in "12"
            for e in rotations(5, subject=f"u{n}", scope=scope)
        ]

        assert "duplicate_subjects" not in codes(summary(log, 10))


def test_after_a_mass_reset_a_fleet_too_young_to_be_attacked_is_no_silent_feed():
    risk = parse_attack_times("0.3*uniform:low=70,high=100 + 0.7*never")
    ages = risk.sample(np.random.default_rng(0), 1000)
    log = [event("rotation", 0, f"u{n}") for n in range(1000)]
    log += [event("compromise", age, f"u{n}") for n, age in enumerate(ages) if age < 105]

    pool = summary(log, 105)

    assert (codes(pool), pool.period_days) == ([], 60)


@pytest.mark.long
@pytest.mark.parametrize("name", partial_logs.CUT_SHORT)
def test_nine_runs_in_ten_are_near_the_best_and_intervals_hold_the_rate(name):
    runs = [partial_logs.CUT_SHORT[name][0](seed) for seed in range(500, 560)]

    judged = [run for run in runs if not run["under 30 compromises"]]
    assert len(judged) > 50
    assert np.mean([run["within 10% of the best"] for run in judged]) >= 0.9
    assert np.mean([run["the interval holds the rate"] for run in judged]) >= 0.85


@pytest.mark.long
def test_thirty_compromises_make_an_answer_nine_times_in_ten():
    runs = [partial_logs.so_many(seed, compromises=30) for seed in range(500, 560)]

    assert np.mean([run["steady: within 10% of the best"] for run in runs]) >= 0.9
    assert np.mean([run["steady: a saving that is sure"] for run in runs]) >= 0.9


@pytest.mark.parametrize("declared", [True, False])
def test_a_credential_made_long_into_the_rotation_log_was_not_at_risk_before(declared):
    old = [] if declared else rotations(0, 2000, subject="old")
    new = [*rotations(1900), event("inventory", 1900, observed=1950)]
    since = {"compromises_since": at(0)} | ({"rotations_since": at(0)} if declared else {})

    pool = summary([*old, *new], 2000, **since)

    assert pool.evidence.credential_years * 365 == pytest.approx(100 + 2000 * bool(old), rel=0.01)

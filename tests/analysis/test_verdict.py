"""What the default learner concludes, and what it declines to."""

import numpy as np
import pytest

from rotation_advisor import Advisor, SettingsError
from rotation_advisor.advisor import Engine
from rotation_advisor.analysis.verdict import compromises_missing
from rotation_advisor.simulation.attack_times import parse_attack_times
from rotation_advisor.simulation.fleet import Scenario, Surge, World, run_fleet, yearly_rate
from rotation_advisor.units import DAY, HOUR, MINUTE, YEAR
from tests.builders import advisor, at, event, rotations, settings


def replayed(risk, credentials=1500, duration=2 * YEAR, spread=0.5, surges=(), **pool):
    """Return the engine after the log of a fleet that has had no advice."""
    scenario = Scenario(
        credentials, risk, duration, 0, ignoring=1, habit_spread=spread, surges=surges
    )
    engine, end = Engine(settings(**pool)), scenario.start + duration
    engine.submit(list(World(scenario, 90 * DAY).events_until(end)), end)
    engine.advance(end)
    return engine


def judged(*args, **kwargs):
    return replayed(*args, **kwargs).summary().pools["default"]


def codes(pool):
    return [warning.code for warning in pool.warnings]


def test_with_too_little_evidence_the_current_period_stays_and_nothing_is_tried():
    pool = judged(yearly_rate(2), credentials=2)

    assert (pool.verdict, pool.period_days) == ("too_little_evidence", 90)
    assert pool.trial_periods_days == []


def test_where_risk_is_negligible_the_longest_period_is_best():
    pool = judged(yearly_rate(0.002), 3000, response_time="never")

    assert (pool.verdict, pool.period_days) == ("longest_is_best", 180)
    assert 0 < pool.saving_per_year.low < pool.saving_per_year.high


def test_where_most_rounds_are_compromised_anyway_it_says_so():
    assert judged(yearly_rate(30), credentials=300).mostly_compromised
    assert not judged(yearly_rate(1), credentials=300).mostly_compromised


def test_a_period_that_no_round_has_reached_is_tried_but_not_recommended():
    engine = replayed(yearly_rate(0.002), spread=0, periods=["90d", "180d", "365d"])
    pool, policy = engine.summary().pools["default"], engine.shard.policies["default"]

    assert [point.supported for point in pool.curve] == [True, False, False]
    assert (pool.period_days, pool.trial_periods_days) == (90, [180])
    assert 0.05 < sum(share for _, share in policy.trials) <= 0.1


def test_an_explore_share_of_zero_turns_trials_off():
    assert judged(yearly_rate(0.002), spread=0, explore_share=0).trial_periods_days == []


def test_a_current_period_past_the_longest_allowed_is_priced_but_never_advised():
    each = advisor(current_period="365d")

    [advice] = each.process(rotations(0), at(1))

    assert (advice.period_days, each.summary().pools["default"].current.period_days) == (180, 365)


def test_a_range_of_periods_finds_the_closed_form_optimum():
    """With a small constant rate h, the best period is sqrt(2 * rotation / (exposure * h))."""
    allowed = {"periods": None, "min_period": "7d", "max_period": "365d"}
    pool = judged(yearly_rate(0.05), 4000, response_time="never", **allowed)

    assert pool.period_days == pytest.approx((2 * 20 / (100 * 0.05 / 365)) ** 0.5, rel=0.25)


@pytest.mark.parametrize(("unit", "name"), [(MINUTE, "m"), (HOUR, "h"), (30 * DAY, None)])
@pytest.mark.slow
def test_the_same_world_is_learned_on_any_scale_of_time(unit, name):
    def span(count):
        return f"{count}{name}" if name else f"{count * 30}d"

    low, high = (count * unit / DAY for count in (21, 25))
    risk = parse_attack_times(f"0.5*uniform:low={low},high={high} + 0.5*never")
    config = settings(
        periods=[span(n) for n in (5, 10, 20, 40)],
        current_period=span(10),
        exposure_cost_per_day=0,
        detection_lag=span(1),
        compromises_since="2020-01-06",
    )

    result = run_fleet(config, Scenario(400, risk, 150 * unit, unit), step=2 * unit)

    assert result.summary.period_days == pytest.approx(20 * unit / DAY)


def test_estimated_regret_is_the_loss_over_the_best_period():
    """With no compromises, 1,000 rounds of 90 days cost 20 each where 180 days would cost 10."""
    log = [event("rotation", day, f"u{n}") for n in range(1000) for day in (0, 90)]
    each = advisor(breach_cost=1, exposure_cost_per_day=0)

    each.process(log, at(400))

    assert each.summary().pools["default"].estimated_regret == pytest.approx(10_000, rel=0.001)


def test_with_no_compromise_below_an_age_the_upper_bound_is_the_rule_of_three():
    log = [event("rotation", 0, f"u{n}") for n in range(1000)]
    log += [event("compromise", 100 + n / 10, f"u{n}") for n in range(200)]
    each = advisor()

    each.process(log, at(180))

    first = each.summary().pools["default"].curve[0]
    assert first.compromise_probability_high == pytest.approx(3 / 1000, rel=0.15)
    assert first.compromise_probability == 0


class TestChangeOfRate:
    cliff = parse_attack_times("0.3*uniform:low=100,high=140 + 0.7*exponential:mean=20000")
    surge = (Surge(2 * YEAR - 70 * DAY, YEAR, 10),)

    def test_a_surge_raises_the_whole_curve_and_keeps_a_known_cliff(self):
        pool = judged(self.cliff, 4000, surges=self.surge)

        risks = [point.compromise_probability for point in pool.curve]
        assert pool.rate_change.ratio == pytest.approx(10, rel=0.4)
        assert risks[2] == pytest.approx(10 * 0.7 * 90 / 20000, rel=0.4)
        assert risks[3] > 0.8

    def test_a_setting_turns_it_off(self):
        pool = judged(yearly_rate(0.1), surges=self.surge, detect_changes=False)

        assert (pool.rate_change, pool.dispersion) == (None, 1)
        assert pool.curve[2].compromise_probability < 0.06

    def test_a_feed_that_dies_is_warned_of_and_not_taken_for_safety(self):
        pool = judged(yearly_rate(0.3), surges=(Surge(2 * YEAR - 90 * DAY, YEAR, 1e-9),))

        assert codes(pool) == ["compromises_stopped"]
        assert pool.curve[2].compromise_probability > 0.8 * 0.3 * 90 / 365


class TestMissingCompromises:
    """1,000 credentials rotate every 60 days for two years, and 40 a month are compromised."""

    def after(self, days):
        log = [e for n in range(1000) for e in rotations(*range(n % 60, 720, 60), subject=f"u{n}")]
        each = advisor()
        each.process(log + [event("compromise", d, f"u{n}") for n, d in enumerate(days)], at(720))
        return each.summary().pools["default"]

    def test_a_stray_report_does_not_make_a_dead_feed_pass_for_safety(self):
        pool = self.after([*np.arange(60, 360, 0.75), 700])

        assert "compromises_stopped" in codes(pool)
        assert compromises_missing(pool)
        assert pool.period_days == 30

    def test_a_log_of_compromises_that_starts_late_is_warned_of(self):
        assert codes(self.after(np.arange(702, 720, 0.75))) == ["compromises_start_late"]
        assert codes(self.after(np.arange(60, 720, 0.75))) == []


class TestWarnings:
    def after(self, events, **pool):
        each = advisor(**pool)
        each.process(events, at(100))
        return each.summary().pools["default"]

    def test_compromises_under_other_names_are_shown_with_examples(self):
        pool = self.after([*rotations(0, subject="jdoe"), event("compromise", 5, "jdoe@corp.test")])

        assert codes(pool) == ["unmatched_compromises"]
        assert '"jdoe@corp.test"' in pool.warnings[0].message

    def test_a_log_without_any_compromise_is_doubted(self):
        assert codes(self.after(rotations(0))) == ["no_compromises"]

    def test_reports_later_than_the_detection_lag_are_pointed_out(self):
        log = [*rotations(0), event("compromise", 5, observed=30)]

        assert codes(self.after(log, detection_lag="14d")) == ["late_reports"]
        assert codes(self.after(log, detection_lag="25d")) == []


def test_asking_for_a_summary_changes_no_later_advice():
    runs = []
    for asks in (True, False):
        each = advisor()
        each.process([e for n in range(200) for e in rotations(0, subject=f"u{n}")], at(200))
        each.process([event("compromise", 40, "u1")], at(200))
        if asks:
            each.summary()
        runs.append(each.process([], at(201)))

    assert runs[0] == runs[1] != []


def test_before_any_event_the_summary_is_empty_and_says_the_costs_are_examples():
    summary = Advisor().summary()

    assert (summary.as_of, summary.events.read) == (None, 0)
    assert (summary.pools["default"].example_costs, summary.pools["default"].rounds) == (True, 0)


def test_an_unknown_learner_is_a_settings_error():
    with pytest.raises(SettingsError, match="thompson"):
        advisor(learner="thomson")


@pytest.mark.parametrize(("credentials", "verdict"), [(50, "too_little_evidence"), (6000, "keep")])
def test_the_current_period_is_called_right_only_where_it_is_shown_to_be_near_the_best(
    credentials, verdict
):
    """The best period is sqrt(2 * 20 / (100 * 0.018 / 365)) = 90 days."""
    pool = judged(yearly_rate(0.018), credentials, periods=["45d", "90d", "180d"])

    assert (pool.period_days, pool.recommended.supported, pool.verdict) == (90, True, verdict)


def test_after_a_change_of_rate_the_level_is_as_unsure_as_the_compromises_since_make_it():
    engine = replayed(yearly_rate(0.1), 4000, surges=(Surge(2 * YEAR - 35 * DAY, YEAR, 4),))
    pool = engine.summary().pools["default"]

    point, since = pool.current, pool.rate_change.compromises_since
    width = point.compromise_probability_high - point.compromise_probability_low
    risk = point.compromise_probability
    assert width == pytest.approx(2 * 1.645 * risk * (1 - risk / 2) / since**0.5, rel=0.2)


class TestCautiousSteps:
    PERIODS = ("30d", "60d", "90d", "120d", "180d", "365d")

    def cheap(self, credentials, lengths, **pool):
        """Attacks cost nothing, so the longest period is best and only caution holds it back."""
        log = [e for n in range(credentials) for e in rotations(*lengths, subject=f"u{n}")]
        log += [event("compromise", 5, "u0"), event("compromise", lengths[-1] + 1, "u1")]
        each = advisor(
            **{"periods": self.PERIODS, "breach_cost": 0, "exposure_cost_per_day": 0} | pool
        )
        each.process(log, at(lengths[-1] + 2))
        return each.summary().pools["default"]

    @pytest.mark.parametrize(("credentials", "period"), [(19, 90), (20, 120)])
    def test_twenty_rounds_allow_a_step_of_half_their_age(self, credentials, period):
        pool = self.cheap(credentials, (0, 90))

        assert (pool.period_days, pool.recommended.supported) == (period, False)
        assert pool.trial_periods_days == ([] if period == 90 else [180])

    def test_people_who_rotate_at_85_days_get_a_trial_of_the_next_period(self):
        pool = self.cheap(100, (0, 85, 170), periods=["30d", "90d", "180d", "365d"])

        assert (pool.period_days, pool.trial_periods_days) == (90, [180])

    def test_no_trial_leaps_far_past_the_ages_seen(self):
        assert self.cheap(100, (0, 90), periods=["90d", "365d"]).trial_periods_days == []

    @pytest.mark.parametrize(("compromises", "period"), [(1, 90), (2, 30)])
    def test_one_compromise_alone_shortens_nothing(self, compromises, period):
        log = [event("rotation", 0, f"u{n}") for n in range(30)]
        each = advisor(exposure_cost_per_day=5000, response_time="never")

        each.process(
            log + [event("compromise", 3 + n, f"u{n}") for n in range(compromises)], at(40)
        )

        assert each.summary().pools["default"].period_days == period


@pytest.mark.parametrize(("compromises", "verdict"), [(9, "too_little_evidence"), (10, "keep")])
def test_doubt_is_put_down_to_the_evidence_only_with_fewer_than_ten_compromises(
    compromises, verdict
):
    log = [e for n in range(200) for e in rotations(0, 90, 180, 270, 360, subject=f"u{n}")]
    each = advisor(compromises_since="2024-01-01")

    each.process(
        log + [event("compromise", 5 + 37 * n, f"u{n}") for n in range(compromises)], at(360)
    )

    pool = each.summary().pools["default"]
    assert (pool.period_days, pool.depends_on_assumptions, pool.verdict) == (90, True, verdict)

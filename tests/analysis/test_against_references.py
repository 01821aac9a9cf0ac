"""The estimates, held against an independent library and against published values."""

import random
from collections import defaultdict
from datetime import timedelta

import numpy as np
import pytest
from lifelines import KaplanMeierFitter
from scipy import integrate, stats

from rotation_advisor.events.observation import COMPROMISE
from rotation_advisor.learning import CostModel, Costs
from rotation_advisor.simulation.attack_times import parse_attack_times
from rotation_advisor.simulation.fleet import Scenario, World
from rotation_advisor.units import DAY
from tests.builders import MINUTE, advisor, at, event, ms, rotations

DAYS, LAG = 600, 14


def true_histories():
    """Return, per subject, the days of its rounds' starts and of its compromises."""
    risk = parse_attack_times("0.1*uniform:low=0,high=10 + 0.9*weibull:shape=2,scale=250")
    scenario = Scenario(10_000, risk, DAYS * DAY, 0, ignoring=1, habit_spread=0.5, start=ms(0))
    histories = defaultdict(lambda: ([], []))
    for each in World(scenario, 90 * DAY).events_until(ms(DAYS)):
        histories[each.subject][each.kind == COMPROMISE].append((each.time - ms(0)) / DAY)
    return histories


def messy_round(rng, subject, start, end, attack):
    """Log a round's alerts as badly as real sources do. Return them, and the true attack time."""

    def alert(day, **fields):
        seen = min(day + rng.uniform(0, LAG), DAYS)
        return event("compromise", day, subject.upper(), observed=seen, **fields)

    if attack is not None:
        if end < DAYS and rng.random() < 0.05:
            attack = end  # A source with bare dates stamps it with the reset's instant.
        repeats = [alert(rng.uniform(attack, end)) for _ in range(rng.randrange(3))]
        return [alert(attack), *repeats], attack
    day, luck = rng.uniform(start + 0.1, end), rng.random()
    if end - start < 0.2 or luck > 0.09:
        return [], None
    if luck < 0.03:
        return [alert(day, confidence="suspected")], None
    if luck < 0.06:
        return [alert(day, id=str(day)), event("retraction", DAYS, subject, ref=str(day))], None
    return [alert(day), event("retraction", (day + end) / 2, subject)], None


@pytest.mark.long
def test_the_risk_curve_of_a_messy_log_is_within_2_percent_of_kaplan_meier():
    rng, log, truth = random.Random(1), [], []
    for subject, (starts, attacks) in true_histories().items():
        retired = rng.uniform(1, DAYS) if rng.random() < 0.15 else DAYS
        starts = [start for start in starts if start < retired - 0.1]
        for attack in attacks:  # Most compromises bring a reset within days.
            reset = attack + rng.uniform(0.1, 5)
            clear = all(abs(reset - start) > 0.1 for start in starts)
            if reset < retired - 0.1 and clear and rng.random() < 0.7:
                starts = sorted([*starts, reset])
        log += [event("inventory", starts[0], subject, observed=day) for day in (0, 0.01)]
        log += [event("retirement", retired, subject)] * (retired < DAYS)
        for start, end in zip(starts, [*starts[1:], retired], strict=True):
            if start > 0:
                log += rotations(start, subject=subject) * rng.choice([1, 1, 1, 2])
            if 0 < start < DAYS - 1 and rng.random() < 0.2:
                log += rotations(start + MINUTE / 60, subject=f" {subject}", source="second")
            attack = next((day for day in attacks if max(start, 0) < day <= end), None)
            alerts, attack = messy_round(rng, subject, max(start, 0), end, attack)
            log += alerts
            leave = min(end if attack is None else attack, DAYS - LAG)
            if leave > max(start, 0):
                truth.append((max(-start, 0), leave - start, attack == leave))
    log += [event("compromise", n, f"stranger-{n}") for n in range(300)]
    log += rotations(DAYS + 5000, subject="user-00001")
    rng.shuffle(log)
    each = advisor(periods=["14d", "30d", "60d", "90d", "120d", "180d"], detection_lag=f"{LAG}d")

    for first in range(0, len(log), 40_000):
        each.process(log[first : first + 40_000], at(DAYS))

    pool = each.summary().pools["default"]
    entry, age, hit = np.array(truth).T
    reference = KaplanMeierFitter().fit(age, hit, entry=entry)
    expected = [1 - reference.predict(point.period_days) for point in pool.curve]
    assert [p.compromise_probability for p in pool.curve] == pytest.approx(expected, rel=0.02)
    assert (pool.unmatched_compromises, each.summary().events.rejected) == (300, 1)


def test_the_6_mp_survival_values_are_reproduced():
    """Weeks in remission from Freireich et al., Blood 21 (1963), with R's survfit values."""
    relapsed = [6, 6, 6, 7, 10, 13, 16, 22, 23]
    censored = [6, 9, 10, 11, 17, 19, 20, 25, 32, 32, 34, 35]
    published = {6: 0.857, 7: 0.807, 10: 0.753, 13: 0.690, 16: 0.627, 22: 0.538, 23: 0.448}
    ends = [("compromise", w) for w in relapsed] + [("retirement", w) for w in censored]
    log = [event("rotation", 0, f"p{n}") for n in range(len(ends))]
    log += [event(kind, 7 * weeks, f"p{n}") for n, (kind, weeks) in enumerate(ends)]
    each = advisor(periods=[f"{weeks}w" for weeks in published], current_period="10w")

    each.process(log, at(300))

    survival = [1 - p.compromise_probability for p in each.summary().pools["default"].curve]
    assert survival == pytest.approx(list(published.values()), abs=0.035)


def test_with_no_response_time_the_optimum_is_that_of_age_replacement():
    """Weibull(1000, 2.5), planned cost 1, failure cost 5: the optimum is 493.05, at 0.003462."""
    lives = stats.weibull_min(2.5, scale=1000).ppf((np.arange(4000) + 0.5) / 4000)
    log = [event("rotation", 0, f"u{n}") for n in range(len(lives))]
    log += [event("compromise", life, f"u{n}") for n, life in enumerate(lives) if life < 900]
    each = advisor(
        periods=[timedelta(days=days) for days in range(293, 900, 25)],
        current_period="893d",
        rotation_cost=1,
        breach_cost=4,
        exposure_cost_per_day=0,
        response_time="0d",
    )

    each.process(log, at(900))

    pool = each.summary().pools["default"]
    assert pool.period_days == 493
    assert pool.recommended.cost_per_day == pytest.approx(0.003462, rel=0.002)


@pytest.mark.parametrize("response", [0, 7, 45, np.inf])
@pytest.mark.parametrize("period", [30, 91.3])
def test_the_cost_formula_agrees_with_numerical_integration(response, period):
    attack = stats.weibull_min(1.5, scale=120)

    def mean(of):
        kink = [max(period - response, 0)]
        return integrate.quad(lambda a: of(a) * attack.pdf(a), 0, period, points=kink)[0]

    stay = lambda a: min(period - a, response)  # noqa: E731
    loss = 20 + mean(lambda a: 2000 + 100 * stay(a) + stay(a) ** 2)
    length = mean(lambda a: a + stay(a)) + period * attack.sf(period)
    edges = np.linspace(0, 100, 401)
    model = CostModel(Costs(20, 2000, 100, response, lambda d: d**2), edges, np.array([period]))

    assert model.cost_per_day(np.diff(attack.cdf(edges))) == pytest.approx(loss / length, rel=1e-3)

"""The time from a compromise to its reset, against lifelines and closed forms."""

import numpy as np
import pytest
from lifelines import KaplanMeierFitter

from rotation_advisor.survival.stays import Stays
from rotation_advisor.units import DAY
from tests.builders import event, rotations, table_of


def mean_stay(stays, within):
    chances = stays.draw(np.random.default_rng(0), 2000).mean(axis=0)
    return chances @ np.minimum(stays.days, within) + (1 - chances.sum()) * within


def fleet(respond, spread, dated_at_entry=True, count=3000):
    """Give each credential one round of about 90 days. A third are compromised."""
    rng, log = np.random.default_rng(1), []
    for n in range(count):
        end = 90 * rng.lognormal(0, spread)
        attack, stay = rng.exponential(220), respond(rng)
        if attack < end:
            seen = attack + min(0.8 * stay, 5 if np.isinf(stay) else np.inf)
            log.append(event("compromise", attack, f"u{n}", seen if dated_at_entry else None))
            end = min(end, attack + stay)
        log += [event("rotation", 0, f"u{n}"), event("retirement", end, f"u{n}")]
    return Stays.of(table_of(log, 2000), 90 * DAY)


def test_open_and_undetected_rounds_are_censored_as_kaplan_meier_has_it():
    rng, log, truth = np.random.default_rng(0), [], []
    for n in range(1500):
        attack, stay, cut = rng.uniform(1, 100), rng.lognormal(2, 1), rng.exponential(40)
        end = attack + min(stay, cut)
        log += [event("rotation", 0, f"u{n}"), event("compromise", attack, f"u{n}", attack + stay)]
        log += [event("retirement", end, f"u{n}")] * (end <= 100)
        truth.append((min(end, 100) - attack, stay < cut and end <= 100))
    # Every report is known, even where it is dated after the clock of the table.
    log = [
        each | {"observed_at": min(each["observed_at"], event("", 100)["time"])}
        if "observed_at" in each
        else each
        for each in log
    ]
    reference = KaplanMeierFitter().fit(*np.array(truth).T)

    stays = Stays.of(table_of(log, 100), 90 * DAY)

    days = np.linspace(0, 30, 3001)
    assert mean_stay(stays, 30) == pytest.approx(30 * reference.predict(days).mean(), rel=0.02)
    assert stays.median() == pytest.approx(reference.median_survival_time_, rel=0.2)


@pytest.mark.parametrize("spread", [0, 0.4])
@pytest.mark.parametrize("dated_at_entry", [True, False])
@pytest.mark.parametrize(
    ("respond", "expected"),
    [
        (lambda rng: 5.0, 5),
        (lambda rng: rng.exponential(40), 40 * (1 - np.exp(-60 / 40))),
        (lambda rng: 2.0 if rng.random() < 0.7 else np.inf, 0.7 * 2 + 0.3 * 60),
        (lambda rng: np.inf, 60),
    ],
    ids=["five days", "slow", "seven in ten", "nobody"],
)
def test_a_rotation_that_would_have_come_anyway_is_no_response(
    respond, expected, dated_at_entry, spread
):
    assert mean_stay(fleet(respond, spread, dated_at_entry), 60) == pytest.approx(expected, rel=0.1)


def test_few_resets_lean_to_the_longer_stay():
    log = [e for n in range(3) for e in rotations(0, 11, subject=f"u{n}")]
    log += [event("compromise", 10, f"u{n}") for n in range(3)]

    assert mean_stay(Stays.of(table_of(log, 20), 90 * DAY), 60) == pytest.approx(
        3 / 4 + 60 / 4, rel=0.05
    )

"""Synthetic logs whose true risk is known."""

import numpy as np

from tests.builders import event


def fleet(size, period, rounds, attack_age, seed=0, **fields):
    """Return credentials that rotate every `period` days, all starting together.

    `attack_age(rng, start)` draws the age at which a round is compromised.
    """
    rng, events = np.random.default_rng(seed), []
    for number in range(size):
        for start in np.arange(rounds + 1) * period:
            events.append(event("rotation", start, f"u{number}", **fields))
            age = attack_age(rng, start)
            if age < period and start < rounds * period:
                events.append(event("compromise", start + age, f"u{number}", **fields))
    return events


def steady(per_day):
    return lambda rng, start: rng.exponential(1 / per_day) if per_day else np.inf


def surge(per_day, day, factor):
    """A constant hazard that is multiplied from one day on."""

    def attack_age(rng, start):
        age, calm = rng.exponential(1 / per_day), max(day - start, 0)
        return age if age < calm else calm + (age - calm) / factor

    return attack_age


def campaign(per_day, day, share):
    """A constant hazard, and one day on which a share of all credentials falls."""

    def attack_age(rng, start):
        hit = start < day and rng.random() < share
        return min(rng.exponential(1 / per_day), day - start if hit else np.inf)

    return attack_age

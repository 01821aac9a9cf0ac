"""Evidence with no sampling noise, built from the definitions and not by the simulator."""

import math

import numpy as np

from rotation_advisor.learning import AgeCounts, Costs, Evidence, Problem, Weighted

PERIODS = (1.0, 2.0, 4.0, 8.0)
EDGES = np.arange(0, 8.25, 0.25)
BINARY = Costs(0.1, breach=1)
ATTACKS = {1.6: 0.02, 3.1: 0.33, 6.2: 0.45}
"""Attack times and their chances, so F is 0, 0.02, 0.35 and 0.8 at the four periods."""


def problem(costs=BINARY, rounds=1_000_000, periods=PERIODS):
    return Problem(periods, periods[-1], costs, planned_rounds=rounds)


def tally(period, rounds, attacks):
    """Count rounds of one period in which each attack time has exactly its expected share."""
    at_risk, compromises, ages = np.zeros((3, len(EDGES) - 1))
    for age, chance in {**attacks, math.inf: 1 - sum(attacks.values())}.items():
        at_risk += rounds * chance * (np.clip(min(age, period), EDGES[:-1], EDGES[1:]) - EDGES[:-1])
        if age <= period:
            compromises[math.ceil(age * 4) - 1] += rounds * chance
            ages[math.ceil(age * 4) - 1] += rounds * chance * age
    return at_risk, compromises, ages


def evidence(plays, attacks=ATTACKS, x_0=0, periods=PERIODS):
    """Return the evidence of `plays`, which maps periods to numbers of rounds."""
    rows = np.array([tally(x, plays.get(x, 0), attacks if x > x_0 else {}) for x in periods])
    total = AgeCounts(EDGES, *rows.sum(axis=0))
    by_period = tuple(AgeCounts(EDGES, *row) for row in rows)
    return Evidence(total, Weighted(total.at_risk, total.compromises), by_period)


def decide(learner, seen, state=None):
    return learner.decide(seen, state or {}, np.random.default_rng(0))


def asked_for(decision):
    """Return the rounds per period that a decision asks for."""
    shares = {decision.period: 1 - sum(decision.trials.values()), **decision.trials}
    rounds = {x: round(share * decision.stands_for) for x, share in shares.items()}
    return {x: count for x, count in rounds.items() if count}

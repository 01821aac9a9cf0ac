"""The cost formula, against closed forms and against rounds that are simulated one by one."""

import math

import numpy as np
import pytest

from rotation_advisor.learning import CostModel, Costs
from rotation_advisor.pricing.formula import Response, Scenarios

EDGES = np.linspace(0, 400, 101)
STAYS = np.append(0, np.geomspace(0.25, 4000, 50))
PERIODS = np.array([7.0, 30, 90, 365])
USUAL = {
    "rotation_cost": 20,
    "breach_cost": 2000,
    "exposure_cost_per_day": 100,
    "detected_share": 1,
    "attacker_stay": math.inf,
    "time_to_use": 0,
    "response_time": math.inf,
}


def price(hazard, periods=PERIODS, may_leave=False, loss=None, **values):
    values = USUAL | values
    stays = np.union1d(STAYS, min(values["response_time"], STAYS[-1]))
    hazards = np.broadcast_to(hazard, (1, len(EDGES) - 1))
    scenarios = Scenarios(EDGES, hazards, {}, Response(stays, None, may_leave), loss)
    return scenarios.given(**values).price(periods).per_day[0]


def simulated(hazard, period, may_leave=False, rounds=400_000, **values):
    """Play rounds with up to eight attacks each. A day costs once, however many are in."""
    given, rng = USUAL | values, np.random.default_rng(0)
    size = rounds, 8
    stolen = rng.exponential(given["detected_share"] / hazard, size).cumsum(axis=1)
    entry = stolen + given["time_to_use"] * rng.exponential(size=size)
    seen = rng.random(size) < given["detected_share"]
    end = np.minimum(np.where(seen, entry + given["response_time"], np.inf).min(axis=1), period)
    leaving = entry + given["attacker_stay"] * rng.exponential(size=size)
    leaving = np.minimum(np.where(seen & (not may_leave), np.inf, leaving), end[:, None])
    order = entry.argsort(axis=1)
    entry, leaving = (np.take_along_axis(each, order, 1) for each in (entry, leaving))
    leaving = np.where(entry < end[:, None], leaving, 0)
    covered = np.pad(np.maximum.accumulate(leaving, axis=1), ((0, 0), (1, 0)))[:, :-1]
    days = np.maximum(leaving - np.maximum(entry, covered), 0).sum()
    return (20 * rounds + 2000 * (entry < end[:, None]).sum() + 100 * days) / end.sum()


@pytest.mark.parametrize("response", [0, 2, 45, math.inf])
def test_with_every_compromise_detected_it_is_the_released_model(response):
    rising = 1e-5 * (EDGES[:-1] + 2)
    fine = np.linspace(0, 400, 8001)
    masses = -np.diff(np.exp(-np.interp(fine, EDGES, np.append(0, np.cumsum(4 * rising)))))

    released = CostModel(Costs(20, 2000, 100, response), fine, PERIODS).cost_per_day(masses)

    assert price(rising, response_time=response) == pytest.approx(released, rel=2e-3)


@pytest.mark.parametrize(
    "values",
    [
        {"detected_share": 0.3, "response_time": 5},
        {"detected_share": 0.3, "response_time": 5, "attacker_stay": 2},
        {"detected_share": 0.8, "response_time": 1, "attacker_stay": 60},
        {"detected_share": 0.5, "response_time": 20, "attacker_stay": 10, "may_leave": True},
        {"detected_share": 0.5, "response_time": 3, "attacker_stay": 200, "time_to_use": 30},
    ],
    ids=str,
)
def test_it_agrees_with_simulated_rounds(values):
    hazard = 0.1 / 365

    assert price(hazard, **values) == pytest.approx(
        [simulated(hazard, period, **values) for period in PERIODS], rel=0.025
    )


@pytest.mark.parametrize("stay", [1, 20, 500])
def test_rare_undetected_intruders_cost_the_closed_form_of_an_exponential_stay(stay):
    only_exposure = {"rotation_cost": 0, "breach_cost": 0, "response_time": 0}

    found = price(1e-7, detected_share=0.25, attacker_stay=stay, **only_exposure)

    days_in = stay * (1 + stay / PERIODS * np.expm1(-PERIODS / stay))
    assert found == pytest.approx(100 * 3e-7 * days_in, rel=1e-3)


def test_a_rotation_before_the_first_use_prevents_the_breach():
    found = price(1e-7, rotation_cost=0, exposure_cost_per_day=0, time_to_use=30)

    used_in_time = 1 + 30 / PERIODS * np.expm1(-PERIODS / 30)
    assert found == pytest.approx(2000 * 1e-7 * used_in_time, rel=1e-3)


@pytest.mark.parametrize("rate", [0.05, 3.5, 50])
def test_an_undetected_intruder_does_not_protect_a_round_from_further_breaches(rate):
    free = {"rotation_cost": 0, "exposure_cost_per_day": 0, "response_time": 0}

    found = price(rate / 365, detected_share=0.1, **free)

    assert found == pytest.approx(2000 * 10 * rate / 365, rel=0.03)


@pytest.mark.parametrize("share", [1, 0.4])
def test_a_linear_loss_of_ones_own_costs_what_the_same_breach_and_exposure_do(share):
    world = {"detected_share": share, "response_time": 10, "attacker_stay": 40}
    periods = PERIODS[1:]

    own = price(
        1e-5,
        periods,
        loss=lambda days: 2000 + 100 * days,
        breach_cost=0,
        exposure_cost_per_day=0,
        **world,
    )

    assert own == pytest.approx(price(1e-5, periods, **world), rel=5e-3)

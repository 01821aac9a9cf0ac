"""The simulator's true costs, against what its own worlds do and against sampling."""

import numpy as np
import pytest

from rotation_advisor.events.observation import COMPROMISE, ROTATION
from rotation_advisor.learning import Costs
from rotation_advisor.simulation.attack_times import Weibull
from rotation_advisor.simulation.fleet import Scenario, World
from rotation_advisor.simulation.fleet.truth import true_costs
from rotation_advisor.units import DAY, YEAR


@pytest.mark.parametrize("exponential", [True, False])
def test_the_true_cost_is_that_of_a_million_sampled_rounds(exponential):
    rng, count = np.random.default_rng(0), 10**6
    delay = {"time_to_detect": 20 * DAY} if exponential else {"report_lag": 40 * DAY}
    world = Scenario(1, Weibull(2, 120), detected_share=0.6, reset_after=3 * DAY, **delay)
    attack = 120 * rng.weibull(2, count)
    stay = 3 + (rng.exponential(20, count) if exponential else rng.uniform(0, 40, count))
    end = np.minimum(90, attack + np.where(rng.random(count) < 0.6, stay, np.inf))
    inside = np.maximum(end - attack, 0)
    loss = 20 + 2000 * (attack < 90) + 100 * inside + inside**2

    [cost] = true_costs(world, Costs(20, 2000, 100, loss=lambda d: d**2), np.array([90.0]))

    assert cost == pytest.approx(loss.sum() / end.sum(), rel=0.005)


def test_a_world_detects_its_share_and_resets_after_each_detection():
    world = Scenario(
        4000,
        Weibull(1, 2000),
        YEAR,
        time_to_detect=30 * DAY,
        detected_share=0.5,
        dated_at_detection=True,
        reset_after=DAY,
    )

    log = World(world, 90 * DAY).events_until(world.start + 3 * YEAR // 4)

    alerts = [e for e in log if e.kind == COMPROMISE and e.time > world.start + 90 * DAY]
    resets = {(e.subject, e.time) for e in log if e.kind == ROTATION}
    # Of the attacks in a round of 90 days, 1 - (1 - exp(-3)) / 3 are detected before it ends.
    assert len(alerts) == pytest.approx(4000 * 184 / 2000 * 0.5 * 0.683, rel=0.15)
    assert {e.observed for e in alerts} == {None}
    assert np.mean([(e.subject, e.time + DAY) in resets for e in alerts]) > 0.95

"""A few seeds of the experiments in benchmarks/changing_attackers.py."""

import pytest

from benchmarks import changing_attackers as experiments

pytestmark = pytest.mark.long
SEEDS = range(100, 104)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_lasting_surge_is_followed_up_and_down(seed):
    found = experiments.surge(seed)

    assert found["within one step six weeks after the horizon"]
    assert found["longer again a year after the end"]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_campaign_is_not_chased_but_widens_the_uncertainty(seed):
    found = experiments.campaign(seed)

    assert found["within one step four months later"]
    assert not found["taken for a change"]
    assert found["dispersion"] > 2

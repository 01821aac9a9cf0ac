"""The models of the hazard, against SciPy and against sums by brute force."""

from itertools import pairwise, product

import numpy as np
import pytest
from scipy import integrate, special, stats

from rotation_advisor.survival.counts import Weighted
from rotation_advisor.survival.delays import Delay, delay_prior
from rotation_advisor.survival.gamma import gamma_draws, log_gamma
from rotation_advisor.survival.posterior import Posterior
from rotation_advisor.survival.steps import Steps

EDGES = np.linspace(0, 100, 101)
AGES = EDGES[1:] - 0.5


def test_log_gamma_is_scipys():
    x = np.geomspace(0.01, 1e9, 200)

    assert log_gamma(x) == pytest.approx(special.gammaln(x), rel=1e-9, abs=1e-7)


@pytest.mark.parametrize("shape", [0.2, 0.5, 1, 3, 400])
def test_gamma_draws_have_scipys_distribution(shape):
    rng = np.random.default_rng(0)

    drawn = gamma_draws(shape, rng.normal(size=100_000), rng.random(100_000))

    assert stats.kstest(drawn, stats.gamma(shape).cdf).statistic < 0.012
    assert drawn.mean() == pytest.approx(shape, rel=0.02)


def test_the_steps_sum_and_sample_every_partition():
    at_risk, hits, overall = np.array([90.0, 80, 10, 60, 50]), np.array([0.0, 1, 4, 9, 0]), 0.05
    prior, total, mean = stats.gamma(0.2, scale=overall / 0.2), 0, np.zeros(5)

    def moment(run, power):
        def density(rate):
            return rate ** (hits[run].sum() + power) * np.exp(-rate * at_risk[run].sum())

        return integrate.quad(lambda u: density(prior.ppf(u)), 0, 1, epsabs=0, limit=200)[0]

    runs = {
        run: [moment(slice(*run), k) for k in (0, 1)]
        for run in product(range(6), repeat=2)
        if run[0] < run[1]
    }
    for cuts in product((0, 1), repeat=4):
        parts = list(pairwise([0, *(np.flatnonzero(cuts) + 1), 5]))
        weight = 0.03 ** sum(cuts) * 0.97 ** (4 - sum(cuts)) * np.prod([runs[r][0] for r in parts])
        total += weight
        for run in parts:
            mean[slice(*run)] += weight * runs[run][1] / runs[run][0]

    steps = Steps(at_risk, hits, overall)

    assert steps.log_evidence == pytest.approx(np.log(total), abs=1e-3)
    drawn = steps.draw(np.random.default_rng(0), 100_000, 100_000)
    assert drawn.mean(axis=0) == pytest.approx(mean / total, rel=0.03)


@pytest.mark.parametrize("stages", [1, 3])
def test_a_delay_makes_a_steady_hazard_rise_as_its_distribution_does(stages):
    seen = np.ones(100) @ Delay(20, stages).kernel(EDGES)

    assert seen == pytest.approx(stats.gamma(stages, scale=20 / stages).cdf(AGES))


def test_no_delay_exceeds_the_response_time():
    for delay in delay_prior(None, 5, 365):
        assert (np.ones(100) @ delay.kernel(EDGES))[AGES > 5] == pytest.approx(1)
    assert list(delay_prior(None, 0, 365)) == [Delay(0)]


def drawn(hazard, at_risk, **evidence):
    """Return draws from the posterior after compromises that are drawn from a hazard."""
    rng = np.random.default_rng(0)
    hits = rng.poisson(hazard * at_risk).astype(float)
    weighted = Weighted(np.full(100, at_risk), hits, **evidence)
    return Posterior(EDGES, weighted, 100, delay_prior(None, np.inf, 100)).draw(rng, 2000), hits


def test_with_few_compromises_the_overall_rate_has_jeffreys_posterior():
    hazards, hits = drawn(np.full(100, 1e-4), 1000.0)

    quantiles = np.quantile(hazards.as_dated.mean(axis=1), [0.05, 0.5, 0.95])

    exact = stats.gamma(hits.sum() + 0.5, scale=1e-5).ppf([0.05, 0.5, 0.95])
    assert quantiles == pytest.approx(exact, rel=0.06)


def test_many_compromises_show_a_shape_that_the_library_lacks():
    two_humps = np.where((abs(AGES - 20) < 5) | (abs(AGES - 70) < 10), 1e-2, 1e-3)

    hazards, _ = drawn(two_humps, 1e5)

    # A low bin holds 100 compromises, so it is only good to a tenth by itself.
    by_five = [each.reshape(-1, 5).mean(axis=1) for each in (hazards.of_entry.mean(0), two_humps)]
    assert by_five[0] == pytest.approx(by_five[1], rel=0.15)


def test_a_very_large_log_overrules_the_nearest_model_in_every_bin():
    rippled = 1e-3 * (1 + 0.003 * (-1) ** np.arange(100))

    hazards, hits = drawn(rippled, 1e8)

    assert hazards.as_dated.mean(axis=0) == pytest.approx(hits / 1e8, rel=1e-3)


@pytest.mark.parametrize(("dated_at_detection", "steady"), [(1.0, True), (0.0, False)])
def test_a_rise_from_zero_is_a_delay_only_where_dates_are_detections(dated_at_detection, steady):
    rising = 1e-3 * stats.expon(scale=30).cdf(AGES)

    hazards, _ = drawn(rising, 5e3, dated_at_detection=dated_at_detection)

    young, old = np.median(hazards.of_entry, axis=0)[[2, 90]]
    assert (young == pytest.approx(1e-3, rel=0.2)) == steady
    assert old == pytest.approx(1e-3, rel=0.25)

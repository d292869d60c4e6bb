import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from stratadid.model.noise.kernels import KERNELS, kernels, rebased
from stratadid.model.noise.omega import fit_omega
from stratadid.model.noise.sizes import Paths, fit_sizes, innovations

PERIODS = 8
EVERY = np.array([KERNELS]) != "level"
SIZES = np.array([[1.0, 0.5, 0.1, 0.02, 0.0, 0.0]])
TRUE = np.tensordot(SIZES[0], kernels(PERIODS), 1)


def sample(count, covariance=TRUE, seed=0):
    rng = np.random.default_rng(seed)
    values = rng.multivariate_normal(np.zeros(PERIODS), covariance, count)
    return Paths(
        values=values + rng.normal(0, 100, (count, 1)),
        sources=np.zeros((count, 1), dtype=int),
        exposure=np.ones((count, 1)),
        df=np.ones(count),
        treated=np.zeros(count, dtype=bool),
    )


def changes(covariance):
    return rebased(covariance, 0)[1:, 1:]


def fitted(drawn):
    return np.tensordot(fit_sizes([drawn], [], EVERY)[0], kernels(PERIODS), 1)


def test_the_sizes_reach_the_likelihood_that_a_general_optimiser_does():
    drawn = sample(300)
    steps = drawn.values[:, 1:] - drawn.values[:, :1]

    def misfit(covariance):
        return -stats.multivariate_normal(cov=changes(covariance)).logpdf(steps).sum()

    best = optimize.minimize(
        lambda logs: misfit(np.tensordot(np.exp(logs), kernels(PERIODS)[:5], 1)), np.zeros(5)
    )
    assert misfit(fitted(drawn)) - best.fun < 0.5  # less than one standard error costs


def test_waves_that_alternate_show_the_covariance_at_even_lags():
    drawn = sample(2000)
    drawn.values[::2, ::2] = drawn.values[1::2, 1::2] = np.nan
    found, true = (np.diag(changes(x))[1::2] for x in (fitted(drawn), TRUE))
    assert_allclose(found, true, rtol=4 * np.sqrt(2 / 2000))


def test_one_wild_path_raises_the_level_and_leaves_the_shape():
    drawn = sample(200, np.eye(PERIODS))
    drawn.values[0] += 10 * np.arange(PERIODS)
    variances = np.diag(changes(fitted(drawn)))
    assert variances[-1] / variances[0] < 3  # it is 1 without the wild path, and 10 in the sample


def test_innovations_are_white_whatever_is_missing():
    drawn = sample(4000)
    drawn.values[np.random.default_rng(1).random(drawn.values.shape) < 0.1] = np.nan
    found = np.ma.masked_invalid(innovations(drawn, SIZES))
    assert_allclose(np.ma.cov(found.T), np.eye(PERIODS - 1), atol=4 * np.sqrt(2 / 3000))


@pytest.mark.parametrize("weight", [5, 50])
def test_the_priors_weight_is_that_which_made_the_covariance(weight):
    rng, size = np.random.default_rng(2), 20
    prior = stats.invwishart(weight + size + 1, weight * np.eye(size))
    draws = [rng.multivariate_normal(np.zeros(size), x, 100) for x in prior.rvs(30, rng)]
    logs = np.log([fit_omega(x, np.ones(100))[1] for x in draws])
    assert abs(logs.mean() - np.log(weight)) < 4 * stats.sem(logs) + 0.08  # half a step of its grid

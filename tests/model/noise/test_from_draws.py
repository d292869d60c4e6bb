import numpy as np
import pytest
from numpy.testing import assert_allclose

from stratadid.model.noise.from_draws import fit_separable
from stratadid.model.noise.kernels import rebased

SPANS, ERROR = np.arange(1, 8), 4 * np.sqrt(2 / 1000)


def gaps_of_two_cells(white, walk, count=2000):
    """They have the same controls, and the second is ten times as noisy."""
    noise, steps = np.random.default_rng(0).normal(size=(2, count, 3, 1, 8))
    paths = white * noise + walk * steps.cumsum(axis=3)
    return (paths[:, 1:] - paths[:, :1]) * np.array([1, 10])[:, None, None]


@pytest.mark.parametrize(("white", "walk"), [(1, 0), (0, 1), (1, 1)])
def test_a_known_covariance_is_recovered_from_the_known_entries(white, walk):
    gaps, known = gaps_of_two_cells(white, walk), np.ones((2, 1, 8), dtype=bool)
    known[0, 0, 3], gaps[:, 0, 0, 3] = False, np.nan
    noise = fit_separable(gaps, known)
    changes = np.outer(noise.scale**2, np.diag(rebased(noise.time, 0))[1:])
    assert_allclose(changes, np.outer([2, 200], 2 * white + walk * SPANS), rtol=ERROR)
    assert_allclose(noise.cells[0, 1], 0.5, atol=ERROR / 2)


def test_distances_are_those_of_the_dense_covariance():
    gaps, known = gaps_of_two_cells(1, 1), np.arange(8) < np.array([5, 8])[:, None, None]
    noise = fit_separable(gaps, known, correlation_share=1.0)
    dense = np.kron(noise.cells * np.outer(noise.scale, noise.scale), rebased(noise.time, 0))
    free = (known & (np.arange(8) > 0)).ravel()
    changes = (gaps - gaps[..., :1])[:5].reshape(5, -1)[:, free]
    expected = np.einsum("ij,ji->i", changes, np.linalg.solve(dense[free][:, free], changes.T))
    assert_allclose(np.square(noise.whitened(gaps[:5], known)).sum(axis=0), expected, rtol=1e-6)

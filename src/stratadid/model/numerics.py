"""Small numerical steps that the estimators share."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from stratadid.arrays import Floats, Ints

JITTER = 1e-10  # of a variance; it lets a singular covariance be factored
FEW_VALUES = 10_000


def ratio(top: ArrayLike, bottom: NDArray[Any], otherwise: float = 0.0) -> Floats:
    """Divide, where there is something to divide by."""
    positive = bottom > 0
    return np.where(positive, top / np.where(positive, bottom, 1.0), otherwise)


def matvec(matrices: Floats, vectors: Floats) -> Floats:
    """Multiply (..., m, n) by (..., n)."""
    return (matrices @ vectors[..., None])[..., 0]


def vecmat(vectors: Floats, matrices: Floats) -> Floats:
    """Multiply (..., m) by (..., m, n)."""
    return (vectors[..., None, :] @ matrices)[..., 0, :]


def outer(left: Floats, right: Floats) -> Floats:
    """Multiply each entry of (..., m) by each of (..., n)."""
    return left[..., :, None] * right[..., None, :]


def totals(groups: Ints, values: Floats, count: int = 0) -> Floats:
    """Sum ``values`` (n,) within each group, of which there are ``count`` or more."""
    return np.bincount(groups, values, count).astype(np.float64, copy=False)


def sum_by(groups: Ints, values: Floats, count: int) -> Floats:
    """Sum the rows of ``values`` within each of ``count`` groups."""
    size = len(groups)
    if values.shape[1:] == (1,):  # a sparse matrix would take longer to build than to use
        return totals(groups, values[:, 0], count)[:, None]
    if values.ndim == 2 and values.size < FEW_VALUES:
        width = values.shape[1]
        places = groups.astype(np.int64)[:, None] * width + np.arange(width)
        return totals(places.ravel(), values.ravel(), count * width).reshape(count, width)
    return sparse.csc_array((np.ones(size), groups, np.arange(size + 1)), (count, size)) @ values


def cholesky(covariance: Floats) -> Floats:
    """Return a triangular L with L L' = covariance to ten digits, even if that is singular."""
    sd = np.sqrt(np.maximum(np.einsum("...tt->...t", covariance), 0))[..., None]
    correlation = ratio(covariance, sd * sd.mT) + JITTER * np.eye(sd.shape[-2])
    return np.asarray(np.linalg.cholesky(correlation) * sd, dtype=np.float64)

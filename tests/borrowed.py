"""The covariance of the ATT array, from the noise model's steps."""

import numpy as np

from stratadid.model.noise.borrowed import Borrowed
from stratadid.model.noise.covariance import Sandwich
from stratadid.model.noise.means import CellMeans
from stratadid.model.specification import Specification

SPEC = Specification("sandwich")


def summed(roots, data):
    """(S, G, T, S, G, T) the covariance that some roots stand for."""
    total = np.zeros((np.prod(data.layout.shape),) * 2)
    for columns, root in roots:
        total[np.ix_(columns, columns)] += root.T @ root
    return total.reshape(data.layout.shape * 2)


def borrowed_covariance(data, kappa=1.0):
    """What the ATTs would borrow at a given kappa, if no cell had residuals."""
    sandwich = Sandwich(data, SPEC)
    means = CellMeans(data, sandwich.noise)
    borrowed = Borrowed(means, np.full(data.layout.shape[:2], kappa))
    return summed(borrowed.roots(sandwich.loadings), data)

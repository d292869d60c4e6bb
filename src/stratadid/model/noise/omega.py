"""Omega: whatever the kernels miss. See docs/noise.md, section 2.

A path's true covariance is L Omega L', where W = L L' is its working covariance. Omega has an
inverse-Wishart prior with mean I, so with few paths the covariance stays near W, and with many it
is their sample covariance.
"""

import numpy as np
from scipy import special

from stratadid.arrays import Floats

VALUES_A_PRIOR_PATH = 5  # the number of kernels, whose sizes the same values had to give


def fit_omega(whitened: Floats, df: Floats) -> tuple[Floats, float]:
    """Return the posterior mean of Omega, and the number of paths that its prior counts for.

    ``whitened`` holds the innovations (n, T - 1) of paths that count for ``df`` (n,) each. The
    prior's weight maximises the marginal likelihood, but is at most the number of values that stand
    behind each kernel's size.
    """
    size = whitened.shape[1]
    count = df @ np.isfinite(whitened)
    values = np.nan_to_num(whitened)
    products = values.T * df @ values
    if not products.any():
        return np.eye(size), 1.0
    level = np.trace(products) / count.sum()
    products /= level
    observed = count > 0
    n = count[observed].mean()
    root = np.sqrt(count[observed] / n)
    balanced = products[observed][:, observed] / root / root[:, None]
    weights = np.geomspace(1, max(count.sum() / VALUES_A_PRIOR_PATH, 2), 40)
    weight = weights[_log_evidence(np.linalg.eigvalsh(balanced), n, weights).argmax()]
    total = np.sqrt(weight + count)
    return level * (weight * np.eye(size) + products) / total / total[:, None], float(weight)


def _log_evidence(eigenvalues: Floats, n: float, weights: Floats) -> Floats:
    """The matrix-t log density of n paths, from their cross-products, at each prior weight."""
    size = len(eigenvalues)
    weights = weights[:, None]
    df = weights + size + 1
    j = np.arange(size)
    gammas = special.gammaln((df + n - j) / 2) - special.gammaln((df - j) / 2)
    logs = df * np.log(weights) - (df + n) * np.log(weights + np.maximum(eigenvalues, 0))
    return (gammas + logs / 2).sum(axis=1)

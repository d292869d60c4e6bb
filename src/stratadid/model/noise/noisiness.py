"""Kappa: how many times as noisy as the never-treated each treated cell is.

    log kappa = mu + eta,    mu ~ N(0, COMMON_SD^2),    eta ~ N(0, CELL_SD^2).

All cells share mu. The evidence is each cell's own past, and the posterior is found on a grid. See
docs/noise.md, section 4.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from stratadid.arrays import Floats, Ints
from stratadid.model.numerics import cholesky, ratio

COMMON_SD = 0.9
CELL_SD = 0.4
PRIOR_SD = float(np.hypot(COMMON_SD, CELL_SD))
QUIET_DISCOUNT = 2.0  # divides the gaps' evidence that a cell is quieter than the never-treated
LOG_KAPPA = np.linspace(-8, 8, 129)
KAPPA = np.exp(LOG_KAPPA)
NO_EVIDENCE = np.zeros(len(KAPPA))


class Noisiness(NamedTuple):
    """Each cell's posterior of kappa, as the scaled inverse chi-squared with its two moments."""

    scale: Floats  # (S, G)
    df: Floats  # (S, G)
    from_prior: Floats  # (S, G) the share of the prior variance of its log that is left
    surprise: Floats  # (S, G) the prior SDs by which its own past raised the mean of its log
    likeliest: Floats  # (S, G) the kappa that its own past favours, with no prior


class Linear(NamedTuple):
    """Covariances (..., T, T), or variances, as a function of kappa: fixed + kappa x scaled."""

    fixed: Floats
    scaled: Floats

    @property
    def variances(self) -> "Linear":
        """(S, G, T) the diagonals alone."""
        return Linear(_diagonal(self.fixed).copy(), _diagonal(self.scaled).copy())

    def at(self, kappa: Floats) -> Floats:
        """(S, G, T) the value of variances, at each cell's kappa."""
        return self.fixed + kappa[..., None] * self.scaled


def evidence_of_residuals(own: Floats, df: Floats, borrowed: Linear) -> Floats:
    """(S, G, grid) the log likelihood of kappa, from the cells' own variances (S, G, T).

    Each has ``df`` degrees of freedom, or 0 to be left out. Their mean ratio to the borrowed ones
    is taken to be a chi-squared, with Satterthwaite's allowance for their correlation.
    """
    covariance = borrowed.fixed + borrowed.scaled
    variance = _diagonal(covariance).copy()
    squares = np.square(covariance, out=covariance)
    df = df * (variance > 0)
    weights = ratio(df, df.sum(axis=2, keepdims=True) * variance)
    each = ratio(weights, np.sqrt(df))
    total_df = ratio(1.0, np.einsum("sgt,sgtr,sgr->sg", each, squares, each))
    fixed = (weights * _diagonal(borrowed.fixed)).sum(axis=2)
    return _log_likelihood((weights * own).sum(axis=2), fixed, total_df)


def evidence_of_gaps(gaps: Floats, lags: Ints, borrowed: Linear, dispersion: float) -> Floats:
    """(grid,) the log likelihood of kappa, from one cell's gaps at these lags before its base.

    Their slope is left out, or a real pre-trend would pass for noise. Without it they say little of
    the slow noise that moves later effects, and where the donors' variances have a large
    ``dispersion`` a quiet spell is common. So evidence of quiet is discounted.
    """
    if len(gaps) < 2:
        return NO_EVIDENCE
    whiten = np.linalg.inv(cholesky(borrowed.fixed + borrowed.scaled))
    slope = whiten @ lags
    whiten = np.linalg.qr(slope[:, None], mode="complete")[0][:, 1:].T @ whiten
    fixed, directions = np.linalg.eigh(whiten @ borrowed.fixed @ whiten.T)
    squares = np.square(directions.T @ whiten @ gaps)
    found = _log_likelihood(squares, fixed, np.ones(len(squares))).sum(axis=0)
    found -= found[LOG_KAPPA == 0]
    return np.where((KAPPA < 1) & (found > 0), found / (QUIET_DISCOUNT + dispersion), found)


def noisiness(evidence: Floats) -> Noisiness:
    """Pool the cells' log likelihoods (S, G, grid)."""
    likelihood = special.softmax(evidence, axis=2)
    given_mu = special.softmax(-(((LOG_KAPPA - LOG_KAPPA[:, None]) / CELL_SD) ** 2) / 2, axis=1)
    of_mu = np.log(likelihood @ given_mu.T + 1e-300)
    from_others = of_mu.sum(axis=(0, 1)) - of_mu - (LOG_KAPPA / COMMON_SD) ** 2 / 2
    prior = special.softmax(from_others, axis=2) @ given_mu
    posterior = special.softmax(np.log(prior + 1e-300) + evidence, axis=2)
    mean = posterior @ KAPPA
    squared_cv = np.maximum(posterior @ KAPPA**2 / mean**2 - 1, 1e-9)
    df = 4 + 2 / squared_cv
    log_mean, log_variance = _moments_of_log(posterior)
    prior_mean, prior_variance = _moments_of_log(prior)
    return Noisiness(
        scale=mean * (df - 2) / df,
        df=df,
        from_prior=log_variance / PRIOR_SD**2,
        surprise=ratio(log_mean - prior_mean, np.sqrt(np.maximum(prior_variance, 0))),
        likeliest=KAPPA[evidence.argmax(axis=2)],
    )


def _moments_of_log(probabilities: Floats) -> tuple[Floats, Floats]:
    mean = probabilities @ LOG_KAPPA
    return mean, probabilities @ LOG_KAPPA**2 - mean**2


def _log_likelihood(mean_square: Floats, fixed: Floats, df: Floats) -> Floats:
    """(..., grid) of a mean square whose expectation is 1 at a kappa of 1, and ``fixed`` at 0."""
    fixed = np.clip(fixed, 0, 1)[..., None]
    expected = fixed + (1 - fixed) * KAPPA
    return -df[..., None] / 2 * (np.log(expected) + mean_square[..., None] / expected)


def _diagonal(covariances: Floats) -> Floats:
    return np.einsum("...tt->...t", covariances)

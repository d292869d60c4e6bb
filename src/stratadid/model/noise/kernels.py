"""The covariance of a path over time, as a sum of kernels. See docs/noise.md, section 1."""

from functools import cache

import numpy as np

from stratadid.arrays import Bools, Floats, Ints
from stratadid.model.numerics import JITTER, cholesky

KERNELS = ("white noise", "random walk", "slope", "smooth trend", "autoregression", "level")
WHITE = KERNELS.index("white noise")
LEVEL = KERNELS.index("level")
PERSISTENCE = 0.6  # of the autoregression


@cache
def kernels(periods: int) -> Floats:
    """(kernels, T, T) each of `KERNELS`. A smooth trend is a slope that takes a random walk."""
    t = np.arange(periods)
    walk = np.tri(periods, periods - 1, -1)
    smooth = walk @ np.tri(periods - 1)
    return np.array(
        [
            np.eye(periods),
            walk @ walk.T,
            np.outer(t, t),
            smooth @ smooth.T,
            PERSISTENCE ** abs(t - t[:, None]),
            np.ones((periods, periods)),
        ]
    )


@cache
def centred_kernels(periods: int) -> Floats:
    """(kernels, T, T) the same for a path less its mean, which the level alone then moves."""
    found = centred(kernels(periods))
    found[LEVEL] = 1
    return found


def step_variances(periods: int) -> Floats:
    """(kernels,) the mean variance of a change from one period to the next."""
    return np.einsum("ktt->kt", np.diff(np.diff(kernels(periods)), axis=1)).mean(axis=1)


def centred(covariance: Floats) -> Floats:
    """(..., T, T) the covariance of a path less its mean over time."""
    half = covariance - covariance.mean(axis=-1, keepdims=True)
    return half - half.mean(axis=-2, keepdims=True)


def rebased(covariance: Floats, base: int) -> Floats:
    """(..., T, T) the covariance of a path's changes since period ``base``."""
    half = covariance - covariance[..., base, None, :]
    return half - half[..., :, base, None]


def path_root(covariance: Floats, omega_root: Floats) -> Floats:
    """(..., T, T - 1) L times a root of Omega: from standard normals to a path that starts at 0."""
    root = cholesky(rebased(covariance, 0)[..., 1:, 1:]) @ omega_root
    return np.concatenate([np.zeros_like(root[..., :1, :]), root], axis=-2)


def whiteners(covariances: Floats, seen: Bools) -> Floats:
    """(paths, T - 1, T) from a path to its innovations: each value's standardised forecast error.

    ``covariances`` is (paths, T, T) and ``seen`` (paths, T). A period with no innovation has zeros.
    """
    paths: Ints = np.arange(len(seen))
    first = seen.argmax(axis=1)
    later = seen.copy()
    later[paths, first] = False
    both = later[:, :, None] & later[:, None, :]
    half = covariances - covariances[paths, first][:, None, :]
    changes = half - half[paths, :, first][:, :, None]
    found = np.linalg.inv(cholesky(np.where(both, changes, np.eye(seen.shape[1])))) * both
    found[paths, :, first] = -found.sum(axis=2)
    return np.asarray(found[:, 1:], dtype=np.float64)


def precisions(covariances: Floats, seen: Bools, free_level: bool = True) -> Floats:
    """(paths, T, T) the inverses over the periods seen, with a flat prior on any free level."""
    both = seen[:, :, None] & seen[:, None, :]
    scale = np.einsum("ptt->p", covariances)[:, None] / seen.shape[1]
    regular = (covariances + scale[..., None] if free_level else covariances) * both
    np.einsum("ptt->pt", regular)[:] += np.where(seen, JITTER, 1) * scale
    inverse = np.linalg.inv(regular)
    inverse *= both
    if free_level:
        sums = inverse.sum(axis=2, keepdims=True)
        inverse -= sums * (sums / sums.sum(axis=1, keepdims=True)).mT
    return np.asarray(inverse, dtype=np.float64)

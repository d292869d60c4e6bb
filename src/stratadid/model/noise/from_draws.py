"""The noise model, fitted to a posterior's draws: for shrinkage, drift and the pre-trend check.

The draws' own covariance will not do where it has to be inverted. It rests on few units or
clusters, so a regression on it would seem to remove noise that it does not. This one gives every
cell the same covariance over time, at a scale of its own. It only sets weights: the noise that they
leave is read from the draws.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stratadid.arrays import Bools, Floats
from stratadid.model.noise.kernels import LEVEL, kernels, path_root, precisions, whiteners
from stratadid.model.noise.sizes import Groups, improve
from stratadid.model.numerics import cholesky, ratio

LONGEST = 2  # of the cells' patterns of periods, to which the kernels are fitted
OWN_SHARE = 0.05  # of each cell's noise, which keeps the correlation between cells invertible
MOST_DISTANCE = 4.0  # of a draw from the centre, over the median distance


class SeparableCovariance(NamedTuple):
    """Two cells' paths have the covariance: their correlation x their scales x ``time``."""

    cells: Floats  # (cells, cells) the correlation
    scale: Floats  # (cells,)
    time: Floats  # (T, T) right for changes between periods

    def whitened(self, gaps: Floats, known: Bools) -> Floats:
        """(values, n) independent standard values from gaps (n, S, G, T), at the known entries."""
        values, present = _innovations(gaps, known, self.scale, self.time)
        edges = np.append(0, present.sum(axis=1).cumsum())
        for cells, span in zip(present, pairwise(edges), strict=True):
            whiten = np.linalg.inv(np.linalg.cholesky(self.cells[cells][:, cells]))
            values[slice(*span)] = whiten @ values[slice(*span)]
        return values


def fit_separable(
    draws: Floats, known: Bools, correlation_share: float = 0.0
) -> SeparableCovariance:
    """Fit draws (draws, S, G, T) at the ``known`` (S, G, T) entries."""
    kept = np.where(known, thinned(draws, 200), 0.0)
    errors = winsorised((kept - kept.mean(axis=0)).reshape(len(kept), -1)).reshape(kept.shape)
    by_cell = errors.reshape(len(kept), -1, known.shape[2]).transpose(1, 2, 0)
    scale, time = fit_time(
        by_cell @ by_cell.mT / len(kept), known.reshape(len(by_cell), -1), correlation_share
    )
    values, present = _innovations(errors, known, scale, time)
    innovations = np.zeros((*present.shape, len(errors)))
    innovations[present] = values
    products = (innovations @ innovations.mT).sum(axis=0)
    count = present.T @ (present * 1.0)
    covariance = ratio(products, count)  # over the periods that two cells share
    sd = np.sqrt(np.diag(covariance))
    values, vectors = np.linalg.eigh(ratio(covariance, np.outer(sd, sd)))
    return SeparableCovariance(vectors * np.maximum(values, OWN_SHARE) @ vectors.T, scale, time)


def fit_time(covariances: Floats, known: Bools, kept: float = 0.0) -> tuple[Floats, Floats]:
    """Return each cell's scale and their covariance over time, from theirs (cells, T, T).

    Omega is the covariance of all cells' innovations, with the share ``kept`` of its correlations.
    """
    periods = known.shape[1]
    steps = np.maximum(known.sum(axis=1) - 1, 0)
    used = np.flatnonzero((steps > 0) & covariances.any(axis=(1, 2)))
    patterns, pattern = np.unique(known[used], axis=0, return_inverse=True)
    longest = np.argsort(-patterns.sum(axis=1), kind="stable")[:LONGEST]
    members = pattern.ravel() == longest[:, None]
    variance = np.zeros(len(steps))
    if not len(used):
        return variance, np.eye(periods)
    sizes = 1 / kernels(periods).trace(axis1=1, axis2=2)[None]
    sizes[:, LEVEL] = 0
    groups = Groups(patterns[longest], np.ones((len(longest), 1)), None, members.sum(axis=1))
    for _ in range(2):
        inverses = precisions(groups.covariances(sizes), groups.seen)
        each = np.einsum("ctu,ptu->pc", covariances[used], inverses)
        products = np.tensordot(ratio(members * steps[used], each), covariances[used], 1)
        sizes = improve(sizes, groups, products)
    working = np.tensordot(sizes[0], kernels(periods), 1)
    whiten = _whiteners(working, patterns)[pattern.ravel()]
    whitened = whiten @ covariances[used] @ whiten.mT
    variance[used] = np.einsum("ctt->c", whitened) / steps[used]
    root = np.sqrt(1 + whiten.any(axis=2).sum(axis=0))  # the kernels count as one more cell
    omega = np.eye(periods - 1) + np.tensordot(1 / variance[used], whitened, 1)
    omega *= (kept + (1 - kept) * np.eye(periods - 1)) / np.outer(root, root)
    path = path_root(working, cholesky(omega))
    return np.sqrt(variance), path @ path.T


def thinned(draws: Floats, least: int) -> Floats:
    """Return fewer draws of a large array, down to about ``least``. None mirrors another."""
    wanted = max(least, least * 500 // draws[0].size)
    return draws[:: max(len(draws) // wanted // 2, 1) * 2]


def winsorised(errors: Floats) -> Floats:
    """Cap the length of each draw, as a few would dominate the covariance of a t with few df."""
    spread = np.abs(errors).mean(axis=0)
    z = errors / np.where(spread > 0, spread, 1)
    distance = np.sqrt(np.einsum("ij,ij->i", z, z))
    limit = MOST_DISTANCE * np.median(distance)
    return np.multiply(errors, ratio(limit, np.maximum(distance, limit))[:, None], out=z)


def _innovations(gaps: Floats, known: Bools, scale: Floats, time: Floats) -> tuple[Floats, Bools]:
    """Return the standardised innovations (values, n), and the (T - 1, cells) that have one."""
    periods = known.shape[2]
    by_cell = gaps.reshape(len(gaps), -1, periods).transpose(1, 2, 0)
    known = known.reshape(-1, periods)
    cells = np.flatnonzero(scale)
    whiten = _whiteners(time, known[cells]) / scale[cells, None, None]
    present = np.zeros((periods - 1, len(known)), dtype=bool)
    present[:, cells] = whiten.any(axis=2).T
    row = present.cumsum().reshape(present.shape) - 1
    values = np.empty((present.sum(), len(gaps)))
    for c, matrix in zip(cells, whiten, strict=True):
        steps = present[:, c]
        values[row[steps, c]] = matrix[steps][:, known[c]] @ by_cell[c, known[c]]
    return values, present


def _whiteners(covariance: Floats, seen: Bools) -> Floats:
    return whiteners(np.broadcast_to(covariance, (len(seen), *covariance.shape)), seen)

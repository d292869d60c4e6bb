"""The flat posterior's covariance, as a block for each cell plus a few common factors.

Cells hold different units, so their errors are linked only by shared controls and clusters, which
the factors stand for. This form needs no matrix of all ATTs, and it can be estimated from fewer
draws than there are ATTs.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stratadid.arrays import Floats, Ints
from stratadid.model.noise.from_draws import fit_time, winsorised
from stratadid.model.noise.kernels import rebased

MOST_FACTORS = 48
DRAWS_PER_FACTOR = 10
LEAST_SHARE = 0.01  # of its ATTs' variances, that a cell's block has in every direction
LEAST_VARIANCE = 1e-6  # of an ATT, over the mean of all
KEPT_COVARIANCE = 0.5  # the share of the covariances between cells that `with_kernel_blocks` keeps
ITERATIONS = 12


class Factored(NamedTuple):
    """The covariance block_diag(*blocks) + factors @ factors.T."""

    blocks: list[Floats]
    factors: Floats  # (ATTs, factors)


def factor(errors: Floats, bounds: Ints) -> Factored:
    """Fit centred draws (draws, ATTs), in which cell c has columns bounds[c] to bounds[c + 1].

    This is Joreskog's (1967) factor analysis with blocks for the unique variances. Each iteration
    takes one step of a subspace iteration in place of an eigendecomposition.
    """
    errors, (count, size) = winsorised(errors), errors.shape
    cells = [slice(*pair) for pair in pairwise(bounds)]
    totals = [errors[:, cell].T @ errors[:, cell] / count for cell in cells]
    variances = np.concatenate([np.diag(total) for total in totals])
    sd = np.sqrt(np.maximum(variances, LEAST_VARIANCE * variances.mean()))
    rank = min(MOST_FACTORS, count // DRAWS_PER_FACTOR, size) if len(cells) > 1 else 0
    # An eigenvalue of a sample correlation is noise below about (dimension / draws).
    least = float(np.clip((np.diff(bounds).max() + rank) / count, LEAST_SHARE, 1))
    # Marchenko and Pastur's edge, for draws that count as half: they may be mirrored or correlated.
    chance = (1 + np.sqrt(2 * size / count)) ** 2

    def remainders(factors: Floats) -> list[Floats]:
        return [
            _floored(total - factors[cell] @ factors[cell].T, sd[cell], least)
            for total, cell in zip(totals, cells, strict=True)
        ]

    factors = np.zeros((size, 0))
    basis = errors[::DRAWS_PER_FACTOR][:rank].T
    for _ in range(ITERATIONS if rank else 0):
        whiten = [np.linalg.inv(np.linalg.cholesky(block)) for block in remainders(factors)]
        pairs = list(zip(whiten, cells, strict=True))
        directions = np.linalg.qr(np.vstack([w @ basis[cell] for w, cell in pairs]))[0]
        scores = errors @ np.vstack([w.T @ directions[cell] for w, cell in pairs])
        values, vectors = np.linalg.eigh(scores.T @ scores / count)
        basis = errors.T @ (scores @ vectors) / count
        common = values > chance
        factors = basis[:, common] * np.sqrt(values[common] - 1) / values[common]
    return Factored(remainders(factors), factors)


def with_kernel_blocks(factored: Factored, periods: Ints, bases: Ints) -> Factored:
    """Put the noise model in place of each cell's block, given each ATT's period and base.

    With few clusters the covariances between cells are mostly chance, so they are discounted.
    A cell's own variances move with its estimates when the outcome is skewed: a period without
    events has a low mean and a low variance. Weights from them would bias every average.
    """
    bounds = np.cumsum([0, *map(len, factored.blocks)])
    cells = [slice(*pair) for pair in pairwise(bounds)]
    known = np.zeros((len(cells), periods.max() + 1), dtype=bool)
    covariances = np.zeros((*known.shape, known.shape[1]))
    for c, (block, cell) in enumerate(zip(factored.blocks, cells, strict=True)):
        common = factored.factors[cell]
        times = periods[cell]
        known[c, times] = known[c, bases[cell]] = True
        covariances[c][np.ix_(times, times)] = block + (1 - KEPT_COVARIANCE) * common @ common.T
    scale, time = fit_time(covariances, known)
    blocks = [
        size**2 * rebased(time, bases[cell.start])[np.ix_(periods[cell], periods[cell])]
        for size, cell in zip(scale, cells, strict=True)
    ]
    return Factored(blocks, np.sqrt(KEPT_COVARIANCE) * factored.factors)


def _floored(block: Floats, sd: Floats, least: float) -> Floats:
    """Raise the eigenvalues of a block, measured in its ATTs' SDs, to ``least``."""
    scale = np.outer(sd, sd)
    values, vectors = np.linalg.eigh(block / scale)
    return (vectors * np.maximum(values, least)) @ vectors.T * scale

"""Draws of the ATTs' errors, from the roots of their covariance."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import special

from stratadid.arrays import Floats, Ints, as_index
from stratadid.model.numerics import cholesky, ratio

Roots = Iterable[tuple[Ints, Floats]]  # columns of the flattened ATT array, and a matrix R
# Single precision halves the time, and its error is far below that of Monte Carlo.
Singles = NDArray[np.float32]

MOST_DENSE = 1200  # ATTs, up to which their whole covariance is formed
ROWS_AT_ONCE = 400
BAND = 96  # rows of a triangle


def normal_draws(roots: Roots, order: Ints, unit: float, count: int, rng: Generator) -> Floats:
    """Return (ATTs, count) draws with exactly the right variances and, if few, covariances.

    ``order`` is that in which the ATTs take their random numbers, and ``unit`` about their size.
    """
    size = len(order)
    if size > MOST_DENSE:
        return _from_roots(roots, size, unit, count, rng)
    covariance = np.zeros((size, size))
    for columns, root in _stacked(roots):
        covariance[_square(columns)] += root.T @ root
    root = cholesky(covariance[_square(order)])
    back = as_index(np.argsort(order))
    if 8 * size <= count:
        z = rng.standard_normal((size, count))
        whiten = cholesky(z @ z.T / count)
        return np.linalg.solve(whiten.T, root.T).T[back] @ z
    single = rng.standard_normal((size, count), dtype=np.float32)
    _multiply_in_place((root / unit).astype(np.float32), single)
    return _with_variance(single, np.einsum("ij,ij->i", root, root))[back]


def widen_to_t(draws: Floats, df: Floats, rng: Generator) -> None:
    """Multiply each row by sqrt(df / chi-squared), at one quantile for all rows of a draw."""
    count = draws.shape[1]
    rank = rng.permutation(count)
    scores = special.ndtri((np.arange(count) + 0.5) / count)
    knots = np.linspace(scores[0], scores[-1], 33)
    levels, level = np.unique(np.round(500 / df) / 500, return_inverse=True)  # of 1 / df
    for k in np.flatnonzero(levels):
        logs = -np.log(special.chdtri(1 / levels[k], special.ndtr(knots)) * levels[k]) / 2
        factors = np.exp(np.interp(scores, knots, logs))[rank]
        for row in np.flatnonzero(level == k):
            draws[row] *= factors


def mirrored(centre: Floats, errors: Floats, draws: int) -> Floats:
    """(draws, S, G, T) the centre plus and then minus each column of ``errors`` (ATTs, pairs).

    Each ATT's draws lie together in memory, which is how an average of ATTs reads them.
    """
    by_att = np.empty((centre.size, draws))
    np.add(centre.reshape(-1, 1), errors, out=by_att[:, ::2])
    np.subtract(centre.reshape(-1, 1), errors[:, : draws // 2], out=by_att[:, 1::2])
    return by_att.T.reshape(draws, *centre.shape)


def _from_roots(roots: Roots, size: int, unit: float, count: int, rng: Generator) -> Floats:
    """Draw without forming the covariance."""
    total = np.zeros((size, count), dtype=np.float32)
    variance = np.zeros(size)
    for columns, root in _stacked(roots):
        variance[columns] += np.einsum("ij,ij->j", root, root)
        if len(root) > 4 * len(columns):
            root = cholesky(root.T @ root).T
        single = rng.standard_normal((len(root), count), dtype=np.float32)
        total[as_index(columns)] += (root / unit).astype(np.float32).T @ single
    return _with_variance(total, variance)


def _multiply_in_place(triangle: Singles, values: Singles) -> None:
    """Replace ``values`` by a lower triangle times them, skipping most of its zeros."""
    for stop in range(len(values), 0, -BAND):
        band = slice(max(stop - BAND, 0), stop)
        values[band] = triangle[band, :stop] @ values[:stop]


def _with_variance(single: Singles, variance: Floats) -> Floats:
    """Scale each row to its exact variance, in double precision."""
    draws = single.astype(np.float64)
    draws *= np.sqrt(ratio(variance * draws.shape[1], np.vecdot(draws, draws)))[:, None]
    return draws


def _square(positions: Ints) -> tuple[Ints | slice, ...]:
    """Index these rows and columns of a matrix."""
    index = as_index(positions)
    return (index, index) if isinstance(index, slice) else np.ix_(index, index)


def _stacked(roots: Roots) -> Iterator[tuple[Ints, Floats]]:
    """Join short roots, since adding one to the total costs much the same at any height."""

    def joined(parts: list[tuple[Ints, Floats]]) -> tuple[Ints, Floats]:
        if len(parts) == 1:
            return parts[0]
        columns = np.unique(np.concatenate([own for own, _ in parts]))
        blocks = [np.zeros((len(root), len(columns))) for _, root in parts]
        for block, (own, root) in zip(blocks, parts, strict=True):
            block[:, np.searchsorted(columns, own)] = root
        return columns, np.vstack(blocks)

    waiting: list[tuple[Ints, Floats]] = []
    for part in roots:
        if waiting and sum(len(root) for _, root in (*waiting, part)) > ROWS_AT_ONCE:
            yield joined(waiting)
            waiting = []
        waiting.append(part)
    yield joined(waiting)

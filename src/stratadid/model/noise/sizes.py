"""The size of each kernel in each source of noise, by maximum likelihood.

A path adds up independent sources. With e its exposure to each, its working covariance is

    W = sum over sources and kernels of  e[source] x size[source, kernel] x kernel.

docs/noise.md, section 2, says which paths are used.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stratadid.arrays import Bools, Floats, Ints
from stratadid.model.noise.kernels import LEVEL, WHITE, centred_kernels, precisions, whiteners
from stratadid.model.numerics import JITTER, ratio, sum_by, totals

OUTLIER_RATIO = 4.0  # times the usual variance: a path with more counts as if it had this much
ROUNDS = 3  # of weighting the paths
STEPS = 12  # of fitting the sizes, at given weights
NEGLIGIBLE = 1e-14  # a ratio of variances that only rounding can give
MOST_GROUPS = 200  # in a sample, as each costs the likelihood an inverse in every step
LEAST_GROUPS = 16
ENTRIES_AT_ONCE = 100_000  # of the covariances that are inverted


class Paths(NamedTuple):
    """A sample of paths with mean zero, which are taken to be independent."""

    values: Floats  # (n, T) NaN where missing
    sources: Ints  # (n, k) the rows of the sizes that move each path
    exposure: Floats  # (n, k)
    df: Floats  # (n,) what each counts for: less than 1, as a mean was taken out
    treated: Bools  # (n,) whether it is the past of units that are treated later
    # (n, k, T) in cross-sections: the exposure to rows' white noise, which differs by period.
    row_exposure: Floats | None = None


class Squares(NamedTuple):
    """Squares of independent values with mean zero, which only white noise moves."""

    values: Floats  # (n,)
    sources: Ints  # (k,)
    exposure: Floats  # (n, k)


class Groups(NamedTuple):
    """Groups of paths that have one covariance each."""

    seen: Bools  # (groups, T)
    exposure: Floats  # (groups, sources)
    row_exposure: Floats | None  # (groups, sources, T)
    df: Floats  # (groups,)

    def covariances(self, sizes: Floats) -> Floats:
        """(groups, T, T) the working covariance W."""
        periods = self.seen.shape[1]
        shapes = centred_kernels(periods).reshape(-1, periods**2)
        found = (self.exposure @ sizes @ shapes).reshape(-1, periods, periods)
        if self.row_exposure is not None:
            np.einsum("gtt->gt", found)[:] += sizes[:, WHITE] @ self.row_exposure
        return found

    def traces(self, matrices: Floats) -> Floats:
        """(sources, kernels) the derivative, in each size, of the sum of trace(matrix x W)."""
        periods = self.seen.shape[1]
        shapes = centred_kernels(periods).reshape(-1, periods**2)
        found = self.exposure.T @ (matrices.reshape(-1, periods**2) @ shapes.T)
        if self.row_exposure is not None:
            found[:, WHITE] += np.einsum("gst,gtt->s", self.row_exposure, matrices)
        return found

    def select(self, chosen: slice | Ints) -> "Groups":
        """Return some of the groups."""
        rows = None if self.row_exposure is None else self.row_exposure[chosen]
        return Groups(self.seen[chosen], self.exposure[chosen], rows, self.df[chosen])


def fit_sizes(samples: Sequence[Paths], squares: Sequence[Squares], allowed: Bools) -> Floats:
    """Return the sizes (sources, kernels) of greatest likelihood, with 0 where not ``allowed``."""
    periods = samples[0].values.shape[1]
    filled = max(sum(np.isfinite(sample.values).any() for sample in samples), 1)
    most = int(np.clip(ENTRIES_AT_ONCE // (filled * periods**2), LEAST_GROUPS, MOST_GROUPS))
    grouped = [_Grouped(sample, len(allowed), most) for sample in samples]
    groups = _joined([each.groups for each in grouped])
    start = _equal_shares(grouped, squares, allowed)
    sizes = start
    for _ in range(ROUNDS if sizes.any() else 0):
        products = np.concatenate([each.products(sizes) for each in grouped])
        sizes = improve(sizes, groups, products, squares)
    return np.where(sizes > NEGLIGIBLE * start, sizes, 0)


def improve(
    sizes: Floats, groups: Groups, products: Floats, squares: Sequence[Squares] = ()
) -> Floats:
    """Raise the normal likelihood of the sizes, given each group's cross-products (groups, T, T).

    Each step multiplies a size by the ratio of what the paths show of its kernel to what they
    should show (after Zhou, Hu, Zhou and Lange, 2019). Sizes that the data cannot tell apart keep
    the proportions that they start with.
    """
    noisy = np.flatnonzero(groups.covariances(sizes).max(axis=(1, 2), initial=0))
    groups = groups.select(noisy)
    products = products[noisy]
    free_level = groups.row_exposure is None
    for _ in range(STEPS):
        inverse = precisions(groups.covariances(sizes), groups.seen, free_level)
        shown = groups.traces(inverse @ products @ inverse)
        expected = groups.traces(inverse * groups.df[:, None, None])
        for values, sources, exposure in squares:
            precision = ratio(1.0, exposure @ sizes[sources, WHITE])
            shown[sources, WHITE] += values * precision**2 @ exposure
            expected[sources, WHITE] += precision @ exposure
        sizes = sizes * np.clip(ratio(shown, expected, 1.0), 0.2, 5)
    return sizes


def innovations(paths: Paths, sizes: Floats) -> Floats:
    """(n, T - 1) each path's innovations under its working covariance. NaN where missing."""
    grouped = _Grouped(paths, len(sizes), len(paths.values))
    found = np.full((len(paths.values), paths.values.shape[1] - 1), np.nan)
    found[grouped.rows] = grouped.innovations(sizes)
    return found


def outlier_weights(whitened: Floats) -> Floats:
    """(n,) each path's weight. Outliers set the noise's level, but not its shape."""
    squares = np.nansum(whitened**2, axis=1)
    count = np.isfinite(whitened).sum(axis=1)
    weights = np.ones(len(squares))
    if not squares.any():
        return weights
    for _ in range(5):
        usual = weights @ squares / count.sum()
        weights = np.minimum(ratio(OUTLIER_RATIO * usual * count, squares, 1.0), 1)
    return weights * squares.sum() / (weights @ squares)


def to_controls_scale(whitened: Floats, df: Floats, treated: Bools) -> Floats:
    """(n,) weights that make the treated's paths as noisy as the others, so as to lend only shape.

    The log of the ratio of their mean squares is shrunk by a standard normal prior.
    """
    side = treated.astype(np.int64)
    squares = np.bincount(side, df * np.nansum(whitened**2, axis=1), 2)
    count = np.bincount(side, df * np.isfinite(whitened).sum(axis=1), 2)
    if squares.min() <= NEGLIGIBLE * squares.max():  # one side has no scale
        return np.ones(len(side))
    others, theirs = squares / count
    return np.where(treated, (others / theirs) ** (1 / (1 + (2 / count).sum())), 1.0)


class _Grouped:
    """A sample's largest groups of paths with the same periods and about the same exposures."""

    def __init__(self, paths: Paths, sources: int, most: int) -> None:
        seen = np.isfinite(paths.values)
        free_level = paths.row_exposure is None
        usable = np.flatnonzero(seen.sum(axis=1) > (1 if free_level else 0))
        group = _group_numbers(paths, usable)
        order = np.argsort(group, kind="stable")[: np.count_nonzero(group < most)]
        self.rows = usable[order]
        group = group[order]
        size = np.bincount(group)
        self.edges = np.append(0, size.cumsum())
        first = self.rows[self.edges[:-1]]

        self.values = paths.values[self.rows]
        if free_level:  # which may be so large as to round the changes away
            self.values -= self.values[np.arange(len(group)), seen[self.rows].argmax(axis=1), None]
        self.values[~seen[self.rows]] = 0
        self.df = paths.df[self.rows]
        self.treated = paths.treated[self.rows]

        def by_source(exposure: Floats) -> Floats:
            flat = exposure[self.rows].reshape(len(group), math.prod(exposure.shape[1:]))
            means = sum_by(group, flat / size[group, None], len(size))
            found = np.zeros((len(size), sources, *exposure.shape[2:]))
            at = np.arange(len(size))[:, None], paths.sources[first]
            np.add.at(found, at, means.reshape(len(size), *exposure.shape[1:]))
            return found

        rows = None if paths.row_exposure is None else by_source(paths.row_exposure)
        df = totals(group, self.df)
        self.groups = Groups(seen[first], by_source(paths.exposure), rows, df)

    def innovations(self, sizes: Floats) -> Floats:
        """(rows, T - 1) as `innovations`. A path without noise has none."""
        count, periods = self.groups.seen.shape
        found = np.full((len(self.values), periods - 1), np.nan)
        stride = ENTRIES_AT_ONCE // periods**2 + 1
        for start in range(0, count, stride):
            groups = self.groups.select(slice(start, start + stride))
            covariances = groups.covariances(sizes)
            noisy = np.flatnonzero(
                np.ptp(covariances, axis=(1, 2)) > JITTER * covariances.max(axis=(1, 2))
            )
            matrices = whiteners(covariances[noisy], groups.seen[noisy])
            matrices[~matrices.any(axis=2)] = np.nan
            for k, matrix in zip((start + noisy).tolist(), matrices, strict=True):
                rows = slice(self.edges[k], self.edges[k + 1])
                found[rows] = self.values[rows] @ matrix.T
        return found

    def room(self) -> Floats:
        """(2, sources) the variance of each source, were it alone: over time, and of the level."""
        count = self.groups.seen.sum(axis=1).repeat(np.diff(self.edges))
        levels = np.square(self.values.sum(axis=1) / count)
        changes = np.square(self.values).sum(axis=1) / count - levels
        exposure = self.groups.exposure
        if self.groups.row_exposure is not None:
            exposure = exposure + self.groups.row_exposure.mean(axis=2)
            changes = np.where(count > 1, changes, levels)
        moved = (exposure > 0).repeat(np.diff(self.edges), axis=0)
        return ratio(np.array([changes, levels]) * self.df @ moved, self.groups.df @ exposure)

    def products(self, sizes: Floats) -> Floats:
        """(groups, T, T) the sum of each path times itself.

        The treated are put on the controls' scale, and outliers are capped.
        """
        whitened = self.innovations(sizes)
        weights = to_controls_scale(whitened, self.df, self.treated)
        weights *= outlier_weights(whitened * np.sqrt(weights)[:, None])
        count, periods = self.groups.seen.shape
        weighted = self.values * (weights * self.df)[:, None]
        found = np.empty((count, periods, periods))
        for k in range(count):
            rows = slice(self.edges[k], self.edges[k + 1])
            found[k] = weighted[rows].T @ self.values[rows]
        return found


def _group_numbers(paths: Paths, rows: Ints) -> Ints:
    """Number the groups of these paths, from the largest. Exposures agree within 65%."""
    if not len(rows):
        return rows
    exposures = [paths.exposure[rows]]
    if paths.row_exposure is not None:
        exposures.append(paths.row_exposure[rows].reshape(len(rows), -1))
    rough = np.round(2 * np.log(np.hstack(exposures) + 1e-300))
    keys = np.hstack([np.isfinite(paths.values[rows]), paths.sources[rows], rough])
    keys = np.ascontiguousarray(keys, dtype=np.int16)
    codes = keys.view(np.dtype((np.void, keys[0].nbytes))).ravel()
    _, first, group, size = np.unique(codes, True, True, True)
    scattered = first * 0.618 % 1  # among groups of one size, take some from every part
    values = size * np.isfinite(paths.values[rows[first]]).sum(axis=1)
    return np.argsort(np.lexsort([scattered, -np.round(np.log2(values))]))[group]


def _joined(parts: Sequence[Groups]) -> Groups:
    by_period = [part.row_exposure for part in parts if part.row_exposure is not None]
    return Groups(
        seen=np.concatenate([part.seen for part in parts]),
        exposure=np.concatenate([part.exposure for part in parts]),
        row_exposure=np.concatenate(by_period) if by_period else None,
        df=np.concatenate([part.df for part in parts]),
    )


def _equal_shares(
    samples: Sequence[_Grouped], squares: Sequence[Squares], allowed: Bools
) -> Floats:
    """Start each source at half of the least that a sample leaves room for, in equal kernels."""
    room = np.array([sample.room() for sample in samples])  # (samples, 2, sources)
    changes, levels = np.where(room > 0, room, np.inf).min(axis=0)
    for values, sources, exposure in squares:
        if values.any():
            changes[sources] = np.fmin(
                changes[sources], ratio(values.sum(), exposure.sum(0), np.inf)
            )
    periods = samples[0].values.shape[1]
    spread = np.einsum("ktt->k", centred_kernels(periods)) / periods
    sizes = np.outer(changes / 2 / np.maximum(allowed.sum(axis=1), 1), 1 / spread)
    sizes[:, LEVEL] = levels / 2
    return np.where(allowed & np.isfinite(sizes), sizes, 0)

"""The mean paths of which every ATT is made, and how each is exposed to each source of noise.

A cell has one mean path. A small cell with missing outcomes is first split into *subcells*, of the
units seen in the same periods. A mean is taken over a *slot*: a subcell or, in cross-sections, its
rows in one period.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from stratadid.arrays import Floats, Ints
from stratadid.model.blocks import blocks_of, weights_of
from stratadid.model.noise.kernels import LEVEL, WHITE, centred, kernels, path_root
from stratadid.model.noise.learning import StratumNoise
from stratadid.model.noise.sources import (
    BY_WEIGHT,
    CELL,
    CLUSTER,
    CONSTANT,
    SHOCKS,
    SOURCES,
    STRATUM,
)
from stratadid.model.numerics import cholesky
from stratadid.panel.container import CrossSections, Observations

SMALL_CELL = 50  # units; a larger one borrows too little for its gaps to matter
MOST_SPLIT = 1000  # units in the cells that are split, the smallest first


class Shock(NamedTuple):
    """One of the three shocks, in the strata in which it has one covariance."""

    shares: sparse.csr_array  # (slots, groups) of the units that have the same shock
    root: Floats  # (T, T - 1) of a path that starts at 0
    level: float  # the variance of a path's mean over time, which matters in cross-sections

    @property
    def covariance(self) -> Floats:
        """(T, T) of a path with its level."""
        return centred(self.root @ self.root.T) + self.level


class CellMeans:
    """The data's mean paths, with the noise that they would have if all were never treated."""

    def __init__(self, data: Observations, noise: Sequence[StratumNoise]) -> None:
        _, strata, periods = self.shape = data.layout.shape
        self.bases = data.layout.bases
        w = weights_of(data)
        subcell = _subcell_of(data)
        count = subcell.max() + 1
        cell = np.zeros(count, dtype=np.int64)
        cell[subcell] = data.cell
        self.cohort, self.stratum = np.divmod(cell, strata)
        self.width = 1  # the slots of a subcell
        self.slot = subcell
        if isinstance(data, CrossSections):
            self.width = periods
            self.slot = subcell * periods + data.period
        self.share = w / np.bincount(self.slot, w)[self.slot]

        # Each unit's own variance, and that of the shocks in each slot, on its stratum's scale.
        by_weight = w ** np.array([each.power for each in noise])[data.stratum]
        shares = np.array([each.shares for each in noise])
        self.unit_variance = shares[:, BY_WEIGHT][data.stratum] * by_weight
        self.unit_variance += shares[:, CONSTANT][data.stratum]
        self.shock_variance = shares[:, SHOCKS].sum(axis=1)[self.stratum].repeat(self.width)

        exposure = np.zeros((count * self.width, len(SOURCES)))
        exposure[:, CONSTANT] = np.bincount(self.slot, self.share**2, len(exposure))
        exposure[:, BY_WEIGHT] = np.bincount(self.slot, self.share**2 * by_weight, len(exposure))
        exposure = exposure.reshape(count, self.width, -1)
        self.own = np.empty((count, periods, periods - 1))  # roots of the units' own noise
        for g, each in enumerate(noise):
            sizes = exposure[self.stratum == g] @ each.sizes
            if isinstance(data, CrossSections):
                working = sizes[..., WHITE, None] * np.eye(periods)
            else:
                working = np.tensordot(sizes[:, 0], kernels(periods), 1)
            self.own[self.stratum == g] = path_root(working, each.omega_root)
        self.own_covariance = self.own @ self.own.mT
        self.shocks = [] if data.cluster is None else list(self._shocks(data, noise))

    def _shocks(self, data: Observations, noise: Sequence[StratumNoise]) -> Iterator[Shock]:
        cohorts, _, periods = self.shape
        block = blocks_of(data)
        slots = len(self.cohort) * self.width
        by_block = sparse.csr_array((self.share, (self.slot, block)), (slots, block.max() + 1))
        entries = by_block.tocoo()
        subcell = entries.row // self.width

        def shock(sizes: Floats, omega_root: Floats, group: Ints, kept: Ints) -> Shock:
            _, column = np.unique(group[kept], return_inverse=True)
            shape = slots, column.max(initial=0) + 1
            shares = sparse.csr_array((entries.data[kept], (entries.row[kept], column)), shape)
            working = np.tensordot(sizes[:LEVEL], kernels(periods)[:LEVEL], 1)
            return Shock(shares, path_root(working, omega_root), float(sizes[LEVEL]))

        if noise[0].sizes[CLUSTER].any():
            omega = np.mean([each.omega_root @ each.omega_root.T for each in noise], axis=0)
            yield shock(
                noise[0].sizes[CLUSTER], cholesky(omega), entries.col, np.arange(entries.nnz)
            )
        groups = {STRATUM: entries.col, CELL: entries.col * (cohorts + 1) + self.cohort[subcell]}
        for g in data.stratum_order:
            here = np.flatnonzero(self.stratum[subcell] == g)
            for source, group in groups.items():
                if noise[g].sizes[source].any():
                    yield shock(noise[g].sizes[source], noise[g].omega_root, group, here)


def _subcell_of(data: Observations) -> Ints:
    """(n,) each unit's subcell, numbered in an order that the strata's labels do not change."""
    rank = np.argsort(data.stratum_order)[data.stratum] * len(data.sizes) + data.cohort
    pattern = np.zeros_like(rank)
    if data.outcomes.ndim > 1:
        size = data.sizes.take(data.cell)
        units_so_far = np.bincount(size).cumsum()[size]
        small = np.flatnonzero((size <= SMALL_CELL) & (units_so_far <= MOST_SPLIT))
        seen = np.packbits(np.isfinite(data.outcomes[small]), axis=1)
        pattern[small] = np.unique(seen, axis=0, return_inverse=True)[1].ravel()
    codes = rank * (pattern.max() + 1) + pattern
    return (np.cumsum(np.bincount(codes) > 0) - 1)[codes]

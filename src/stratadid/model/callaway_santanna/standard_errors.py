"""Callaway and Sant'Anna's own standard errors, analytic or by the multiplier bootstrap.

An estimand is a mean of ATTs weighted by their masses. Its standard error follows from each block's
influence on the ATTs, on those masses and, for a percentage, on the treated's mean outcomes.
"""

from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from stratadid.arrays import Floats, Ints
from stratadid.model.callaway_santanna.estimates import VALUES_AT_ONCE, GroupTimeAtts, Piece
from stratadid.model.design import is_censored
from stratadid.model.levels import treated_outcomes
from stratadid.model.specification import Specification
from stratadid.panel.container import CrossSections, Panel
from stratadid.seeds import Seed

MULTIPLIERS_AT_ONCE = 10_000_000


class Gradient(NamedTuple):
    """The derivatives of some estimands, with a row for each."""

    atts: sparse.csr_array  # (rows, S * G * T)
    masses: sparse.csr_array  # in their logs: one for each cell or, if `censored`, for each ATT
    levels: sparse.csr_array | None = None  # (rows, S * G * T) in the treated's mean outcomes

    @property
    def joined(self) -> sparse.csc_array:
        """Those side by side."""
        return sparse.hstack([part for part in self if part is not None], format="csc")


class CallawaySantanna:
    """The estimator in each stratum of a panel; with one stratum, the pooled estimator.

    It answers the question of the model in ``spec``, so it adjusts for covariates only if that
    does. Without a ``spec`` it does not.
    """

    def __init__(self, panel: Panel | CrossSections, spec: Specification | None = None) -> None:
        method = spec.adjustment if spec else None
        trends = spec.trends if spec else "difference"
        adjusted = panel if method else panel.without_covariates()
        self.estimates = GroupTimeAtts(adjusted, method, trends=trends)
        self.censored = is_censored(panel)
        # Both take a pass over the data, and serve every estimand with, or without, levels.
        self._short_roots = cache(self._find_short_roots)
        self._perturbations = cache(self._draw_perturbations)

    def errors(self, gradient: Gradient) -> Floats:
        """Return the analytic standard errors."""
        return np.sqrt(sum(np.square(part).sum(axis=0) for part in self._influences(gradient)))

    def covariance(self, gradient: Gradient) -> Floats:
        """Return the analytic covariance matrix."""
        return np.asarray(sum(part.T @ part for part in self._influences(gradient)))

    def bootstrap(self, gradient: Gradient, draws: int, seed: Seed) -> Floats:
        """(draws, rows) deviations under multipliers of +-1, as in the R package did."""
        joined = gradient.joined
        perturbations = self._perturbations(
            gradient.levels is not None, joined.shape[1], draws, seed
        )
        return (joined @ perturbations.T).T

    def blocks_in(self, groups: Ints, count: int) -> Ints:
        """Count the units or clusters in each of ``count`` groups of units."""
        if self.estimates.panel.cluster is not None:
            groups = pd.unique(self.estimates.block * count + groups) % count
        return np.bincount(groups, minlength=count)

    def _influences(self, gradient: Gradient) -> Iterator[Floats]:
        """Yield matrices (any, rows) with the sums of squares of the blocks' influences."""
        with_levels = gradient.levels is not None
        roots: Iterable[tuple[Ints, Floats]] | None = self._short_roots(with_levels)
        if roots is None:
            roots = ((piece.columns, piece.values) for piece in self._pieces(with_levels))
        joined = gradient.joined
        for columns, values in roots:
            yield (joined[:, columns] @ values.T).T

    def _find_short_roots(self, with_levels: bool) -> list[tuple[Ints, Floats]] | None:
        """Cut each piece down to rows with the same sums of squares, if those are small."""
        roots = []
        size = 0
        for _, columns, values in self._pieces(with_levels):
            tall = len(values) > 4 * len(columns) > 0
            root = _square_root(values.T @ values) if tall else values
            roots.append((columns, root))
            size += root.size
            if size > 16 * VALUES_AT_ONCE:
                return None
        return roots

    def _draw_perturbations(self, with_levels: bool, width: int, draws: int, seed: Seed) -> Floats:
        rng = seed.at("bootstrap").generator()
        blocks = self.estimates.block.max() + 1
        stride = max(1, MULTIPLIERS_AT_ONCE // blocks)
        counts = np.diff([*range(0, draws, stride), draws])
        bits = np.vstack([np.packbits(rng.random((k, blocks)) < 0.5, axis=1) for k in counts])
        total = np.zeros((draws, width))
        for piece in self._pieces(with_levels):
            byte, bit = np.divmod(piece.blocks, 8)
            heads = bits[:, byte] & (128 >> bit).astype(np.uint8) > 0
            total[:, piece.columns] += 2 * (heads @ piece.values) - piece.values.sum(axis=0)
        return total

    def _pieces(self, with_levels: bool) -> Iterator[Piece]:
        """Yield the blocks' influence on all that a `Gradient` has columns for, in that order."""
        found = self.estimates
        cohorts, strata, periods = found.atts.shape
        correction = np.ones(strata)
        factors = None
        if found.panel.cluster is not None:  # the usual C / (C - 1), with C the stratum's clusters
            clusters = np.maximum(self.blocks_in(found.panel.stratum, strata), 2)
            correction = np.sqrt(clusters / (clusters - 1))
            factors = np.broadcast_to(correction[:, None], (cohorts + 1, cohorts, strata, periods))
        others = self._on_masses(correction)
        if with_levels:
            others = sparse.hstack([others, self._on_levels(correction)], format="csr")
        for piece in found.pieces(factors):
            entries = others[piece.blocks].tocoo()
            column, used = pd.factorize(entries.col)
            values = np.zeros((len(piece.blocks), len(used)))
            values[entries.row, column] = entries.data
            columns = np.append(piece.columns, found.atts.size + used)
            yield Piece(piece.blocks, columns, np.hstack([piece.values, values]))

    def _on_masses(self, correction: Floats) -> sparse.csr_array:
        """(blocks, masses) each block's share of each mass, times its stratum's ``correction``."""
        panel = self.estimates.panel
        cohorts, strata, periods = panel.layout.shape
        units = np.flatnonzero(panel.cohort)
        column = panel.cell[units] - strata
        width = cohorts * strata
        if self.censored and panel.last_period is not None:
            position, period = np.nonzero(np.arange(periods) <= panel.last_period[units, None])
            units = units[position]
            column = column[position] * periods + period
            width *= periods
        masses = panel.masses
        own = np.ones(len(units)) if masses is None else masses[units]
        shares = own / np.bincount(column, own)[column]
        return self._by_block(shares * correction[panel.stratum[units]], units, column, width)

    def _on_levels(self, correction: Floats) -> sparse.csr_array:
        """(blocks, S * G * T) the same for its influence on the treated's mean outcomes."""
        panel = self.estimates.panel
        treated = treated_outcomes(panel)
        influences = treated.influences * correction[panel.stratum[treated.unit]]
        return self._by_block(influences, treated.unit, treated.att, self.estimates.atts.size)

    def _by_block(self, values: Floats, units: Ints, column: Ints, width: int) -> sparse.csr_array:
        block = self.estimates.block
        return sparse.csr_array((values, (block[units], column)), (block.max() + 1, width))


def _square_root(products: Floats) -> Floats:
    """Return R with R'R = products, in which a column of zeros stays so."""
    sizes = np.sqrt(products.diagonal())
    units = np.where(sizes > 0, sizes, 1)
    variances, directions = np.linalg.eigh(products / units / units[:, None])
    return np.sqrt(np.maximum(variances, 0))[:, None] * directions.T * sizes

"""How much noise each block adds to each ATT, and how much of that its residuals can show."""

from typing import NamedTuple

import numpy as np

from stratadid.arrays import Bools, Floats, Ints
from stratadid.model.blocks import blocks_of, weights_of
from stratadid.model.callaway_santanna.estimates import Weights
from stratadid.model.noise.means import CellMeans
from stratadid.model.numerics import ratio, sum_by
from stratadid.panel.container import Observations


class Parts(NamedTuple):
    """The units that each block has in each slot of `CellMeans`."""

    block: Ints
    slot: Ints
    weight: Floats  # in a mean
    variance: Floats  # that the part adds to it


class Tally:
    """Gathers, from each side of each comparison, what the covariance needs to know of it."""

    def __init__(self, data: Observations, means: CellMeans) -> None:
        self._means = means
        self._w = weights_of(data)
        shape = data.layout.shape
        self._slots = len(means.shock_variance)
        self._clustered = data.cluster is not None
        if self._clustered:
            self._block = blocks_of(data)
            codes = self._block * self._slots + means.slot
            self._codes, self._part = np.unique(codes, return_inverse=True)
        whole = self._parts(np.arange(len(means.slot)), means.share)
        self._of_mean = np.bincount(whole.slot, whole.variance, self._slots)

        self.loadings = np.zeros((len(means.cohort), shape[0], shape[2]))  # see `CellMeans.roots`
        # By the cohort that adds the noise, and the ATT:
        self.blocks = np.zeros((shape[0] + 1, *shape))  # the effective number
        self.kept = np.ones((shape[0] + 1, *shape))  # the share of variance left in the residuals
        self.squares = np.zeros(shape)  # the sum of the treated blocks' squared influences

    def add(self, side: Weights) -> None:
        """Take in the treated or the controls of one comparison."""
        parts = self._parts(side.units, side.weights)
        self._add_loadings(side, parts)
        self._add_residuals(side, parts)

    def _parts(self, units: Ints, weights: Floats) -> Parts:
        own = weights**2 * self._means.unit_variance[units]
        if not self._clustered:
            return Parts(units, self._means.slot[units], weights, own)
        part = self._part[units]
        present = np.flatnonzero(np.bincount(part))
        own, total = sum_by(part, np.column_stack([own, weights]), present[-1] + 1)[present].T
        block, slot = np.divmod(self._codes[present], self._slots)
        return Parts(block, slot, total, own + self._means.shock_variance[slot] * total**2)

    def _add_loadings(self, side: Weights, parts: Parts) -> None:
        """Scale each subcell's mean change to the variance that its reweighted units add."""
        s, _, periods = side.at
        added = np.bincount(parts.slot, parts.variance, self._slots).reshape(-1, self._means.width)
        of_means = (self._of_mean.reshape(added.shape) * (added > 0)).sum(axis=1)
        sign = -1 if side.influence is None else 1
        self.loadings[:, s, periods] += sign * np.sqrt(ratio(added.sum(axis=1), of_means))[:, None]

    def _add_residuals(self, side: Weights, parts: Parts) -> None:
        """Count each cohort's blocks, and find what fitting a mean and slopes takes from them."""
        s, g, periods = side.at
        cohorts = len(self.blocks)
        subcell, period = np.divmod(parts.slot, self._means.width)
        cohort = self._means.cohort[subcell]
        by_cohort = parts.variance
        w = self._w[side.units]
        columns = side.slopes if side.influence is None else side.influence
        block: Ints | slice = slice(None)  # of each part, as an index
        if self._clustered:
            codes, member = np.unique(parts.block * cohorts + cohort, return_inverse=True)
            by_cohort = sum_by(member, parts.variance[:, None], len(codes))[:, 0]
            cohort = codes % cohorts
            block = parts.block
            sums = sum_by(self._block[side.units], np.column_stack([w, columns]), block.max() + 1)
            w = sums[:, 0]
            columns = sums[:, 1:]

        leverage = self._leverage_in_mean(parts, period == periods[0])
        squares = np.square(columns)
        if side.influence is None:
            leverage += ratio(squares.sum(axis=1), w)[block]
        else:
            self.squares[s, g, periods] = squares.sum(axis=0)
        kept = 1 - parts.variance @ leverage / parts.variance.sum()
        first = np.bincount(cohort, by_cohort, cohorts)
        second = np.bincount(cohort, by_cohort**2, cohorts)
        here = np.flatnonzero(second)[:, None]
        self.blocks[here, s, g, periods] = first[here] ** 2 / second[here]
        self.kept[here, s, g, periods] = kept if kept > 1e-6 else 0

    def _leverage_in_mean(self, parts: Parts, in_period: Bools) -> Floats:
        """(parts,) the share of its variance that a part's block loses to the side's mean.

        Cross-sections have two means: of the parts ``in_period``, and of those in the base period.
        """
        weight = np.abs(parts.weight)
        leverage = np.empty(len(weight))
        for members in (in_period, ~in_period) if self._means.width > 1 else (slice(None),):
            shares = weight[members] / weight[members].sum()
            block: Ints | slice = slice(None)
            if self._clustered:
                block = parts.block[members]
                shares = np.bincount(block, shares)
            leverage[members] = 2 * shares[block] - shares @ shares
        return leverage

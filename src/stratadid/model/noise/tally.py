"""How much noise each block adds to each ATT, and how much of that its residuals can show."""

from typing import NamedTuple

import numpy as np

from stratadid.arrays import Bools, Floats, Ints
from stratadid.model.blocks import blocks_of, weights_of
from stratadid.model.callaway_santanna.estimates import Weights
from stratadid.model.noise.means import CellMeans
from stratadid.model.numerics import ratio, sum_by, totals
from stratadid.panel.container import Observations


class Parts(NamedTuple):
    """The units that each block has in each slot of `CellMeans`."""

    block: Ints
    slot: Ints
    weight: Floats  # in a mean
    variance: Floats  # that the part adds to it


class Tally(NamedTuple):
    """What the covariance needs to know of the comparisons."""

    loadings: Floats  # (subcells, S, T) see `borrowed`
    # These two are (S + 1, S, G, T): by the cohort that adds the noise, and the ATT.
    blocks: Floats  # the effective number
    kept: Floats  # the share of variance that is left in the residuals
    squares: Floats  # (S, G, T) the sum of the treated blocks' squared influences


class _Sums(NamedTuple):
    """Over the blocks of one side of a comparison."""

    at: tuple[int, int, Ints]
    sign: int
    added: Floats  # (subcells,) the variance that each adds
    of_means: Floats  # (subcells,) what each would add, were its units not reweighted
    squared: Floats  # (S + 1,) the sum of squares of what each cohort's blocks add
    kept: float


class Counter:
    """Is shown each side of each comparison, and then gives the `Tally`."""

    def __init__(self, data: Observations, means: CellMeans) -> None:
        self._means = means
        self._w = weights_of(data)
        self._slots = len(means.shock_variance)
        self._cohorts = means.shape[0] + 1
        self._cohort = means.cohort.repeat(means.width)  # of each slot
        self._clustered = data.cluster is not None
        if self._clustered:
            self._block = blocks_of(data)
            codes = self._block * self._slots + means.slot
            self._codes, self._part = np.unique(codes, return_inverse=True)
        whole = self._parts(np.arange(len(means.slot)), means.share)
        self._of_mean = totals(whole.slot, whole.variance, self._slots)
        self._sums: list[_Sums] = []
        self._squares = np.zeros(means.shape)

    def add(self, side: Weights) -> None:
        """Take in the treated or the controls of one comparison."""
        parts = self._parts(side.units, side.weights)
        added = totals(parts.slot, parts.variance, self._slots)
        of_means = self._of_mean
        if (width := self._means.width) > 1:
            of_means = np.vecdot(of_means.reshape(-1, width), added.reshape(-1, width) > 0)
            added = added.reshape(-1, width).sum(axis=1)
        lost = self._lost_to_means(parts, side.at[2][0])
        if side.influence is None:
            lost += self._lost_to_slopes(side, parts)
        else:
            influence = self._by_block(side.units, side.influence)
            self._squares[side.at] = np.einsum("it,it->t", influence, influence)
        sign = -1 if side.influence is None else 1
        kept = 1 - lost / added.sum()
        self._sums.append(_Sums(side.at, sign, added, of_means, self._squared(parts), kept))

    def tally(self) -> Tally:
        """Give each side's sums to the ATTs that it enters."""
        shape = self._means.shape
        loadings = np.zeros((len(self._means.cohort), shape[0], shape[2]))
        blocks = np.zeros((self._cohorts, *shape))
        kept = np.ones(blocks.shape)
        if not self._sums:
            return Tally(loadings, blocks, kept, self._squares)
        places, *sums = zip(*self._sums, strict=True)
        sign, added, of_means, squared, left = map(np.array, sums)
        cohorts, strata, periods = zip(*places, strict=True)
        side = np.arange(len(places)).repeat([len(each) for each in periods])
        atts = np.array([np.take(cohorts, side), np.take(strata, side), np.concatenate(periods)])

        # Each subcell's mean change is scaled to the variance that its reweighted units add.
        scale = sign[:, None] * np.sqrt(ratio(added, of_means))
        att, subcell = np.nonzero((scale != 0)[side])
        loadings[subcell, atts[0, att], atts[2, att]] = scale[side[att], subcell]

        by_cohort = sum_by(self._means.cohort, added.T, self._cohorts).T
        att, cohort = np.nonzero((squared > 0)[side])
        blocks[cohort, *atts[:, att]] = ratio(by_cohort**2, squared)[side[att], cohort]
        kept[cohort, *atts[:, att]] = np.where(left > 1e-6, left, 0)[side[att]]
        return Tally(loadings, blocks, kept, self._squares)

    def _parts(self, units: Ints, weights: Floats) -> Parts:
        own = weights**2 * self._means.unit_variance[units]
        if not self._clustered:
            return Parts(units, self._means.slot[units], weights, own)
        part = self._part[units]
        present = np.flatnonzero(np.bincount(part))
        own = totals(part, own)[present]
        total = totals(part, weights)[present]
        block, slot = np.divmod(self._codes[present], self._slots)
        return Parts(block, slot, total, own + self._means.shock_variance[slot] * total**2)

    def _by_block(self, units: Ints, values: Floats) -> Floats:
        """Sum the units' rows of ``values`` within any clusters."""
        if not self._clustered:
            return values
        block = self._block[units]
        return sum_by(block, values, block.max() + 1)

    def _squared(self, parts: Parts) -> Floats:
        """(S + 1,) the sum over blocks of the square of what each adds in a cohort."""
        cohort = self._cohort[parts.slot]
        variance = parts.variance
        if self._clustered:
            codes, member = np.unique(parts.block * self._cohorts + cohort, return_inverse=True)
            variance = totals(member, variance)
            cohort = codes % self._cohorts
        return totals(cohort, variance**2, self._cohorts)

    def _lost_to_means(self, parts: Parts, period: int) -> float:
        """Return the variance that fitting the side's mean takes from its residuals.

        Cross-sections have two means: of the parts in ``period``, and of those in the base period.
        """
        means: list[Bools | slice] = [slice(None)]
        if self._means.width > 1:
            in_period = parts.slot % self._means.width == period
            means = [in_period, ~in_period]
        lost = 0.0
        for members in means:
            variance = parts.variance[members]
            of_parts = of_blocks = np.abs(parts.weight[members])
            if self._clustered:
                of_blocks = totals(parts.block[members], of_parts)
                of_parts = of_blocks[parts.block[members]]
            total = of_blocks.sum()
            concentration = of_blocks @ of_blocks / total**2
            lost += 2 * (variance @ of_parts) / total - concentration * variance.sum()
        return lost

    def _lost_to_slopes(self, side: Weights, parts: Parts) -> float:
        """Return what fitting the controls' slopes takes: each block's leverage on them."""
        if not side.slopes.size:
            return 0.0
        slopes = self._by_block(side.units, side.slopes)
        squares = np.einsum("ik,ik->i", slopes, slopes)
        w = self._w[side.units]
        if not self._clustered:
            return float(parts.variance @ (squares / w))
        by_block = totals(self._block[side.units], w)
        return float(parts.variance @ (squares[parts.block] / by_block[parts.block]))

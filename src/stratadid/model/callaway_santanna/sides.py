"""The sides of a comparison, and the covariates that they can be compared on.

Every array may have one more axis in front. Several small comparisons are then fitted at once,
which takes a fraction of the time that they would one by one. See `stacked`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stratadid.arrays import Bools, Floats, Ints
from stratadid.model.numerics import matvec, outer

FLAT = 1e-12  # a variance, in a direction of covariates that have variance 1 in the whole panel


class Incomparable(Exception):
    """The controls cannot stand in for the treated. Arguments: the reason, and the covariates.

    Of stacked comparisons, it says only that one or more failed.
    """


class Basis(NamedTuple):
    """Combinations of x. A column that belongs in one of the matrices is zero in the other."""

    varying: Floats  # (1 + K, 1 + K) the constant, and others that are orthonormal to it
    null: Floats  # (1 + K, K) those that are 0 in all units

    @property
    def rank(self) -> Ints:
        """The number of combinations that vary, and the constant."""
        return np.asarray(self.varying.any(axis=-2).sum(axis=-1))


@dataclass(frozen=True)
class Moments:
    """Of the x of some units."""

    units: Ints
    total: Floats  # their weight
    mean: Floats  # (1 + K,)
    scatter: Floats  # (K, K) the weighted sums of squares and products around the mean

    @cached_property
    def basis(self) -> Basis:
        """The combinations of x that are orthonormal here, and those that are 0 throughout."""
        total = self.total[..., None, None]
        variances, directions = np.linalg.eigh(self.scatter / total)
        variances = variances[..., None, :]
        flat = variances < FLAT * variances.max(axis=-1, keepdims=True, initial=1)
        centring = -self.mean[..., None, 1:] @ directions
        directions = np.concatenate([centring, directions], axis=-2)
        varying = np.zeros((*self.mean.shape, self.mean.shape[-1]))
        varying[..., 0, 0] = 1
        varying[..., 1:] = directions / np.sqrt(np.where(flat, np.inf, variances))
        return Basis(varying / np.sqrt(total), directions * flat)

    def pooled_with(self, other: "Moments") -> "Moments":
        """Return the moments of both sets of units together."""
        total = self.total + other.total
        share = (other.total / total)[..., None]
        gap = other.mean - self.mean
        between = outer(gap[..., 1:] * share, gap[..., 1:] * self.total[..., None])
        scatter = self.scatter + other.scatter + between
        return Moments(self.units + other.units, total, self.mean + gap * share, scatter)


@dataclass(frozen=True)
class Side:
    """The treated units or the controls."""

    y: Floats  # (units, periods) quickest if each period's values lie together in memory
    x: Floats  # (1 + K, units)
    w: Floats  # (units,)
    base: Floats | None = None  # (units, 1) in a panel, the outcomes that y is the change from

    def where(self, keep: Bools) -> "Side":
        """Return some of the units."""
        base = None if self.base is None else self.base[keep]
        y = self.y.T.compress(keep, axis=1).T
        return Side(y, self.x.compress(keep, axis=1), self.w[keep], base)

    @property
    def has_covariates(self) -> bool:
        """Whether x holds more than the constant."""
        return self.x.shape[-2] > 1

    @cached_property
    def total(self) -> Floats:
        """The units' weight."""
        return np.asarray(self.w.sum(axis=-1))

    @property
    def weighted_x(self) -> Floats:
        """(1 + K, units) x times w."""
        return self.x * self.w[..., None, :]

    @cached_property
    def moments(self) -> Moments:
        """Kept, since a side of cross-sections enters many comparisons."""
        mean = matvec(self.x, self.w) / self.total[..., None]
        centred = self.x[..., 1:, :] - mean[..., 1:, None]
        scatter = (centred * self.w[..., None, :]) @ centred.mT
        return Moments(np.asarray((self.w > 0).sum(axis=-1)), self.total, mean, scatter)


def stacked(sides: Sequence[Side]) -> Side:
    """Put sides along a new first axis.

    A short one is padded with copies of its first unit that have no weight, and with periods of 0.
    """
    units, periods = np.max([side.y.shape for side in sides], axis=0)
    y = np.zeros((len(sides), periods, units))
    x = np.empty((len(sides), len(sides[0].x), units))
    w = np.zeros((len(sides), units))
    for k, side in enumerate(sides):
        own_units, own_periods = side.y.shape
        y[k, :own_periods, :own_units] = side.y.T
        x[k, :, :own_units] = side.x
        x[k, :, own_units:] = side.x[:, :1]
        w[k, :own_units] = side.w
    return Side(y.mT, x, w)


def matched_basis(treated: Sequence[Side], controls: Moments) -> tuple[Floats, Bools]:
    """Return the controls' basis and the idle covariates, unless the treated lie outside it."""
    basis = controls.basis
    null = basis.null
    idle = np.abs(null[..., 1:, :]).max(axis=-1, initial=0) > 1e-4
    if null.any():
        x = np.concatenate([side.x for side in treated], axis=-1)
        apart = np.abs(null[..., 1:, :] @ (null.mT @ x)).max(axis=-1) > 1e-4
        if apart.any():
            few = (controls.units <= idle.shape[-1]).any()
            raise Incomparable("few_controls" if few else "unmatched", apart)
    rank = basis.rank
    if ((rank > 1) & (rank >= controls.units)).any():  # they would be fitted exactly
        raise Incomparable("few_controls", ~idle)
    return basis.varying, idle

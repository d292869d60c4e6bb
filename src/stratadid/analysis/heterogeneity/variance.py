"""The scale and degrees of freedom of each contrast. See docs/heterogeneity.md, section 3.

The noise model is learned once, from all units. It gives the shape of the noise over time and over
weights. Each cut then takes its size from the controls on either side, and every part of the
variance is a mean of that borrowed one and of its own, as in docs/noise.md, section 5.
"""

from typing import NamedTuple

import numpy as np

from stratadid.analysis.heterogeneity.contrasts import SIDES, CellSums, Contrasts
from stratadid.arrays import Bools, Floats, Ints
from stratadid.model.blocks import blocks_of, weights_of
from stratadid.model.noise.covariance import Sandwich
from stratadid.model.noise.kernels import LEVEL, WHITE, centred, kernels, path_root
from stratadid.model.noise.learning import StratumNoise
from stratadid.model.noise.sources import BY_WEIGHT, CELL, CONSTANT, STRATUM
from stratadid.model.numerics import ratio, sum_by
from stratadid.panel.container import CrossSections, Panel
from stratadid.panel.training import common_refinement

PRIOR_DF = (
    4.0  # of a borrowed variance, were the controls' known. A search reaches far into the tail
)
UNSEEN_SHOCK = 0.25  # of the doubt in the clusters' gaps, that stays even if they show no shock
PRIOR_CONTROLS = 2.0  # that the pooled noise counts for, in the scale of a side
LEAST_CLUSTERS = 3  # of controls on both sides, to show how far the sides share a shock
ROUNDING = 1e-12  # of the outcomes' spread: no scale is smaller


class Variance(NamedTuple):
    """The squared scale of a Student-t, and its degrees of freedom."""

    value: Floats
    df: Floats

    def total(self, axis: int | tuple[int, ...]) -> "Variance":
        """Add independent parts, with Satterthwaite's degrees of freedom."""
        value = self.value.sum(axis=axis)
        shares = ratio(self.value, self.value.sum(axis=axis, keepdims=True))
        return Variance(value, ratio(1.0, (shares**2 / self.df).sum(axis=axis), 1.0))


class Spread(NamedTuple):
    """The noise in the contrasts of K cuts."""

    variance: Variance  # (K,)
    directions: Floats  # (n, K) whose cross-products are in proportion to their covariances
    squares: Floats  # (K,) the sum of the blocks' squared influences
    controls_df: Floats  # (K,) behind the noise of the side with fewer controls


class _Pools(NamedTuple):
    """Sums over the never-treated and over the treated, on a first axis of length 2."""

    squares: Floats  # of the residuals
    borrowed: Floats  # the variance under the noise model
    kept: Floats  # the share of that which residuals keep
    blocks: Floats  # the effective number


class _UnitNoise(NamedTuple):
    """The part of the contrasts' noise that no two units share."""

    pools: Variance  # (2, K, 2)
    by_unit: Floats  # (n, K, 2)
    controls_df: Floats  # (K, 2)


class NoiseOfContrasts:
    """The pooled noise model, ready to scale contrasts among the units of ``sums``."""

    def __init__(self, sums: CellSums, pooled: Sandwich) -> None:
        data = self._data = sums.data
        (noise,) = pooled.noise
        self._pattern = sums.pattern
        self._least = (ROUNDING * sums.spread) ** 2
        self._dispersion = noise.dispersion
        self._kappa = np.append(1, pooled.kappa.scale[:, 0])[data.cohort]
        self._by_weight = weights_of(data) ** noise.power
        self._sources = _sources(data, noise)
        self._shape = centred(noise.donor_root @ noise.donor_root.T)
        self._treated = np.minimum(data.cohort, 1)
        # Clusters of one unit each are no clusters, so their noise can differ by side.
        self._block = blocks_of(data)
        self._clustered = self._block.max() + 1 < len(self._block)
        if not self._clustered:
            self._sources[CONSTANT] += self._sources[STRATUM] + self._sources[CELL]
        keys = [data.cohort, self._block] if self._clustered else [data.cohort]
        self._part = common_refinement(keys)  # a cohort, or its units in one cluster
        self._neighbours = self._part  # with whose mean a unit is compared
        if isinstance(data, CrossSections):
            self._neighbours = common_refinement([self._part, data.period])

    def of(self, contrasts: Contrasts) -> Spread:
        """Return the noise of some contrasts."""
        units = self._unit_noise(contrasts)
        by_block = _sum(self._block, contrasts.influences @ np.ones(2))
        variance = units.pools.total(axis=(0, 2))
        controls_df = units.controls_df.min(axis=1)
        if self._clustered:
            pools, controls_df = self._cluster_noise(contrasts, units, by_block)
            variance = pools.total(axis=0)
        own = units.by_unit
        if not own.any(axis=(0, 2)).all():  # all noise is taken to be the clusters'
            own = contrasts.weights**2 * np.square(contrasts.loadings).sum(axis=1)[self._pattern]
        return Spread(
            variance=variance._replace(value=np.maximum(variance.value, self._least)),
            directions=np.sqrt(own) @ SIDES,
            squares=np.square(by_block).sum(axis=0),
            controls_df=controls_df,
        )

    def _unit_noise(self, contrasts: Contrasts) -> _UnitNoise:
        """Compare each unit with its neighbours on its side of the cut."""
        _, weights, loadings, influences = contrasts
        working = _quadratic(loadings, self._sources[CONSTANT])[self._pattern]
        if self._sources[BY_WEIGHT].any():
            by_weight = _quadratic(loadings, self._sources[BY_WEIGHT])[self._pattern]
            working += by_weight * self._by_weight[:, None, None]
        working *= weights**2
        group = self._neighbours
        share = weights * ratio(1.0, _sum(group, weights))[group]
        squares = np.square(influences - share * _sum(group, influences)[group])
        expected = working * (1 - 2 * share) + share**2 * _sum(group, working)[group]

        never = self._treated == 0
        precision = ratio(1.0, working[never])
        controls_df = (expected[never] * precision).sum(axis=0)
        shown = (squares[never] * precision).sum(axis=0)
        scale = (shown + PRIOR_CONTROLS) / (controls_df + PRIOR_CONTROLS)  # lambda, (K, 2)
        # Kappa holds already that the treated may lie more often on the noisier side.
        units = _sum(self._treated, np.sign(weights), 2)
        of_controls, of_treated = ratio((units * scale).sum(axis=2), units.sum(axis=2), 1.0)
        scales = np.array([scale, scale * (of_controls / of_treated)[:, None]])

        at_kappa = working * self._kappa[:, None, None]
        total = _sum(self._treated, at_kappa, 2)
        pools = _Pools(
            squares=_sum(self._treated, squares, 2),
            borrowed=scales * total,
            kept=ratio(_sum(self._treated, expected, 2), _sum(self._treated, working, 2)),
            blocks=ratio(total**2, _sum(self._treated, at_kappa**2, 2)),
        )
        doubt = 1 / PRIOR_DF + 1 / (controls_df + PRIOR_CONTROLS)
        variance = _updated(pools, doubt, self._dispersion)
        by_unit = at_kappa * ratio(variance.value, total)[self._treated]
        return _UnitNoise(variance, by_unit, controls_df)

    def _cluster_noise(
        self, contrasts: Contrasts, units: _UnitNoise, influences: Floats
    ) -> tuple[Variance, Floats]:
        """Add the shocks, and return the variance (2, K) and the control clusters' df (K,)."""
        part = self._part
        example = np.unique(part, return_index=True)[1]
        block = self._block[example]
        cohort = self._data.cohort[example]
        never = cohort == 0
        exposure = self._exposure(contrasts)  # (parts, T, K, 2)
        own = _sum(part, units.by_unit)
        shock = self._sources[STRATUM] + self._sources[CELL]
        of_parts = _sum(part, contrasts.influences)
        apart, paired = self._side_shock(exposure[never], own[never], of_parts[never], shock)

        # Treated cohorts of a cluster share a side's shock, and its controls have their own.
        group = common_refinement([block, np.minimum(cohort, 1)])
        by_group = apart * _quadratic(_sum(group, exposure), self._shape).sum(axis=2)
        shocks = _sum(block[np.unique(group, return_index=True)[1]], by_group)
        shared = paired >= LEAST_CLUSTERS
        shocks += _common(_sum(block, exposure), self._sources[STRATUM], shared)
        shocks += _sum(block, _common(exposure, self._sources[CELL], shared))
        kappa = np.bincount(self._block, self._kappa) / np.bincount(self._block)
        borrowed = _sum(block, own).sum(axis=2) + kappa[:, None] * shocks

        weights = _sum(part, contrasts.weights)
        share = ratio(weights, _sum(cohort, weights)[cohort])
        leverage = 2 * share - _sum(cohort, share**2)[cohort]
        alone = (
            own + _quadratic(exposure, shock) + apart[:, None] * _quadratic(exposure, self._shape)
        )
        pool = np.minimum(np.bincount(block, cohort), 1).astype(np.int64)  # has it any treated?
        lost, whole = (_sum(pool[block], x, 2).sum(axis=2) for x in (alone * leverage, alone))
        total = _sum(pool, borrowed, 2)
        pools = _Pools(
            squares=_sum(pool, influences**2, 2),
            borrowed=total,
            kept=1 - ratio(lost, whole, 1.0),
            blocks=ratio(total**2, _sum(pool, borrowed**2, 2)),
        )
        entered = np.count_nonzero(weights[never].any(axis=2), axis=0)
        controls_df = np.maximum(np.where(shared, paired, entered) - 1.0, 1)
        of_controls = 1 / (controls_df + PRIOR_CONTROLS)
        in_shocks = ratio(_sum(pool, kappa[:, None] * shocks, 2), total)
        doubt = in_shocks**2 * (1 / PRIOR_DF + of_controls)
        doubt += (1 - in_shocks) ** 2 * (1 / units.pools.total(2).df + UNSEEN_SHOCK * of_controls)
        return _updated(pools, doubt, in_shocks**2 * self._dispersion), controls_df

    def _exposure(self, contrasts: Contrasts) -> Floats:
        """(parts, T, K, 2) the contrast's derivative in a shock to a part's units on one side."""
        alike = common_refinement([self._part, self._pattern])
        example = np.unique(alike, return_index=True)[1]
        weights = _sum(alike, contrasts.weights)[:, None]
        return _sum(self._part[example], weights * contrasts.loadings[self._pattern[example]])

    def _side_shock(
        self, exposure: Floats, own: Floats, influences: Floats, shock: Floats
    ) -> tuple[Floats, Ints]:
        """Return the size (K,) of a shock to one side of a cluster, and the clusters that show it.

        It is DerSimonian and Laird's (1986) estimate, from the gaps between the sides of controls.
        """
        size = np.sqrt(_quadratic(exposure, self._shape))
        paired = size.min(axis=2) > 0
        inverse = ratio(1.0, size) * paired[..., None]
        gaps = (influences * inverse).sum(axis=2)
        uncancelled = (exposure * inverse[:, None]).sum(axis=3)
        precision = ratio(1.0, (own * inverse**2).sum(axis=2) + _quadratic(uncancelled, shock))
        total = precision.sum(axis=0)
        gaps -= ratio((precision * gaps).sum(axis=0), total)
        count = paired.sum(axis=0)
        excess = np.maximum((precision * gaps**2).sum(axis=0) - (count - 1), 0)
        both_sides = ratio(excess, total - ratio((precision**2).sum(axis=0), total))
        return np.where(count >= LEAST_CLUSTERS, both_sides / 2, 0), count


def _updated(pools: _Pools, doubt: Floats, dispersion: Floats | float) -> Variance:
    """Update a borrowed variance, with 1 / ``doubt`` degrees of freedom, by the residuals.

    Where blocks' variances are dispersed, the residuals count for more. They are then large just
    when the error is, so that costs no degrees of freedom.
    """
    kept = np.where(pools.kept > 1e-6, pools.kept, 0)
    d = pools.blocks * kept
    m = np.maximum(1 / (doubt + ratio(dispersion, 2 * pools.blocks)), 1)
    value = (d * ratio(pools.squares, kept) + m * pools.borrowed) / (d + m)
    return Variance(value, d + 1 / doubt)


def _sources(data: Panel | CrossSections, noise: StratumNoise) -> Floats:
    """(sources, T, T) the covariance of a path, for each source of noise."""
    periods = len(data.layout.periods)
    roots = path_root(
        np.tensordot(noise.sizes[:, :LEVEL], kernels(periods)[:LEVEL], 1), noise.omega_root
    )
    found = centred(roots @ roots.mT) + noise.sizes[:, LEVEL, None, None]
    if isinstance(data, CrossSections):  # a row is seen once, so its own noise is white
        for source in (CONSTANT, BY_WEIGHT):
            found[source] = noise.sizes[source, WHITE] * np.eye(periods)
    return found


def _common(exposure: Floats, covariance: Floats, shared: Bools) -> Floats:
    """(groups, K) the variance that a shock adds. If ``shared``, it cancels between the sides."""
    apart = _quadratic(exposure, covariance).sum(axis=2)
    return np.where(shared, _quadratic(exposure.sum(axis=3), covariance), apart)


def _quadratic(loadings: Floats, covariance: Floats) -> Floats:
    """(groups, ...) the variance of the paths' sums with some loadings (groups, T, ...)."""
    flat = loadings.reshape(len(loadings), len(covariance), int(np.prod(loadings.shape[2:])))
    variances = np.einsum("gtk,gtk->gk", covariance @ flat, flat)
    return np.maximum(variances, 0).reshape(len(loadings), *loadings.shape[2:])


def _sum(groups: Ints, values: Floats, count: int | None = None) -> Floats:
    """Sum an array of any shape over its first axis, within groups."""
    count = count or groups.max() + 1
    return sum_by(groups, values.reshape(len(groups), -1), count).reshape(count, *values.shape[1:])

"""Step one: learn the noise from the untreated outcomes. See docs/noise.md, section 2."""

from typing import NamedTuple

import numpy as np

from stratadid.arrays import Bools, Floats
from stratadid.model.blocks import blocks_of
from stratadid.model.noise.donors import Donors, differences, donors_by_stratum
from stratadid.model.noise.kernels import KERNELS, LEVEL, WHITE, kernels, path_root, step_variances
from stratadid.model.noise.omega import fit_omega
from stratadid.model.noise.sizes import Paths, Squares, fit_sizes, innovations, to_controls_scale
from stratadid.model.noise.sources import (
    BY_WEIGHT,
    CELL,
    CLUSTER,
    CONSTANT,
    SHOCKS,
    STRATUM,
    source_rows,
)
from stratadid.model.numerics import JITTER, cholesky
from stratadid.panel.container import CrossSections, Observations


class StratumNoise(NamedTuple):
    """The noise of one stratum's never-treated."""

    sizes: Floats  # (sources, kernels) those of the cluster's shock are the same in all strata
    power: float  # of the weight, in a unit's variance
    omega_root: Floats  # (T - 1, T - 1)
    prior_weight: float  # the number of paths that Omega's prior counts for
    df: Floats  # (T,) of the donors that span a change over 0, 1, 2, ... periods
    dispersion: float  # the squared coefficient of variation of the donors' own variances
    all_shock: bool  # whether no cluster showed how much of its noise is its units' own
    innovations: Floats  # (donors, T - 1) NaN where missing
    donor_root: Floats  # (T, T - 1) from innovations to the path of a donor of the mean size

    @property
    def is_still(self) -> bool:
        """Whether nothing moves a path, beyond the rounding of its level."""
        return bool(self.sizes[:, :LEVEL].sum() <= 100 * JITTER * self.sizes[:, LEVEL].sum())

    @property
    def shares(self) -> Floats:
        """(sources,) of the variance of a one-period change. Without noise, units count alike."""
        steps = self.sizes @ step_variances(len(self.df))
        return steps / steps.sum() if steps.any() else np.eye(len(steps))[CONSTANT]


def learn_noise(data: Observations) -> list[StratumNoise]:
    """Fit the sizes of all strata together, and then each stratum's Omega."""
    donors = donors_by_stratum(data)
    within = [each.parts.within for each in donors]
    samples = [each.paths for each in donors] + [x for x in within if isinstance(x, Paths)]
    of_cohorts = None
    if data.cluster is not None:
        of_cohorts, of_strata = differences(data, donors)
        samples += [of_cohorts, of_strata]
    allowed = _allowed(data, donors, of_cohorts)
    sizes = fit_sizes(samples, [x for x in within if isinstance(x, Squares)], allowed)

    noises = []
    for g, each in enumerate(donors):
        rows = source_rows(np.array(g))
        paths = each.paths
        whitened = innovations(paths, sizes)
        whitened *= np.sqrt(to_controls_scale(whitened, paths.df, paths.treated))[:, None]
        omega, prior_weight = fit_omega(whitened, paths.df)
        noise = StratumNoise(
            sizes=sizes[rows],
            power=each.parts.power,
            omega_root=cholesky(omega),
            prior_weight=prior_weight,
            df=_donor_df(data, each),
            dispersion=_dispersion(whitened),
            all_shock=not allowed[rows[CONSTANT]].any(),
            innovations=whitened,
            donor_root=_donor_root(paths, sizes[rows]),
        )
        noises.append(noise)
    return noises


def _allowed(data: Observations, donors: list[Donors], of_cohorts: Paths | None) -> Bools:
    """(all sources, kernels) the sizes that can move these data, and that they need."""
    strata = len(donors)
    rows = source_rows(np.arange(strata))
    allowed = np.zeros((rows.max() + 1, len(KERNELS)), dtype=bool)
    allowed[rows[:, CONSTANT]] = True
    allowed[rows[:, BY_WEIGHT]] = [[each.weighted] for each in donors]
    if of_cohorts is not None:
        block = blocks_of(data)
        present = np.zeros((block.max() + 1, strata, 2), dtype=bool)  # never treated; treated
        present[block, data.stratum, np.minimum(data.cohort, 1)] = True
        allowed[rows[:, CLUSTER]] = np.count_nonzero(present.any(axis=2), axis=1).max() > 1
        allowed[rows[:, STRATUM]] = True
        # Where nothing shows whether cohorts share a shock, it is cautious to say that treated
        # ones do, and that controls do not.
        allowed[rows[np.any(present.all(axis=2), axis=0), CELL]] = True
        compared = of_cohorts.sources[np.isfinite(of_cohorts.values).any(axis=1)]
        allowed[compared[:, CELL]] = True
        # Parts of one unit cannot tell a shock from a unit's noise. A shock never averages out.
        allowed[rows[:, CONSTANT]] = [[len(each.parts.within.values) > 0] for each in donors]
    if isinstance(data, CrossSections):
        allowed[np.delete(rows, SHOCKS, axis=1)] &= np.arange(len(KERNELS)) == WHITE
    else:
        allowed[:, LEVEL] = False
    return allowed


def _donor_df(data: Observations, donors: Donors) -> Floats:
    """(T,) the degrees of freedom of the blocks that span each number of periods."""
    periods = len(data.layout.periods)
    seen = np.isfinite(donors.paths.values)
    if isinstance(data, CrossSections) and data.cluster is None:
        return np.full(periods, len(donors.parts.within.values) / periods)
    span = periods - 1 - seen[:, ::-1].argmax(axis=1) - seen.argmax(axis=1)
    df = donors.paths.df * seen.any(axis=1)
    blocks, block = np.unique(donors.block, return_inverse=True)
    by_block = np.zeros((len(blocks), periods))  # a block's parts count once
    np.maximum.at(by_block, block, df[:, None] * (np.arange(periods) <= span[:, None]))
    spanning = by_block.sum(axis=0)
    if isinstance(data, CrossSections):  # clusters that are seen once show a change's noise too
        return np.maximum(spanning, (df @ seen).min())
    return spanning


def _donor_root(paths: Paths, sizes: Floats) -> Floats:
    periods = paths.values.shape[1]
    exposure = paths.exposure.mean(axis=0)
    if paths.row_exposure is not None:
        exposure = exposure + paths.row_exposure.mean(axis=(0, 2))
    return path_root(np.tensordot(exposure @ sizes, kernels(periods), 1), np.eye(periods - 1))


def _dispersion(whitened: Floats) -> float:
    """Compare the spread of the donors' mean squares with what normal noise alone would give."""
    count = np.isfinite(whitened).sum(axis=1)
    squares = np.nansum(whitened**2, axis=1)[count > 0] / count[count > 0]
    if not squares.any():
        return 0.0
    return max(np.mean(squares**2 / (1 + 2 / count[count > 0])) / squares.mean() ** 2 - 1, 0.0)

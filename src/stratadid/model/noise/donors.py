"""The donors: untreated paths that show how noisy a block of any size is.

Three kinds of path are compared, each with others of its own cell, so that no cohort's trend
passes for noise: units within a part, parts within a cell, and the differences between two parts
of a cluster. See docs/noise.md, section 2.
"""

from typing import Any, NamedTuple

import numpy as np

from stratadid.arrays import Bools, Floats, Ints, any_in_row
from stratadid.errors import PanelError
from stratadid.model.blocks import blocks_of, regressors, weights_of
from stratadid.model.noise.parts import (
    MOST_ROWS,
    PLENTY_OF_CONTROLS,
    Observed,
    Parts,
    at_most,
    less_mean,
    parts_of_rows,
    parts_of_units,
)
from stratadid.model.noise.sizes import Paths
from stratadid.model.noise.sources import CLUSTER, SOURCES, STRATUM, source_rows
from stratadid.model.numerics import ratio, sum_by
from stratadid.panel.container import CrossSections, Observations, Panel
from stratadid.panel.sample import until

MOST_BLOCKS = 2000  # more would change a standard deviation by about 2%
ENOUGH_DF = 30  # within cells, without which later cohorts that are controls are compared too
PAIR_DF = 5  # the same for the differences within clusters, under any controls
LEAST_BLOCKS = 3
LEAST_DF = LEAST_BLOCKS - 1  # within cells, without which all donors are compared with each other


class Donors(NamedTuple):
    """What one stratum's untreated outcomes show."""

    parts: Parts
    block: Ints  # (parts,)
    cell: Ints  # (parts,)
    paths: Paths  # the parts, each less the mean of those that it is compared with
    weighted: bool  # whether the units' weights differ


def donors_by_stratum(data: Observations) -> list[Donors]:
    """Take each stratum's untreated outcomes or, if it has too few blocks, those of all strata."""
    block = blocks_of(data)
    w = weights_of(data)
    x = regressors(data)
    _, strata, periods = data.layout.shape
    last = np.append(periods, data.layout.bases)[data.cohort]  # before any response
    if isinstance(data, CrossSections):
        untreated = data.period <= last
    else:
        untreated = _has_two_outcomes(data.outcomes, last)
    mixed = in_several_cohorts(data)
    cell = data.cell
    cells = data.sizes.size
    found = []
    for g in range(strata):
        i = _choose(data, block, data.stratum == g, untreated, mixed)
        codes = block[i] * cells + cell[i]
        if isinstance(data, CrossSections) and data.cluster is None:  # a part is a whole cell
            enough = _spare(cell[i] * periods + data.period[i]) >= LEAST_DF
            codes = cell[i] if enough else np.zeros_like(i)
        codes, part = np.unique(codes, return_inverse=True)
        observed = Observed(data.outcomes[i], x[:, i], w[i], part, data.cohort[i] > 0)
        sources = source_rows(np.array(g))
        if isinstance(data, CrossSections):
            parts = parts_of_rows(observed, data.period[i], periods, sources)
        else:
            y = until(observed.y, last[i])
            parts = parts_of_units(observed._replace(y=y, changing=_changing(data, i)), sources)
        its_block, its_cell = np.divmod(codes, cells)
        paths = _between_parts(data, parts, its_cell, sources)
        found.append(Donors(parts, its_block, its_cell, paths, np.ptp(w[i]) > 1e-9 * w[i].max()))
    return found


def differences(data: Observations, donors: list[Donors]) -> tuple[Paths, Paths]:
    """Return the differences within clusters: between cohorts of a stratum, and between strata."""
    cohorts, strata, _ = data.layout.shape
    own = [each.cell % strata == g for g, each in enumerate(donors)]  # and not another stratum's

    def joined(arrays: list[Any]) -> Any:
        return np.concatenate([x[rows] for x, rows in zip(arrays, own, strict=True)])

    block = joined([each.block for each in donors])
    cell = joined([each.cell for each in donors])
    values = joined([each.parts.values for each in donors])
    exposure = joined([each.parts.exposure for each in donors])
    weight = joined([each.parts.weight for each in donors])
    of_rows = None
    if isinstance(data, CrossSections):
        of_rows = joined([each.parts.row_exposure for each in donors])
    cohort, stratum = np.divmod(cell, strata)

    def less(a: Ints, b: Ints, shared: list[int]) -> Paths:
        left = exposure * ~np.isin(SOURCES, shared)
        pairs = Paths(
            values=values[a] - values[b],
            sources=np.hstack([source_rows(stratum[a]), source_rows(stratum[b])]),
            exposure=np.hstack([left[a], left[b]]),
            df=np.ones(len(a)),
            treated=(cohort[a] > 0) & (stratum[a] != stratum[b]),
            row_exposure=None if of_rows is None else np.hstack([of_rows[a], of_rows[b]]),
        )
        if not len(a):
            return pairs
        kind = (stratum[a] * strata + stratum[b]) * 2 + (cohort[a] > 0)
        group = _comparison_groups(cell[a] * data.sizes.size + cell[b], kind, PAIR_DF)
        return _less_group_means(pairs, group, 1 / (1 / weight[a] + 1 / weight[b]))

    # Neighbours are paired, with the parts that stay untreated longest first.
    order = np.lexsort([-cohort % (cohorts + 1), np.argsort(data.stratum_order)[stratum], block])
    follows = (np.diff(block[order]) == 0) & (np.diff(stratum[order]) == 0)
    of_cohorts = less(order[:-1][follows], order[1:][follows], [CLUSTER, STRATUM])
    leaders = order[np.append(True, ~follows)]
    follows = np.diff(block[leaders]) == 0
    return of_cohorts, less(leaders[:-1][follows], leaders[1:][follows], [CLUSTER])


def _has_two_outcomes(outcomes: Floats, last: Ints) -> Bools:
    """(n,) whether a unit has two outcomes up to its ``last`` period."""
    found = last > 0
    gaps = any_in_row(np.isnan(outcomes))
    found[gaps] = np.isfinite(until(outcomes[gaps], last[gaps])).sum(axis=1) > 1
    return found


def _changing(data: Observations, units: Ints) -> Floats | None:
    if isinstance(data, Panel) and data.changes and data.covariates_by_period is not None:
        return data.covariates_by_period[units, :, -data.changes :]
    return None


def in_several_cohorts(data: Observations) -> Bools:
    """(n,) whether a unit's block holds several cohorts."""
    if data.cluster is None:
        return np.zeros(len(data.cohort), dtype=bool)
    block = data.cluster
    some_cohort = np.zeros(block.max() + 1, dtype=np.int64)
    some_cohort[block] = data.cohort
    return (np.bincount(block, data.cohort != some_cohort[block]) > 0)[block]


def _choose(
    data: Observations, block: Ints, stratum: Bools, untreated: Bools, mixed: Bools
) -> Ints:
    never = data.cohort == 0
    members = stratum & untreated
    if np.count_nonzero(np.bincount(block[members & never])) >= PLENTY_OF_CONTROLS:
        members &= never | mixed
    most = MOST_ROWS if isinstance(data, CrossSections) and data.cluster is None else MOST_BLOCKS
    for candidates in (members, untreated):
        blocks = np.flatnonzero(np.bincount(block[candidates]))
        if len(blocks) >= LEAST_BLOCKS:
            kept = np.zeros(block.max() + 1, dtype=bool)
            kept[at_most(most, blocks)] = True
            return np.flatnonzero(candidates & kept[block])
    what = "units" if data.cluster is None else "clusters"
    raise PanelError(
        f"The sandwich posterior learns the noise from untreated {what}, and needs {LEAST_BLOCKS} "
        "that have two periods without treatment."
        + (" Use a finer cluster=, or leave it out." if data.cluster is not None else "")
    )


def _between_parts(data: Observations, parts: Parts, cell: Ints, sources: Ints) -> Paths:
    paths = Paths(
        values=parts.values,
        sources=np.tile(sources, (len(cell), 1)),
        exposure=parts.exposure,
        df=np.ones(len(cell)),
        treated=cell >= len(data.layout.strata),
        row_exposure=parts.row_exposure,
    )
    if isinstance(data, CrossSections) and data.cluster is None:  # each part is a whole cell
        return paths._replace(values=np.full(paths.values.shape, np.nan))
    enough = ENOUGH_DF if data.not_yet_treated else LEAST_DF
    group = _comparison_groups(cell, 0 * cell, enough)
    if _spare(group) < LEAST_DF:
        group = 0 * cell
    paths = _less_group_means(paths, group, parts.weight)
    df = paths.df.sum()
    left = max(df - parts.leverage, 0.5) / df  # by the covariates' slopes
    return paths._replace(values=paths.values / np.sqrt(left), df=paths.df * left)


def _spare(group: Ints) -> int:
    """Return the degrees of freedom that are left once each group has its mean."""
    return len(group) - int(np.count_nonzero(np.bincount(group)))


def _comparison_groups(cell: Ints, kind: Ints, enough: int) -> Ints:
    """Number the groups within which paths are compared.

    They are the cells. If those give too few degrees of freedom, the paths that are alone in their
    cells are compared with the others of their ``kind``.
    """
    _, group, size = np.unique(cell, return_inverse=True, return_counts=True)
    if _spare(group) >= enough:
        return group
    return np.unique(np.where(size[group] > 1, group, len(size) + kind), return_inverse=True)[1]


def _less_group_means(paths: Paths, group: Ints, weight: Floats) -> Paths:
    """Take from each path the weighted mean of its group, and adjust its exposures."""
    count = group.max() + 1
    seen = np.isfinite(paths.values)
    free_level = paths.row_exposure is None
    # A mean of levels would jump whenever a path is missing, so a panel's changes are averaged.
    values = np.diff(_interpolated(paths.values)) if free_level else paths.values
    present = np.isfinite(values)
    values = np.where(present, values, 0)
    weights = present * weight[:, None]
    means = ratio(sum_by(group, weights * values, count), sum_by(group, weights, count))
    members = sum_by(group, present * 1.0, count)[group]
    compared = present & (members > 1)

    # The exposures allow for the mean of the whole group. That of fewer members takes out more.
    df = 1 - 1 / np.bincount(group)[group]
    factor = np.sqrt(ratio(df[:, None] * members, members - 1))
    values = (values - means[group]) * factor * compared
    of_rows = paths.row_exposure
    if of_rows is None:
        edge = np.zeros((len(values), 1), dtype=bool)
        values = np.hstack([edge, values.cumsum(axis=1)])
        compared = np.hstack([edge, compared]) | np.hstack([compared, edge])
    else:
        flat = less_mean(of_rows.reshape(len(group), -1), group, weight)
        of_rows = flat.reshape(of_rows.shape)
    return paths._replace(
        values=np.where(seen & compared, values, np.nan),
        exposure=less_mean(paths.exposure, group, weight),
        df=df,
        row_exposure=of_rows,
    )


def _interpolated(values: Floats) -> Floats:
    """Fill each path's gaps with straight lines. It stays NaN before it starts and once it ends."""
    seen = np.isfinite(values)
    if seen.all():
        return values
    t = np.arange(values.shape[1])
    before = np.maximum.accumulate(np.where(seen, t, 0), axis=1)
    after = np.minimum.accumulate(np.where(seen, t, t[-1])[:, ::-1], axis=1)[:, ::-1]
    start, end = (np.take_along_axis(values, at, axis=1) for at in (before, after))
    return start + (end - start) * ratio(t - before, after - before)

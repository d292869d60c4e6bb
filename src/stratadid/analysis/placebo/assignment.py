"""Placebo studies: real noise, false cohorts and known effects."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.random import Generator

from stratadid.analysis.placebo.trials import Trial
from stratadid.arrays import Floats, Ints
from stratadid.errors import PanelError
from stratadid.model.design import treated_periods
from stratadid.model.levels import treated_outcomes
from stratadid.model.scale import noise_variance
from stratadid.notes import Note
from stratadid.panel.container import CrossSections, Observations, Panel
from stratadid.panel.options import Division
from stratadid.panel.strata import stratify
from stratadid.seeds import Seed

MAX_FALSE_COHORTS = 3
LEAST_CONTROLS = 2
FALL = 0.1  # of the first stratum's outcomes in each period, if effects are proportional
SMALL_POOL = 15  # units or clusters


@dataclass(frozen=True)
class Assignment:
    """How false treatment is given out."""

    # Units in each cell (in cross-sections, in each period) or, if there are clusters, whole
    # clusters in each cohort. One number serves every cohort. With none, five units or one cluster.
    treated: tuple[int, ...] = ()
    # The share of treated units that respond, by ATT / share. Below 1, the effects are skewed.
    responders: float = 1.0
    # The SD between clusters of a factor, of mean 1, on the effects. The truth is then the mean
    # effect of the units that are treated.
    cluster_effects: float = 0.0
    # The log odds of treatment that one SD of the first covariate adds.
    selection: float = 0.0
    # Whether effects multiply the outcomes, which keeps those from turning negative.
    proportional: bool = False


def untreated_pool(panel: Panel | CrossSections, division: Division) -> Panel | CrossSections:
    """Stratify the never-treated among themselves, and keep some of the real adoption dates."""
    pool = panel.select(panel.cohort == 0)
    no_cohorts = replace(pool.layout, starts=())
    pool = replace(pool, layout=no_cohorts, needs_overlap=False, treated_in_table=None)
    pool = stratify(pool, division)
    starts = panel.layout.starts
    kept = np.unique(np.linspace(0, len(starts) - 1, MAX_FALSE_COHORTS).round().astype(int))
    cluster = None if pool.cluster is None else pd.factorize(pool.cluster)[0]
    layout = replace(pool.layout, starts=tuple(starts[k] for k in kept))
    count, what = (len(pool.units), "units") if cluster is None else (cluster.max() + 1, "clusters")
    text = (
        f"There are only {count} never-treated {what}. The assignments reuse the same few, so the "
        "coverage below is much less certain than its Monte Carlo error says."
    )
    few = (Note("small_pool", text, warn=True),) if count < SMALL_POOL else ()
    return replace(pool, layout=layout, cluster=cluster, notes=pool.notes + few)


def known_effects(pool: Panel | CrossSections) -> Floats:
    """Return ATTs that fall each period by sqrt(v) / (2 g), with v the variance of a change."""
    exposure = np.cumsum(treated_periods(pool.layout), axis=2)
    rank = np.arange(1, len(pool.layout.strata) + 1)[:, None]
    variance = noise_variance(pool) if isinstance(pool, Panel) else 2 * pool.outcomes.var()
    return -np.sqrt(variance) * exposure / (2 * rank)


def proportional_effects(pool: Panel | CrossSections) -> Floats:
    """Return the shares by which outcomes change, if they fall each period by FALL / g."""
    exposure = np.cumsum(treated_periods(pool.layout), axis=2)
    rank = np.arange(1, len(pool.layout.strata) + 1)[:, None]
    return (1 - FALL / rank) ** exposure - 1


def placebo_trials(
    pool: Panel | CrossSections, assignment: Assignment, replications: Iterable[int], seed: Seed
) -> Iterator[Trial]:
    """Give the pool false cohorts, once for each replication, and add the known effects."""
    counts = treated_counts(pool, assignment)
    truth = proportional_effects(pool) if assignment.proportional else known_effects(pool)
    effects = np.concatenate([np.zeros_like(truth[:1]), truth])
    for replication in replications:
        own = seed.at("placebo", *counts, replication)
        rng = own.at("assignment").lottery()
        cohort = _false_cohorts(pool, counts, assignment.selection, rng)
        response = (rng.random(len(cohort)) < assignment.responders) / assignment.responders
        panel, true = replace(pool, cohort=cohort), truth
        if assignment.cluster_effects and pool.cluster is not None:
            factor = rng.normal(1, assignment.cluster_effects, pool.cluster.max() + 1)[pool.cluster]
            response, true = response * factor, truth * _cell_means(panel, factor)[1:, :, None]
        if isinstance(pool, CrossSections):
            added = response * effects[cohort, pool.stratum, pool.period]
        else:
            added = response[:, None] * effects[cohort, pool.stratum]
        if assignment.proportional:
            added = added * pool.outcomes
            true = treated_outcomes(replace(panel, outcomes=added)).means
        yield Trial(replication, replace(panel, outcomes=pool.outcomes + added), true, own)


def _cell_means(panel: Observations, values: Floats) -> Floats:
    weights = np.ones_like(values) if panel.weights is None else panel.weights
    top, total = (np.bincount(panel.cell, v, panel.sizes.size) for v in (weights * values, weights))
    return (top / np.where(total > 0, total, 1)).reshape(panel.sizes.shape)


def treated_counts(pool: Observations, assignment: Assignment) -> Ints:
    """(S,) the units in each false cell or, with clusters, the clusters in each false cohort."""
    cohorts = len(pool.layout.starts)
    treated = assignment.treated or (5 if pool.cluster is None else 1,)
    if len(treated) not in (1, cohorts) or min(treated) < 1:
        raise PanelError(
            f"per_cell= takes one positive number, or one for each of {cohorts} cohorts."
        )
    counts = np.broadcast_to(treated, cohorts)
    if pool.cluster is None:
        sizes = np.bincount(_packs(pool))
        available, what = sizes[sizes > 0].min(), "units in the smallest stratum"
    else:
        available, what = pool.cluster.max() + 1, "clusters"
    if available < counts.sum() + LEAST_CONTROLS:
        raise PanelError(
            f"A placebo with {cohorts} false cohorts needs {counts.sum() + LEAST_CONTROLS} "
            f"never-treated {what}, and there are {available}. Lower per_cell=."
        )
    return counts


def _packs(pool: Observations) -> Ints:
    """(n,) the groups within which units are dealt: strata and, in cross-sections, periods."""
    period = pool.period if isinstance(pool, CrossSections) else 0
    return np.argsort(pool.stratum_order)[pool.stratum] * len(pool.layout.periods) + period


def _false_cohorts(pool: Observations, counts: Ints, selection: float, rng: Generator) -> Ints:
    def deal(size: int) -> Ints:
        return rng.permutation(
            np.repeat(np.arange(len(counts) + 1), [size - counts.sum(), *counts])
        )

    if pool.cluster is not None:
        return deal(pool.cluster.max() + 1)[pool.cluster]
    cohort, packs = np.zeros_like(pool.cohort), _packs(pool)
    for units in (np.flatnonzero(packs == pack) for pack in np.unique(packs)):
        cohort[units] = deal(len(units))
        if selection:  # the same cohorts go to the units that a Gumbel race puts first
            x, dealt = pool.covariates[units, 0], cohort[units]
            race = selection * x / x.std() + rng.gumbel(size=len(x))
            cohort[units[np.argsort(-race)]] = dealt[np.argsort(dealt == 0, kind="stable")]
    return cohort

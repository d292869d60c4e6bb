"""Chains of the robust model."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from stratadid.arrays import Floats
from stratadid.model.chains import Advance, Sampling, run_chains
from stratadid.model.compiled import entry_point, routine
from stratadid.model.elimination import copy
from stratadid.model.increments import draw_increments
from stratadid.model.robust.data import Data
from stratadid.model.robust.matrices import add_scaled
from stratadid.model.robust.means import cell_likelihoods, summarise_groups
from stratadid.model.robust.missing import draw_missing
from stratadid.model.robust.noise import (
    draw_cohort_scales,
    draw_covariances,
    draw_df,
    draw_weights,
    measure_distances,
)
from stratadid.model.robust.prior import Prior
from stratadid.model.robust.shocks import (
    draw_shock_variances,
    draw_shocks,
    shift_common_shocks,
)
from stratadid.model.robust.state import COMMON, Scratch, State, allocate_scratch, initial_state
from stratadid.seeds import Seed


class Draws(NamedTuple):
    """What is kept. All but the last have leading axes (chains, draws)."""

    increments: Floats
    df: Floats  # (..., 1)
    cohort_precision: Floats
    variances: Floats  # (..., G, T - 1) the diagonal of Sigma_g
    shock_structure: Floats
    weight_sums: Floats  # (chains, n)


def sample(data: Data, prior: Prior, df: float | None, sampling: Sampling, seed: Seed) -> Draws:
    """Draw from the posterior."""
    cohorts, strata, steps = shape = prior.increments.shift.shape
    scratch, lead = allocate_scratch(data, cohorts), (sampling.chains, sampling.per_chain)
    shapes = shape, (1,), (cohorts,), (strata, steps), (2, 3)
    draws = Draws._make(
        [*(np.empty(lead + shape) for shape in shapes), np.zeros((lead[0], len(data.unit)))]
    )

    def start_chain(chain: int, rng: Generator) -> Advance:
        state, kept = initial_state(data, cohorts, df, rng), Draws(*(x[chain] for x in draws))
        return lambda start, stop: advance(data, prior, state, scratch, kept, start, stop, rng)

    operations = (len(data.unit) + 4 * len(data.cohort) * steps) * (steps + 4) ** 2
    run_chains(start_chain, sampling, seed, operations)
    return draws


@routine
def sweep(data: Data, prior: Prior, state: State, scratch: Scratch, rng: Generator) -> None:
    """Update every parameter once. A step that integrates one out comes just before its draw."""
    summarise_groups(data, prior, state, scratch)
    cell_likelihoods(data, state, scratch)
    draw_increments(
        prior.increments, prior.first, data.order, scratch.increments, state.increments, rng
    )
    for level in range(2):
        if data.shock_counts[level]:
            draw_shock_variances(data, prior, level, state, scratch, rng)
            draw_shocks(data, prior, level, state, scratch, rng)
            if level == COMMON:
                shift_common_shocks(data, prior, state, scratch, rng)
    draw_missing(data, state, scratch, rng)
    draw_covariances(data, prior, state, scratch, rng)
    measure_distances(data, state, scratch)
    draw_cohort_scales(data, state, scratch, rng)
    if prior.estimate_df:
        draw_df(data, state, scratch, rng)
    draw_weights(data, state, scratch, rng)


@entry_point
def advance(
    data: Data,
    prior: Prior,
    state: State,
    scratch: Scratch,
    kept: Draws,
    start: int,
    stop: int,
    rng: Generator,
) -> None:
    """Run sweeps ``start`` to ``stop - 1`` of one chain, keeping those numbered 0 and up."""
    for draw in range(start, stop):
        sweep(data, prior, state, scratch, rng)
        if draw >= 0:
            _keep(state, kept, draw)


@routine
def _keep(state: State, kept: Draws, draw: int) -> None:
    copy(state.increments, kept.increments[draw])
    copy(state.df, kept.df[draw])
    copy(state.cohort_precision, kept.cohort_precision[draw])
    copy(state.shock_structure, kept.shock_structure[draw])
    for g, covariance in enumerate(state.covariance):
        for t in range(len(covariance)):
            kept.variances[draw, g, t] = covariance[t, t]
    add_scaled(kept.weight_sums, state.weights, 1.0)

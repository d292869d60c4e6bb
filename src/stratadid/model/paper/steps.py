"""One Gibbs sweep of the paper's model (appendix S1.1), on sufficient statistics.

`reference` has the same steps unit by unit, as the appendix writes them.
"""

import math
from typing import NamedTuple

from numpy import uint64
from numpy.random import Generator

from stratadid.arrays import Floats, Ints
from stratadid.model.compiled import by_reference, kernel
from stratadid.model.elimination import dot, draw_normal
from stratadid.model.increments import Factors, Workspace, draw_increments
from stratadid.model.paper.long_panels import Cells, XiPrior, draw_long_increments
from stratadid.model.paper.statistics import Statistics


class Prior(NamedTuple):
    """The hyperparameters in the form that the steps use."""

    first: Ints  # (S + 1,)
    increments: Factors
    phi_precision: Floats  # (S + 1, K, K)
    phi_shift: Floats  # (S + 1, K) precision times mean
    a_bar: Floats  # (S + 1, T + 1) a + n_s, which no draw changes
    b: Floats  # (S + 1, T + 1)
    xi: XiPrior  # empty for a short panel


class State(NamedTuple):
    """The current draw. Steps overwrite it, since allocating would cost more than they do."""

    increments: Floats  # (S + 1, G, T - 1)
    phi: Floats  # (S + 1, K)
    precisions: Floats  # (S + 1, T + 1) the inverses of sigma^2_s1, ..., sigma^2_sT and D_s
    b_bar: Floats  # (S + 1, T + 1) of the conditionals from which those were drawn
    alpha: Floats  # (R,)


class Scratch(NamedTuple):
    """Memory that the steps reuse."""

    increments: Workspace  # empty for a long panel
    cells: Cells  # empty for a short one
    phi_system: Floats  # (K + 1, K + 1)
    periods: Floats  # (T,)


@kernel
def sweep(data: Statistics, prior: Prior, state: State, scratch: Scratch, rng: Generator) -> None:
    """Update every parameter once."""
    if len(prior.xi.mean):
        draw_long_increments(
            by_reference(data),
            prior.increments,
            by_reference(prior.xi),
            prior.first,
            state.phi,
            state.precisions,
            by_reference(scratch.cells),
            state.increments,
            rng,
        )
    else:
        work = scratch.increments
        for s in range(len(data.sizes)):
            _marginalised_likelihood(data, s, state, scratch)
        draw_increments(prior.increments, prior.first, data.order, work, state.increments, rng)
    for s in range(len(data.sizes)):
        draw_alpha(data, prior, s, state, scratch, rng)
        draw_phi(data, prior, s, state, scratch, rng)
        draw_variances(data, prior, s, state, rng)


@kernel
def _marginalised_likelihood(data: Statistics, s: int, state: State, scratch: Scratch) -> None:
    """Form n_sg R_0'L'Lambda^-1 L R_0 and R_0'L'Lambda^-1 sum(y - 1 w'phi) for cohort s.

    Lambda^-1 comes from the Sherman-Morrison formula, and L' turns a vector into its tail sums.
    """
    cells, tail, precision = scratch.increments.likelihood, scratch.periods, state.precisions[s]
    periods = len(tail)
    total = 0.0
    for t in range(periods - 1, -1, -1):
        total += precision[t]
        tail[t] = total
    alpha_variance = 1.0 / (precision[periods] + total)
    for g in range(data.sizes.shape[1]):
        level = dot(data.covariate_sums[s, g], state.phi[s])
        weighted = 0.0
        for t in range(periods - 1, 0, -1):
            weighted += precision[t] * (data.outcome_sums[s, g, t] - level)
            cells.shift[s, g, t - 1] = weighted
        weighted += precision[0] * (data.outcome_sums[s, g, 0] - level)
        for i in range(periods - 1):
            absorbed = alpha_variance * tail[i + 1]
            cells.shift[s, g, i] -= absorbed * weighted
            left = data.sizes[s, g] * (1.0 - absorbed)
            for j in range(i, periods - 1):
                cells.precision[s, g, i, j] = left * tail[j + 1]


@kernel
def draw_alpha(
    data: Statistics, prior: Prior, s: int, state: State, scratch: Scratch, rng: Generator
) -> None:
    """Draw alpha for each pseudo-unit (S1.1.2), and sum the squared errors into b_bar.

    The alphas of the all-zero pseudo-units are N(0, 1 / B). They matter only through their sum of
    squares, which is one scaled chi-square and the same for every variance.
    """
    precision, b_bar, periods = state.precisions[s], state.b_bar[s], len(scratch.periods)
    total = 0.0
    for t in range(periods + 1):
        total += precision[t]
    variance = 1.0 / total
    spread = math.sqrt(variance)
    unseen = 2.0 * rng.standard_gamma(0.5 * data.remainder[s]) * variance
    for t in range(periods + 1):
        b_bar[t] = prior.b[s, t] + unseen
    for r in _pseudo_units(data, s):
        residual = data.outcomes[r]
        if data.loading[r]:
            residual = scratch.periods
            _subtract_mean_path(data, s, r, state.increments, residual)
        weighted = precision[periods] * dot(data.covariates[r], state.phi[s])
        weighted += dot(residual, precision)
        alpha = state.alpha[r] = variance * weighted + spread * rng.standard_normal()
        for t in range(periods):
            b_bar[t] += (residual[t] - alpha) ** 2


@kernel
def draw_phi(
    data: Statistics, prior: Prior, s: int, state: State, scratch: Scratch, rng: Generator
) -> None:
    """Draw phi_s, the slopes of alpha on the covariates (S1.1.3)."""
    system, k, inverse_d = scratch.phi_system, state.phi.shape[1], state.precisions[s, -1]
    for i in range(k):
        for j in range(i, k):
            system[i, j] = prior.phi_precision[s, i, j] + inverse_d * data.gram[s, i, j]
        total = 0.0
        for r in _pseudo_units(data, s):
            total += data.covariates[r, i] * state.alpha[r]
        system[i, k] = prior.phi_shift[s, i] + inverse_d * total
    system[k, k] = 0.0
    draw_normal(system, state.phi[s], rng)


@kernel
def draw_variances(data: Statistics, prior: Prior, s: int, state: State, rng: Generator) -> None:
    """Draw each sigma^2_st (S1.1.2) and D_s (S1.1.3) from InvGam(a_bar / 2, b_bar / 2)."""
    b_bar = state.b_bar[s]
    squares = b_bar[-1]
    for r in _pseudo_units(data, s):
        squares += (state.alpha[r] - dot(data.covariates[r], state.phi[s])) ** 2
    b_bar[-1] = squares
    for t in range(len(b_bar)):
        state.precisions[s, t] = 2.0 * rng.standard_gamma(0.5 * prior.a_bar[s, t]) / b_bar[t]


@kernel
def _subtract_mean_path(data: Statistics, s: int, r: int, increments: Floats, out: Floats) -> None:
    """Write y - L R_0 (eta + xi) for pseudo-unit r."""
    g, path = uint64(data.stratum[r]), 0.0
    out[0] = data.outcomes[r, 0]
    for t in range(len(out) - 1):
        path += increments[0, g, t] + (increments[s, g, t] if s else 0.0)
        out[t + 1] = data.outcomes[r, t + 1] - data.loading[r] * path


@kernel
def _pseudo_units(data: Statistics, s: int) -> range:
    """Unsigned indices need no test for wrapping round."""
    return range(uint64(data.bounds[s]), uint64(data.bounds[s + 1]))

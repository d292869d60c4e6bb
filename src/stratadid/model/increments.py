"""The mean structure that both models share (paper, sections 2.2 to 2.4).

The mean of cell (s, g) moves from one period to the next by eta_g + xi_sg. Both are kept in one
array of *increments* with shape (S + 1, G, T - 1): eta in row 0 and xi in the rows below. Under
pre-treatment parallel trends the elements of xi before adoption are zero, and the rest are gamma.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64
from numpy.random import Generator

from stratadid.arrays import Floats, Ints
from stratadid.model.compiled import kernel
from stratadid.model.elimination import draw_eliminated, draw_normal, eliminate
from stratadid.panel.container import Layout

LONG_PANEL = 12  # periods, from which the samplers take steps that would not pay in a short one


class Factors(NamedTuple):
    """For each cell, a Gaussian factor exp(shift'x - x' precision x / 2) in T - 1 increments."""

    precision: Floats  # (S + 1, G, T - 1, T - 1); only the upper triangle is read
    shift: Floats  # (S + 1, G, T - 1)


class Workspace(NamedTuple):
    """Scratch memory for `draw_increments`."""

    likelihood: Factors  # of each cell's eta + xi; the caller fills it
    cell_systems: Floats  # (S + 1, 2T - 1, 2T - 1) in the unknowns (xi_sg, eta_g)
    eta_system: Floats  # (T, T)
    unknowns: Floats  # (2T - 2,) xi_sg, then eta_g


def empty_factors(cohorts: int, strata: int, steps: int) -> Factors:
    """Return factors that carry no information."""
    return Factors(np.zeros((cohorts, strata, steps, steps)), np.zeros((cohorts, strata, steps)))


def workspace(cohorts: int, strata: int, steps: int) -> Workspace:
    """Allocate for increments of shape (cohorts, strata, steps)."""
    return Workspace(
        empty_factors(cohorts, strata, steps),
        np.zeros((cohorts, 2 * steps + 1, 2 * steps + 1)),
        np.zeros((steps + 1, steps + 1)),
        np.zeros(2 * steps),
    )


def first_free(layout: Layout, pre_pt: bool) -> Ints:
    """(S + 1,) the first increment of each cohort that is not fixed at zero: the paper's R_s."""
    return np.array([0, *(start - 1 if pre_pt else 0 for start in layout.starts)], dtype=np.int64)


@kernel
def draw_increments(
    prior: Factors, first: Ints, order: Ints, work: Workspace, increments: Floats, rng: Generator
) -> None:
    """Draw eta and xi (or gamma) as one block: appendix S1.1.1 and S2.1.

    The appendix alternates between the two. Here eta_g is drawn with every xi_sg integrated out,
    and then each xi_sg given eta_g. The cost is still linear in the number of cells.
    """
    cohorts, _, steps = increments.shape
    for g in order:
        _start_eta_system(prior, g, work)
        for s in range(1, cohorts):
            _integrate_out_xi(prior, s, g, first[s], work)
        draw_normal(work.eta_system, increments[0, g], rng)
        for j in range(steps):
            work.unknowns[steps + j] = increments[0, g, j]
        for s in range(1, cohorts):
            draw_eliminated(work.cell_systems[s], first[s], steps, work.unknowns, rng)
            for j in range(first[s], steps):
                increments[s, g, j] = work.unknowns[j]


@kernel
def _start_eta_system(prior: Factors, g: int, work: Workspace) -> None:
    """Combine the prior of eta_g with the never-treated units."""
    system, data = work.eta_system, work.likelihood
    steps = len(system) - 1
    for i in range(steps):
        for j in range(i, steps):
            system[i, j] = prior.precision[0, g, i, j] + data.precision[0, g, i, j]
        system[i, steps] = prior.shift[0, g, i] + data.shift[0, g, i]
    system[steps, steps] = 0.0


@kernel
def _integrate_out_xi(prior: Factors, s: int, g: int, first: int, work: Workspace) -> None:
    """Add what cell (s, g) says about eta_g when xi_sg is unknown."""
    system, eta = work.cell_systems[s], work.eta_system
    precision, shift = work.likelihood.precision[s, g], work.likelihood.shift[s, g]
    steps = uint64(len(shift))  # unsigned indices need no test for wrapping round
    border = steps + steps
    for i in range(steps):
        for j in range(i, steps):
            both = precision[i, j]
            system[i, j] = both + prior.precision[s, g, i, j]
            system[i, steps + j] = system[j, steps + i] = system[steps + i, steps + j] = both
        system[i, border] = shift[i] + prior.shift[s, g, i]
        system[steps + i, border] = shift[i]
    system[border, border] = 0.0
    eliminate(system, first, len(shift))
    for i in range(steps):
        for j in range(i, uint64(len(eta))):
            eta[i, j] += system[steps + i, steps + j]

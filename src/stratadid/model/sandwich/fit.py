"""Draws of the sandwich posterior: each ATT is a t around its estimate."""

from collections.abc import Iterable

import numpy as np
from numpy.random import Generator
from scipy import linalg, special

from stratadid.arrays import Floats, Ints
from stratadid.model.cost import Cost
from stratadid.model.design import design_of
from stratadid.model.posterior import Posterior, Run, Traits
from stratadid.model.sandwich.covariance import Sandwich, root_of
from stratadid.model.sandwich.estimates import VALUES_AT_ONCE
from stratadid.model.sandwich.notes import cell_names
from stratadid.model.specification import Specification
from stratadid.notes import Note, Option
from stratadid.panel.container import Panel
from stratadid.seeds import Seed

FEW_DF = 4  # below this a t has no fourth moment, and a standard deviation says little


def fit(panel: Panel, spec: Specification) -> Posterior:
    """Draw from the posterior under a flat prior, in pairs that mirror each other."""
    sandwich, draws = Sandwich(panel, spec.method), spec.sampling.draws
    found, shape = sandwich.estimates, panel.layout.shape
    notes = (*found.findings.notes(found.estimable), *_notes(panel, spec, sandwich))
    rng = Seed(spec.seed).at("sandwich").generator()
    # Strata are taken by first appearance, so that renaming them changes no draw.
    order = np.arange(found.atts.size).reshape(found.atts.shape)[:, panel.stratum_order].ravel()
    errors = _normal_draws(sandwich.roots(), order, sandwich.unit, (draws + 1) // 2, rng)
    _widen_to_t(errors, sandwich.df.ravel(), rng)
    errors, atts = errors.T.reshape(-1, *shape), np.empty((1, draws, *shape))
    np.add(found.atts, errors, out=atts[0, ::2])
    np.subtract(found.atts, errors[: draws // 2], out=atts[0, 1::2])
    traits = Traits(chains=False, around_estimate=True)
    return Posterior(design_of(panel, found.estimable), (Run(atts),), traits, notes, found.atts)


def cost(panel: Panel, spec: Specification) -> Cost:
    """Forecast the working memory and the time of `fit`."""
    cohorts, strata, periods = panel.layout.shape
    units, width = len(panel.cohort), periods + panel.covariates.shape[1]
    joint = periods * (1 if panel.cluster is None else strata)  # increments borrowed together
    by_cell = (cohorts + 1) * strata * periods * (periods + 16 * cohorts)
    values = 5 * units * width + by_cell + 6 * joint**2 + 8 * VALUES_AT_ONCE
    entries = (units + cohorts * periods) * cohorts * joint
    products = entries * min(spec.sampling.draws, cohorts * joint) + 10 * cohorts * joint**3
    return Cost(8.0 * values, 1e-7 * entries + 1e-10 * products)


def _normal_draws(
    roots: Iterable[tuple[Ints, Floats]], order: Ints, unit: float, count: int, rng: Generator
) -> Floats:
    """Return (ATTs, count) draws with exactly the right variances and, if few, covariances."""
    size = len(order)
    if 4 * size <= count:
        covariance = np.zeros((size, size))
        for columns, root in roots:
            covariance[np.ix_(columns, columns)] += root.T @ root
        z = rng.standard_normal((size, count))
        wanted, drawn = root_of(covariance[np.ix_(order, order)]), root_of(z @ z.T / count)
        return linalg.solve_triangular(drawn, wanted).T[np.argsort(order)] @ z
    # Single precision halves the time, and its error is far below that of Monte Carlo.
    total, variance = np.zeros((size, count), dtype=np.float32), np.zeros(size)
    for columns, root in roots:
        variance[columns] += np.einsum("ij,ij->j", root, root)
        root = root_of(root.T @ root) if len(root) > 4 * len(columns) else root
        single = rng.standard_normal((len(root), count), dtype=np.float32)
        total[columns] += (root / unit).astype(np.float32).T @ single
    draws = total.astype(np.float64)
    drawn = np.einsum("ij,ij->i", draws, draws) / count
    draws *= np.sqrt(variance / np.where(drawn > 0, drawn, 1))[:, None]
    return draws


def _widen_to_t(draws: Floats, df: Floats, rng: Generator) -> None:
    """Multiply each row by sqrt(df / chi-squared), at one quantile for all rows of a draw."""
    count = draws.shape[1]
    scores = special.ndtri((rng.permutation(count) + 0.5) / count)
    knots = np.linspace(scores.min(), scores.max(), 33)
    levels, level = np.unique(np.round(500 / df) / 500, return_inverse=True)  # of 1 / df
    for k in np.flatnonzero(levels):
        logs = -np.log(special.chdtri(1 / levels[k], special.ndtr(knots)) * levels[k]) / 2
        draws[level == k] *= np.exp(np.interp(scores, knots, logs))


def _notes(panel: Panel, spec: Specification, sandwich: Sandwich) -> Iterable[Note]:
    if spec.method is not None and not panel.covariates.size:
        text = "Without covariates, the three methods are one estimator."
        yield Note("method_unused", text, False, (), "{} has no effect.", (Option("method"),))
    estimable = sandwich.estimates.estimable
    findings = {
        "zero_error": (
            np.array([[noise.silent] for noise in sandwich.noise]),
            "The controls' outcomes all change alike, so there is no noise to borrow, and these "
            "cells' intervals may have no width",
        ),
        "shocks_unknown": (
            np.array([[noise.unsure] for noise in sandwich.noise]),
            "Each control cluster has one unit, so none shows how much noise a cluster's units "
            "share. They are taken to share all of it, and these cells' intervals may be too wide",
        ),
        "one_cluster_cells": (
            ((sandwich.blocks == 1) & (panel.sizes > 1))[1:, :, None],
            "These cells lie in one cluster each, so their intervals take that cluster to be as "
            "noisy as the controls' would be at its size",
        ),
    }
    for kind, (where, text) in findings.items():
        if (where & estimable).any():
            yield Note(kind, f"{text}: {cell_names(panel.layout, where & estimable)}.", warn=True)
    frail = sandwich.df < FEW_DF
    if frail.any():
        what = "units" if panel.cluster is None else "clusters"
        yield Note(
            "few_degrees_of_freedom",
            f"So few {what} show the noise that some ATTs have under {FEW_DF} degrees of freedom: "
            f"{cell_names(panel.layout, frail)}. Read their intervals, which allow for that, and "
            "not their standard deviations.",
            warn=True,
        )

"""Draws of the sandwich posterior: each ATT is a t around its estimate."""

from collections.abc import Iterable

import numpy as np
from numpy.random import Generator
from scipy import linalg, special

from stratadid.arrays import Floats, Ints
from stratadid.model.cost import Cost
from stratadid.model.design import design_of
from stratadid.model.paths import cholesky, ratio
from stratadid.model.posterior import Posterior, Run, Traits
from stratadid.model.sandwich.covariance import Sandwich
from stratadid.model.sandwich.doubts import doubts
from stratadid.model.sandwich.estimates import working_values
from stratadid.model.sandwich.history import use_history
from stratadid.model.specification import Specification
from stratadid.model.spread import spread_of
from stratadid.panel.container import CrossSections, Panel
from stratadid.seeds import Seed


def fit(data: Panel | CrossSections, spec: Specification) -> Posterior:
    """Draw from the posterior under a flat prior, in pairs that mirror each other."""
    sandwich, draws = Sandwich(data, spec.method), spec.sampling.draws
    found, shape = sandwich.estimates, data.layout.shape
    notes = (*found.findings.notes(found.estimable), *doubts(data, spec, sandwich))
    rng = Seed(spec.seed).at("sandwich").generator()
    # Strata are taken by first appearance, so that renaming them changes no draw.
    order = np.arange(found.atts.size).reshape(shape)[:, data.stratum_order].ravel()
    unit = float(np.sqrt(sandwich.variance.max())) or 1.0
    errors = _normal_draws(sandwich.roots(), order, unit, (draws + 1) // 2, rng)
    centre, history = found.atts, None
    if spec.pre_pt:
        centre, history = use_history(data, sandwich, errors.reshape(*shape, -1))
    _widen_to_t(errors, sandwich.df.ravel(), rng)
    errors, atts = errors.T.reshape(-1, *shape), np.empty((1, draws, *shape))
    np.add(centre, errors, out=atts[0, ::2])
    np.subtract(centre, errors[: draws // 2], out=atts[0, 1::2])
    shown = ratio(sandwich.own_share.sum(axis=2), (sandwich.own_df > 0).sum(axis=2))
    return Posterior(
        design=design_of(data, found.estimable),
        runs=(Run(atts),),
        traits=Traits(chains=False, around_estimate=True, whole_history=bool(spec.pre_pt)),
        notes=notes,
        centre=centre,
        spread=spread_of(data, spec.seed)._replace(shown=shown, excess=sandwich.excess),
        history=history,
    )


def cost(data: Panel | CrossSections, spec: Specification) -> Cost:
    """Forecast the working memory and the time of `fit`."""
    cohorts, strata, periods = data.layout.shape
    cells = (cohorts + 1) * strata
    by_cell = cells * periods * (5 * periods + 16 * cohorts) + 4 * cells**2
    # The ATTs of a cohort that one block enters.
    joint = periods * (1 if data.cluster is None else strata)
    entries = (data.outcomes.size + cohorts * periods**2) * cohorts * joint / periods
    products = entries * min(spec.sampling.draws, cohorts * joint) + 400 * strata * periods**3
    return Cost(8.0 * (working_values(data) + by_cell), 1e-7 * entries + 1e-10 * products)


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
        wanted, drawn = cholesky(covariance[np.ix_(order, order)]), cholesky(z @ z.T / count)
        return linalg.solve_triangular(drawn.T, wanted.T).T[np.argsort(order)] @ z
    # Single precision halves the time, and its error is far below that of Monte Carlo.
    total, variance = np.zeros((size, count), dtype=np.float32), np.zeros(size)
    for columns, root in roots:
        variance[columns] += np.einsum("ij,ij->j", root, root)
        root = cholesky(root.T @ root).T if len(root) > 4 * len(columns) else root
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

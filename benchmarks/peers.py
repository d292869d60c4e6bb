"""The same posteriors in PyMC, for nutpie to sample. Needs the `benchmark` extra."""

import time
from collections.abc import Callable

import numpy as np
import nutpie
import pymc as pm
import pytensor.tensor as pt

from stratadid.arrays import Floats
from stratadid.model.design import design_of
from stratadid.model.paper.statistics import summarise
from stratadid.model.priors import FixedPrior
from stratadid.model.robust import prior as constants
from stratadid.model.robust.data import arrange
from stratadid.model.robust.estimate import increment_variance
from stratadid.model.scale import noise_variance
from stratadid.panel.container import Panel

# Takes a seed. Returns ATT draws (chains, draws, ATTs), and the CPU seconds that they took.
Runner = Callable[[int], tuple[Floats, float]]
TUNE = 400  # nutpie's default for each chain


def gaussian_model(panel: Panel, prior: FixedPrior, compressed: bool) -> pm.Model:
    """Write the paper's model with alpha integrated out, and Lambda^-1 in closed form.

    The likelihood is a sum over units or, if ``compressed``, over our sampler's pseudo-units.
    """
    (treated, strata, periods), k = panel.layout.shape, panel.covariates.shape[1]
    y, w, s, g, loading = panel.outcomes, panel.covariates, panel.cohort, panel.stratum, 1.0
    if compressed:
        data = summarise(panel)
        y, w, g, loading = data.outcomes, data.covariates, data.stratum, data.loading[:, None]
        s = np.repeat(np.arange(treated + 1), np.diff(data.bounds))
    with pm.Model() as model:
        means = _cell_increments(panel, np.sqrt(prior.variance), 1.0)
        phi = pm.Normal("phi", 0, np.sqrt(prior.variance), shape=(treated + 1, k))
        h = pm.Gamma("precisions", prior.a / 2, prior.b / 2, shape=(treated + 1, periods + 1))
        paths = means @ np.tri(periods, periods - 1, -1).T
        errors = y - loading * paths[s * strata + g] - (phi[s] * w).sum(axis=1)[:, None]
        weighted, total = h[s, :-1] * errors, h.sum(axis=1)
        quadratic = (weighted * errors).sum() - (weighted.sum(axis=1) ** 2 / total[s]).sum()
        log_det = pt.log(total) - pt.log(h).sum(axis=1)
        pm.Potential("likelihood", -(quadratic + (panel.sizes.sum(axis=1) * log_det).sum()) / 2)
    return model


def robust_model(panel: Panel) -> pm.Model:
    """Write the robust model with the weights integrated out, and the shocks non-centred."""
    treated, strata, periods = panel.layout.shape
    scale, steps = np.sqrt(noise_variance(panel)), periods - 1
    data = arrange(panel, scale)
    group = np.repeat(np.arange(len(data.cohort)), np.diff(data.bounds))
    with pm.Model() as model:
        means = _cell_increments(panel, np.sqrt(increment_variance(data)), scale)
        means = means[data.cohort * strata + data.stratum]
        for level, count in enumerate(data.shock_counts):
            if count:
                root = pt.linalg.cholesky(_structured_covariance(f"shocks{level}", steps))
                means += (pm.Normal(f"unit_shocks{level}", shape=(count, steps)) @ root.T)[
                    data.owner[level]
                ]
        df = 1 + pm.HalfFlat("df_less_one", initval=3)
        pm.Potential("df_prior", pt.log(df) - constants.DF_RATE * df)
        b = pm.Gamma("b", constants.POOL_SHAPE, constants.POOL_SHAPE)
        rho = pm.Gamma("rho", constants.COHORT_SHAPE, constants.COHORT_SHAPE * b, shape=treated)
        rho = pt.concatenate([[1.0], rho])[data.cohort[group]]
        errors = np.diff(data.outcomes, axis=1) - means[group]
        constant = pt.gammaln((df + steps) / 2) - pt.gammaln(df / 2) - steps / 2 * pt.log(df)
        for g in range(strata):
            rows, (root, log_det) = (
                np.flatnonzero(data.stratum[group] == g),
                _wishart_root(g, steps),
            )
            distance = rho[rows] * ((errors[rows] @ root) ** 2).sum(axis=1)
            terms = steps / 2 * pt.log(rho[rows]) - (df + steps) / 2 * pt.log1p(distance / df)
            pm.Potential(f"likelihood{g}", terms.sum() + len(rows) * (constant + log_det))
    return model


def _structured_covariance(name: str, steps: int) -> pt.TensorVariable:
    sd = pm.HalfStudentT(name, nu=constants.COMPONENT_DF, sigma=1, shape=3)
    return (sd[:, None, None] ** 2 * constants.covariance_shapes(steps)).sum(axis=0)


def _wishart_root(g: int, steps: int) -> tuple[pt.TensorVariable, pt.TensorVariable]:
    """Return a root of Sigma_g^-1 and its log determinant. It is centred, as the data fix it."""
    m = steps + 1 + pm.LogNormal(f"strength{g}", np.log(steps + 1), constants.STRENGTH_LOG_SD)
    rate = m * _structured_covariance(f"structure{g}", steps)
    log_diagonal, below = (
        pm.Flat(f"diagonal{g}", shape=steps),
        pm.Flat(f"below{g}", shape=steps * (steps - 1) // 2),
    )
    root = pt.diag(pt.exp(log_diagonal))[np.tril_indices(steps, -1)].set(below)
    k = np.arange(steps)
    normaliser = m * (pt.log(pt.diag(pt.linalg.cholesky(rate))).sum() - steps / 2 * np.log(2))
    normaliser -= pt.gammaln((m - k) / 2).sum()
    kernel = ((m - k) * log_diagonal).sum() - ((rate @ root) * root).sum() / 2  # with the Jacobian
    pm.Potential(f"wishart{g}", normaliser + kernel)
    return root, log_diagonal.sum()


def _cell_increments(panel: Panel, sd: float, scale: float) -> pt.TensorVariable:
    """Declare eta and xi, record the ATTs, and return eta + xi for each cell."""
    layout, steps = panel.layout, np.arange(panel.outcomes.shape[1] - 1)
    increments = pm.Normal("increments", 0, sd, shape=(*panel.sizes.shape, len(steps)))
    s, g, t = design_of(panel).entries()
    summed = (steps >= np.array(layout.starts)[s, None] - 1) & (steps < t[:, None])
    pm.Deterministic("att", scale * (increments[s + 1, g] * summed).sum(axis=1))
    return pt.concatenate([increments[:1], increments[:1] + increments[1:]]).reshape(
        (-1, len(steps))
    )


def runner(model: pm.Model, draws: int) -> Runner:
    """Compile once, so that the returned function times only the sampling."""
    compiled = nutpie.compile_pymc_model(model)

    def run(seed: int) -> tuple[Floats, float]:
        start = time.process_time()
        trace = nutpie.sample(
            compiled, draws=draws // 4, tune=TUNE, chains=4, cores=1, seed=seed, progress_bar=False
        )
        return trace.posterior["att"].to_numpy(), time.process_time() - start

    return run

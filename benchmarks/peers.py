"""The same posteriors in PyMC, sampled by nutpie. Needs the `benchmark` extra."""

import time
from collections.abc import Callable

import numpy as np
import nutpie
import pymc as pm
import pytensor.tensor as pt

from stratadid.arrays import Floats
from stratadid.effects.array import design_of
from stratadid.model.gaussian.prior import FixedPrior
from stratadid.panel.container import Panel

# Takes a seed. Returns ATT draws (chains, draws, ATTs), and the CPU seconds that they took.
Runner = Callable[[int], tuple[Floats, float]]


def gaussian_model(panel: Panel, prior: FixedPrior) -> pm.Model:
    """Write the paper's model with alpha integrated out, and Lambda^-1 in closed form."""
    (treated, strata, periods), k = panel.layout.shape, panel.covariates.shape[1]
    cohorts, sd, s = treated + 1, np.sqrt(prior.variance), panel.cohort
    with pm.Model() as model:
        means = _cell_increments(
            panel, pm.Normal("increments", 0, sd, shape=(cohorts, strata, periods - 1))
        )
        phi = pm.Normal("phi", 0, sd, shape=(cohorts, k))
        h = 1 / pm.InverseGamma("variances", prior.a / 2, prior.b / 2, shape=(cohorts, periods + 1))
        paths = means @ np.tri(periods, periods - 1, -1).T
        errors = (
            panel.outcomes - paths[panel.cell] - (phi[s] * panel.covariates).sum(axis=1)[:, None]
        )
        weighted, total = h[s, :-1] * errors, h.sum(axis=1)
        quadratic = (weighted * errors).sum() - (weighted.sum(axis=1) ** 2 / total[s]).sum()
        log_det = pt.log(total) - pt.log(h).sum(axis=1)
        pm.Potential("likelihood", -(quadratic + (panel.sizes.sum(axis=1) * log_det).sum()) / 2)
    return model


def _cell_increments(panel: Panel, increments: pt.TensorVariable) -> pt.TensorVariable:
    """Record the ATTs, and return eta + xi for each cell."""
    layout = panel.layout
    steps = np.arange(len(layout.periods) - 1)
    atts = [
        increments[s + 1, g] @ ((steps >= layout.starts[s] - 1) & (steps < t)).astype(float)
        for s, g, t in design_of(panel).entries().T
    ]
    pm.Deterministic("att", pt.stack(atts))
    means = pt.concatenate([increments[:1], increments[:1] + increments[1:]])
    return means.reshape((-1, len(steps)))


def runner(model: pm.Model, draws: int, tune: int) -> Runner:
    """Compile once, so that the returned function times only the sampling."""
    compiled = nutpie.compile_pymc_model(model)

    def run(seed: int) -> tuple[Floats, float]:
        start = time.process_time()
        trace = nutpie.sample(
            compiled, draws=draws // 4, tune=tune, chains=4, cores=1, seed=seed, progress_bar=False
        )
        return trace.posterior["att"].to_numpy(), time.process_time() - start

    return run

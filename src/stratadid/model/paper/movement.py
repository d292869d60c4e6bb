"""How far the overall effect moves from one training split to another.

Given the variances and the trained precisions, which vary little between splits, the posterior mean
is linear in the training units' outcomes. Its variance over splits is then that of a stratified
sample without replacement, and needs no further fit.
"""

import numpy as np

from stratadid.arrays import Bools, Floats, Ints
from stratadid.model.paper.prior import Hyperparameters
from stratadid.model.paper.training import starting_prior
from stratadid.model.posterior import Run
from stratadid.model.priors import TrainingPrior
from stratadid.panel.container import Panel

LEAST_NOISE = 1e-13  # of D: a smaller sigma^2 is lost to rounding, and leaves Lambda singular


def split_sd(
    panel: Panel, training: Bools, trained: Hyperparameters, run: Run, settings: TrainingPrior
) -> float:
    """Return the SD over splits of the posterior mean of the overall effect, strata pooled."""
    trainees, sizes = panel.select(training).sizes, panel.sizes
    phi = run.parameter("phi").mean(axis=(0, 1))
    precisions = [(1 / run.parameter(name)).mean(axis=(0, 1)) for name in ("sigma2", "D")]
    kept = _scores(1 / np.column_stack(precisions))
    held = _scores(trained.b / trained.a)
    start = starting_prior(panel, False, settings)._replace(first=trained.first)

    # A unit's outcomes reach the effect through the likelihood, or else through the prior's mean.
    direct = _times_covariance(trained, sizes - trainees, kept, _overall_loadings(panel))
    pull = np.einsum("sgij,sgj->sgi", trained.increment_precision, direct)
    indirect = _times_covariance(start, trainees, held, pull)
    gain = _on_outcomes(indirect, held) - _on_outcomes(direct, kept)

    levels = (panel.covariates * phi[panel.cohort]).sum(axis=1, keepdims=True)
    terms = np.einsum("it,it->i", panel.outcomes - levels, gain[panel.cohort, panel.stratum])
    n, m = np.maximum(sizes.ravel(), 1), trainees.ravel()
    centred = terms - (np.bincount(panel.cell, terms, len(n)) / n)[panel.cell]
    variances = np.bincount(panel.cell, centred**2, len(n)) / np.maximum(n - 1, 1)
    return float(np.sqrt((m * (n - m) / n) @ variances))


def _overall_loadings(panel: Panel) -> Floats:
    """(S + 1, G, T - 1) the overall effect's loadings on the increments."""
    periods = len(panel.layout.periods)
    t, starts = np.arange(1, periods), np.array([periods, *panel.layout.starts])[:, None]
    total = panel.sizes.sum(axis=1) @ (periods - starts[:, 0])
    return panel.sizes[:, :, None] * ((t >= starts) * (periods - t))[:, None] / total


def _scores(variances: Floats) -> Floats:
    """(S + 1, T - 1, T) R_0'L' Lambda_s^-1, from each cohort's sigma^2_s1, ..., sigma^2_sT, D_s."""
    periods = variances.shape[1] - 1
    of_level = variances[:, -1, None, None]
    of_noise = np.maximum(variances[:, :-1, None], LEAST_NOISE * of_level)
    lambdas = of_noise * np.eye(periods) + of_level
    return np.tri(periods, periods - 1, -1).T @ np.linalg.inv(lambdas)


def _on_outcomes(loadings: Floats, scores: Floats) -> Floats:
    """(S + 1, G, T) turn loadings on the shifts of eta and xi into those on a unit's outcomes."""
    return np.concatenate([loadings[:1], loadings[1:] + loadings[0]]) @ scores


def _times_covariance(prior: Hyperparameters, sizes: Ints, scores: Floats, x: Floats) -> Floats:
    """Multiply ``x`` (S + 1, G, T - 1) by the increments' posterior covariance, given variances."""
    steps = x.shape[2]
    unit = scores @ np.tri(steps + 1, steps, -1)
    product = np.zeros_like(x)
    for g in range(x.shape[1]):
        data = sizes[:, g, None, None] * unit
        system, shift, solved = prior.increment_precision[0, g] + data.sum(axis=0), x[0, g], {}
        for s in range(1, len(x)):
            free = slice(prior.first[s], None)
            own = (prior.increment_precision[s, g] + data[s])[free, free]
            solved[s] = np.linalg.solve(own, np.column_stack([x[s, g, free], data[s, free]]))
            explained = data[s, free].T @ solved[s]
            system, shift = system - explained[:, 1:], shift - explained[:, 0]
        product[0, g] = np.linalg.solve(system, shift)
        for s, part in solved.items():
            product[s, g, prior.first[s] :] = part[:, 0] - part[:, 1:] @ product[0, g]
    return product

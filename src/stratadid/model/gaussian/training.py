"""The trained prior (paper, section 3.3). docs/model.md gives the reasons for each choice."""

import numpy as np

from stratadid.arrays import Bools, Floats
from stratadid.model.chains import Sampling
from stratadid.model.gaussian.prior import (
    FixedPrior,
    Hyperparameters,
    TrainingPrior,
    fixed_hyperparameters,
)
from stratadid.model.gaussian.sampler import match_gamma, posterior_shapes, sample
from stratadid.model.gaussian.statistics import summarise
from stratadid.model.scale import noise_variance
from stratadid.panel.container import Panel
from stratadid.seeds import Seed

# The training run's length is fixed, so that asking for more draws does not change the prior.
TRAINING_DRAWS = 4000
DIFFUSE_PHI = 100.0  # the prior variance of phi, in units of mean(y^2) / mean(w^2)


def starting_prior(panel: Panel, pre_pt: bool, settings: TrainingPrior) -> Hyperparameters:
    """Return the weak prior under which the training units are fitted."""
    v = noise_variance(panel)
    weak = FixedPrior(variance=settings.increment_scale * v, a=1, b=settings.variance_scale * v)
    ratio = np.square(panel.outcomes).mean() / np.square(panel.covariates).mean(axis=0)
    return fixed_hyperparameters(panel, pre_pt, weak, phi_variance=DIFFUSE_PHI * ratio)


def train_prior(
    panel: Panel, training: Bools, pre_pt: bool, settings: TrainingPrior, seed: Seed
) -> Hyperparameters:
    """Fit the training units and match each block's moments. Blocks without any keep the start."""
    prior = starting_prior(panel, pre_pt, settings)
    data = summarise(panel.select(training))
    run = sample(data, prior, Sampling(TRAINING_DRAWS, chains=1), seed.at("training"))
    for s, g in np.argwhere(data.sizes):
        free = slice(prior.first[s], None)
        mean, precision = _match_normal(run.increments[0, :, s, g, free], settings.inflation)
        prior.increment_mean[s, g, free] = mean
        prior.increment_precision[s, g, free, free] = precision
    a, b = match_gamma(posterior_shapes(data, prior), run.b_bar)
    for s in np.flatnonzero(data.sizes.any(axis=1)):
        prior.phi_mean[s], prior.phi_precision[s] = _match_normal(
            run.phi[0, :, s], settings.inflation
        )
        prior.a[s], prior.b[s] = a[s], b[s]
    return prior


def _match_normal(draws: Floats, inflation: float) -> tuple[Floats, Floats]:
    """Return the mean of (draws, size) and the inverse of their inflated covariance."""
    columns = np.ascontiguousarray(draws.T)
    mean = columns.mean(axis=1)
    centred = columns - mean[:, None]
    return mean, np.linalg.inv(inflation * (centred @ centred.T) / (len(draws) - 1))

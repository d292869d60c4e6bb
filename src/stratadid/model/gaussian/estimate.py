"""From a panel and a prior to the posterior of the paper's model."""

from stratadid.arrays import Bools
from stratadid.model.chains import Sampling
from stratadid.model.gaussian.evidence import marginal_likelihood
from stratadid.model.gaussian.prior import (
    FixedPrior,
    Hyperparameters,
    TrainingPrior,
    fixed_hyperparameters,
)
from stratadid.model.gaussian.sampler import sample
from stratadid.model.gaussian.statistics import summarise
from stratadid.model.gaussian.training import train_prior
from stratadid.model.posterior import Parameter, Posterior
from stratadid.panel.container import Panel
from stratadid.seeds import Seed


def build_prior(
    panel: Panel, training: Bools, pre_pt: bool, prior: TrainingPrior | FixedPrior, seed: Seed
) -> Hyperparameters:
    """Return the hyperparameters that the user's choice of prior leads to."""
    if isinstance(prior, FixedPrior):
        return fixed_hyperparameters(panel, pre_pt, prior)
    return train_prior(panel, training, pre_pt, prior, seed)


def estimate(
    panel: Panel, prior: Hyperparameters, sampling: Sampling, seed: Seed, evidence: bool = True
) -> Posterior:
    """Sample the posterior given ``panel``, which must not hold the training units."""
    data = summarise(panel)
    draws = sample(data, prior, sampling, seed)
    variances = 1 / draws.precisions
    return Posterior(
        increments=draws.increments,
        parameters=(
            Parameter("phi", ("group", "covariate"), draws.phi),
            Parameter("sigma2", ("group", "period"), variances[..., :-1]),
            Parameter("D", ("group",), variances[..., -1]),
        ),
        evidence=marginal_likelihood(panel, data, prior, draws, seed) if evidence else None,
    )


def train_and_estimate(
    panel: Panel,
    training: Bools,
    pre_pt: bool,
    prior: TrainingPrior | FixedPrior,
    sampling: Sampling,
    seed: Seed,
    evidence: bool = True,
) -> Posterior:
    """Build the prior on the training units, and estimate on the others."""
    hyperparameters = build_prior(panel, training, pre_pt, prior, seed)
    return estimate(panel.select(~training), hyperparameters, sampling, seed, evidence)

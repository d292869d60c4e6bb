"""The estimation stage under the paper's model."""

from stratadid.analysis.estimation import Estimation, finish
from stratadid.analysis.specification import Specification
from stratadid.analysis.splits import Priors
from stratadid.model.gaussian.estimate import estimate
from stratadid.panel.container import Panel


def fit_paper(panel: Panel, priors: Priors, spec: Specification) -> Estimation:
    """Sample the posterior on what each split leaves."""
    masks = priors.splits.training
    runs = tuple(
        estimate(panel.select(~training), prior, spec.sampling_per_split, seed)
        for training, prior, seed in zip(
            masks, priors.hyperparameters, spec.split_seeds, strict=True
        )
    )
    return finish(panel, spec, runs, training_units=int(masks[0].sum()))

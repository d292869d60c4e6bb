"""The estimation stage under the robust model."""

from stratadid.analysis.estimation import Estimation, finish
from stratadid.analysis.specification import Specification
from stratadid.model.robust.estimate import estimate
from stratadid.panel.container import Panel
from stratadid.seeds import Seed


def fit_robust(panel: Panel, spec: Specification) -> Estimation:
    """Sample the posterior on all units."""
    run = estimate(panel, spec.pre_pt, spec.df, spec.sampling, Seed(spec.seed).at("robust"))
    return finish(panel, spec, (run,), training_units=0)

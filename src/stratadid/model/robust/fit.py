"""The robust model's part in an analysis."""

from dataclasses import replace

import numpy as np

from stratadid.model.cost import Cost
from stratadid.model.posterior import Posterior
from stratadid.model.robust.estimate import estimate
from stratadid.model.robust.notes import unobserved_notes
from stratadid.model.robust.sampler import footprint
from stratadid.model.specification import Specification
from stratadid.panel.container import Panel
from stratadid.seeds import Seed


def fit(panel: Panel, spec: Specification) -> Posterior:
    """Sample the posterior on all units."""
    found = replicate(panel, spec, Seed(spec.seed).at("robust"))
    return replace(found, notes=found.notes + unobserved_notes(found.design))


def replicate(panel: Panel, spec: Specification, seed: Seed) -> Posterior:
    """Sample from the given stream of random numbers."""
    return estimate(panel, spec.pre_pt, spec.df, spec.sampling, seed)


def cost(panel: Panel, spec: Specification) -> Cost:
    """Return what `fit` takes, beside the ATT array that it returns."""
    (treated, strata, periods), sampling, shocks = panel.layout.shape, spec.sampling, (0, 0)
    if panel.cluster is not None:
        common, own = (
            len(np.unique(panel.cluster * panel.sizes.size + part))
            for part in (panel.cohort, panel.cell)
        )
        shocks = (common if strata > 1 else 0, own)
    chain = footprint((treated + 1, strata, periods - 1), shocks, np.isnan(panel.outcomes))
    prior, parameters = 8 * panel.sizes.size * periods**2, strata * periods + treated + 8
    return Cost(
        memory=chain.working
        + prior
        + 4 * panel.outcomes.nbytes
        + 8 * sampling.draws * parameters
        + 8 * sampling.chains * len(panel.cohort),
        seconds=sampling.sweeps * chain.seconds,
        kept=8 * sampling.draws * (parameters + panel.sizes.size * periods),
    )

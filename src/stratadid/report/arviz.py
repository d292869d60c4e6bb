"""A fit in the layout that ArviZ reads."""

import numpy as np
import xarray as xr

from stratadid.analysis.estimation import Estimation
from stratadid.report.table import label


def to_datatree(fit: Estimation) -> xr.DataTree:
    """Return a tree with a ``posterior`` group. Pooled splits follow each other in every chain."""
    layout, entries = fit.design.layout, fit.design.entries()
    periods, strata, cohorts = (
        list(map(label, names)) for names in (layout.periods, layout.strata, layout.cohorts)
    )
    increments = np.hstack([run.increments for run in fit.runs])
    variables = {
        "att": (("effect",), np.hstack([gaps[:, :, *entries] for gaps in fit.gaps])),
        "eta": (("stratum", "step"), increments[:, :, 0]),
        "xi": (("cohort", "stratum", "step"), increments[:, :, 1:]),
    } | {
        item.name: (item.axes, np.hstack([run.parameter(item.name) for run in fit.runs]))
        for item in fit.runs[0].parameters
        if item.draws.size
    }
    labels = {
        "chain": np.arange(increments.shape[0]),
        "draw": np.arange(increments.shape[1]),
        "effect": [f"{cohorts[s]}, {periods[t]}; {strata[g]}" for s, g, t in entries.T],
        "cohort": cohorts,
        "group": ["never", *cohorts],
        "stratum": strata,
        "period": periods,
        "step": periods[1:],
        "covariate": list(layout.covariates),
        "component": ["white noise", "random walk", "trend"],
    }
    posterior = xr.Dataset(
        {name: (("chain", "draw", *axes), x) for name, (axes, x) in variables.items()}
    )
    coordinates = {axis: values for axis, values in labels.items() if axis in posterior.dims}
    return xr.DataTree.from_dict({"posterior": posterior.assign_coords(coordinates)})

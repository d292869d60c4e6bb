"""A fit in the layout that ArviZ reads."""

import numpy as np
import xarray as xr

from stratadid.analysis.estimation import Estimation
from stratadid.arrays import Floats
from stratadid.report.table import label


def to_datatree(fit: Estimation) -> xr.DataTree:
    """Return a tree with a ``posterior`` group. Pooled splits follow each other in every chain."""
    layout, entries = fit.design.layout, fit.design.entries()
    periods, strata, cohorts = (
        list(map(label, names)) for names in (layout.periods, layout.strata, layout.cohorts)
    )
    variables = _variables(fit)
    chains, draws = variables["att"][1].shape[:2]
    labels = {
        "chain": np.arange(chains),
        "draw": np.arange(draws),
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


def _variables(fit: Estimation) -> dict[str, tuple[tuple[str, ...], Floats]]:
    """Gather the ATTs and whatever was drawn with them, each with its axes after chain and draw."""
    if fit.shrunk:
        scales = {item.name: (item.axes, item.draws) for item in fit.shrunk.scales}
        return {"att": (("effect",), fit.shrunk.atts)} | scales
    atts = np.hstack([run.atts[:, :, *fit.design.entries()] for run in fit.runs])
    return {"att": (("effect",), atts)} | {
        item.name: (item.axes, np.hstack([run.parameter(item.name) for run in fit.runs]))
        for item in fit.runs[0].parameters
        if item.draws.size
    }

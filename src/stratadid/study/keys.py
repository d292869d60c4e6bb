"""A config's keys for the options of an `Analysis`, and the analysis that their values make."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from stratadid.analysis.definition import OPTIONS, Analysis
from stratadid.analysis.heterogeneity.options import Variables
from stratadid.analysis.reporting import Reporting
from stratadid.errors import PanelError
from stratadid.model.catalogue import DEFAULT, model_named, models
from stratadid.model.priors import prior_from_config
from stratadid.model.sampling import Sampling
from stratadid.model.specification import Specification
from stratadid.options import declarations
from stratadid.panel.options import Division
from stratadid.regression.options import DECLARED as REGRESSION
from stratadid.regression.options import Regression

# The options that are keys under `study`. The others are under `sampler`, or at the top.
KEYS = {
    name: declared
    for name, declared in OPTIONS.items()
    if name != "seed" and name not in declarations(Sampling)
} | {"regression": REGRESSION}


def analysis_of(settings: Mapping[str, Any]) -> Analysis:
    """Return the analysis that one fit's settings describe. Keys that are no option are ignored."""
    options = {name: value for name, value in settings.items() if name in OPTIONS}
    options |= settings.get("sampler", {})
    options["pre_pt"] = bool(options.get("pre_pt"))  # a config may say 0 or 1
    options["prior"] = prior_from_config(model_settings(settings)["prior"])
    grid = tuple(Division(**division) for division in settings.get("shares_split_with", ()))
    return replace(Analysis.of(**options), shares_split_with=grid)


def regression_of(settings: Mapping[str, Any]) -> Regression | None:
    """Return the regression that takes the place of a fit's model, if there is one."""
    return Regression(**settings["regression"]) if "regression" in settings else None


def variables_of(settings: Mapping[str, Any]) -> Variables | None:
    """Return what a fit's search for who responds takes, if it has one."""
    if "heterogeneity" in settings:
        return Variables(settings["heterogeneity"], settings.get("n_cuts", Variables.n_cuts))
    if "n_cuts" in settings:
        raise PanelError("`n_cuts` needs `heterogeneity`, which lists the variables to cut.")
    return None


def reporting_of(settings: Mapping[str, Any]) -> Reporting:
    """Return that part of an analysis alone."""
    return Reporting(**{key: settings[key] for key in declarations(Reporting) if key in settings})


def means_analysis_of(settings: Mapping[str, Any]) -> Analysis:
    """Return the analysis whose estimates are Callaway and Sant'Anna's, in the outcome's units."""
    model = next(name for name, declared in models().items() if declared.mean_based)
    of_posterior = ("pre_pt", "prior", "df", "population", "percent")
    kept = {key: value for key, value in settings.items() if key not in of_posterior}
    return analysis_of(kept | {"model": model})


def model_settings(section: Mapping[str, Any]) -> dict[str, Any]:
    """Pick what specifies a model. Only the chosen kind of prior does, and not the others."""
    prior = section.get("prior", {})
    kind = prior.get("kind", model_named(section.get("model", DEFAULT)).priors[0])
    keys = {*declarations(Specification), "sampler"} - {"pre_pt"}
    settings = {key: section[key] for key in sorted(keys) if key in section}
    return settings | {"prior": {"kind": kind, kind: prior.get(kind, {})}}

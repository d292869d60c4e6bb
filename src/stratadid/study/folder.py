"""All that `stratadid fit` and `stratadid placebo --backdate` write, from a study's options."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from stratadid.analysis.callaway_santanna import split_estimator_for
from stratadid.analysis.estimation import Estimation
from stratadid.effects.trends.sensitivity import BOUNDS
from stratadid.model.specification import Specification
from stratadid.notes import as_key
from stratadid.panel.container import CrossSections, Panel
from stratadid.report.description import describe
from stratadid.report.folder import write_fit
from stratadid.scope import scope_of
from stratadid.study.variants import models_to_backdate


def write_full(
    folder: Path, data: Panel | CrossSections, fit: Estimation, options: Mapping[str, Any]
) -> str:
    """Write a fit's tables, figures and page, and return its summary."""
    beside = None if "difference" in options else split_estimator_for(data, fit.specification)
    shown = options.get("window"), as_key, options.get("bounds", BOUNDS)
    scope, description = scope_of(options), describe(data)
    return write_fit(folder, fit, beside, *shown, scope=scope, description=description)


def write_backdated(
    folder: Path, data: Panel | CrossSections, spec: Specification, periods: int
) -> str:
    """Write the backdating test of a study's own model, and return its summary."""
    from stratadid.analysis.placebo.backdate import backdate  # which loads the samplers
    from stratadid.report.backdating import write_backdating

    compared = models_to_backdate(spec.model)
    found = backdate(data, periods, spec.sampling, spec.seed, spec.method, compared)
    return write_backdating(folder, found, as_key)

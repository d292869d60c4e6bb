"""The sandwich posterior's overall effect without its draws, to set beside another model's."""

import numpy as np
from scipy import special

from stratadid.analysis.checks import Overall
from stratadid.effects.estimands import aggregates
from stratadid.effects.intervals import LEAST_DF_FOR_SD, LEVEL
from stratadid.errors import PanelError
from stratadid.model.design import design_of
from stratadid.model.noise.covariance import Sandwich
from stratadid.model.sandwich import MODEL
from stratadid.model.specification import Specification
from stratadid.panel.container import Panel


def mean_effect(panel: Panel) -> tuple[Overall, float] | None:
    """Return the overall effect and the SD of the earliest event time's, if they can be had.

    Covariates are left out, as the other models do not adjust trends for them.
    """
    try:
        sandwich = Sandwich(panel.without_covariates(), Specification(MODEL.name))
        sandwich.estimates.findings.notes(sandwich.estimates.estimable)
    except PanelError:
        return None
    design = design_of(panel, sandwich.estimates.estimable)
    overall, event = (aggregates(design, kind, False) for kind in ("overall", "event"))
    pooled = event.rows[event.rows["stratum"] == event.rows["stratum"].iloc[-1]]
    weights = np.vstack(
        [overall.weights[[-1]].toarray(), event.weights[pooled.index[:1]].toarray()]
    )
    mean = weights @ sandwich.estimates.atts.ravel()
    scale, df = sandwich.scales(weights)
    reach = special.stdtrit(df, (1 + LEVEL) / 2) * scale
    sd = scale * np.sqrt(df / np.where(df >= LEAST_DF_FOR_SD, df - 2, np.nan))
    return Overall(*(float(x[0]) for x in (mean, sd, mean - reach, mean + reach))), float(sd[1])

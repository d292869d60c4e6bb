"""What each cell of a sandwich fit took from the noise model."""

import numpy as np
import pandas as pd

from stratadid.analysis.estimation import Estimation
from stratadid.errors import PanelError
from stratadid.model.design import treated_periods


def noise_frame(fit: Estimation) -> pd.DataFrame:
    """Return cohort, stratum, kappa, borrowed and df, for each cell that has an ATT."""
    borrowing = fit.posterior.borrowing
    layout = fit.design.layout
    if borrowing is None or fit.posterior.df is None:
        raise PanelError(_why_not(fit))
    atts = fit.design.estimable & treated_periods(layout)
    g, s = np.nonzero(atts.any(axis=2).T)
    columns = {
        "cohort": [layout.cohorts[k] for k in s],
        "stratum": [layout.strata[k] for k in g],
        "kappa": borrowing.kappa[s, g],
        "borrowed": borrowing.share[s, g].mean(axis=1, where=atts[s, g]),
        "df": fit.posterior.df[s, g].min(axis=1, where=atts[s, g], initial=np.inf),
    }
    return pd.DataFrame(columns)


def _why_not(fit: Estimation) -> str:
    if not fit.posterior.traits.around_estimate:
        return (
            f"The {fit.specification.model} model borrows no noise for its cells. noise() needs a "
            'fit with model="sandwich".'
        )
    if fit.design.layout.triple_difference:
        return "A difference of strata has no noise of its own. Call noise() on the fit in strata."
    return (
        "An earlier release saved this fit, and did not record what its cells borrowed. Fit it "
        "again to see that."
    )

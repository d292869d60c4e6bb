"""Why two-way fixed effects differ from our estimate: their weight on each cohort and period.

With r what the fixed effects leave of treatment D, the coefficient is sum(w r y) / sum(w r D), so
each row has the weight w r / sum(w r D) (de Chaisemartin and D'Haultfoeuille, 2020). Those of the
treated rows sum to 1. In a balanced panel, r is the same for all of a cohort in a period, and the
weights sum to 0 over each cohort and over each period. So a cohort's base period and the
never-treated can be subtracted from every mean, which turns the means into our ATTs:

    coefficient = sum over cohorts and periods, before adoption too, of weight x ATT.
"""

import numpy as np
import pandas as pd

from stratadid.analysis.definition import Analysis
from stratadid.effects.estimands import aggregates
from stratadid.effects.results import Effects
from stratadid.model.numerics import ratio
from stratadid.panel.container import CrossSections, Panel
from stratadid.regression.fixest import treatment_residuals
from stratadid.regression.options import Regression
from stratadid.regression.run import RegressionResult
from stratadid.regression.timing import ALWAYS, UNSEEN
from stratadid.wording import show

ROUNDING = 1e-9  # a weight that is zero but for pyfixest's tolerance


def is_plain(regression: Regression, result: RegressionResult) -> bool:
    """Say whether a regression is least squares on treatment, the unit and the period alone."""
    is_linear_twfe = regression.kind == "twfe" and not regression.is_poisson
    return is_linear_twfe and not regression.controls and result.reading.has_usual_effects


def weights_table(result: RegressionResult, ours: Effects, analysis: Analysis) -> pd.DataFrame:
    """Return cohort, period, treated, twfe_weight, our_weight and att, for each cell with rows.

    ``ours`` is the ATT array of ``analysis``, on the same data. A cell that it lacks has no att.
    """
    rows = result.rows
    cells = result.cells
    influence = rows.weight * treatment_residuals(rows)
    weights = cells.total(rows, influence) / influence[rows.treated].sum()
    labels = [show(period) for period in cells.layout.periods]
    theirs = pd.DataFrame(
        {
            "cohort": [ALWAYS if start == UNSEEN else labels[start] for start in cells.start],
            "period": [labels[period] for period in cells.period],
            "treated": cells.event_time >= 0,
            "twfe_weight": np.where(np.abs(weights) > ROUNDING, weights, 0.0),
        }
    )
    table = theirs[cells.total(rows) > 0].merge(_our_cells(ours, analysis), how="left")
    return table.fillna({"our_weight": 0.0})


def _our_cells(ours: Effects, analysis: Analysis) -> pd.DataFrame:
    """Pool the strata in each cohort and period, as the overall effect does."""
    design = ours.design
    layout = design.layout
    scope = analysis.reporting.scope.at("overall")
    weights = aggregates(design, "overall", False, scope).weights[[-1]].toarray()
    weights = weights.reshape(layout.shape)
    atts = np.zeros(layout.shape)
    atts[*design.entries(pre_periods=True)] = ours.att(pre_periods=True)["mean"]
    is_taken = weights.any(axis=1, keepdims=True)
    masses = np.where(is_taken, weights, design.att_masses * design.estimable)
    pooled = ratio((masses * atts).sum(axis=1), masses.sum(axis=1))
    cohort, period = np.nonzero(masses.any(axis=1))
    return pd.DataFrame(
        {
            "cohort": [show(layout.cohorts[s]) for s in cohort],
            "period": [show(layout.periods[t]) for t in period],
            "our_weight": weights.sum(axis=1)[cohort, period],
            "att": pooled[cohort, period],
        }
    )


def departures(
    result: RegressionResult, panel: Panel | CrossSections, analysis: Analysis
) -> list[str]:
    """List the reasons why the weighted sum of our ATTs need not be the coefficient."""
    rows = result.rows
    layout = panel.layout
    ours = np.isfinite(panel.outcomes).sum()
    varies = pd.Series(rows.weight).groupby(rows.unit).nunique().max() > 1
    is_balanced = len(rows) == len(np.unique(rows.unit)) * len(np.unique(rows.period))
    found = {
        "the regression has rows that our estimate leaves out": len(rows) > ours,
        "our estimate has rows that the regression leaves out": len(rows) < ours,
        "the data are cross-sections": layout.cross_sections,
        "the panel has gaps": not layout.cross_sections and not is_balanced,
        "the weights change over time": not layout.cross_sections and varies,
        "our controls include the not yet treated": panel.not_yet_treated,
        "our effects are adjusted for covariates": bool(layout.covariates),
        "our controls are those of the same stratum": len(layout.strata) > 1,
        "our trends are parallel in ratios": analysis.specification.trends == "ratio",
    }
    return [reason for reason, holds in found.items() if holds]

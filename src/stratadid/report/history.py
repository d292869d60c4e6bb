"""How the sandwich with ``pre_pt=True`` predicted each cell's outcomes without treatment."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from stratadid.analysis.estimation import Estimation
from stratadid.errors import PanelError
from stratadid.model.design import treated_periods
from stratadid.report.effect_tables import as_shown
from stratadid.report.figures import COLOURS, Panels, Target, styled
from stratadid.report.table import Table, frame_table, label

MOST_CELLS = 12  # in a figure; the files have them all
WEIGHTS = (
    "An effect is the gap to the controls less this weighted mean of the earlier gaps. A cohort's "
    "weights sum to 1, and are averaged over its periods of treatment. Callaway-Sant'Anna "
    "puts all the weight on the last period before adoption."
)


def history_frame(fit: Estimation) -> pd.DataFrame:
    """Return cohort, period, stratum, observed, counterfactual and the period's weight."""
    if (history := fit.posterior.history) is None:
        raise PanelError(
            'Weights and counterfactual paths need a fit with model="sandwich" and pre_pt=True. '
            "A difference of strata has none of its own."
        )
    design, layout = fit.design, fit.design.layout
    later = design.estimable & treated_periods(layout)
    weights = np.einsum("sgt,sgtu->sgu", later, history.weights)
    s, g, t = design.entries(pre_periods=True)
    s, g, t = (x[later[s, g].any(axis=1)] for x in (s, g, t))
    columns = {
        "cohort": [layout.cohorts[k] for k in s],
        "period": [layout.periods[k] for k in t],
        "stratum": [layout.strata[k] for k in g],
        "observed": history.observed[s, g, t],
        "counterfactual": history.counterfactual[s, g, t],
        "weight": np.where(
            t <= layout.bases[s], weights[s, g, t] / later.sum(axis=2)[s, g], np.nan
        ),
    }
    return pd.DataFrame(columns, pd.MultiIndex.from_arrays([s, g, t]))


def weights_table(fit: Estimation) -> Table:
    """Lay out the weight on each earlier period."""
    frame = history_frame(fit).drop(columns=["observed", "counterfactual"]).dropna()
    shown = as_shown(frame, fit.design.layout)
    return frame_table("weights", "Weights on earlier periods", shown, WEIGHTS, numbers=frame)


@styled()
def history_plot(fit: Estimation, kind: str, *, ax: Target = None) -> Figure:
    """Plot each cell's "weights", or its path against its "counterfactual"."""
    frame, layout = history_frame(fit), fit.design.layout
    every = frame.index.droplevel(2).unique()
    cells = sorted(sorted(every, key=lambda cell: -fit.design.masses[1:][cell])[:MOST_CELLS])
    titles = [
        f"Cohort {label(layout.cohorts[s])}"
        + f", {layout.stratum_names[g]}" * (len(layout.strata) > 1)
        for s, g in cells
    ]
    panels = Panels(titles, 3 if len(layout.strata) == 1 else 2, ax, share=kind == "weights")
    end = max(layout.starts) if kind == "weights" else len(layout.periods)
    for axes, (s, g) in zip(panels.axes, cells, strict=True):
        rows = frame.xs((s, g)).reindex(range(len(layout.periods)))
        if kind == "weights":
            axes.bar(rows.index, rows["weight"], color=COLOURS[0])
            axes.axhline(0, color="0.35", linewidth=0.7, zorder=1)
        else:
            axes.plot(rows["observed"].dropna(), ".-", color=COLOURS[0], lw=1.2, ms=3)
            axes.plot(rows["counterfactual"].dropna(), ".--", color=COLOURS[1], lw=1.2, ms=3)
        axes.axvline(layout.starts[s] - 0.5, color="0.55", linewidth=0.7, linestyle="--")
        axes.set_xlim(-0.6, end - 0.4)
        panels.name_ticks(axes, [label(period) for period in layout.periods])
    key = "The vertical line marks adoption."
    key += f" Shown: the {len(cells)} largest of {len(every)}." * (len(cells) < len(every))
    if kind == "weights":
        return panels.finish("", "Weight on the period", key)
    key += " After it, the gap is the effect" + " before shrinkage" * bool(fit.shrunk) + "."
    key += "\nBefore it, the two lines agree on average under the weights, not in every period."
    panels.legend(panels.axes[0].lines[:2], ["Observed", "Predicted without treatment"])
    return panels.finish("", f"Mean of {layout.outcome}", key)

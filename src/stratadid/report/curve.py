"""The effect against the covariate that ordered strata were made from."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator, StrMethodFormatter
from matplotlib.transforms import ScaledTranslation

from stratadid.arrays import Floats
from stratadid.effects.results import Effects
from stratadid.errors import PanelError
from stratadid.panel.container import Layout
from stratadid.report.facts import effect_on
from stratadid.report.figures import CHARACTERS, Panels, Target, looks, styled, with_finite_ends
from stratadid.report.table import label
from stratadid.scope import EVERYTHING, Scope

LOG_AXIS_RATIO = 30  # of the largest median to the smallest
NUDGE = 0.05  # inches between overlaid series, so that no interval hides another


@styled()
def curve_plot(
    estimators: Mapping[str, Effects], *, scope: Scope = EVERYTHING, ax: Target = None
) -> Figure:
    """Plot each stratum's overall effect at its median. Estimators may have different strata."""
    layouts = [effects.design.layout for effects in estimators.values()]
    _check(layouts)
    first = layouts[0]
    panels = Panels([""], ax=ax)
    (axes,) = panels.axes
    series = [
        _points(effects, scope).assign(series=k) for k, effects in enumerate(estimators.values())
    ]
    points = pd.concat(series, ignore_index=True)
    lines = []
    for k, (colour, marker) in enumerate(looks(len(series))):
        rows = with_finite_ends(points)[points["series"] == k]
        x = rows["x"]
        aside = NUDGE * (k - (len(series) - 1) / 2)
        nudged = axes.transData + ScaledTranslation(aside, 0, panels.figure.dpi_scale_trans)
        for lower, upper in (("lower", "upper"), ("inner_lower", "inner_upper")):
            axes.fill_between(x, rows[lower], rows[upper], color=colour, alpha=0.13, lw=0)
        axes.vlines(x, rows["lower"], rows["upper"], color=colour, linewidth=0.9, transform=nudged)
        lines += axes.plot(x, rows["mean"], color=colour, marker=marker, ms=5, transform=nudged)
    axes.axhline(0, color="0.35", linewidth=0.7, zorder=1)
    _label_covariate(axes, layouts)
    panels.legend(lines, list(estimators))
    across = first.stratifier
    if first.stratum_medians:
        across += ", at each stratum's median"
    key = "Bands: 90% and 95%, for each stratum on its own."
    if np.isinf(points["upper"]).any():
        key += " The longest have no upper end, and are cut short."
    return panels.finish(across, effect_on(first, scope, "Overall effect"), key)


def _points(effects: Effects, scope: Scope) -> pd.DataFrame:
    """Return a row for each stratum, with both intervals and its position ``x``."""
    layout = effects.design.layout
    wide = effects.aggregate(level=0.95, scope=scope.at("overall"))
    narrow = effects.aggregate(level=0.90, scope=scope.at("overall"))
    rows = wide.assign(inner_lower=narrow["lower"], inner_upper=narrow["upper"])
    rows = rows[rows["stratum"].isin(layout.strata)]
    return rows.assign(x=_positions(layout)[list(map(layout.strata.index, rows["stratum"]))])


def _check(layouts: list[Layout]) -> None:
    if not all(layout.ordered for layout in layouts):
        raise PanelError(
            "A curve needs ordered strata. Divide a numeric column with n_strata= or cuts=, or "
            "make the column an ordered Categorical."
        )
    axes = {(x.stratifier, None if x.stratum_medians else x.strata) for x in layouts}
    if len(axes) > 1:
        raise PanelError("An overlay on a curve must have its strata from the same column.")


def _positions(layout: Layout) -> Floats:
    return np.array(layout.stratum_medians or range(len(layout.strata)), dtype=float)


def _label_covariate(axes: Axes, layouts: list[Layout]) -> None:
    """Name ordered categories, or spread a skewed covariate on a log scale."""
    x = np.concatenate([_positions(layout) for layout in layouts])
    if not layouts[0].stratum_medians:
        labels = [label(stratum) for stratum in layouts[0].strata]
        crowded = len(labels) * (max(map(len, labels)) + 2) > CHARACTERS
        slant, side = (30, "right") if crowded else (0, "center")
        axes.set_xticks(range(len(labels)), labels, rotation=slant, ha=side)
    elif 0 < LOG_AXIS_RATIO * x.min() < x.max():
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 3) if x.max() < 1e4 * x.min() else (1,)))
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.12g}"))
        axes.xaxis.set_minor_locator(NullLocator())

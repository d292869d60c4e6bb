"""How intervals widen as trends are allowed to differ more."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from stratadid.effects.estimands import AGGREGATES
from stratadid.effects.intervals import LEVEL
from stratadid.effects.results import PosteriorEffects
from stratadid.report.figures import COLOURS, Panels, Target, styled
from stratadid.report.plots import group_names
from stratadid.report.table import label
from stratadid.report.trends import breakdown_text
from stratadid.scope import EVERYTHING, Scope

AXES = {
    "overall": "Bound",
    "event": "Periods since adoption",
    "cohort": "Cohort",
    "calendar": "Period",
}
MEANING = "if each later change in the gap is at most the bound times the largest earlier one."
CROWDED = 12  # rows in a panel one third of the figure wide


@styled()
def sensitivity_plot(
    effects: PosteriorEffects,
    bounded: pd.DataFrame,
    kind: str = "overall",
    level: float = LEVEL,
    *,
    scope: Scope = EVERYTHING,
    ax: Target = None,
) -> Figure:
    """Plot a table of `sensitivity`: against the bound if "overall", else as nested intervals."""
    layout, bounds = effects.design.layout, sorted({0.0, *bounded["bound"]})
    keys = [*AGGREGATES[kind], "stratum"]
    own = effects.aggregate(kind, level=level, scope=scope.at(kind))
    own = own.merge(bounded[[*keys, "breakdown"]]).assign(bound=0)
    frame = pd.concat([own, bounded]).drop_duplicates([*keys, "bound"])
    frame = frame.sort_values("bound", kind="stable")
    parts, names = dict(iter(frame.groupby("stratum", sort=False))), group_names(layout)
    titles = [[names[stratum]] * (len(layout.strata) > 1) for stratum in parts]
    if kind == "overall":
        for title, part in zip(titles, parts.values(), strict=True):
            title.append(f"Breakdown: {breakdown_text(part['breakdown'].iloc[0])}")
    crowded = max(map(len, parts.values())) > CROWDED * len(bounds)
    panels = Panels(["\n".join(title) for title in titles], 1 if crowded else 3, ax)
    for axes in panels.axes:
        axes.use_sticky_edges = False  # or the lowest bar would touch the axis
    for axes, part in zip(panels.axes, parts.values(), strict=True):
        if kind == "overall":
            _against_bound(axes, part)
        else:
            order = range(len(layout.periods)) if kind == "event" else layout.periods
            present = set(frame[keys[0]])
            _nested(panels, axes, part, keys[0], [x for x in order if x in present])
        axes.axhline(0, color="0.35", linewidth=0.7, zorder=3)  # over the bars
    key = f"{100 * level:g}% intervals, {MEANING}"
    if kind == "overall":
        marked = frame["breakdown"].between(0, bounds[-1], inclusive="right").any()
        key += "\nDashed: the breakdown, the bound at which the interval reaches zero." * bool(
            marked
        )
    else:
        bars = [bar[0] for bar in panels.axes[0].containers[::-1][: len(bounds)]]
        panels.legend(bars, [f"Bound {bound:g}" for bound in bounds])
    return panels.finish(AXES[kind], f"Effect on {layout.outcome}", key)


def _against_bound(axes: Axes, panel: pd.DataFrame) -> None:
    x, ends, breakdown = panel["bound"], (panel["lower"], panel["upper"]), panel["breakdown"].max()
    axes.fill_between(x, *ends, color=COLOURS[0], alpha=0.13, linewidth=0)
    axes.vlines(x, *ends, color=COLOURS[0], linewidth=1.8)
    axes.plot(0, panel["mean"].iloc[0], "o", color=COLOURS[0], markersize=5, zorder=4)
    if 0 < breakdown <= x.max():
        axes.axvline(breakdown, color=COLOURS[1], linewidth=1, linestyle="--")


def _nested(panels: Panels, axes: Axes, panel: pd.DataFrame, key: str, order: list) -> None:
    """Draw each bound's intervals as bars, darker for smaller bounds."""
    groups = list(panel.groupby("bound"))[::-1]
    for depth, (_, rows) in zip(np.linspace(1, 0.15, len(groups))[::-1], groups, strict=True):
        x = [order.index(value) for value in rows[key]]
        colour = 1 - depth * (1 - np.array(to_rgb(COLOURS[0])))
        axes.bar(x, rows["upper"] - rows["lower"], 0.6, rows["lower"], color=colour)
    size = 4 if len(order) * panels.columns <= 3 * CROWDED else 2
    axes.plot(x, rows["mean"], "o", color="white", ms=size, mec=COLOURS[0], mew=0.5, zorder=4)
    axes.set_xlim(-0.6, len(order) - 0.4)
    panels.name_ticks(axes, [label(value) for value in order])

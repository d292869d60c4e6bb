"""How intervals widen as trends are allowed to differ more."""

import math

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from stratadid.effects.estimands import AGGREGATES, pooled_label
from stratadid.effects.intervals import LEVEL
from stratadid.effects.results import PosteriorEffects
from stratadid.report.figures import COLOURS, WIDTH, styled
from stratadid.report.plots import POOLED
from stratadid.report.table import label
from stratadid.report.trends import breakdown_text

AXES = {"event": "Periods since adoption", "cohort": "Cohort", "calendar": "Period"}
MEANING = "the most a later change in the gap can be, over the largest earlier one"
CROWDED = 12  # rows in a panel one third of the figure wide
LABEL_CHARACTERS = 78  # that fit across the figure


@styled()
def sensitivity_plot(
    effects: PosteriorEffects, bounded: pd.DataFrame, kind: str = "overall", level: float = LEVEL
) -> Figure:
    """Plot a table of `sensitivity`: against the bound if "overall", else as nested intervals."""
    layout, bounds = effects.design.layout, sorted({0.0, *bounded["bound"]})
    keys = [*AGGREGATES[kind], "stratum"]
    own = effects.aggregate(kind, level=level).merge(bounded[[*keys, "breakdown"]]).assign(bound=0)
    frame = pd.concat([own, bounded]).drop_duplicates([*keys, "bound"])
    frame = frame.sort_values("bound", kind="stable")
    names = dict(zip(layout.strata, layout.stratum_names, strict=True))
    names[pooled_label(layout)] = POOLED
    panels = list(frame.groupby("stratum", sort=False))
    crowded = max(len(panel) for _, panel in panels) > CROWDED * len(bounds)
    columns = 1 if crowded else 2 if len(panels) == 4 else min(len(panels), 3)
    rows = math.ceil(len(panels) / columns)
    size = (WIDTH, 0.9 + (2.5 if rows == 1 else 1.55) * rows)
    figure, grid = plt.subplots(rows, columns, figsize=size, sharey=True, squeeze=False)
    for axes in grid.flat:
        axes.use_sticky_edges = False  # or the lowest bar would touch the axis
    for axes, (stratum, panel) in zip(grid.flat, panels, strict=False):
        title = [names[stratum]] if len(layout.strata) > 1 else []
        if kind == "overall":
            title.append(f"Breakdown: {breakdown_text(panel['breakdown'].iloc[0])}")
            _against_bound(axes, panel)
        else:
            (key,) = AGGREGATES[kind]
            order = range(len(layout.periods)) if kind == "event" else layout.periods
            present = set(frame[key])
            _nested(axes, panel, key, [x for x in order if x in present], columns)
        axes.axhline(0, color="0.35", linewidth=0.7, zorder=3)
        axes.set_title("\n".join(title))
        axes.yaxis.set_major_locator(MaxNLocator(nbins=5, steps=[1, 2, 5, 10]))
    for axes in grid.flat[len(panels) :]:
        axes.set_visible(False)
    intervals = f"{100 * level:g}% intervals"
    if kind == "overall":
        marked = frame["breakdown"].between(0, bounds[-1], inclusive="right").any()
        key = " Dashed: where they reach zero." * bool(marked)
        figure.supxlabel(f"Bound: {MEANING}\n{intervals}.{key}")
    else:
        handles = grid[0, 0].containers[::-1]
        figure.legend(handles=handles, loc="outside upper center", ncols=min(len(bounds), 6))
        figure.supxlabel(f"{AXES[kind]}\n{intervals}. Bound: {MEANING}.")
    figure.supylabel(f"Effect on {layout.outcome}")
    return figure


def _against_bound(axes: Axes, panel: pd.DataFrame) -> None:
    x, ends, breakdown = panel["bound"], (panel["lower"], panel["upper"]), panel["breakdown"].max()
    axes.fill_between(x, *ends, color=COLOURS[0], alpha=0.13, linewidth=0)
    axes.vlines(x, *ends, color=COLOURS[0], linewidth=1.8)
    axes.plot(0, panel["mean"].iloc[0], "o", color=COLOURS[0], markersize=5, zorder=4)
    if 0 < breakdown <= x.max():
        axes.axvline(breakdown, color=COLOURS[1], linewidth=1, linestyle="--")


def _nested(axes: Axes, panel: pd.DataFrame, key: str, order: list, columns: int) -> None:
    """Draw each bound's intervals as bars, darker for smaller bounds."""
    groups = list(panel.groupby("bound"))[::-1]
    for depth, (bound, rows) in zip(np.linspace(1, 0.15, len(groups))[::-1], groups, strict=True):
        x, colour = (
            [order.index(x) for x in rows[key]],
            1 - depth * (1 - np.array(to_rgb(COLOURS[0]))),
        )
        height = rows["upper"] - rows["lower"]
        axes.bar(x, height, 0.6, rows["lower"], color=colour, label=f"Bound {bound:g}")
    size = 4 if len(order) * columns <= 3 * CROWDED else 2
    axes.plot(
        x, rows["mean"], "o", color="white", markersize=size, mec=COLOURS[0], mew=0.5, zorder=4
    )
    labels = [label(value) for value in order]
    room = max(1, LABEL_CHARACTERS // columns // (max(map(len, labels)) + 2))
    stride = math.ceil(len(labels) / room)
    axes.set_xticks(range(len(labels))[::stride], labels[::stride])
    axes.set_xlim(-0.6, len(order) - 0.4)

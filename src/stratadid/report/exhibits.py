"""The exhibits that open a paper: who is treated when, mean outcomes, and balance."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from stratadid.report.description import Description
from stratadid.report.facts import noun
from stratadid.report.figures import BENCHMARK, COLOURS, Panels, looks, styled
from stratadid.report.table import Table, frame_table, label, number
from stratadid.report.trends import decimals_for
from stratadid.wording import count

STATES = {
    "No outcome": "white",
    "Untreated": "0.86",
    "May anticipate": "#9db8e3",
    "Treated": COLOURS[0],
}
PARTLY_FILLED = "A cell is filled by the share of the cohort's units whose outcome is used."
MOST_NAMED = 20  # cohorts on the vertical axis
MOST_LINES = 5  # of treated cohorts; more are pooled with their neighbours


@styled()
def adoption_plot(data: Description) -> Figure:
    """Draw a row for each cohort, shaded by its state in each period."""
    layout, panels = data.layout, Panels([""])
    (axes,), t = panels.axes, np.arange(len(layout.periods))
    state = np.ones(data.counts.shape, dtype=int)
    state[1:] += (t > layout.bases[:, None]) * 1 + (t >= np.array(layout.starts)[:, None])
    state = np.roll(state * (data.counts > 0), -1, axis=0)  # the controls go last
    names = [*map(label, layout.cohorts), data.controls]
    sizes = [count(size, noun(layout)) for size in np.roll(data.sizes, -1)]
    colours = ListedColormap(list(STATES.values()))
    rows = np.arange(len(names))
    axes.pcolormesh(t, rows, state, cmap=colours, vmin=0, vmax=3, edgecolor="white", lw=0.4)
    is_partial = not layout.cross_sections and _clear_missing_shares(axes, data)
    ticks = rows[:: -math.ceil(len(rows) / MOST_NAMED)]
    axes.set_yticks(ticks, [f"{names[k]} ({sizes[k]})" for k in ticks], parse_math=False)
    axes.invert_yaxis()
    axes.grid(visible=False)
    panels.name_ticks(axes, [f"{label(period)} " for period in layout.periods])
    used = [list(STATES)[k] for k in np.unique(state)]
    panels.legend([Patch(facecolor=STATES[name], edgecolor="0.6") for name in used], used)
    panels.figure.set_figheight(1.2 + 0.2 * (min(len(rows), MOST_NAMED) + is_partial))
    return panels.finish("Period", "Cohort", PARTLY_FILLED if is_partial else "")


def _clear_missing_shares(axes: Axes, data: Description) -> bool:
    """Whiten each cell by the share of its units that have no outcome. Say whether any was."""
    missing = np.roll(1 - data.counts / np.maximum(data.sizes, 1)[:, None], -1, axis=0)
    rows, periods = np.nonzero((missing > 0) & (missing < 1))
    top = rows - 0.5
    bottom = top + missing[rows, periods]
    corners = [
        (periods - 0.5, top),
        (periods + 0.5, top),
        (periods + 0.5, bottom),
        (periods - 0.5, bottom),
    ]
    boxes = PolyCollection(
        list(np.moveaxis(np.array(corners), -1, 0)), facecolors="white", linewidths=0
    )
    axes.add_collection(boxes, autolim=False)
    return bool(rows.size)


@styled()
def outcomes_plot(data: Description) -> Figure:
    """Draw the mean outcome of the controls and of each cohort, or run of cohorts."""
    layout, panels = data.layout, Panels([""])
    (axes,), t = panels.axes, np.arange(len(layout.periods))
    cohorts = np.arange(1, len(data.sizes))
    groups = [np.array([0]), *np.array_split(cohorts, min(len(cohorts), MOST_LINES))]
    names, starts = [data.controls, *map(label, layout.cohorts)], [len(t), *layout.starts]
    lines, styles = [], [BENCHMARK, *looks(len(groups) - 1)]
    for group, (colour, marker) in zip(groups, styles, strict=True):
        masses = data.masses[group, :, 0]
        seen = t[masses.any(axis=0)]
        means = np.average(data.means[group, :, 0][:, seen], axis=0, weights=masses[:, seen])
        treated = np.flatnonzero(seen >= starts[group[0]]).tolist()
        size = 4.5 if len(t) <= 40 else 2.5
        lines += axes.plot(
            seen, means, "-" + marker * bool(treated), c=colour, lw=1.1, ms=size, markevery=treated
        )
    panels.name_ticks(axes, [label(period) for period in layout.periods])
    panels.legend(lines, [" to ".join(names[s] for s in np.unique(g[[0, -1]])) for g in groups])
    key = "Markers: periods of treatment."
    if len(cohorts) > MOST_LINES:
        key = "Neighbouring cohorts are pooled. Markers begin when the first of them is treated."
    key += " Strata are pooled." * (len(layout.strata) > 1)
    mean = "Weighted mean" if data.weighted else "Mean"
    return panels.finish("Period", f"{mean} of {layout.outcome}", key)


def balance_table(data: Description) -> Table:
    """Lay out `Description.balance`, each variable with the decimals that its own scale needs."""
    note = (
        f"{'Weighted means' if data.weighted else 'Means'} in the last period before each cohort "
        "can respond, pooled by cohort size. The normalised difference is in standard deviations, "
        "and beyond 0.25 is commonly read as imbalance. The estimates need parallel trends, not "
        "equal levels, but unlike groups may trend apart."
    )
    note += " Covariates have the values that the fit uses." * bool(data.layout.covariates)
    frame = data.balance()
    rows = [
        (name, *(number(x, decimals_for([max(map(abs, means))])) for x in means), number(gap, 2))
        for name, *means, gap in frame.itertuples(index=False)
    ]
    shown = pd.DataFrame(rows, columns=frame.columns)
    return frame_table("balance", "Balance before adoption", shown, note, 1, numbers=frame)

"""Effects with their intervals: by cohort, as in the paper's Figure 1, or by event time."""

import math
from collections.abc import Mapping, Sequence

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from stratadid.effects.estimands import pooled_label
from stratadid.effects.results import Effects
from stratadid.errors import PanelError, check_choice
from stratadid.report.figures import BENCHMARK, WIDTH, looks, styled
from stratadid.report.table import label

POOLED, UNSTRATIFIED = "All strata", "No strata (G = 1)"
CROWDED = 45  # intervals in a panel one third of the figure wide
MOST_SERIES = 5
LEGEND_CHARACTERS = 90  # that fit across the figure
THIN = 2.5  # times the median width: an interval from so few units does not set the axis


def effects_plot(
    estimators: Mapping[str, Effects], kind: str, window: Sequence[int] | None = None
) -> Figure:
    """Plot one estimator with its strata as series, or several with the estimators as series."""
    check_choice("kind", kind, ("cohort", "event"))
    check_window(window)
    first = next(iter(estimators.values()))
    for other in estimators.values():
        mine, theirs = first.design.layout, other.design.layout
        if (mine.periods, mine.strata) != (theirs.periods, theirs.strata):
            raise PanelError("An overlay must have the same periods and strata as the fit.")
    points = pd.concat(
        [points_of(effects, kind).assign(estimator=name) for name, effects in estimators.items()]
    )
    if window is not None:
        points = points[points["event_time"].between(*window)]
    if len(estimators) == 1 and points["group"].nunique() <= MOST_SERIES:
        return draw_points(points.assign(series=points["group"]), first, kind)
    titles = points["group"] if kind == "event" else points["panel"] + ", " + points["group"]
    return draw_points(points.assign(series=points["estimator"], panel=titles), first, kind)


def points_of(effects: Effects, kind: str) -> pd.DataFrame:
    layout = effects.design.layout
    wide, narrow = (
        effects.att(pre_periods=True, level=level)
        if kind == "cohort"
        else effects.aggregate("event", pre_periods=True, level=level)
        for level in (0.95, 0.90)
    )
    names = dict(zip(layout.strata, layout.stratum_names, strict=True)) | {
        pooled_label(layout): POOLED
    }
    points = wide.assign(
        inner_lower=narrow["lower"],
        inner_upper=narrow["upper"],
        group=[names[stratum] for stratum in wide["stratum"]],
    )
    if kind == "event":
        return points.assign(x=points["event_time"], panel="")
    x, start = ([layout.periods.index(t) for t in wide[name]] for name in ("period", "cohort"))
    titles = [f"Cohort {label(cohort)}" for cohort in wide["cohort"]]
    return points.assign(x=x, event_time=np.subtract(x, start), panel=titles)


def check_window(window: Sequence[int] | None) -> Sequence[int] | None:
    """Pass on a window of event times if it is one, with adoption inside it."""
    if window is not None and not (np.shape(window) == (2,) and window[0] <= 0 <= window[1]):
        raise PanelError(
            f"window= takes a first and a last event time on either side of 0, not {window}."
        )
    return window


@styled()
def draw_points(points: pd.DataFrame, effects: Effects, kind: str) -> Figure:
    layout, names = effects.design.layout, list(points["series"].unique())
    style = dict(zip(names, looks(len(names)), strict=True)) | dict.fromkeys(
        [POOLED, UNSTRATIFIED], BENCHMARK
    )
    points = points.assign(start=points["x"] - points["event_time"])
    if points.groupby("panel")["group"].nunique().max() > 1:  # an empty cell can upset the order
        points = points.sort_values("start", kind="stable")
    panels = list(points.groupby("panel", sort=False))
    density = len(names) * (points["x"].max() - points["x"].min() + 1)
    columns = min(len(panels), 3 if density <= CROWDED / 2 else 2 if density <= 2 * CROWDED else 1)
    rows = math.ceil(len(panels) / columns)
    size = (WIDTH, 0.9 + (2.5 if rows == 1 else 1.55) * rows)
    figure, grid = plt.subplots(rows, columns, figsize=size, sharey=True, squeeze=False)
    weight = float(np.clip(CROWDED * 1.5 / (density * columns), 0.42, 1))
    for axes, (title, panel) in zip(grid.flat, panels, strict=False):
        for k, name in enumerate(names):
            offset = (k - (len(names) - 1) / 2) * 0.72 / len(names)
            _draw_series(axes, panel[panel["series"] == name], offset, style[name], weight)
        axes.axhline(0, color="0.35", linewidth=0.7, zorder=1)
        axes.axvline(panel["start"].iloc[0] - 0.5, color="0.55", linewidth=0.7, linestyle="--")
        axes.set(title=title, xlim=(points["x"].min() - 0.6, points["x"].max() + 0.6))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, nbins=15 // columns, min_n_ticks=1))
        axes.yaxis.set_major_locator(MaxNLocator(nbins=5, steps=[1, 2, 5, 10]))
        if kind == "cohort":
            _label_periods(axes, [label(period) for period in layout.periods], columns)
    for axes in grid.flat[len(panels) :]:
        axes.set_visible(False)
    handles = [Line2D([], [], color=style[name][0], marker=style[name][1]) for name in names]
    across = int(np.clip(LEGEND_CHARACTERS // (max(map(len, names)) + 6), 1, min(len(names), 3)))
    legend = figure.legend(handles, [" "] * len(names), loc="outside upper center", ncols=across)
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(name)  # set afterwards, as a legend hides labels that begin with "_"
    imposed = (
        (points["event_time"] < -1 - layout.anticipation)
        & (points["lower"] == 0)
        & (points["upper"] == 0)
    )
    key = "Thick: 90%. Thin: 95%. Open markers: before adoption."
    key += " Their zeros are imposed by prePT = 1." * bool(imposed.any())
    if kind == "event" and _cut_thin_tails(grid.flat[0], points):
        key += "\nThe widest intervals, from few units, run off the axis."
    figure.supxlabel(key if kind == "cohort" else f"Periods since adoption\n{key}")
    figure.supylabel(f"Effect on {layout.outcome}")
    return figure


def _cut_thin_tails(axes: Axes, points: pd.DataFrame) -> bool:
    """Fit the axis to the well-measured points, if the others would flatten them."""
    points = points.reset_index(drop=True)
    width = points["upper"] - points["lower"]
    series = [points[name].to_numpy() for name in ("panel", "series")]
    typical = width.where(width > 0).groupby(series).transform("median")
    solid = points[~(width > THIN * typical)]
    near = points.loc[points["event_time"].between(-1, 0), "mean"]
    low, high = min(solid["lower"].min(), *near, 0), max(solid["upper"].max(), *near, 0)
    if 1.5 * (high - low) >= points["upper"].max() - points["lower"].min() or low == high:
        return False
    axes.set_ylim(low - 0.1 * (high - low), high + 0.1 * (high - low))
    return True


def _draw_series(
    axes: Axes, points: pd.DataFrame, offset: float, look: tuple[str, str], weight: float
) -> None:
    (colour, marker), x = look, points["x"] + offset
    axes.vlines(x, points["lower"], points["upper"], color=colour, linewidth=0.9 * weight)
    axes.vlines(
        x, points["inner_lower"], points["inner_upper"], color=colour, linewidth=2.4 * weight
    )
    axes.scatter(
        x,
        points["mean"],
        s=30 * weight**2,
        marker=marker,
        facecolors=np.where(points["event_time"] >= 0, colour, "white"),
        edgecolors=colour,
        linewidths=weight,
        zorder=3,
    )


def _label_periods(axes: Axes, labels: list[str], columns: int) -> None:
    """Show as many period labels as fit side by side."""
    low, high = axes.get_xlim()
    shown = range(math.ceil(low), math.floor(high) + 1)
    room = max(1, 84 // columns // (max(map(len, labels)) + 1))
    ticks = shown[:: math.ceil(len(shown) / room)]
    axes.set_xticks(ticks, [labels[tick] for tick in ticks], parse_math=False)

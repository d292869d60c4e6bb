"""Effects with their intervals: by cohort, as in the paper's Figure 1, or by event time."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from stratadid.effects.estimands import aggregates, pooled_label, single_atts
from stratadid.effects.results import Effects
from stratadid.errors import PanelError, check_choice
from stratadid.panel.container import Layout
from stratadid.report.facts import effect_on, noun
from stratadid.report.figures import (
    BENCHMARK,
    CHARACTERS,
    Panels,
    Target,
    looks,
    styled,
    with_finite_ends,
)
from stratadid.report.table import label
from stratadid.scope import EVERYTHING, Scope, check_plot_window

POOLED, UNSTRATIFIED = "All strata", "No strata (G = 1)"
CROWDED = 45  # intervals in a panel one third of the figure wide
MOST_SERIES = 5
# An estimate does not set the axis if its interval is this many times the median on its side of 0,
WIDE = 2.5
FEW = 0.25  # or if it lies before adoption and has less than this share of the units.
SQUEEZE = 3  # They set it all the same, unless that would make it this many times as long.
OFF_THE_AXIS = 10  # times the largest number: where an infinite end is put
STRIP = 0.11  # of a panel's height, for the mix of cohorts


def effects_plot(
    estimators: Mapping[str, Effects],
    kind: str,
    window: Sequence[int] | None = None,
    *,
    scope: Scope = EVERYTHING,
    band: bool = False,
    ax: Target = None,
) -> Figure:
    """Plot each cohort's effects, or an event study with a panel for each stratum.

    Several estimators are the series of each panel. One estimator's strata are its series in a
    plot by cohort, and in an event study that must fit on a single ``ax``. A ``band`` holds for all
    the event times of one series at once.
    """
    check_choice("kind", kind, ("cohort", "event"))
    window = check_plot_window(window)
    first = next(iter(estimators.values()))
    for other in estimators.values():
        mine, theirs = first.design.layout, other.design.layout
        if (mine.periods, mine.strata) != (theirs.periods, theirs.strata):
            raise PanelError("An overlay must have the same periods and strata as the fit.")
    points = pd.concat(
        [points_of(each, kind, scope).assign(series=name) for name, each in estimators.items()]
    )
    if window is not None:
        points = points[points["event_time"].between(*window)]
    if band:
        points = pd.concat(
            _with_band(points[points["series"] == name], each, scope)
            for name, each in estimators.items()
        )
    strata = points["group"].nunique()
    together = kind == "cohort" or isinstance(ax, Axes)
    if together and len(estimators) == 1 and strata <= MOST_SERIES:
        points = points.assign(series=points["group"])
    elif strata > 1:
        titles = points["panel"] + ", " + points["group"]
        points = points.assign(panel=titles.str.removeprefix(", "))
    return draw_points(points, first, kind, scope=scope, ax=ax)


def _with_band(points: pd.DataFrame, effects: Effects, scope: Scope) -> pd.DataFrame:
    """Add, for the rows of an event study that are drawn, a band for each stratum's."""
    estimands = aggregates(effects.design, "event", True, scope.at("event"))
    bands = []
    for _, rows in points.groupby("group", sort=False):
        band = effects.intervals(estimands.only(rows.index.to_numpy()), 0.95, True)
        bands.append(rows.assign(band_lower=band.lower, band_upper=band.upper))
    return pd.concat(bands)


def group_names(layout: Layout) -> dict[object, str]:
    """Name each label in a table's column of strata."""
    names = zip(layout.strata, layout.stratum_names, strict=True)
    return dict(names) | {pooled_label(layout): POOLED}


def points_of(effects: Effects, kind: str, scope: Scope = EVERYTHING) -> pd.DataFrame:
    """Return the rows to draw, with both intervals, their position ``x`` and their ``panel``."""
    layout = effects.design.layout
    if kind == "cohort":
        estimands = single_atts(effects.design, pre_periods=True)
    else:
        estimands = aggregates(effects.design, kind, True, scope.at(kind))
    wide, narrow = effects.table(estimands, 0.95), effects.intervals(estimands, 0.90, False)
    points = wide.assign(
        inner_lower=narrow.lower,
        inner_upper=narrow.upper,
        group=list(map(group_names(layout).get, wide["stratum"])),
    )
    if kind == "event":
        points = points.dropna(subset="mean")  # a percentage of nothing
        last = points.get("last_event_time", points["event_time"])
        points = points.assign(last_event_time=last, start=0, panel="")
        return points.assign(x=(points["event_time"] + last) / 2)
    x, start = ([layout.periods.index(t) for t in wide[name]] for name in ("period", "cohort"))
    titles = [f"Cohort {label(cohort)}" for cohort in wide["cohort"]]
    return points.assign(x=x, event_time=np.subtract(x, start), start=start, panel=titles)


@styled()
def draw_points(
    points: pd.DataFrame,
    effects: Effects,
    kind: str,
    *,
    scope: Scope = EVERYTHING,
    ax: Target = None,
) -> Figure:
    """Draw the rows of `points_of`, each of which names its ``series``."""
    layout, names = effects.design.layout, list(points["series"].unique())
    style = dict(zip(names, looks(len(names)), strict=True))
    style |= {POOLED: BENCHMARK, UNSTRATIFIED: BENCHMARK}
    points = points.reset_index(drop=True)
    if points.groupby("panel")["group"].nunique().max() > 1:  # an empty cell can upset the order
        points = points.sort_values("start", kind="stable")
    reach = (points.get("last_event_time", points["event_time"]) - points["event_time"]) / 2
    points = points.assign(left=points["x"] - reach, right=points["x"] + reach)
    offsets = {name: (k - (len(names) - 1) / 2) * 0.72 / len(names) for k, name in enumerate(names)}
    points = points.assign(offset=points["series"].map(offsets))
    parts = dict(iter(with_finite_ends(points, OFF_THE_AXIS).groupby("panel", sort=False)))
    span = points["left"].min() - 0.6, points["right"].max() + 0.6
    density = len(names) * (points["x"].nunique() if reach.any() else round(span[1] - span[0]))
    columns = 3 if density <= CROWDED / 2 else 2 if density <= 2 * CROWDED else 1
    panels = Panels(list(map(str, parts)), columns, ax)
    weight = float(np.clip(CROWDED * 1.5 / (density * panels.columns), 0.42, 1))
    for axes, part in zip(panels.axes, parts.values(), strict=True):
        for name in names:
            _draw_series(axes, part[part["series"] == name], style[name], weight)
        axes.axhline(0, color="0.35", linewidth=0.7, zorder=1)
        axes.axvline(part["start"].iloc[0] - 0.5, color="0.55", linewidth=0.7, linestyle="--")
        axes.set_xlim(span)
        axes.xaxis.set_major_locator(MaxNLocator(15 // panels.columns, integer=True, min_n_ticks=1))
        if kind == "cohort":
            panels.name_ticks(axes, [label(period) for period in layout.periods])
    handles = [Line2D([], [], color=style[name][0], marker=style[name][1]) for name in names]
    panels.legend(handles, names)
    early = points[points["event_time"] < -1 - layout.anticipation]
    key = "Intervals: 90% (thick) and 95% (thin). Open markers: before adoption."
    if (early["lower"].eq(0) & early["upper"].eq(0)).any():
        key += " Their zeros are imposed."
    if "band_lower" in points:
        key += "\nShaded: a 95% band that holds for all event times at once."
    if kind == "cohort":
        return panels.finish("", f"Effect on {layout.outcome}", key)
    low, high, cut = _limits(points)
    mixed = bool(points["mix_changed"].any())
    for axes, part in zip(panels.axes, parts.values(), strict=True):
        axes.set_ylim(low - mixed * (high - low) * STRIP / (1 - STRIP), high)
        _mark_beyond(axes, part, low, high)
        if mixed:
            _draw_mix(axes, part[part["series"] == part["series"].iloc[-1]], panels.columns)
    if cut or np.isinf(points["upper"] - points["lower"]).any():
        key += " The widest run off the axis."
    if mixed:
        key += (
            f"\nGrey blocks count each estimate's cohorts. Taller ones have more {noun(layout)}s."
        )
    return panels.finish("Periods since adoption", effect_on(layout, scope), key)


def _limits(points: pd.DataFrame) -> tuple[float, float, bool]:
    """Return the ends of the axis, and whether they cut off the least precise estimates."""
    if "band_lower" in points:
        points = points.assign(lower=points["band_lower"], upper=points["band_upper"])
    for end in ("lower", "upper"):  # that of a percentage of next to nothing is infinite
        points = points.assign(**{end: points[end].mask(np.isinf(points[end]), points["mean"])})
    width = points["upper"] - points["lower"]
    series = [points["panel"], points["series"]]
    sides = width.where(width > 0).groupby([*series, points["event_time"] < 0])
    typical = sides.transform("quantile", interpolation="lower")
    few = points["units"] < FEW * points["units"].groupby(series).transform("max")
    solid = points[~((width > WIDE * typical) | (few & (points["event_time"] < 0)))]
    near = points.loc[points["event_time"].between(-1, 0), "mean"]
    (low, high), whole = (
        (min(rows["lower"].min(), *near, 0), max(rows["upper"].max(), *near, 0))
        for rows in (solid, points)
    )
    cut = bool(0 < SQUEEZE * (high - low) < whole[1] - whole[0])
    low, high = (low, high) if cut else whole
    margin = (0.1 if cut else 0.05) * (high - low) or 1.0
    return low - margin, high + margin, cut


def _mark_beyond(axes: Axes, points: pd.DataFrame, low: float, high: float) -> None:
    """Put an arrowhead on each interval that runs off the axis, lest it seem to end there."""
    ends = (points["lower"] < low, low, "v"), (points["upper"] > high, high, "^")
    for off, end, marker in ends:
        if off.any():
            x = points.loc[off, "x"] + points.loc[off, "offset"]
            axes.scatter(x, np.full(len(x), end), 22, "0.4", marker=marker, zorder=6, clip_on=False)


def _draw_mix(axes: Axes, points: pd.DataFrame, columns: int) -> None:
    """Draw a block under each run of event times that have the same cohorts behind them."""
    changed, after = points["mix_changed"], points["x"] >= 0
    run = ((changed & after) | (changed & ~after).shift(fill_value=False)).cumsum().to_numpy()
    first = np.flatnonzero(np.diff(run, prepend=-1))
    units, cohorts = (points[name].to_numpy() for name in ("units", "cohorts"))
    lefts = points["left"].to_numpy()[first] - 0.5
    rights = points["right"].to_numpy()[np.append(first[1:], len(points)) - 1] + 0.5
    tops, (start, end) = 0.9 * STRIP * units[first] / units.max(), axes.get_xlim()
    boxes = [
        [(left, 0), (left, top), (right, top), (right, 0)]
        for left, right, top in [(start, end, STRIP), *zip(lefts, rights, tops, strict=True)]
    ]
    place, colours = axes.get_xaxis_transform(), ["white", *["0.83"] * len(first)]
    blocks = PolyCollection(
        boxes, facecolors=colours, edgecolors="white", transform=place, zorder=4
    )
    axes.add_collection(blocks, autolim=False)
    axes.spines[:].set_zorder(5)
    last, room = -np.inf, 3 * columns * (end - start) / CHARACTERS
    for middle, number in zip((lefts + rights) / 2, cohorts[first], strict=True):
        if middle - last >= room:
            axes.text(middle, 0.02, number, transform=place, ha="center", size=7.5, zorder=5)
            last = middle


def _draw_series(axes: Axes, points: pd.DataFrame, look: tuple[str, str], weight: float) -> None:
    colour, marker = look
    x = points["x"] + points["offset"]
    if "band_lower" in points:
        ends = points["band_lower"], points["band_upper"]
        axes.vlines(x, *ends, color=colour, lw=7 * weight, alpha=0.18)
    if (points["left"] < points["right"]).any():  # the event times of each bin
        axes.hlines(points["mean"], points["left"], points["right"], color=colour, lw=0.7 * weight)
    axes.vlines(x, points["lower"], points["upper"], color=colour, lw=0.9 * weight)
    axes.vlines(x, points["inner_lower"], points["inner_upper"], color=colour, lw=2.4 * weight)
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

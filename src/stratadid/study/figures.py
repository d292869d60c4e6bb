"""A study's figures. Effects on different scales never share an axis."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from stratadid.report.effect_tables import event_times
from stratadid.report.figures import BENCHMARK, COLOURS, WIDTH, looks, styled, with_finite_ends
from stratadid.study.finding import Row, Rows

NAME_CHARACTERS = 40
ACROSS = 70  # characters of an axis's name on one line
UPRIGHT = 14  # the same, for each inch of a vertical axis
EVENT_AXIS = "Periods since adoption"


class Estimate(NamedTuple):
    """A line of a figure of intervals."""

    name: str
    row: Row
    is_main: bool = False
    remark: str = ""  # goes after the name, and is never cut


class EventStudy(NamedTuple):
    """A line of a figure of event studies."""

    name: str
    rows: Rows
    is_main: bool = False
    remark: str = ""


@styled()
def intervals_plot(panels: Mapping[str, Sequence[Estimate]]) -> Figure:
    """Draw estimates in order of size, in a panel for each axis's name."""
    heights = [len(estimates) + 0.4 for estimates in panels.values()]
    figure, grid = plt.subplots(
        len(panels),
        figsize=(WIDTH, 0.25 + 0.6 * len(panels) + 0.2 * sum(heights)),
        height_ratios=heights,
        squeeze=False,
    )
    for axes, (axis, estimates) in zip(grid[:, 0], panels.items(), strict=True):
        _draw_intervals(axes, sorted(estimates, key=lambda each: each.row["mean"]))
        axes.set_xlabel(textwrap.fill(axis, ACROSS))
    return figure


def _draw_intervals(axes: Axes, estimates: Sequence[Estimate]) -> None:
    rows = with_finite_ends(pd.DataFrame([each.row for each in estimates]))
    places = range(len(estimates))
    colours = [BENCHMARK[0] if each.is_main else COLOURS[0] for each in estimates]
    for main in rows[[each.is_main for each in estimates]].to_dict("records"):
        axes.axvspan(main["lower"], main["upper"], color="0.93", linewidth=0)
        axes.axvline(main["mean"], color=BENCHMARK[0], linewidth=0.7, linestyle=":")
    axes.axvline(0, color="0.3", linewidth=0.8)
    axes.hlines(places, rows["lower"], rows["upper"], colors=colours, linewidth=1.2)
    axes.scatter(rows["mean"], places, s=22, c=colours, zorder=3)
    axes.set_yticks(places, [_short(each.name) + each.remark for each in estimates])
    axes.set_ylim(-0.7, len(estimates) - 0.3)
    axes.grid(visible=False)
    for text, each in zip(axes.get_yticklabels(), estimates, strict=True):
        text.set_fontweight("bold" if each.is_main else "normal")


@styled()
def event_studies(panels: Mapping[str, Sequence[EventStudy]]) -> Figure:
    """Draw each variant's means and the main one's intervals, in a panel for each axis's name."""
    least = 3.4 if len(panels) == 1 else 2.2
    heights = [max(least, 0.6 + 0.19 * len(studies)) for studies in panels.values()]
    figure, grid = plt.subplots(
        len(panels), figsize=(WIDTH, sum(heights)), height_ratios=heights, squeeze=False
    )
    for axes, height, (axis, studies) in zip(grid[:, 0], heights, panels.items(), strict=True):
        _draw_means(axes, studies)
        _frame_events(axes, axis, height)
    return figure


def _draw_means(axes: Axes, studies: Sequence[EventStudy]) -> None:
    others = iter(looks(len(studies)))
    lines = []
    for study in studies:
        rows = _placed(study.rows)
        colour, marker = BENCHMARK if study.is_main else next(others)
        weight = 1.6 if study.is_main else 0.9
        if study.is_main:
            axes.fill_between(rows["x"], rows["lower"], rows["upper"], color="0.9", linewidth=0)
        size = 2 + weight
        lines += axes.plot(
            rows["x"], rows["mean"], c=colour, marker=marker, ms=size, lw=weight, zorder=size
        )
    legend = axes.legend(lines, ["x"] * len(lines), loc="upper left", bbox_to_anchor=(1, 1))
    for text, study in zip(legend.get_texts(), studies, strict=True):
        # Set afterwards, as a legend hides labels that begin with "_".
        text.set_text(_short(study.name) + study.remark)


@styled()
def event_study(events: Rows, axis: str) -> Figure:
    """Draw one variant's event study, with each interval inside the simultaneous band."""
    height = 2.3
    figure, axes = plt.subplots(figsize=(WIDTH, height))
    rows = _placed(events)
    colour = COLOURS[0]
    width = rows["last_event_time"] - rows["event_time"] + 0.6
    reach = rows["band_upper"] - rows["band_lower"]
    axes.use_sticky_edges = False
    axes.bar(rows["x"], reach, width, rows["band_lower"], color=colour, alpha=0.18, linewidth=0)
    axes.vlines(rows["x"], rows["lower"], rows["upper"], color=colour, linewidth=1.1)
    faces = np.where(rows["event_time"] >= 0, colour, "white")
    size = 24 if len(rows) <= 40 else 8
    axes.scatter(rows["x"], rows["mean"], s=size, facecolors=faces, edgecolors=colour, zorder=3)
    _frame_events(axes, axis, height)
    if (rows["event_time"] < rows["last_event_time"]).any():
        axes.set_xticks(rows["x"], [x.replace("-", "\N{MINUS SIGN}") for x in event_times(rows)])
    return figure


def _frame_events(axes: Axes, axis: str, height: float) -> None:
    axes.axhline(0, color="0.3", linewidth=0.8)
    axes.axvline(-0.5, color="0.3", linewidth=0.7, linestyle=":")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10], nbins=14))
    axes.set(xlabel=EVENT_AXIS, ylabel=textwrap.fill(axis, int(UPRIGHT * (height - 0.4))))


def _placed(events: Rows) -> pd.DataFrame:
    """Give each row its place ``x``, which for a bin is its middle."""
    rows = with_finite_ends(pd.DataFrame(events))
    last = rows.get("last_event_time", rows["event_time"])
    return rows.assign(last_event_time=last, x=(rows["event_time"] + last) / 2)


def is_endless(rows: Rows) -> bool:
    """Say whether some interval has no upper end, as a percentage's may not."""
    return any(np.inf in (row["upper"], row.get("band_upper")) for row in rows)


def _short(name: str) -> str:
    """Cut a long name in its middle, as its end may be all that tells it from the next."""
    name = " ".join(name.split())
    half = NAME_CHARACTERS // 2
    return name if len(name) <= NAME_CHARACTERS else f"{name[:half]}…{name[-half:]}"

"""A study's figures, which set one outcome's fits side by side."""

from collections.abc import Mapping
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from stratadid.report.figures import BENCHMARK, COLOURS, WIDTH, looks, styled

MOST_GROUPS = 30  # in the figure of the fits that leave one out
NAME_CHARACTERS = 40


@styled()
def intervals_plot(rows: Mapping[str, Mapping[str, Any]], main: str | None, axis: str) -> Figure:
    """Draw estimates in order of size, over a band that is the interval of the ``main`` one."""
    names = sorted(rows, key=lambda name: rows[name]["mean"])
    mean, lower, upper = ([rows[name][k] for name in names] for k in ("mean", "lower", "upper"))
    figure, axes = plt.subplots(figsize=(WIDTH, 0.9 + 0.2 * len(names)))
    places, colours = range(len(names)), [BENCHMARK[0] if n == main else COLOURS[0] for n in names]
    if main is not None:
        axes.axvspan(rows[main]["lower"], rows[main]["upper"], color="0.93", linewidth=0)
        axes.axvline(rows[main]["mean"], color=BENCHMARK[0], linewidth=0.7, linestyle=":")
    axes.axvline(0, color="0.3", linewidth=0.8)
    axes.hlines(places, lower, upper, colors=colours, linewidth=1.2)
    axes.scatter(mean, places, s=22, c=colours, zorder=3)
    axes.set_yticks(places, [_short(name) for name in names])
    axes.set(ylim=(-0.7, len(names) - 0.3), xlabel=axis)
    axes.grid(visible=False)
    for text, name in zip(axes.get_yticklabels(), names, strict=True):
        text.set_fontweight("bold" if name == main else "normal")
    return figure


@styled()
def event_studies(events: Mapping[str, pd.DataFrame], main: str | None, axis: str) -> Figure:
    """Draw each variant's means, and the intervals of the ``main`` one."""
    figure, axes = plt.subplots(figsize=(WIDTH, max(3.4, 0.4 + 0.19 * len(events))))
    others, lines = iter(looks(len(events))), []
    for name, rows in events.items():
        colour, marker = BENCHMARK if name == main else next(others)
        time, weight = rows["event_time"], 1.6 if name == main else 0.9
        if name == main:
            axes.fill_between(time, rows["lower"], rows["upper"], color="0.9", linewidth=0)
        size = 2 + weight
        lines += axes.plot(
            time, rows["mean"], c=colour, marker=marker, ms=size, lw=weight, zorder=size
        )
    axes.axhline(0, color="0.3", linewidth=0.8)
    axes.axvline(-0.5, color="0.3", linewidth=0.7, linestyle=":")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel="Periods since adoption", ylabel=axis)
    legend = figure.legend(lines, ["x"] * len(lines), loc="outside right upper")
    for text, name in zip(legend.get_texts(), events, strict=True):
        text.set_text(_short(name))  # set afterwards, as a legend hides labels that begin with "_"
    return figure


def _short(name: str) -> str:
    """Cut a long name in its middle, as its end may be all that tells it from the next."""
    name, half = " ".join(name.split()), NAME_CHARACTERS // 2
    return name if len(name) <= NAME_CHARACTERS else f"{name[:half]}…{name[-half:]}"

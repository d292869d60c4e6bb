"""Coverage and the pre-trend check's size, at each level of each factor."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from replication.calibration.random_designs.summary import LEAST_PAIR_COVERAGE
from stratadid.effects.intervals import LEVEL
from stratadid.report.figures import looks, styled

SERIES = {
    "overall": "Overall effect: the interval holds it",
    "contrast": "Contrast of strata: the interval holds it",
    "size": "Parallel trends: the check passes",
}
COLUMNS = 3
INCHES = 12.0, 0.21  # the figure's width, and a row's height


@styled()
def coverage_plot(table: pd.DataFrame) -> Figure:
    """Draw `by_factor`, with bars of two Monte Carlo errors."""
    table = table[table["outcome"].isin(SERIES)]
    table = table.assign(rate=table["rate"].where(table["outcome"] != "size", 1 - table["rate"]))
    rows = table.groupby("factor", sort=False)["level"].nunique() + 1
    column = (rows.cumsum() - rows / 2) * COLUMNS // rows.sum()
    height = rows.groupby(column).sum().max()
    size = INCHES[0], INCHES[1] * height + 1
    figure, panels = plt.subplots(1, COLUMNS, figsize=size, sharex=True, layout="constrained")
    for k, axes in enumerate(panels):
        _draw(axes, table[table["factor"].map(column) == k])
        axes.set_ylim(height - 0.3, -0.7)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    plt.close(figure)
    return figure


def _draw(axes: Axes, table: pd.DataFrame) -> None:
    labels: list[str] = []
    headings = []
    place = pd.Series(0.0, table.index)
    for factor, levels in table.groupby("factor", sort=False):
        headings.append(len(labels))
        labels.append(factor if "_" in factor else factor[0].upper() + factor[1:])
        for level, rows in levels.groupby("level", sort=False):
            if level != factor:
                labels.append(level)
            place[rows.index] = len(labels) - 1
    offsets = np.linspace(-0.25, 0.25, len(SERIES))
    for (outcome, name), (colour, marker), offset in zip(
        SERIES.items(), looks(len(SERIES)), offsets, strict=True
    ):
        rows = table[table["outcome"] == outcome]
        y = place[rows.index] + offset
        axes.errorbar(
            rows["rate"],
            y,
            xerr=2 * rows["se"],
            fmt=marker,
            color=colour,
            markersize=3,
            elinewidth=0.7,
            label=name,
        )
    axes.axvline(LEVEL, color="black", linewidth=0.8)
    axes.axvline(LEAST_PAIR_COVERAGE, color="black", linewidth=0.8, linestyle=":")
    axes.set_yticks(range(len(labels)), labels)
    for k in headings:
        axes.get_yticklabels()[k].set_fontweight("bold")
    axes.tick_params(axis="y", length=0)
    axes.set_xlim(min(0.88, table["rate"].min() - 0.01), 1)
    axes.set_xlabel("Share of designs")

"""The figures of a search: each variable's difference, and the evidence along its cuts."""

import textwrap

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import special

from stratadid.report.figures import COLOURS, Panels, Target, styled
from stratadid.report.heterogeneity import Modifiers
from stratadid.report.table import label

CAPTIONS = {
    "variables": "The difference in effects at each variable's strongest cut",
    "cuts": "The evidence along each variable's cuts",
}
LONGEST_NAME = 40  # characters on a line
MOST_PANELS = 24
MOST_NAMED = 45  # categories, across a figure
LEAST_TAIL = 1e-300  # whose normal score is finite


@styled()
def forest_plot(found: Modifiers, *, ax: Target = None) -> Figure:
    """Draw a row for each variable, the strongest at the top."""
    panels = Panels([""], ax=ax)
    (axes,) = panels.axes
    rows = found.rows
    y = np.arange(len(rows))
    faces = np.where(found.is_found, COLOURS[0], "white").tolist()
    axes.axvline(0, color="0.35", linewidth=0.7)
    axes.hlines(y, rows["lower"], rows["upper"], color=COLOURS[0], linewidth=1.2)
    axes.scatter(rows["mean"], y, s=28, c=faces, edgecolors=COLOURS[0], zorder=3)
    names = [textwrap.fill(name, LONGEST_NAME) for name in rows["division"]]
    axes.set_yticks(y, names, parse_math=False)
    axes.set_ylim(len(rows) - 0.5, -0.5)
    if panels.own:
        lines = 1 + max(name.count("\n") for name in names)
        panels.figure.set_figheight(1.1 + (0.12 + 0.16 * lines) * len(rows))
    key = (
        f"Lines: {found.level:.0%} intervals that allow for all {found.tried}. Filled markers "
        "exclude zero."
    )
    return panels.finish(f"Effect on {found.outcome} there, less that elsewhere", "", key)


@styled()
def evidence_plot(found: Modifiers, *, ax: Target = None) -> Figure:
    """Draw a panel for each variable, with every cut's difference as a normal score."""
    rows = found.rows.head(MOST_PANELS)
    panels = Panels(rows["division"].tolist(), columns=3, ax=ax)
    critical = -special.ndtri(found.threshold / 2)
    for axes, row in zip(panels.axes, rows.to_dict("records"), strict=True):
        cuts = found.cuts[found.cuts["variable"] == row["variable"]]
        x = np.arange(len(cuts))
        scores = _scores(cuts)
        chosen = (cuts["division"] == row["division"]).to_numpy()
        axes.axhspan(-critical, critical, color="0.92", linewidth=0, zorder=0)
        axes.axhline(0, color="0.35", linewidth=0.7)
        line = "-" if row["ordered"] else ""
        axes.plot(x, scores, f"{line}o", color=COLOURS[0], mfc="white", ms=4, linewidth=1.1)
        axes.plot(x[chosen], scores[chosen], "o", color=COLOURS[0], ms=6)
        axes.set_xlim(-0.5, len(cuts) - 0.5)
        names = [_short(cut) for cut in cuts["cut"]]
        panels.name_ticks(axes, names)
        # A category, unlike a cut, cannot be told from its neighbours' names.
        if (
            not row["ordered"]
            and len(axes.get_xticks()) < len(names) <= MOST_NAMED // panels.columns
        ):
            axes.set_xticks(x, names, rotation=90, parse_math=False)
    key = (
        "Filled: the strongest cut, as in the title. With no real difference, all cuts stay in "
        f"the shading {found.level:.0%} of the time."
    )
    if len(rows) < len(found.rows):
        key += f" These are the strongest {len(rows)} of {len(found.rows)} variables."
    return panels.finish("Cut, or category", "Difference, as a normal score", key)


def _scores(cuts: pd.DataFrame) -> np.ndarray:
    tails = np.maximum(cuts["single_tail_probability"].to_numpy(), LEAST_TAIL)
    return np.asarray(-special.ndtri(tails / 2) * np.sign(cuts["mean"].to_numpy()))


def _short(cut: object) -> str:
    if isinstance(cut, float | int) and not isinstance(cut, bool):
        return f"{cut:,.0f}" if abs(cut) >= 1000 else f"{cut:.3g}"
    return textwrap.shorten(label(cut), 14, placeholder="") or label(cut)[:14]


PLOTS = {"variables": forest_plot, "cuts": evidence_plot}

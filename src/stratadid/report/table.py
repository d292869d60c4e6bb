"""One description of a table, from which its LaTeX, HTML and terminal forms are made."""

import math
import re
import textwrap
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np
import pandas as pd

from stratadid.files import PathLike, write_text
from stratadid.report.rendering import render, with_engine
from stratadid.wording import show

TWIN_DIGITS = 7  # in the pipeline's CSV files; further digits would vary with the processor
LONG_TABLE_ROWS = 45  # more than fit on a page
LONGEST_LABEL = 28  # characters on a line, in a block that breaks its lines
IN_OUTCOME_UNITS = ("mean", "sd", "lower", "upper", "mcse_mean", "bias", "rmse", "score")
DECIMALS = {"ess_bulk": 0, "ess_tail": 0, "log_ml": 2, "log_ml_se": 2}
HEADINGS = {
    "sd": "SD",
    "rmse": "RMSE",
    "rmse_ratio": "RMSE ratio",
    "n_strata": "G",
    "pre_pt": "prePT",
    "log_ml": "Log ML",
    "log_ml_se": "s.e.",
    "prob_positive": "P(> 0)",
    "prob_negative": "P(< 0)",
    "r_hat": "R-hat",
    "ess_bulk": "Bulk ESS",
    "ess_tail": "Tail ESS",
    "mcse_mean": "MC error",
    "lost_atts": "Missing",
    "lost_share": "Left out",
}


@dataclass(frozen=True)
class Block:
    """Rows under one set of column headings."""

    groups: tuple[str, ...]  # for each column, the heading that spans it, or ""
    headings: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    labels: int = 1  # how many columns, from the left, hold labels and not numbers
    rules: frozenset[int] = frozenset()  # the rows that begin a new section
    title: str = ""
    longest_line: int | None = None  # in characters, if headings and labels may take several lines
    centred: bool = False  # whether the numbers are, as in a column for each regression

    def lines(self, text: str, is_label: bool = False) -> list[str]:
        """Break a cell's text, if it is too long."""
        if self.longest_line is None:
            return [text]
        longest = LONGEST_LABEL if is_label else self.longest_line
        return textwrap.wrap(text, longest, break_on_hyphens=False) or [text]

    @property
    def spans(self) -> list[tuple[str, int, int]]:
        """Each spanning heading, with its first and last column counted from 1."""
        runs = groupby(enumerate(self.groups, start=1), key=lambda pair: pair[1])
        columns = [(name, [column for column, _ in run]) for name, run in runs]
        return [(name, run[0], run[-1]) for name, run in columns] if any(self.groups) else []


@dataclass(frozen=True)
class Table:
    """A captioned table. All its text is plain; each output escapes it."""

    name: str
    caption: str
    blocks: tuple[Block, ...]
    note: str = ""
    numbers: pd.DataFrame = field(default_factory=pd.DataFrame, compare=False)  # for its CSV file

    def to_latex(self) -> str:
        """Return a float that needs booktabs and graphicx, or a longtable if it passes a page."""
        long = len(self.blocks) == 1 and len(self.blocks[0].rows) > LONG_TABLE_ROWS
        return with_engine(render("table.tex.j2", table=self, long=long))

    def to_text(self) -> str:
        """Return aligned columns for a terminal."""
        lines = [self.caption]
        for block in self.blocks:
            rows = [block.headings, *block.rows]
            widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
            for row in rows:
                cells = (
                    cell.ljust(width) if k < block.labels else cell.rjust(width)
                    for k, (cell, width) in enumerate(zip(row, widths, strict=True))
                )
                lines.append("  " + "  ".join(cells))
        return "\n".join(lines)


def number(value: float, decimals: int) -> str:
    """Format a number; a missing one is a dash, and zero has no sign."""
    return "\N{EN DASH}" if math.isnan(value) else f"{round(value, decimals) + 0.0:.{decimals}f}"


def label(value: object) -> str:
    """Format a label in full."""
    return show(value) if isinstance(value, pd.Timestamp) else str(value)


def decimals_of(frame: pd.DataFrame) -> int:
    """Return enough decimals to show a frame's typical SD or error to two or three digits."""
    if {"sd", "lower", "upper"} <= set(frame):  # a t with few degrees of freedom has no SD
        frame = frame.assign(sd=frame["sd"].fillna((frame["upper"] - frame["lower"]) / 4))
    spread = frame.filter(["sd", "mcse_mean", "rmse"]).to_numpy()
    typical = np.median(spread[spread > 0]) if (spread > 0).any() else 0.1
    return max(0, math.ceil(2 - math.log10(typical) - 0.5))


def frame_table(
    name: str,
    caption: str,
    frame: pd.DataFrame,
    note: str = "",
    labels: int | None = None,
    *,
    numbers: pd.DataFrame | None = None,
) -> Table:
    """Lay out a result frame, with enough decimals for the outcome's unit of measure.

    The columns before the first with fractions are labels, unless ``labels`` counts them.
    ``numbers`` is the whole result, if ``frame`` shows only part of it.
    """
    numeric = [
        k for k in frame if frame[k].dtype.kind == "f" and k not in ("cohort", "period", "stratum")
    ]
    scaled = decimals_of(frame)
    columns = [
        [number(x, scaled if k in IN_OUTCOME_UNITS else DECIMALS.get(k, 3)) for x in frame[k]]
        if k in numeric
        else [label(int(x) if k == "pre_pt" else x) for x in frame[k]]
        for k in frame
    ]
    headings = tuple(HEADINGS.get(k, k[0].upper() + k[1:].replace("_", " ")) for k in frame)
    strata = list(frame.get("stratum", ()))
    changes = [k for k in range(1, len(strata)) if strata[k] != strata[k - 1]]
    block = Block(
        groups=("",) * len(headings),
        headings=headings,
        rows=tuple(zip(*columns, strict=True)),
        labels=list(frame).index(numeric[0]) if labels is None else labels,
        rules=frozenset(changes if len(changes) < len(strata) - 1 else ()),
    )
    return Table(name, caption, (block,), note, frame if numbers is None else numbers)


def write_csv(frame: pd.DataFrame, path: PathLike, digits: int | None = None) -> None:
    """Write a frame so that a spreadsheet cannot take a label for a formula."""
    text = {
        name: frame[name].map(_inert) for name in frame if frame[name].dtype.kind not in "biufM"
    }
    float_format = None if digits is None else f"%.{digits}g"
    write_text(
        path,
        frame.assign(**text).to_csv(index=False, float_format=float_format, lineterminator="\n"),
    )


def _inert(value: object) -> object:
    risky = isinstance(value, str) and re.match(r"[=@\t\r]|[+-](?![\d.]+$)", value)
    return f"'{value}" if risky else value

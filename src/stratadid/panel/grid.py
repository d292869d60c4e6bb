"""Lay the rows of a long frame out by unit and period."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stratadid.arrays import Bools, Floats, Ints
from stratadid.errors import PanelError
from stratadid.panel.columns.periods import Timeline
from stratadid.panel.columns.values import Coded, Column, is_blank, tidy
from stratadid.panel.limits import IF_CROSS_SECTIONS, check_density
from stratadid.wording import count, show

JOINER = " / "


@dataclass(frozen=True)
class Grid:
    """Which row of the frame holds each unit and period."""

    noun: ClassVar[str] = "unit"
    unit_name: str
    units: NDArray[Any]  # (n,) labels
    timeline: Timeline
    rows: Ints  # (n, T) -1 where the frame has no row

    @cached_property
    def present(self) -> Bools:
        """(n, T) where the frame has a row."""
        return self.rows >= 0

    def widen(self, values: Floats) -> Floats:
        """Turn one value a row into an (n, T) table, NaN where there is no row."""
        wide = values.take(self.rows)
        if not self.present.all():
            wide[~self.present] = np.nan
        return wide

    def name(self, unit: int | np.integer, period: int | np.integer | None = None) -> str:
        """Describe a unit, or a unit and period, as in "county 8001 in 2004"."""
        when = "" if period is None else f" in {show(self.timeline.labels[period])}"
        return f"{self.unit_name} {show(self.units[unit])}{when}"

    def locate(self, row: int) -> str:
        """Describe a row of the frame."""
        return self.name(*np.argwhere(self.rows == row)[0])


@dataclass(frozen=True)
class RowGrid(Grid):
    """Cross-sections, in which each row is a unit with one column: its own period.

    ``units`` holds the rows' positions in the user's table.
    """

    noun: ClassVar[str] = "row"
    period: Ints  # (n,) positions in the timeline

    @classmethod
    def of(cls, positions: Ints, timeline: Timeline, period: Ints) -> Self:
        """Make one from each row's position in the user's table, and its period."""
        return cls("row", positions, timeline, np.arange(len(period))[:, None], period)

    def widen(self, values: Floats) -> Floats:
        """Return the values as one column."""
        return values[:, None]

    def name(self, unit: int | np.integer, period: int | np.integer | None = None) -> str:
        """Describe a row, counting from 1, as in "row 17 (in 2004)"."""
        return f"row {self.units[unit] + 1} (in {show(self.timeline.labels[self.period[unit]])})"


def code_units(columns: Sequence[Column]) -> Coded:
    """Code the units that one or more columns identify, by value labels if no two share one."""
    units, *others = (tidy(column.by_labels().distinct, is_blank) for column in columns)
    for other in others:
        units = _pair(units, other)
    return units


def _pair(left: Coded, right: Coded) -> Coded:
    known = (left.codes >= 0) & (right.codes >= 0)
    codes = np.full(len(known), -1)
    codes[known], pairs = pd.factorize((left.codes * len(right.labels) + right.codes)[known])
    first, second = np.divmod(pairs, max(len(right.labels), 1))
    parts = zip(left.labels[first].tolist(), right.labels[second].tolist(), strict=True)
    return Coded(codes, np.array([f"{one}{JOINER}{two}" for one, two in parts], dtype=object))


def make_grid(
    names: Sequence[str],
    units: Coded,
    timeline: Timeline,
    period: Ints,
    frame: Callable[[], pd.DataFrame],
) -> Grid:
    """Place each row, given the unit columns' ``names`` and each row's position in time.

    ``frame`` gives those rows with all their columns, to explain any that are repeated.
    """
    shape = len(units.labels), len(timeline.labels)
    check_density(timeline.name, *shape, len(period))
    slot = units.codes * shape[1] + period
    rows = np.full(shape[0] * shape[1], -1)
    rows[slot] = np.arange(len(slot))
    grid = Grid(JOINER.join(names), units.labels, timeline, rows.reshape(shape))
    if np.count_nonzero(grid.present) < len(slot):
        raise _duplicates(frame(), names, grid, slot)
    return grid


def _duplicates(data: pd.DataFrame, names: Sequence[str], grid: Grid, slot: Ints) -> PanelError:
    repeats = np.bincount(slot)
    example = int(slot[np.argmax(repeats[slot] > 1)])
    extra = _telling_column(data, names, slot, int(repeats.max()))
    remedy = "Remove or combine the repeated rows."
    if extra in names:
        remedy = f"Their {extra!r} is typed in two ways that count as one label. Rename one."
    elif extra is not None:
        remedy = (
            f"Column {extra!r} tells them apart: use unit={[*names, extra]!r}, "
            "or keep one of its values with where=."
        )
    return PanelError(
        f"There are {repeats[example]} rows for {grid.name(*divmod(example, grid.rows.shape[1]))} "
        f"({count(int((repeats > 1).sum()), 'unit-period')} repeated in all). {remedy} "
        f"{IF_CROSS_SECTIONS}"
    )


def _telling_column(
    data: pd.DataFrame, names: Sequence[str], slot: Ints, most_repeats: int
) -> str | None:
    """Find the column with the fewest values that, added to the unit, leaves no repeats."""
    found = []
    for header, series in data.items():
        try:
            coded = Column(str(header), series).distinct
        except PanelError:  # nested values identify nothing
            continue
        levels = len(coded.labels)
        # A measurement also differs between the rows, but takes far more values than an id needs.
        if (levels <= 10 * most_repeats or header in names) and 2 * levels <= len(slot):
            pairs = slot * (levels + 1) + coded.codes + 1
            if len(pd.unique(pairs)) == len(slot):
                found.append((levels, str(header)))
    return min(found)[1] if found else None

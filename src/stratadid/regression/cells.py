"""A regression's rows, tallied by cohort and period, so that our aggregates can average them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stratadid.arrays import Bools, Floats, Ints
from stratadid.effects.estimands import select
from stratadid.model.design import Design, Dropped
from stratadid.model.numerics import ratio
from stratadid.panel.container import Layout
from stratadid.regression.fixest import NONE
from stratadid.regression.rows import Rows
from stratadid.regression.timing import UNSEEN
from stratadid.scope import Scope


class Loss(NamedTuple):
    """What an overall effect leaves out of the treated that it is about."""

    units: Dropped  # with every treated row. In cross-sections, only rows are counted.
    rows: Dropped  # of the other units' treated rows
    cells: int  # with every row

    @property
    def share(self) -> float:
        """As for a fit: the share of units, and then of what is left. Rows may lack weights."""
        units, rows = (part.number / max(part.out_of, 1) for part in (self.units, self.rows))
        return units + (1 - units) * rows


@dataclass(frozen=True)
class Cells:
    """The entries of an ATT array with one stratum, flattened. Its first cohort may be `UNSEEN`."""

    layout: Layout

    @property
    def count(self) -> int:
        """How many there are."""
        return int(np.prod(self.layout.shape))

    @property
    def start(self) -> Ints:
        """(cells,) the period in which each one's cohort adopts."""
        return np.repeat(self.layout.starts, len(self.layout.periods))

    @property
    def period(self) -> Ints:
        """(cells,)"""
        return np.tile(np.arange(len(self.layout.periods)), len(self.layout.starts))

    @property
    def event_time(self) -> Ints:
        """(cells,)"""
        return self.period - self.start

    @property
    def is_dated(self) -> Bools:
        """(cells,) whether the data show when treatment began, so that event time has a meaning."""
        return self.start != UNSEEN

    def of(self, rows: Rows) -> Ints:
        """(rows,) each row's cell, or `NONE` if it awaits no treatment of a known date."""
        periods = len(self.layout.periods)
        has_cell = rows.treated | ((rows.start != UNSEEN) & (rows.start < periods))
        cohort = np.searchsorted(self.layout.starts, rows.start)
        return np.where(has_cell, cohort * periods + rows.period, NONE)

    def spread(self, of_cells: Ints, rows: Rows) -> Ints:
        """(rows,) give each row its cell's entry of ``of_cells``, or `NONE` if it has no cell."""
        cell = self.of(rows)
        return np.where(cell == NONE, NONE, of_cells[cell])

    def holds(self, cells: Bools, rows: Rows) -> Bools:
        """(rows,) whether each row is in one of some cells."""
        cell = self.of(rows)
        return (cell != NONE) & cells[cell]

    def total(self, rows: Rows, values: Floats | None = None) -> Floats:
        """(cells,) add up some values of the rows, or else count them."""
        cell = self.of(rows)
        has_cell = cell != NONE
        weights = None if values is None else values[has_cell]
        return np.bincount(cell[has_cell], weights, self.count).astype(np.float64)

    def design(self, rows: Rows, given: Bools) -> Design:
        """Describe the array, of which a regression on these rows has ``given`` some cells."""
        shape = self.layout.shape
        counts = self.total(rows).astype(np.int64).reshape(shape)
        masses = self.total(rows, rows.weight)
        return Design(
            layout=self.layout,
            sizes=np.vstack([[0], counts.max(axis=2)]),
            estimable=given.reshape(shape) & (counts > 0),
            observed=counts,
            att_weights=masses.reshape(shape),
            levels=ratio(self.total(rows, rows.weight * rows.outcome), masses).reshape(shape),
        )

    def loss(self, wanted: Rows, used: Rows, scope: Scope) -> Loss:
        """Count the treated rows that lie in a scope, and are ``wanted`` but not ``used``."""
        design = self.design(wanted, np.ones(self.count, dtype=np.bool_))
        in_scope = select(design, "overall", False, scope)[0].ravel()
        wanted = wanted.select(self.holds(in_scope, wanted))
        cells = int(np.count_nonzero(in_scope & (self.total(used) == 0)))
        if self.layout.cross_sections:
            return Loss(Dropped(0, 0), Dropped(len(wanted) - len(used), len(wanted)), cells)
        stays = np.isin(wanted.unit, used.unit)
        units = Dropped(len(np.unique(wanted.unit[~stays])), len(np.unique(wanted.unit)))
        return Loss(units, Dropped(int(stays.sum()) - len(used), int(stays.sum())), cells)

"""The rows that `where` selects, as plain arrays. The user's names stay out of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from stratadid.arrays import Bools, Floats, Ints
from stratadid.errors import PanelError
from stratadid.notes import Note, each_once
from stratadid.panel.columns.adoption import from_first_treated, read_indicator
from stratadid.panel.columns.answers import as_outcome
from stratadid.panel.columns.baseline import read_cluster, read_covariate, read_weights
from stratadid.panel.columns.spellings import restore_padding
from stratadid.panel.columns.values import Column, categories_of, numbers
from stratadid.panel.container import Kept
from stratadid.panel.cross_sections import Groups
from stratadid.panel.expressions.names import Term
from stratadid.panel.grid import JOINER, Grid, RowGrid, make_grid
from stratadid.panel.limits import check_covariates, check_finite
from stratadid.panel.options import Columns
from stratadid.panel.reading import place_rows
from stratadid.panel.table import Table
from stratadid.regression import timing
from stratadid.regression.options import Regression
from stratadid.regression.terms import terms_of
from stratadid.wording import Label, count, show


@dataclass(frozen=True)
class Rows:
    """Observations. Every field has a first axis of rows, and codes count from 0."""

    position: Ints  # in the user's table
    outcome: Floats
    weight: Floats
    unit: Ints  # in cross-sections the group or, if there are none, the row
    cluster: Ints
    period: Ints
    treated: Bools  # this and the next three are as in `Timing`
    start: Ints
    anticipating: Bools
    switched_off: Bools
    absorbed: Ints  # (rows, fixed effects)
    controls: Floats  # (rows, K)

    def __len__(self) -> int:
        return len(self.outcome)

    def select(self, keep: Bools) -> Self:
        """Return some of the rows."""
        return replace(self, **{name: values[keep] for name, values in vars(self).items()})


class Reading(NamedTuple):
    """All of a table that a regression uses."""

    rows: Rows  # those that lack nothing
    timed: Rows  # all in `periods` whose treatment is known, whatever else they lack
    periods: tuple[Label, ...]  # in which there are outcomes
    clusters: Sequence[Label]
    control_names: list[str]  # of each column of `Rows.controls`
    has_usual_effects: bool  # whether it absorbs just those of the unit and the period
    selection: tuple[Kept, ...]
    notes: tuple[Note, ...]


def read_rows(data: Any, columns: Columns, regression: Regression) -> Reading:
    """Read a table's columns as a fit would, but keep each row's own value of every one."""
    table = Table(data, columns)
    with table.explaining_refusals():
        return _Reader(table, regression).read()


class _Reader:
    """Reads one column after another, and keeps track of the rows that lack a value."""

    def __init__(self, table: Table, regression: Regression) -> None:
        self.table = table
        self.roles = table.roles
        self.terms = terms_of(regression, table.roles)
        self.placement = place_rows(table)
        self.by_row = RowGrid.of(table.rows, self.placement.timeline, self.placement.period)
        self.grid = self._grid()
        self.notes = list(self.placement.notes)
        self.complete = np.ones(len(table.rows), dtype=np.bool_)

    def read(self) -> Reading:
        outcome = self._outcome()
        periods = np.unique(self.placement.period[self.complete])
        period = np.searchsorted(periods, self.placement.period).clip(max=len(periods) - 1)
        units = self.placement.units
        unit = units.codes if units else np.arange(len(period))
        when = self._timing(outcome, unit, period, periods)
        is_timed = when.known & np.isin(self.placement.period, periods)

        weight = self._weights()
        cluster, clusters = self._clusters(outcome, unit)
        usual = [unit if units else when.start, period]
        absorbed = [self._crossed(terms) for terms in self.terms.absorbed] or usual
        controls, control_names = self._controls()
        if not self.complete.any():
            raise PanelError(" ".join(["No rows are left.", *(note.text for note in self.notes)]))
        rows = Rows(
            position=self.table.rows,
            outcome=outcome,
            weight=weight,
            unit=unit,
            cluster=cluster,
            period=period,
            treated=when.treated,
            start=when.start,
            anticipating=when.anticipating,
            switched_off=when.switched_off,
            absorbed=np.column_stack(absorbed),
            controls=controls,
        )
        return Reading(
            rows=rows.select(self.complete),
            timed=rows.select(is_timed),
            periods=tuple(self.placement.timeline.labels[at] for at in periods),
            clusters=clusters,
            control_names=control_names,
            has_usual_effects=self._are_alike(absorbed, usual),
            selection=tuple(self.table.selection.steps),
            notes=each_once([*self.table.notes(self._terms_read()), *self.notes]),
        )

    def _grid(self) -> Grid:
        if self.roles.options.cross_sections:
            return self.by_row
        units, timeline, period, *_ = self.placement
        assert units is not None  # only cross-sections may name no unit
        names = [term.name for term in self.roles.unit]
        return make_grid(names, units, timeline, period, self.table.rows_in_use)

    def _terms_read(self) -> list[Term]:
        unused = [*self.roles.covariates, *self.roles.strata]
        return [*(term for term in self.roles.terms if term not in unused), *self.terms.all]

    def _column(self, term: Term) -> Column:
        column = restore_padding(self.table.column(term), self.placement.period)
        self.notes += column.notes
        return column

    def _require(self, present: Bools, what: str) -> None:
        """Leave out the rows that lack something, and say so."""
        if lacking := int(np.count_nonzero(self.complete & ~present)):
            text = f"Left out {count(lacking, 'row')} with {what}."
            self.notes.append(Note("missing_rows", text, warn=True))
            self.complete &= present

    def _require_number(self, name: str, values: Floats) -> None:
        check_finite(name, values, lambda at: self.grid.locate(at[0]))
        self._require(~np.isnan(values), f"no {name!r}")

    def _outcome(self) -> Floats:
        column = as_outcome(self.table.column(self.roles.outcome), self.grid.locate)
        self.notes += column.notes
        values = numbers(column, self.grid.locate)
        if np.isnan(values).all():
            raise PanelError(f"{column.name!r} has no values. Check outcome=.")
        self._require_number(column.name, values)
        return values

    def _timing(self, outcome: Floats, unit: Ints, period: Ints, periods: Ints) -> timing.Timing:
        options = self.roles.options
        if first := self.placement.first:
            name = first.column.name
            adoption = from_first_treated(first, self.grid, self.grid.widen(outcome))
            self.notes += adoption.notes
            dates = adoption.keys if options.cross_sections else adoption.keys[unit]
            keys = self.placement.timeline.keys[periods]
            when = timing.from_adoption(dates, period, keys, options.anticipation)
        else:
            assert self.roles.treated is not None  # the options have one or the other
            column = self.table.column(self.roles.treated)
            name = column.name
            status = read_indicator(column, self.grid)
            if options.cross_sections:
                self._check_treated_together(name, status, outcome)
            status = np.where(np.isin(self.placement.period, periods), status, np.nan)
            when = timing.from_status(status, unit, period, options.anticipation)
        self._require(when.known, f"no {name!r}")
        return when

    def _check_treated_together(self, name: str, status: Floats, outcome: Floats) -> None:
        assert self.placement.units is not None  # as treated= needs them
        group = JOINER.join(term.name for term in self.roles.unit)
        Groups(group, self.placement.units, self.by_row, outcome).adoption(name, status, True)

    def _weights(self) -> Floats:
        rows = len(self.complete)
        if self.roles.weights is None:
            return np.ones(rows)
        weights = read_weights(self._column(self.roles.weights), self.by_row, np.zeros((rows, 1)))
        self._require(weights.values > 0, f"no weight, or one of zero, in {weights.name!r}")
        return weights.values

    def _clusters(self, outcome: Floats, unit: Ints) -> tuple[Ints, Sequence[Label]]:
        if self.roles.cluster is None:
            units = self.placement.units
            return unit, units.labels.tolist() if units else ()
        column = self._column(self.roles.cluster)
        read_cluster(column, self.grid, self.grid.widen(outcome))  # which refuses a unit in two
        coded = categories_of(column)
        self._require(coded.codes >= 0, f"no {column.name!r}")
        return coded.codes, coded.labels.tolist()

    def _crossed(self, terms: Sequence[Term]) -> Ints:
        """Number the combinations of some columns' values."""
        codes = np.zeros(len(self.complete), dtype=np.int64)
        for term in terms:
            coded = categories_of(self._column(term))
            self._require(coded.codes >= 0, f"no {term.name!r}")
            codes = _paired(codes, coded.codes + 1)
        return codes

    def _controls(self) -> tuple[Floats, list[str]]:
        """Return a column for each number, and for each category but the first."""
        rows = len(self.complete)
        columns: list[Floats] = []
        names: list[str] = []
        for term in self.terms.controls:
            control = read_covariate(self._column(term), self.by_row, np.zeros((rows, 1)))
            self.notes += control.column.notes
            self._require_number(control.name, control.values)
            if control.categories is None:
                columns.append(control.values)
                names.append(control.name)
                continue
            check_covariates(control.name, len(names) + len(control.categories) - 1)
            for code, category in enumerate(control.categories[1:], start=1):
                columns.append((control.values == code).astype(np.float64))
                names.append(f"{control.name} = {show(category)}")
        return np.reshape(columns, (len(columns), rows)).T, names

    def _are_alike(self, absorbed: Sequence[Ints], usual: Sequence[Ints]) -> bool:
        """Say whether two lists of fixed effects group the rows alike, in any order."""

        def groupings(effects: Sequence[Ints]) -> set[bytes]:
            return {pd.factorize(codes[self.complete])[0].tobytes() for codes in effects}

        return groupings(absorbed) == groupings(usual)


def _paired(left: Ints, right: Ints) -> Ints:
    return pd.factorize(left * (right.max() + 1) + right)[0]

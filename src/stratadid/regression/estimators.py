"""The three estimators. Each chooses its rows, and says which cells share an indicator."""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stratadid.arrays import Bools, Ints
from stratadid.effects.estimands import aggregates
from stratadid.errors import PanelError
from stratadid.notes import Note
from stratadid.panel.options import Columns
from stratadid.regression import fixest
from stratadid.regression.cells import Cells
from stratadid.regression.fixest import NONE, Coefficients
from stratadid.regression.options import Regression
from stratadid.regression.rows import Rows
from stratadid.regression.timing import UNSEEN
from stratadid.scope import Scope
from stratadid.wording import count


class Fitted(NamedTuple):
    """One regression."""

    rows: Rows  # that it used
    indicator: Ints  # (cells,) or `NONE`
    coefficients: Coefficients
    given: Bools  # (cells,) whether a cell has an estimate, as a reference has: zero


class Estimator(ABC):
    """What to tell the user of the rows that it leaves out gathers in ``notes``."""

    def __init__(self, rows: Rows, cells: Cells, columns: Columns, regression: Regression) -> None:
        self.rows = rows
        self.cells = cells
        self.columns = columns
        self.regression = regression
        self.notes: list[Note] = []

    def scope_of_overall(self, scope: Scope) -> Scope:
        """Return the part of a scope that its overall effect follows."""
        return scope.at("overall")

    @abstractmethod
    def overall(self, scope: Scope) -> Fitted:
        """Fit the regression that gives the overall effect."""

    @abstractmethod
    def event_study(self, scope: Scope) -> Fitted:
        """Fit the regression that gives the event study."""

    @property
    def _periods(self) -> int:
        return len(self.cells.layout.periods)

    @property
    def _is_base(self) -> Bools:
        return self.cells.event_time == -1 - self.columns.anticipation

    def _regress(self, rows: Rows, key: Ints, is_reference: Bools) -> Fitted:
        """Give the cells of each key an indicator, but for those that are the reference."""
        indicator = _numbered(key, (self.cells.total(rows) > 0) & ~is_reference)
        coefficients = fixest.regress(
            rows,
            self.cells.spread(indicator, rows),
            indicator.max() + 1,
            self.regression.is_poisson,
        )
        given = np.append(coefficients.determined, False)[indicator]
        has_effects = np.isin(self.cells.start, self.cells.start[given])
        given |= is_reference & has_effects
        if self.regression.is_poisson:
            self._note_zeros(rows, indicator)
        return Fitted(rows.select(coefficients.used), indicator, coefficients, given)

    def _note_zeros(self, rows: Rows, indicator: Ints) -> None:
        has_one = indicator != NONE
        totals = np.bincount(indicator[has_one], self.cells.total(rows, rows.outcome)[has_one])
        if zeros := int(np.count_nonzero(totals == 0)):
            text = (
                f"Left out {count(zeros, 'coefficient')} whose rows' outcomes are all zero. Each "
                "would be minus infinity, so an average of the others is too high."
            )
            self.notes.append(Note("zero_outcomes", text, warn=True))

    def _taken(self, rows: Rows, given: Bools, kind: str, scope: Scope) -> Bools:
        """(cells,) those that an aggregate averages."""
        design = self.cells.design(rows, given)
        return aggregates(design, kind, kind == "event", scope).weights.sum(axis=0) > 0

    def _in_first_spells(self, lead: str, warn: bool) -> Rows:
        """Return the rows that can be compared with a base period, and the controls."""
        rows = self._without_late_responders(self.rows)
        text = f"{lead} {{}} from when treatment first switches off."
        rows = self._without(rows, rows.switched_off, text, warn)
        text = f"{lead} {{}} of units that have no period before they may respond, or no date."
        return self._without(rows, rows.start <= self.columns.anticipation, text, warn)

    def _without_late_responders(self, rows: Rows) -> Rows:
        is_late = rows.anticipating & ((rows.start == self._periods) | (rows.start == UNSEEN))
        text = "{} may anticipate an adoption that the data do not show, and are no controls."
        return self._without(rows, is_late, text, warn=False)

    def _without(self, rows: Rows, unwanted: Bools, text: str, warn: bool) -> Rows:
        if unwanted.any():
            finding = text.format(count(int(unwanted.sum()), "row"))
            self.notes.append(Note("regression_rows", finding, warn))
        return rows.select(~unwanted)


class TwoWay(Estimator):
    """One coefficient on treatment; for the event study, one on each event time."""

    def scope_of_overall(self, scope: Scope) -> Scope:
        """No option chooses among the effects behind one coefficient."""
        return Scope(percent=scope.percent)

    def overall(self, scope: Scope) -> Fitted:
        """Regress on treatment as it stands in each row."""
        key = np.zeros(self.cells.count, dtype=np.int64)
        return self._regress(self.rows, key, self.cells.event_time < 0)

    def event_study(self, scope: Scope) -> Fitted:
        """Regress on event times. Cohorts that ``balanced`` leaves out get their own."""
        rows = self._in_first_spells("The event study leaves out", warn=False)
        event_time = self.cells.event_time
        taken = self._taken(rows, self.cells.is_dated, "event", scope)
        is_reference = self._is_base
        if not (rows.start == self._periods).any():
            earliest = event_time[self.cells.total(rows) > 0].min()
            is_reference = is_reference | (event_time == earliest)
            text = (
                "With no never-treated units, the regression cannot tell a trend in event time "
                f"from its fixed effects. So its event study also sets event time {earliest} to "
                "zero, and its slope rests on that."
            )
            self.notes.append(Note("second_reference", text, warn=True))
        key = 2 * event_time + taken  # two indicators for each event time
        return self._regress(rows, key, is_reference)


class SunAbraham(Estimator):
    """A coefficient on each cohort and period (Sun and Abraham, 2021), which are then averaged."""

    def overall(self, scope: Scope) -> Fitted:
        """One regression serves every aggregate."""
        return self._fitted

    def event_study(self, scope: Scope) -> Fitted:
        """One regression serves every aggregate."""
        return self._fitted

    @cached_property
    def _fitted(self) -> Fitted:
        if self.rows.switched_off.any() and self.columns.reversals == "refuse":
            raise PanelError(
                "Treatment switches off for some units, and Sun and Abraham's regression needs it "
                'to stay on. Pass reversals="censor" to follow each unit until then.'
            )
        rows = self._with_controls(self._in_first_spells("Left out", warn=True))
        return self._regress(rows, np.arange(self.cells.count), self._is_base)

    def _with_controls(self, rows: Rows) -> Rows:
        """If `control` asks for it, end the data before the last cohort, as their control."""
        control = self.columns.control
        is_never = rows.start == self._periods
        if control == "never" and not is_never.any():
            raise PanelError(
                "There are no never-treated units, which Sun and Abraham's regression compares "
                'with. control="last_cohort" takes the last cohort in their place.'
            )
        if control == "not_yet_treated" and is_never.any():
            text = "Its controls are the never-treated alone: it cannot use the not yet treated."
            self.notes.append(Note("regression_controls", text))
        if is_never.all() or (control != "last_cohort" and is_never.any()):
            return rows
        last = rows.start[~is_never].max()
        is_after = rows.period >= last - self.columns.anticipation
        text = "Left out {} from when the last cohort may respond, so that it is a control."
        rows = self._without(rows, is_after, text, warn=False)
        return replace(rows, start=np.where(rows.start == last, self._periods, rows.start))


class Imputation(Estimator):
    """The mean of outcomes less their prediction from the untreated rows."""

    def overall(self, scope: Scope) -> Fitted:
        """Take one mean or, under ``over``, one for each row of that aggregate."""
        cells = self.cells
        keys = {"event": cells.event_time, "cohort": cells.start, "calendar": cells.period}
        key = keys[scope.over] if scope.over else np.zeros(cells.count, dtype=np.int64)
        needs_dates = scope.window is not None or scope.over in ("event", "cohort")
        given = cells.is_dated if needs_dates else np.ones(cells.count, dtype=np.bool_)
        return self._impute(key, given, "overall", scope)

    def event_study(self, scope: Scope) -> Fitted:
        """Take a mean at each event time. Before adoption, it is of the first stage's residuals."""
        return self._impute(self.cells.event_time, self.cells.is_dated, "event", scope)

    def _impute(self, key: Ints, given: Bools, kind: str, scope: Scope) -> Fitted:
        rows = self._imputable
        indicator = _numbered(key, self._taken(rows, given, kind, scope))
        coefficients = fixest.impute(rows, self.cells.spread(indicator, rows), indicator.max() + 1)
        return Fitted(rows, indicator, coefficients, given)

    @cached_property
    def _imputable(self) -> Rows:
        rows = self._without_late_responders(self.rows)
        if (rows.treated | rows.anticipating).all():
            raise PanelError("There are no untreated rows to impute from.")
        text = (
            "Left out {} whose outcome without treatment the untreated rows do not determine, as "
            "when a unit or a period has none."
        )
        rows = self._without(rows, ~fixest.imputable(rows), text, warn=True)
        if not rows.treated.any():
            raise PanelError(
                "No treated row can be imputed: the untreated rows do not determine its fixed "
                "effects and controls. Absorb or control for nothing that determines treatment."
            )
        return rows


ESTIMATORS: dict[str, type[Estimator]] = {
    "twfe": TwoWay,
    "imputation": Imputation,
    "sun_abraham": SunAbraham,
}


def _numbered(key: Ints, wanted: Bools) -> Ints:
    """Number the keys of the wanted cells from 0."""
    numbers = np.full(len(key), NONE)
    numbers[wanted] = np.unique(key[wanted], return_inverse=True)[1]
    return numbers

"""`run_regression`: from a table to a regression's overall effect and event study."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stratadid.analysis.reporting import Reporting
from stratadid.effects.estimands import Estimands, aggregates
from stratadid.effects.percentages import divisors, levels_of
from stratadid.errors import PanelError
from stratadid.model.machine import one_blas_thread
from stratadid.notes import Note, each_once
from stratadid.panel.container import Layout
from stratadid.panel.options import Columns
from stratadid.regression.cells import Cells, Loss
from stratadid.regression.estimators import ESTIMATORS, Estimator, Fitted
from stratadid.regression.intervals import Averages, levels_in_percent, log_points_in_percent
from stratadid.regression.options import Regression
from stratadid.regression.rows import Reading, Rows, read_rows
from stratadid.regression.timing import UNSEEN
from stratadid.scope import Scope
from stratadid.wording import count, listing

ROUNDING = 1e-8  # of the outcome's SD
FEW_CLUSTERS = 10  # treated ones, under which there is a warning


@dataclass(frozen=True)
class RegressionResult:
    """Its tables have the columns of a fit's. Each sd is pyfixest's standard error."""

    reading: Reading
    cells: Cells
    rows: Rows  # behind the overall effect
    overall: pd.DataFrame
    event: pd.DataFrame | None
    plotted: pd.DataFrame | None  # its rows within `window`, with a band over just those
    why_no_event: PanelError | None  # if that was asked for
    coefficient: float  # the first behind the overall effect, as pyfixest gives it
    loss: Loss
    notes: tuple[Note, ...]


@one_blas_thread()
def run_regression(
    regression: Regression, columns: Columns, reporting: Reporting, data: Any, events: bool = True
) -> RegressionResult:
    """Have pyfixest fit the rows that ``columns`` select. ``events`` asks for the event study."""
    if reporting.difference is not None:
        raise PanelError(
            "A regression takes no difference of strata. For a triple difference, set `difference` "
            "to null, let `treated` mark the eligible rows alone, and absorb each pair of place, "
            "stratum and period."
        )
    reading = read_rows(data, columns, regression)
    _check_rows(reading.rows, columns, regression)
    cells = _cells(reading, columns)
    estimator = ESTIMATORS[regression.kind](reading.rows, cells, columns, regression)

    scope = estimator.scope_of_overall(reporting.scope._replace(population=False))
    fitted = estimator.overall(scope)
    if not fitted.given[cells.event_time >= 0].any():
        raise PanelError(_why_no_effect(fitted, regression))
    _check_outcome_is_free(fitted, columns, regression)
    estimands = _estimands(estimator, fitted, "overall", scope)
    behind = fitted.rows.select(cells.holds(estimands.weights.sum(axis=0) > 0, fitted.rows))
    loss = cells.loss(reading.timed, behind, scope)
    overall = _table(estimator, fitted, estimands).assign(
        units=_treated_units(fitted.rows, behind, columns),
        lost_atts=loss.cells,
        lost_share=loss.share,
    )

    event = plotted = why_no_event = None
    try:
        if events:
            event, plotted = _event_study(estimator, reporting)
    except PanelError as error:
        why_no_event = error
    notes = _notes(reading, fitted, behind, regression)
    return RegressionResult(
        reading=reading,
        cells=cells,
        rows=fitted.rows,
        overall=overall,
        event=event,
        plotted=plotted,
        why_no_event=why_no_event,
        coefficient=float(fitted.coefficients.values[0]),
        loss=loss,
        notes=each_once([*reading.notes, *estimator.notes, *notes]),
    )


def _check_rows(rows: Rows, columns: Columns, regression: Regression) -> None:
    if rows.treated.all() or not rows.treated.any():
        which = "Every" if rows.treated.all() else "No"
        column = columns.first_treated or columns.treated
        raise PanelError(f"{which} row is treated, by {column!r}, so there is nothing to compare.")
    if np.ptp(rows.outcome) == 0:
        raise PanelError(f"{columns.outcome!r} is {rows.outcome[0]:g} in every row.")
    if regression.is_poisson and rows.outcome.min() < 0:
        raise PanelError(
            f"Poisson regression needs an outcome that is never negative, but {columns.outcome!r} "
            f"is as low as {rows.outcome.min():g}."
        )
    if len(np.unique(rows.cluster)) < 2:
        raise PanelError("All rows are in one cluster, so there is no standard error.")


def _check_outcome_is_free(fitted: Fitted, columns: Columns, regression: Regression) -> None:
    """Refuse an estimate and an error that are both rounding, as their ratio could be anything."""
    found = fitted.coefficients
    size = 1.0 if regression.is_poisson else fitted.rows.outcome.std()
    largest = max(np.abs(found.values).max(), np.sqrt(found.covariance.max()))
    if largest <= ROUNDING * size:
        raise PanelError(
            f"The fixed effects and controls determine {columns.outcome!r}, so nothing is left for "
            "treatment to explain. That is so if it is itself a control, or never changes."
        )


def _cells(reading: Reading, columns: Columns) -> Cells:
    starts = np.unique(reading.timed.start)
    layout = Layout(
        periods=reading.periods,
        starts=tuple(starts[starts < len(reading.periods)].tolist()),
        outcome=columns.outcome,
        anticipation=columns.anticipation,
        cross_sections=bool(columns.cross_sections),
    )
    return Cells(layout)


def _why_no_effect(fitted: Fitted, regression: Regression) -> str:
    if regression.is_poisson and not fitted.rows.treated.any():
        return "Poisson regression has no finite estimate, as the treated or the others are all 0."
    return (
        "The fixed effects and controls leave no variation in treatment, so its effect cannot be "
        "told from theirs. That is so if, say, state^year is absorbed and whole states are treated."
    )


def _estimands(estimator: Estimator, fitted: Fitted, kind: str, scope: Scope) -> Estimands:
    design = estimator.cells.design(fitted.rows, fitted.given)
    return aggregates(design, kind, kind == "event", scope)


def _event_study(
    estimator: Estimator, reporting: Reporting
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Return all of its rows, and any that are to be plotted."""
    scope = reporting.scope.at("event")._replace(population=False)
    fitted = estimator.event_study(scope)
    estimands = _estimands(estimator, fitted, "event", scope)
    first, last = reporting.window or (-np.inf, np.inf)
    plotted = np.flatnonzero(estimands.rows["event_time"].between(first, last))
    table = _table(estimator, fitted, estimands)
    if not plotted.size:
        return table, None
    return table, _table(estimator, fitted, estimands.only(plotted), band=True)


def _table(
    estimator: Estimator, fitted: Fitted, estimands: Estimands, band: bool = False
) -> pd.DataFrame:
    """Average the coefficients as the estimands average the cells."""
    of_cells = fitted.indicator[:, None] == np.arange(len(fitted.coefficients.values))
    averages = Averages(fitted.coefficients, estimands.weights @ of_cells.astype(np.float64))
    numbers = averages.table()
    if band:
        numbers = numbers.join(averages.band())
    if estimands.percent and estimator.regression.is_poisson:
        numbers = log_points_in_percent(numbers)
    elif estimands.percent:
        levels = levels_of(estimator.cells.design(fitted.rows, fitted.given))
        observed = estimands.weights @ levels.ravel()
        effects = numbers["mean"].to_numpy()
        untreated = divisors(observed, effects, estimands.rows, estimator.columns.outcome)
        numbers = levels_in_percent(numbers, observed, untreated)
    return pd.concat([estimands.rows, numbers, estimands.counts], axis=1)


def _treated_units(used: Rows, behind: Rows, columns: Columns) -> int:
    """Count as a fit does: in cross-sections, the rows of the treated cohorts, early and late."""
    if columns.cross_sections:
        return int(np.isin(used.start, behind.start).sum())
    return len(np.unique(behind.unit))


def _notes(
    reading: Reading, fitted: Fitted, behind: Rows, regression: Regression
) -> Iterator[Note]:
    if dropped := int(np.count_nonzero(~fitted.coefficients.used)):
        why = "alone in a fixed effect"
        if regression.is_poisson:
            why += ", or in a group whose outcomes are all zero"
        text = f"Left out {count(dropped, 'row')} that cannot bear on the estimate: each is {why}."
        yield Note("singletons", text)
    if idle := np.flatnonzero(fitted.coefficients.idle_controls).tolist():
        names = listing([repr(reading.control_names[k]) for k in idle])
        text = f"Left out controls that the fixed effects and other controls determine: {names}."
        yield Note("idle_controls", text, warn=True)
    if regression.kind != "sun_abraham" and reading.rows.switched_off.any():
        text = (
            "Treatment switches off for some units. Their later rows count as untreated, which "
            "assumes that no effect outlasts it."
        )
        yield Note("switches_off", text, warn=True)
    if regression.kind == "twfe" and (early := int(np.count_nonzero(behind.start == UNSEEN))):
        text = (
            f"It keeps {count(early, 'treated row')} whose adoption the data do not show, as of "
            "units that were always treated. They serve as controls."
        )
        yield Note("always_treated", text)
    yield from _cluster_notes(behind, regression)


def _cluster_notes(behind: Rows, regression: Regression) -> Iterator[Note]:
    clusters = pd.Series(behind.cluster)
    if (treated := clusters.nunique()) < FEW_CLUSTERS:
        text = (
            f"Its standard error rests on {count(treated, 'treated cluster')}. With so few, "
            "clustered errors are apt to be far too small."
        )
        yield Note("few_clusters", text, warn=True)
    alone = int((clusters.groupby(behind.start).nunique() == 1).sum())
    if regression.kind == "sun_abraham" and alone:
        text = (
            f"In {count(alone, 'cohort')} there is one cluster, whose own noise the standard "
            "errors of Sun and Abraham's regression miss."
        )
        yield Note("one_cluster_cohorts", text, warn=True)

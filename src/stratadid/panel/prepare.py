"""From a long data frame to a validated panel."""

from collections.abc import Callable
from itertools import combinations

import numpy as np
import pandas as pd

from stratadid.arrays import Floats, Ints
from stratadid.errors import PanelError, check_choice, is_whole
from stratadid.notes import Note
from stratadid.options import CONTROLS, Columns
from stratadid.panel.columns.adoption import code_first_treated, from_first_treated, from_indicator
from stratadid.panel.columns.baseline import (
    Baseline,
    baseline_notes,
    by_first_appearance,
    read_cluster,
    read_covariate,
    read_grouping,
    read_weights,
    weight_notes,
)
from stratadid.panel.columns.periods import read_periods
from stratadid.panel.columns.values import (
    Column,
    as_measured,
    case_notes,
    distinct,
    find_column,
    numbers,
    tidy,
)
from stratadid.panel.container import Layout, Panel, Stratifier
from stratadid.panel.covariates import covariate_matrix
from stratadid.panel.grid import Grid, code_units, make_grid
from stratadid.panel.limits import check_finite, check_outcome_varies, check_periods
from stratadid.panel.sample import Candidates, Sample, choose_sample, data_order
from stratadid.readers.metadata import file_notes
from stratadid.wording import count


def prepare(data: pd.DataFrame, columns: Columns, *, keep_missing: bool = False) -> Panel:
    """Validate a long frame and return it as one stratum, with a note on every change made.

    With ``keep_missing``, a unit stays if it has two outcomes, and its others are NaN.
    """
    _check_options(columns)
    candidates, notes = _read_columns(_as_table(data), columns, keep_missing)
    sample = choose_sample(candidates, columns.control)
    starts, cohort = _number_cohorts(sample)
    units = _order_units(candidates, sample, cohort)
    matrix, covariate_names = covariate_matrix(candidates.covariates, units)
    grid, cluster, weights = candidates.grid, candidates.cluster, candidates.weights
    notes = [
        *file_notes(data),
        *notes,
        *sample.notes,
        *(note for column in candidates.baselines for note in baseline_notes(column, sample.kept)),
        *(weight_notes(weights, grid, sample.kept) if weights else ()),
    ]
    return Panel(
        layout=Layout(
            periods=tuple(grid.timeline.labels[period] for period in sample.periods),
            starts=starts,
            outcome=candidates.outcome_name,
            covariates=covariate_names,
            anticipation=candidates.anticipation,
        ),
        outcomes=candidates.outcomes.take(units, axis=0).take(sample.periods, axis=1),
        covariates=matrix,
        cohort=cohort[units],
        stratum=np.zeros(len(units), dtype=np.int64),
        units=grid.units[units],
        cluster=by_first_appearance(cluster.values[units])[0] if cluster else None,
        stratifier=_stratifier(candidates.strata, units) if candidates.strata else None,
        notes=tuple(dict.fromkeys(notes)),  # a column in two roles is reported once
        weights=_mean_one(weights.values[units]) if weights else None,
        not_yet_treated=columns.control == "not_yet_treated",
    )


def _check_options(columns: Columns) -> None:
    """Refuse options that are absent, conflict or could have no effect."""
    check_choice("control", columns.control, CONTROLS)
    if not is_whole(columns.anticipation) or columns.anticipation < 0:
        raise PanelError(
            "anticipation= must be a whole number of periods, 0 or more, "
            f"not {columns.anticipation!r}."
        )
    if not columns.unit:
        raise PanelError(
            "Say which column holds the unit, with unit=. If each period has different people, "
            "pass cross_sections=True."
        )
    if (columns.first_treated is None) == (columns.treated is None):
        raise PanelError(
            "Give exactly one of first_treated= (each unit's first treated period) and "
            "treated= (a 0/1 column that turns to 1 at adoption)."
        )
    if columns.treated is not None and columns.never_treated is not None:
        raise PanelError(
            "never_treated= describes a first_treated= column and has no effect with treated=. "
            "Leave it out."
        )
    if not isinstance(columns.day_first, bool | np.bool_ | None):
        raise PanelError(f"day_first= must be True or False, not {columns.day_first!r}.")
    roles = [("unit", name) for name in columns.unit] + [
        (role, getattr(columns, role)) for role in ("outcome", "time", "first_treated", "treated")
    ]
    for (role, name), (other_role, other_name) in combinations(roles, 2):
        if isinstance(name, str) and isinstance(other_name, str) and name == other_name:
            raise PanelError(
                f"Column {name!r} is given as both {role}= and {other_role}=. "
                "Each needs a column of its own."
            )


def _as_table(data: object) -> pd.DataFrame:
    """Return the frame with any named index among its columns, and refuse what is no frame."""
    if not isinstance(data, pd.DataFrame):
        raise PanelError(
            f"The data must be a pandas DataFrame, not {type(data).__name__}. "
            "Read a file with read_panel(), or convert the table to pandas."
        )
    if len(data) == 0:
        raise PanelError("The data have no rows. Give one row for each unit and period.")
    names = list(data.index.names)
    levels = [at for at, name in enumerate(names) if name is not None and name not in data.columns]
    return data.reset_index(levels, allow_duplicates=True) if levels else data


def _read_columns(
    data: pd.DataFrame, columns: Columns, keep_missing: bool
) -> tuple[Candidates, list[Note]]:
    """Place each row by unit and period, and read each column in its role."""
    outcome = as_measured(find_column(data, columns.outcome, "outcome"))
    unit = [find_column(data, name, "unit") for name in columns.unit]
    time = find_column(data, columns.time, "time")
    raw_times = distinct(time)
    check_periods(time.name, len(raw_times.labels))
    units, times = code_units(unit), tidy(raw_times)
    placed = (units.codes >= 0) & (times.codes >= 0)
    if not placed.all():
        names = " or ".join(repr(column.name) for column in (*unit, time))
        if not placed.any():
            raise PanelError(f"Every row lacks {names}. Check unit= and time=.")
        candidates, notes = _read_columns(data[placed], columns, keep_missing)
        text = f"Left out {count(int((~placed).sum()), 'row')} with no {names}."
        return candidates, [Note("unplaced_rows", text, warn=True), *notes]

    first = None
    if columns.first_treated is not None:
        column = find_column(data, columns.first_treated, "first_treated")
        first = code_first_treated(column, columns.never_treated)
    dates = {first.column.name: first.dates} if first else {}
    timeline, position = read_periods(time, times.labels.tolist(), dates, columns.day_first)
    grid = make_grid(data, [part.name for part in unit], units, timeline, position[times.codes])
    wide = grid.widen(numbers(outcome, grid.locate))

    def read(reader: Callable[[Column, Grid, Floats], Baseline], role: str) -> Baseline | None:
        name = getattr(columns, role)
        return None if name is None else reader(find_column(data, name, role), grid, wide)

    adoption = (
        from_first_treated(first, grid, wide)
        if first
        else from_indicator(find_column(data, columns.treated, "treated"), grid, wide)
    )
    candidates = Candidates(
        grid,
        outcome.name,
        wide,
        adoption,
        [
            read_covariate(find_column(data, name, "covariates"), grid, wide)
            for name in columns.covariates
        ],
        read(read_grouping, "strata"),
        read(read_cluster, "cluster"),
        read(read_weights, "weights"),
        keep_missing,
        int(columns.anticipation),
    )
    ids = grid.units.tolist() if grid.units.dtype == object else []
    return candidates, [
        *case_notes(grid.unit_name, ids),
        *timeline.notes,
        *outcome.notes,
        *adoption.notes,
    ]


def _number_cohorts(sample: Sample) -> tuple[tuple[int, ...], Ints]:
    """Return the cohorts' adoption periods, and each unit's cohort, 0 for a control."""
    periods = len(sample.periods)
    starts = np.flatnonzero(np.bincount(sample.start[sample.kept])[:periods])
    cohort_of_start = np.zeros(periods + 1, dtype=np.int64)
    cohort_of_start[starts] = np.arange(1, len(starts) + 1)
    return tuple(starts.tolist()), cohort_of_start[sample.start]


def _order_units(candidates: Candidates, sample: Sample, cohort: Ints) -> Ints:
    """Check the numbers of the units that are kept, and return their positions in data order."""
    grid, kept = candidates.grid, np.flatnonzero(sample.kept)
    outcomes = candidates.outcomes.take(kept, axis=0).take(sample.periods, axis=1)
    check_finite(
        candidates.outcome_name, outcomes, lambda at: grid.name(kept[at[0]], sample.periods[at[1]])
    )
    check_outcome_varies(candidates.outcome_name, outcomes)
    baselines = [*candidates.baselines, *filter(None, [candidates.weights])]
    numeric = [baseline for baseline in baselines if baseline.categories is None]
    for baseline in numeric:
        check_finite(baseline.name, baseline.values[kept], lambda at: grid.name(kept[at[0]]))
    others = [cohort[kept], *(baseline.values[kept] for baseline in numeric)]
    return kept[data_order(outcomes, others, grid.units[kept])]


def _stratifier(baseline: Baseline, units: Ints) -> Stratifier:
    column = baseline.column
    names = tuple((code, str(label)) for code, label in column.value_labels.items())
    return Stratifier(
        column.name, baseline.values[units], baseline.categories, column.ordered, names
    )


def _mean_one(weights: Floats) -> Floats:
    relative = weights / weights.max()
    return relative / relative.mean()

"""From a long table to a validated panel, or to cross-sections."""

from dataclasses import replace
from typing import Any

import numpy as np

from stratadid.arrays import Bools, Floats, Ints, as_index
from stratadid.errors import PanelError
from stratadid.notes import each_once
from stratadid.panel.changes import with_changes
from stratadid.panel.columns.adoption import Adoption
from stratadid.panel.columns.baseline import (
    Baseline,
    baseline_notes,
    by_first_appearance,
    weight_notes,
)
from stratadid.panel.container import CrossSections, Layout, Panel, Stratifier
from stratadid.panel.covariates import Covariates, covariates_of
from stratadid.panel.cross_sections import BASELINE_UNUSED, INDEPENDENT_ROWS, Groups, choose_rows
from stratadid.panel.limits import check_finite, check_outcome_varies
from stratadid.panel.options import Columns
from stratadid.panel.reading import Reading, read_columns
from stratadid.panel.sample import Candidates, Sample, choose_sample, data_order, until
from stratadid.panel.shares import SHARES_UNUSED
from stratadid.panel.strata import crossed
from stratadid.panel.table import Table


def prepare(data: Any, columns: Columns, *, keep_missing: bool = False) -> Panel | CrossSections:
    """Validate a long table and return it as one stratum, with a note on every change made.

    With ``keep_missing``, a panel's unit stays if it has two outcomes, and its others are NaN.
    """
    table = Table(data, columns)
    prepared: Panel | CrossSections
    with table.explaining_refusals():
        reading = read_columns(table, keep_missing)
        if columns.cross_sections:
            prepared = _cross_sections(reading.candidates, reading.period, reading.groups, columns)
        else:
            prepared = _panel(reading.candidates, columns)
    notes = table.notes(table.roles.terms)
    if columns.where:
        notes += table.selection.outcome_notes(
            table.rows[_first_response(reading, prepared.layout)]
        )
    notes += [*reading.notes, *prepared.notes]
    return replace(prepared, notes=each_once(notes), selection=tuple(table.selection.steps))


def _first_response(reading: Reading, layout: Layout) -> int:
    """Find a row of the first period in which any unit may respond to treatment."""
    period = reading.candidates.grid.timeline.labels.index(layout.periods[layout.bases[0] + 1])
    return int(np.argmax(reading.period == period))


def _panel(candidates: Candidates, columns: Columns) -> Panel:
    """Choose the units and periods, and put the units in data order."""
    grid = candidates.grid
    if candidates.adoption.last is not None:
        if not candidates.keep_missing:
            raise PanelError(
                'reversals="censor" leaves some units without their later periods, and this model '
                'needs them all. Use model="sandwich" or model="robust".'
            )
        candidates = replace(
            candidates, outcomes=until(candidates.outcomes, candidates.adoption.last)
        )
    sample = choose_sample(candidates, columns.control)
    kept = np.flatnonzero(sample.kept)
    periods = sample.periods
    outcomes = candidates.outcomes[as_index(kept)][:, as_index(periods)]
    outcomes = until(outcomes, sample.last[kept])
    check_finite(
        candidates.outcome_name, outcomes, lambda at: grid.name(kept[at[0]], periods[at[1]])
    )
    check_outcome_varies(candidates.outcome_name, outcomes)
    others = [sample.cohort[kept], *_checked_numbers(candidates, kept)]
    order = data_order(outcomes, others, grid.units[kept])
    units = kept[order]
    covariates = covariates_of(candidates.covariates, units, periods)
    covariates = with_changes(covariates, candidates.changing, units, periods)
    shared = _shared_fields(candidates, sample, units, covariates, columns)
    weights = candidates.weights
    by_period = None
    if weights and weights.by_period is not None:
        relative = weights.by_period[np.ix_(units, periods)] / weights.values[units, None]
        by_period = np.nan_to_num(relative) * shared["weights"][:, None]
    cluster = candidates.cluster
    return Panel(
        **shared,
        outcomes=outcomes.take(order, axis=0),
        cluster=by_first_appearance(cluster.values[units])[0] if cluster else None,
        covariates_by_period=covariates.by_period,
        weights_by_period=by_period,
        changes=len(candidates.changing),
        last_period=_last_treated(candidates.adoption, units, periods),
    )


def _last_treated(adoption: Adoption, units: Ints, periods: Ints) -> Ints | None:
    """(n,) among ``periods``, the last before each unit's treatment switches off, if any's does."""
    if adoption.last is None:
        return None
    return np.searchsorted(periods, adoption.last[units], "right") - 1


def _cross_sections(
    candidates: Candidates, period: Ints, groups: Groups | None, columns: Columns
) -> CrossSections:
    """Choose the rows, and put those of a period and cohort together, in linear time."""
    sample = choose_rows(candidates, period, columns.control)
    rows = np.flatnonzero(sample.kept)
    name = candidates.outcome_name
    place = (period * (len(sample.periods) + 1) + sample.start).astype(np.uint16)
    rows = rows[np.argsort(place[rows], kind="stable")]
    outcomes = candidates.outcomes[rows, 0]
    last = sample.last[rows]
    check_finite(name, outcomes, lambda at: candidates.grid.name(rows[at[0]]))
    check_outcome_varies(name, outcomes[None])
    _checked_numbers(candidates, np.flatnonzero(sample.kept))
    if columns.baseline == "base_period":
        sample = replace(sample, notes=(*sample.notes, BASELINE_UNUSED))
    labels = candidates.cluster.values if candidates.cluster else groups.codes if groups else None
    cluster = None if labels is None else _by_outcomes(labels[rows], outcomes)
    if cluster is None or cluster.max() == len(rows) - 1:  # each row is a cluster of its own
        cluster = None
        sample = replace(sample, notes=(*sample.notes, INDEPENDENT_ROWS))
    covariates = covariates_of(candidates.covariates, rows, sample.periods)
    return CrossSections(
        **_shared_fields(candidates, sample, rows, covariates, columns),
        outcomes=outcomes,
        cluster=cluster,
        period=np.searchsorted(sample.periods, np.arange(period.max() + 1))[period[rows]],
        last_period=last if last.min() < len(sample.periods) - 1 else None,
        group=None if groups is None else groups.codes[rows],
        fixed_shares=bool(columns.fixed_shares),
    )


def _shared_fields(
    candidates: Candidates, sample: Sample, units: Ints, covariates: Covariates, columns: Columns
) -> dict[str, Any]:
    """Return the fields that a panel and cross-sections fill alike."""
    grid = candidates.grid
    weights = candidates.weights
    notes = [*sample.notes]
    for column in candidates.covariates:
        notes += baseline_notes(column, sample.kept, is_covariate=True)
    for column in filter(None, (*candidates.strata, candidates.cluster)):
        notes += baseline_notes(column, sample.kept, is_covariate=False)
    notes += weight_notes(weights, grid, sample.kept) if weights else ()
    if columns.fixed_shares and not columns.cross_sections:
        notes.append(SHARES_UNUSED)
    treated = candidates.treated
    stratifiers = [_stratifier(column, units, treated) for column in candidates.strata]
    return {
        "layout": Layout(
            periods=tuple(grid.timeline.labels[period] for period in sample.periods),
            starts=sample.starts,
            outcome=candidates.outcome_name,
            covariates=covariates.names,
            anticipation=candidates.anticipation,
            cross_sections=bool(columns.cross_sections),
            weighted=weights is not None,
            last_cohort_controls=sample.last_cohort_controls,
        ),
        "covariates": covariates.values,
        "cohort": sample.cohort[units],
        "stratum": np.zeros(len(units), dtype=np.int64),
        "units": grid.units[units],
        "stratifier": crossed(stratifiers) if stratifiers else None,
        "notes": (*notes, *covariates.notes),
        "weights": _mean_one(weights.values[units]) if weights else None,
        "not_yet_treated": columns.control == "not_yet_treated",
        "treated_in_table": int(treated.sum()),
    }


def _checked_numbers(candidates: Candidates, kept: Ints) -> list[Floats]:
    """Return the kept units' numeric covariates, stratifier and weights, if all are finite."""
    baselines = [*candidates.baselines, *filter(None, [candidates.weights])]
    numeric = [baseline for baseline in baselines if baseline.categories is None]
    for baseline in numeric:
        used = baseline.values if baseline.by_period is None else baseline.by_period
        check_finite(
            baseline.name, used[kept], lambda at: candidates.grid.name(kept[at[0]], *at[1:])
        )
    return [baseline.values[kept] for baseline in numeric]


def _by_outcomes(labels: Floats | Ints, outcomes: Floats) -> Ints:
    """Number clusters by their sums of outcomes, which no order of rows or labels changes."""
    codes = by_first_appearance(labels)[0]
    order = np.lexsort((np.bincount(codes), np.bincount(codes, outcomes)))
    return np.argsort(order)[codes]


def _stratifier(baseline: Baseline, units: Ints, treated: Bools) -> Stratifier:
    column = baseline.column
    names = tuple((code, str(label)) for code, label in column.value_labels.items())
    return Stratifier(
        column.name,
        baseline.values[units],
        baseline.categories,
        column.ordered,
        names,
        column.is_condition,
        of_treated=baseline.values[treated],
    )


def _mean_one(weights: Floats) -> Floats:
    relative = weights / weights.max()
    return relative / relative.mean()

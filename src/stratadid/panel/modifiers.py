"""The variables of ``by``, which may modify the effect. Each has one value for each unit.

That value must be one that treatment cannot have moved, so it is that of the unit's first period.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stratadid.arrays import Bools, Floats, Ints
from stratadid.errors import PanelError
from stratadid.labels import plain
from stratadid.notes import Note, each_once
from stratadid.panel.columns.baseline import Baseline, baseline_notes, read_covariate
from stratadid.panel.columns.spellings import restore_padding
from stratadid.panel.container import CrossSections, Layout, Observations
from stratadid.panel.expressions.evaluation import Evaluator
from stratadid.panel.expressions.names import Term
from stratadid.panel.expressions.reach import Reader
from stratadid.panel.expressions.tree import Constant, Operation, walk
from stratadid.panel.options import Columns
from stratadid.panel.reading import read_columns
from stratadid.panel.table import Table
from stratadid.wording import Label, count, listing, show


class Modifier(NamedTuple):
    """One variable, in the order of a panel's units."""

    text: str  # as the user gave it
    name: str  # without any C() around it
    values: Floats  # (n,) the numbers, or positions in `categories`; NaN where missing
    categories: tuple[Label, ...] | None  # None for a numeric column
    ordered: bool  # whether its values have an order, so that it can be cut
    is_condition: bool
    two_values: tuple[Label, Label] | None  # their labels, if it has just two
    by_row: bool  # whether rows of cross-sections have their own values, also after adoption


def read_modifiers(
    data: Any, columns: Columns, by: Sequence[str], panel: Observations
) -> tuple[list[Modifier], tuple[Note, ...]]:
    """Read some variables for the units of a ``panel`` that was prepared from the same table."""
    table = Table(data, columns)
    terms = [table.roles.names.term(text, "by") for text in by]
    for term in terms:
        table.roles.check(term)
        _check_before_adoption(table, term, panel.layout)
    reading = read_columns(table, keep_missing=True)
    grid = reading.candidates.grid
    units = pd.Index(grid.units).get_indexer(pd.Index(panel.units))
    kept = np.isin(np.arange(len(grid.units)), units)

    modifiers = []
    varying = []
    notes = table.notes(terms)
    for text, term in zip(by, terms, strict=True):
        column = restore_padding(table.column(term), reading.period)
        if column.series.dtype.kind in "mM" and not column.as_categories:
            raise PanelError(f"{column.name!r}, in by=, holds dates. Convert it to a number.")
        baseline = read_covariate(column, grid, reading.candidates.outcomes)
        modifier = _modifier(str(text), baseline, units)
        if isinstance(panel, CrossSections):
            own_values = modifier.values
            modifier = _of_rows(modifier, panel)
            varies = not np.array_equal(own_values, modifier.values, equal_nan=True)
        else:
            varies = bool(baseline.varies[kept].any())
        if varies:
            varying.append(modifier)
        if _is_made_from_outcome(table, term):
            notes.append(_outcome_note(modifier))
        notes += _baseline_notes(baseline, kept)
        modifiers.append(modifier)
    notes += _timing_notes(varying, [x for x in modifiers if x.by_row], panel.layout)
    return modifiers, each_once(notes)


def _modifier(text: str, baseline: Baseline, units: Ints) -> Modifier:
    column = baseline.column
    values = baseline.values[units]
    if np.isinf(values).any():
        raise PanelError(f"{column.name!r}, in by=, has infinite values. Correct or blank them.")
    ordered = baseline.categories is None or (column.ordered and not column.as_categories)
    return Modifier(
        text=text,
        name=column.name,
        values=values,
        categories=baseline.categories,
        ordered=ordered,
        is_condition=column.is_condition,
        two_values=_two_values(baseline, values),
        by_row=False,
    )


def _two_values(baseline: Baseline, values: Floats) -> tuple[Label, Label] | None:
    levels = np.unique(values[~np.isnan(values)])
    if len(levels) != 2:
        return None
    low, high = levels.tolist()
    if baseline.categories is not None:
        return baseline.categories[int(low)], baseline.categories[int(high)]
    if baseline.column.series.dtype.kind == "b":
        return False, True
    labels = baseline.column.labels_in_use()
    return labels.get(low, plain(low)), labels.get(high, plain(high))


def _baseline_notes(baseline: Baseline, kept: Bools) -> list[Note]:
    """A search has its own note on first values, and cuts whole numbers as it does any others."""
    notes = baseline_notes(baseline, kept, is_covariate=False)
    return [note for note in notes if note.kind not in ("first_period_value", "linear_codes")]


def _timing_notes(
    varying: Sequence[Modifier], by_row: Sequence[Modifier], layout: Layout
) -> Iterator[Note]:
    """Say which variables were taken from the first period, and which could not be."""
    if varying:
        whose = "group's first" if layout.cross_sections else "unit's first-period"
        text = f"Each {whose} value is used for what varies over time: {_names(varying)}."
        yield Note("first_period_value", text)
    if by_row:
        text = (
            f"Each row of cross-sections has its own {_names(by_row)}, which cannot be taken from "
            "before adoption."
        )
        remedy = "Search only what treatment cannot change, such as age or sex."
        yield Note("modifier_by_row", text, warn=True, remedy=remedy)


def _names(modifiers: Sequence[Modifier]) -> str:
    return listing([repr(modifier.name) for modifier in modifiers], most=len(modifiers))


def _of_rows(modifier: Modifier, data: CrossSections) -> Modifier:
    """Give a variable of whole groups its first value. Any other is each row's own."""
    values = pd.Series(modifier.values)
    groups = data.group if data.group is not None else data.cluster
    if groups is not None:
        in_period = values.groupby([groups, data.period])
        if in_period.nunique().max() <= 1 and np.bincount(groups).max() > 1:
            untreated = data.period <= np.append(np.inf, data.layout.bases)[data.cohort]
            # Rows are in order of period.
            first = values.where(untreated).groupby(groups).transform("first")
            return modifier._replace(values=first.to_numpy(dtype=np.float64))
    return modifier._replace(by_row=True)


def _is_made_from_outcome(table: Table, term: Term) -> bool:
    """Say whether a variable uses the values of every column that the outcome does."""
    outcome = table.roles.outcome.node
    reader = Reader(Evaluator(table.frame, table.roles), [outcome, term.node])
    ingredients = reader.values(outcome).keys() - table.roles.identifiers
    return bool(ingredients) and ingredients <= reader.values(term.node).keys()


def _outcome_note(modifier: Modifier) -> Note:
    """Warn of regression to the mean, or refuse an outcome that has no earlier value."""
    if modifier.by_row:
        raise PanelError(
            f"{modifier.name!r}, in by=, is made from the outcome, and each row of cross-sections "
            "has its own. Any effect would move rows from one side to the other. Leave it out."
        )
    text = (
        f"{modifier.name!r} is made from the outcome. Units that were high or low by chance return "
        "to their usual levels. If those are not alike in the treated and the controls, that "
        "passes for a difference in effects."
    )
    remedy = "The risk is least for a period long before any adoption."
    return Note("modifier_from_outcome", text, warn=True, remedy=remedy)


def _check_before_adoption(table: Table, term: Term, layout: Layout) -> None:
    """Refuse an expression that looks at a period in which some cohort may have responded."""
    names = table.roles.names
    used = names.used_by([term.node])
    trees = [term.node, *(tree for key, tree in names.definitions.items() if key in used)]
    last_untreated = layout.periods[layout.bases[0]]
    for node in (node for tree in trees for node in walk(tree)):
        match node:
            case Operation(name="count"):
                looks_at = "all periods"
            case Operation(name="lag", operands=(_, Constant(value=lag))) if lag < 0:
                looks_at = f"{count(-int(lag), 'period')} ahead"
            case Operation(name="at", operands=(_, Constant() as period)):
                evaluator = Evaluator(table.frame, table.roles)
                labels = evaluator.periods.timeline.labels
                position = evaluator.period_named(period)
                if position <= labels.index(last_untreated):
                    continue
                looks_at = show(labels[position])
            case _:
                continue
        raise node.place.error(
            f"This looks at {looks_at}, so treatment could have moved {term.name!r}, in by=. Take "
            f"it from {show(last_untreated)} or earlier, before any cohort responds."
        )

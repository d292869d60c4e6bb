"""Covariates, stratifier, cluster and weights: columns that give one value to each unit.

That value is the unit's baseline. The option of that name says which period it comes from.
"""

import math
import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from stratadid.arrays import Bools, Floats, Ints, any_in_row
from stratadid.errors import PanelError
from stratadid.labels import as_number, natural_key
from stratadid.notes import Note, Option
from stratadid.panel.columns.spellings import case_notes
from stratadid.panel.columns.values import (
    Coded,
    Column,
    as_measured,
    categories_of,
    is_number_like,
    mostly_numbers,
    numbers,
    parse_numbers,
)
from stratadid.panel.grid import Grid
from stratadid.wording import Label, count, listing, show

_ZERO_PADDED = re.compile(r"0\d+")
MOST_CODES = 25  # with more distinct values than this, numbers are taken to be measurements
SAMPLE_ROWS = 500
BY_PERIOD = (
    "In the sandwich model and Callaway-Sant'Anna, {} uses each comparison's earlier period."
)
BASE_PERIOD = (Option("baseline", "base_period"),)


@dataclass(frozen=True)
class Baseline:
    """A column's value in each unit's first period, and in the others."""

    values: Floats  # (n,) the numbers, or positions in `categories`; NaN where missing
    categories: tuple[Label, ...] | None  # None for a numeric column
    varies: Bools  # (n,) whether a later period has another value
    gaps: Bools  # (n,) whether a later period has none
    column: Column
    # (n, T) every period's values, if they are not all the first: in one field or the other.
    unused: Floats | None
    by_period: Floats | None = None  # under baseline="base_period"

    @property
    def name(self) -> str:
        """The column's name."""
        return self.column.name

    @property
    def has_later_value(self) -> Bools:
        """(n,) whether a unit has a value that ``baseline="base_period"`` would newly use."""
        if self.unused is None:
            return np.zeros(len(self.values), dtype=bool)
        return ((self.unused != self.values[:, None]) & ~np.isnan(self.unused)).any(axis=1)

    def in_every_period(self, zero_is_missing: bool = False) -> "Baseline":
        """Use each period's own value. A unit's first usable one then stands for it."""
        if self.unused is None:
            return self
        zero = (self.unused == 0) & zero_is_missing
        table, gaps = np.where(zero, np.nan, self.unused), self.gaps | zero.any(axis=1)
        first = table[np.arange(len(table)), np.isnan(table).argmin(axis=1)]
        return replace(self, values=first, gaps=gaps, unused=None, by_period=table)


def read_covariate(column: Column, grid: Grid, outcomes: Floats) -> Baseline:
    """Read a covariate as numbers, or as categories if it is a Categorical or holds words.

    Three or more labelled codes are categories too, unless the labels are numbers.
    """
    if column.as_categories:
        column = column.by_labels()
        return _categorical(column, categories_of(column), grid, outcomes)
    column = as_measured(column)
    labels = {*column.labels_in_use().values()}
    if len(labels) > 2 and None in map(as_number, labels):
        column = Column(column.name, column.decoded().series.astype("category"))
    if column.is_numeric:
        return _linear(column, numbers(column, grid.locate), grid, outcomes)
    if column.series.dtype.kind in "mM":
        raise PanelError(
            f"Covariate {column.name!r} holds dates or durations. Convert it to a number, or "
            f"write C({column.name}) for a dummy of each."
        )
    coded = categories_of(column)
    texts = coded.labels.tolist()
    padded = any(_ZERO_PADDED.fullmatch(str(text)) for text in texts)
    if column.categories is not None or padded or not mostly_numbers(texts):
        return _categorical(column, coded, grid, outcomes)
    words = [repr(show(text)) for text in texts if not is_number_like(text)]
    if words and _are_few(len(texts), grid):  # as in 0, 1, 2, 3+
        text = (
            f"{column.name!r} has {listing(words, 4)} among its numbers, so each of its "
            f"{len(texts)} values is a category. Correct them if it is a measurement."
        )
        column = replace(column, notes=(*column.notes, Note("as_categories", text, warn=True)))
        return _categorical(column, coded, grid, outcomes)
    otherwise = f" For a dummy of each value, write C({column.name})."
    values = parse_numbers(column.name, coded, grid.locate, otherwise)
    return _linear(column, values, grid, outcomes)


def _are_few(values: int, grid: Grid) -> bool:
    return values <= min(MOST_CODES, len(grid.units) / 2)


def _linear(column: Column, values: Floats, grid: Grid, outcomes: Floats) -> Baseline:
    """Take a covariate as one linear term, with a warning if its numbers may be codes."""
    sample = values[:: 1 + len(values) // SAMPLE_ROWS]  # which turns most columns away cheaply
    if _could_be_codes(sample, grid) and _could_be_codes(values, grid) and _levels(values) > 2:
        text = (
            f"{column.name!r} has only {_levels(values)} values, all whole numbers, and enters "
            f"as one linear term. If they are codes, write C({column.name}) for a dummy of each."
        )
        column = replace(column, notes=(*column.notes, Note("linear_codes", text, warn=True)))
    return _first_period(column, values, None, grid, outcomes)


def _could_be_codes(values: Floats, grid: Grid) -> bool:
    return not (np.floor(values) < values).any() and _are_few(_levels(values), grid)


def _levels(values: Floats) -> int:
    return int(np.count_nonzero(~np.isnan(pd.unique(values))))


def read_grouping(column: Column, grid: Grid, outcomes: Floats) -> Baseline:
    """Read a stratifier, whose labels are kept as typed unless its type is a number."""
    column = as_measured(column)
    if column.series.dtype.kind in "iuf":
        return _first_period(column, numbers(column, grid.locate), None, grid, outcomes)
    return _categorical(column, categories_of(column), grid, outcomes)


def read_cluster(column: Column, grid: Grid, outcomes: Floats) -> Baseline:
    """Read the clusters, and refuse a unit that lies in two."""
    coded = categories_of(column)
    positions = coded.spread(np.arange(len(coded.labels), dtype=np.float64))
    cluster = _first_period(column, positions, tuple(coded.labels.tolist()), grid, outcomes)
    if cluster.varies.any():
        unit = cluster.varies.argmax()
        codes = coded.codes[grid.rows[unit][grid.present[unit]]]
        one, other = coded.labels[np.unique(codes[codes >= 0])[:2]]
        raise PanelError(
            f"Cluster column {column.name!r} varies within {grid.name(unit)}: {show(one)} and "
            f"{show(other)}. Give each unit one cluster, such as that of its first period."
        )
    return cluster


def read_weights(column: Column, grid: Grid, outcomes: Floats) -> Baseline:
    """Read sampling weights, and refuse any that is negative or infinite."""
    column = as_measured(column)
    values = numbers(column, grid.locate)
    unusable = (values < 0) | np.isinf(values)
    if unusable.any():
        row = int(unusable.argmax())
        raise PanelError(
            f"Weights in column {column.name!r} must not be negative or infinite, but it has "
            f"{values[row]:g} for {grid.locate(row)} ({unusable.sum():,} in all). Correct them, "
            "or leave the cells empty to drop those units."
        )
    return _first_period(column, values, None, grid, outcomes)


def weight_notes(weights: Baseline, grid: Grid, kept: Bools) -> list[Note]:
    """Report weights that are not the same in all of a unit's rows."""
    changing = (weights.varies | weights.gaps) & kept
    if weights.by_period is not None or not changing.any():
        return [*weights.column.notes, *_gap_notes(weights, kept, "missing or zero")]
    text = (
        f"The weights in {weights.name!r} vary over time in {count(int(changing.sum()), 'unit')}, "
        f"such as {grid.name(changing.argmax())}; each unit's first-period weight is used."
    )
    return [*weights.column.notes, Note("varying_weights", text, True, (), BY_PERIOD, BASE_PERIOD)]


def _gap_notes(baseline: Baseline, kept: Bools, lack: str) -> list[Note]:
    """Report the units that some comparisons leave out under ``baseline="base_period"``."""
    units = int(np.count_nonzero(baseline.gaps & kept))
    text = (
        f"{baseline.name!r} is {lack} in some periods for {count(units, 'unit')}; each is left "
        "out of the comparisons that begin in such a period."
    )
    used = baseline.by_period is not None
    return [Note("period_gaps", text, warn=True)] if used and units else []


def _categorical(column: Column, coded: Coded, grid: Grid, outcomes: Floats) -> Baseline:
    """Read categories, in a Categorical's own order or else naturally sorted."""
    labels = coded.labels.tolist()
    rank = {str(label): at for at, label in enumerate(column.categories or ())}
    order = sorted(
        range(len(labels)),
        key=lambda code: (rank.get(str(labels[code]), math.inf), natural_key(labels[code])),
    )
    positions = coded.spread(np.argsort(order).astype(np.float64))
    return _first_period(column, positions, tuple(labels[at] for at in order), grid, outcomes)


def _first_period(
    column: Column,
    per_row: Floats,
    categories: tuple[Label, ...] | None,
    grid: Grid,
    outcomes: Floats,
) -> Baseline:
    wide = grid.widen(per_row)
    blank = np.isnan(wide)
    if blank.any():
        # A row with neither this value nor an outcome counts as absent.
        real = ~blank | ~np.isnan(outcomes)
        values = wide[np.arange(len(wide)), real.argmax(axis=1)]
        gaps = np.count_nonzero(blank & real, axis=1) > 0
    else:
        values, gaps = wide[:, 0].copy(), np.zeros(len(wide), dtype=np.bool_)
    varies = any_in_row((wide != values[:, None]) & ~blank) & ~np.isnan(values)
    changes = varies.any() or not blank[gaps].all()
    return Baseline(values, categories, varies, gaps, column, wide if changes else None)


def baseline_notes(baseline: Baseline, kept: Bools, is_covariate: bool) -> list[Note]:
    """Report what was decided in reading a column, for the units that stay."""
    notes = [*baseline.column.notes, *case_notes(baseline.name, baseline.categories or ())]
    notes += _gap_notes(baseline, kept, "missing")
    remedy = (BY_PERIOD, BASE_PERIOD) if is_covariate else ("", ())
    for units, finding in ((baseline.varies, "varies over time"), (baseline.gaps, "has gaps")):
        if baseline.by_period is None and (affected := np.count_nonzero(units & kept)):
            text = (
                f"{baseline.name!r} {finding} in {count(int(affected), 'unit')}; "
                "each unit's first-period value is used."
            )
            notes.append(Note("first_period_value", text, True, (), *remedy))
    if "NA" in (baseline.categories or ()):
        text = (
            f"NA in {baseline.name!r} is read as a category, like its other two-letter codes. "
            "Leave the cells empty if it means missing."
        )
        notes.append(Note("na_category", text, warn=True))
    return notes


def by_first_appearance(positions: Floats | Ints) -> tuple[Ints, Ints]:
    """Number categories as they first appear; return the new numbers and each one's old one."""
    codes, originals = pd.factorize(positions.astype(np.int64))
    return codes.astype(np.int64, copy=False), originals

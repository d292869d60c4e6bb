"""The covariate matrix: dummies for categories, and no column that the others explain."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from stratadid.arrays import Bools, Floats, Ints
from stratadid.errors import PanelError
from stratadid.notes import Note, as_argument
from stratadid.panel.columns.baseline import BASE_PERIOD, BY_PERIOD, Baseline
from stratadid.panel.limits import check_covariates
from stratadid.wording import listing, show

# The share of a column's spread below which what the others leave of it is rounding error. It
# allows for a combination that was stored in single precision, as Stata does by default.
COLLINEAR = 1e-6
CONSTANT = 1e-12  # a range, relative to the column's size
TINY = np.finfo(np.float64).tiny


class Covariates(NamedTuple):
    """The covariates of the units that are kept."""

    names: tuple[str, ...]  # (K,)
    values: Floats  # (n, K)
    by_period: Floats | None = None  # (n, T, K)
    notes: tuple[Note, ...] = ()


def covariates_of(baselines: Sequence[Baseline], units: Ints, periods: Ints) -> Covariates:
    """Return the covariates of ``units``, in their order."""
    if not baselines:
        return Covariates((), np.empty((len(units), 0)))
    # Each unit's own value and then, if any covariate is taken by period, that of each period.
    tables = [baseline.values[units, None] for baseline in baselines]
    varying = any(baseline.by_period is not None for baseline in baselines)
    for k, baseline in enumerate(baselines):
        if baseline.by_period is not None:
            tables[k] = np.hstack([tables[k], baseline.by_period[np.ix_(units, periods)]])
        elif varying:
            tables[k] = tables[k].repeat(1 + len(periods), axis=1)
        _check_varies(baseline, tables[k], units)
    levels = [
        None if baseline.categories is None else pd.unique(table[~np.isnan(table)])[1:]
        for baseline, table in zip(baselines, tables, strict=True)
    ]
    widths = [1 if found is None else len(found) for found in levels]
    check_covariates(baselines[int(np.argmax(widths))].name, sum(widths))
    blocks = [_expand(*parts) for parts in zip(baselines, tables, levels, strict=True)]
    matrix = np.concatenate([block for block, _ in blocks])  # (K, n, 1 or 1 + T)
    names = [name for _, block_names in blocks for name in block_names]
    columns, notes = matrix.reshape(len(names), -1), []
    redundant = _redundant(
        columns[:, ~np.isnan(columns).any(axis=0)] if varying else columns, names
    )
    if redundant.any():
        left_out = listing([repr(names[k]) for k in np.flatnonzero(redundant)])
        text = f"Left out dummies that the other covariates determine: {left_out}."
        notes.append(Note("redundant_dummies", text))
        matrix, names = matrix[~redundant], [names[k] for k in np.flatnonzero(~redundant)]
    by_period = np.moveaxis(matrix[..., 1:], 0, 2) if varying else None
    return Covariates(tuple(names), np.ascontiguousarray(matrix[..., 0].T), by_period, tuple(notes))


def _check_varies(baseline: Baseline, values: Floats, units: Ints) -> None:
    low, high = np.nanmin(values), np.nanmax(values)
    if high - low <= CONSTANT * max(abs(low), abs(high)):
        value = f"{low:g}" if baseline.categories is None else show(baseline.categories[int(low)])
        which, remedy = "value", "Leave it out."
        if baseline.has_later_value[units].any():
            which = "first-period value"
            remedy += " " + BY_PERIOD.format(*map(as_argument, BASE_PERIOD))
        raise PanelError(
            f"Covariate {baseline.name!r} is constant: its {which} is {value} for "
            f"every unit that is kept. {remedy}"
        )


def _expand(baseline: Baseline, values: Floats, levels: Floats | None) -> tuple[Floats, list[str]]:
    """Return numbers as they are, or a dummy for each of ``levels``, along a new first axis."""
    if baseline.categories is None or levels is None:
        return values[None], [baseline.name]
    names = [f"{baseline.name} = {show(baseline.categories[int(level)])}" for level in levels]
    return np.where(np.isnan(values), np.nan, values == levels[:, None, None]), names


def _redundant(columns: Floats, names: Sequence[str]) -> Bools:
    """Find the dummies that a constant and other columns determine, and refuse any such number."""
    redundant = np.zeros(len(names), dtype=bool)
    if len(names) < 2 or not columns.size:
        return redundant
    centred = columns - columns.mean(axis=1, keepdims=True)
    centred /= np.maximum(np.ptp(centred, axis=1, keepdims=True), TINY)
    products = centred @ centred.T
    if np.linalg.eigvalsh(products)[0] > COLLINEAR * products.diagonal().max():  # far from it
        return redundant
    is_dummy = ((columns == 0) | (columns == 1)).all(axis=1)
    root = np.asarray(np.linalg.qr(centred.T, mode="r"))  # has the same angles, in K rows
    root /= np.maximum(np.linalg.norm(root, axis=0), TINY)
    kept: list[int] = []
    for at in np.argsort(is_dummy, kind="stable").tolist():
        weights = np.linalg.lstsq(root[:, kept], root[:, at])[0]
        if np.linalg.norm(root[:, at] - root[:, kept] @ weights) >= COLLINEAR:
            kept.append(at)
        elif is_dummy[at]:
            redundant[at] = True
        else:
            used = np.flatnonzero(np.abs(weights) > 1e-4 * np.abs(weights).max(initial=0))
            raise PanelError(
                f"Covariate {names[at]!r} is collinear: up to a constant, it is a linear "
                f"combination of {listing([repr(names[kept[k]]) for k in used])}. Leave one of "
                "them out."
            )
    return redundant

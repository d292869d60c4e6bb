"""The rows that a fit uses: those that `where` selects, less a cluster or cohort left out."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from stratadid.arrays import Bools, Ints
from stratadid.errors import PanelError, suggestion
from stratadid.labels import as_number, is_missing, plain
from stratadid.panel.columns.values import Column, distinct, find_column, tidy
from stratadid.panel.container import CrossSections, Observations
from stratadid.panel.grid import code_units
from stratadid.study.variants import listed
from stratadid.wording import Label, listing, show


def selected(frame: pd.DataFrame, options: Mapping[str, Any]) -> pd.DataFrame:
    """Keep the rows that meet every condition of `where`: a column's values, or its min and max."""
    where, keep = options.get("where", {}), np.ones(len(frame), dtype=np.bool_)
    for name, condition in where.items():
        column = find_column(frame, name, "where")
        coded = tidy(distinct(column), lambda label: label == "")
        labels = coded.labels.tolist()
        if isinstance(condition, dict):
            chosen = [_within(column, label, condition) for label in labels]
        else:
            chosen = np.any([_equal(column, labels, value) for value in listed(condition)], axis=0)
        keep &= np.array([*chosen, False])[coded.codes]
    if where and not keep.any():
        raise PanelError("No row meets all the conditions of `where`.")
    return frame[keep] if where else frame


def _equal(column: Column, labels: list[Label], value: Label) -> list[bool]:
    """A value is a cell's text, its number, its date or its value label."""
    value, named = plain(value), [column.value_labels.get(label, label) for label in labels]
    tests = (
        lambda label, name: label == value or str(value) == show(label),
        lambda label, name: str(name) == str(value),
        lambda label, name: not isinstance(value, str) and as_number(label) == value,
    )
    for test in tests:
        if any(found := [*map(test, labels, named)]):
            return found
    hint = suggestion(value, named) or f" It has {listing([*map(show, named)])}."
    raise PanelError(f"`where` asks for {column.name!r} to be {value!r}, which it never is.{hint}")


def _within(column: Column, label: Label, limits: Mapping[str, Any]) -> bool:
    """Both limits are included, and a missing value is outside them."""
    if is_missing(label):
        return False
    try:
        pairs = {side: _comparable(label, limit) for side, limit in limits.items()}
    except ValueError:
        raise PanelError(
            f"`where` cannot compare {show(label)!r}, in {column.name!r}, with a min or max of "
            f"{' or '.join(map(str, limits.values()))}. List the values to keep."
        ) from None
    return all(x >= limit if side == "min" else x <= limit for side, (x, limit) in pairs.items())


def _comparable(label: Label, limit: Any) -> tuple[Any, Any]:
    """Return both as numbers, as periods, or as dates. Text must be a date as in 2010-12-31."""
    if isinstance(label, pd.Period) and isinstance(limit, str):
        return label, pd.Period(limit, label.freq)
    if isinstance(label, pd.Period | pd.Timestamp) and not isinstance(limit, str):
        return label.year, limit
    if None not in (numbers := (as_number(label), as_number(limit))):
        return numbers
    if not isinstance(limit, str) or numbers[0] is not None:
        raise ValueError
    date, bound = (pd.to_datetime(x, format="ISO8601").tz_localize(None) for x in (label, limit))
    return date, bound


def treated_groups(
    frame: pd.DataFrame, data: Observations, options: Mapping[str, Any]
) -> Iterator[tuple[str, Bools]]:
    """Yield the name of each treated cluster or cohort, and which rows of the frame are its."""
    cohort = _row_cohorts(frame, data, options)
    if options["leave_out"] == "cohort":
        yield from ((show(name), cohort == k) for k, name in enumerate(data.layout.cohorts, 1))
        return
    names = listed(options.get("cluster") or options["unit"])
    clusters = code_units([find_column(frame, name, "cluster") for name in names])
    for code in np.unique(clusters.codes[(cohort > 0) & (clusters.codes >= 0)]):
        yield str(clusters.labels[code]), clusters.codes == code


def _row_cohorts(frame: pd.DataFrame, data: Observations, options: Mapping[str, Any]) -> Ints:
    """(rows,) each row's cohort, or 0 if it is a control or is not used."""
    if isinstance(data, CrossSections):
        cohort = np.zeros(len(frame), dtype=np.int64)
        cohort[data.units] = data.cohort
        return cohort
    units = code_units([find_column(frame, name, "unit") for name in listed(options["unit"])])
    of_unit = dict(zip(data.units.tolist(), data.cohort.tolist(), strict=True))
    return np.array([*(of_unit.get(unit, 0) for unit in units.labels.tolist()), 0])[units.codes]

"""What to report: single ATTs, their aggregates, and contrasts between strata.

Each is a weighted sum of entries of the ATT array, so one set of weights serves every estimator.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from stratadid.arrays import Bools, Floats, Ints
from stratadid.errors import PanelError, check_choice, is_whole, suggestion
from stratadid.model.design import Design
from stratadid.panel.container import Layout
from stratadid.wording import Label

# For each kind of aggregate, the columns that tell its rows apart.
AGGREGATES = {
    "overall": (),
    "event": ("event_time",),
    "cohort": ("cohort",),
    "calendar": ("period",),
}
SINGLE = ("cohort", "period")


@dataclass(frozen=True)
class Estimands:
    """Labelled linear functions of the flattened ATT array."""

    rows: pd.DataFrame
    weights: sparse.csr_array  # (rows, S * G * T)


def pooled_label(layout: Layout) -> str:
    """Return the stratum label of rows that pool all strata."""
    return "(all)" if "all" in layout.strata else "all"


def in_window(layout: Layout, window: Sequence[int] | None) -> Bools:
    """(S, 1, T) whether each event time lies in a window, whose ends count as inside it."""
    if window is not None and not (
        np.shape(window) == (2,) and all(map(is_whole, window)) and window[0] <= window[1]
    ):
        raise PanelError(
            f"window= takes a first and a last event time, as (-4, 3) does, not {window!r}."
        )
    first, last = (-np.inf, np.inf) if window is None else window
    event_time = np.arange(len(layout.periods)) - np.array(layout.starts)[:, None, None]
    return (first <= event_time) & (event_time <= last)


def single_atts(design: Design, pre_periods: bool) -> Estimands:
    """Return each ATT(s, t; g) on its own."""
    entries = design.entries(pre_periods)
    count = entries.shape[1]
    flat = np.ravel_multi_index(tuple(entries), design.layout.shape)
    weights = sparse.csr_array(
        (np.ones(count), flat, np.arange(count + 1)), shape=(count, design.estimable.size)
    )
    rows = _labels(design.layout, entries, SINGLE)
    return Estimands(
        pd.DataFrame(rows | {"stratum": _take(design.layout.strata, entries[1])}), weights
    )


def aggregates(design: Design, kind: str, pre_periods: bool) -> Estimands:
    """Return Callaway and Sant'Anna's (2021, section 3) averages, by stratum and then pooled."""
    check_choice("kind", kind, tuple(AGGREGATES))
    _check_pre_periods(kind, pre_periods)
    entries, layout = design.entries(pre_periods), design.layout
    groups = [(label, entries[:, entries[1] == g]) for g, label in enumerate(layout.strata)]
    if len(groups) > 1:
        groups.append((pooled_label(layout), entries))
    parts = [
        (label, _weighted_means(design, members, design.masses[1:][*members[:2]], AGGREGATES[kind]))
        for label, members in groups
        if members.size
    ]
    rows = pd.concat([part.rows.assign(stratum=label) for label, part in parts], ignore_index=True)
    return Estimands(rows, sparse.vstack([part.weights for _, part in parts], format="csr"))


def contrasts(design: Design, a: Label, b: Label, kind: str | None) -> Estimands:
    """Return stratum ``a`` less stratum ``b`` in the cohorts and periods that both have.

    An aggregate weights both strata alike, by each cohort's size in the two together. Otherwise
    strata with equal effects would differ just because their cohorts come in other proportions.
    """
    if kind is not None:
        check_choice("kind", kind, tuple(AGGREGATES))
    first, second = (_position(design.layout, label) for label in (a, b))
    if first == second:
        raise PanelError(f"A contrast needs two different strata, but both are {a!r}.")
    s, g, t = design.entries()
    s, t = np.array([s, t])[:, (g == first) & design.estimable[s, second, t]]
    if not len(s):
        raise PanelError(f"Strata {a!r} and {b!r} have no treated cohort in common to contrast.")
    keys = SINGLE if kind is None else AGGREGATES[kind]
    size = design.masses[s + 1, first] + design.masses[s + 1, second]
    left, right = (
        _weighted_means(design, np.array([s, np.full_like(s, g), t]), size, keys)
        for g in (first, second)
    )
    return Estimands(left.rows.assign(contrast=f"{a} - {b}"), left.weights - right.weights)


def _weighted_means(
    design: Design, entries: Ints, size: Floats, keys: tuple[str, ...]
) -> Estimands:
    """Average the entries that agree on ``keys``, in proportion to ``size``."""
    codes, positions = np.zeros_like(entries[0]), _positions(design.layout, entries)
    for key in keys:
        codes = codes * len(design.layout.periods) + positions[key]
    _, first, row = np.unique(codes, return_index=True, return_inverse=True)
    flat = np.ravel_multi_index(tuple(entries), design.layout.shape)
    weights = sparse.csr_array(
        (size / np.bincount(row, size)[row], (row, flat)), shape=(len(first), design.estimable.size)
    )
    labels = _labels(design.layout, entries[:, first], keys)
    return Estimands(pd.DataFrame(labels, index=range(len(first))), weights)


def _positions(layout: Layout, entries: Ints) -> dict[str, Ints]:
    cohort, _, period = entries
    event_time = period - np.array(layout.starts)[cohort]
    return {"cohort": cohort, "period": period, "event_time": event_time}


def _labels(layout: Layout, entries: Ints, keys: tuple[str, ...]) -> dict[str, list[Label]]:
    positions = _positions(layout, entries)
    labels = {
        "cohort": _take(layout.cohorts, positions["cohort"]),
        "period": _take(layout.periods, positions["period"]),
        "event_time": positions["event_time"].tolist(),
    }
    return {key: labels[key] for key in keys}


def _take(labels: tuple[Label, ...], positions: Ints) -> list[Label]:
    return [labels[position] for position in positions]


def _position(layout: Layout, label: Label) -> int:
    if label not in layout.strata:
        if isinstance(label, str) and label in (texts := list(map(str, layout.strata))):
            return texts.index(label)
        listed = ", ".join(map(repr, layout.strata))
        raise PanelError(
            f"There is no stratum {label!r}; the strata are {listed}."
            + suggestion(label, layout.strata)
        )
    return layout.strata.index(label)


def _check_pre_periods(kind: str, pre_periods: bool) -> None:
    if pre_periods and kind != "event":
        raise PanelError(f"pre_periods= applies to the 'event' aggregate, not to {kind!r}.")

"""What to report: single ATTs, their aggregates, and contrasts between strata.

Each is a weighted sum of entries of the ATT array, so one set of weights serves every estimator.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from stratadid.arrays import Ints
from stratadid.effects.array import Design
from stratadid.errors import PanelError, check_choice, suggestion
from stratadid.panel.container import Label, Layout

# For each kind of aggregate, the columns that tell its rows apart.
AGGREGATES = {"overall": (), "event": ("event_time",), "cohort": ("cohort",), "calendar": ("period",)}
SINGLE = ("cohort", "period")


@dataclass(frozen=True)
class Estimands:
    """Labelled linear functions of the flattened ATT array."""

    rows: pd.DataFrame
    weights: sparse.csr_array  # (rows, S * G * T)


def pooled_label(layout: Layout) -> str:
    """Return the stratum label of rows that pool all strata."""
    return "(all)" if "all" in layout.strata else "all"


def single_atts(design: Design, pre_periods: bool) -> Estimands:
    """Return each ATT(s, t; g) on its own."""
    entries = design.entries(pre_periods)
    count = entries.shape[1]
    flat = np.ravel_multi_index(tuple(entries), design.layout.shape)
    weights = sparse.csr_array(
        (np.ones(count), flat, np.arange(count + 1)), shape=(count, design.estimable.size)
    )
    rows = _labels(design.layout, entries, SINGLE)
    return Estimands(pd.DataFrame(rows | {"stratum": _take(design.layout.strata, entries[1])}), weights)


def aggregates(design: Design, kind: str, pre_periods: bool) -> Estimands:
    """Return Callaway and Sant'Anna's (2021, section 3) averages, by stratum and then pooled."""
    check_choice("kind", kind, tuple(AGGREGATES))
    _check_pre_periods(kind, pre_periods)
    entries, layout = design.entries(pre_periods), design.layout
    groups = [(label, entries[:, entries[1] == g]) for g, label in enumerate(layout.strata)]
    if len(groups) > 1:
        groups.append((pooled_label(layout), entries))
    parts = [
        (label, _size_weighted_means(design, members, AGGREGATES[kind]))
        for label, members in groups
        if members.size
    ]
    rows = pd.concat([part.rows.assign(stratum=label) for label, part in parts], ignore_index=True)
    return Estimands(rows, sparse.vstack([part.weights for _, part in parts], format="csr"))


def contrasts(design: Design, a: Label, b: Label, kind: str | None) -> Estimands:
    """Return stratum ``a`` less stratum ``b``, wherever both have an ATT or an aggregate."""
    if kind is not None:
        check_choice("kind", kind, tuple(AGGREGATES))
    positions = [_position(design.layout, label) for label in (a, b)]
    if positions[0] == positions[1]:
        raise PanelError(f"A contrast needs two different strata, but both are {a!r}.")
    keys, entries = SINGLE if kind is None else AGGREGATES[kind], design.entries()
    sides = [entries[:, entries[1] == g] for g in positions]
    codes = [np.unique(_codes(design.layout, side, keys)) for side in sides]
    shared, *places = np.intersect1d(codes[0], codes[1], return_indices=True)
    if not len(shared):
        raise PanelError(f"Strata {a!r} and {b!r} have no treated cohort in common to contrast.")
    left, right = (_size_weighted_means(design, side, keys) for side in sides)
    rows = left.rows.iloc[places[0]].reset_index(drop=True).assign(contrast=f"{a} - {b}")
    return Estimands(rows, left.weights[places[0]] - right.weights[places[1]])


def _size_weighted_means(design: Design, entries: Ints, keys: tuple[str, ...]) -> Estimands:
    """Average the entries that agree on ``keys``, each weighted by the size of its cell."""
    _, first, row = np.unique(
        _codes(design.layout, entries, keys), return_index=True, return_inverse=True
    )
    size = design.sizes[entries[0] + 1, entries[1]]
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


def _codes(layout: Layout, entries: Ints, keys: tuple[str, ...]) -> Ints:
    """Give entries that agree on ``keys`` one number, rising in table order."""
    codes, positions = np.zeros(entries.shape[1], dtype=np.int64), _positions(layout, entries)
    for key in keys:
        codes = codes * len(layout.periods) + positions[key]
    return codes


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
        listed = ", ".join(map(repr, layout.strata))
        raise PanelError(
            f"There is no stratum {label!r}; the strata are {listed}."
            + suggestion(label, layout.strata)
        )
    return layout.strata.index(label)


def _check_pre_periods(kind: str, pre_periods: bool) -> None:
    if pre_periods and kind != "event":
        raise PanelError(f"pre_periods= applies to the 'event' aggregate, not to {kind!r}.")

"""The rows at the foot of a paper's table: how much data stand behind an estimate."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stratadid.arrays import Bools, Floats
from stratadid.panel.container import CrossSections, Panel
from stratadid.regression.rows import Rows


class Sample(NamedTuple):
    """The treated and the controls together."""

    observations: int
    clusters: int  # without a `cluster`, the units
    outcome_mean: float  # of the treated before they may respond, with any weights
    all_units: int  # in cross-sections the groups or, if there are none, the rows


def sample_of_fit(panel: Panel | CrossSections, strata: Sequence[int], treated: Bools) -> Sample:
    """Describe the units of some strata. The outcome's mean is that of the ``treated`` units."""
    inside = np.isin(panel.stratum, strata)
    units = np.arange(len(inside))
    weights = np.ones(len(inside)) if panel.weights is None else panel.weights
    last_before = np.array([-1, *panel.layout.bases])  # by cohort; the controls have none
    base = np.where(treated, last_before[panel.cohort], -1)
    if isinstance(panel, CrossSections):
        units = units if panel.group is None else panel.group
        is_before = inside & (panel.period <= base)
    else:
        is_before = inside[:, None] & (np.arange(len(panel.layout.periods)) <= base[:, None])
        weights = weights[:, None] if panel.weights_by_period is None else panel.weights_by_period
    clusters = units if panel.cluster is None else panel.cluster
    is_seen = np.isfinite(panel.outcomes)
    return Sample(
        observations=int(is_seen[inside].sum()),
        clusters=len(np.unique(clusters[inside])),
        outcome_mean=_mean(panel.outcomes, weights * (is_before & is_seen)),
        all_units=len(np.unique(units[inside])),
    )


def sample_of_regression(rows: Rows, periods: int) -> Sample:
    """Describe the rows that a regression used."""
    is_before = (rows.start < periods) & ~(rows.treated | rows.anticipating | rows.switched_off)
    return Sample(
        observations=len(rows),
        clusters=len(np.unique(rows.cluster)),
        outcome_mean=_mean(rows.outcome, rows.weight * is_before),
        all_units=len(np.unique(rows.unit)),
    )


def _mean(values: Floats, weights: Floats) -> float:
    counts = weights > 0
    return float(np.average(values[counts], weights=weights[counts])) if counts.any() else math.nan

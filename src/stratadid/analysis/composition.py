"""Warnings that cross-sections do not draw from one population in every period.

A row's outcome holds a part that its group or its covariates predict. If the mix of rows is stable,
that part's difference in differences is zero but for the sampling of rows. If it is not, the
overall effect holds that difference as a bias. docs/cross-sections.md has the rule and its rates.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from stratadid.arrays import Floats, Ints
from stratadid.effects.estimands import aggregates
from stratadid.effects.intervals import LEVEL
from stratadid.effects.results import Effects
from stratadid.model.blocks import regressors, weights_of
from stratadid.model.callaway_santanna.pairings import first_controls
from stratadid.model.numerics import ratio
from stratadid.model.specification import Specification
from stratadid.notes import Note, Option
from stratadid.panel.container import CrossSections, Observations
from stratadid.panel.shares import groups_in_strata, totals_by_period
from stratadid.wording import listing

MATERIAL = 0.5  # SDs of the effect. A bias of this size takes a 95% interval's coverage to 92%.
CHANCE = 0.01  # that the sampling of rows alone makes some row of the overall effect seem shifted
MOST_ROWS = 200_000  # from which the covariates' slopes are found


class Shift(NamedTuple):
    """What a changing mix of rows adds to one row of the overall effect."""

    size: float
    in_sds: float
    stratum: str  # its name, or "" for all strata together


def composition_notes(data: Observations, spec: Specification, effects: Effects) -> Iterator[Note]:
    """Warn of each shift in the groups' shares, or in the covariates, that is real and material."""
    if not isinstance(data, CrossSections):
        return
    has_groups = data.group is not None and not data.fixed_shares
    adjusted = bool(data.covariates.size)
    # Only "dr" adjusts each period's treated to one mix, and only in differences.
    exposed = adjusted and (spec.adjustment != "dr" or spec.trends == "ratio")
    if not has_groups and not exposed:
        return
    overall = _Overall(data, effects)
    explained = _explained_by_covariates(data) if adjusted else np.zeros(len(data.period))

    if has_groups and (shift := overall.shift(_group_levels(data, data.outcomes - explained))):
        finding = f"The groups' shares of the sample shift over time, which {_moves(shift)}."
        remedy = "Hold them fixed with {}."
        options = (Option("fixed_shares", True),)
        yield Note("shifting_shares", finding, warn=True, remedy=remedy, options=options)

    regressed = spec.adjustment != "ipw" and spec.trends != "ratio"  # which adjusts the controls
    if exposed and (shift := overall.shift(explained, controls=not regressed)):
        names = listing([repr(name) for name in data.layout.covariates], 4)
        finding = f"The rows' mix of {names} shifts over time, which {_moves(shift)}."
        remedy = "If treatment does not cause that shift, {} adjusts for it."
        options = (Option("method", "dr"),)
        if spec.trends == "ratio":
            remedy = "If treatment does not cause that shift, make {} of them."
            options = (Option("strata"),)
        yield Note("shifting_covariates", finding, warn=True, remedy=remedy, options=options)


def _moves(shift: Shift) -> str:
    where = f" in {shift.stratum}" if shift.stratum else ""
    return (
        f"moves the overall effect{where} by about {shift.size:.2g}, or {abs(shift.in_sds):.1f} "
        "of its SDs"
    )


class _Overall:
    """The rows of the overall effect, as sums of the means of each cell in each period."""

    def __init__(self, data: CrossSections, effects: Effects) -> None:
        cohorts, strata, periods = data.layout.shape
        self._data = data
        self._slot = data.cell * periods + data.period
        self._shape = cohorts + 1, strata, periods
        self._weights = weights_of(data)
        self._totals = self._sum(self._weights)
        estimands = aggregates(effects.design, "overall", False)
        self._atts = estimands.weights.toarray().reshape(-1, cohorts, strata, periods)
        interval = effects.intervals(estimands, LEVEL, False)
        self._sd = (interval.upper - interval.lower) / (2 * special.ndtri((1 + LEVEL) / 2))

    def shift(self, values: Floats, controls: bool = True) -> Shift | None:
        """Return the largest overall effect on ``values`` (n,) that is both real and material."""
        means = ratio(self._sum(self._weights * values), self._totals)
        departures = self._weights * (values - means.ravel()[self._slot])
        variances = ratio(self._sum(departures**2), self._totals**2)
        coefficients = self._coefficients(controls)
        sizes = np.tensordot(coefficients, means, 3)
        errors = np.sqrt(np.tensordot(coefficients**2, variances, 3))
        real = np.abs(sizes) > special.ndtri(1 - CHANCE / 2 / len(sizes)) * errors
        in_sds = ratio(sizes, self._sd) * real
        row = int(np.abs(in_sds).argmax())
        if abs(in_sds[row]) < MATERIAL:
            return None
        strata = np.flatnonzero(self._atts[row].any(axis=(0, 2)))
        names = self._data.layout.stratum_names
        name = names[strata[0]] if len(strata) == 1 < len(names) else ""
        return Shift(float(sizes[row]), float(in_sds[row]), name)

    def _sum(self, values: Floats) -> Floats:
        totals = np.bincount(self._slot, values, np.prod(self._shape))
        return np.asarray(totals, dtype=np.float64).reshape(self._shape)

    def _coefficients(self, controls: bool) -> Floats:
        """(rows, S + 1, G, T) the coefficient of each mean, with or without the controls'."""
        coefficients = np.zeros((len(self._atts), *self._shape))
        cohorts = np.arange(self._shape[0])
        first = first_controls(self._data)
        for s, base in enumerate(self._data.layout.bases):
            for t in np.flatnonzero(self._atts[:, s].any(axis=(0, 1))):
                is_control = (cohorts == 0) | (cohorts > first[s, t])
                for period, sign in ((t, 1), (base, -1)):
                    weight = sign * self._atts[:, s, :, t]
                    coefficients[:, s + 1, :, period] += weight
                    if controls:
                        pooled = self._totals[:, :, period] * is_control[:, None]
                        coefficients[..., period] -= weight[:, None] * ratio(pooled, pooled.sum(0))
        return coefficients


def _explained_by_covariates(data: CrossSections) -> Floats:
    """(n,) x'beta, with the slopes among rows of one cell and period."""
    x = regressors(data)[1:]
    some = slice(None, None, len(data.period) // MOST_ROWS + 1)
    slot = (data.cell * len(data.layout.periods) + data.period)[some]
    weights = weights_of(data)[some]
    within = np.array([_less_means(row[some], slot, weights) for row in x])
    outcomes = _less_means(data.outcomes[some], slot, weights)
    slopes = np.linalg.lstsq((within * weights) @ within.T, (within * weights) @ outcomes, 1e-10)[0]
    return np.asarray(slopes @ x, dtype=np.float64)


def _group_levels(data: CrossSections, outcomes: Floats) -> Floats:
    """(n,) how far a row's group lies from the others of its cell, in periods other than the row's.

    With the row's own period, a small group's noise would pass for its level.
    """
    group = groups_in_strata(data)
    weights = weights_of(data)
    totals = totals_by_period(data, group, weights)
    means = ratio(totals_by_period(data, group, weights * outcomes), totals)
    seen = (totals > 0).astype(np.float64)
    cell = np.zeros(len(seen), dtype=np.int64)
    cell[group] = data.cell
    slot = (cell[:, None] * seen.shape[1] + np.arange(seen.shape[1])).ravel()

    # A level for each group and a path for each cell, fitted in turn. Without gaps, one round does.
    levels = np.zeros((len(seen), 1))
    for _ in range(1 if seen.all() else 10):
        gaps = _less_means((means - levels).ravel(), slot, seen.ravel()).reshape(seen.shape)
        gaps = (gaps + levels) * seen
        levels = gaps.sum(axis=1, keepdims=True) / seen.sum(axis=1, keepdims=True)
    others = ratio(gaps.sum(axis=1, keepdims=True) - gaps, seen.sum(axis=1, keepdims=True) - seen)
    return others[group, data.period]


def _less_means(values: Floats, slot: Ints, weights: Floats) -> Floats:
    return values - ratio(np.bincount(slot, weights * values), np.bincount(slot, weights))[slot]

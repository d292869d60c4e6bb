"""Callaway and Sant'Anna's (2021) ATT array and its influence function, within strata.

A block is a cluster or, without clusters, a unit. Blocks are taken to be independent. Their
influence is computed a piece at a time, so that memory does not grow with blocks times ATTs.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from stratadid.arrays import Floats, Ints
from stratadid.model.sandwich.comparison import (
    Coefficients,
    Comparison,
    Incomparable,
    Side,
    compare,
    influence,
)
from stratadid.model.sandwich.notes import Findings
from stratadid.panel.container import Panel

VALUES_AT_ONCE = 2_000_000


class Fitted(NamedTuple):
    """A comparison, with its place in the ATT array and in the panel."""

    at: tuple[int, int, Ints]  # the cohort, the stratum and the periods
    treated: Ints  # units
    controls: Ints
    sides: tuple[Side, Side]
    comparison: Comparison


class Weights(NamedTuple):
    """How the treated, or the controls, enter a comparison's ATTs, which are linear in outcomes."""

    at: tuple[int, int, Ints]  # the cohort, the stratum and the periods
    units: Ints
    weights: Floats  # (units,) in this side's mean change
    slopes: Floats  # (units, rank) w times centred covariates, orthonormal under w, if regressed on
    influence: Floats | None  # (units, periods) for the treated; None for the controls


class Piece(NamedTuple):
    """The influence of some blocks on the ATTs that they enter."""

    blocks: Ints
    columns: Ints  # in the flattened ATT array
    values: Floats  # (blocks, columns)


class Estimates:
    """Every ATT that the data allow. ``watch`` is shown each side of each comparison."""

    def __init__(
        self, panel: Panel, method: str | None, watch: Callable[[Weights], None] | None = None
    ) -> None:
        self.panel, shape = panel, panel.layout.shape
        self.block, self.w, self.x = blocks_of(panel), weights_of(panel), regressors(panel)
        self.method = (method or "dr") if len(self.x) > 1 else "regression"
        self.findings = Findings(panel)
        self.estimable = np.zeros(shape, dtype=bool)
        self._bases = panel.layout.bases
        # The last period in which each cohort is a control.
        self._until = np.append(shape[2], self._bases if panel.not_yet_treated else 0 * self._bases)
        self._fitted = Coefficients(
            *np.zeros((3, *shape)), *np.zeros((4, *shape[:2], len(self.x), shape[2]))
        )
        for g in range(shape[1]):
            for found in self._comparisons(g):
                s, _, periods = found.at
                for whole, part in zip(self._fitted, found.comparison.coefficients, strict=True):
                    whole[s, g][..., periods] = part
                self.estimable[s, g, periods] = self.estimable[s, g, self._bases[s]] = True
                if watch:
                    for side in _sides(found):
                        watch(side)
        self.atts = self._fitted.att  # (S, G, T), zero where not estimable

    def _comparisons(self, g: int) -> Iterator[Fitted]:
        """Compare each cell of a stratum, once for all periods that have the same units."""
        panel, cohorts = self.panel, len(self._bases)
        # With the never-treated last, every set of controls is a tail of the units.
        units = np.flatnonzero(panel.stratum == g)
        rank = (panel.cohort[units] - 1) % (cohorts + 1)
        units = units[np.argsort(rank, kind="stable")]
        edges = np.append(0, np.bincount(rank, minlength=cohorts + 1).cumsum())
        y, x, w = panel.outcomes[units], self.x.take(units, axis=1), self.w[units]
        gaps, times = np.isnan(y.sum(axis=0)), np.arange(y.shape[1])
        for s, base in enumerate(self._bases):
            if edges[s] == edges[s + 1]:
                continue
            first = edges[np.maximum(np.searchsorted(self._until[1:], times), s + 1)]
            first = first if panel.not_yet_treated else np.full_like(first, edges[cohorts])
            groups: dict[tuple[int, int], list[int]] = {}
            for t in range(len(times)):
                if t != base:
                    groups.setdefault((first[t], t if gaps[t] else -1), []).append(t)
            start = None
            for (tail, _), listed in groups.items():
                periods, spans = np.array(listed), (slice(*edges[s : s + 2]), slice(tail, None))
                sides = [Side(y[i, periods] - y[i, base, None], x[:, i], w[i]) for i in spans]
                members = [units[i] for i in spans]
                if gaps[base] or gaps[periods[0]]:
                    seen = [np.isfinite(side.changes[:, 0]) for side in sides]
                    sides = [side.where(keep) for side, keep in zip(sides, seen, strict=True)]
                    members = [part[keep] for part, keep in zip(members, seen, strict=True)]
                at, (treated, controls) = (s, g, periods), sides
                if not (len(treated.w) and len(controls.w)):
                    self.findings.add("no_controls" if tail == len(w) else "unobserved_periods", at)
                    continue
                try:
                    comparison = compare(treated, controls, self.method, start)
                except Incomparable as failure:
                    self.findings.add(failure.args[0], at, failure.args[1])
                    continue
                start = comparison.coefficients.gamma[:, 0]
                self.findings.inspect(at, treated, controls, comparison)
                yield Fitted(at, members[0], members[1], (treated, controls), comparison)

    def pieces(self, factors: Floats | None = None) -> Iterator[Piece]:
        """Yield every block's influence on the ATTs.

        ``factors`` (S + 1, S, G, T) multiplies the influence of each cohort's units on each ATT.
        """
        panel, (cohorts, strata, periods) = self.panel, self.atts.shape
        # Blocks of one cell enter the same ATTs, so they are kept together.
        place = np.argsort(panel.stratum_order)[panel.stratum] * (cohorts + 1) + panel.cohort
        home = np.zeros(self.block.max() + 1, dtype=np.int64)
        home[self.block] = place
        blocks = np.argsort(home, kind="stable")
        position = np.argsort(blocks)[self.block]
        units = np.argsort(position, kind="stable")
        position = position[units]
        width = cohorts * periods * (1 if panel.cluster is None else strata)
        stride = max(VALUES_AT_ONCE // width, 16)
        for start in range(0, len(blocks), stride):
            span = slice(*np.searchsorted(position, [start, start + stride]))
            here = blocks[start : start + stride]
            yield Piece(here, *self._sum_influence(units[span], position[span] - start, factors))

    def _sum_influence(
        self, units: Ints, rows: Ints, factors: Floats | None
    ) -> tuple[Ints, Floats]:
        """Return the columns that these units enter, and their influence summed within ``rows``."""
        panel, count = self.panel, rows[-1] + 1
        columns, values = [np.zeros(0, dtype=np.int64)], [np.zeros((count, 0))]
        index, stratum = np.arange(self.atts.size).reshape(self.atts.shape), panel.stratum[units]
        for g in dict.fromkeys(stratum.tolist()):
            here, their_rows = units[stratum == g], rows[stratum == g]
            cohort = panel.cohort[here]
            y, x, w, until = (
                panel.outcomes[here],
                self.x[:, here],
                self.w[here],
                self._until[cohort],
            )
            for s in np.flatnonzero(self.estimable[:, g].any(axis=1)):
                treated = cohort == s + 1
                controls = (cohort == 0) | ((cohort > s + 1) & panel.not_yet_treated)
                if not (treated.any() or controls.any()):
                    continue
                stop = y.shape[1] if treated.any() else min(until[controls].max() + 1, y.shape[1])
                fitted = Coefficients(*(part[s, g, ..., :stop] for part in self._fitted))
                total = np.zeros((count, stop))
                for role, i in ((True, treated), (False, controls)):
                    changes = y[i, :stop] - y[i, self._bases[s], None]
                    part = influence(Side(changes, x[:, i], w[i]), fitted, role)
                    absent = np.isnan(changes)
                    if panel.not_yet_treated and not role:
                        absent |= np.arange(stop) > until[i, None]
                    part[absent] = 0
                    if factors is not None:
                        part *= factors[cohort[i], s, g, :stop]
                    if panel.cluster is None:
                        total[their_rows[i]] = part
                    else:
                        total += sum_by(their_rows[i], part, count)
                columns.append(index[s, g, :stop])
                values.append(total)
        return np.concatenate(columns), np.hstack(values)


def _sides(found: Fitted) -> tuple[Weights, Weights]:
    (treated, controls), comparison = found.sides, found.comparison
    own = influence(treated, comparison.coefficients, True)
    scaled = np.zeros((0, len(controls.w))) if comparison.scaled is None else comparison.scaled
    return (
        Weights(found.at, found.treated, treated.w / treated.w.sum(), own[:, :0], own),
        Weights(found.at, found.controls, comparison.weights, (scaled * controls.w).T, None),
    )


def blocks_of(panel: Panel) -> Ints:
    """(n,) each unit's block, numbered from 0 with no gaps."""
    if panel.cluster is None:
        return np.arange(len(panel.cohort))
    return np.unique(panel.cluster, return_inverse=True)[1]


def weights_of(panel: Panel) -> Floats:
    """(n,) the sampling weights, scaled to a mean of 1."""
    weights = panel.weights
    return np.ones(len(panel.cohort)) if weights is None else weights / weights.mean()


def regressors(panel: Panel) -> Floats:
    """(1 + K, n) a constant and the standardised covariates."""
    x = np.ones((1 + panel.covariates.shape[1], len(panel.cohort)))
    for row, values in zip(x[1:], panel.covariates.T, strict=True):
        row[:] = (values - values.mean()) / values.std() if np.ptp(values) else 0
    return x


def sum_by(groups: Ints, values: Floats, count: int) -> Floats:
    """Sum the rows of ``values`` within each of ``count`` groups."""
    size = len(groups)
    return sparse.csc_array((np.ones(size), groups, np.arange(size + 1)), (count, size)) @ values

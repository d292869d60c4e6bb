"""Callaway and Sant'Anna's (2021) ATT array and its influence function, within strata.

A block is a cluster or, without clusters, a unit. Blocks are taken to be independent. Their
influence is computed a piece at a time, so that memory does not grow with blocks times ATTs.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise
from types import EllipsisType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stratadid.arrays import Floats, Ints, as_index
from stratadid.errors import PanelError
from stratadid.model.blocks import blocks_of, regressors, weights_of
from stratadid.model.callaway_santanna import ratios
from stratadid.model.callaway_santanna.batches import Batch, in_batches, one_by_one
from stratadid.model.callaway_santanna.comparison import (
    Comparison,
    Influence,
    compare_changes,
    compare_levels,
    influence,
)
from stratadid.model.callaway_santanna.findings import Findings
from stratadid.model.callaway_santanna.pairings import (
    CrossSectionPairings,
    Pairing,
    PanelPairings,
    cohort_ranks,
)
from stratadid.model.callaway_santanna.sides import Incomparable, Side
from stratadid.model.numerics import sum_by
from stratadid.panel.container import CrossSections, Observations, Panel

VALUES_AT_ONCE = 2_000_000
BLOCKS_AT_ONCE = 8_192  # whose influences stay in the processor's cache while they are worked out


class Weights(NamedTuple):
    """How the treated, or the controls, enter a comparison's ATTs, which are linear in outcomes."""

    at: tuple[int, int, Ints]  # the cohort, the stratum and the periods
    units: Ints
    weights: Floats  # (units,) in this side's mean change; negative for a base period's rows
    slopes: Floats  # (units, rank) w times centred covariates, orthonormal under w, if regressed on
    influence: Floats | None  # (units, periods) for the treated; None for the controls


class Piece(NamedTuple):
    """The influence of some blocks on the ATTs that they enter."""

    blocks: Ints
    columns: Ints  # in the flattened ATT array
    values: Floats  # (blocks, columns)


class _Formulas(NamedTuple):
    """How one comparison is made, under one kind of trends."""

    compare: Callable[[Sequence[Side], str, Floats | None], Comparison]
    influence: Callable[[Side, Any, int], Floats]
    fields: int  # the number of coefficients that `influence` takes
    batches: Callable[[Iterable[Pairing]], Iterable[Batch]]


def _formulas(data: Panel | CrossSections, trends: str) -> _Formulas:
    if trends == "difference":
        compare = compare_changes if isinstance(data, Panel) else compare_levels
        return _Formulas(compare, influence, len(Influence._fields), in_batches)
    if (least := np.nanmin(data.outcomes)) < 0:
        raise PanelError(
            f'trends="ratio" needs an outcome that is never negative, such as a count or a rate, '
            f"but {data.layout.outcome!r} is as low as {least:g}."
        )
    return _Formulas(ratios.compare_ratios, ratios.ratio_influence, ratios.FIELDS, one_by_one)


class GroupTimeAtts:
    """Every ATT that the data allow. ``watch`` is shown each side of each comparison."""

    def __init__(
        self,
        panel: Panel | CrossSections,
        method: str | None,
        watch: Callable[[Weights], None] | None = None,
        trends: str = "difference",
    ) -> None:
        self._formulas = _formulas(panel, trends)
        self.panel, (cohorts, strata, periods) = panel, panel.layout.shape
        self.block, self.w, x = blocks_of(panel), weights_of(panel), regressors(panel)
        self.method = "regression" if len(x) == 1 or method == "reg" else method or "dr"
        self.findings = Findings(panel)
        self.atts = np.zeros(panel.layout.shape)  # zero where not estimable
        self.estimable = np.zeros(panel.layout.shape, dtype=bool)
        self._pairings = (
            PanelPairings(panel, x, self.w)
            if isinstance(panel, Panel)
            else CrossSectionPairings(panel, x, self.w)
        )
        each = self._pairings.sides, self._formulas.fields, len(x), periods
        self._fitted = np.zeros((strata, cohorts, *each))
        for g in range(strata):
            for batch, comparison in self._fit(g, self._formulas.batches(self._possible(g))):
                self._keep(g, batch, comparison)
                self.findings.inspect(g, batch, comparison)
                if watch:
                    for side in _weights(g, batch, comparison):
                        watch(side)

    def _possible(self, g: int) -> Iterator[Pairing]:
        """Yield the comparisons of a stratum that have units on every side, and record the rest."""
        for pairing in self._pairings.comparisons(np.flatnonzero(self.panel.stratum == g)):
            if all(len(side.w) for side in pairing.sides):
                yield pairing
            else:
                kind = "unobserved_periods" if pairing.has_controls else "no_controls"
                self.findings.add(kind, (pairing.cohort, g, pairing.periods))

    def _fit(self, g: int, batches: Iterable[Batch]) -> Iterator[tuple[Batch, Comparison]]:
        """Fit each batch, and record why any comparison cannot be made."""
        guesses: dict[int, Floats | None] = {}  # at gamma, for a cohort's next lone comparison
        for batch in batches:
            first, *others = batch.pairings
            start = None if others else guesses.get(first.cohort)
            try:
                comparison = self._formulas.compare(batch.sides, self.method, start)
            except Incomparable as failure:
                if others:
                    yield from self._fit(g, one_by_one(batch.pairings))
                else:
                    kind, covariates = failure.args
                    self.findings.add(kind, (first.cohort, g, first.periods), covariates)
                continue
            if not others:
                guesses[first.cohort] = comparison.gamma
            yield batch, comparison

    def _keep(self, g: int, batch: Batch, comparison: Comparison) -> None:
        coefficients = np.moveaxis(np.array(comparison.influences), (0, 1), (-4, -3))
        bases = self.panel.layout.bases
        for k, pairing in batch:
            s = pairing.cohort
            periods = pairing.periods
            self.atts[s, g, periods] = comparison.atts[k][: len(periods)]
            self._fitted[g, s][..., periods] = coefficients[k][..., : len(periods)]
            self.estimable[s, g, periods] = True
            self.estimable[s, g, bases[s]] = True

    def pieces(self, factors: Floats | None = None) -> Iterator[Piece]:
        """Yield every block's influence on the ATTs.

        ``factors`` (S + 1, S, G, T) multiplies the influence of each cohort's units on each ATT.
        """
        panel, (cohorts, strata, periods) = self.panel, self.atts.shape
        width = cohorts * periods * (1 if panel.cluster is None else strata)
        stride = int(np.clip(VALUES_AT_ONCE // width, 16, BLOCKS_AT_ONCE))
        count = self.block.max() + 1
        if isinstance(panel, CrossSections) and panel.cluster is not None and count <= stride:
            rows = np.arange(len(self.block))  # which need no sorting, however many they are
            yield Piece(np.arange(count), *self._sum_influence(rows, self.block, factors))
            return
        # Blocks that enter the same ATTs are kept together.
        home = np.zeros(count, dtype=np.int64)
        home[self.block] = self._places() * (cohorts + 1) + cohort_ranks(panel)
        units = blocks = np.argsort(home.astype(np.min_scalar_type(home.max())), kind="stable")
        position = np.arange(count)
        if panel.cluster is not None:
            position = np.argsort(blocks)[self.block]
            units = np.argsort(position, kind="stable")
            position = position[units]
        edges = np.append(np.arange(0, count, stride), count)
        if isinstance(panel, CrossSections) and panel.cluster is None:  # few ATTs share a period
            edges = np.union1d(edges, np.bincount(home // (cohorts + 1)).cumsum())
        for start, stop in pairwise(edges):
            span = slice(*np.searchsorted(position, [start, stop]))
            found = self._sum_influence(units[span], position[span] - start, factors)
            yield Piece(blocks[start:stop], *found)

    def _places(self) -> Ints:
        """(n,) a number for each stratum or, in cross-sections, for each stratum and period."""
        data = self.panel
        rank = np.argsort(data.stratum_order)[data.stratum]
        return rank if isinstance(data, Panel) else rank * len(data.layout.periods) + data.period

    def _sum_influence(
        self, units: Ints, rows: Ints, factors: Floats | None
    ) -> tuple[Ints, Floats]:
        """Return the columns that these units enter, and their influence summed within ``rows``."""
        panel = self.panel
        count = rows.max() + 1
        index = np.arange(self.atts.size).reshape(self.atts.shape)
        stratum = panel.stratum[units]
        columns = [np.zeros(0, dtype=np.int64)]
        values = [np.zeros((0, count))]  # (columns, count), as NumPy is slow along a short axis
        for g in pd.unique(stratum):
            here = units[stratum == g]
            their_rows = rows[stratum == g]
            cohort = panel.cohort[here]
            fitted = self._formulas.influence, self._fitted[g], self.estimable[:, g]
            for s, periods, parts in self._pairings.influences(here, *fitted):
                total = np.zeros((len(periods), count))
                for i, part in parts:
                    if factors is not None:
                        part *= _by_unit(factors[:, s, g, periods], cohort[i])
                    if panel.cluster is None:
                        total[:, as_index(their_rows[i])] = part.T
                    else:
                        total += sum_by(their_rows[i], part, count).T
                columns.append(index[s, g, periods])
                values.append(total)
        return np.concatenate(columns), np.vstack(values).T


def _by_unit(by_cohort: Floats, cohort: Ints) -> Floats:
    """(units, periods) from (S + 1, periods), or just (periods,) if the units share a cohort."""
    if cohort.min() == cohort.max():
        return np.asarray(by_cohort[cohort[0]])
    return by_cohort.T.take(cohort, axis=1).T


def working_values(data: Observations) -> float:
    """Forecast how many numbers a fit holds at once for its units. The factors are measured."""
    (units, covariates), (cohorts, strata, periods) = data.covariates.shape, data.layout.shape
    # The most units on one side of a comparison.
    side = float((data.sizes.sum(axis=0) if data.not_yet_treated else data.sizes).max())
    outcomes, by_period = periods, 0
    if isinstance(data, CrossSections):
        outcomes, side = 1, side * 2 * np.bincount(data.period).max() / units
    elif isinstance(data, Panel) and data.by_period:
        by_period = periods * (2 + covariates)
    each = 3.5 * outcomes + 2 * covariates + 2 * by_period + 17
    if data.cluster is not None:
        each += 4
    piece = min(VALUES_AT_ONCE, (blocks_of(data).max() + 1) * cohorts * strata * periods)
    return float(units * each + side * (2.5 * outcomes + 6 * covariates + 6) + 2 * piece)


def _weights(g: int, batch: Batch, comparison: Comparison) -> Iterator[Weights]:
    """Describe the treated and then the controls of each comparison."""
    of_treated = zip(batch.sides[::2], comparison.influences[::2], strict=True)
    own = [influence(side, coefficients, 0) for side, coefficients in of_treated]
    slopes = [(comparison.basis.mT @ side.weighted_x).mT for side in batch.sides[1::2]]
    # Cross-sections have each of the two in a second period, the base, which is subtracted.
    signed = [*comparison.weights[:2], *(-weights for weights in comparison.weights[2:])]
    for k, pairing in batch:
        at = pairing.cohort, g, pairing.periods
        for role, columns in enumerate((own, slopes)):
            members = pairing.members[role::2]
            units = _joined(members, ..., members)
            weights = _joined(signed[role::2], k, members)
            values = _joined(columns, k, members)
            if role == 0:
                yield Weights(at, units, weights, values[:, :0], values[:, : len(pairing.periods)])
            else:
                yield Weights(at, units, weights, values, None)


def _joined(arrays: Sequence[Any], k: int | EllipsisType, members: Sequence[Ints]) -> Any:
    """Take one comparison's units from the arrays of some sides, without their padding."""
    parts = [array[k][: len(units)] for array, units in zip(arrays, members, strict=True)]
    return parts[0] if len(parts) == 1 else np.concatenate(parts)

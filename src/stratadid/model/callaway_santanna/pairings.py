"""Which units each comparison takes: in a panel, and in cross-sections.

Both classes give `comparisons`, which finds the sides to fit, and `influences`, which applies the
fitted coefficients to any set of one stratum's units.
"""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from stratadid.arrays import Bools, Floats, Ints, as_index
from stratadid.model.callaway_santanna.sides import Side
from stratadid.panel.container import CrossSections, Observations, Panel
from stratadid.panel.shares import groups_in_strata, totals_by_period

# From a side, its coefficients and its position among the sides, to its units' influences.
Influence = Callable[[Side, Any, int], Floats]


class Pairing(NamedTuple):
    """The sides that give some of a cohort's ATTs."""

    cohort: int
    periods: Ints
    members: Sequence[Ints]  # of each side
    sides: Sequence[Side]
    has_controls: bool  # whether any unit could be one, if no value were missing


class Source(NamedTuple):
    """A comparison takes values from its earlier period, and changes from that to its later one."""

    earlier: int
    later: int


class Influences(NamedTuple):
    """The influence of some units on some of a cohort's ATTs."""

    cohort: int
    periods: Ints
    parts: list[tuple[Ints, Floats]]  # positions among those units, and (units, periods) values


def cohort_ranks(data: Observations, units: Ints | slice = slice(None)) -> Ints:
    """Order the cohorts with the never-treated last, so that every set of controls is a tail."""
    return np.roll(np.arange(len(data.layout.starts) + 1), 1)[data.cohort[units]]


def first_controls(data: Observations) -> Ints:
    """(S, T) the rank of the first cohort that is a control for each ATT."""
    cohorts, _, periods = data.layout.shape
    if not data.not_yet_treated:
        return np.full((cohorts, periods), cohorts)
    unmoved = np.searchsorted(data.layout.bases, np.arange(periods))
    return np.maximum(unmoved, np.arange(1, cohorts + 1)[:, None])


def _followed(data: CrossSections) -> tuple[Ints, Bools | None]:
    """Return each row's group, and (groups, T) the periods in which a group may be compared.

    The second is None if every group may be in every period.
    """
    if data.fixed_shares:
        group = groups_in_strata(data)
        seen = totals_by_period(data, group) > 0  # a censored group has no later rows
        return group, None if seen.all() else seen
    if data.last_period is None:
        return data.cohort, None
    times = np.arange(len(data.layout.periods))
    return np.minimum(data.last_period, times[-1]), times <= times[:, None]


def _changes(y: Floats, base: Floats, x: Floats, w: Floats) -> Side:
    """Make a side from outcomes (periods, units), and those (units,) of the base period."""
    return Side((y - base).T, x, w, base[:, None])


class PanelPairings:
    """A comparison takes each unit's change, in all periods that have the same units."""

    sides = 2

    def __init__(self, panel: Panel, x: Floats, w: Floats) -> None:
        self._panel, self._first = panel, first_controls(panel)
        by_period, weights = panel.covariates_by_period, panel.weights_by_period
        # (periods, 1 + K, n) and (periods, n), with one period for all unless they vary.
        self._x, self._w = x[None], w[None]
        if panel.by_period:
            periods = panel.outcomes.shape[1]
            self._x, self._w = self._x.repeat(periods, axis=0), self._w.repeat(periods, axis=0)
            if weights is not None and panel.weights is not None:
                self._w = weights.T / panel.weights.mean()
            for k, values in enumerate(() if by_period is None else by_period.T, 1):
                z = (values - np.nanmean(values)) / (np.nanstd(values) or 1)
                self._x[:, k] = np.nan_to_num(z)
            self._w = self._w * panel.can_begin.T

    def _sources(self, base: int) -> list[Source]:
        """(T,) the periods whose covariates and weights each ATT takes."""
        times = range(self._first.shape[1])
        if not self._panel.by_period:
            return [Source(0, 0)] * len(times)
        if not self._panel.changes:
            return [Source(min(t, base), min(t, base)) for t in times]
        return [Source(min(t, base), max(t, base)) for t in times]

    def _regressors(self, x: Floats, source: Source, units: slice | Ints) -> Floats:
        """(1 + K, units) from x (periods, 1 + K, n)."""
        found = x[source.earlier][:, units]
        if changes := self._panel.changes:
            since = x[source.later][-changes:, units] - found[-changes:]
            found = np.vstack([found[:-changes], since])
        return found

    def _columns(self, units: Ints) -> tuple[Floats, Floats, Floats]:
        """Return these units' outcomes, covariates and weights, with the units on the last axis."""
        y = np.ascontiguousarray(self._panel.outcomes.take(units, axis=0).T)
        return y, self._x.take(units, axis=2), self._w.take(units, axis=1)

    def comparisons(self, units: Ints) -> Iterator[Pairing]:
        """Yield the comparisons among the units of a stratum."""
        rank = cohort_ranks(self._panel, units)
        units = units[np.argsort(rank.astype(np.uint16), kind="stable")]  # a radix sort
        edges = np.append(0, np.bincount(rank, minlength=len(self._first) + 1).cumsum())
        y, x, w = self._columns(units)
        gaps = np.isnan(y.sum(axis=1)).tolist()
        for s, base in enumerate(self._panel.layout.bases):
            if edges[s] == edges[s + 1]:
                continue
            groups: dict[tuple[int, Source, int], list[int]] = {}
            tails = edges[self._first[s]].tolist()
            for t, source in enumerate(self._sources(base)):
                if t != base:
                    key = tails[t], source, t if gaps[t] else -1
                    groups.setdefault(key, []).append(t)
            for (tail, source, _), listed in groups.items():
                periods, spans = np.array(listed), (slice(*edges[s : s + 2]), slice(tail, None))
                sides = [
                    _changes(
                        y[periods, i],
                        y[base, i],
                        self._regressors(x, source, i),
                        w[source.earlier, i],
                    )
                    for i in spans
                ]
                members = [units[i] for i in spans]
                if self._panel.by_period or gaps[base] or gaps[periods[0]]:
                    seen = [np.isfinite(side.y[:, 0]) & (side.w > 0) for side in sides]
                    sides = [side.where(keep) for side, keep in zip(sides, seen, strict=True)]
                    members = [part[keep] for part, keep in zip(members, seen, strict=True)]
                yield Pairing(s, periods, members, sides, tail < len(units))

    def influences(
        self, units: Ints, influence: Influence, fitted: Floats, estimable: Bools
    ) -> Iterator[Influences]:
        """Apply a stratum's coefficients (S, sides, fields, 1 + K, T) to some of its units."""
        y, x, w = self._columns(units)
        has_gaps = np.isnan(y).any()
        rank = cohort_ranks(self._panel, units)
        latest = rank.max()
        for s in np.flatnonzero(estimable.any(axis=1)).tolist():
            base = self._panel.layout.bases[s]
            first = self._first[s]
            roles = np.flatnonzero(rank == s), np.flatnonzero(rank >= first[0])
            entered: dict[Source, list[int]] = {}
            sources = self._sources(base)
            for t in np.flatnonzero((first <= latest) | (roles[0].size > 0)).tolist():
                entered.setdefault(sources[t], []).append(t)
            for source, periods in entered.items():
                span = slice(periods[0], periods[-1] + 1)
                parts = []
                for role, members in enumerate(roles):
                    if not members.size:
                        continue
                    i = as_index(members)
                    regressors = self._regressors(x, source, i)
                    side = _changes(y[span, i], y[base, i], regressors, w[source.earlier, i])
                    values = influence(side, fitted[s, role, ..., span], role)
                    if has_gaps:
                        np.copyto(values, 0, where=np.isnan(side.y))
                    if role and rank[i].min() < first[span].max():  # some are treated by then
                        np.copyto(values.T, 0, where=rank[i] < first[span, None])
                    parts.append((members, values))
                yield Influences(s, np.array(periods), parts)


class CrossSectionPairings:
    """A comparison takes the rows of two periods, so each ATT has its own."""

    sides = 4

    def __init__(self, data: CrossSections, x: Floats, w: Floats) -> None:
        self._data, self._x, self._w, self._first = data, x, w, first_controls(data)
        self._cohorts = len(data.layout.starts) + 1
        self._group, self._followed = _followed(data)

    def _pairings(self, units: Ints, wanted: Bools, names: Ints) -> Iterator[Pairing]:
        """Yield the (S, T) ``wanted`` comparisons among ``units``, which members call ``names``."""
        data, cohorts = self._data, self._cohorts
        key = data.period[units] * cohorts + cohort_ranks(data, units)
        sizes = np.bincount(key, minlength=cohorts * wanted.shape[1])
        edges, y, x, w = np.append(0, sizes.cumsum()), data.outcomes[:, None], self._x, self._w
        if len(units) < len(w) or (np.diff(units) < 0).any() or (np.diff(key) < 0).any():
            order = np.argsort(key.astype(np.uint16), kind="stable")  # a radix sort, in linear time
            units, names = units[order], names[order]
            y, x, w = y[units], x.take(units, axis=1), w[units]

        @functools.cache
        def side_of(start: int, stop: int) -> Side:
            return Side(y[start:stop], x[:, start:stop], w[start:stop])

        for s, t in np.argwhere(wanted).tolist():
            base, first = data.layout.bases[s], self._first[s, t]
            if t == base:
                continue
            spans = [
                slice(edges[period * cohorts + low], edges[period * cohorts + high])
                for period in (t, base)
                for low, high in ((s, s + 1), (first, cohorts))
            ]
            members, sides = [names[i] for i in spans], [side_of(i.start, i.stop) for i in spans]
            if self._followed is not None:
                in_both = self._followed[:, t] & self._followed[:, base]
                seen = [in_both[self._group[units[i]]] for i in spans]
                sides = [side.where(keep) for side, keep in zip(sides, seen, strict=True)]
                members = [part[keep] for part, keep in zip(members, seen, strict=True)]
            has_controls = bool(sizes.reshape(-1, cohorts)[:, first:].any())
            yield Pairing(s, np.array([t]), members, sides, has_controls)

    def comparisons(self, units: Ints) -> Iterator[Pairing]:
        """Yield the comparisons among the rows of a stratum."""
        filled = np.bincount(self._data.cohort[units], minlength=self._cohorts)[1:, None] > 0
        return self._pairings(units, np.broadcast_to(filled, self._first.shape), units)

    def influences(
        self, units: Ints, influence: Influence, fitted: Floats, estimable: Bools
    ) -> Iterator[Influences]:
        """Apply a stratum's coefficients (S, sides, fields, 1 + K, T) to some of its rows."""
        present = np.bincount(self._data.period[units], minlength=estimable.shape[1]) > 0
        entered = estimable & (present | present[self._data.layout.bases, None])
        for s, periods, members, sides, _ in self._pairings(units, entered, np.arange(len(units))):
            parts = [
                (i, influence(side, fitted[s, k][..., periods], k))
                for k, (i, side) in enumerate(zip(members, sides, strict=True))
                if i.size
            ]
            if parts:
                yield Influences(s, periods, parts)

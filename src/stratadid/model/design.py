"""The ATT array (paper, section 2.3), with axes (S, G, T), and the units that stand behind it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stratadid.arrays import Bools, Floats, Ints
from stratadid.model.levels import treated_means
from stratadid.model.numerics import ratio, totals
from stratadid.panel.container import Layout, Observations, Panel


class Dropped(NamedTuple):
    """The treated units, or rows of cross-sections, that never reached the estimator."""

    number: int
    out_of: int

    @property
    def share(self) -> float:
        """Their share of the treated."""
        return self.number / self.out_of if self.out_of else 0.0


@dataclass(frozen=True)
class Design:
    """Which entries of the ATT array the data speak to, and how many units stand behind each."""

    layout: Layout
    sizes: Ints  # (S + 1, G) in the full sample, training units included
    estimable: Bools  # (S, G, T)
    weights: Floats | None = None  # (S + 1, G) the cells' masses, if those are not their sizes
    observed: Ints | None = None  # (S, G, T) the treated units in each ATT, if some have gaps
    observations: int | None = None  # the outcomes that are not missing
    att_weights: Floats | None = None  # (S, G, T) the ATTs' masses, if those are not their cells'
    dropped: Dropped | None = None  # None if that is not known
    levels: Floats | None = None  # (S, G, T) the mean outcome of the treated in each ATT, or 0
    dropped_in_strata: tuple[Dropped, ...] = ()  # (G,) if there are several, and that is known
    unseen: Floats | None = None  # (S, G, T) the share of an ATT's units that lack an outcome

    @property
    def counts(self) -> Ints:
        """(S, G, T) the number of treated units behind each ATT."""
        every = np.broadcast_to(self.sizes[1:, :, None], self.layout.shape)
        return every if self.observed is None else self.observed

    @property
    def masses(self) -> Floats:
        """(S + 1, G) what each cell counts for in an aggregate."""
        return self.sizes.astype(np.float64) if self.weights is None else self.weights

    @property
    def att_masses(self) -> Floats:
        """(S, G, T) what each ATT counts for: the mass of the units whose effect it is."""
        if self.att_weights is not None:
            return self.att_weights
        return np.broadcast_to(self.masses[1:, :, None], self.layout.shape)

    def dropped_from(self, *strata: int) -> Dropped | None:
        """Count those dropped from some strata or, if that is not known, from all."""
        if not self.dropped_in_strata:
            return self.dropped
        parts = [self.dropped_in_strata[g] for g in strata]
        return Dropped(sum(part.number for part in parts), sum(part.out_of for part in parts))

    def entries(self, pre_periods: bool = False) -> Ints:
        """Return the (cohort, stratum, period) positions to report: (3, rows), in table order."""
        wanted = self.estimable if pre_periods else self.estimable & treated_periods(self.layout)
        stratum, cohort, period = np.nonzero(wanted.transpose(1, 0, 2))
        return np.array([cohort, stratum, period])


def design_of(panel: Observations, estimable: Bools | None = None) -> Design:
    """Describe a panel, given the ATTs that an estimator with a rule of its own can give.

    By default they are those that observed outcomes speak to. For the rest there is only the prior.
    """
    sizes = panel.sizes
    masses = panel.masses
    observed = None
    if estimable is None:
        filled = (sizes[1:] > 0) & (sizes[0] > 0)
        estimable = np.broadcast_to(filled[..., None], panel.layout.shape)
        if np.isnan(panel.outcomes).any():
            estimable = estimable & _linked_to_base_period(panel)
    elif isinstance(panel, Panel):
        observed = _seen_with_base_period(panel)
    att_weights = None
    if is_censored(panel):
        att_weights = still_treated(panel, masses)
        if observed is None:
            observed = still_treated(panel, None).astype(np.int64)
    return Design(
        layout=panel.layout,
        sizes=sizes,
        estimable=estimable.copy(),
        weights=None if masses is None else _by_cell(panel, masses),
        observed=observed,
        observations=int(np.isfinite(panel.outcomes).sum()),
        att_weights=att_weights,
        dropped=_dropped(panel),
        levels=treated_means(panel),
        dropped_in_strata=_dropped_in_strata(panel),
        unseen=_unseen(panel, observed),
    )


def is_censored(panel: Observations) -> bool:
    """Say whether some treated unit is followed only for a time."""
    if panel.last_period is None:
        return False
    return bool((panel.last_period[panel.cohort > 0] < len(panel.layout.periods) - 1).any())


def still_treated(panel: Observations, masses: Floats | None) -> Floats:
    """(S, G, T) the total mass, or else the number, of a cell's units that are still followed."""
    assert panel.last_period is not None
    cohorts, strata, periods = panel.layout.shape
    slot = panel.cell * periods + np.minimum(panel.last_period, periods - 1)
    leaving = np.bincount(slot, masses, (cohorts + 1) * strata * periods).astype(np.float64)
    return leaving.reshape(-1, strata, periods)[1:, :, ::-1].cumsum(axis=2)[..., ::-1].copy()


def _unseen(panel: Observations, observed: Ints | None) -> Floats | None:
    if not (isinstance(panel, Panel) and np.isnan(panel.outcomes).any()):
        return None
    if observed is None or is_censored(panel):
        observed = _seen_with_base_period(panel)
    assert observed is not None
    followed = still_treated(panel, None) if is_censored(panel) else panel.sizes[1:, :, None]
    return 1 - ratio(observed, followed, otherwise=1.0)


def _by_cell(panel: Observations, values: Floats) -> Floats:
    return totals(panel.cell, values, panel.sizes.size).reshape(-1, len(panel.layout.strata))


def _dropped(panel: Observations) -> Dropped | None:
    if panel.treated_in_table is None:
        return None
    kept = int(np.count_nonzero(panel.cohort))
    return Dropped(panel.treated_in_table - kept, panel.treated_in_table)


def _dropped_in_strata(panel: Observations) -> tuple[Dropped, ...]:
    if panel.treated_in_table is None or len(panel.treated_in_strata) != len(panel.layout.strata):
        return ()
    kept = panel.sizes[1:].sum(axis=0).tolist()
    pairs = zip(panel.treated_in_strata, kept, strict=True)
    return tuple(Dropped(total - left, total) for total, left in pairs)


def _seen_with_base_period(panel: Panel) -> Ints | None:
    """(S, G, T) the treated units seen in both periods of each ATT; None if they all are."""
    seen = ~np.isnan(panel.outcomes)
    can_begin = panel.can_begin
    if (seen & can_begin).all():
        return None
    observed = np.zeros(panel.layout.shape, dtype=np.int64)
    times = np.arange(seen.shape[1])
    for s, base in enumerate(panel.layout.bases):
        units = (panel.cohort == s + 1) & seen[:, base]
        used = seen[units] & can_begin[units][:, np.minimum(times, base)]
        np.add.at(observed[s], panel.stratum[units], used)
    return observed


def treated_periods(layout: Layout) -> Bools:
    """(S, 1, T) whether t >= s."""
    return np.arange(len(layout.periods)) >= np.array(layout.starts)[:, None, None]


def _linked_to_base_period(panel: Observations) -> Bools:
    """(S, G, T) whether units seen in two periods chain t to s - 1, in a cell and its controls."""
    from scipy.sparse.csgraph import connected_components

    def components(s: int, g: int) -> Ints:
        seen = np.isfinite(panel.outcomes[(panel.cohort == s) & (panel.stratum == g)])
        return connected_components(seen.T @ seen)[1]

    linked = np.empty(panel.layout.shape, dtype=bool)
    for g in range(linked.shape[1]):
        controls = components(0, g)
        for s, start in enumerate(panel.layout.starts):
            cell = components(s + 1, g)
            linked[s, g] = (cell == cell[start - 1]) & (controls == controls[start - 1])
    return linked

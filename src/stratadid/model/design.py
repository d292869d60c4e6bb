"""The ATT array (paper, section 2.3), with axes (S, G, T), and the units that stand behind it."""

from dataclasses import dataclass

import numpy as np

from stratadid.arrays import Bools, Floats, Ints
from stratadid.panel.container import Layout, Observations, Panel


@dataclass(frozen=True)
class Design:
    """Which entries of the ATT array the data speak to, and how many units stand behind each."""

    layout: Layout
    sizes: Ints  # (S + 1, G) in the full sample, training units included
    estimable: Bools  # (S, G, T)
    weights: Floats | None = None  # (S + 1, G) the cells' total sampling weights, if there are any
    observed: Ints | None = None  # (S, G, T) the treated units in each ATT, if some have gaps
    observations: int | None = None  # the outcomes that are not missing

    @property
    def counts(self) -> Ints:
        """(S, G, T) the number of treated units behind each ATT."""
        every = np.broadcast_to(self.sizes[1:, :, None], self.layout.shape)
        return every if self.observed is None else self.observed

    @property
    def masses(self) -> Floats:
        """(S + 1, G) what each cell counts for in an aggregate."""
        return self.sizes.astype(np.float64) if self.weights is None else self.weights

    def entries(self, pre_periods: bool = False) -> Ints:
        """Return the (cohort, stratum, period) positions to report: (3, rows), in table order."""
        wanted = self.estimable if pre_periods else self.estimable & treated_periods(self.layout)
        stratum, cohort, period = np.nonzero(wanted.transpose(1, 0, 2))
        return np.array([cohort, stratum, period])


def design_of(panel: Observations, estimable: Bools | None = None) -> Design:
    """Describe a panel, given the ATTs that an estimator with a rule of its own can give.

    By default they are those that observed outcomes speak to. For the rest there is only the prior.
    """
    sizes, weights, observed = panel.sizes, None, None
    if panel.weights is not None:
        weights = np.zeros(sizes.shape)
        np.add.at(weights, (panel.cohort, panel.stratum), panel.weights)
    if estimable is None:
        filled = (sizes[1:] > 0) & (sizes[0] > 0)
        estimable = np.broadcast_to(filled[..., None], panel.layout.shape)
        if np.isnan(panel.outcomes).any():
            estimable = estimable & _linked_to_base_period(panel)
    elif isinstance(panel, Panel):  # an ATT compares a period with the cohort's base
        seen, can_begin = ~np.isnan(panel.outcomes), panel.can_begin
        if not (seen & can_begin).all():
            observed, times = np.zeros(panel.layout.shape, dtype=np.int64), np.arange(seen.shape[1])
            for s, base in enumerate(panel.layout.bases):
                units = (panel.cohort == s + 1) & seen[:, base]
                used = seen[units] & can_begin[units][:, np.minimum(times, base)]
                np.add.at(observed[s], panel.stratum[units], used)
    observations = int(np.isfinite(panel.outcomes).sum())
    return Design(panel.layout, sizes, estimable.copy(), weights, observed, observations)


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

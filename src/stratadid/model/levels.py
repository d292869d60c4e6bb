"""The mean outcome of the treated in each ATT. Less the ATT, it is their mean without treatment."""

from typing import NamedTuple

import numpy as np

from stratadid.arrays import Floats, Ints
from stratadid.model.numerics import ratio, sum_by, totals
from stratadid.panel.container import CrossSections, Observations, Panel


class TreatedOutcomes(NamedTuple):
    """A list of the treated's outcomes, each with the ATT that it belongs to."""

    unit: Ints
    att: Ints  # in the flattened ATT array
    weight: Floats
    outcome: Floats
    shape: tuple[int, int, int]

    @property
    def means(self) -> Floats:
        """(S, G, T) zero where there is no outcome."""
        return ratio(self._sum(self.weight * self.outcome), self._sum(self.weight)).reshape(
            self.shape
        )

    @property
    def influences(self) -> Floats:
        """Each outcome's influence on its mean."""
        departures = self.outcome - self.means.ravel()[self.att]
        return self.weight * departures / self._sum(self.weight)[self.att]

    def _sum(self, values: Floats) -> Floats:
        return totals(self.att, values, int(np.prod(self.shape)))


def treated_means(data: Observations) -> Floats:
    """(S, G, T) the `means` of `treated_outcomes`, without listing a panel's."""
    if not isinstance(data, Panel):
        return treated_outcomes(data).means
    outcomes = data.outcomes
    weights = _weights_by_period(data)
    if weights.shape == outcomes.shape:
        outcomes = np.nan_to_num(outcomes)
    cells = data.sizes.size
    means = ratio(sum_by(data.cell, weights * outcomes, cells), sum_by(data.cell, weights, cells))
    return means.reshape(-1, *data.layout.shape[1:])[1:]


def treated_outcomes(data: Observations) -> TreatedOutcomes:
    """List them."""
    _, strata, periods = data.layout.shape
    units = np.flatnonzero(data.cohort)
    first_att = (data.cell[units] - strata) * periods
    outcomes = data.outcomes[units]
    if isinstance(data, CrossSections):
        atts = first_att + data.period[units]
        weights = np.ones(len(units)) if data.weights is None else data.weights[units]
        return TreatedOutcomes(units, atts, weights, outcomes, data.layout.shape)

    assert isinstance(data, Panel)
    by_period = np.broadcast_to(_weights_by_period(data)[units], outcomes.shape)
    row, period = np.nonzero(by_period)
    return TreatedOutcomes(
        unit=units[row],
        att=first_att[row] + period,
        weight=by_period[row, period],
        outcome=outcomes[row, period],
        shape=data.layout.shape,
    )


def _weights_by_period(panel: Panel) -> Floats:
    """(n, T), or (n, 1) if the same in all. A unit counts where it can compare with its base."""
    units = np.arange(len(panel.cohort))[:, None]
    weights = np.ones(units.shape) if panel.weights is None else panel.weights[:, None]
    base = np.append(0, panel.layout.bases)[panel.cohort, None]
    if panel.by_period:
        earlier = np.minimum(np.arange(len(panel.layout.periods)), base)
        if panel.weights_by_period is not None:
            weights = panel.weights_by_period[units, earlier]
        weights = weights * panel.can_begin[units, earlier]
    missing = np.isnan(panel.outcomes)
    if missing.any():
        weights = weights * ~(missing | missing[units, base])
    return weights

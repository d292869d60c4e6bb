"""What an interval is measured against: the estimate's true SD, and a cluster jackknife.

The estimates are linear in the outcomes, so both follow from one pass over the comparisons.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy import special

from replication.calibration.random_designs.simulation import Simulation, Source
from stratadid.analysis.definition import Analysis
from stratadid.analysis.run import panel_for
from stratadid.arrays import Floats
from stratadid.effects.intervals import LEVEL
from stratadid.model.callaway_santanna.estimates import GroupTimeAtts, Weights
from stratadid.model.numerics import ratio, sum_by
from stratadid.panel.container import CrossSections, Panel


class LinearEstimates:
    """Callaway and Sant'Anna's estimates, as linear functions of a simulation's outcomes.

    Ratios are linear to first order: they are differences of outcomes over their means without
    treatment, with each unit weighted by its level. Outcomes are then given in those units.
    """

    def __init__(self, simulation: Simulation) -> None:
        data = panel_for(Analysis.of(**simulation.options), simulation.frame)
        if "trends" in simulation.options:
            data = _weighted_by_level(data, simulation)
        self._simulation = simulation
        self._data = data
        self._sides: list[Weights] = []
        self._estimates = GroupTimeAtts(data, simulation.options.get("method"), self._sides.append)
        self.atts = self._estimates.atts

    def coefficients(self, weights: Floats) -> Floats:
        """(units, periods) each outcome's weight in a weighted sum (S, G, T) of the ATTs."""
        found = np.zeros(self._simulation.outcome.y.shape)
        for side in self._sides:
            s, g, periods = side.at
            sign = -1 if side.influence is None else 1
            by_period = sign * np.outer(side.weights, weights[s, g, periods])
            labels = self._data.units[side.units].astype(np.int64)
            if isinstance(self._data, CrossSections):
                found.flat[self._simulation.frame.index[labels]] += by_period[:, 0]
            else:
                times = np.array(self._data.layout.periods) - 1
                found[labels[:, None], times[periods]] += by_period
                found[labels, times[self._data.layout.bases[s]]] -= by_period.sum(axis=1)
        return found

    def apply(self, outcomes: Floats) -> Floats:
        """(S, G, T) the ATTs that other outcomes (units, periods) would give."""
        atts = np.zeros(self.atts.shape)
        for side in self._sides:
            labels = self._data.units[side.units].astype(np.int64)
            if isinstance(self._data, CrossSections):
                values = outcomes.flat[self._simulation.frame.index[labels]]
            else:
                paths = outcomes[labels][:, np.array(self._data.layout.periods) - 1]
                values = paths[:, side.at[2]] - paths[:, self._data.layout.bases[side.at[0]], None]
            atts[side.at] += (-1 if side.influence is None else 1) * side.weights @ values
        return atts

    def scale(self) -> Floats:
        """(S, G, T) from an ATT in the sources' units to one in the outcome's.

        It is the treated's mean without treatment, which a change of 1 in their outcomes reveals.
        """
        return ratio(1.0, self.apply(self._simulation.responds / self._simulation.outcome.unit), 1)

    def jackknife_reach(self, weights: Floats, truth: Floats) -> float:
        """Return half the width of the leave-one-block-out t interval, or NaN if there is none.

        A block's influence is divided by one less its share of the mean, which without covariates
        is the exact change in a panel. An ATT that a block takes with it leaves the average. The
        jackknife is told the true effects, so their spread between cohorts does not widen it.
        """
        changes, kept = self._leave_one_out()
        errors = (self.atts - truth).ravel() + changes
        values = np.zeros(len(changes))
        for sign in np.unique(np.sign(weights[weights != 0])):
            side = np.maximum(sign * weights.ravel(), 0)
            left = kept @ side
            if not left.all():
                return np.nan
            values += sign * (kept * errors) @ side / left
        count = len(values)
        departures = values - np.vdot(weights, self.atts - truth)
        se = np.sqrt(np.square(departures).sum() * (count - 1) / count)
        return float(special.stdtrit(count - 1, (1 + LEVEL) / 2) * se)

    def _leave_one_out(self) -> tuple[Floats, Floats]:
        """(blocks, ATTs) each ATT's change without each block, and whether it is still there."""
        block = self._estimates.block
        shape = block.max() + 1, *self.atts.shape
        influence = np.zeros((shape[0], self.atts.size))
        for piece in self._estimates.pieces():
            influence[np.ix_(piece.blocks, piece.columns)] = piece.values
        of_treated = np.zeros(shape)
        shares = np.zeros((2, *shape))
        for side in self._sides:
            at = slice(None), *side.at
            blocks = block[side.units]
            w = self._estimates.w[side.units]
            in_base = np.zeros(len(w), dtype=bool)
            if isinstance(self._data, CrossSections):
                in_base = self._data.period[side.units] != side.at[2][0]
            share = [
                ratio(np.bincount(blocks, w * x, shape[0]), w @ x) for x in (in_base, ~in_base)
            ]
            shares[int(side.influence is None)][at] = np.max(share, axis=0)[:, None]
            if side.influence is not None:
                of_treated[at] = sum_by(blocks, side.influence, shape[0])
        left = np.round(1 - shares.reshape(2, shape[0], -1), 9)
        of_treated = of_treated.reshape(influence.shape)
        changes = -ratio(of_treated, left[0]) - ratio(influence - of_treated, left[1])
        return changes, np.where(left.min(axis=0) > 0, 1.0, 0.0)


def _weighted_by_level(
    data: Panel | CrossSections, simulation: Simulation
) -> Panel | CrossSections:
    units = data.units.astype(np.int64)
    if isinstance(data, CrossSections):
        units = simulation.frame["id"].to_numpy()[units]
    level = simulation.outcome.unit[units, 0]
    if isinstance(data, Panel) and data.weights_by_period is not None:
        data = replace(data, weights_by_period=data.weights_by_period * level[:, None])
    return replace(data, weights=level if data.weights is None else level * data.weights)


def true_sd(coefficients: Floats, sources: Iterable[Source]) -> float:
    """Return the SD of a weighted sum of the outcomes."""
    variance = 0.0
    for group, loading, root in sources:
        by_group = sum_by(group, coefficients * loading, group.max() + 1)
        variance += np.square(by_group @ root).sum()
    return float(np.sqrt(variance))

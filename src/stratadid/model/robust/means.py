"""What the robust errors say about each cell's increments."""

from numpy import uint64

from stratadid.model.compiled import routine
from stratadid.model.elimination import dot
from stratadid.model.robust.data import Data
from stratadid.model.robust.matrices import add_scaled, fill, invert, structured_covariance
from stratadid.model.robust.prior import Prior
from stratadid.model.robust.state import COMMON, OWN, Scratch, State


@routine
def summarise_groups(data: Data, prior: Prior, state: State, scratch: Scratch) -> None:
    """Find each group's weighted mean, and its precision with the group's own shock unknown."""
    z = state.differences
    steps = uint64(z.shape[1])
    for j in range(len(data.cohort)):
        mean, precision, total = scratch.group_mean[j], scratch.group_precision[j], 0.0
        fill(mean, 0.0)
        for i in range(uint64(data.bounds[j]), uint64(data.bounds[j + 1])):
            total += state.weights[i]
            for t in range(steps):
                mean[t] += state.weights[i] * z[i, t]
        for t in range(steps):
            mean[t] /= total
        weight = scratch.group_weight[j] = total * state.cohort_precision[data.cohort[j]]
        if data.shock_counts[OWN]:
            structured_covariance(prior.shapes, state.shock_structure[OWN], 1.0, precision)
            add_scaled(precision, state.covariance[data.stratum[j]], 1.0 / weight)
            invert(precision)
        else:
            fill(precision, 0.0)
            add_scaled(precision, state.precision[data.stratum[j]], weight)


@routine
def cell_likelihoods(data: Data, state: State, scratch: Scratch) -> None:
    """Add up the groups of each cell, ready for `stratadid.model.increments.draw_increments`."""
    cells = scratch.increments.likelihood
    fill(cells.precision, 0.0)
    fill(cells.shift, 0.0)
    for j in range(len(data.cohort)):
        s, g, precision = data.cohort[j], data.stratum[j], scratch.group_precision[j]
        common = state.shocks[COMMON, data.owner[COMMON, j]]
        add_scaled(cells.precision[s, g], precision, 1.0)
        for t in range(len(precision)):
            cells.shift[s, g, t] += dot(precision[t], scratch.group_mean[j]) - dot(
                precision[t], common
            )

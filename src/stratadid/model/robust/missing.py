"""Missing outcomes, drawn given a unit's observed ones. They are assumed missing at random."""

from numpy.random import Generator

from stratadid.arrays import Floats
from stratadid.model.compiled import routine
from stratadid.model.elimination import dot, draw_eliminated, eliminate
from stratadid.model.robust.data import Data
from stratadid.model.robust.state import Scratch, State, expected_differences


@routine
def draw_missing(data: Data, state: State, scratch: Scratch, rng: Generator) -> None:
    """Redraw every missing outcome, and with it the differences on either side."""
    mean = scratch.vectors[0]
    for j in range(len(data.cohort)):
        expected_differences(data, state, j, 2, mean)
        precision, rho = state.precision[data.stratum[j]], state.cohort_precision[data.cohort[j]]
        for i in range(data.bounds[j], data.bounds[j + 1]):
            if data.incomplete[i]:
                _draw_unit(
                    data, i, state.differences[i], precision, rho * state.weights[i], scratch, rng
                )


@routine
def _draw_unit(
    data: Data,
    i: int,
    z: Floats,
    precision: Floats,
    weight: float,
    scratch: Scratch,
    rng: Generator,
) -> None:
    """Draw the changes to one unit's missing levels. A change at t moves z[t - 1] and z[t]."""
    mean, error, change = scratch.vectors[0], scratch.vectors[1], scratch.vectors[2]
    gaps, system, steps, count = scratch.gaps, scratch.system, len(z), 0
    for t in range(steps + 1):
        if data.missing[i, t]:
            gaps[count] = t
            count += 1
    for t in range(steps):
        error[t] = z[t] - mean[t]
    first = steps - count  # the unknowns sit just before the system's border
    for a in range(count):
        t = gaps[a]
        for b in range(a, count):
            column = _level_entry(precision, t, gaps[b] - 1) - _level_entry(precision, t, gaps[b])
            system[first + a, first + b] = weight * column
        before = dot(precision[t - 1], error) if t > 0 else 0.0
        after = dot(precision[t], error) if t < steps else 0.0
        system[first + a, steps] = weight * (after - before)
    system[steps, steps] = 0.0
    eliminate(system, first, steps)
    draw_eliminated(system, first, steps, change, rng)
    for a in range(count):
        if gaps[a] > 0:
            z[gaps[a] - 1] += change[first + a]
        if gaps[a] < steps:
            z[gaps[a]] -= change[first + a]


@routine
def _level_entry(precision: Floats, t: int, step: int) -> float:
    """Return entry (t, step) of Delta' precision, or 0 outside it. Delta takes differences."""
    size = len(precision)
    if step < 0 or step >= size:
        return 0.0
    return (precision[t - 1, step] if t > 0 else 0.0) - (precision[t, step] if t < size else 0.0)

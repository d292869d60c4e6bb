"""Names for the array types that pass between stages, and two shortcuts in indexing them."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def any_in_row(marks: Bools) -> Bools:
    """(n,) whether a row of (n, T) has a mark. NumPy is slow on short rows, and most have none."""
    if not marks.any():
        return np.zeros(len(marks), dtype=bool)
    return np.asarray(marks.any(axis=1))


def as_index(positions: Ints) -> Ints | slice:
    """Return consecutive positions as a slice, since a slice copies nothing."""
    if len(positions) and (positions[1:] - positions[:-1] == 1).all():
        return slice(positions[0], positions[-1] + 1)
    return positions

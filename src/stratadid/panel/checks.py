"""Refuse numbers that no model can use."""

from collections.abc import Callable

import numpy as np

from stratadid.arrays import Floats
from stratadid.errors import PanelError

LARGEST = 1e100  # leaves room for the squares and products that an estimator forms


def check_finite(name: str, values: Floats, describe: Callable[[list[int]], str]) -> None:
    """Refuse an infinite or huge value; ``describe`` names the place that an index points to."""
    huge = np.abs(values) > LARGEST
    if huge.any():
        place, value = np.argwhere(huge)[0].tolist(), values[huge][0]
        cause = (
            "infinite, as the log of 0 is. Transform it another way, or set such values to missing"
            if np.isinf(value)
            else "too large to compute with. Rescale it, or set such values to missing"
        )
        raise PanelError(
            f"Column {name!r} is {value:g} for {describe(place)} "
            f"({huge.sum():,} in all), which is {cause}."
        )


def check_outcome_varies(name: str, outcomes: Floats) -> None:
    """Refuse an (n, T) outcome that never changes within a unit."""
    highest = np.fmax.reduce(outcomes, axis=1)
    if not (outcomes < highest[:, None]).any():
        cause = (
            f"it is {highest[0]:g} in every row"
            if np.ptp(highest) == 0
            else "it is constant over time within every unit"
        )
        raise PanelError(f"Outcome {name!r} has no variation: {cause}. Check outcome=.")

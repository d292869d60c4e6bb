"""The panels and numbers that are accepted. Each size is checked before the memory is taken."""

from collections.abc import Callable

import numpy as np

from stratadid.arrays import Floats
from stratadid.errors import PanelError
from stratadid.panel.options import IF_CROSS_SECTIONS

MAX_PERIODS = 250
MAX_CELLS = 2_000  # (S + 1) x G
MAX_COVARIATES = 250  # counting each dummy
LARGEST = 1e100  # leaves room for the squares and products that an estimator forms

# A unit-by-period table may be as empty as it likes up to FREE_ENTRIES; past that, its size is
# tied to the number of rows, which keeps memory linear in the input.
FREE_ENTRIES = 5_000_000
MAX_ENTRIES_PER_ROW = 10


def check_periods(column: str, periods: int) -> None:
    """Refuse a time column with too many distinct values."""
    if periods > MAX_PERIODS:
        raise PanelError(
            f"Column {column!r} has {periods:,} distinct periods; the limit is {MAX_PERIODS}. "
            "Aggregate to longer periods or keep a shorter window."
        )


def check_density(column: str, units: int, periods: int, rows: int) -> None:
    """Refuse a large unit-by-period table that the rows would leave almost empty."""
    if units * periods > max(FREE_ENTRIES, MAX_ENTRIES_PER_ROW * rows):
        raise PanelError(
            f"{rows:,} rows cannot fill {units:,} units by {periods} periods of {column!r}; the "
            f"limit is {MAX_ENTRIES_PER_ROW} unit-periods a row. Check unit=, or round the times "
            f"to periods that the units share. {IF_CROSS_SECTIONS}"
        )


def check_cells(column: str, cohorts: int, strata: int) -> None:
    """Refuse too many cohort-stratum cells; ``cohorts`` counts the never-treated too."""
    if cohorts * strata > MAX_CELLS:
        raise PanelError(
            f"{cohorts} cohorts by {strata:,} strata of {column!r} make {cohorts * strata:,} "
            f"cells; the limit is {MAX_CELLS:,}. Use fewer strata."
        )


def check_covariates(widest: str, columns: int) -> None:
    """Refuse too many covariate columns, naming the covariate that makes the most."""
    if columns > MAX_COVARIATES:
        raise PanelError(
            f"The covariates make {columns:,} columns, counting dummies; the limit is "
            f"{MAX_COVARIATES}. Leave out {widest!r}, or merge its categories."
        )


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
    if (outcomes[:, -1] < outcomes[:, 0]).any():  # which settles it quickly for most
        return
    highest = np.fmax.reduce(outcomes, axis=1)
    if not (outcomes < highest[:, None]).any():
        cause = (
            f"it is {highest[0]:g} in every row"
            if np.ptp(highest) == 0
            else "it is constant over time within every unit"
        )
        raise PanelError(f"Outcome {name!r} has no variation: {cause}. Check outcome=.")

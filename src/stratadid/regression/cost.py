"""What a regression will take, for the scheduler."""

import numpy as np

from stratadid.regression.fixest import bytes_needed
from stratadid.regression.options import Regression
from stratadid.regression.rows import Reading

PYFIXEST_BYTES = 400e6  # to import it
SECONDS_PER_BYTE = 5e-9  # on 2,604 counties by imputation, and 7,785 officers by event time


def memory_needed(regression: Regression, reading: Reading) -> float:
    """Forecast the bytes for its largest matrix, which is that of its event study."""
    rows = reading.rows
    periods = len(reading.periods)
    regressors = rows.controls.shape[1]
    dummies = 0
    if regression.kind == "sun_abraham":
        regressors += periods * len(np.unique(rows.start))
    else:
        regressors += 2 * periods
    if regression.kind == "imputation":
        *others, dummies = sorted(len(np.unique(codes)) for codes in rows.absorbed.T)
        regressors += sum(others)
    return PYFIXEST_BYTES + bytes_needed(len(rows), regressors, dummies)

"""The five sources of noise. See docs/noise.md, section 1.

A *part* is the units that one block has in one cell. Its mean path has a shock to its cluster, one
to its cluster's stratum, one to itself, and its units' own noise. Of that, one source is constant,
and one has a variance in proportion to a power of the unit's weight (Ferman and Pinto, 2019).
"""

import numpy as np

from stratadid.arrays import Floats, Ints

CLUSTER, STRATUM, CELL, CONSTANT, BY_WEIGHT = SOURCES = range(5)
SHOCKS = [CLUSTER, STRATUM, CELL]
CRITICAL_Z = 2.33  # a one-sided test at 1%


def source_rows(stratum: Ints) -> Ints:
    """(..., sources) each source's row among all sizes. Every stratum shares the cluster's."""
    rows = stratum[..., None] * (len(SOURCES) - 1) + np.array(SOURCES)
    rows[..., CLUSTER] = 0
    return rows


def unit_exposure(w: Floats, power: Floats | float) -> Floats:
    """(n, sources) each unit's exposure. That to shocks is counted by part, and not here."""
    exposure = np.zeros((len(w), len(SOURCES)))
    exposure[:, CONSTANT] = 1
    exposure[:, BY_WEIGHT] = w**power
    return exposure


def power_of_weight(variances: Floats, w: Floats) -> float:
    """Return -1, as for a rate, unless noise clearly rises with weight: 1 for a count, up to 2."""
    x = np.log(w[variances > 0])
    y = np.log(variances[variances > 0])
    if len(x) < 3 or not (np.ptp(x) > 1e-9 and np.ptp(y)):
        return -1.0
    if np.corrcoef(x, y)[0, 1] * np.sqrt(len(x)) < CRITICAL_Z:
        return -1.0
    # The heavier units show the power best, as the constant part is least of their noise.
    ranks = np.searchsorted(np.sort(x), x, "right")
    return float(np.clip(np.polyfit(x, y, 1, w=ranks)[0], 1, 2))

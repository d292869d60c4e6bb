"""The outcome's unit of measure, from which default priors take their scale."""

import numpy as np

from stratadid.panel.container import Panel


def noise_variance(panel: Panel) -> float:
    """Return v, the mean over periods of the variance of the never-treated's first differences.

    Where they cannot give one (a single unit, say), all units stand in, and failing that the
    variance of the outcome itself.
    """
    total = float(np.nanvar(panel.outcomes))
    for outcomes in (panel.outcomes[panel.cohort == 0], panel.outcomes):
        differences = np.diff(outcomes, axis=1)
        usable = differences[:, np.isfinite(differences).sum(axis=0) > 1]
        variance = float(np.nanvar(usable, axis=0, ddof=1).mean()) if usable.size else 0.0
        if variance > 1e-20 * total:  # more than rounding error
            return variance
    return total

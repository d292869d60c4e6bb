"""The yardstick: Welch's test at each cut, with Bonferroni's bound. It ignores clusters."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from stratadid.arrays import Bools, Floats, Ints


def shares_in_contrast(start: Ints, periods: int, weight: Floats, above: Bools) -> Floats:
    """(n,) each treated unit's share of its side's overall effect, and 0 for a control.

    The cohorts that both sides have count by their weight and their periods of treatment.
    """
    low, high = (np.bincount(start, weight * side, periods + 1) for side in (~above, above))
    masses = (low + high) * (periods - np.arange(periods + 1)) * (low > 0) * (high > 0)
    return masses[start] / masses.sum() * weight / np.where(above, high[start], low[start])


def bonferroni(outcomes: Floats, start: Ints, weight: Floats, cuts: Sequence[Bools]) -> float:
    """Return the least tail probability of some cuts, times their number."""
    periods = outcomes.shape[1]
    starts, cohort = np.unique(start, return_inverse=True)
    # (n, S) each unit's mean change since each cohort's base period
    changes = np.column_stack(
        [outcomes[:, s:].mean(axis=1) - outcomes[:, s - 1] for s in starts[:-1]]
    )
    least = 1.0
    for above in cuts:
        shares = shares_in_contrast(start, periods, weight, above)
        groups = []
        for side in (above, ~above):
            own = np.flatnonzero(side & (shares > 0))
            controls = np.flatnonzero(side & (start == periods))
            gaps = changes - np.average(changes[controls], axis=0, weights=weight[controls])
            mix = np.bincount(cohort[own], shares[own], changes.shape[1])
            groups.append(_mean(gaps[own, cohort[own]], shares[own]))
            groups.append(_mean(gaps[controls] @ mix, weight[controls]))
        means, variances, df = np.transpose(groups)
        t = (means[0] - means[2]) / np.sqrt(variances.sum())
        welch = variances.sum() ** 2 / (variances**2 / df).sum()
        least = min(least, 2 * special.stdtr(welch, -abs(t)))
    return min(least * len(cuts), 1.0)


def _mean(values: Floats, weight: Floats) -> tuple[float, float, float]:
    """Return a weighted mean, its variance, and the effective number of values less one."""
    shares = weight / weight.sum()
    mean = shares @ values
    size = 1 / (shares @ shares)
    return mean, np.square(shares * (values - mean)).sum() * size / (size - 1), size - 1

"""Point estimates and intervals, from draws or from standard errors."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from stratadid.arrays import Bools, Floats
from stratadid.errors import PanelError, is_number

LEVEL = 0.95  # of every interval in the paper and in the studies
# From N effective draws of a normal, a 2.5% quantile errs by this many SDs over sqrt(N).
QUANTILE_ERROR = 2.67
VALUES_AT_ONCE = 1_000_000
# A t with 2 degrees of freedom or fewer has no SD, and under 3 its draws' SD is mostly chance.
LEAST_DF_FOR_SD = 3


class Intervals(NamedTuple):
    """One entry for each estimand."""

    mean: Floats
    sd: Floats
    lower: Floats
    upper: Floats


def check_level(level: float) -> None:
    """Refuse a level that is not a probability."""
    if not (is_number(level) and 0 < level < 1):
        raise PanelError(f"level= must lie between 0 and 1, as 0.95 does, not {level!r}.")


def credible_intervals(
    draws: Floats, level: float, simultaneous: bool = False, has_sd: Bools | bool = True
) -> Intervals:
    """Summarise (draws, estimands) by equal-tailed intervals, or by a band for all at once.

    An estimand that lacks an SD gets NaN, and is scaled in a band by the width of its interval.
    """
    check_level(level)
    mean, sd, lower, upper = np.empty((4, draws.shape[1]))
    for part in pieces(*draws.T.shape):
        ordered = np.array(draws[:, part].T, order="C")
        ordered.sort(axis=1)
        mean[part], sd[part] = ordered.mean(axis=1), ordered.std(axis=1, ddof=1)
        lower[part], upper[part] = (_quantile(ordered, (1 + side * level) / 2) for side in (-1, 1))
    if simultaneous:
        scale = np.where(has_sd, sd, (upper - lower) / 2 / NormalDist().inv_cdf((1 + level) / 2))
        reach = sup_t_critical_value(draws, scale, level, mean) * scale
        lower, upper = np.minimum(lower, mean - reach), np.maximum(upper, mean + reach)
    return Intervals(mean, np.where(has_sd, sd, np.nan), lower, upper)


def normal_intervals(mean: Floats, se: Floats, level: float, least: float = 0.0) -> Intervals:
    """Return mean +- z se, with z the normal critical value or ``least`` if that is larger."""
    check_level(level)
    reach = max(NormalDist().inv_cdf((1 + level) / 2), least) * se
    return Intervals(mean, se, mean - reach, mean + reach)


def sup_t_critical_value(
    draws: Floats, sd: Floats, level: float, centre: Floats | float = 0.0
) -> float:
    """Return the c for which a share ``level`` of the rows lie wholly within centre +- c sd."""
    check_level(level)
    varies, largest = sd > 0, np.empty(len(draws))
    for part in pieces(*draws.shape):
        scores = (draws[part] - centre)[:, varies] / sd[varies]
        largest[part] = np.abs(scores).max(axis=1, initial=0.0)
    return float(np.quantile(largest, level))


def pieces(rows: int, columns: int) -> list[slice]:
    """Cut the rows into runs that are small enough to copy freely."""
    size = max(1, VALUES_AT_ONCE // max(columns, 1))
    return [slice(start, start + size) for start in range(0, rows, size)]


def _quantile(ordered: Floats, probability: float) -> Floats:
    """As np.quantile, which is several times slower as it cannot know that the rows are sorted."""
    below, fraction = divmod(probability * (ordered.shape[1] - 1), 1)
    low, high = ordered[:, int(below)], ordered[:, min(int(below) + 1, ordered.shape[1] - 1)]
    return low + fraction * (high - low)

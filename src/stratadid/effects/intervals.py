"""Point estimates and intervals, from draws or from standard errors."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from stratadid.arrays import Floats
from stratadid.errors import PanelError, is_number

LEVEL = 0.95  # of every interval in the paper and in the studies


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


def credible_intervals(draws: Floats, level: float, simultaneous: bool = False) -> Intervals:
    """Summarise (draws, estimands) by equal-tailed intervals, or by a band for all at once."""
    check_level(level)
    ordered = np.array(draws.T, order="C")
    ordered.sort(axis=1)
    mean, sd = ordered.mean(axis=1), ordered.std(axis=1, ddof=1)
    lower, upper = _quantile(ordered, (1 - level) / 2), _quantile(ordered, (1 + level) / 2)
    if simultaneous:
        reach = sup_t_critical_value(draws - mean, sd, level) * sd
        lower, upper = np.minimum(lower, mean - reach), np.maximum(upper, mean + reach)
    return Intervals(mean, sd, lower, upper)


def normal_intervals(mean: Floats, se: Floats, level: float, least: float = 0.0) -> Intervals:
    """Return mean +- z se, with z the normal critical value or ``least`` if that is larger."""
    check_level(level)
    reach = max(NormalDist().inv_cdf((1 + level) / 2), least) * se
    return Intervals(mean, se, mean - reach, mean + reach)


def sup_t_critical_value(deviations: Floats, sd: Floats, level: float) -> float:
    """Return the c for which a share ``level`` of the rows lie wholly within +- c sd."""
    check_level(level)
    varies = sd > 0
    largest = np.abs(deviations[:, varies] / sd[varies]).max(axis=1, initial=0.0)
    return float(np.quantile(largest, level))


def _quantile(ordered: Floats, probability: float) -> Floats:
    """As np.quantile, which is several times slower as it cannot know that the rows are sorted."""
    below, fraction = divmod(probability * (ordered.shape[1] - 1), 1)
    low, high = ordered[:, int(below)], ordered[:, min(int(below) + 1, ordered.shape[1] - 1)]
    return low + fraction * (high - low)

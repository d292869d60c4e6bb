"""The joint check that the pseudo-ATTs, the gaps before adoption, are all zero."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stratadid.arrays import Bools, Floats, Ints
from stratadid.effects.estimands import in_window
from stratadid.effects.results import PosteriorEffects
from stratadid.effects.trends.gaps import lags_of, pre_periods
from stratadid.errors import PanelError
from stratadid.model.noise.from_draws import fit_separable, thinned
from stratadid.model.numerics import ratio


class PreTrendCheck(NamedTuple):
    """How far "no pre-trend" lies from the centre of the posterior.

    Attributes:
        tail_probability: Of lying further out than zero does. Small values signal a pre-trend.
        distance: Squared Mahalanobis; for the sandwich posterior, under the noise model.
        dimension: The number of pseudo-ATTs.
    """

    tail_probability: float
    distance: float
    dimension: int


def pre_trend_check(
    effects: PosteriorEffects, window: Sequence[int] | None = None
) -> PreTrendCheck:
    """Ask whether the pseudo-ATTs in a window of event times could all be zero.

    The tail probability is one less the level of the smallest credible ellipsoid that reaches
    zero. Unlike a Bayes factor, it hardly depends on the width of a weak prior.
    """
    free = pre_periods(effects.design) & effects.draws[:2].any(axis=0)
    free &= in_window(effects.design.layout, window)
    if effects.traits.zero_pre_trends:
        raise PanelError("There is no pre-trend to check. It needs pre_pt=False.")
    if not free.any():
        raise PanelError(
            "There is no pre-trend to check. It needs a cohort with two periods before adoption"
            f"{'' if window is None else ', the earlier one inside window='}."
        )
    if effects.traits.around_estimate:
        return _by_noise_model(effects, free)
    pseudo = effects.draws.reshape(len(effects.draws), -1).compress(free.ravel(), axis=1)
    count, dimension = pseudo.shape
    if count < 4 * dimension:
        raise PanelError(f"Checking {dimension} pseudo-ATTs needs draws={4 * dimension} or more.")
    halves = np.array_split(pseudo, 2)
    tail, distance = np.mean([_tail_of_zero(*halves), _tail_of_zero(*halves[::-1])], axis=0)
    return PreTrendCheck(float(tail), float(distance), dimension)


def _by_noise_model(effects: PosteriorEffects, free: Bools) -> PreTrendCheck:
    """Combine four tests, calibrating the smallest p-value on the draws.

    A posterior around an estimate has an estimated covariance. With many ATTs and few clusters,
    the inverse of that is mostly error, so the noise model's weighs the gaps. The Mahalanobis
    distance finds any departure, but a cell of one block shows its noise by these same gaps. So
    three more tests look for the `_shapes` that a violation is likely to have.
    """
    lags = lags_of(effects.design)
    known = free | ((lags == 0) & free.any(axis=2, keepdims=True))
    centre = effects.draws.mean(axis=0) if effects.centre is None else effects.centre
    noise = fit_separable(effects.draws, known, _correlation_share(effects, free))
    families = [shapes * free for shapes in _shapes(lags)]
    edges = np.cumsum([len(shapes) for shapes in families])
    fixed = noise.whitened(np.vstack([*families, centre[None]]), known)
    *directions, estimate = np.hsplit(fixed, edges)
    errors = noise.whitened(thinned(effects.draws, 1000), known)
    errors -= estimate
    whitened = np.hstack([estimate, errors])

    distance = np.einsum("ij,ij->j", whitened, whitened)
    statistics = [distance, *(_largest_squared_z(each.T @ whitened) for each in directions)]
    ranks = [len(row) - np.searchsorted(np.sort(row), row) for row in statistics]
    smallest = np.min(ranks, axis=0)
    tail = float(np.mean(smallest[1:] <= smallest[0]))
    return PreTrendCheck(tail, float(distance[0]), int(free.sum()))


def _shapes(lags: Ints) -> tuple[Floats, Floats, Floats]:
    """Return three families of gaps (shapes, S, G, T).

    They are those of a trend in all cells; of a trend in one cohort or one stratum; and of a blip
    in all cells, in one period or at one lag.
    """
    cohorts, strata, periods = lags.shape
    cohort, stratum, period = np.mgrid[:cohorts, :strata, :periods]

    def each(codes: Ints, count: int) -> Floats:
        return np.equal.outer(np.arange(count), codes).astype(np.float64)

    trend = lags.astype(np.float64)
    trends = trend * np.vstack([each(cohort, cohorts), each(stratum, strata)])
    blips = np.vstack([each(period, periods), each(lags, periods)])
    blips -= (blips * (lags == 0)).sum(axis=3, keepdims=True)  # gaps are changes since the base
    return trend[None], trends, blips


def _largest_squared_z(values: Floats) -> Floats:
    """(points,) from values (shapes, points), whose first point is the estimate and not a draw."""
    squares = np.square(values)
    variance = np.maximum(squares[:, 1:].mean(axis=1), np.finfo(float).eps * squares[:, 0])
    return (squares * ratio(1.0, variance)[:, None]).max(axis=0)


def _correlation_share(effects: PosteriorEffects, free: Bools) -> float:
    """Return the share of the draws' serial correlation, beyond the kernels', that is kept.

    A sample correlation from N blocks inflates a distance by T / N. That is kept to a tenth of
    the distance's coefficient of variation.
    """
    if effects.spread is None:
        return 0.0
    df = effects.spread.df[free.any(axis=2)]
    blocks = len(df) / np.sum(1 / (df + 1)) * len(df) ** 0.5
    return min(0.1 * blocks / free.sum(axis=2).max() / np.sqrt(free.sum() / 2), 1)


def _tail_of_zero(fitted: Floats, scored: Floats) -> tuple[float, float]:
    """Return the share of ``scored`` that lies further out than zero, and zero's distance.

    The ellipsoids are shaped by other draws than those scored. Draws lie closer to an ellipsoid
    fitted to themselves, which in a long panel would make zero look extreme when it is not.
    """
    centre = fitted.mean(axis=0)
    centred = fitted - centre
    precision = np.linalg.inv(centred.T @ centred) * (len(fitted) - 1)
    points = np.vstack([np.zeros_like(centre), scored]) - centre
    distance = np.einsum("ij,ij->i", points @ precision, points)
    return float((distance[1:] >= distance[0]).mean()), float(distance[0])

"""The joint check that the pseudo-ATTs, the gaps before adoption, are all zero."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stratadid.arrays import Floats
from stratadid.effects.estimands import in_window
from stratadid.effects.results import PosteriorEffects
from stratadid.effects.trends.history import pre_periods
from stratadid.errors import PanelError


class PreTrendCheck(NamedTuple):
    """How far "no pre-trend" lies from the centre of the posterior."""

    tail_probability: float  # of lying further out than zero does; small values signal a pre-trend
    distance: float  # squared Mahalanobis; for the sandwich posterior, a sum of squared z-scores
    dimension: int  # the number of pseudo-ATTs


def pre_trend_check(
    effects: PosteriorEffects, window: Sequence[int] | None = None
) -> PreTrendCheck:
    """Ask whether the pseudo-ATTs in a window of event times could all be zero.

    The tail probability is one less the level of the smallest credible ellipsoid that reaches
    zero. Unlike a Bayes factor, it hardly depends on the width of a weak prior.
    """
    free = pre_periods(effects.design) & effects.draws[:2].any(axis=0)
    free &= in_window(effects.design.layout, window)
    if effects.traits.zero_pre_trends or not free.any():
        raise PanelError(
            "There is no pre-trend to check. It needs pre_pt=False and a cohort with two periods "
            f"before adoption{'' if window is None else ', the earlier one inside window='}."
        )
    pseudo = effects.draws.reshape(len(effects.draws), -1).compress(free.ravel(), axis=1)
    count, dimension = pseudo.shape
    if effects.traits.around_estimate:
        return _by_squares(pseudo)
    if count < 4 * dimension:
        raise PanelError(f"Checking {dimension} pseudo-ATTs needs draws={4 * dimension} or more.")
    halves = np.array_split(pseudo, 2)
    tail, distance = np.mean([_place_zero(*halves), _place_zero(*halves[::-1])], axis=0)
    return PreTrendCheck(float(tail), float(distance), dimension)


def _by_squares(pseudo: Floats) -> PreTrendCheck:
    """Place zero among the draws by the sum of its squared z-scores.

    A posterior around an estimate has an estimated covariance. With many ATTs and few clusters,
    the inverse of that is mostly error, and a distance that used it would reject far too often.
    """
    centre = pseudo.mean(axis=0)
    squares = np.square(pseudo - centre)
    precision = 1 / np.maximum(squares.mean(axis=0), np.finfo(float).eps * centre**2)
    distance = float(centre**2 @ precision)
    tail = float((squares @ precision >= distance).mean())
    return PreTrendCheck(tail, distance, pseudo.shape[1])


def _place_zero(fitted: Floats, scored: Floats) -> tuple[float, float]:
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

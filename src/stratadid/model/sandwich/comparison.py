"""One cell against one set of controls, by the estimators of Sant'Anna and Zhao (2020).

With x a unit's covariates after a 1, and w its weight, the controls' mean of y, had they the mean
covariates m of the treated, is

    m'beta + sum of o (y - x'beta).

beta is their weighted regression of y on x. o sums to 1 and is proportional to w exp(x'gamma), the
odds of treatment. "regression" has no o, "ipw" has no beta, and "dr" has both. In a panel, y is
the change since the base period. In cross-sections it is the outcome, in each of the two periods.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stratadid.arrays import Bools, Floats

FLAT = 1e-12  # a variance, in a direction of covariates that have variance 1 in the whole panel
CERTAIN = 1e-6  # a unit whose chance of being a control is below this has no counterpart
NEWTON_STEPS = 100


class Side(NamedTuple):
    """The treated units or the controls."""

    y: Floats  # (units, periods)
    x: Floats  # (1 + K, units)
    w: Floats  # (units,)

    def where(self, keep: Bools) -> "Side":
        """Return some of the units."""
        return Side(self.y[keep], self.x.compress(keep, axis=1), self.w[keep])


class Influence(NamedTuple):
    """The coefficients of a side's influence function. Each is (1 + K, periods).

    With p a unit's propensity score, and D = 1 if it is treated, its influence is w times

        (x'linear + exp(x'gamma) x'odds_scale) (y - x'beta) + x'shift + (D - p) x'score.
    """

    beta: Floats
    linear: Floats  # its weight in a mean or a regression's prediction
    odds_scale: Floats  # only the constant's entry is used, to make the odds sum to 1
    shift: Floats  # what does not depend on its outcome
    gamma: Floats
    score: Floats  # the correction for estimating the propensity score


class Comparison(NamedTuple):
    """A fitted comparison. Its sides are the treated and the controls, in that order.

    Cross-sections have those two in the ATT's period, and then again in the base period.
    """

    atts: Floats  # (periods,)
    influences: Sequence[Influence]  # of each side
    weights: Sequence[Floats]  # (units,) of each side's y in its adjusted mean
    basis: Floats  # (1 + K, rank) makes x centred and orthonormal among regressed controls
    idle: Bools  # (K,) the covariates that do not vary here, or only with others
    top_odds: float  # the largest odds of treatment of any unit


class Incomparable(Exception):
    """The controls cannot stand in for the treated. Arguments: the reason, and the covariates."""


class _Propensity(NamedTuple):
    gamma: Floats
    inverse_hessian: Floats
    top_odds: float


class _Mean(NamedTuple):
    """A side's mean of y, adjusted to given mean covariates m. It is m'beta."""

    beta: Floats  # (1 + K, periods) with the mean residual under o added to the constant
    weights: Floats  # (units,) of y
    linear: Floats  # (1 + K,) the regression's share of those weights is w x'linear
    odds_scale: float = 0.0
    residual: Floats | float = 0.0  # (periods,) the mean residual under o
    gradient: Floats | float = 0.0  # (1 + K, periods) of the mean, in gamma


def compare_changes(sides: Sequence[Side], method: str, start: Floats | None) -> Comparison:
    """Estimate a panel's ATTs. ``start`` is a guess at gamma, such as that of the period before."""
    treated, controls = sides
    basis, idle = _matched_basis(treated, controls)
    logit = None if method == "regression" else _propensity(treated, controls, basis, start)
    basis = basis[:, :1] if method == "ipw" else basis
    own, target = _plain_mean(treated), _mean_x(treated)
    other = _control_mean(controls, target, basis, logit)
    atts = own.beta[0] - target @ other.beta
    own = own._replace(beta=other.beta + _constant(atts, len(target)))
    influences = [
        _influence(mean, sign, logit, -other.gradient) for mean, sign in ((own, 1), (other, -1))
    ]
    top_odds = logit.top_odds if logit else 0.0
    return Comparison(atts, influences, (own.weights, other.weights), basis[:, 1:], idle, top_odds)


def compare_levels(sides: Sequence[Side], method: str, start: Floats | None) -> Comparison:
    """Estimate an ATT from cross-sections, as DRDID does: "dr" is the locally efficient estimator.

    Each side is adjusted to the mean covariates of the treated in both periods together.
    """
    treated, controls = (_pooled(*sides[role::2]) for role in range(2))
    pooled, idle = _matched_basis(treated, controls)
    logit = None if method == "regression" else _propensity(treated, controls, pooled, start)
    target, means = _mean_x(treated), []
    for own_side, other_side in (sides[:2], sides[2:]):
        if method == "dr":
            basis = _matched_basis(own_side, other_side)[0]
            own_basis = _basis(own_side)[0]
            if len(own_side.w) <= own_basis.shape[1]:  # they would be fitted exactly
                own_basis = own_basis[:, :1]
            # Where the treated of one period do not vary, they take the controls' slopes.
            inverse = own_basis @ own_basis.T
            weights = own_side.w * (inverse @ target @ own_side.x)
            other = _control_mean(other_side, own_side.x @ weights, basis, logit)
            left = own_side.y - own_side.x.T @ other.beta
            beta = other.beta + inverse @ (own_side.x @ (left * own_side.w[:, None]))
            means += [_Mean(beta, weights, inverse @ target), other]
        else:
            constant = _constant(other_side.w.sum(keepdims=True) ** -0.5, len(target))
            basis = constant if logit else _matched_basis(treated, other_side)[0]
            means += [_plain_mean(own_side), _control_mean(other_side, target, basis, logit)]
    signs = 1, -1, -1, 1
    effect = means[0].beta - means[1].beta - means[2].beta + means[3].beta  # is x'effect at x
    atts, gradient = target @ effect, means[3].gradient - means[1].gradient
    influences = [_influence(*pair, logit, gradient) for pair in zip(means, signs, strict=True)]
    of_target = (effect - _constant(atts, len(target))) / treated.w.sum()
    influences[::2] = [found._replace(shift=of_target) for found in influences[::2]]
    top_odds = logit.top_odds if logit else 0.0
    return Comparison(atts, influences, [m.weights for m in means], pooled[:, :0], idle, top_odds)


def influence(side: Side, fitted: Influence, treated: bool) -> Floats:
    """Return each unit's influence on each period's ATT, (units, periods)."""
    if len(side.x) == 1:
        return (side.y - fitted.beta) * fitted.linear * side.w[:, None]
    x = side.x.T
    weights, rest = x @ fitted.linear, x @ fitted.shift
    if fitted.gamma.any() or fitted.score.any() or fitted.odds_scale.any():
        odds = _odds(x @ fitted.gamma)
        weights += odds * fitted.odds_scale[0]
        rest += (x @ fitted.score) * ((1 if treated else -odds) / (1 + odds))
    return (weights * (side.y - x @ fitted.beta) + rest) * side.w[:, None]


def _plain_mean(side: Side) -> _Mean:
    total, size = side.w.sum(), len(side.x)
    shares = side.w / total
    return _Mean(_constant(shares @ side.y, size), shares, np.eye(size)[0] / total)


def _control_mean(side: Side, target: Floats, basis: Floats, logit: _Propensity | None) -> _Mean:
    """Adjust the controls to ``target``, by regression on ``basis`` and by any odds."""
    inverse, weighted = basis @ basis.T, side.x * side.w
    beta = inverse @ (weighted @ side.y)
    if logit is None:
        return _Mean(beta, inverse @ target @ weighted, inverse @ target)
    odds = side.w * np.exp(logit.gamma @ side.x)
    scale = 1 / odds.sum()
    tilted = side.x * (odds * scale)
    linear = inverse @ (target - tilted.sum(axis=1))
    moments = tilted @ side.y - tilted @ side.x.T @ beta  # the sum of o x (y - x'beta)
    return _Mean(
        beta + _constant(moments[0], len(target)),
        odds * scale + linear @ weighted,
        linear,
        scale,
        moments[0],
        moments - np.outer(tilted.sum(axis=1), moments[0]),
    )


def _influence(
    mean: _Mean, sign: int, logit: _Propensity | None, gradient: Floats | float
) -> Influence:
    """Collect the coefficients of a mean that enters the ATT with a ``sign``."""
    linear, odds_scale, gamma, score = np.zeros((4, *mean.beta.shape))
    linear += sign * mean.linear[:, None]
    if logit:
        odds_scale[0] = sign * mean.odds_scale
        gamma += logit.gamma[:, None]
        score += np.dot(logit.inverse_hessian, gradient)
    return Influence(mean.beta, linear, odds_scale, linear * mean.residual, gamma, score)


def _constant(values: Floats, size: int) -> Floats:
    """(size, periods) the coefficients that give each period's value whatever x is."""
    coefficients = np.zeros((size, len(values)))
    coefficients[0] = values
    return coefficients


def _mean_x(side: Side) -> Floats:
    return side.x @ side.w / side.w.sum()


def _pooled(one: Side, other: Side) -> Side:
    return Side(one.y[:0], np.hstack([one.x, other.x]), np.append(one.w, other.w))


def _basis(side: Side) -> tuple[Floats, Floats]:
    """Return combinations of x that are orthonormal in a side, and those that are 0 throughout."""
    total = side.w.sum()
    if len(side.x) == 1:
        return np.array([[total**-0.5]]), np.zeros((1, 0))
    mean = _mean_x(side)[1:]
    centred = side.x[1:] - mean[:, None]
    variances, directions = np.linalg.eigh((centred * side.w) @ centred.T / total)
    flat = variances < FLAT * max(variances[-1], 1)
    directions = np.vstack([-mean @ directions, directions])
    slopes = directions[:, ~flat] / np.sqrt(variances[~flat])
    return np.hstack([np.eye(len(side.x), 1), slopes]) / np.sqrt(total), directions[:, flat]


def _matched_basis(treated: Side, controls: Side) -> tuple[Floats, Bools]:
    """Return the controls' basis and the idle covariates, unless the treated lie outside it."""
    basis, null = _basis(controls)
    idle = np.zeros(len(null) - 1, dtype=bool)
    if null.size:
        idle = np.abs(null[1:]).max(axis=1) > 1e-4
        apart = np.abs(null[1:] @ (null.T @ treated.x)).max(axis=1) > 1e-4
        if apart.any():
            few = len(controls.w) <= len(idle)
            raise Incomparable("few_controls" if few else "unmatched", apart)
    if 1 < basis.shape[1] >= len(controls.w):  # they would be fitted exactly
        raise Incomparable("few_controls", ~idle)
    return basis, idle


def _propensity(treated: Side, controls: Side, basis: Floats, start: Floats | None) -> _Propensity:
    """Fit the logit by Newton's method.

    Controls unlike any treated unit send gamma to infinity and their own odds to zero, which does
    no harm. Treated units unlike any control leave nothing to compare with.
    """
    count, total = len(treated.w), treated.w.sum()
    basis = basis / basis[0, 0]
    x = basis.T @ np.hstack([treated.x, controls.x])
    w = np.concatenate([treated.w, controls.w]) / total
    target, ridge = x[:, :count] @ w[:count], 1e-14 * np.eye(len(x))
    theta = np.zeros(len(x))
    if start is not None and np.abs(start).max() < 10:
        theta[1:] = start[1:] @ basis[1:, 1:] / np.square(basis[1:, 1:]).sum(axis=0)
    theta[0] = -np.log(w[count:] @ _odds(theta @ x[:, count:]))  # the odds sum to the treated
    index = theta @ x

    def misfit(index: Floats) -> float:
        return float(w @ np.logaddexp(0, index) - w[:count] @ index[:count])

    for _ in range(NEWTON_STEPS):
        odds = _odds(index)
        chance = 1 / (1 + odds)  # of being a control
        mass = w * odds * chance
        inverse = np.linalg.inv((x * (mass * chance)) @ x.T + ridge)
        score = target - x @ mass
        step = inverse @ score
        move, settled = step @ x, score @ step < 1e-14
        # A step that moves no log odds by more than 1 cannot overshoot.
        while np.abs(move).max() > 1 and misfit(index + move) > misfit(index) + 1e-13:
            step, move = step / 2, move / 2
        theta, index = theta + step, index + move
        if settled:
            break
    unbounded = not settled or np.abs(move[:count]).max() > 1e-3
    certain = chance < CERTAIN * min(1, controls.w.sum() / total)
    if (unbounded and certain.any()) or certain[count:].any():  # or a control has all the weight
        slopes = np.abs(basis @ theta)[1:]
        raise Incomparable("separation", slopes > slopes.max() / 4)
    return _Propensity(basis @ theta, basis @ inverse @ basis.T / total, float(odds.max()))


def _odds(index: Floats) -> Floats:
    return np.exp(np.minimum(index, 300))  # finite, also for units that take no part

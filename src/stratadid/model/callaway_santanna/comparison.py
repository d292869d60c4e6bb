"""One cell against one set of controls, by the estimators of Sant'Anna and Zhao (2020).

With x a unit's covariates after a 1, and w its weight, the controls' mean of y, had they the mean
covariates m of the treated, is

    m'beta + sum of o (y - x'beta).

beta is their weighted regression of y on x. o sums to 1 and is proportional to w exp(x'gamma), the
odds of treatment. "regression" has no o, "ipw" has no beta, and "dr" has both. In a panel, y is
the change since the base period. In cross-sections it is the outcome, in each of the two periods.

Arrays may have one more axis in front, as in `sides`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stratadid.arrays import Bools, Floats, Ints
from stratadid.model.callaway_santanna.logit import Logit, finite_odds, fit_logit
from stratadid.model.callaway_santanna.sides import Side, matched_basis
from stratadid.model.numerics import matvec, outer, vecmat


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
    influences: Sequence[Sequence[Floats]]  # of each side, the coefficients of its `influence`
    weights: Sequence[Floats]  # (units,) of each side's y in its adjusted mean
    basis: Floats  # (1 + K, slopes) makes x centred and orthonormal among regressed controls
    idle: Bools  # (K,) the covariates that do not vary here, or only with others
    top_odds: Floats  # the largest odds of treatment of any unit
    gamma: Floats | None = None  # the logit's coefficients, from which a like comparison can start


class _Mean(NamedTuple):
    """A side's mean of y, adjusted to given mean covariates m. It is m'beta."""

    beta: Floats  # (1 + K, periods) with the mean residual under o added to the constant
    weights: Floats  # (units,) of y
    linear: Floats  # (1 + K,) the regression's share of those weights is w x'linear
    odds_scale: Floats | float = 0.0  # (1,)
    residual: Floats | float = 0.0  # (1, periods) the mean residual under o
    gradient: Floats | float = 0.0  # (1 + K, periods) of the mean, in gamma


def compare_changes(sides: Sequence[Side], method: str, start: Floats | None) -> Comparison:
    """Estimate a panel's ATTs. ``start`` is a guess at gamma, such as that of the period before."""
    treated, controls = sides
    if not treated.has_covariates:
        return _compare_means(sides, (1, -1))
    basis, idle = matched_basis([treated], controls.moments)
    logit = None if method == "regression" else fit_logit(sides, basis, start)
    if method == "ipw":
        basis = basis[..., :1]
    target = treated.moments.mean
    own = _plain_mean(treated)
    other = _control_mean(controls, target, basis, logit)
    atts = own.beta[..., 0, :] - vecmat(target, other.beta)
    own = own._replace(beta=other.beta + _constant(atts, treated))
    influences = [
        _influence(mean, sign, logit, -other.gradient) for mean, sign in ((own, 1), (other, -1))
    ]
    return _comparison(atts, influences, (own, other), basis[..., 1:], idle, logit)


def compare_levels(sides: Sequence[Side], method: str, start: Floats | None) -> Comparison:
    """Estimate an ATT from cross-sections, as DRDID does: "dr" is the locally efficient estimator.

    Each side is adjusted to the mean covariates of the treated in both periods together.
    """
    signs = 1, -1, -1, 1
    if not sides[0].has_covariates:
        return _compare_means(sides, signs)
    treated = sides[0].moments.pooled_with(sides[2].moments)
    controls = sides[1].moments.pooled_with(sides[3].moments)
    pooled, idle = matched_basis(sides[::2], controls)
    logit = None if method == "regression" else fit_logit(sides, pooled, start)
    target = treated.mean
    means: list[_Mean] = []
    for own, other in (sides[:2], sides[2:]):
        if method == "dr":
            means += _regressed_means(own, other, target, logit)
            continue
        if method == "ipw":
            basis = _constant(other.total[..., None] ** -0.5, other)
        else:
            basis = matched_basis(sides[::2], other.moments)[0]
        means += [_plain_mean(own), _control_mean(other, target, basis, logit)]
    effect = means[0].beta - means[1].beta - means[2].beta + means[3].beta  # is x'effect at x
    atts = vecmat(target, effect)
    gradient = means[3].gradient - means[1].gradient
    influences = [_influence(*pair, logit, gradient) for pair in zip(means, signs, strict=True)]
    of_target = (effect - _constant(atts, sides[0])) / treated.total[..., None, None]
    influences[::2] = [found._replace(shift=of_target) for found in influences[::2]]
    return _comparison(atts, influences, means, pooled[..., :0], idle, logit)


def influence(side: Side, coefficients: Sequence[Floats], role: int) -> Floats:
    """Return each unit's influence on each period's ATT, (units, periods), on side ``role``."""
    # The work is done on (periods, units), as NumPy is slow along a short last axis.
    fitted = Influence(*(field.mT for field in coefficients))
    x = side.x
    w = side.w[..., None, :]
    if not side.has_covariates:
        values = side.y.mT - fitted.beta
        values *= fitted.linear
        values *= w
        return values.mT
    first, run = _runs(np.concatenate([fitted.linear, fitted.odds_scale, fitted.gamma], axis=-1))
    weights = fitted.linear[..., first, :] @ x
    odds = None
    if fitted.gamma.any() or fitted.score.any() or fitted.odds_scale.any():
        odds = finite_odds(fitted.gamma[..., first, :] @ x)
        weights += odds * fitted.odds_scale[..., first, :1]
    values = fitted.beta @ x
    np.subtract(side.y.mT, values, out=values)
    values *= weights[..., run, :]
    if fitted.shift.any():
        values += fitted.shift @ x
    if odds is not None:
        is_treated = role % 2 == 0
        through_odds = fitted.score @ x
        through_odds *= ((1 if is_treated else -odds) / (1 + odds))[..., run, :]
        values += through_odds
    values *= w
    return values.mT


def _runs(coefficients: Floats) -> tuple[Ints, Ints | slice]:
    """Find runs of periods with equal coefficients (periods, any), as one comparison has.

    Return the first period of each run, and an index that spreads the runs over their periods.
    """
    changes = (coefficients[..., 1:, :] != coefficients[..., :-1, :]).any(axis=-1)
    is_first = np.append(True, changes.any(axis=tuple(range(changes.ndim - 1))))
    first = np.flatnonzero(is_first)
    return first, slice(None) if len(first) in (1, len(is_first)) else is_first.cumsum() - 1


def _compare_means(sides: Sequence[Side], signs: Sequence[int]) -> Comparison:
    """Without covariates, an ATT adds and subtracts the sides' means."""
    means = [_plain_mean(side) for side in sides]
    signed = list(zip(means, signs, strict=True))
    atts = np.sum([sign * mean.beta[..., 0, :] for mean, sign in signed], axis=0)
    influences = [_influence(mean, sign, None, 0.0) for mean, sign in signed]
    no_covariates = sides[0].x[..., :0]
    idle = np.zeros((*atts.shape[:-1], 0), dtype=bool)
    return _comparison(atts, influences, means, no_covariates, idle, None)


def _comparison(
    atts: Floats,
    influences: Sequence[Influence],
    means: Sequence[_Mean],
    basis: Floats,
    idle: Bools,
    logit: Logit | None,
) -> Comparison:
    weights = [mean.weights for mean in means]
    if logit is None:
        return Comparison(atts, influences, weights, basis, idle, np.zeros(atts.shape[:-1]))
    return Comparison(atts, influences, weights, basis, idle, logit.top_odds, logit.gamma)


def _plain_mean(side: Side) -> _Mean:
    total = side.total[..., None]
    shares = side.w / total
    linear = _constant(1 / total, side)[..., 0]
    return _Mean(_constant(vecmat(shares, side.y), side), shares, linear)


def _regressed_means(own: Side, other: Side, target: Floats, logit: Logit | None) -> list[_Mean]:
    """Adjust the treated and the controls of one period of cross-sections, each by regression.

    Where those treated do not vary, or would be fitted exactly, they take the controls' slopes.
    """
    basis = matched_basis([own], other.moments)[0]
    own_basis = own.moments.basis
    has_spare_rows = own.moments.units > own_basis.rank
    is_constant = np.arange(target.shape[-1]) == 0
    kept = own_basis.varying * (is_constant | has_spare_rows[..., None, None])
    inverse = kept @ kept.mT
    linear = matvec(inverse, target)
    weighted = own.weighted_x
    weights = vecmat(linear, weighted)
    controls = _control_mean(other, matvec(own.x, weights), basis, logit)
    left = own.y.mT - controls.beta.mT @ own.x
    beta = controls.beta + inverse @ (weighted @ left.mT)
    return [_Mean(beta, weights, linear), controls]


def _control_mean(side: Side, target: Floats, basis: Floats, logit: Logit | None) -> _Mean:
    """Adjust the controls to ``target``, by regression on ``basis`` and by any odds."""
    inverse = basis @ basis.mT
    weighted = side.weighted_x
    beta = inverse @ (weighted @ side.y)
    if logit is None:
        linear = matvec(inverse, target)
        return _Mean(beta, vecmat(linear, weighted), linear)
    odds = np.exp(vecmat(logit.gamma, side.x))
    scale = 1 / np.vecdot(side.w, odds)[..., None]
    odds *= scale
    by_odds = weighted * odds[..., None, :]  # o x
    products = by_odds @ side.x.mT
    reweighted = products[..., 0]  # the sum of o x
    linear = matvec(inverse, target - reweighted)
    moments = by_odds @ side.y - products @ beta  # the sum of o x (y - x'beta)
    residual = moments[..., 0, :]
    return _Mean(
        beta=beta + _constant(residual, side),
        weights=by_odds[..., 0, :] + vecmat(linear, weighted),
        linear=linear,
        odds_scale=scale,
        residual=residual[..., None, :],
        gradient=moments - outer(reweighted, residual),
    )


def _influence(mean: _Mean, sign: int, logit: Logit | None, gradient: Floats | float) -> Influence:
    """Collect the coefficients of a mean that enters the ATT with a ``sign``."""
    linear, odds_scale, gamma, score = np.zeros((4, *mean.beta.shape))
    linear += sign * mean.linear[..., None]
    if logit:
        odds_scale[..., 0, :] = sign * mean.odds_scale
        gamma += logit.gamma[..., None]
        score += logit.inverse_hessian @ gradient
    return Influence(mean.beta, linear, odds_scale, linear * mean.residual, gamma, score)


def _constant(values: Floats, side: Side) -> Floats:
    """(1 + K, periods) the coefficients that give each period's value whatever a side's x is."""
    coefficients = np.zeros((*side.x.shape[:-1], values.shape[-1]))
    coefficients[..., 0, :] = values
    return coefficients

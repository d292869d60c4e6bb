"""The propensity score: a weighted logit of the treated against the controls.

Arrays may have one more axis in front, as in `sides`.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stratadid.arrays import Floats
from stratadid.model.callaway_santanna.sides import Incomparable, Side
from stratadid.model.numerics import matvec, ratio, vecmat

CERTAIN = 1e-6  # a unit whose chance of being a control is below this has no counterpart
NEWTON_STEPS = 100
IN_CACHE = 16_384  # units whose intermediate values stay in the processor's cache
LARGEST_LOG_ODDS = 300


class Logit(NamedTuple):
    """A fitted logit, whose odds are exp(x'gamma)."""

    gamma: Floats
    inverse_hessian: Floats
    top_odds: Floats


class _Sample(NamedTuple):
    """The units of all sides, with the treated first."""

    x: Floats  # in the controls' basis
    w: Floats
    treated: int  # their number

    def misfit(self, index: Floats) -> Floats:
        """Return minus the log likelihood, at the log odds ``index``."""
        first = slice(self.treated)
        of_treated = np.vecdot(self.w[..., first], index[..., first])
        return np.asarray(np.vecdot(self.w, np.logaddexp(0, index)) - of_treated)

    def sums(self, index: Floats) -> tuple[Floats, Floats]:
        """Return the sums of w p x and of w p (1 - p) x x', with p the propensity score."""
        first = np.zeros(self.x.shape[:-1])
        second = np.zeros((*self.x.shape[:-1], self.x.shape[-2]))
        for start in range(0, index.shape[-1], IN_CACHE):
            span = slice(start, start + IN_CACHE)
            x = self.x[..., span]
            odds = finite_odds(index[..., span])
            chance = 1 / (1 + odds)  # of being a control
            mass = self.w[..., span] * odds * chance
            first += matvec(x, mass)
            second += (x * (mass * chance)[..., None, :]) @ x.mT
        return first, second


def fit_logit(sides: Sequence[Side], basis: Floats, start: Floats | None) -> Logit:
    """Fit the logit by Newton's method. The treated are every other side, from the first.

    Controls unlike any treated unit send gamma to infinity and their own odds to zero, which does
    no harm. Treated units unlike any control leave nothing to compare with.
    """
    total, others = (np.sum([side.total for side in sides[role::2]], axis=0) for role in range(2))
    basis = basis / basis[..., :1, :1]
    sample = _sample(sides, basis)
    treated = slice(sample.treated)
    target = matvec(sample.x[..., treated], sample.w[..., treated])
    theta = _first_guess(basis, start)
    theta[..., 0] = np.log(total / others) - np.vecdot(theta, target) / total / 2  # if x is normal
    index = vecmat(theta, sample.x)
    ridge = 1e-14 * total[..., None, None] * np.eye(theta.shape[-1])

    settled = np.zeros(total.shape, dtype=bool)
    last_step = np.zeros(theta.shape)
    for _ in range(NEWTON_STEPS):
        expected, hessian = sample.sums(index)
        inverse = np.linalg.inv(hessian + ridge)
        step = matvec(inverse, target - expected) * ~settled[..., None]
        move = vecmat(step, sample.x)
        reach = np.maximum(move.max(axis=-1), -move.min(axis=-1))
        gain = np.vecdot(target - expected, step) / total
        if (reach > 1).any():  # a step that moves no log odds by more cannot overshoot
            length = _step_length(sample, index, move, reach, 1e-13 * total)[..., None]
            step *= length
            move *= length
        theta += step
        index += move
        last_step = np.where(settled[..., None], last_step, step)
        settled |= (reach < 1e-5) | (gain < 1e-14)  # the error left is the step's square
        if settled.all():
            break

    last_move = vecmat(last_step, sample.x[..., treated])
    unbounded = ~settled | (np.abs(last_move).max(axis=-1) > 1e-3)
    top_treated = finite_odds(index[..., treated].max(axis=-1))
    top_control = finite_odds(index[..., sample.treated :].max(axis=-1))
    least_chance = CERTAIN * np.minimum(1, others / total)
    has_no_counterpart = unbounded & (1 / (1 + top_treated) < least_chance)
    has_all_weight = 1 / (1 + top_control) < least_chance
    gamma = matvec(basis, theta)
    if (has_no_counterpart | has_all_weight).any():
        slopes = np.abs(gamma[..., 1:])
        raise Incomparable("separation", slopes > slopes.max() / 4)
    return Logit(gamma, basis @ inverse @ basis.mT, np.maximum(top_treated, top_control))


def finite_odds(index: Floats) -> Floats:
    """Return odds that are finite, also for units that take no part."""
    if index.max(initial=0) < LARGEST_LOG_ODDS:
        return np.exp(index)
    return np.exp(np.minimum(index, LARGEST_LOG_ODDS))


def _sample(sides: Sequence[Side], basis: Floats) -> _Sample:
    ordered = [*sides[::2], *sides[1::2]]
    edges = np.cumsum([0, *(side.w.shape[-1] for side in ordered)])
    x = np.empty((*basis.shape[:-1], edges[-1]))
    for side, span in zip(ordered, pairwise(edges), strict=True):
        np.matmul(basis.mT, side.x, out=x[..., slice(*span)])
    w = np.concatenate([side.w for side in ordered], axis=-1)
    return _Sample(x, w, int(edges[len(sides) // 2]))


def _first_guess(basis: Floats, start: Floats | None) -> Floats:
    """Return the slopes of ``start`` in the basis, unless they are too steep to be of use."""
    theta = np.zeros(basis.shape[:-1])
    if start is not None and np.abs(start).max() < 10:
        slopes = basis[..., 1:, 1:]
        theta[..., 1:] = ratio(start[1:] @ slopes, np.square(slopes).sum(axis=-2))
    return theta


def _step_length(
    sample: _Sample, index: Floats, move: Floats, reach: Floats, rounding: Floats
) -> Floats:
    """Halve a move until it lowers the misfit, or is too short to raise it."""
    length = np.ones(reach.shape)
    limit = sample.misfit(index) + rounding
    while (is_long := length * reach > 1).any():
        overshoots = is_long & (sample.misfit(index + length[..., None] * move) > limit)
        if not overshoots.any():
            break
        length = np.where(overshoots, length / 2, length)
    return length

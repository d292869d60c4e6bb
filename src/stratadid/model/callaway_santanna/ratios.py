"""One cell against one set of controls, under trends="ratio" (after Wooldridge, 2023).

Without treatment, the treated would have grown from the base period b to period t as controls with
their covariates did. Write T_b[f] for the treated's weighted mean of y f(x) in period b, C_t[f] for
the controls' in period t, and so on. Then

    ATT = T_t[1] - T_b[r] - T_b[1] (C_t[o] - C_b[o r]) / C_b[o].

r = exp(x'beta) is the controls' growth, and o = exp(x'gamma) reweights them to the treated. Each
comes from a logit in which an observation counts by its outcome, so zeros do no harm: for r, of
period t against b among the controls; for o, of the treated against the controls in period b.
"regression" has no last term, "ipw" has r = 0, and "dr" has both. docs/ratios.md says more.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stratadid.arrays import Bools, Floats
from stratadid.model.callaway_santanna.comparison import Comparison
from stratadid.model.callaway_santanna.logit import CERTAIN, Logit, finite_odds, fit_logit
from stratadid.model.callaway_santanna.sides import Incomparable, Side, matched_basis

TREATED_NOW, CONTROLS_NOW, TREATED_BASE, CONTROLS_BASE = ROLES = range(4)
NEVER = -1000.0  # log odds that stand for odds of zero


class Slopes(NamedTuple):
    """How an ATT moves with each outcome. Every field is (1 + K,), or (1 + K, periods)."""

    beta: Floats
    gamma: Floats
    through_beta: Floats  # the counterfactual's gradient in beta, times the logit's inverse Hessian
    through_gamma: Floats
    # The last two are numbers, which are kept in the constant's entry.
    reweighting: Floats  # T_b[1] / C_b[o]
    correction: Floats  # (C_t[o] - C_b[o r]) / C_b[o]

    def at(self, x: Floats, role: int) -> Floats:
        """Return the derivative of the ATT in w y / sum(w), for units (units, 1 + K) of a side."""
        growth = finite_odds(x @ self.beta)
        odds = finite_odds(x @ self.gamma)
        by_beta = x @ self.through_beta / (1 + growth)
        by_gamma = x @ self.through_gamma / (1 + odds)
        if role == TREATED_NOW:
            return np.ones_like(growth)
        if role == CONTROLS_NOW:
            return -self.reweighting[0] * odds - by_beta
        if role == TREATED_BASE:
            return -growth - self.correction[0] - by_gamma
        reweighted = self.reweighting[0] * odds * (growth + self.correction[0])
        return reweighted + growth * by_beta + odds * by_gamma


# A side's coefficients are the `Slopes`, then 1 / sum(w), and then the mean of y times its slope.
FIELDS = len(Slopes._fields) + 2


class _Fitted(NamedTuple):
    att: float
    slopes: Slopes
    idle: Bools
    top_odds: Floats


def compare_ratios(sides: Sequence[Side], method: str, start: Floats | None) -> Comparison:
    """Estimate the ATTs of a panel's two sides, or of the four of cross-sections."""
    found = []
    coefficients = []
    for period in range(sides[0].y.shape[1]):
        four = _four_sides(sides, period)
        found.append(_fit(four, method))
        coefficients.append(_coefficients(four, found[-1].slopes, len(sides)))
    first = found[0]
    base = four[CONTROLS_BASE]
    odds = finite_odds(first.slopes.gamma @ sides[1].x) if method != "regression" else 1.0
    return Comparison(
        atts=np.array([each.att for each in found]),
        influences=list(np.stack(coefficients, axis=-1)),
        weights=[sides[0].w, sides[1].w * odds],
        basis=np.zeros((len(base.x), 0)),
        idle=first.idle,
        top_odds=np.max([each.top_odds for each in found], axis=0),
    )


def ratio_influence(side: Side, coefficients: Sequence[Floats], role: int) -> Floats:
    """Return each unit's influence on each period's ATT, (units, periods), on side ``role``."""
    slopes = Slopes(*coefficients[:-2])
    share, mean = (field[0] for field in coefficients[-2:])
    x = side.x.T
    if side.base is None:
        total = side.y * slopes.at(x, role)
    else:  # a panel's unit is in both periods
        total = (side.y + side.base) * slopes.at(x, role) + side.base * slopes.at(x, role + 2)
    return (total - mean) * share * side.w[:, None]


def _four_sides(sides: Sequence[Side], period: int) -> list[Side]:
    """Return the sides in the order of `ROLES`, each with its outcomes in one period."""
    if len(sides) == len(ROLES):
        return list(sides)
    bases = [side.base for side in sides if side.base is not None]
    now = [side.y[:, [period]] + base for side, base in zip(sides, bases, strict=True)]
    return [Side(y, side.x, side.w) for y, side in zip([*now, *bases], [*sides] * 2, strict=True)]


def _fit(sides: Sequence[Side], method: str) -> _Fitted:
    # Only the observations above zero remain, and each has its share of the mean as its weight.
    events = [
        Side(side.y, side.x, side.w * side.y[:, 0] / side.w.sum()).where(side.y[:, 0] > 0)
        for side in sides
    ]
    treated_now, controls_now, treated_base, controls_base = events
    size = len(treated_now.x)
    constant = np.eye(size)[0]
    growth = odds = Logit(NEVER * constant, np.zeros((size, size)), np.zeros(()))
    idle = np.zeros(size - 1, dtype=bool)
    if not controls_base.w.size:
        raise Incomparable("no_base_level", idle)
    if treated_base.w.size and controls_now.w.size:  # or else the counterfactual is zero
        basis, idle = matched_basis([treated_base, controls_now], controls_base.moments)
        if method != "ipw":
            growth = _logit(controls_now, controls_base, basis)
        if method != "regression":
            odds = _logit(treated_base, controls_base, basis)
            odds = _extended(odds, controls_now, treated_base.w.sum() / controls_base.w.sum())

    def total(side: Side, *logits: Logit) -> Floats:
        """(1 + K,) the mean of y x, times the odds of some logits."""
        index = sum((logit.gamma for logit in logits), 0 * constant) @ side.x
        return side.x @ (side.w * finite_odds(index))

    counterfactual = by_beta = total(treated_base, growth)
    by_gamma = 0 * constant
    reweighting = correction = 0.0
    if (reweighted := total(controls_base, odds))[0] > 0:
        predicted = total(controls_base, odds, growth)
        residual = total(controls_now, odds) - predicted
        reweighting = treated_base.w.sum() / reweighted[0]
        correction = residual[0] / reweighted[0]
        counterfactual = counterfactual + reweighting * residual
        by_beta = by_beta - reweighting * predicted
        by_gamma = reweighting * (residual - correction * reweighted)
    slopes = Slopes(
        beta=growth.gamma,
        gamma=odds.gamma,
        through_beta=growth.inverse_hessian @ by_beta,
        through_gamma=odds.inverse_hessian @ by_gamma,
        reweighting=reweighting * constant,
        correction=correction * constant,
    )
    return _Fitted(treated_now.w.sum() - counterfactual[0], slopes, idle, odds.top_odds)


def _logit(ones: Side, zeros: Side, basis: Floats) -> Logit:
    if len(basis) > 1:
        return fit_logit([ones, zeros], basis, None)
    top, bottom = ones.w.sum(), zeros.w.sum()
    return Logit(np.log([top / bottom]), np.array([[1 / top + 1 / bottom]]), np.zeros(()))


def _extended(odds: Logit, controls_now: Side, mean_odds: float) -> Logit:
    """Check the odds of the controls in period t, as `fit_logit` does those in period b.

    A control that was zero in period b had no part in the logit, so nothing bounds its weight.
    """
    top = float(finite_odds(odds.gamma @ controls_now.x).max())
    if top * CERTAIN > max(1.0, mean_odds):
        slopes = np.abs(odds.gamma[1:])
        raise Incomparable("separation", slopes > slopes.max() / 4)
    return odds._replace(top_odds=np.maximum(odds.top_odds, top))


def _coefficients(sides: Sequence[Side], slopes: Slopes, count: int) -> Floats:
    """(count, FIELDS, 1 + K) for two sides of a panel, or the four of cross-sections."""
    found = np.zeros((count, FIELDS, len(slopes.beta)))
    found[:, :-2] = slopes
    for role, side in zip(ROLES, sides, strict=True):
        share = 1 / side.w.sum()
        found[role % count, -2, 0] = share
        found[role % count, -1, 0] += share * side.w @ (side.y[:, 0] * slopes.at(side.x.T, role))
    return found

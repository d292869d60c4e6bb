"""pre_pt=True: predict each cell's later gaps to its controls from its earlier ones.

If trends are parallel throughout, the earlier gaps g_a are noise, and so say something of the noise
in the later ones, g_b. With V the covariance of the gaps under the noise model,

    ATT = g_b - lambda V_ba V_aa^-1 g_a,

where lambda is the share of such a prediction that holds for donors that were left out.
docs/history.md has the equations and their limits.
"""

import numpy as np

from stratadid.arrays import Floats
from stratadid.model.blocks import weights_of
from stratadid.model.noise.covariance import PRIOR_BLOCKS, Sandwich
from stratadid.model.noise.learning import StratumNoise
from stratadid.model.numerics import cholesky, ratio, sum_by
from stratadid.model.posterior import History
from stratadid.panel.container import CrossSections, Panel


def use_history(
    data: Panel | CrossSections, sandwich: Sandwich, errors: Floats
) -> tuple[Floats, History]:
    """Return the ATT array, and how it was found. Change its normal errors (S, G, T, draws) too.

    The gaps before adoption stay as they are, so that they can still be checked.
    """
    gaps = sandwich.estimates.atts
    estimable = sandwich.estimates.estimable
    covariances = sandwich.borrowed.covariances(sandwich.loadings)
    atts = gaps.copy()
    misfit = gaps.copy()
    times = np.arange(gaps.shape[2])
    weights = np.zeros((*gaps.shape, len(times)))
    for s, g in np.argwhere(estimable.any(axis=2)):
        base = data.layout.bases[s]
        covariance = covariances[s, g]
        a = np.flatnonzero(estimable[s, g] & (times < base) & (np.diag(covariance) > 0))
        b = np.flatnonzero(estimable[s, g] & (times > base))
        whiten = np.linalg.inv(cholesky(covariance[np.ix_(a, a)]))
        share = share_that_holds(sandwich.noise[g], base)
        slopes = share * covariance[np.ix_(b, a)] @ whiten.T @ whiten
        atts[s, g, b] -= slopes @ gaps[s, g, a]
        errors[s, g, b] -= slopes @ errors[s, g, a]
        if len(a):
            expected = np.square(whiten @ errors[s, g, a]).mean()
            distance = np.square(whiten @ gaps[s, g, a]).sum() / expected
            added = share**2 * _error_of_weights(sandwich.noise[g], len(a), distance)
            # As in a multivariate t, a cell whose past is unlike any control's will go on so.
            unlike = max((PRIOR_BLOCKS + distance) / (PRIOR_BLOCKS + len(a)), 1)
            errors[s, g, b] *= np.sqrt((1 + added) * unlike)
        weights[s, g][np.ix_(b, a)] = slopes
        weights[s, g, b, base] = 1 - slopes.sum(axis=1)
        misfit[s, g] -= weights[s, g, b].sum(axis=0) @ gaps[s, g] / max(len(b), 1)
        misfit[s, g, b] = atts[s, g, b]
    observed = _observed(data)
    return atts, History(weights, observed, np.where(estimable, observed - misfit, np.nan))


def share_that_holds(noise: StratumNoise, base: int) -> float:
    """Return lambda: the slope of the donors' later mean changes on their predictions, from 0 to 1.

    In innovations, a prediction is the kernels' plus a ridge regression for Omega, so leaving one
    donor out has a closed form.
    """
    followed = np.isfinite(noise.innovations[:, base:]).mean(axis=1) > 0.5
    z = np.nan_to_num(noise.innovations[followed])
    if not (base and z.any()):
        return 1.0
    in_change = (noise.donor_root[base + 1 :] - noise.donor_root[base]).mean(axis=0)
    earlier = z[:, :base]
    by_kernels = earlier @ in_change[:base]
    rest = z[:, base:] @ in_change[base:]
    penalty = noise.prior_weight * np.square(noise.omega_root).sum() / z.shape[1]
    hat = np.linalg.solve(earlier.T @ earlier + penalty * np.eye(base), earlier.T)
    leverage = np.einsum("it,ti->i", earlier, hat)
    predicted = by_kernels + (earlier @ (hat @ rest) - leverage * rest) / (1 - leverage)
    return float(np.clip(ratio(predicted @ (by_kernels + rest), predicted @ predicted, 1.0), 0, 1))


def _error_of_weights(noise: StratumNoise, count: int, distance: float) -> float:
    """Return the share that the weights' own error adds to the variance.

    It is like a regression's on the donors: with one slope if the weights rest on the kernels
    alone, and with one for each of the ``count`` earlier gaps as far as they rest on Omega. Those
    gaps lie at this squared ``distance``.
    """
    donors = max(noise.df.max(), 1)
    on_omega = donors / (donors + noise.prior_weight)
    return (2 + on_omega**2 * (count + distance)) / donors


def _observed(data: Panel | CrossSections) -> Floats:
    """(S, G, T) each treated cell's mean outcome. In a panel, it follows the units' own changes."""
    cohorts, strata, periods = data.layout.shape
    w = weights_of(data)
    cells = (cohorts + 1) * strata
    if isinstance(data, CrossSections):
        slot = data.cell * periods + data.period
        sums, totals = (np.bincount(slot, x, cells * periods) for x in (w * data.outcomes, w))
        return ratio(sums, totals, np.nan).reshape(-1, strata, periods)[1:]
    base = data.outcomes[np.arange(len(w)), np.append(0, data.layout.bases)[data.cohort], None]

    def means(y: Floats) -> Floats:
        weights = np.isfinite(y) * w[:, None]
        sums, totals = (sum_by(data.cell, x, cells) for x in (np.nan_to_num(y) * weights, weights))
        return ratio(sums, totals, np.nan)

    return (means(base) + means(data.outcomes - base)).reshape(-1, strata, periods)[1:]

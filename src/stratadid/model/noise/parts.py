"""From untreated outcomes to the mean path of each part: a block's units in one cell."""

from typing import NamedTuple

import numpy as np

from stratadid.arrays import Bools, Floats, Ints
from stratadid.model.noise.sizes import Paths, Squares
from stratadid.model.noise.sources import SHOCKS, SOURCES, power_of_weight, unit_exposure
from stratadid.model.numerics import ratio, sum_by, totals

MOST_UNITS = 2000  # within parts; more would change a standard deviation by about 2%
PLENTY_OF_CONTROLS = 100  # never-treated paths, beside which the treated add little to the sizes
MOST_ROWS = 50_000
MOST_STEPS = 300
TOLERANCE = 1e-6  # of the regression: what it could still take out, over what is left
ROUNDING = 1e-10  # residuals this small, beside the outcomes' changes, are zero


class Observed(NamedTuple):
    """Some units' untreated outcomes. In cross-sections a unit is a row."""

    y: Floats  # (n, T) with NaN where not to be used; in cross-sections, (n,)
    x: Floats  # (1 + K, n)
    w: Floats
    part: Ints  # numbered from 0
    treated: Bools  # whether the unit is treated later
    changing: Floats | None = None  # (n, T, k) the x of any covariates change(x)


class Parts(NamedTuple):
    """The parts' mean residuals, and what their units show around those means."""

    values: Floats  # (parts, T) NaN where missing
    weight: Floats  # (parts,)
    exposure: Floats  # (parts, sources)
    row_exposure: Floats | None  # (parts, sources, T) as in `Paths`
    within: Paths | Squares
    power: float  # of the weight
    leverage: float  # the degrees of freedom that the covariates took from the means


def parts_of_units(units: Observed, sources: Ints) -> Parts:
    """Describe a panel's parts, whose noise has these rows of the sizes."""
    y, x, w, part, treated, changing = units
    total = totals(part, w)
    share = (w / total[part])[:, None]
    basis = _orthonormal(x if len(y) > 2 * len(x) else x[:1], w)
    residuals = _residuals(y, basis, w)
    if changing is not None:
        residuals = _less_changing(residuals, changing, basis, w)
    power = -1.0
    if np.ptp(w) > 0:
        medians = np.ma.median(np.ma.masked_invalid(residuals), axis=0).filled(0)
        power = power_of_weight(np.nanvar(residuals - medians, axis=1), w)
    own = unit_exposure(w, power)
    means = _mean_paths(residuals, part, w)

    size = np.bincount(part)[part]
    usable = size > 1
    if np.count_nonzero(usable & ~treated) >= PLENTY_OF_CONTROLS:
        usable &= ~treated
    some = at_most(MOST_UNITS, np.flatnonzero(usable))
    within = Paths(
        values=residuals[some] - means[part[some]],
        sources=np.tile(sources, (len(some), 1)),
        exposure=less_mean(own, part, w)[some],
        df=1 - 1 / size[some],
        treated=treated[some],
    )
    present = sum_by(part, np.isfinite(y) * share, len(total))  # the share of a part that is seen
    exposure = sum_by(part, own * share**2, len(total))
    exposure /= (present.sum(axis=1) / (present > 0).sum(axis=1))[:, None]
    exposure[:, SHOCKS] = 1
    by_part = sum_by(part, basis * np.sqrt(w)[:, None], len(total))
    leverage = np.square(by_part).sum(axis=1) @ (1 / total) - 1
    return Parts(means, total, exposure, None, within, power, float(leverage))


def parts_of_rows(rows: Observed, period: Ints, periods: int, sources: Ints) -> Parts:
    """Describe the parts of cross-sections. A row's own noise is white, as it is seen once."""
    y, x, w, part, treated, _ = rows
    residuals = y.copy()
    for t in np.flatnonzero(np.bincount(period)):
        here = np.flatnonzero(period == t)
        design = (x if len(here) > 10 * len(x) else x[:1])[:, here]
        weighted = design * w[here]
        residuals[here] -= np.linalg.lstsq(weighted @ design.T, weighted @ y[here])[0] @ design
    residuals *= np.abs(residuals).max() > ROUNDING * np.abs(y).max()

    shape = part.max() + 1, periods
    slot = part * periods + period
    size = np.bincount(slot, minlength=np.prod(shape))
    total = np.bincount(slot, w, len(size))
    means = ratio(np.bincount(slot, w * residuals, len(size)), total, np.nan)
    power = power_of_weight(residuals**2, w)
    own = unit_exposure(w, power)

    usable = size[slot] > 1
    # White noise has no shape to lend, so the treated are used only for want of others.
    if np.count_nonzero(usable & ~treated) > periods:
        usable &= ~treated
    some = at_most(MOST_ROWS, np.flatnonzero(usable))
    squares = (residuals[some] - means[slot[some]]) ** 2
    within = Squares(squares, sources, less_mean(own, slot, w)[some])
    of_rows = sum_by(slot, own * (w / total[slot])[:, None] ** 2, len(size))
    exposure = np.zeros((shape[0], len(SOURCES)))
    exposure[:, SHOCKS] = 1
    row_exposure = of_rows.reshape(*shape, -1).mT
    weight = totals(part, w)
    return Parts(means.reshape(shape), weight, exposure, row_exposure, within, power, 0.0)


def at_most(most: int, items: Ints) -> Ints:
    """Take items at even steps, so that no more than ``most`` are left."""
    return items[:: max(1, -(-len(items) // most))]


def less_mean(exposure: Floats, group: Ints, w: Floats) -> Floats:
    """Return the exposures (n, sources) of each member less its group's weighted mean."""
    share = ratio(w, np.bincount(group, w)[group])[:, None]
    of_mean = sum_by(group, exposure * share**2, group.max(initial=0) + 1)[group]
    return np.maximum(exposure * (1 - 2 * share) + of_mean, 0)


def _orthonormal(x: Floats, w: Floats) -> Floats:
    """(n, rank) a basis for the regressors, each times the root of the weight."""
    left, values, _ = np.linalg.svd((x * np.sqrt(w)).T, full_matrices=False)
    return left[:, values > 1e-6 * values[0]]


def _residuals(y: Floats, basis: Floats, w: Floats) -> Floats:
    """Take out, by weighted least squares, a level for each unit and slopes in each period."""
    seen = np.isfinite(y)
    root = np.sqrt(w)[:, None]
    count = seen.sum(axis=1, keepdims=True)

    def centred(paths: Floats) -> Floats:
        paths = np.where(seen, paths, 0)
        return (paths - paths.sum(axis=1, keepdims=True) / count) * seen

    # Conjugate gradients. Without missing outcomes, the first step is the solution.
    residuals = centred(y * root)
    negligible = ROUNDING * np.linalg.norm(residuals)
    direction = np.zeros(y.shape[1])
    last = np.inf
    for _ in range(MOST_STEPS):
        gradient = basis.T @ residuals
        size = np.square(gradient).sum()
        left = np.linalg.norm(residuals)
        if left <= negligible:
            residuals[:] = 0
        if left <= negligible or np.sqrt(size) <= TOLERANCE * left:
            break
        direction = gradient + size / last * direction
        last = size
        move = centred(basis @ direction)
        if not move.any():
            break
        residuals -= move * (size / np.square(move).sum())
    return np.where(seen, residuals / root, np.nan)


def _less_changing(residuals: Floats, changing: Floats, basis: Floats, w: Floats) -> Floats:
    """Take out one slope on each x that changes over time, by Frisch and Waugh's theorem."""
    seen = np.isfinite(residuals)
    x = np.dstack([_residuals(np.where(seen, each.T, np.nan), basis, w) for each in changing.T])
    root = np.sqrt(w)[np.nonzero(seen)[0]]
    slopes = np.linalg.lstsq(x[seen] * root[:, None], residuals[seen] * root)[0]
    return residuals - x @ slopes


def _mean_paths(paths: Floats, part: Ints, w: Floats) -> Floats:
    """Return each part's mean path. A unit's level is set against its part where it is seen."""
    count = part.max() + 1
    seen = np.isfinite(paths)
    values = np.where(seen, paths, 0)
    weights = seen * w[:, None]
    total = sum_by(part, weights, count)
    means = ratio(sum_by(part, weights * values, count), total)
    for _ in range(0 if (seen == (total > 0)[part]).all() else 20):
        level = ((values - means[part]) * seen).sum(axis=1) / seen.sum(axis=1)
        means = ratio(sum_by(part, weights * (values - level[:, None]), count), total)
    return np.where(total > 0, means, np.nan)

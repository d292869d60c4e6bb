"""The sandwich posterior under trends="ratio".

Without treatment, unit i's outcome is about its level L_i times its stratum's growth g_t. Divide it
by both, and weight the unit by w_i L_i. To first order, the error of a ratio's ATT is then

    (the treated's mean L) x g_t x the error of the plain difference in those relative outcomes.

So the noise model serves as it is: a count's relative noise falls with its weight, as a rate's
does. docs/ratios.md has the equations.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stratadid.arrays import Floats, Ints
from stratadid.model.blocks import weights_of
from stratadid.model.callaway_santanna.estimates import GroupTimeAtts
from stratadid.model.design import design_of
from stratadid.model.levels import treated_outcomes
from stratadid.model.numerics import ratio, sum_by
from stratadid.model.posterior import Posterior, Run
from stratadid.model.specification import Specification
from stratadid.notes import Note, Option, each_once
from stratadid.panel.container import CrossSections, Panel

ROUNDS = 10  # of fitting the levels and the growth in turn; only gaps need more than a few
ADJUSTED_ROWS = Note(
    "ratios_adjusted_in_cross_sections",
    "Under ratios in cross-sections, intervals that adjust for covariates can be too narrow, and "
    "the pre-trend check can reject too often.",
    warn=True,
    remedy="Compare with a fit without {}, or with {}.",
    options=(Option("covariates"), Option("trends", "difference")),
)

Fit = Callable[[Panel | CrossSections, Specification], Posterior]


class Relative(NamedTuple):
    """Data in proportion to their fitted means."""

    data: Panel | CrossSections
    scale: Floats  # (S, G, T) from an ATT of those data to one in the outcome's units


def fit_ratios(data: Panel | CrossSections, spec: Specification, fit_differences: Fit) -> Posterior:
    """Put the errors of the relative outcomes' posterior around the estimates of the ratios."""
    found = GroupTimeAtts(data, spec.method, trends=spec.trends)
    notes = found.findings.notes(found.estimable)
    if isinstance(data, CrossSections) and data.covariates.size:
        notes += (ADJUSTED_ROWS,)
    relative = in_proportion(data)
    posterior = fit_differences(relative.data, replace(spec, trends="difference"))
    estimable = found.estimable & posterior.design.estimable
    centre = found.atts * estimable
    (run,) = posterior.runs
    assert posterior.centre is not None
    errors = (run.atts - posterior.centre) * (relative.scale * estimable)
    return replace(
        posterior,
        design=design_of(data, estimable),
        runs=(Run(centre + errors),),
        traits=posterior.traits._replace(in_ratios=True),
        notes=each_once([*notes, *posterior.notes]),
        centre=centre,
    )


def in_proportion(data: Panel | CrossSections) -> Relative:
    """Divide each outcome by its fitted mean, and multiply each weight by the unit's level."""
    level, growth = _levels_and_growth(data)
    if isinstance(data, Panel):
        fitted = level[:, None] * growth[data.stratum]
    else:
        fitted = level * growth[data.stratum, data.period]
    weights = level if data.weights is None else level * data.weights
    relative = replace(data, outcomes=data.outcomes / fitted, weights=weights / weights.mean())
    if isinstance(relative, Panel) and relative.weights_by_period is not None:
        by_period = relative.weights_by_period * level[:, None] / weights.mean()
        relative = replace(relative, weights_by_period=by_period)
    treated = treated_outcomes(data)
    return Relative(relative, treated._replace(outcome=level[treated.unit]).means * growth)


def _levels_and_growth(data: Panel | CrossSections) -> tuple[Floats, Floats]:
    """Return L (n,) and g (G, T), from the untreated outcomes.

    A row of cross-sections is seen once, so its level is its cell's.
    """
    cohorts, strata, periods = data.layout.shape
    times = np.arange(periods)
    last_untreated = np.append(periods, data.layout.bases)
    w = weights_of(data)
    if isinstance(data, Panel):
        untreated = np.isfinite(data.outcomes) & (times <= last_untreated[data.cohort, None])
        exposure = untreated * w[:, None]
        totals = np.where(untreated, data.outcomes, 0) * exposure
        return _poisson_fit(totals, exposure, data.stratum, strata)
    w = w * (data.period <= last_untreated[data.cohort])
    slot = data.cell * periods + data.period
    cells = (cohorts + 1) * strata
    totals, exposure = (
        np.bincount(slot, values, cells * periods).reshape(cells, periods).astype(np.float64)
        for values in (w * data.outcomes, w)
    )
    level, growth = _poisson_fit(totals, exposure, np.arange(cells) % strata, strata)
    return level[data.cell], growth


def _poisson_fit(
    totals: Floats, exposure: Floats, stratum: Ints, strata: int
) -> tuple[Floats, Floats]:
    """Fit totals (rows, T) by exposure times a level for each row and a growth for each stratum."""
    growth = np.ones((strata, totals.shape[1]))
    in_period = sum_by(stratum, totals, strata)
    for _ in range(ROUNDS):
        level = ratio(totals.sum(axis=1), (exposure * growth[stratum]).sum(axis=1))
        growth = ratio(in_period, sum_by(stratum, exposure * level[:, None], strata))
    return _above_zero(level), _above_zero(growth)


def _above_zero(values: Floats) -> Floats:
    """No event is no proof that none could happen. Give it half of the least that was seen."""
    return np.where(values > 0, values, values[values > 0].min() / 2)

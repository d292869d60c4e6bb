"""Drop the few treated units whose covariates no control shares, as a firm alone in its industry.

No estimator can adjust such a unit's trend, and it would cost its whole cell every ATT.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import compress

import numpy as np

from stratadid.arrays import Bools, Floats, Ints
from stratadid.notes import Note, Option
from stratadid.panel.container import CrossSections, Data, Observations, Panel
from stratadid.wording import count, listing, show

# The share of a cell that may be dropped. It is less in cross-sections, where one thin period's
# controls can lack a common category, and losing that period's ATT is the smaller harm.
MOST_UNITS, MOST_ROWS = 0.5, 0.1
FLAT = 1e-12  # a variance, in a direction of covariates that each have variance 1


def drop_unmatched(data: Data) -> Data:
    """Drop them where they are few. Otherwise the ATTs that they would enter are not given."""
    layout, apart = data.layout, np.zeros(data.covariates.shape, dtype=bool)
    most = MOST_ROWS if layout.cross_sections else MOST_UNITS
    by_period = data.covariates_by_period if isinstance(data, Panel) else None
    for g in range(len(layout.strata)):
        units = np.flatnonzero(data.stratum == g)
        for s in reversed(range(len(layout.starts))):
            x = data.covariates if by_period is None else by_period[:, layout.bases[s]]
            treated = units[data.cohort[units] == s + 1]
            own = x.take(treated, axis=0)
            found = [_outside(own, x.take(i, axis=0)) for i in _control_sets(data, units, s)]
            if by_period is None and all(part is None for part in found):
                break  # earlier cohorts have these controls too
            for part in (part for part in found if part is not None):
                together = apart[treated] | part
                if together.any(axis=1).sum() <= most * len(treated):
                    apart[treated] = together
            units = units[~apart[units].any(axis=1)]
    if not apart.any():
        return data
    kept = apart.sum(axis=1) == 0
    columns = {layout.covariates[k].partition(" = ")[0] for k in np.flatnonzero(apart.any(axis=0))}
    labels = data.units[~kept].tolist()
    noun, names = "treated unit", [f"unit {show(label)}" for label in labels]
    if layout.cross_sections:
        noun, names = "treated row", [f"row {position + 1}" for position in labels]
    text = (
        f"Dropped {count(len(labels), noun)} that no control resembles in "
        f"{listing(sorted(map(repr, columns)), 4, ' or ')}: {listing(names)}."
    )
    remedy = "To keep them, merge rare categories of {}, or correct their spelling."
    note = Note("unmatched_units", text, True, tuple(labels), remedy, (Option("covariates"),))
    data = replace(data.select(kept), notes=(*data.notes, note))
    if by_period is None:  # the dummies that only they had
        varying = np.ptp(data.covariates, axis=0) > 0
        layout = replace(layout, covariates=tuple(compress(layout.covariates, varying)))
        data = replace(data, layout=layout, covariates=data.covariates[:, varying])
    return data


def _control_sets(data: Observations, units: Ints, s: int) -> Iterator[Ints]:
    """Yield a cohort's controls: in cross-sections those of each period, as each is fitted."""
    cohort = data.cohort[units]
    controls = units[(cohort == 0) | ((cohort > s + 1) & data.not_yet_treated)]
    if isinstance(data, CrossSections):
        period, until = data.period[controls], np.append(np.inf, data.layout.bases)
        period = np.where(period <= until[data.cohort[controls]], period, -1)
        yield from (controls[period == t] for t in range(len(data.layout.periods)))
    else:
        yield controls


def _outside(treated: Floats, controls: Floats) -> Bools | None:
    """(treated, K) where a unit departs from a pattern of all controls; None if they have none."""
    if np.isnan(controls).any():
        controls = controls[~np.isnan(controls).any(axis=1)]
    if not len(controls):
        return np.zeros(treated.shape, dtype=bool)
    mean = np.ones(len(controls)) @ controls / len(controls)
    centred = controls - mean
    squares = centred.T @ centred
    spread = np.sqrt(squares.diagonal() / len(controls))
    # A covariate that is constant among the controls is measured by its range among all.
    for k in np.flatnonzero(spread <= FLAT * np.abs(mean)):
        spread[k] = (
            max(np.nanmax(np.abs(treated[:, k] - mean[k]), initial=0), 1e-6 * abs(mean[k])) or 1
        )
    variances, directions = np.linalg.eigh(squares / np.outer(spread, spread) / len(controls))
    null = directions[:, variances < FLAT * max(variances[-1], 1)]
    return np.abs((treated - mean) / spread @ null @ null.T) > 1e-4 if null.size else None

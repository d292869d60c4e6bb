"""Drop the few treated units whose covariates no control shares, as a firm alone in its industry.

No estimator can adjust such a unit's trend, and it would cost its whole cell every ATT.
"""

from dataclasses import replace

import numpy as np

from stratadid.arrays import Bools, Floats
from stratadid.notes import Note, Option
from stratadid.panel.container import Data, Panel
from stratadid.wording import count, listing, show

FLAT = 1e-12  # a variance, in a direction of covariates that have variance 1 among all units


def drop_unmatched(data: Data) -> Data:
    """Drop them where they are at most half of a cell. Otherwise its ATTs are not given."""
    layout, kept = data.layout, np.ones(len(data.cohort), dtype=bool)
    by_period = data.covariates_by_period if isinstance(data, Panel) else None
    columns = np.zeros(len(layout.covariates), dtype=bool)
    for g in range(len(layout.strata)):
        units = np.flatnonzero(data.stratum == g)
        cohort = data.cohort[units]
        for s in reversed(range(len(layout.starts))):
            x = data.covariates if by_period is None else by_period[:, layout.bases[s]]
            later = (cohort > s + 1) & data.not_yet_treated & kept[units]
            controls, treated = x[units[(cohort == 0) | later]], units[cohort == s + 1]
            apart = _outside(x[treated], controls[~np.isnan(controls.sum(axis=1))])
            if apart is None and by_period is None:  # earlier cohorts have these controls too
                break
            if apart is not None and 2 * apart.any(axis=1).sum() <= len(treated):
                kept[treated] = ~apart.any(axis=1)
                columns |= apart.any(axis=0)
    if kept.all():
        return data
    labels = data.units[~kept].tolist()
    noun, names = "treated unit", list(map(show, labels))
    if layout.cross_sections:
        noun, names = "treated row", [f"row {position + 1}" for position in labels]
    text = (
        f"Dropped {count(len(labels), noun)} that no control resembles in "
        f"{listing([repr(layout.covariates[k]) for k in np.flatnonzero(columns)], 4, ' or ')}: "
        f"{listing(names)}."
    )
    remedy = "To keep them, merge rare categories of {}, or correct their spelling."
    note = Note("unmatched_units", text, True, tuple(labels), remedy, (Option("covariates"),))
    return replace(data.select(kept), notes=(*data.notes, note))


def _outside(treated: Floats, controls: Floats) -> Bools | None:
    """(treated, K) where a unit departs from a pattern of all controls; None if they have none."""
    if not len(controls):
        return np.zeros(treated.shape, dtype=bool)
    mean = np.ones(len(controls)) @ controls / len(controls)
    centred, gaps = controls - mean, np.nan_to_num(treated - mean)
    squares = centred.T @ centred
    spread = np.sqrt(
        (squares.diagonal() + np.square(gaps).sum(axis=0)) / (len(gaps) + len(centred))
    )
    spread = np.where(spread > FLAT * np.abs(mean), spread, np.maximum(np.abs(mean), 1))
    variances, directions = np.linalg.eigh(squares / np.outer(spread, spread) / len(controls))
    null = directions[:, variances < FLAT * max(variances[-1], 1)]
    return np.abs(gaps / spread @ null @ null.T) > 1e-4 if null.size else None

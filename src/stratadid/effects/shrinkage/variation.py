"""How much the effects vary, and along what."""

import numpy as np
import pandas as pd

from stratadid.arrays import Floats
from stratadid.effects.estimands import single_atts
from stratadid.effects.intervals import LEVEL, credible_intervals
from stratadid.effects.results import PosteriorEffects


def variation(effects: PosteriorEffects, level: float = LEVEL) -> pd.DataFrame:
    """Return by, mean, sd, lower and upper for the SD of effects by "stratum", "cohort" and so on.

    Each draw of the ATTs is fitted as a sum of a stratum's, a cohort's and an event time's part,
    with each ATT weighted as in an aggregate. The rows are the SDs of those parts and of the rest,
    in the outcome's units. So a cohort does not differ just because it is followed for longer.
    """
    design = effects.design
    atts = effects.att_draws()
    cohort, stratum, period = design.entries()
    masses = design.att_masses[cohort, stratum, 0]
    weights = masses / masses.sum()
    event = period - np.array(design.layout.starts)[cohort]
    parts = {}
    for name, group in {"stratum": stratum, "cohort": cohort, "event time": event}.items():
        member = group[:, None] == np.unique(group)
        if member.shape[1] > 1:
            parts[name] = (member - weights @ member) * np.sqrt(weights)[:, None]
    if not parts:
        return pd.DataFrame(columns=["by", "mean", "sd", "lower", "upper"])
    centred = (atts - (atts @ weights)[:, None]) * np.sqrt(weights)
    regressors = np.hstack(list(parts.values()))
    inverse = np.linalg.pinv(regressors, rtol=1e-10)
    coefficients = centred @ inverse.T
    stops = np.cumsum([part.shape[1] for part in parts.values()])
    sds = {
        name: _norms(own, part)
        for (name, part), own in zip(parts.items(), np.hsplit(coefficients, stops), strict=False)
    }
    if round(np.trace(inverse @ regressors)) + 1 < len(weights):
        sds["the rest"] = np.linalg.norm(centred - coefficients @ regressors.T, axis=1)
    has_sd = bool(effects.has_sd(single_atts(design, False)).all())
    intervals = credible_intervals(np.column_stack(list(sds.values())), level, has_sd=has_sd)
    return pd.DataFrame({"by": list(sds), **intervals._asdict()})


def _norms(coefficients: Floats, regressors: Floats) -> Floats:
    """Return the length of each draw's fitted values, without forming them."""
    return np.linalg.norm(coefficients @ np.asarray(np.linalg.qr(regressors, "r")).T, axis=1)

"""Hard kinds of noise: treated unlike their controls, and shocks that only some cells share."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.random import Generator

from replication.calibration.hard_designs.tools import (
    Fitter,
    Statistics,
    coverage,
    noise,
    panel_of,
    rejects,
    rows_of,
    treated,
)
from stratadid.effects.intervals import LEVEL
from stratadid.effects.normal import NormalEffects
from stratadid.effects.results import Effects
from stratadid.scope import Scope


def noisier(rng: Generator, fit: Fitter) -> Statistics:
    """Twenty cohorts of one unit, with twice the SD of 60 controls."""
    cohort = np.append(np.zeros(60, dtype=np.int64), np.arange(1, 21))
    y = noise(rng, 80, 24, 0.5) * np.where(cohort > 0, 2, 1)[:, None]
    effects = fit(panel_of(y, cohort, range(3, 23))).effects
    return coverage(effects) | {"size": rejects(effects)}


def quieter(rng: Generator, fit: Fitter) -> Statistics:
    """Three cohorts of 3, with a third of the SD of 60 controls."""
    cohort = np.repeat(np.arange(4), [60, 3, 3, 3])
    y = noise(rng, 69, 12, 0.5) * np.where(cohort > 0, 1 / 3, 1)[:, None]
    panel = panel_of(y, cohort, (4, 6, 8))
    effects = fit(panel).effects
    scores = {"score": _score(effects), "their_score": _score(NormalEffects(panel))}
    return coverage(effects) | scores


def lone_unit(rng: Generator, fit: Fitter) -> Statistics:
    """One treated unit with twice the SD of 40 controls, and two periods."""
    cohort = np.repeat([0, 1], [40, 1])
    found = fit(panel_of(noise(rng, 41, 2) * (1 + cohort)[:, None], cohort, (1,)))
    warned = any(note.kind == "noisiness_assumed" for note in found.notes)
    return coverage(found.effects) | {"warned": warned}


def shared_trends(rng: Generator, fit: Fitter, cross_sections: bool) -> Statistics:
    """Half of the 20 units in each of 24 states are eligible, and a state's slope has an SD of 0.3.

    So has a unit's white noise. Twelve states adopt halfway, with an effect of 0.3.
    """
    state, unit = np.divmod(np.arange(480), 20)
    y = 0.3 * (np.outer(rng.normal(size=24)[state], np.arange(10)) + noise(rng, 480, 10))
    panel = panel_of(y, (state < 12).astype(np.int64), (5,), stratum=unit % 2, cluster=state)
    eligible = (panel.stratum == 0)[:, None]
    panel = replace(panel, outcomes=y + 0.3 * treated(panel) * eligible)
    data = rows_of(panel, state[:, None].repeat(10, axis=1)) if cross_sections else panel
    row = fit(data).effects.contrast(1, 2, "overall").iloc[0]
    true_sd = 0.3 * np.sqrt(4 / 120 * (1 + 1 / 5))  # four cells of 120; a base, and five periods
    return {
        "contrast": row["lower"] <= 0.3 <= row["upper"],
        "sd_over_true": row["sd"] / true_sd,
        "detected": row["lower"] > 0,
    }


def own_trends(rng: Generator, fit: Fitter) -> Statistics:
    """A white shock to each state, and a slope of SD 0.15 in each of its strata. 6 of 36 adopt."""
    part = np.arange(720) // 10
    state, stratum = np.divmod(part, 2)
    y = noise(rng, 36, 12)[state] + np.outer(rng.normal(0, 0.15, 72)[part], np.arange(12))
    y += 0.3 * noise(rng, 720, 12)
    cohort = np.where(state < 6, 1 + state // 2, 0)
    effects = fit(panel_of(y, cohort, (4, 6, 8), stratum=stratum, cluster=state)).effects
    return {"contrast": _holds_zero(effects.contrast(1, 2, "overall"))}


def industries(rng: Generator, fit: Fitter, states: int) -> Statistics:
    """Each state has a treated and a control industry of 25 firms, with autoregressions of 0.7."""
    part = np.arange(50 * states) // 25
    state, cohort = np.divmod(part, 2)
    y = 0.5 * noise(rng, 2 * states, 10, 0.7)[part] + noise(rng, len(part), 10)
    effects = fit(panel_of(y, cohort, (5,), cluster=state)).effects
    return coverage(effects) | {"size": rejects(effects)}


def villages(rng: Generator, fit: Fitter) -> Statistics:
    """Two rounds of a survey, each with 3 new treated and 30 new control villages of SD 0.7."""
    village = np.arange(660) // 20
    y = 0.7 * noise(rng, 33, 2)[village] + noise(rng, 660, 2)
    panel = panel_of(y, (village < 3).astype(np.int64), (1,))
    return coverage(fit(rows_of(panel, 2 * village[:, None] + np.arange(2))).effects)


def sampled_states(rng: Generator, fit: Fitter) -> Statistics:
    """The units of 8 states adopt in four cohorts. Each state and stratum's effect is N(0, 1)."""
    part, unit = np.divmod(np.arange(38 * 16), 8)
    state, stratum = np.divmod(part, 2)
    cohort = np.where(state < 8, 1 + unit % 4, 0)
    panel = panel_of(
        noise(rng, len(part), 10), cohort, (3, 4, 6, 8), stratum=stratum, cluster=state
    )
    y = panel.outcomes + treated(panel) * rng.normal(size=(76, 1))[part]
    effects = fit(replace(panel, outcomes=y)).effects
    return {
        "contrast": _holds_zero(effects.contrast(1, 2, "overall", scope=Scope(population=True)))
    }


def last_control(rng: Generator, fit: Fitter) -> Statistics:
    """Twelve units adopt in pairs, until one not-yet-treated control is left."""
    cohort = np.append(0, 1 + np.arange(12) // 2)
    panel = panel_of(noise(rng, 13, 12, 0.7), cohort, range(3, 9), not_yet_treated=True)
    return coverage(fit(panel).effects)


def weighted(rng: Generator, fit: Fitter) -> Statistics:
    """Rates in 600 counties over 20 periods, weighted by population, with two cohorts of 25."""
    population = rng.lognormal(0, 1.4, 600)
    y = noise(rng, 600, 20) / np.sqrt(population)[:, None] + 0.15 * noise(rng, 600, 20, 1)
    cohort = np.repeat(np.arange(3), [550, 25, 25])
    weights = population / population.mean()
    return coverage(fit(panel_of(y, cohort, (8, 13), weights=weights)).effects)


def _holds_zero(table: pd.DataFrame) -> bool:
    return bool(table["lower"].item() <= 0 <= table["upper"].item())


def _score(effects: Effects) -> float:
    """Return the overall effect's interval score."""
    row = effects.aggregate().iloc[-1]
    miss = max(row["lower"], -row["upper"], 0)
    return float(row["upper"] - row["lower"] + 2 / (1 - LEVEL) * miss)

"""Hard patterns of adoption, of effects and of pre-trends."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from replication.calibration.hard_designs.tools import (
    Fitter,
    Statistics,
    band,
    coverage,
    held,
    noise,
    panel_of,
    rejects,
    treated,
)
from replication.calibration.shrinkage import STRIDE
from stratadid.effects.intervals import LEVEL
from stratadid.effects.normal import NormalEffects
from stratadid.effects.shrinkage.posterior import shrink
from stratadid.effects.trends.drift import with_drift
from stratadid.effects.wald import wald_check
from stratadid.panel.container import CrossSections, Layout
from stratadid.scope import Scope
from stratadid.seeds import Seed


def rollout(rng: Generator, fit: Fitter, states: int) -> Statistics:
    """Each treated state's ten counties adopt over five periods. States take random walks."""
    state = np.repeat(np.arange(states + 30), 10)
    cohort = np.where(state < states, 1 + np.arange(len(state)) % 5, 0)
    y = noise(rng, states + 30, 12, 1)[state] + noise(rng, len(state), 12)
    effects = fit(panel_of(y, cohort, range(3, 8), cluster=state)).effects
    return coverage(effects) | {"band": band(effects), "size": rejects(effects)}


def responses(rng: Generator, fit: Fitter, states: int) -> Statistics:
    """Fifty states, with ``states`` in each of ten cohorts. A state's effect is N(1, 4)."""
    cohort = np.repeat(np.arange(11), [50 - 10 * states, *[states] * 10])
    panel = panel_of(noise(rng, 50, 14, 0.7), cohort, range(3, 13), not_yet_treated=True)
    added = treated(panel) * rng.normal(1, 2, (50, 1))
    effects = fit(replace(panel, outcomes=panel.outcomes + added)).effects
    own = held(effects, "overall", added.sum() / treated(panel).sum())
    population = held(effects, "overall", 1.0, Scope(population=True))
    return {"overall": own.mean(), "population": population.mean()}


def rare(rng: Generator, fit: Fitter, units: int) -> Statistics:
    """A 0/1 outcome whose rate rises from 0.02 to 0.12, in three cohorts of ``units``."""
    cohort = np.repeat(np.arange(4), [200, *[units] * 3])
    panel = panel_of(np.zeros((len(cohort), 8)), cohort, (3, 4, 5))
    y = rng.random(panel.outcomes.shape) < 0.02 + 0.1 * treated(panel)
    found = fit(replace(panel, outcomes=y.astype(np.float64)))
    warned = any(note.kind == "rare_outcome" for note in found.notes)
    covered = coverage(found.effects, 0.1)
    return covered | {"warned": warned, "atts_or_warned": max(covered["atts"], warned)}


def blip(rng: Generator, fit: Fitter, persistence: float, size: float) -> Statistics:
    """Two cohorts of 100, which are ``size`` higher in one early period."""
    cohort = np.repeat(np.arange(3), [200, 100, 100])
    y = noise(rng, 400, 12, persistence) + size * np.outer(cohort > 0, np.arange(12) == 2)
    panel = panel_of(y, cohort, (7, 9))
    wald = wald_check(NormalEffects(panel)).tail_probability < 1 - LEVEL
    return {"power" if size else "size": rejects(fit(panel).effects), "wald": wald}


def spike(rng: Generator, fit: Fitter, left: float) -> Statistics:
    """Under the hierarchical prior, an effect of 0.6 of which the share ``left`` lasts a period."""
    cohort = np.repeat(np.arange(5), [120, *[15] * 4])
    panel = panel_of(noise(rng, len(cohort), 14), cohort, (4, 6, 8, 10))
    event = treated(panel).cumsum(axis=1) - 1
    y = panel.outcomes + np.where(event >= 0, 0.6 * left ** np.maximum(event, 0), 0)
    found = fit(replace(panel, outcomes=y))
    shrunk = shrink(
        found.flat, found.specification.sampling, Seed(found.specification.seed), STRIDE
    )
    holds = held(shrunk.applied_to(found.flat), "event", 0.6 * left ** np.arange(10))
    return {
        "event_0": holds[0],
        "event_1": holds[1],
        "event_2": holds[2],
        "later": holds[3:].mean(),
    }


def dip(rng: Generator, fit: Fitter, size: float) -> Statistics:
    """With drift, two cohorts of 40 that are ``size`` lower in their base periods."""
    cohort = np.repeat(np.arange(3), [120, 40, 40])
    y = noise(rng, 200, 10) - size * (np.arange(10) == np.array([-1, 4, 6])[cohort, None])
    effects, notes = with_drift(fit(panel_of(y, cohort, (5, 7))).effects, Seed(0))
    covered = coverage(effects)
    warned = any(note.kind == "dip" for note in notes)
    return covered | {"warned": warned, "overall_or_warned": max(covered["overall"], warned)}


def gaps(rng: Generator, fit: Fitter) -> Statistics:
    """Random walks of which a fifth is missing, in two cohorts of four."""
    cohort = np.repeat(np.arange(3), [60, 4, 4])
    y = np.where(rng.random((68, 10)) < 0.2, np.nan, noise(rng, 68, 10, 1))
    effects = fit(panel_of(y, cohort, (5, 7))).effects
    return coverage(effects) | {"size": rejects(effects)}


def survey(rng: Generator, fit: Fitter) -> Statistics:
    """Cross-sections of 30 states with shocks, and 5 to 200 rows a year. Two states adopt."""
    rows = rng.poisson(np.geomspace(5, 200, 30)[rng.permutation(30), None], (30, 8)) + 1
    state, period = np.divmod(np.repeat(np.arange(rows.size), rows.ravel()), 8)
    y = 0.1 * noise(rng, 30, 8, 0.7)[state, period] + rng.normal(size=len(state))
    layout = Layout(tuple(range(8)), (3, 5), cross_sections=True)
    cohort = np.where(state < 2, state + 1, 0)
    x = np.empty((len(y), 0))
    data = CrossSections(layout, y, x, cohort, 0 * state, np.arange(len(y)), state, period=period)
    effects = fit(data.select(np.lexsort((cohort, period)))).effects
    return coverage(effects) | {"size": rejects(effects)}


def history(rng: Generator, fit: Fitter, persistence: float, units: int) -> Statistics:
    """With pre_pt, a cohort of ``units`` and 30 controls over 40 periods."""
    panel = panel_of(noise(rng, 30 + units, 40, persistence), np.repeat([0, 1], [30, units]), (30,))
    return coverage(fit(panel, pre_pt=True).effects)


def smooth_history(rng: Generator, fit: Fitter) -> Statistics:
    """With pre_pt, 10 of 111 units over 48 periods, whose growth is persistent and then breaks."""
    growth = noise(rng, 111, 48, 0.5) * rng.lognormal(0, 0.5, (111, 1))
    growth += rng.normal(0, 1, (111, 2))[:, np.arange(48) // 30]
    panel = panel_of(growth.cumsum(axis=1), np.repeat([0, 1], [101, 10]), (30,))
    whole, default = (fit(panel, pre_pt=pre_pt).effects for pre_pt in (True, False))
    errors = {"squared_error": whole, "default_squared_error": default}
    return coverage(whole) | {k: x.aggregate()["mean"].item() ** 2 for k, x in errors.items()}

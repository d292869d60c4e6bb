"""What the hard designs are built from, and measured by."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator

from stratadid.analysis.estimation import Estimation
from stratadid.arrays import Bools, Floats, Ints
from stratadid.effects.estimands import aggregates, single_atts
from stratadid.effects.intervals import LEVEL
from stratadid.effects.pre_trends import pre_trend_check
from stratadid.effects.results import Effects, PosteriorEffects
from stratadid.panel.container import CrossSections, Layout, Panel
from stratadid.scope import EVERYTHING, Scope

Statistics = dict[str, float]
Fitter = Callable[..., Estimation]  # takes the data, and fields of a `Specification`


def noise(rng: Generator, units: int, periods: int, persistence: float = 0.0) -> Floats:
    """(units, periods) autoregressions whose innovations have an SD of 1."""
    paths = rng.standard_normal((units, periods))
    for t in range(1, periods):
        paths[:, t] += persistence * paths[:, t - 1]
    return paths


def panel_of(y: Floats, cohort: Ints, starts: Iterable[int], **more: Any) -> Panel:
    """Make a panel, in which ``more`` may name each unit's ``stratum`` from 0."""
    stratum = more.pop("stratum", 0 * cohort)
    strata = tuple(range(1, stratum.max() + 2))
    layout = Layout(tuple(range(y.shape[1])), tuple(starts), strata, tuple(map(str, strata)))
    return Panel(layout, y, np.empty((len(y), 0)), cohort, stratum, np.arange(len(y)), **more)


def rows_of(panel: Panel, cluster: Ints) -> CrossSections:
    """Take each outcome of a panel as a row of cross-sections, in its ``cluster`` (n, T)."""
    period, unit = np.divmod(np.arange(panel.outcomes.size), len(panel.cohort))
    rows = CrossSections(
        layout=replace(panel.layout, cross_sections=True),
        outcomes=panel.outcomes[unit, period],
        covariates=panel.covariates[unit],
        cohort=panel.cohort[unit],
        stratum=panel.stratum[unit],
        units=np.arange(len(unit)),
        cluster=cluster[unit, period],
        period=period,
    )
    return rows.select(np.lexsort((rows.cohort, period)))


def treated(panel: Panel) -> Bools:
    """(n, T) whether a unit has adopted."""
    periods = len(panel.layout.periods)
    return np.arange(periods) >= np.append(periods, panel.layout.starts)[panel.cohort, None]


def held(effects: Effects, kind: str, truth: Any, scope: Scope = EVERYTHING) -> Bools:
    estimands = aggregates(effects.design, kind, False, scope)
    _, _, lower, upper = effects.intervals(estimands, LEVEL, False)
    return (lower <= truth) & (truth <= upper)


def coverage(effects: Effects, truth: float = 0.0) -> Statistics:
    _, _, lower, upper = effects.intervals(single_atts(effects.design, False), LEVEL, False)
    atts = np.mean((lower <= truth) & (truth <= upper))
    return {"atts": float(atts), "overall": held(effects, "overall", truth).mean()}


def band(effects: Effects) -> bool:
    _, _, lower, upper = effects.intervals(aggregates(effects.design, "event", True), LEVEL, True)
    return bool(((lower <= 0) & (upper >= 0)).all())


def rejects(effects: PosteriorEffects) -> bool:
    return pre_trend_check(effects).tail_probability < 1 - LEVEL

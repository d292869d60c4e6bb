"""The hard designs, with their targets."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator

from replication.calibration.hard_designs import patterns, shocks
from replication.calibration.hard_designs.tools import (
    Fitter,
    Statistics,
)
from stratadid.analysis.estimation import Estimation, estimate
from stratadid.model.sampling import Sampling
from stratadid.model.specification import Specification
from stratadid.panel.container import CrossSections, Panel
from stratadid.seeds import Seed

COVERS = 0.92, 1.0
SIZE = 0.0, 0.07
POWER = 0.85, np.inf
RATIOS = {
    "power_over_wald": ("power", "wald"),
    "score_over_theirs": ("score", "their_score"),
    "mse_over_default": ("squared_error", "default_squared_error"),
}


class Design(NamedTuple):
    """A simulation, and the least and the most that some of its statistics may be."""

    simulate: Callable[[Generator, Fitter], Statistics]
    targets: dict[str, tuple[float, float]]


_HOLDS = {"atts": COVERS, "overall": COVERS}
_CANCELS = {"contrast": COVERS, "sd_over_true": (0, 1.25)}
_EVENTS = dict.fromkeys(("event_0", "event_1", "event_2", "later"), COVERS)
DESIGNS = {
    **{
        f"rollout_{k}": Design(
            partial(patterns.rollout, states=k), _HOLDS | {"band": COVERS, "size": SIZE}
        )
        for k in (1, 2, 4, 8)
    },
    **{
        f"responses_{k}": Design(
            partial(patterns.responses, states=k), {"overall": COVERS, "population": COVERS}
        )
        for k in (1, 2, 3)
    },
    **{
        f"rare_{k}": Design(partial(patterns.rare, units=k), {"atts_or_warned": (0.9, 1)})
        for k in (10, 30)
    },
    "blip_none": Design(partial(patterns.blip, persistence=0.5, size=0), {"size": SIZE}),
    "blip_white": Design(
        partial(patterns.blip, persistence=0, size=0.5), {"power_over_wald": POWER}
    ),
    "blip_walk": Design(
        partial(patterns.blip, persistence=1, size=0.5), {"power_over_wald": POWER}
    ),
    "spike": Design(partial(patterns.spike, left=0.0), _EVENTS),
    "fade": Design(partial(patterns.spike, left=0.5), _EVENTS),
    "dip_none": Design(partial(patterns.dip, size=0), {"warned": SIZE}),
    "dip": Design(partial(patterns.dip, size=0.6), {"overall_or_warned": (0.9, 1)}),
    "gaps": Design(patterns.gaps, _HOLDS | {"size": SIZE}),
    "survey": Design(patterns.survey, _HOLDS | {"size": SIZE}),
    "history_white": Design(partial(patterns.history, persistence=0, units=10), _HOLDS),
    "history_walk": Design(partial(patterns.history, persistence=1, units=1), _HOLDS),
    "history_smooth": Design(patterns.smooth_history, {"mse_over_default": (0, 1.1**2)}),
    "noisier": Design(shocks.noisier, _HOLDS | {"size": SIZE}),
    "quieter": Design(shocks.quieter, _HOLDS | {"score_over_theirs": (0, 1.1)}),
    "lone_unit": Design(shocks.lone_unit, {"warned": (1, 1)}),
    "shared_trends": Design(partial(shocks.shared_trends, cross_sections=False), _CANCELS),
    "shared_trends_in_rows": Design(partial(shocks.shared_trends, cross_sections=True), _CANCELS),
    "own_trends": Design(shocks.own_trends, {"contrast": COVERS}),
    **{f"industries_{k}": Design(partial(shocks.industries, states=k), _HOLDS) for k in (6, 8)},
    "villages": Design(shocks.villages, {"overall": COVERS}),
    "sampled_states": Design(shocks.sampled_states, {"contrast": COVERS}),
    "last_control": Design(shocks.last_control, _HOLDS),
    "weighted": Design(shocks.weighted, _HOLDS),
}


def design_batch(name: str, replications: Iterable[int], draws: int, seed: Seed) -> pd.DataFrame:
    """Return a row for each replication and statistic of one design."""
    rows = []
    for replication in replications:
        rng = seed.at("design", name, replication).generator()
        fit = partial(_fit, sampling=Sampling(draws, 2, 50), seed=int(rng.integers(2**31)))
        found = DESIGNS[name].simulate(rng, fit)
        rows += [(name, replication, statistic, float(x)) for statistic, x in found.items()]
    return pd.DataFrame(rows, columns=["design", "replication", "statistic", "value"])


def judge_designs(batches: pd.DataFrame) -> pd.DataFrame:
    """Return each statistic's mean and Monte Carlo error, beside its target if it has one."""
    rows = []
    for name, batch in batches.groupby("design", sort=False):
        values = batch.pivot(index="replication", columns="statistic", values="value")
        for statistic, (top, bottom) in RATIOS.items():
            if top in values:
                values[statistic] = _linearised_ratio(values[top], values[bottom])
        for statistic, column in values.items():
            least, most = DESIGNS[name].targets.get(statistic, (np.nan, np.nan))
            met = None if np.isnan(least) else least <= column.mean() <= most
            rows.append((name, statistic, column.mean(), column.sem(), least, most, met))
    return pd.DataFrame(
        rows, columns=["design", "statistic", "value", "se", "least", "most", "met"]
    )


def _linearised_ratio(top: pd.Series, bottom: pd.Series) -> pd.Series:
    """Return values whose mean is the ratio of means, and whose spread gives its error."""
    ratio = top.mean() / bottom.mean()
    return ratio + (top - ratio * bottom) / bottom.mean()


def _fit(data: Panel | CrossSections, **options: Any) -> Estimation:
    return estimate(data, Specification("sandwich", **options))

"""Search each false assignment twice, with one effect for all and with a modifier, and judge."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from replication.calibration.modifiers.bonferroni import bonferroni, shares_in_contrast
from replication.calibration.modifiers.scenarios import Pool, Scenario, deal
from stratadid.analysis.definition import Analysis
from stratadid.analysis.heterogeneity.options import Variables
from stratadid.analysis.heterogeneity.search import search
from stratadid.arrays import Bools, Floats, Ints
from stratadid.effects.intervals import LEVEL
from stratadid.seeds import Seed

MOST_SIZE = 0.07
LEAST_COVERAGE = 0.92
MODIFIER = "size"
TRUE_CUTS = (0.4, 0.5, 0.6)  # as quantiles of the modifier, in turn
STANDARD_ERRORS = 4.0  # the size of its step, were units independent and equally noisy


class Outcome(NamedTuple):
    """Of one search. All but the first two describe its strongest row."""

    found: bool
    found_by_bonferroni: bool
    covered: bool
    right_variable: bool
    cut_distance: float  # the share of units between the true cut and the modifier's own
    mean: float
    truth: float


def search_batch(
    name: str, scenario: Scenario, real: Pool, replications: Iterable[int], seed: Seed
) -> pd.DataFrame:
    """Return two rows for each replication: without a modifier, and with one."""
    rows = []
    for replication in replications:
        rng = seed.at("modifiers", name, replication).generator()
        pool = scenario.noise(real, rng)
        start = deal(pool, scenario, rng)
        treated = start < pool.outcomes.shape[1]
        step = _step(pool, scenario, start)
        noisiness = np.where(treated, scenario.treated_noise, 1)[:, None]
        pool = pool._replace(outcomes=pool.outcomes * noisiness)
        size = pool.variables[MODIFIER].to_numpy()
        responds = size >= np.quantile(size, TRUE_CUTS[replication % len(TRUE_CUTS)])
        for modified in (False, True):
            effects = step * responds if modified else np.full(len(size), step)
            outcome = _trial(pool, scenario, start, effects, responds)
            rows.append((name, replication, modified, *outcome))
    return pd.DataFrame(rows, columns=["scenario", "replication", "modified", *Outcome._fields])


def _step(pool: Pool, scenario: Scenario, start: Ints) -> float:
    """Size the effect by the noise in the controls' changes over the middle cohort's periods."""
    treated = start < pool.outcomes.shape[1]
    middle = int(np.median(start[treated]))
    changes = pool.outcomes[:, middle:].mean(axis=1) - pool.outcomes[:, middle - 1]
    x = np.column_stack([np.ones(len(start)), pool.variables[list(scenario.covariates)]])
    noise = np.std(changes - x @ np.linalg.lstsq(x, changes)[0])
    shares = scenario.treated_noise**2 / treated.sum() + 1 / (~treated).sum()
    return float(STANDARD_ERRORS * 2 * noise * np.sqrt(shares))


def _trial(
    pool: Pool, scenario: Scenario, start: Ints, effects: Floats, responds: Bools
) -> Outcome:
    units, periods = pool.outcomes.shape
    outcomes = pool.outcomes + effects[:, None] * (np.arange(periods) >= start[:, None])
    weight = pool.weight if scenario.weighted else np.ones(units)
    frame = pool.variables.assign(
        id=range(units), state=pool.state, w=weight, first=np.where(start < periods, start + 1, 0)
    )
    frame = frame.loc[frame.index.repeat(periods)]
    frame = frame.assign(t=np.tile(np.arange(periods) + 1, units), y=outcomes.ravel())
    analysis = Analysis.of(
        model="sandwich",
        outcome="y",
        unit="id",
        time="t",
        first_treated="first",
        cluster="state" if scenario.by_state else None,
        weights="w" if scenario.weighted else None,
        covariates=scenario.covariates,
    )
    found = search(analysis, Variables(tuple(pool.variables)), frame)
    table = found.table()
    first = table.iloc[0]

    def above(variable: str, cut: object) -> Bools:
        values = pool.variables[variable]
        return (values == cut if isinstance(cut, str) else values >= cut).to_numpy()

    cuts = [above(row.cut.modifier.text, row.cut.label) for row in found.measured]
    chosen = above(first["variable"], first["cut"])
    truth = shares_in_contrast(start, periods, weight, chosen) @ np.where(chosen, effects, -effects)
    own = table.loc[table["variable"] == MODIFIER, "cut"]
    return Outcome(
        found=first["tail_probability"] < 1 - LEVEL,
        found_by_bonferroni=bonferroni(outcomes, start, weight, cuts) < 1 - LEVEL,
        covered=first["lower"] <= truth <= first["upper"],
        right_variable=first["variable"] == MODIFIER,
        cut_distance=np.mean(above(MODIFIER, own.item()) != responds) if len(own) else np.nan,
        mean=first["mean"],
        truth=float(truth),
    )


def search_summary(batches: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each scenario, with whether it meets each target."""
    null, modified = (
        batches[batches["modified"] == each].groupby("scenario", sort=False)
        for each in (False, True)
    )
    right = batches.query("modified and found and right_variable").groupby("scenario")
    named = batches.query("modified and found").groupby("scenario")
    table = pd.DataFrame(
        {
            "replications": null.size(),
            "size": null["found"].mean(),
            "bonferroni_size": null["found_by_bonferroni"].mean(),
            "coverage": modified["covered"].mean(),
            "power": modified["found"].mean(),
            "bonferroni_power": modified["found_by_bonferroni"].mean(),
        }
    )
    table["right_variable"] = named["right_variable"].mean()
    table["cut_distance"] = right["cut_distance"].mean()
    table["exaggeration"] = right["mean"].sum() / right["truth"].sum()
    is_rival = table["bonferroni_size"] <= MOST_SIZE
    table["size_met"] = table["size"] <= MOST_SIZE
    table["coverage_met"] = table["coverage"] >= LEAST_COVERAGE
    table["power_met"] = ~is_rival | (table["power"] >= table["bonferroni_power"])
    return table.reset_index()

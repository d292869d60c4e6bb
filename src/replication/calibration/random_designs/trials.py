"""Fit one random design through `sd.fit`, and record how its intervals and its check did."""

import warnings
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import stratadid as sd
from replication.calibration.random_designs.factors import FACTORS, draw_design
from replication.calibration.random_designs.simulation import Simulation, simulate
from replication.calibration.random_designs.yardsticks import LinearEstimates, true_sd
from stratadid.arrays import Floats
from stratadid.effects.estimands import aggregates, contrasts
from stratadid.effects.intervals import LEVEL
from stratadid.effects.percentages import levels_of
from stratadid.effects.trends.gaps import pre_periods
from stratadid.seeds import Seed

VIOLATIONS = ("trend", None, "blip", None)  # that the designs are also fitted with, in turn
VIOLATION_SDS = 4.0  # of the mean of the gaps that a violation moves
WARMUP = 30  # sweeps, under the hierarchical prior
COLUMNS = ["design", *FACTORS, "outcome", "error", "width", "miss", "jackknife", "rejects"]

Row = dict[str, Any]


def random_batch(designs: Iterable[int], draws: int, seed: Seed) -> pd.DataFrame:
    """Return a row for each design and outcome.

    The outcomes "overall" and "contrast" have the estimate's error, the interval's width and miss,
    and the width of the jackknife's, all in true SDs. "size", "trend" and "blip" say whether the
    pre-trend check rejects. A design that `sd.fit` refuses has the one outcome "refused".
    """
    rows = []
    for number in designs:
        own = seed.at(number)
        design = draw_design(own)
        simulation = simulate(design, own.at("data").generator())
        sampling = {"draws": draws, "seed": number}
        if "prior" in simulation.options:
            # These draws cost a sweep each.
            sampling |= {"draws": draws // 4, "chains": 2, "warmup": WARMUP}
        simulation = replace(simulation, options=simulation.options | sampling)
        scope = {name: design.values[name] for name in ("population", "percent")}
        violation = VIOLATIONS[number % len(VIOLATIONS)]
        with warnings.catch_warnings(category=sd.StratadidWarning, action="ignore"):
            found = _trial(simulation, scope, violation)
        rows += [{"design": number, **design.labels, **row} for row in found]
    frame = pd.DataFrame(rows, columns=COLUMNS)
    return frame.astype(dict.fromkeys(FACTORS, "string") | {"rejects": float})


def _trial(simulation: Simulation, scope: dict[str, Any], violation: str | None) -> list[Row]:
    try:
        fit = sd.fit(simulation.frame, **simulation.options)
    except sd.PanelError:
        return [{"outcome": "refused"}]
    linear = LinearEstimates(simulation)
    design = fit.effects.design
    rows: list[Row] = []
    for outcome in ("overall", "contrast") if "strata" in simulation.options else ("overall",):
        try:
            if outcome == "overall":
                table = fit.aggregate("overall", **scope)
                weights = aggregates(design, "overall", False).weights
            else:
                table = fit.contrast(1, 2, "overall", **scope)
                weights = contrasts(design, 1, 2, "overall").weights
        except sd.PanelError:  # as when covariates have left a stratum no ATT
            continue
        last = weights[[-1]].toarray().reshape(design.layout.shape)
        measures = _judge(fit, table.iloc[-1], last, scope["percent"], simulation, linear)
        rows.append({"outcome": outcome} | measures)
    if pre_periods(design).any():
        rows.append({"outcome": "size", "rejects": _rejects(fit)})
        if violation and (violated := _violated(fit, violation, simulation, linear)):
            rows.append({"outcome": violation, "rejects": _rejects(violated)})
    return rows


def _judge(
    fit: sd.Fit,
    row: pd.Series,
    weights: Floats,
    percent: bool,
    simulation: Simulation,
    linear: LinearEstimates,
) -> Row:
    """Measure an interval for this weighted sum (S, G, T) of the ATTs, in true SDs.

    The whole history's SD is that at its fitted weights, and the hierarchical prior's is that
    without shrinkage. The jackknife is of the default estimates, so only those are set beside it.
    """
    outcome = simulation.outcome
    scale = linear.scale()
    effects = scale * linear.apply(outcome.effects / outcome.unit)
    truth = float(np.vdot(weights, effects))
    if percent:
        truth, weights = _percentage(weights, effects, levels_of(fit.effects.design))
    jackknife = np.nan
    if (history := fit.estimation.posterior.history) is not None:
        weights = weights - np.einsum("sgt,sgtr->sgr", weights, history.weights)
    elif fit.estimation.shrunk is None and not percent and "trends" not in simulation.options:
        jackknife = 2 * linear.jackknife_reach(weights, effects)
    measures = {
        "error": row["mean"] - truth,
        "width": row["upper"] - row["lower"],
        "miss": max(row["lower"] - truth, truth - row["upper"], 0),
        "jackknife": jackknife,
    }
    unit = true_sd(linear.coefficients(weights * scale), outcome.sources)
    return {name: value / unit for name, value in measures.items()}


def _percentage(weights: Floats, effects: Floats, levels: Floats) -> tuple[float, Floats]:
    """Return the true percentage, or the difference of two, and its derivative in the ATTs."""
    truth = 0.0
    derivative = np.zeros(weights.shape)
    for sign in np.unique(np.sign(weights[weights != 0])):
        side = np.maximum(sign * weights, 0)
        effect = np.vdot(side, effects)
        observed = np.vdot(side, np.nan_to_num(levels))
        truth += sign * 100 * effect / (observed - effect)
        derivative += sign * 100 * observed / (observed - effect) ** 2 * side
    return truth, derivative


def _violated(
    fit: sd.Fit, violation: str, simulation: Simulation, linear: LinearEstimates
) -> sd.Fit | None:
    """Fit again with a slope in all the treated, or a blip in one period before every base."""
    design = fit.effects.design
    outcome = simulation.outcome
    weights = design.masses[1:, :, None] * pre_periods(design)
    times = np.arange(outcome.y.shape[1])
    path = 1.0 * times
    if violation == "blip":
        period = (design.layout.bases.min() - 1) // 2
        weights = weights * (np.arange(weights.shape[2]) == period)
        path = 1.0 * (times == period)
    added = np.outer(simulation.ever_treated, path)
    moved = abs(np.vdot(weights, linear.apply(added)))
    if not moved:
        return None
    added *= VIOLATION_SDS * true_sd(linear.coefficients(weights), outcome.sources) / moved
    y = outcome.y + added * outcome.unit
    frame = simulation.frame.assign(y=y.flat[simulation.frame.index])
    try:
        return sd.fit(frame, **simulation.options | {"prior": None, "pre_pt": False})
    except sd.PanelError:  # under ratios the outcomes weight the logit, which may now separate
        return None


def _rejects(fit: sd.Fit) -> bool:
    return fit.pre_trend_check().tail_probability < 1 - LEVEL

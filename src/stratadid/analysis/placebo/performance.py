"""Bias, RMSE, coverage and interval score, each with its Monte Carlo standard error."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from stratadid.analysis.placebo.trials import COVERAGES
from stratadid.arrays import Floats
from stratadid.effects.intervals import LEVEL

ATT = ["stratum", "cohort", "period"]


def performance(trials: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """Summarise the rows of `run_trials` in groups; each statistic is a mean over a group's ATTs.

    ``empty`` and ``failed`` count the replications that lack any of the group's estimates.
    """
    rows = [
        dict(zip(by, key, strict=True)) | _summarise(group)
        for key, group in trials.groupby(list(by), sort=False)
    ]
    return pd.DataFrame(rows)


def _summarise(group: pd.DataFrame) -> dict[str, float]:
    replication = pd.factorize(group["replication"])[0]
    att = group.groupby(ATT, sort=False).ngroup().to_numpy()

    def wide(values: Floats) -> Floats:
        table = np.full((replication.max() + 1, att.max() + 1), np.nan)
        table[replication, att] = values
        return table

    truth, estimate, sd, lower, upper, mcse, warned = (
        wide(group[name].to_numpy())
        for name in ("truth", "estimate", "sd", "lower", "upper", "mcse", "warned")
    )
    status = group["status"].to_numpy()
    row = {"replications": len(truth), "truth": float(truth.mean())} | {
        name: len(np.unique(replication[status == name])) for name in ("empty", "failed")
    }
    seen = np.isfinite(estimate)
    if not seen.any():
        return row
    error, miss = estimate - truth, np.maximum(lower - truth, 0) + np.maximum(truth - upper, 0)
    statistics = {
        "bias": _mean(error, seen),
        "rmse": _root(*_mean(error**2, seen)),
        "sd": _mean(sd, seen),
        "coverage": _mean((miss == 0) * 1.0, seen),
        "score": _mean(upper - lower + 2 / (1 - LEVEL) * miss, seen),  # Gneiting and Raftery (2007)
        "mcse": _mean(mcse, seen),
        "warned": _mean(warned, seen),
    }
    for name in group.columns.intersection(list(COVERAGES)):
        held = wide(group[name].to_numpy())
        if np.isfinite(held).any():
            statistics[name] = _mean(held, np.isfinite(held))
    bias, influence = statistics["bias"]
    worst = [np.abs(bias).argmax()]
    statistics["max_bias"] = np.abs(bias[worst]), influence[:, worst]
    for name, (values, influence) in statistics.items():
        # ATTs of one replication are correlated, so their influences are added before squaring.
        row[name] = float(values.mean())
        row[f"{name}_se"] = float(np.sqrt(np.square(influence.mean(axis=1)).sum()))
    return row


def _mean(values: Floats, seen: Floats) -> tuple[Floats, Floats]:
    """Return the mean of each ATT ever estimated, and each replication's influence on it."""
    values, seen = values[:, seen.any(axis=0)], seen[:, seen.any(axis=0)]
    count = seen.sum(axis=0)
    mean = np.where(seen, values, 0).sum(axis=0) / count
    return mean, np.where(seen, values - mean, 0) / np.sqrt(count * np.maximum(count - 1, 1))


def _root(mean: Floats, influence: Floats) -> tuple[Floats, Floats]:
    root = np.sqrt(mean)
    return root, influence / (2 * np.maximum(root, np.finfo(float).tiny))


def placebo_performance(trials: pd.DataFrame, by: Sequence[str] = ()) -> pd.DataFrame:
    """Summarise each method in each stratum, with RMSE and score also as ratios to CS-split's."""
    keys = [*by, "stratum"]
    table = performance(trials, [*keys, "method"]).drop(columns=["max_bias", "max_bias_se"])
    table = table.iloc[table.groupby(keys, sort=False).ngroup().argsort(kind="stable")]
    reference = table[keys].merge(table.query("method == 'cs_split'"), how="left")
    ratios = {
        f"{key}_ratio": table[key].to_numpy() / reference[key].to_numpy()
        for key in ("rmse", "score")
    }
    clustered = table[keys].merge(table.query("method == 'cs_clustered'"), how="left")["score"]
    if clustered.notna().any():
        ratios["clustered_score_ratio"] = table["score"].to_numpy() / clustered.to_numpy()
    return table.assign(**ratios).reset_index(drop=True)

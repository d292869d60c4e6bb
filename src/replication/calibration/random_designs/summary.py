"""Coverage, score and size over the random designs, and the targets that they must meet."""

from itertools import combinations

import numpy as np
import pandas as pd
from scipy import special

from replication.calibration.random_designs.factors import FACTORS
from stratadid.effects.intervals import LEVEL

ESTIMANDS = ("overall", "contrast")
COVERAGE = 0.94, 0.97
LEAST_PAIR_COVERAGE = 0.91
MOST_SCORE = 1.12  # over that of a normal interval that knows the true SD
MOST_SIZE = 0.07
MOST_PAIR_SIZE = 0.12
CHANCE = 0.05  # that Monte Carlo error alone fails some pair, if all are just on their bound
PENALTY = 2 / (1 - LEVEL)  # on a miss (Gneiting and Raftery, 2007)
ALL = "all designs"


def failures(trials: pd.DataFrame) -> pd.Series:
    """Say whether each row's interval missed or its check rejected."""
    return (trials["miss"] > 0) | (trials["rejects"] > 0)


def by_factor(trials: pd.DataFrame) -> pd.DataFrame:
    """Return each outcome's coverage or rejection rate, and score, at each level of each factor."""
    parts = [(ALL, ALL, trials)]
    for name, factor in FACTORS.items():
        parts += [(name, level, trials[trials[name].isin([level])]) for level in factor.levels]
    rows = []
    for name, level, part in parts:
        for outcome, group in part[part["outcome"] != "refused"].groupby("outcome"):
            failed = failures(group)
            row = {"factor": name, "level": level, "outcome": outcome, "designs": len(group)}
            row |= {"rate": failed.mean(), "se": failed.sem()}
            if outcome in ESTIMANDS:
                row["rate"] = 1 - failed.mean()
                row["score_ratio"], row["score_ratio_se"] = _score_ratio(group)
            rows.append(row)
    return pd.DataFrame(rows)


def by_pair(trials: pd.DataFrame) -> pd.DataFrame:
    """Return the coverage and the size at each pair of levels, the worst first.

    ``p_value`` is the chance of so many failures or more, if the pair were just on its bound.
    """
    bounds = dict.fromkeys(ESTIMANDS, 1 - LEAST_PAIR_COVERAGE) | {"size": MOST_PAIR_SIZE}
    trials = trials[trials["outcome"].isin(bounds)]
    failed = failures(trials)
    parts = []
    for first, second in combinations(FACTORS, 2):
        keys = [trials["outcome"], trials[first].rename("level"), trials[second].rename("level_2")]
        counts = failed.groupby(keys).agg(failures="sum", designs="size").reset_index()
        parts.append(counts.assign(factor=first, factor_2=second))
    table = pd.concat(parts, ignore_index=True)
    share = table["failures"] / table["designs"]
    table["rate"] = share.where(table["outcome"] == "size", 1 - share)
    bound = table["outcome"].map(bounds)
    table["p_value"] = special.bdtrc(table["failures"] - 1, table["designs"], bound)
    names = ["outcome", "factor", "level", "factor_2", "level_2", "designs", "rate", "p_value"]
    return table.sort_values("p_value", kind="stable")[names]


def judge_random(trials: pd.DataFrame, pairs: pd.DataFrame) -> pd.DataFrame:
    """Set each figure beside its target, if it has one.

    A pair falls short if its p-value, in `by_pair`, is below Bonferroni's bound.
    """
    rows = []

    def add(statistic: str, value: float, se: float, bounds: tuple[float, float] | None) -> None:
        least, most = bounds or (np.nan, np.nan)
        met = None if bounds is None else bool(least <= value <= most)
        rows.append((outcome, len(group), statistic, value, se, least, most, met))

    for outcome, group in trials.groupby("outcome"):
        failed = failures(group)
        if outcome in ESTIMANDS:
            add("coverage", 1 - failed.mean(), failed.sem(), COVERAGE)
            add("score_ratio", *_score_ratio(group), (0, MOST_SCORE))
            both = group.dropna(subset="jackknife")
            theirs = _symmetric_score(both["error"], both["jackknife"])
            add("score_over_jackknife", *_ratio(_score(both), theirs), (0, 1))
            held = both["error"].abs() <= both["jackknife"] / 2
            add("jackknife_coverage", held.mean(), held.sem(), None)
        elif outcome == "refused":
            add("share", len(group) / trials["design"].nunique(), np.nan, None)
        else:
            add(
                "rejects",
                failed.mean(),
                failed.sem(),
                (0, MOST_SIZE) if outcome == "size" else None,
            )
        p_values = pairs.loc[pairs["outcome"] == outcome, "p_value"]
        if len(p_values):
            add("pairs", len(p_values), np.nan, None)
            add("pairs_short", (p_values < CHANCE / len(p_values)).sum(), np.nan, (0, 0))
    columns = ["outcome", "designs", "statistic", "value", "se", "least", "most", "met"]
    return pd.DataFrame(rows, columns=columns)


def _score(trials: pd.DataFrame) -> pd.Series:
    return trials["width"] + PENALTY * trials["miss"]


def _score_ratio(trials: pd.DataFrame) -> tuple[float, float]:
    """Set the score beside a normal interval's that knows the true SD.

    Percentages are left out: their intervals are skewed, and may have no upper end.
    """
    trials = trials[~trials["percent"].isin(["yes"])]
    oracle = _symmetric_score(trials["error"], 2 * special.ndtri((1 + LEVEL) / 2))
    return _ratio(_score(trials), oracle)


def _symmetric_score(error: pd.Series, width: pd.Series | float) -> pd.Series:
    return width + PENALTY * (error.abs() - width / 2).clip(lower=0)


def _ratio(top: pd.Series, bottom: pd.Series) -> tuple[float, float]:
    """Return a ratio of means, with the error of its linear approximation."""
    value = top.mean() / bottom.mean()
    return value, (top - value * bottom).sem() / bottom.mean()

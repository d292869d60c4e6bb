"""Beyond the paper: where to divide the counties by size, if the data may choose."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from stratadid.analysis.definition import Analysis
from stratadid.analysis.heterogeneity.options import MODEL, Variables
from stratadid.analysis.heterogeneity.search import POWER, search
from stratadid.effects.intervals import LEVEL
from stratadid.report.table import Block, Table, number

ERRORS = {"county": None, "state": "state"}  # what is independent, and its column
STATISTICS = {"lower": "LB", "upper": "UB", "tail_probability": "Tail prob."}
MEDIAN = 50


def search_frame(counties: pd.DataFrame, columns: Mapping[str, Any], seed: int) -> pd.DataFrame:
    """Return every cut of the paper's stratifier, for each kind of error."""
    size = columns["strata"]
    analysis = Analysis.of(**columns, model=MODEL, seed=seed).but(covariates=None, strata=None)
    tables = []
    for errors, cluster in ERRORS.items():
        cuts = search(analysis.but(cluster=cluster), Variables(size), counties).cuts()
        percentile = [round(100 * (counties[size] < cut).mean()) for cut in cuts["cut"]]
        tables.append(cuts.assign(errors=errors, percentile=percentile))
    return pd.concat(tables, ignore_index=True)


def search_table(twin: pd.DataFrame) -> Table:
    """Lay out `search_frame`, with a row for each cut."""
    by_errors = [twin[twin["errors"] == errors].to_dict("records") for errors in ERRORS]
    rows = tuple(
        (
            str(same[0]["percentile"]),
            *(number(same[0][key], 3) for key in ("cut", "below", "above", "mean")),
            *(number(row[key], 3) for row in same for key in STATISTICS),
        )
        for same in zip(*by_errors, strict=True)
    )
    block = Block(
        groups=(*[""] * 5, *(f"Errors by {errors}" for errors in ERRORS for _ in STATISTICS)),
        headings=(
            *("Percentile", "Cut", "Small", "Large", "Difference"),
            *(heading for _ in ERRORS for heading in STATISTICS.values()),
        ),
        rows=rows,
    )
    note = (
        "Overall effects on log teen employment, below each cut of log population and at or above "
        "it. Both sides weight the cohorts alike, and a cohort that one side lacks is left out. A "
        "positive difference means that small counties lose more jobs. LB and UB bound 95%, and "
        f"like the tail probabilities allow for all {len(rows)} cuts."
    )
    return Table("size_search", "Beyond the paper: where to divide by size", (block,), note)


def search_finding(twin: pd.DataFrame) -> str:
    """Say whether the median is the place to divide, and whether small counties respond more."""
    said = [
        "The paper divides the counties at their median size. We let the data try every decile."
    ]
    for errors in ERRORS:
        cuts = twin[twin["errors"] == errors]
        best = cuts.loc[cuts["single_tail_probability"].idxmin()]
        median = cuts.set_index("percentile").loc[MEDIAN]
        said.append(
            f"With errors by {errors}, the strongest cut is at percentile {best['percentile']}, "
            f"with a tail probability of {best['tail_probability']:.2f}. To be found "
            f"{POWER:.0%} of the time, a difference at the median would have to be "
            f"{median['detectable']:.3f}."
        )
    clear = twin[twin["tail_probability"] < 1 - LEVEL]
    survives = [
        errors for errors in ERRORS if (clear.loc[clear["errors"] == errors, "mean"] > 0).any()
    ]
    if survives:
        kinds = " and by ".join(survives)
        said.append(
            f"That small counties respond more survives the search, with errors by {kinds}."
        )
    else:
        said.append("Under neither does the search find that small counties respond more.")
    if clear.empty:
        said.append("The data favour no cut, so they give no reason for the median or against it.")
    return " ".join(said)

"""Repeated cross-sections with three covariates: speed against diff-diff, growth, and memory.

    python benchmarks/cross_sections.py [LARGEST]

LARGEST is the most rows, ten million by default. Memory is this process's peak, with the table.
"""

from measure import cpu_seconds, report  # isort: skip

import resource
import sys
import warnings
from functools import partial

import diff_diff
import numpy as np
import pandas as pd

import stratadid as sd

COVARIATES = ["age", "income", "female"]
COLUMNS = {"outcome": "y", "time": "year", "first_treated": "first", "cross_sections": True}
COMPARED = 1_000_000  # rows


def survey(rows: int) -> pd.DataFrame:
    """Ten years of people in 50 states, of which 30 adopt in five cohorts."""
    rng = np.random.default_rng(1)
    state, year = rng.integers(50, size=rows), rng.integers(2001, 2011, rows)
    first = np.where(state < 30, 2004 + state % 5, 0)
    age, income = rng.normal(size=(2, rows)) + 0.2 * (first > 0)
    female = rng.integers(2, size=rows)
    y = rng.normal(size=rows) + 0.1 * (year - 2000) * age + income + female
    y += 0.5 * ((first > 0) & (year >= first))
    columns = {"state": state, "year": year, "first": first, "y": y}
    return pd.DataFrame(columns | {"age": age, "income": income, "female": female})


def frequentist(data: pd.DataFrame) -> float:
    """Return the overall effect of `callaway_santanna`, with its standard error worked out."""
    found = sd.callaway_santanna(data, **COLUMNS, covariates=COVARIATES)
    return float(found.aggregate("overall")["mean"].item())


def posterior(data: pd.DataFrame) -> float:
    """Return the sandwich's overall effect, clustered by state."""
    fit = sd.fit(data, **COLUMNS, unit="state", covariates=COVARIATES, model="sandwich")
    return float(fit.aggregate("overall")["mean"].item())


def peer(data: pd.DataFrame, cluster: str | None = None) -> float:
    """Return diff-diff's overall effect, by the same estimator."""
    estimator = diff_diff.CallawaySantAnna(base_period="universal", panel=False, cluster=cluster)
    return float(estimator.fit(data, "y", "id", "year", "first", COVARIATES).overall_att)


def main(largest: int) -> None:
    """Print each figure."""
    warnings.simplefilter("ignore")
    data = survey(COMPARED).assign(id=range(COMPARED))
    few = data.head(20_000)
    print(f"Overall effect: {frequentist(few):.9f}; diff-diff's: {peer(few):.9f}")
    estimators = {frequentist: None, posterior: "state"}
    for ours, cluster in estimators.items():
        theirs = cpu_seconds(partial(peer, data, cluster), 2)
        ratio = theirs / cpu_seconds(partial(ours, data), 2)
        report(f"{ours.__name__}: times as fast as diff-diff at {COMPARED:,} rows", ratio, least=3)
    large = survey(largest)
    small = large.head(largest // 10)
    for ours in estimators:
        less, more = (cpu_seconds(partial(ours, x), 1) for x in (small, large))
        print(f"{ours.__name__}: {more:.1f} CPU seconds at {largest:,} rows")
        report(f"{ours.__name__}: time for ten times the rows", more / less, most=15)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024  # Linux counts kilobytes
    report("Peak memory in GB", peak / 1e9, most=6)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 10_000_000)

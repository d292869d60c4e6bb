"""The search for who responds, on the Medicaid counties: its cost beside one fit, and its errors.

    python benchmarks/heterogeneity.py FOLDER [--replications N]

FOLDER holds medicaid_raw.csv.gz, which .ci/check_medicaid.py describes. With replications, false
cohorts are dealt among its never-treated counties, as `make calibration` does among ours.
"""

import argparse
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

from measure import cpu_seconds, report  # isort: skip

import pandas as pd

import stratadid as sd
from replication.calibration.modifiers.scenarios import SCENARIOS, Pool
from replication.calibration.modifiers.study import search_batch, search_summary
from stratadid.seeds import Seed

MORTALITY = "1e5 * deaths / population"
ROLES = {"outcome": MORTALITY, "unit": "county", "time": "year", "first_treated": "expansion"}
DEMOGRAPHICS = ["population", "female", "white", "hispanic", "unemployment"]
BY = [*DEMOGRAPHICS, MORTALITY, "deaths", "county", "white * female", "at(unemployment, 2013)"]
CASES = {
    "plain": {},
    "weights and clusters": {"weights": "population", "cluster": "state"},
    "covariates": {"covariates": ["unemployment"]},
    "ratios": {"trends": "ratio"},
}
PLACEBOS = ("five_a_side", "four_states", "weighted_states")


def peak_bytes(work: Callable[[], object]) -> int:
    """Return the most memory that a call allocates at once."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def costs(counties: pd.DataFrame) -> None:
    """Print the time and memory of ten variables at nine cuts, over those of one fit."""
    for name, options in CASES.items():
        fit = partial(sd.fit, counties, **ROLES, **options, model="sandwich")
        search = partial(sd.heterogeneity, counties, **ROLES, **options, by=BY)
        report(f"{name}: time over one fit's", cpu_seconds(search) / cpu_seconds(fit), most=10)
        report(f"{name}: memory over one fit's", peak_bytes(search) / peak_bytes(fit), most=10)


def untreated_pool(counties: pd.DataFrame) -> Pool:
    """Take the counties that do not expand in the data, and lack nothing."""
    never = counties[~(counties["expansion"] <= counties["year"].max())]
    never = never.assign(y=never.eval(MORTALITY)).dropna(subset=["y", *DEMOGRAPHICS])
    outcomes = never.pivot(index="county", columns="year", values="y").dropna()
    first = never.sort_values("year").groupby("county").first().loc[outcomes.index]
    variables = first[DEMOGRAPHICS].rename(columns={"population": "size"}).reset_index(drop=True)
    state = pd.factorize(first["state"])[0]
    return Pool(outcomes.to_numpy(), state, variables["size"].to_numpy(float), variables)


def errors(counties: pd.DataFrame, replications: int) -> None:
    """Print the size, coverage and power of searches of the five real variables."""
    pool = untreated_pool(counties)
    batches = []
    for name in PLACEBOS:
        scenario = SCENARIOS[name]._replace(noise=lambda pool, _: pool)
        batches.append(search_batch(name, scenario, pool, range(replications), Seed(1)))
    print(search_summary(pd.concat(batches)).round(3).to_string(index=False))


def main() -> None:
    """Print each figure."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--replications", type=int, default=0)
    given = parser.parse_args()
    warnings.simplefilter("ignore", sd.StratadidWarning)
    counties = sd.read_panel(given.folder / "medicaid_raw.csv.gz")
    costs(counties)
    if given.replications:
        errors(counties, given.replications)


if __name__ == "__main__":
    main()

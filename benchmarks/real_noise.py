"""The sandwich's intervals for false cohorts in public panels that are not in this project.

    python benchmarks/real_noise.py FOLDER [DESIGN ...] [--replications N]

FOLDER holds the files that docs/calibration.md lists. Every true effect is zero, but for a
known percentage in the designs with ratio trends.
"""

import argparse
import warnings
from collections.abc import Callable, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

from measure import report  # isort: skip

import numpy as np
import pandas as pd
from numpy.random import Generator

import stratadid as sd
from stratadid.seeds import Seed

COLUMNS = {"outcome": "y", "unit": "id", "time": "t", "first_treated": "first"}
DRAWS = 2000
PERCENT = 25.0  # the effect on a count


class Source(NamedTuple):
    """A file, its columns' roles, and the rows to take."""

    file: str
    roles: dict[str, str]
    rows: str | None = None


SOURCES = {
    "counties": Source(
        "medicaid.csv.gz",
        {"y": "mortality", "id": "county", "t": "year", "size": "population", "state": "state"},
        "expansion == 0",
    ),
    "homicide": Source(
        "castle.csv", {"y": "l_homicide", "id": "state", "t": "year", "size": "l_pop"}
    ),
    "wages": Source("cps.csv", {"y": "log_wage", "id": "state", "t": "year"}, "year > 1998"),
    "cigarettes": Source(
        "prop99.csv", {"y": "PacksPerCapita", "id": "State", "t": "Year"}, "State != 'California'"
    ),
    "gdp": Source("penn.csv", {"y": "log_gdp", "id": "country", "t": "year"}, "year > 1987"),
    "naturalisations": Source(
        "hh2019.rda",
        {"y": "nat_rate_ord", "id": "bfs", "t": "year"},
        "bfs not in bfs[indirect > 0]",
    ),
    "suicide": Source(
        "divorce.csv", {"y": "suicrt", "state": "st", "t": "year", "g": "sex"}, "year > 1984"
    ),
    "deaths": Source(
        "medicaid_raw.csv.gz",
        {"y": "deaths", "id": "county", "t": "year", "state": "state"},
        "expansion.isna()",
    ),
    "shootings": Source("guns.rda", {"y": "JH_cit", "id": "state", "t": "year"}, "year < 2005"),
    "college": Source("merit.csv.gz", {"y": "coll", "state": "state", "t": "year"}, "first == 0"),
    "spending": Source(
        "hrs.csv.gz", {"y": "oop_spend", "id": "hhidpn", "t": "wave"}, "wave < wave_hosp == 11"
    ),
}


class Trial(NamedTuple):
    """A data set with false cohorts. With strata, the estimand is their contrast."""

    frame: pd.DataFrame
    options: dict[str, Any]
    population: bool = False


Reader = Callable[[str], pd.DataFrame]


def read(folder: Path, name: str) -> pd.DataFrame:
    """Return a source's rows, with periods from 1."""
    file, roles, rows = SOURCES[name]
    frame = sd.read_panel(folder / file)
    frame = frame.query(rows) if rows else frame
    frame = pd.DataFrame({role: frame[column] for role, column in roles.items()})
    return frame.assign(t=pd.factorize(frame["t"], sort=True)[0] + 1)


def with_cohorts(
    frame: pd.DataFrame, by: str, among: Any, sizes: Sequence[int], rng: Generator
) -> pd.DataFrame:
    """Deal cohorts of these sizes among some labels. They adopt evenly after the first quarter."""
    periods = frame["t"].max()
    ends = np.linspace(periods // 4 + 1, periods, len(sizes) + 1)
    starts = np.ceil((ends[1:] + ends[:-1]) / 2).astype(int)
    chosen = rng.choice(np.asarray(pd.unique(among), dtype=object), sum(sizes), replace=False)
    first = frame[by].map(dict(zip(chosen, starts.repeat(sizes), strict=True)))
    return frame.assign(first=first.astype(float).fillna(0))


def units(reader: Reader, rng: Generator, name: str, sizes: Sequence[int], **options: str) -> Trial:
    """Any units may be treated."""
    frame = reader(name)
    return Trial(with_cohorts(frame, "id", frame["id"], sizes, rng), options)


def by_size(reader: Reader, rng: Generator, name: str, sizes: Sequence[int], third: int) -> Trial:
    """The treated come from the least (0) or the most (2) populous third."""
    frame = reader(name)
    thirds = pd.qcut(frame.groupby("id")["size"].mean(), 3, labels=False)
    return Trial(with_cohorts(frame, "id", thirds.index[thirds == third], sizes, rng), {})


def quiet_counties(reader: Reader, rng: Generator) -> Trial:
    """Three cohorts of 3 from the most populous third, beside 60 controls from the least."""
    frame = by_size(reader, rng, "counties", (3, 3, 3), 2).frame
    small = frame.loc[frame["size"] < frame["size"].quantile(1 / 3), "id"].unique()
    controls = frame["id"].isin(rng.choice(small, 60, replace=False))
    return Trial(frame[controls | (frame["first"] > 0)], {})


def states(
    reader: Reader, rng: Generator, name: str, sizes: Sequence[int], **options: Any
) -> Trial:
    """Whole states are treated."""
    frame = reader(name)
    if "id" not in frame:
        frame = frame.assign(id=frame.groupby(list(frame.filter(["state", "g"]))).ngroup())
    frame = with_cohorts(frame, "state", frame["state"], sizes, rng)
    return Trial(frame, {"cluster": "state"} | options)


def halves(frame: pd.DataFrame, rng: Generator) -> pd.Series:
    """Split each state's counties at its median population. A coin says which half is 1."""
    larger = frame["size"] > frame.groupby("state")["size"].transform("median")
    state = pd.factorize(frame["state"])[0]
    return 1 + (larger ^ (rng.random(state.max() + 1) < 0.5)[state])


def county_halves(reader: Reader, rng: Generator) -> Trial:
    """A triple difference between the halves of six treated states."""
    frame, options, _ = states(reader, rng, "counties", (3, 3), strata="g")
    return Trial(frame.assign(g=halves(frame, rng)), options)


def shared_trends(reader: Reader, rng: Generator, **options: Any) -> Trial:
    """24 states take a country's log GDP each, and their 20 units a county's mortality too."""
    gdp, mortality = (
        reader(name).pivot(index="id", columns="t", values="y").to_numpy()[:, :11]
        for name in ("gdp", "counties")
    )
    state = np.arange(480) // 20
    y = 2000 * rng.permutation(gdp)[state] + rng.permutation(mortality)[:480]
    by_unit = {"id": np.arange(480), "state": state, "g": 1 + np.arange(480) % 2}
    frame = pd.DataFrame({name: values.repeat(11) for name, values in by_unit.items()})
    frame = frame.assign(t=np.tile(np.arange(1, 12), 480), y=y.ravel())
    frame = with_cohorts(frame, "state", state, (4, 4), rng)
    return Trial(frame, {"cluster": "state", "strata": "g"} | options)


def controls_within(reader: Reader, rng: Generator) -> Trial:
    """Seven states, in each of which one half of the counties is treated."""
    frame = reader("counties")
    frame = frame[frame["state"].isin(rng.choice(list(frame["state"].unique()), 7, replace=False))]
    return Trial(frame.assign(first=7 * (halves(frame, rng) == 1)), {"cluster": "state"})


def new_clusters(reader: Reader, rng: Generator) -> Trial:
    """Two rounds of a survey, each of 3 treated and 17 control states that the other lacks."""
    frame = reader("college")
    place = rng.permutation(frame["state"].nunique())[pd.factorize(frame["state"])[0]]
    rounds = frame["t"] - rng.integers(frame["t"].max() - 1)
    frame = frame.assign(t=rounds, first=2 * (place % 20 < 3))[rounds == 1 + place // 20]
    options = {"unit": None, "cluster": "state", "cross_sections": True}
    return Trial(frame[frame["t"] <= 2], options)


def population_contrast(reader: Reader, rng: Generator) -> Trial:
    """Eight states' counties adopt in four cohorts. Each half of a state has its own effect."""
    frame, options, _ = states(reader, rng, "counties", (8,), strata="g")
    first = (frame["first"] > 0) * (4 + 2 * (pd.factorize(frame["id"])[0] % 4))
    frame = frame.assign(first=first, g=halves(frame, rng))
    part = frame.groupby(["state", "g"]).ngroup().to_numpy()
    effects = rng.normal(0, 60, part.max() + 1)[part] * (first > 0) * (frame["t"] >= first)
    return Trial(frame.assign(y=frame["y"] + effects), options, population=True)


DESIGNS: dict[str, Callable[[Reader, Generator], Trial]] = {
    "homicide_small_states": partial(by_size, name="homicide", sizes=(1,) * 8, third=0),
    "homicide_large_states": partial(by_size, name="homicide", sizes=(1,) * 8, third=2),
    "homicide": partial(units, name="homicide", sizes=(1, 2, 4)),
    "quiet_counties": quiet_counties,
    "counties_1": partial(units, name="counties", sizes=(1, 1, 1)),
    "counties_5": partial(units, name="counties", sizes=(5, 5, 5)),
    "weighted_counties": partial(units, name="counties", sizes=(25, 25), weights="size"),
    "states": partial(states, name="counties", sizes=(1, 2, 3)),
    "weighted_states": partial(states, name="counties", sizes=(1, 2, 3), weights="size"),
    "naturalisations_1": partial(units, name="naturalisations", sizes=(1, 1, 1)),
    "naturalisations_5": partial(units, name="naturalisations", sizes=(5, 5, 5)),
    "wages": partial(units, name="wages", sizes=(1, 2)),
    "cigarettes": partial(units, name="cigarettes", sizes=(1,)),
    "gdp": partial(units, name="gdp", sizes=(2, 3)),
    "spending": partial(units, name="spending", sizes=(5, 5)),
    "college": partial(states, name="college", sizes=(1, 1, 1), cross_sections=True),
    "deaths_in_ratios": partial(units, name="deaths", sizes=(5, 5, 5), trends="ratio"),
    "states_deaths_in_ratios": partial(states, name="deaths", sizes=(1, 2, 3), trends="ratio"),
    "shootings_in_ratios": partial(units, name="shootings", sizes=(3, 3), trends="ratio"),
    "shared_trends": shared_trends,
    "suicide_by_sex": partial(states, name="suicide", sizes=(3, 3), strata="g"),
    "county_halves": county_halves,
    "controls_within": controls_within,
    "new_clusters": new_clusters,
    "population_contrast": population_contrast,
}


def estimand(result: Any, trial: Trial) -> pd.Series:
    """Return the row of the overall effect, or of its contrast."""
    if "strata" in trial.options:
        return result.contrast(1, 2, "overall", population=trial.population).iloc[0]
    return result.aggregate(population=trial.population).iloc[0]


def holds_percentage(frame: pd.DataFrame, options: dict[str, Any], seed: int) -> float:
    """Multiply the treated's counts, and say whether the overall percentage's interval holds.

    It is NaN if the percentage is refused, as when the treated had no event in their base periods.
    """
    treated = (frame["first"] > 0) & (frame["t"] >= frame["first"])
    frame = frame.assign(y=frame["y"] * (1 + PERCENT / 100 * treated))
    fit = sd.fit(frame, **options, model="sandwich", draws=DRAWS, seed=seed)
    try:
        row = fit.aggregate(percent=True).iloc[0]
    except sd.PanelError:
        return np.nan
    return float(row["lower"] <= PERCENT <= row["upper"])


def measure(trial: Trial, seed: int) -> dict[str, float]:
    """Return one trial's error, the reach of its intervals, and what else they hold."""
    options = COLUMNS | trial.options
    fit = sd.fit(trial.frame, **options, model="sandwich", draws=DRAWS, seed=seed)
    ours = estimand(fit, trial)
    theirs = estimand(sd.callaway_santanna(trial.frame, **options), trial)
    found = {
        "error": abs(ours["mean"]),
        "reach": ours["upper"] - ours["mean"],
        "their_reach": theirs["upper"] - theirs["mean"],
        "size": any(note.kind == "pre_trend" for note in fit.notes),
    }
    if not trial.population:
        atts = fit.att()
        found["atts"] = ((atts["lower"] <= 0) & (atts["upper"] >= 0)).mean()
    if options.get("trends") == "ratio":
        found["percentage"] = holds_percentage(trial.frame, options, seed)
    return found


def study(name: str, reader: Reader, count: int, seed: Seed) -> dict[str, float]:
    """Return the coverage, the score and the pre-trend check's size in one design."""
    trials = pd.DataFrame(
        measure(DESIGNS[name](reader, seed.at(name, replication).generator()), replication)
        for replication in range(count)
    )
    error = trials["error"]

    def score(reach: pd.Series) -> float:
        return float(np.mean(2 * reach + 40 * np.maximum(error - reach, 0)))

    return {
        "coverage": np.mean(error <= trials["reach"]),
        "their_coverage": np.mean(error <= trials["their_reach"]),
        "score_over_theirs": score(trials["reach"]) / score(trials["their_reach"]),
        "width_over_true": trials["reach"].mean() / (1.96 * np.sqrt(np.mean(error**2))),
        **trials.filter(["size", "atts", "percentage"]).mean(),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("designs", nargs="*", default=list(DESIGNS))
    parser.add_argument("--replications", type=int, default=300)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    reader = cache(partial(read, arguments.folder))
    found = {
        name: study(name, reader, arguments.replications, Seed(1)) for name in arguments.designs
    }
    table = pd.DataFrame(found).T
    print(table.round(3).to_string())
    report("Least coverage", table["coverage"].min(), least=0.92)
    report("Greatest size of the pre-trend check", table["size"].max(), most=0.12)

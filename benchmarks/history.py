"""The sandwich with pre_pt=True beside its peers, on public panels that are not in this project.

    python benchmarks/history.py FOLDER [synthetic] [random] [backdated] [speed]

FOLDER holds the files that docs/history.md lists. Every true effect is zero.
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from measure import cpu_seconds, report  # isort: skip

import numpy as np
import pandas as pd
from diff_diff import EfficientDiD, SyntheticDiD
from scipy import linalg, special

import stratadid as sd
from stratadid.analysis.definition import Analysis
from stratadid.analysis.placebo.backdate import backdate
from stratadid.analysis.run import panel_for

COLUMNS = {"outcome": "y", "unit": "id", "time": "t", "first_treated": "first"}
PANELS: dict[str, dict[str, Any]] = {
    "medicaid.csv.gz": {"outcome": "mortality", "unit": "county", "time": "year"}
    | {"first_treated": "expansion"},
    "hh2019.rda": {"outcome": "nat_rate_ord", "unit": "bfs", "time": "year", "treated": "indirect"},
    "castle.csv": {"outcome": "l_homicide", "unit": "state", "time": "year"}
    | {"first_treated": "effyear"},
    "mpdta.rda": {"outcome": "lemp", "unit": "countyreal", "time": "year"}
    | {"first_treated": "first.treat"},
    "divorce.csv": {"outcome": "suicrt", "unit": ["st", "sex"], "time": "year"}
    | {"first_treated": "divyear"},
    "wolfers.csv": {"outcome": "div_rate", "unit": "state", "time": "year"}
    | {"first_treated": "cohort"},
    "prop99.csv": {"outcome": "PacksPerCapita", "unit": "State", "time": "Year"}
    | {"treated": "treated"},
}

# The file; the units, or states, in each false cohort; and the column of states.
RANDOM = [
    ("medicaid.csv.gz", (20, 20, 20), None),
    ("medicaid.csv.gz", (2, 2, 2), None),
    ("medicaid.csv.gz", (1, 1, 1), "state"),
    ("hh2019.rda", (20, 20, 20), None),
    ("mpdta.rda", (20, 20), None),
    ("castle.csv", (5,), None),
    ("castle.csv", (2, 2, 2), None),
    ("prop99.csv", (1,), None),
    ("prop99.csv", (3, 3), None),
    ("wolfers.csv", (2, 2), None),
    ("penn.csv", (10,), None),
    ("penn.csv", (2, 2, 2, 2, 2), None),
]
# The outcome, the policy, the most treated states, and the RMSE of synthetic difference in
# differences in Table 2 of Arkhangelsky, Athey, Hirshberg, Imbens and Wager (2021).
SYNTHETIC = [
    ("log_wage", "min_wage", 10, 0.028),
    ("log_wage", "open_carry", 10, 0.026),
    ("log_wage", "abort_ban", 10, 0.023),
    ("log_wage", None, 10, 0.024),
    ("hours", "min_wage", 10, 0.190),
    ("urate", "min_wage", 10, 0.191),
    ("log_wage", "min_wage", 1, 0.063),
]


def long_frame(y: np.ndarray, first: np.ndarray, **by_unit: np.ndarray) -> pd.DataFrame:
    """Stack outcomes (units, periods), with periods from 1 and 0 for never treated."""
    units, periods = y.shape
    by_unit |= {"id": np.arange(units), "first": first}
    frame = pd.DataFrame({name: np.repeat(values, periods) for name, values in by_unit.items()})
    return frame.assign(t=np.tile(np.arange(1, periods + 1), units), y=y.ravel())


def overall(result: Any) -> tuple[float, bool]:
    """Return the overall effect, and whether its interval holds zero."""
    row = result.aggregate().iloc[-1]
    return row["mean"], row["lower"] <= 0 <= row["upper"]


def whole_history(frame: pd.DataFrame, **options: Any) -> Any:
    return sd.fit(frame, **COLUMNS, model="sandwich", pre_pt=True, **options)


def imputation(y: np.ndarray, first: np.ndarray) -> float:
    """Fit unit and period effects to the untreated outcomes, and average what the treated add."""
    untreated = (first[:, None] == 0) | (np.arange(1, y.shape[1] + 1) < first[:, None])
    mean = untreated / untreated.sum(axis=1, keepdims=True)
    within = y - (mean * y).sum(axis=1, keepdims=True)
    normal = np.diag(untreated.sum(axis=0)) - untreated.T @ mean
    periods = np.linalg.lstsq(normal, (untreated * within).sum(axis=0))[0]
    return float((within - periods + (mean @ periods)[:, None])[~untreated].mean())


def synthetic_panels(
    cps: pd.DataFrame, outcome: str, policy: str | None, most: int
) -> Iterator[pd.DataFrame]:
    """Yield a signal of rank 4 plus AR(2) noise, with treatment that follows the signal."""
    y = cps.pivot(index="state", columns="year", values=outcome).to_numpy()
    y, (states, years) = (y - y.mean()) / y.std(), y.shape
    left, values, right = np.linalg.svd(y, full_matrices=False)
    signal = left[:, :4] * values[:4] @ right[:4]
    rest = y - signal
    lagged = np.column_stack([rest[:, 1:-1].ravel(), rest[:, :-2].ravel()])
    ar = np.linalg.lstsq(lagged, rest[:, 2:].ravel())[0].round(2)
    correlations = [1, ar[0] / (1 - ar[1])]
    while len(correlations) < years:
        correlations.append(ar @ correlations[:-3:-1])
    covariance = linalg.toeplitz(correlations)
    covariance *= np.linalg.norm(rest.T @ rest / states) / np.linalg.norm(covariance)
    x, slopes = np.column_stack([np.ones(states), left[:, :4]]), np.zeros(5)
    for _ in range(25 if policy else 0):  # a logit, by Newton's method
        adopted = cps.pivot(index="state", columns="year", values=policy).iloc[:, -1].to_numpy()
        p = special.expit(x @ slopes)
        slopes += np.linalg.solve(x.T * (p * (1 - p)) @ x, x.T @ (adopted - p))
    rng, root = np.random.default_rng(1), np.linalg.cholesky(covariance)
    while True:
        drawn = np.flatnonzero(rng.random(states) < special.expit(x @ slopes))
        treated = rng.permutation(drawn if len(drawn) else states)[:most]
        first = np.isin(np.arange(states), treated) * (years - 9)
        yield long_frame(signal + rng.standard_normal(y.shape) @ root.T, first)


def synthetic(folder: Path, count: int) -> None:
    """The benchmark of synthetic difference in differences, and Proposition 99."""
    cps, rows = pd.read_csv(folder / "cps.csv", sep=None, engine="python"), []
    for *design, published in SYNTHETIC:
        frames = zip(range(count), synthetic_panels(cps, *design), strict=False)
        means, held = np.transpose([overall(whole_history(f, draws=400)) for _, f in frames])
        rows.append((*design, rmse := np.sqrt(np.mean(means**2)), rmse / published, held.mean()))
    names = ["outcome", "policy", "treated", "rmse", "over_published", "coverage"]
    print((table := pd.DataFrame(rows, columns=names)).round(4).to_string(index=False))
    report("Largest RMSE over the published", table["over_published"].max(), most=1.05)
    report("Mean RMSE over the published", table["over_published"].mean(), most=1)
    report("Least coverage", table["coverage"].min(), least=0.9)
    data = sd.read_panel(folder / "prop99.csv")
    fit = sd.fit(data, **PANELS["prop99.csv"], model="sandwich", pre_pt=True)
    print("Proposition 99, published as -15.6:", fit.aggregate().round(1), sep="\n")


def never_treated(path: Path, states: str | None) -> tuple[np.ndarray, np.ndarray]:
    """Return the complete paths of a panel's never-treated, and the block of each."""
    data = sd.read_panel(path)
    if path.name not in PANELS:  # the Penn World Table, which has no treatment
        y = data.pivot(index="country", columns="year", values="log_gdp").to_numpy()
        return y, np.arange(len(y))
    panel = panel_for(Analysis.of(**PANELS[path.name], cluster=states, model="sandwich"), data)
    kept = (panel.cohort == 0) & np.isfinite(panel.outcomes).all(axis=1)
    block = pd.factorize(panel.cluster[kept])[0] if states else np.arange(kept.sum())
    return panel.outcomes[kept], block


def random(folder: Path, count: int) -> None:
    """False cohorts among the never-treated, which adopt evenly over the second half."""
    rows = []
    for file, sizes, states in RANDOM:
        y, block = never_treated(folder / file, states)
        rng = np.random.default_rng(1)
        found = []
        starts = np.linspace(y.shape[1] // 2 + 1, y.shape[1], len(sizes) + 1).astype(int)
        starts = starts[:-1] + (np.diff(starts) + 1) // 2
        dealt = np.repeat([0, *starts], [block.max() + 1 - sum(sizes), *sizes])
        for _ in range(count):
            first = rng.permutation(dealt)[block]
            frame, cluster = long_frame(y, first, block=block), "block" if states else None
            efficient = EfficientDiD(cluster=cluster).fit(frame, *COLUMNS.values())
            low, high = efficient.overall_conf_int
            means = overall(sd.callaway_santanna(frame, **COLUMNS))[0], imputation(y, first)
            ours = overall(whole_history(frame, draws=400, cluster=cluster))
            found.append((*means, ours[0], efficient.overall_att, ours[1], low <= 0 <= high))
        rmse, held = np.sqrt(np.mean(np.square(found), axis=0)), np.mean(found, axis=0)[4:]
        rows.append((file, sizes, states, *rmse[1:4] / rmse[0], rmse[2] / rmse[:2].min(), *held))
    names = ["imputation", "history", "efficient", "over_best", "covers", "efficient_covers"]
    table = pd.DataFrame(rows, columns=["file", "cohorts", "cluster", *names])
    print("RMSE over Callaway-Sant'Anna's", table.round(3).to_string(index=False), sep="\n")
    report("Largest RMSE over Callaway-Sant'Anna's", table["history"].max(), most=1.1)
    report("Largest RMSE over the better peer's", table["over_best"].max(), most=1.03)
    report("Least coverage", table["covers"].min(), least=0.92)
    report("Greatest coverage", table["covers"].max(), most=0.98)


def backdated(folder: Path, _: int) -> None:
    """The real cohorts, moved 2, 3 and 4 periods earlier as far as the panel allows."""
    for file in PANELS:
        analysis = Analysis.of(**PANELS[file], model="sandwich")
        panel = panel_for(analysis, sd.read_panel(folder / file))
        tables = []
        for periods in range(2, min(4, panel.layout.bases.max() - 1) + 1):
            tables.append(backdate(analysis.but(backdate=periods), panel, ["sandwich"]).atts)
        atts = pd.concat(tables)
        miss = np.maximum(atts["lower"], 0) + np.maximum(-atts["upper"], 0)
        scores = {"coverage": miss == 0, "score": atts["upper"] - atts["lower"] + 40 * miss}
        table = atts.assign(rmse=atts["mean"] ** 2, **scores).groupby("method", sort=False)
        table = table[["coverage", "score", "rmse"]].mean().assign(atts=table.size())
        table[["score", "rmse"]] /= table[["score", "rmse"]].iloc[0]
        print(file, table.assign(rmse=table["rmse"] ** 0.5).round(2), sep="\n")


def speed(folder: Path, _: int) -> None:
    """One fit of the first synthetic design, against diff-diff's with placebo standard errors."""
    frame = next(
        synthetic_panels(
            pd.read_csv(folder / "cps.csv", sep=None, engine="python"), *SYNTHETIC[0][:3]
        )
    )
    frame["ever"], later = (frame["first"] > 0) * 1, list(range(31, 41))
    ours = cpu_seconds(lambda: whole_history(frame).aggregate())
    theirs = cpu_seconds(lambda: SyntheticDiD(seed=1).fit(frame, "y", "ever", "id", "t", later), 1)
    report(f"Times as fast as SyntheticDiD ({ours:.3f} s, {theirs:.2f} s)", theirs / ours, least=10)


if __name__ == "__main__":
    studies = {study.__name__: study for study in (synthetic, random, backdated, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("studies", nargs="*", default=list(studies))
    parser.add_argument("--replications", type=int, default=400)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in arguments.studies:
        studies[name](arguments.folder, arguments.replications)

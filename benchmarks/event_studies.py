"""The sandwich's event study against diff-diff's and moderndid's, and its growth with the units.

python benchmarks/event_studies.py [peers] [growth]

It needs the `benchmark` extra. Every side has a universal base period, doubly robust estimates and
pointwise intervals. The peers' errors are analytic, which is their quickest kind.
"""

import sys
from itertools import product

import pandas as pd

import stratadid as sd
from timed_panels import COLUMNS, MEDIUM, Bench, Shape, heading, row, serve, times

WIDE = Shape(100_000, 10, 5)
COVARIATES = ["x1", "x2"]
CONTROLS = {"not_yet_treated": "Not yet treated", "never": "Never treated"}
SAME = 1e-3  # the most by which two estimates of the effect at adoption may differ


# What is timed. Each returns the effect at event time 0.


def sandwich(data: pd.DataFrame, covariates: list[str], control: str) -> float:
    fit = sd.fit(data, **COLUMNS, model="sandwich", covariates=covariates, control=control)
    table = fit.aggregate("event", pre_periods=True)
    return float(table.set_index("event_time")["mean"].loc[0])


def diff_diff(data: pd.DataFrame, covariates: list[str], control: str) -> float:
    from diff_diff import CallawaySantAnna

    group = "never_treated" if control == "never" else control
    estimator = CallawaySantAnna(
        control_group=group, estimation_method="dr", base_period="universal"
    )
    found = estimator.fit(
        data, "y", "id", "t", "first", covariates or None, aggregate="event_study"
    )
    return float(found.event_study_effects[0]["effect"])


def moderndid(data: pd.DataFrame, covariates: list[str], control: str) -> float:
    from moderndid import aggte, att_gt

    atts = att_gt(
        data,
        yname="y",
        tname="t",
        idname="id",
        gname="first",
        xformla="~ " + (" + ".join(covariates) or "1"),
        control_group="nevertreated" if control == "never" else "notyettreated",
        base_period="universal",
        cband=False,
    )
    found = aggte(atts, type="dynamic", cband=False)
    return float(found.att_by_event[list(found.event_times).index(0)])


def peers(bench: Bench) -> None:
    names = "Covariates", "Units x periods", "Controls", "Sandwich", "moderndid", "diff-diff"
    heading(*names, "Times as fast as moderndid", "As diff-diff")
    for covariates, shape, control in product((COVARIATES, []), (MEDIUM, WIDE), CONTROLS):
        ours, *theirs = (
            bench.run(work, shape, covariates=covariates, control=control)
            for work in (sandwich, moderndid, diff_diff)
        )
        if any(abs(ours.result - run.result) > SAME for run in theirs):
            raise SystemExit(f"The three do not estimate the same thing at {shape}.")
        case = str(len(covariates)), str(shape), CONTROLS[control]
        ratios = [run.seconds / ours.seconds for run in theirs]
        row(*case, *map(times, (ours, *theirs)), *ratios, least=6 if covariates else 1.2)


def growth(bench: Bench) -> None:
    few = Shape(250_000, 10, 5)
    many = Shape(5_000_000, 10, 5)
    small, large = (
        bench.run(sandwich, shape, covariates=COVARIATES, control="not_yet_treated")
        for shape in (few, many)
    )
    heading("With covariates and not-yet-treated controls", str(few), str(many), "Figure")
    per_unit = large.seconds / many.units / (small.seconds / few.units)
    row("Time a unit, as a ratio", times(small), times(large), per_unit, most=1.3)
    sizes = [f"{run.gigabytes:.2f} GB" for run in (small, large)]
    row("Peak GB, with the table", *sizes, large.gigabytes, most=10)


def main() -> None:
    sections = {"peers": peers, "growth": growth}
    with Bench(__file__) as bench:
        for name in sys.argv[1:] or sections:
            sections[name](bench)


if __name__ == "__main__":
    serve(main, sandwich, diff_diff, moderndid)

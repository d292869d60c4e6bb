"""What each command does: make an `Analysis` of its flags, run it, and write the folder."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from stratadid import records
from stratadid.analysis.definition import Analysis
from stratadid.analysis.heterogeneity.options import MODEL, Variables
from stratadid.analysis.run import panel_for, run, run_grid
from stratadid.cli.options import ASSIGNMENTS
from stratadid.errors import PanelError
from stratadid.model.catalogue import DEFAULT, model_named
from stratadid.model.priors import FixedPrior, HierarchicalPrior, Prior, TrainingPrior
from stratadid.notes import as_flag
from stratadid.options import READ_OPTIONS
from stratadid.readers.read import read_panel
from stratadid.report.description import describe
from stratadid.report.folder import write_fit, write_ranking
from stratadid.report.ownership import names
from stratadid.report.ownership.owner import OutputFolder

Flags = dict[str, Any]


class Action(NamedTuple):
    """A command's work."""

    write: Callable[[pd.DataFrame, Path, Flags], None]  # fills a folder, and prints the summary
    files: tuple[str, ...]  # patterns of the names that it is known to write


def perform(command: str, flags: Flags) -> None:
    """Run a command with the flags that the user gave."""
    file = flags.pop("file")
    out = flags.pop("out")
    if file.resolve().parent == out.resolve():
        raise PanelError(
            f"{out} holds {file.name}, which results could overwrite. Give another out=."
        )
    action = ACTIONS[command]
    with OutputFolder(out, action.files, (file,)).replacing() as scratch:
        data = read_panel(file, **_take(flags, *READ_OPTIONS))
        action.write(data, scratch, flags)
    print(f"\nWrote {out}. Open {out / 'report.html'} to see it all.")


def _fit(data: pd.DataFrame, out: Path, flags: Flags) -> None:
    prior = _prior(flags)
    result = run(Analysis.of(**flags, prior=prior), data, progress=True)
    records.save(result.fit, out / "fit.parquet")
    write_fit(out, result, as_flag, tell=print)


def _compare(data: pd.DataFrame, out: Path, flags: Flags) -> None:
    model_named(flags.get("model", DEFAULT)).check_evidence()
    prior = _prior(flags)
    grid = _take(flags, "n_strata", "pre_pt", "model_prior")
    analysis = Analysis.of(**flags, prior=prior)
    members, ranking = run_grid(analysis, data, **grid, progress=True)
    for fit, row in zip(ranking.fits, ranking.table().itertuples(), strict=True):
        records.save(fit, out / "fits" / f"G{row.n_strata}_prePT{int(row.pre_pt)}.parquet")
    about = describe(members[0].panel)
    write_ranking(out, ranking, analysis.reporting, about, as_flag, tell=print)


def _placebo(data: pd.DataFrame, out: Path, flags: Flags) -> None:
    # The other commands do not need these, and would start more slowly with them.
    from stratadid.analysis.placebo.assignment import Assignment
    from stratadid.analysis.placebo.backdate import backdate
    from stratadid.analysis.placebo.performance import placebo_performance
    from stratadid.analysis.placebo.study import run_placebo
    from stratadid.report.backdating import write_backdating
    from stratadid.report.placebo import write_placebo

    false_cohorts = _take(flags, "per_cell", "assignments")
    analysis = Analysis.of(**flags, model="sandwich")  # which takes every one of these flags
    if analysis.reporting.backdate is None:
        per_cell = tuple(false_cohorts.get("per_cell", ()))
        assignment = Assignment(per_cell, proportional=analysis.specification.trends == "ratio")
        count = false_cohorts.get("assignments", ASSIGNMENTS)
        pool, trials = run_placebo(analysis, data, assignment, count)
        print(write_placebo(out, pool, assignment, placebo_performance(trials)))
    elif false_cohorts:
        raise PanelError(
            "--backdate keeps the real cohorts. Leave out --per-cell and --assignments."
        )
    else:
        print(write_backdating(out, backdate(analysis, panel_for(analysis, data))))


def _heterogeneity(data: pd.DataFrame, out: Path, flags: Flags) -> None:
    from stratadid.analysis.heterogeneity.search import search  # as in `_placebo`
    from stratadid.report.heterogeneity import write_search

    variables = Variables(**_take(flags, "by", "n_cuts"))
    analysis = Analysis.of(**{"model": MODEL} | flags)
    print(write_search(out, search(analysis, variables, data), as_flag))


ACTIONS = {
    "fit": Action(_fit, (*names.FIT, "fit.parquet")),
    "compare": Action(_compare, (*names.RANKING, "fits/G*_prePT[01].parquet")),
    "heterogeneity": Action(_heterogeneity, names.SEARCH),
    "placebo": Action(_placebo, names.PLACEBO),
}


def _take(flags: Flags, *names: str) -> Flags:
    """Remove some flags, and return those of them that were given."""
    return {name: flags.pop(name) for name in names if name in flags}


def _prior(flags: Flags) -> Prior | None:
    """Remove the flags that choose a prior, and return it."""
    training = _take(flags, "share", "splits")
    fixed = flags.pop("fixed_prior", None)
    if flags.pop("hierarchical", False):
        if training or fixed:
            raise PanelError(
                "--hierarchical takes the place of --share, --splits and --fixed-prior."
            )
        return HierarchicalPrior()
    if fixed is None:
        return TrainingPrior(**training) if training else None
    if training:
        raise PanelError("--fixed-prior makes no training split. Leave out --share and --splits.")
    if len(fixed) != 3:
        raise PanelError("--fixed-prior takes three numbers, as in 10,1,0.12.")
    return FixedPrior(*fixed)

"""What each command does: read the file, call the library, and write the folder."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stratadid import records
from stratadid.analysis.callaway_santanna import split_estimator_for
from stratadid.analysis.difference import difference_of, strata_to_subtract
from stratadid.analysis.panels import panel_for
from stratadid.api.estimators import fit_grid, rank
from stratadid.cli.options import ASSIGNMENTS
from stratadid.effects.estimands import aggregates
from stratadid.effects.trends.sensitivity import BOUNDS, checked_bounds
from stratadid.errors import PanelError
from stratadid.model.catalogue import DEFAULT, model_named
from stratadid.model.chains import Sampling
from stratadid.model.design import design_of
from stratadid.model.priors import FixedPrior, HierarchicalPrior, TrainingPrior
from stratadid.model.specification import Specification
from stratadid.notes import as_flag
from stratadid.options import COLUMN_OPTIONS, MODEL_OPTIONS, READ_OPTIONS
from stratadid.panel.strata import stratify
from stratadid.readers.read import read_panel
from stratadid.report.description import describe
from stratadid.report.folder import write_fit, write_ranking
from stratadid.report.ownership import names
from stratadid.report.ownership.owner import OutputFolder
from stratadid.report.plots import check_window
from stratadid.scope import TABLE_OPTIONS, scope_of

Options = dict[str, Any]


def run(command: str, options: Options) -> str:
    """Run a command with the options that the user gave, and return what to print."""
    file, out = options.pop("file"), options.pop("out")
    action, expected = ACTIONS[command]
    if file.resolve().parent == out.resolve():
        raise PanelError(
            f"{out} holds {file.name}, which results could overwrite. Give another out=."
        )
    with OutputFolder(out, expected, (file,)).replacing() as scratch:
        summary = action(read_panel(file, **_take(options, *READ_OPTIONS)), scratch, options)
    return f"{summary}\n\nWrote {out}. Open {out / 'report.html'} to see it all."


def _fit(data: pd.DataFrame, out: Path, options: Options) -> str:
    window, tables = check_window(options.pop("window", None)), _take(options, *TABLE_OPTIONS)
    bounds, scope = checked_bounds(options.pop("bounds", BOUNDS)), scope_of(tables)
    spec, columns = _specification(options), _take(options, *COLUMN_OPTIONS)
    panel = stratify(panel_for(spec.model, data, columns), **options)
    # What the labels alone rule out is refused before the wait for a fit.
    planned = design_of(panel, np.ones(panel.layout.shape, dtype=bool))
    aggregates(planned, "overall", False, scope)
    if pair := tables.get("difference"):
        strata_to_subtract(planned, spec, *pair)
    (fit,) = fit_grid([panel], [spec], progress=True)
    records.save(fit, out / "fit.parquet")
    shown = difference_of(fit, *pair) if pair else fit
    beside = None if pair else split_estimator_for(panel, spec)
    return write_fit(
        out, shown, beside, window, as_flag, bounds, scope=scope, description=describe(panel)
    )


def _compare(data: pd.DataFrame, out: Path, options: Options) -> str:
    window, grid = check_window(options.pop("window", None)), _take(options, "pre_pt")
    scope = scope_of(_take(options, *TABLE_OPTIONS))
    model_named(options.get("model", DEFAULT)).check_evidence()
    spec, columns = _specification(options), _take(options, *COLUMN_OPTIONS)
    panel = panel_for(spec.model, data, columns)
    ranking = rank(panel, spec, **grid, **options)
    for fit, row in zip(ranking.fits, ranking.table().itertuples(), strict=True):
        records.save(fit, out / "fits" / f"G{row.n_strata}_prePT{int(row.pre_pt)}.parquet")
    return write_ranking(out, ranking, window, as_flag, scope=scope, description=describe(panel))


def _placebo(data: pd.DataFrame, out: Path, options: Options) -> str:
    # These load the samplers, which the other commands may not need.
    from stratadid.analysis.placebo.assignment import Assignment
    from stratadid.analysis.placebo.backdate import backdate
    from stratadid.analysis.placebo.performance import placebo_performance
    from stratadid.api.placebo import run_placebo
    from stratadid.report.backdating import write_backdating
    from stratadid.report.placebo import write_placebo

    columns, method = _take(options, *COLUMN_OPTIONS), options.get("method")
    strata = options.get("n_strata"), options.get("cuts")
    sampling, seed = Sampling(**_take(options, "draws", "chains", "warmup")), options["seed"]
    if "backdate" not in options:
        assignment = Assignment(tuple(options.get("per_cell", ())))
        count = options.get("assignments", ASSIGNMENTS)
        pool, trials = run_placebo(
            data, columns, *strata, assignment, count, sampling, seed, method
        )
        return write_placebo(out, pool, assignment, placebo_performance(trials))
    if options.keys() & {"per_cell", "assignments"}:
        raise PanelError(
            "--backdate keeps the real cohorts. Leave out --per-cell and --assignments."
        )
    panel = stratify(panel_for(None, data, columns), *strata)
    return write_backdating(out, backdate(panel, options["backdate"], sampling, seed, method))


Action = Callable[[pd.DataFrame, Path, Options], str]
ACTIONS: dict[str, tuple[Action, tuple[str, ...]]] = {
    "fit": (_fit, (*names.FIT, "fit.parquet")),
    "compare": (_compare, (*names.RANKING, "fits/G*_prePT[01].parquet")),
    "placebo": (_placebo, names.PLACEBO),
}


def _take(options: Options, *names: str) -> Options:
    return {name: options.pop(name) for name in names if name in options}


def _specification(options: Options) -> Specification:
    sampling = Sampling(**_take(options, "draws", "chains", "warmup"))
    given = _take(options, "model", "pre_pt", "seed", *MODEL_OPTIONS)
    return Specification(prior=_prior(options), sampling=sampling, **given)


def _prior(options: Options) -> Any:
    training, fixed = _take(options, "share", "splits"), options.pop("fixed_prior", None)
    if options.pop("hierarchical", False):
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

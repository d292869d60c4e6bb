"""One fit of a study, from the stored columns to its finding and its folder."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from stratadid import records
from stratadid.analysis.definition import columns_of
from stratadid.analysis.estimation import Estimation
from stratadid.analysis.ranking import Ranking, prior_weights
from stratadid.analysis.run import panel_for, run
from stratadid.errors import PanelError
from stratadid.files import PathLike
from stratadid.notes import as_key
from stratadid.panel.container import CrossSections, Panel
from stratadid.panel.table import Subset
from stratadid.report.naming import NO_LABELS, Labels
from stratadid.report.table import write_csv
from stratadid.study.columns import columns_used
from stratadid.study.finding import Finding
from stratadid.study.fit_findings import finding_of, frame_of
from stratadid.study.heterogeneity import with_search
from stratadid.study.keys import analysis_of, regression_of, reporting_of
from stratadid.study.plan import PUBLISHED_FIT
from stratadid.study.refusals import reason_of
from stratadid.study.regression_findings import overall_finding, write_regression
from stratadid.study.rows import without_each, without_each_in_regression
from stratadid.study.stored import load_columns, stored_names
from stratadid.study.variants import slug

# What draws figures is imported only where it is used, as Matplotlib takes longer to import than
# most variants take to fit.

Options = Mapping[str, Any]


def columns_for(stored: PathLike, options: Options) -> pd.DataFrame:
    """Load the columns that a variant uses."""
    return load_columns(stored, columns_used(stored_names(stored), options))


def stored_panel(stored: PathLike, options: Options) -> Panel | CrossSections:
    """Return the panel that a variant fits."""
    return panel_for(analysis_of(options), columns_for(stored, options))


def write_variant(
    folder: Path, stored: PathLike, options: Options, full: bool, labels: Labels = NO_LABELS
) -> Finding:
    """Fit a variant. If it is refused, say why.

    It writes a few tables or, if it is to have a ``full`` report, the fit and any backdating test.
    """
    frame = columns_for(stored, options)
    try:
        if "regression" in options:
            return with_search(write_regression(folder, frame, options), frame, options)
        result = run(analysis_of(options), frame)
        finding = with_search(finding_of(result), frame, options)
        tables = {kind: frame_of(result, kind) for kind in ("att", "overall", "event")}
    except PanelError as error:
        return Finding(reason=reason_of(error))
    if not full:
        for kind, table in tables.items():
            write_csv(table, folder / f"{kind}.csv")
        return finding
    records.save(result.reported, folder / PUBLISHED_FIT)
    if result.analysis.reporting.backdate is None:
        return finding
    from stratadid.study.backdating import write_backdated

    try:
        write_backdated(folder / "backdate", result.analysis, result.panel, labels)
    except PanelError as error:
        warning = f"No backdating test: {reason_of(error)}"
        return replace(finding, warnings=[*finding.warnings, warning])
    return replace(finding, backdated=True)


def write_full_report(
    folder: Path, stored: PathLike, options: Options, saved: PathLike, labels: Labels
) -> None:
    """Write what `stratadid fit` does, from the fit that `write_variant` saved."""
    from stratadid.report.folder import write_reported

    fit = records.load(Estimation, saved)
    panel = stored_panel(stored, options)
    write_reported(folder, fit, panel, reporting_of(options), as_key, labels)


def write_member(
    folder: Path, stored: PathLike, options: Options, saved: PathLike, labels: Labels
) -> str:
    """Fit a member of the grid, write its folder, save its fit, and return its summary.

    A refusal ends the run, as a grid has no page on which to give the reason.
    """
    from stratadid.report.folder import write_fit

    result = run(analysis_of(options), columns_for(stored, options))
    records.save(result.fit, saved)
    return write_fit(folder, result, as_key, labels)


def write_grid_ranking(
    folder: Path, stored: PathLike, options: Options, saved: Sequence[PathLike], labels: Labels
) -> str:
    """Write what `stratadid compare` does, from the members' fits, and return its summary."""
    from stratadid.report.description import describe
    from stratadid.report.folder import write_ranking

    fits = tuple(records.load(Estimation, path) for path in saved)
    ranking = Ranking(fits, prior_weights(None, len(fits)))
    data = describe(stored_panel(stored, options))
    return write_ranking(folder, ranking, reporting_of(options), data, as_key, labels)


def groups_to_leave_out(stored: PathLike, options: Options) -> list[str]:
    """Name the treated clusters or cohorts. If the data are refused, the main fit says why."""
    with suppress(PanelError):
        return [name for name, _ in _subsets(stored, options)]
    return []


def fit_without(stored: PathLike, options: Options, group: str) -> Finding:
    """Fit a variant as if the file lacked the rows of one group, given by its `slug`."""
    others = next(subset for name, subset in _subsets(stored, options) if slug(name) == group)
    try:
        if "regression" in options:
            return overall_finding(others, options)
        return finding_of(run(analysis_of(options), others))
    except PanelError as error:
        return Finding(reason=reason_of(error))


def _subsets(stored: PathLike, options: Options) -> Iterator[tuple[str, Subset]]:
    frame = columns_for(stored, options)
    group = options["leave_out"]
    if regression := regression_of(options):
        return without_each_in_regression(regression, columns_of(options), frame, group)
    return without_each(analysis_of(options), frame, group)

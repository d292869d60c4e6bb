"""One fit of a study, from the stored columns to its finding."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from stratadid import records
from stratadid.analysis.cost import check_cost
from stratadid.analysis.difference import difference_of
from stratadid.analysis.estimation import Estimation, estimate
from stratadid.analysis.panels import panel_for
from stratadid.errors import PanelError
from stratadid.files import PathLike
from stratadid.model.catalogue import DEFAULT
from stratadid.model.specification import Specification, specification_from_config
from stratadid.notes import as_key
from stratadid.options import COLUMN_OPTIONS
from stratadid.panel.container import CrossSections, Panel
from stratadid.panel.strata import stratify
from stratadid.report.effect_tables import effects_frame
from stratadid.report.table import label, write_csv
from stratadid.scope import scope_of
from stratadid.study.columns import columns_used
from stratadid.study.finding import Finding
from stratadid.study.rows import selected, treated_groups
from stratadid.study.stored import load_columns, stored_names
from stratadid.study.variants import model_settings, pick, slug

Options = Mapping[str, Any]


def columns_for(stored: PathLike, options: Options) -> pd.DataFrame:
    """Load the columns that a variant uses."""
    return load_columns(stored, columns_used(stored_names(stored), options))


def prepared(frame: pd.DataFrame, options: Options) -> tuple[Panel | CrossSections, Specification]:
    """Return what `sd.fit` would make of these options."""
    spec = specification_from_config(model_settings(options) | pick(options, "pre_pt"))
    data = panel_for(options.get("model", DEFAULT), frame, pick(options, *COLUMN_OPTIONS))
    return stratify(data, **pick(options, "n_strata", "cuts")), spec


def as_reported(fit: Estimation, options: Options) -> Estimation:
    """Return the fit itself, or the difference of two strata if the options ask for that."""
    return difference_of(fit, *options["difference"]) if "difference" in options else fit


def write_variant(folder: Path, stored: PathLike, options: Options, full: bool) -> Finding:
    """Fit a variant, and write a few tables or the ``full`` folder. If it is refused, say why."""
    frame = columns_for(stored, options)
    try:
        data, fit, finding = _fitted(selected(frame, options), options)
    except PanelError as error:
        return Finding(reason=str(error))
    if not full:
        for kind in ("att", "overall", "event"):
            table = effects_frame(fit.effects, kind, scope=scope_of(options))
            write_csv(table, folder / f"{kind}.csv")
        return finding
    # Only here, as Matplotlib takes longer to import than most variants take to fit.
    from stratadid.study.folder import write_backdated, write_full

    write_full(folder, data, fit, options)
    records.save(fit, folder / "fit.parquet")
    if "backdate" in options:
        try:
            write_backdated(folder / "backdate", data, fit.specification, options["backdate"])
        except PanelError as error:
            return replace(finding, warnings=[*finding.warnings, f"No backdating test: {error}"])
    return replace(finding, backdated="backdate" in options)


def _fitted(
    frame: pd.DataFrame, options: Options
) -> tuple[Panel | CrossSections, Estimation, Finding]:
    data, spec = prepared(frame, options)
    check_cost([data], [spec])
    fit, scope = as_reported(estimate(data, spec), options), scope_of(options)
    overall, event = (effects_frame(fit.effects, k, scope=scope) for k in ("overall", "event"))
    pooled = event[event["stratum"] == overall["stratum"].iloc[-1]]
    finding = Finding(
        overall.assign(stratum=overall["stratum"].map(label)).to_dict("records"),
        pooled[["event_time", "mean", "lower", "upper"]].to_dict("records"),
        [note.worded(as_key) for note in fit.notes if note.warn],
    )
    return data, fit, finding


def groups_to_leave_out(stored: PathLike, options: Options) -> list[str]:
    """Name the treated clusters or cohorts. If the data are refused, the main fit says why."""
    with suppress(PanelError):
        frame = selected(columns_for(stored, options), options)
        return [name for name, _ in treated_groups(frame, prepared(frame, options)[0], options)]
    return []


def fit_without(stored: PathLike, options: Options, group: str) -> Finding:
    """Fit a variant as if the file lacked the rows of one group, given by its `slug`."""
    frame = selected(columns_for(stored, options), options)
    groups = treated_groups(frame, prepared(frame, options)[0], options)
    rows = next(rows for name, rows in groups if slug(name) == group)
    try:
        return _fitted(frame[~rows], options)[2]
    except PanelError as error:
        return Finding(reason=str(error))

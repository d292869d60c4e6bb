"""A variant's search for who responds, which its `heterogeneity` key asks for."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from stratadid.analysis.heterogeneity.options import refusal_of
from stratadid.analysis.heterogeneity.search import search
from stratadid.errors import PanelError
from stratadid.notes import as_key
from stratadid.report.heterogeneity import Modifiers
from stratadid.report.table import label
from stratadid.study.finding import Finding, Rows, SearchFinding
from stratadid.study.keys import means_analysis_of, variables_of
from stratadid.study.refusals import reason_of

OWN_STRATA = ("strata", "n_strata", "cuts")
OTHER_ESTIMATES = (
    "The search for who responds has the sandwich model's plain estimates, in the outcome's units, "
    "and not this variant's own."
)


def with_search(finding: Finding, frame: pd.DataFrame, options: Mapping[str, Any]) -> Finding:
    """Add any search to a variant's finding. If it is refused, add a warning that says why."""
    variables = variables_of(options)
    if variables is None:
        return finding
    try:
        if "difference" in options:
            raise refusal_of("difference")
        undivided = {key: value for key, value in options.items() if key not in OWN_STRATA}
        analysis = means_analysis_of(undivided)
        found = search(analysis, variables, frame)
    except PanelError as error:
        warning = f"No search for who responds: {reason_of(error)}"
        return replace(finding, warnings=[*finding.warnings, warning])
    modifiers = Modifiers.of(found)
    stored = SearchFinding(
        rows=_rows(modifiers.rows),
        cuts=_rows(modifiers.cuts),
        threshold=modifiers.threshold,
        left_out=list(modifiers.left_out),
        over=modifiers.over,
    )
    warnings = [*finding.warnings, *(note.worded(as_key) for note in found.notes if note.warn)]
    remarks = list(finding.remarks)
    is_plain = options.get("model") == analysis.specification.model
    if not is_plain or any(map(options.get, ("regression", "pre_pt", "prior", "percent"))):
        remarks.append(OTHER_ESTIMATES)
    return replace(finding, search=stored, warnings=list(dict.fromkeys(warnings)), remarks=remarks)


def _rows(frame: pd.DataFrame) -> Rows:
    """JSON has no dates, which a category may be."""
    cuts = [cut if isinstance(cut, int | float | str) else label(cut) for cut in frame["cut"]]
    return list(frame.assign(cut=pd.Series(cuts, dtype=object)).to_dict("records"))

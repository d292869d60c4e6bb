"""A study's backdating test: its own model, beside the sandwich posterior."""

from dataclasses import replace
from pathlib import Path

from stratadid.analysis.definition import Analysis
from stratadid.analysis.placebo.backdate import backdate
from stratadid.notes import as_key
from stratadid.panel.container import CrossSections, Panel
from stratadid.report.backdating import write_backdating
from stratadid.report.naming import Labels
from stratadid.study.variants import models_to_backdate


def write_backdated(
    folder: Path, analysis: Analysis, panel: Panel | CrossSections, labels: Labels
) -> str:
    """Write what `stratadid placebo --backdate` does, and return its summary."""
    panel = replace(panel, layout=labels.layout(panel.layout))
    compared = models_to_backdate(analysis.specification.model)
    return write_backdating(folder, backdate(analysis, panel, compared), as_key)

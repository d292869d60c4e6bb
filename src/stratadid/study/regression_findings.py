"""Running a variant that is a regression, and its finding."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from stratadid.analysis.definition import columns_of
from stratadid.analysis.run import panel_for
from stratadid.effects.normal import NormalEffects
from stratadid.errors import PanelError
from stratadid.notes import as_key
from stratadid.regression.cells import Loss
from stratadid.regression.options import Regression
from stratadid.regression.run import RegressionResult, run_regression
from stratadid.regression.weights import departures, is_plain, weights_table
from stratadid.report.losses import lost_share, percentage
from stratadid.report.table import write_csv
from stratadid.study.events import events_of
from stratadid.study.finding import LEVELS, LOG_POINTS, PERCENT, Finding, TwfeWeights
from stratadid.study.keys import means_analysis_of, reporting_of
from stratadid.study.refusals import reason_of
from stratadid.study.samples import sample_of_regression
from stratadid.wording import count, show

Options = Mapping[str, Any]


def write_regression(folder: Path, data: Any, options: Options) -> Finding:
    """Have pyfixest fit a variant, and write its tables."""
    regression = Regression(**options["regression"])
    result = run_regression(regression, columns_of(options), reporting_of(options), data)
    write_csv(result.overall, folder / "overall.csv")
    if result.event is not None:
        write_csv(result.event, folder / "event.csv")
    finding = _finding(result, regression, options)
    if is_plain(regression, result):
        return _with_weights(finding, result, data, options)
    return finding


def overall_finding(data: Any, options: Options) -> Finding:
    """Fit the overall effect alone."""
    regression = Regression(**options["regression"])
    columns = columns_of(options)
    result = run_regression(regression, columns, reporting_of(options), data, events=False)
    return _finding(result, regression, options)


def _finding(result: RegressionResult, regression: Regression, options: Options) -> Finding:
    sample = sample_of_regression(result.rows, len(result.reading.periods))
    events = events_of(result.plotted)
    scale = LOG_POINTS if regression.is_poisson else LEVELS
    kept = [f"The condition {step.sentence}." for step in result.reading.selection]
    remarks = [note.worded(as_key) for note in result.notes if not note.warn]
    warnings = [note.worded(as_key) for note in result.notes if note.warn]
    if result.why_no_event:
        warnings.append(f"No event study: {reason_of(result.why_no_event)}")
    return Finding(
        overall=result.overall.assign(stratum="1", **sample._asdict()).to_dict("records"),
        event=events.rows,
        warnings=[*warnings, *events.warnings],
        loss=_loss_sentence(result.loss),
        kept=kept,
        scale=PERCENT if options.get("percent") else scale,
        remarks=[text for text in remarks if text not in kept],
    )


def _with_weights(
    finding: Finding, result: RegressionResult, data: Any, options: Options
) -> Finding:
    """Set the regression's weights beside the estimate that the variant would be without it."""
    try:
        analysis = means_analysis_of(options)
        panel = panel_for(analysis, data)
        ours = NormalEffects(panel, analysis.specification)
        table = weights_table(result, ours, analysis)
    except PanelError as error:
        text = f"No table of its weights, as we have no effects to weigh: {reason_of(error)}"
        return replace(finding, remarks=[*finding.remarks, text])
    weights = TwfeWeights(
        cells=table.to_dict("records"),
        periods=[show(period) for period in result.reading.periods],
        coefficient=result.coefficient,
        departures=departures(result, panel, analysis),
        our_lost_share=lost_share(ours.design, analysis.reporting.scope),
    )
    return replace(finding, twfe_weights=weights)


def _loss_sentence(loss: Loss) -> str:
    causes = []
    if loss.units.number:
        causes.append(f"{loss.units.number:,} of {count(loss.units.out_of, 'treated unit')}")
    if loss.rows.number:
        whose = "the others' " if causes else ""
        causes.append(f"{loss.rows.number:,} of {whose}{count(loss.rows.out_of, 'treated row')}")
    if not causes:
        return ""
    return (
        f"The estimate leaves out {percentage(loss.share)} of the treated: {', and '.join(causes)}."
    )

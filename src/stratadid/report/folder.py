"""The folder of results that the command line and a study's workflow write.

These functions fill an empty folder, which `OutputFolder.replacing` gives them.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from stratadid.analysis.drift import drift_of
from stratadid.analysis.estimation import Estimation
from stratadid.analysis.ranking import Ranking
from stratadid.effects.results import Effects, PosteriorEffects
from stratadid.effects.trends.sensitivity import BOUNDS, sensitivity, sensitivity_notes
from stratadid.errors import PanelError
from stratadid.files import PathLike, write_text
from stratadid.notes import Note, Spelling, as_argument, worded
from stratadid.panel.container import Layout
from stratadid.report import summary
from stratadid.report.curve import curve_plot
from stratadid.report.facts import BASELINE_FACTS, Facts, fit_facts, model_facts, ranking_facts
from stratadid.report.figures import data_uri, save_figure
from stratadid.report.plots import MOST_SERIES, effects_plot
from stratadid.report.rendering import render
from stratadid.report.sensitivity import sensitivity_plot
from stratadid.report.table import Table, frame_table, write_csv
from stratadid.report.trends import drift_table, sensitivity_table

MOST_PANELS = 60  # past this, the plot by cohort is left out


class _Page:
    """Writes tables and figures as files, and gathers them for report.html."""

    def __init__(self, folder: PathLike, window: Sequence[int] | None) -> None:
        self.folder, self.window = Path(folder), window
        self.headline: list[Table] = []
        self.details: list[Table] = []
        self.figures: list[tuple[str, str]] = []

    def table(self, table: Table, frame: pd.DataFrame, *, headline: bool = False) -> None:
        write_csv(frame, self.folder / f"{table.name}.csv")
        write_text(self.folder / f"{table.name}.tex", table.to_latex())
        (self.headline if headline else self.details).append(table)

    def figure(self, name: str, caption: str, figure: Figure) -> None:
        save_figure(figure, self.folder / f"{name}.pdf", png := self.folder / f"{name}.png")
        self.figures.append((caption, data_uri(png)))

    def event_study(self, name: str, caption: str, estimators: Mapping[str, Effects]) -> None:
        self.figure(name, caption, effects_plot(estimators, "event", self.window))

    def write(self, layout: Layout, facts: Facts, notes: Sequence[Note]) -> None:
        parts = {name: getattr(self, name) for name in ("headline", "figures", "details")}
        title = f"Effects on {layout.outcome}"
        page = render("analysis.html.j2", title=title, facts=facts, notes=notes, **parts)
        write_text(self.folder / "report.html", page)


def write_fit(
    folder: PathLike,
    fit: Estimation,
    baseline: Effects | None,
    window: Sequence[int] | None = None,
    spell: Spelling = as_argument,
    bounds: Sequence[float] = BOUNDS,
) -> str:
    """Write a fit's tables, figures and page beside its baseline, and return its summary."""
    page, layout = _Page(folder, window), fit.design.layout
    _add_effects(page, fit.effects, model_facts(fit))
    for table, frame in summary.model_tables(fit):
        page.table(table, frame, headline=True)
    if baseline is not None:
        both = {"Posterior": fit.effects, "Callaway-Sant'Anna": baseline}
        page.event_study("overlay", "Event study beside Callaway-Sant'Anna", both)
        frame, caption = baseline.att(), "Callaway-Sant'Anna in each stratum"
        shown = summary.as_shown(frame, layout)
        note = summary.table_note(fit.design, about=BASELINE_FACTS)
        page.table(frame_table("callaway_santanna", caption, shown, note), frame)
    imposed = fit.flat.traits.zero_pre_trends
    trends, trend_notes = ([], ()) if imposed else _add_trends(page, fit, bounds)
    shown = summary.as_shown(fit.diagnostics, layout)
    page.table(frame_table("diagnostics", "Sampler diagnostics", shown), fit.diagnostics)
    facts, notes = fit_facts(fit), worded((*fit.notes, *trend_notes), spell)
    page.write(layout, facts, notes)
    text = summary.summary_text(facts, [*summary.fit_tables(fit), *trends], notes)
    return write_summary(page.folder, text, notes)


def write_ranking(
    folder: PathLike, ranking: Ranking, window: Sequence[int] | None, spell: Spelling
) -> str:
    """Write the model probabilities and the averaged results, and return their summary."""
    page, average, notes = _Page(folder, window), ranking.average(), worded(ranking.notes, spell)
    page.table(summary.ranking_table(ranking), ranking.table(), headline=True)
    each = pd.concat([fit.effects.att().assign(model=fit.name) for fit in ranking.fits])
    write_csv(each, page.folder / "att_by_model.csv")
    _add_effects(page, average, [("Model", "paper, averaged over specifications")])
    page.write(average.design.layout, ranking_facts(ranking, average), notes)
    return write_summary(page.folder, summary.ranking_summary(ranking, spell), notes)


def write_summary(folder: Path, text: str, notes: Sequence[Note]) -> str:
    """Write a summary, its notes and a row for every unit dropped; pass the summary on."""
    write_text(folder / "summary.txt", text + "\n")
    told = [(note.kind, note.warn, note.text) for note in notes]
    write_csv(pd.DataFrame(told, columns=["kind", "warning", "text"]), folder / "notes.csv")
    dropped = [(unit, note.kind) for note in notes for unit in note.units]
    write_csv(pd.DataFrame(dropped, columns=["unit", "reason"]), folder / "dropped_units.csv")
    return text


def _add_effects(page: _Page, effects: PosteriorEffects, about: Facts) -> None:
    for kind in summary.CAPTIONS:
        table = summary.effects_table(effects, kind, about=about)
        page.table(table, summary.effects_frame(effects, kind), headline=kind == "overall")
    for table in summary.headline_tables(effects)[1:]:
        page.table(table, summary.contrasts_frame(effects), headline=True)
    own, layout = {"Posterior": effects}, effects.design.layout
    page.event_study("event", "Event study", own)
    cohorts, strata, _ = layout.shape
    if cohorts * (1 if strata <= MOST_SERIES else strata) <= MOST_PANELS:
        page.figure("cohorts", "Effects in each cohort", effects_plot(own, "cohort"))
    if layout.ordered and strata > 2:
        page.figure("strata", f"The effect against {layout.stratifier}", curve_plot(own))


def _add_trends(
    page: _Page, fit: Estimation, bounds: Sequence[float]
) -> tuple[list[Table], tuple[Note, ...]]:
    """Add the effects with drift and their sensitivity, or say why there are none."""
    try:
        (drifted, notes), bounded = drift_of(fit), sensitivity(fit.effects, bounds=bounds)
    except PanelError as reason:
        return [], (Note("no_drift", str(reason)),)
    page.table(drift_table(drifted), drifted.aggregate(), headline=True)
    write_csv(drifted.att(), page.folder / "drift_att.csv")
    page.table(sensitivity_table(bounded), bounded, headline=True)
    both = {"Parallel trends" + ", flat prior" * bool(fit.shrunk): fit.flat, "With drift": drifted}
    page.event_study("drift", "Event study with and without drift", both)
    caption = "The overall effect if trends are not parallel"
    page.figure("sensitivity", caption, sensitivity_plot(fit.effects, bounded))
    return page.headline[-2:], notes + sensitivity_notes(fit.design)

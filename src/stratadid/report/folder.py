"""The folder of results that the command line and a study's workflow write.

These functions fill an empty folder, which `OutputFolder.replacing` gives them.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from stratadid.analysis.drift import drift_of
from stratadid.analysis.estimation import Estimation
from stratadid.analysis.ranking import Ranking
from stratadid.analysis.reporting import Reporting
from stratadid.analysis.run import Result
from stratadid.effects.estimands import aggregates
from stratadid.effects.normal import NormalEffects
from stratadid.effects.results import Effects, PosteriorEffects
from stratadid.effects.trends.sensitivity import sensitivity, sensitivity_notes
from stratadid.errors import PanelError
from stratadid.files import PathLike, write_text
from stratadid.notes import Note, Spelling
from stratadid.panel.container import CrossSections, Panel
from stratadid.report import effect_tables as tables
from stratadid.report.curve import curve_plot
from stratadid.report.description import Description, describe
from stratadid.report.exhibits import adoption_plot, balance_table, outcomes_plot
from stratadid.report.facts import CALLAWAY_SANTANNA, Facts, model_facts, strata_facts
from stratadid.report.figures import data_uri, save_figure
from stratadid.report.history import history_frame, history_plot, weights_table
from stratadid.report.losses import loss_sentence
from stratadid.report.naming import NO_LABELS, Labels
from stratadid.report.plots import MOST_SERIES, effects_plot
from stratadid.report.rendering import render
from stratadid.report.sensitivity import sensitivity_plot
from stratadid.report.summary import Summary, summarise_fit, summarise_ranking
from stratadid.report.table import Table, frame_table, write_csv
from stratadid.report.trends import drift_table, sensitivity_table
from stratadid.scope import Scope

MOST_PANELS = 60  # past this, the plot by cohort is left out
FOLDED = 9  # cohorts, past which the page folds that plot away
LONG = 5  # periods of treatment, from which the overall effect's bounds are too wide to lead with
SECTIONS = ("event", "checks", "effects", "data", "more")  # of the page


Draw = Callable[[], Figure]
Tell = Callable[[str], object]  # is given the summary as soon as it is known


class _Figure(NamedTuple):
    name: str
    caption: str
    draw: Draw
    section: str | None


class _Page:
    """Writes tables and figures as files, and gathers those that report.html shows.

    Figures take most of the time, so they are drawn last.
    """

    def __init__(self, folder: PathLike, reporting: Reporting, labels: Labels) -> None:
        self.folder = Path(folder)
        self.labels = labels
        self.window = reporting.window  # which limits the plots alone
        self.scope = reporting.scope
        # Sensitivity bounds changes in the outcome's units, event time by event time.
        self.in_units = reporting.scope._replace(percent=False, bins=None)
        self.figures: list[_Figure] = []
        self.tables: dict[str, list[Table]] = {name: [] for name in SECTIONS}

    def table(self, table: Table, section: str | None = None) -> None:
        write_csv(table.numbers, self.folder / f"{table.name}.csv")
        write_text(self.folder / f"{table.name}.tex", table.to_latex())
        if section:
            self.tables[section].append(table)

    def figure(self, name: str, caption: str, draw: Draw, section: str | None) -> None:
        self.figures.append(_Figure(name, caption, draw, section))

    def event_study(self, estimators: Mapping[str, Effects]) -> Draw:
        return partial(effects_plot, estimators, "event", self.window, scope=self.scope)

    def write(self, outcome: str, summary: Summary) -> str:
        shown: dict[str, list[tuple[str, str]]] = {name: [] for name in SECTIONS}
        for name, caption, draw, section in self.figures:
            png = self.folder / f"{name}.png"
            save_figure(draw(), png.with_suffix(".pdf"), png)
            if section:
                shown[section].append((caption, data_uri(png)))
        parts = {"summary": summary, "figures": shown, "tables": self.tables}
        page = render("fit.html.j2", title=f"Effects on {outcome}", **parts)
        write_text(self.folder / "report.html", page)
        return write_summary(self.folder, summary.to_text(), summary.notes)


def write_fit(
    folder: PathLike,
    result: Result,
    spell: Spelling,
    labels: Labels = NO_LABELS,
    tell: Tell | None = None,
) -> str:
    """Write a fit's tables, figures and page, and return its summary."""
    reporting = result.analysis.reporting
    return write_reported(folder, result.reported, result.panel, reporting, spell, labels, tell)


def write_reported(
    folder: PathLike,
    fit: Estimation,
    panel: Panel | CrossSections,
    reporting: Reporting,
    spell: Spelling,
    labels: Labels,
    tell: Tell | None = None,
) -> str:
    """Do the same for a fit that was saved. Any `difference` of its strata has been taken."""
    fit = _labelled(fit, labels)
    page = _Page(folder, reporting, labels)
    _add_effects(page, fit.effects, model_facts(fit))
    checks: list[Table] = []
    notes: tuple[Note, ...] = ()
    if not (fit.flat.traits.zero_pre_trends or fit.flat.traits.whole_history):
        checks, notes = _add_trends(page, fit, reporting.bounds)
    if fit.posterior.history:
        _add_history(page, fit)
    summary = replace(summarise_fit(fit, notes, scope=page.scope, spell=spell), checks=checks)
    if tell:
        tell(summary.to_text())
    _add_rest(page, summary, describe(panel))
    if reporting.difference is None:
        labelled = replace(panel, layout=labels.layout(panel.layout))
        _add_callaway_santanna(page, fit, NormalEffects(labelled, fit.specification))
    _add_diagnostics(page, fit)
    return page.write(fit.design.layout.outcome, summary)


def write_ranking(
    folder: PathLike,
    ranking: Ranking,
    reporting: Reporting,
    data: Description,
    spell: Spelling,
    labels: Labels = NO_LABELS,
    tell: Tell | None = None,
) -> str:
    """Write the model probabilities and the averaged results, and return their summary."""
    ranking = replace(ranking, fits=tuple(_labelled(fit, labels) for fit in ranking.fits))
    page = _Page(folder, reporting, labels)
    page.table(tables.ranking_table(ranking))
    each = pd.concat([fit.effects.att().assign(model=fit.name) for fit in ranking.fits])
    write_csv(each, page.folder / "att_by_model.csv")
    average = ranking.average()
    _add_effects(page, average, [("Model", "paper, averaged over specifications")])
    summary = summarise_ranking(ranking, scope=page.scope, spell=spell)
    if tell:
        tell(summary.to_text())
    _add_rest(page, summary, data)
    return page.write(average.design.layout.outcome, summary)


def write_summary(folder: Path, text: str, notes: Sequence[Note]) -> str:
    """Write a summary, its notes and a row for every unit dropped; pass the summary on."""
    write_text(folder / "summary.txt", text + "\n")
    told = [(note.kind, note.warn, note.text) for note in notes]
    write_csv(pd.DataFrame(told, columns=["kind", "warning", "text"]), folder / "notes.csv")
    dropped = [(unit, note.kind) for note in notes for unit in note.units]
    write_csv(pd.DataFrame(dropped, columns=["unit", "reason"]), folder / "dropped_units.csv")
    return text


def _labelled(fit: Estimation, labels: Labels) -> Estimation:
    if not labels.given:
        return fit  # with all that it has worked out already
    design = replace(fit.design, layout=labels.layout(fit.design.layout))
    return replace(fit, posterior=replace(fit.posterior, design=design))


def _add_effects(page: _Page, effects: Effects, about: Facts) -> None:
    """Add the aggregates and their figures. With one cohort, most repeat the event study."""
    own = {"Posterior": effects}
    layout = effects.design.layout
    cohorts, strata, _ = layout.shape
    for kind in tables.CAPTIONS:
        table = tables.effects_table(effects, kind, about=about, scope=page.scope)
        shown = kind == "event" or (cohorts > 1 and kind != "overall")
        page.table(table, "more" if shown else None)
    page.figure("event", "The effect by periods since adoption", page.event_study(own), "event")
    if layout.ordered and strata > 2:
        curve = partial(curve_plot, own, scope=page.scope)
        page.figure("strata", f"The effect against {layout.stratifier}", curve, "effects")
    if cohorts * (1 if strata <= MOST_SERIES else strata) <= MOST_PANELS:
        section = None if cohorts == 1 else "effects" if cohorts <= FOLDED else "more"
        by_cohort = partial(effects_plot, own, "cohort")
        page.figure("cohorts", "Effects in each cohort", by_cohort, section)


def _add_rest(page: _Page, summary: Summary, data: Description) -> None:
    """Add the files of the tables that only the summary has, and the exhibits of the data."""
    for table in summary.tables:
        if table.name not in tables.CAPTIONS:
            page.table(table)
    labelled = replace(data, layout=page.labels.layout(data.layout))
    page.figure("adoption", "Who is treated when", partial(adoption_plot, labelled), "data")
    page.figure("outcomes", "Mean outcomes by cohort", partial(outcomes_plot, labelled), "data")
    write_csv(data.outcomes(), page.folder / "outcomes.csv")
    page.table(replace(balance_table(labelled), numbers=data.balance()), "data")


def _add_callaway_santanna(page: _Page, fit: Estimation, theirs: Effects) -> None:
    if not theirs.design.entries().size:
        return
    both = page.event_study({"Posterior": fit.effects, "Callaway-Sant'Anna": theirs})
    page.figure("overlay", "Event study beside Callaway-Sant'Anna", both, "more")
    table = tables.effects_table(theirs, "att", about=CALLAWAY_SANTANNA)
    caption = "Callaway-Sant'Anna's estimates"
    page.table(replace(table, name="callaway_santanna", caption=caption), "more")


def _add_diagnostics(page: _Page, fit: Estimation) -> None:
    chains = fit.effects.traits.chains
    caption = "Sampler diagnostics" if chains else "Monte Carlo error of the means"
    shown = tables.as_shown(fit.diagnostics, fit.design.layout)
    table = frame_table("diagnostics", caption, shown, numbers=fit.diagnostics)
    page.table(table, "more" if chains else None)


def _add_history(page: _Page, fit: Estimation) -> None:
    paths = history_frame(fit).drop(columns="weight")
    write_csv(paths, page.folder / "counterfactual.csv")
    caption = "Each cohort's outcomes, and those predicted without treatment"
    page.figure("counterfactual", caption, partial(history_plot, fit, "counterfactual"), "checks")
    table = weights_table(fit)
    page.table(table, "more")
    caption = f"{table.caption}. {table.note}"
    page.figure("weights", caption, partial(history_plot, fit, "weights"), "checks")


def _add_trends(
    page: _Page, fit: Estimation, bounds: Sequence[float]
) -> tuple[list[Table], tuple[Note, ...]]:
    """Add the effects with drift and their sensitivity. Return the tables that say something."""
    try:
        bounded = sensitivity(fit.effects, bounds=bounds, scope=page.in_units)
    except PanelError as reason:
        return [], (Note("no_drift", str(reason)),)
    drift, notes = ([], ()) if fit.flat.traits.in_ratios else _add_drift(page, fit)
    shown = _add_sensitivity(page, fit.effects, bounded, bounds)
    return [*drift, *shown], notes + sensitivity_notes(fit.design)


def _add_drift(page: _Page, fit: Estimation) -> tuple[list[Table], tuple[Note, ...]]:
    try:
        drifted, notes = drift_of(fit)
        table = drift_table(drifted, page.scope)
    except PanelError as reason:
        return [], (Note("no_drift", str(reason)),)
    page.table(_with_loss(table, fit.effects, page.scope))
    write_csv(drifted.att(), page.folder / "drift_att.csv")
    title = "Parallel trends, flat prior" if fit.shrunk else "Parallel trends"
    figure = page.event_study({title: fit.flat, "With drift": drifted})
    page.figure("drift", "Event study with and without drift", figure, "checks")
    for name, text in strata_facts(fit.design.layout):  # the first table to number them
        table = replace(table, note=f"{table.note} {name}: {text}.")
    return [table], notes


def _add_sensitivity(
    page: _Page, effects: PosteriorEffects, bounded: pd.DataFrame, bounds: Sequence[float]
) -> list[Table]:
    """Add the overall effect's bounds and, on a long panel, the first period's."""
    page.table(_with_loss(_unscaled(sensitivity_table(bounded), page), effects, page.scope))
    figure = partial(sensitivity_plot, effects, bounded, scope=page.in_units)
    section = "more" if bounded["breakdown"].any() else None
    page.figure("sensitivity", "The overall effect if trends are not parallel", figure, section)
    rows = bounded
    scope = page.in_units.at("event")
    times = aggregates(effects.design, "event", False, scope).rows["event_time"]
    if times.nunique() >= LONG:
        events = sensitivity(effects, "event", bounds, scope=scope)
        first = events[events["event_time"] == times.min()]
        table = replace(_unscaled(sensitivity_table(first), page), name="sensitivity_first")
        page.table(_with_loss(table, effects, page.scope))
        lead = f"Event time {times.min()}" if times.min() else "First period of treatment"
        rows = pd.concat({lead: first[bounded.columns], "Overall": bounded}, names=["effect"])
        rows = rows.reset_index("effect")
    kept = rows[rows["stratum"].isin(rows.loc[rows["breakdown"] > 0, "stratum"])]
    if kept.empty:  # an interval that covers zero under parallel trends does so under any bound
        return []
    table = _unscaled(sensitivity_table(kept, len(effects.design.layout.strata) > 1), page)
    if len(kept) < len(rows):
        why = "Strata whose intervals include zero already are left out."
        table = replace(table, note=f"{table.note} {why}")
    return [table]


def _unscaled(table: Table, page: _Page) -> Table:
    """Mark a table that is in the outcome's units, where those around it are in percent."""
    if not page.scope.percent:
        return table
    return replace(table, caption=f"{table.caption}, in the outcome's units")


def _with_loss(table: Table, effects: Effects, scope: Scope) -> Table:
    """Complete the note of a table that will stand alone, away from the summary's finding."""
    return replace(table, note=f"{table.note} {loss_sentence(effects.design, scope)}".rstrip())

"""An outcome's tables and figures. Each that `exhibits_of` lists gets its files, a place on the
page, and a macro for the paper."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from stratadid.files import write_text
from stratadid.report.figures import save_figure
from stratadid.report.heterogeneity import NAME
from stratadid.report.heterogeneity_plots import CAPTIONS, evidence_plot, forest_plot
from stratadid.report.losses import percentage
from stratadid.report.table import Table, write_csv
from stratadid.study.descriptions import capitalised, estimator_of
from stratadid.study.figures import (
    Estimate,
    EventStudy,
    event_studies,
    event_study,
    intervals_plot,
    is_endless,
)
from stratadid.study.finding import Row
from stratadid.study.main_table import main_tables
from stratadid.study.outcome import Fit, Outcome
from stratadid.study.twfe_weights import decompositions
from stratadid.study.variants import OUTCOMES, slug

MOST_GROUPS = 30  # in the figure of the fits that leave one out
SAME_NUMBER = "\\addtocounter{table}{-1}\n"  # for a table that is continued
CUT_SHORT = "The longest have no upper end, and are cut short."
EVENT_COLUMNS = [
    *("variant", "event_time", "last_event_time", "mean", "sd", "lower", "upper"),
    *("band_lower", "band_upper", "units", "cohorts", "lost_atts", "estimator", "scale"),
]


@dataclass(frozen=True)
class Exhibit:
    """A table in one or more parts, or a figure. With neither, another job writes its files."""

    name: str  # of its files, and in the paper
    caption: str
    note: str = ""  # under a figure
    fit: Fit | None = None  # the variant that it is about, in whose folder it lies
    tables: Sequence[Table] = ()
    draw: Callable[[], Figure] | None = None
    numbers: pd.DataFrame | None = None  # for a CSV file
    is_table: bool = False
    folded: bool = False  # whether the page shows it only on request

    def stem(self, outcome: Outcome) -> str:
        """Its files' name, from the study's folder and without a suffix."""
        place = self.fit.variant.place if self.fit else slug(outcome.name)
        return f"{OUTCOMES}/{place}/{self.name}"

    def write(self, folder: Path, outcome: Outcome) -> None:
        """Write its files."""
        stem = self.stem(outcome)
        if self.tables:
            write_text(folder / f"{stem}.tex", SAME_NUMBER.join(x.to_latex() for x in self.tables))
        if self.draw:
            save_figure(self.draw(), folder / f"{stem}.pdf", folder / f"{stem}.png")
        if self.numbers is not None:
            write_csv(self.numbers, folder / f"{stem}.csv")


def exhibits_of(outcome: Outcome) -> list[Exhibit]:
    """List them in the order that they are read. `study/plan.py` has their files' names too."""
    if not outcome.fitted:
        return []
    with_events = [fit for fit in outcome.fitted if fit.finding.event]
    return [
        _main_table(outcome),
        *(_event_study(outcome, fit) for fit in with_events),
        _specification_curve(outcome),
        *_overlay(outcome),
        *_leave_out(outcome),
        *_heterogeneity(outcome),
        *_twfe_weights(outcome),
        *_data(outcome),
    ]


def _main_table(outcome: Outcome) -> Exhibit:
    parts = main_tables(outcome)
    return Exhibit("main_table", parts[0].caption, tables=parts, is_table=True)


def _event_study(outcome: Outcome, fit: Fit) -> Exhibit:
    found = fit.finding
    notes = [
        f"{capitalised(estimator_of(fit.variant))}.",
        "Lines are 95% intervals, and the shading is a 95% band that holds for all the event times "
        "shown at once. Open markers lie before adoption.",
    ]
    if fit.regression and fit.regression.kind == "imputation":
        notes.append("There they are mean residuals, which are not measured from a base period.")
    if len(found.overall) > 1:
        notes.append("Strata are pooled.")
    if is_endless(found.event):
        notes.append(CUT_SHORT)
    if share := found.pooled["lost_share"]:
        notes.append(f"The overall effect leaves out {percentage(share)} of the treated.")
    return Exhibit(
        "event_study",
        f"Event study of {outcome.label}: {fit.name}",
        " ".join(notes),
        fit,
        draw=partial(event_study, found.event, outcome.axis("Effect", found.scale)),
        folded=fit != outcome.fitted[0],
    )


def _specification_curve(outcome: Outcome) -> Exhibit:
    panels = {
        outcome.axis("Overall effect", scale): [
            Estimate(fit.name, fit.finding.pooled, fit.variant.main, _remark(fit)) for fit in fits
        ]
        for scale, fits in outcome.by_scale.items()
    }
    note = "Each variant, with its 95% interval." + _shaded(outcome)
    if is_endless([fit.finding.pooled for fit in outcome.fitted]):
        note += f" {CUT_SHORT}"
    return Exhibit(
        "specification_curve",
        f"Specification curve of {outcome.label}",
        note,
        draw=partial(intervals_plot, panels),
    )


def _overlay(outcome: Outcome) -> Iterator[Exhibit]:
    panels: dict[str, list[EventStudy]] = {}
    rows: list[Row] = []
    for fit in outcome.fitted:
        found = fit.finding
        about = {"variant": fit.name, "estimator": estimator_of(fit.variant), "scale": found.scale}
        rows += [{"last_event_time": row["event_time"]} | row | about for row in found.event]
        if found.event:
            study = EventStudy(fit.name, found.event, fit.variant.main, _remark(fit))
            panels.setdefault(outcome.axis("Effect", found.scale), []).append(study)
    note = "Each variant's estimates." + _shaded(outcome)
    if any(row["last_event_time"] > row["event_time"] for row in rows):
        note += " A bin of event times is drawn at its middle."
    if panels:
        yield Exhibit(
            "event_studies",
            f"Event studies of {outcome.label}",
            note,
            draw=partial(event_studies, panels),
            numbers=pd.DataFrame(rows, columns=EVENT_COLUMNS),
        )


def _leave_out(outcome: Outcome) -> Iterator[Exhibit]:
    movers = outcome.movers
    if outcome.main is None or not movers:
        return
    whole = outcome.main.finding
    estimates = [
        Estimate(f"without {name}", found.pooled, remark=_brackets(_lost(found.pooled)))
        for name, found in islice(movers.items(), MOST_GROUPS)
    ]
    estimates.append(Estimate("all data", whole.pooled, True, _remark(outcome.main)))
    note = "The main variant, with its 95% interval."
    if len(movers) > MOST_GROUPS:
        note += f" These are the {MOST_GROUPS} of {len(movers)} that move it most."
    yield Exhibit(
        "leave_out",
        f"The effect on {outcome.label} without each treated {outcome.group}",
        note,
        draw=partial(intervals_plot, {outcome.axis("Overall effect", whole.scale): estimates}),
    )


def _heterogeneity(outcome: Outcome) -> Iterator[Exhibit]:
    for fit, found in outcome.searches:
        shown = found.labelled(outcome.labels)
        caption = f"Differences in the effect on {outcome.label}: {fit.name}"
        table = replace(shown.table(), caption=caption)
        yield Exhibit(NAME, caption, fit=fit, tables=[table], numbers=found.rows, is_table=True)
        yield Exhibit(
            NAME, caption, f"{CAPTIONS['variables']}.", fit, draw=partial(forest_plot, shown)
        )
        yield Exhibit(
            f"{NAME}_cuts",
            caption,
            f"{CAPTIONS['cuts']}.",
            fit,
            draw=partial(evidence_plot, shown),
            numbers=found.cuts,
            folded=True,
        )


def _twfe_weights(outcome: Outcome) -> Iterator[Exhibit]:
    for each in decompositions(outcome):
        yield Exhibit("twfe_weights", each.caption, each.sentences(), each.fit, draw=each.figure)
        yield Exhibit(
            "twfe_weights",
            each.caption,
            fit=each.fit,
            tables=[each.table()],
            numbers=each.cells,
            is_table=True,
            folded=True,
        )


def _data(outcome: Outcome) -> Iterator[Exhibit]:
    """These are in the main variant's own report, and listed here for the paper."""
    if (main := outcome.main) and main.variant.full:
        yield Exhibit("adoption", f"Who is treated when, for {outcome.label}", fit=main)
        yield Exhibit("outcomes", f"Mean of {outcome.label} by cohort", fit=main)
        yield Exhibit("balance", "Balance before adoption", fit=main, is_table=True)


def _shaded(outcome: Outcome) -> str:
    return " The shading is the main one's 95% interval." if outcome.main else ""


def _remark(fit: Fit) -> str:
    return _brackets("pyfixest" if fit.regression else "", _lost(fit.finding.pooled))


def _lost(row: Row) -> str:
    return f"{percentage(row['lost_share'])} lost" if row["lost_share"] else ""


def _brackets(*remarks: str) -> str:
    text = ", ".join(filter(None, remarks))
    return f" ({text})" if text else ""

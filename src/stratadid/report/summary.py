"""What a result says, in the order that it is read: the finding, the doubts, then the rest."""

import textwrap
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import pandas as pd

from stratadid.analysis.checks import PRE_TREND_LEVEL
from stratadid.analysis.estimation import Estimation
from stratadid.analysis.ranking import Ranking
from stratadid.effects.pre_trends import pre_trend_check
from stratadid.effects.results import Effects, PosteriorEffects
from stratadid.effects.wald import wald_check
from stratadid.errors import PanelError
from stratadid.model.design import Design
from stratadid.notes import RECOMMENDED, Note, Spelling, as_argument, worded
from stratadid.report import effect_tables as tables
from stratadid.report.facts import (
    Facts,
    averaged_over,
    design_facts,
    fit_facts,
    noun,
    ranking_facts,
)
from stratadid.report.losses import loss_sentence, percentage
from stratadid.report.rendering import render
from stratadid.report.table import Table, decimals_of, frame_table, number
from stratadid.scope import EVERYTHING, Scope
from stratadid.wording import count, probability

MOST_ROWS = 24  # of a table in a summary
BEFORE, AFTER = 6, 12  # the event times that a longer event study keeps
MUCH_WIDER = 1.25
TOO_GOOD = 0.99  # a tail probability


class Doubt(NamedTuple):
    """One or more warnings, and what to do about them."""

    findings: tuple[str, ...]
    remedy: str


@dataclass(frozen=True)
class Summary:
    """The parts of a summary, for a terminal, a notebook or the page."""

    finding: str
    event_study: Table
    doubts: Sequence[Doubt]
    pre_trends: str  # the result of the check, unless it is among the doubts
    checks: Sequence[Table]  # of the assumptions; their notes say how to read them
    tables: Sequence[Table]
    facts: Facts
    notes: Sequence[Note]  # all, with the warnings that `doubts` gathers

    @property
    def remarks(self) -> list[str]:
        """The notes that are not warnings."""
        return list(dict.fromkeys(note.text for note in self.notes if not note.warn))

    def to_text(self) -> str:
        """Return it all for a terminal."""
        parts = [wrapped("", self.finding), self.event_study.to_text()]
        parts += ["\n".join(map(_doubt_text, self.doubts)), wrapped("", self.pre_trends)]
        parts += [f"{table.to_text()}\n{wrapped('  ', table.note)}" for table in self.checks]
        parts += [table.to_text() for table in self.tables]
        parts += [_facts_text(self.facts), "\n".join(wrapped("Note: ", x) for x in self.remarks)]
        return "\n\n".join(filter(None, parts))

    def to_html(self) -> str:
        """Return a compact view for a notebook, with all but the finding and doubts folded."""
        return render("notebook.html.j2", summary=self)


def summarise(
    effects: Effects,
    about: Facts,
    notes: Sequence[Note],
    *,
    scope: Scope = EVERYTHING,
    spell: Spelling = as_argument,
    average: str = "mean",
    pre_trends: bool = True,
) -> Summary:
    """Summarise any estimate. ``about`` describes the estimator, whose effect is an ``average``.

    ``pre_trends`` says whether to check them, which a result may have done already.
    """
    overall = tables.effects_table(effects, "overall", scope=scope)
    check, failed = _pre_trends(effects, scope) if pre_trends else ("", False)
    if failed:
        notes = [*notes, Note("pre_trend", check, warn=True)]
    return Summary(
        finding=_finding(effects, overall.numbers, scope, average),
        event_study=_event_study(effects, scope),
        doubts=doubts(notes, spell),
        pre_trends="" if failed else check,
        checks=[],
        tables=_further_tables(effects, overall, scope),
        facts=[*design_facts(effects.design), *about],
        notes=worded(notes, spell),
    )


def summarise_fit(
    fit: Estimation,
    more_notes: Sequence[Note] = (),
    *,
    scope: Scope = EVERYTHING,
    spell: Spelling = as_argument,
) -> Summary:
    """Summarise a fit, with its model's own tables."""
    # A fit's own warning is of all earlier periods, so a window of them needs a check of its own.
    warned = bool(fit.pre_trend_notes) and scope.history is None
    own = summarise(
        fit.effects,
        fit_facts(fit),
        (*fit.notes, *more_notes),
        scope=scope,
        spell=spell,
        average=fit.specification.declared.average,
        pre_trends=not warned,
    )
    return replace(own, tables=[*own.tables, *tables.model_tables(fit)])


def summarise_ranking(
    ranking: Ranking, *, scope: Scope = EVERYTHING, spell: Spelling = as_argument
) -> Summary:
    """Summarise a comparison and its model-averaged effects."""
    about = ranking_facts(ranking)
    average = ranking.average()  # which mixes models, so has no pre-trend check
    own = summarise(average, about, ranking.notes, scope=scope, spell=spell, pre_trends=False)
    finding = f"{own.finding} It averages the specifications below by their probabilities."
    return replace(own, finding=finding, checks=[tables.ranking_table(ranking)])


def headline(effects: Effects) -> str:
    """State the overall effect in a few words, as for a repr."""
    overall = effects.aggregate()[-1:]
    mean, _, interval = _worded(overall)
    text = f"effect on {effects.design.layout.outcome} {mean} (95% interval {interval})"
    if lost := overall["lost_share"].item():
        text += f", leaving out {percentage(lost)} of the treated"
    return text


def doubts(notes: Iterable[Note], spell: Spelling = as_argument) -> list[Doubt]:
    """Gather the warnings, so that each remedy is given once."""
    groups: dict[object, list[Note]] = {}
    for note in notes:
        if note.warn:
            key = (note.remedy, str(note.options)) if note.remedy else note.finding
            refit = note.options[-1:] == RECOMMENDED
            groups.setdefault(RECOMMENDED if refit else key, []).append(note)
    found = []
    for shared, group in groups.items():
        findings = tuple(dict.fromkeys(note.finding for note in group))
        remedy = group[0].remedy.format(*map(spell, group[0].options))
        if shared == RECOMMENDED and len(findings) > 1:
            remedy = f"Fit again with {spell(*RECOMMENDED)}, which has none of these weaknesses."
        found.append(Doubt(findings, remedy))
    return found


def summary_text(facts: Facts, shown: Iterable[Table], notes: Sequence[Note]) -> str:
    """Join facts, tables and notes for a terminal, for a study that has no one estimate."""
    told = "\n".join(wrapped("Warning: " if note.warn else "Note: ", note.text) for note in notes)
    return "\n\n".join(filter(None, [_facts_text(facts), *(t.to_text() for t in shown), told]))


def _further_tables(effects: Effects, overall: Table, scope: Scope) -> list[Table]:
    """Return the tables that say more than the finding does."""
    layout = effects.design.layout
    found = []
    if len(layout.strata) > 1:
        caption = tables.in_units("Overall effect in each stratum", scope)
        found.append(replace(overall, caption=caption))
    found += tables.contrast_tables(effects, scope)
    cohorts = tables.effects_table(effects, "cohort", scope=scope)
    if len(layout.cohorts) > 1 and len(cohorts.numbers) <= MOST_ROWS:
        found.append(cohorts)
    return found


def _finding(effects: Effects, overall: pd.DataFrame, scope: Scope, average: str) -> str:
    """State the overall effect, and what its interval is for."""
    row, posterior = overall.iloc[-1], isinstance(effects, PosteriorEffects)
    mean, sd, interval = _worded(overall[-1:])
    spread = "" if pd.isna(row["sd"]) else f" ({'SD' if posterior else 'standard error'} {sd})"
    zero = "includes" if row["lower"] <= 0 <= row["upper"] else "excludes"
    what = _estimand(effects.design, int(row["units"]), average, scope.population or not posterior)
    if scope.percent:
        mean += "%"
        what += ", as a percentage of their mean outcome without treatment"
    text = (
        f"The estimated effect of treatment on {effects.design.layout.outcome} is {mean}{spread}, "
        f"and its 95% interval, {interval}, {zero} zero. This is {what}, over "
        f"{averaged_over(scope)}."
    )
    if loss := loss_sentence(effects.design, scope):
        text += f" {loss}"
    if posterior and not scope.population:
        with suppress(PanelError):  # not every fit has the data for it
            wider = effects.aggregate(scope=scope.at("overall")._replace(population=True))[-1:]
            width = row["upper"] - row["lower"]
            if (wider["upper"] - wider["lower"]).item() > MUCH_WIDER * width:
                text += f" For the population behind the data, the interval is {_worded(wider)[2]}."
    return text


def _estimand(design: Design, size: int, average: str, population: bool) -> str:
    """Say whose effects the overall effect averages."""
    layout = design.layout
    if layout.weighted:
        average = f"weighted {average}"
    if layout.triple_difference:
        return (
            f"a triple difference: the {average} effect in one stratum less that in the other, "
            f"with each cohort counting by its {noun(layout)}s in the first"
        )
    whom = "the one treated unit" if size == 1 else f"the {size:,} treated units in the data"
    if layout.cross_sections:
        whom = f"the treated cohorts in the data ({size:,} rows, before and after adoption)"
    if population:
        whom = f"the population behind {whom}"
    return f"the {average} effect on {whom}"


def _worded(row: pd.DataFrame) -> tuple[str, str, str]:
    """Write the mean, SD and interval of a frame with one row."""
    values = row.loc[:, "mean":"upper"].iloc[0]
    mean, sd, lower, upper = (number(x, decimals_of(row)) for x in values)
    return mean, sd, f"{lower} to {upper}"


def _event_study(effects: Effects, scope: Scope) -> Table:
    """Lay out the event study with the strata pooled; if it is long, only near adoption."""
    frame = tables.effects_frame(effects, "event", scope=scope)
    caption = "Event study: the effect by periods since adoption"
    if scope.percent:
        caption += ", in percent"
    if frame["stratum"].nunique() > 1:
        caption += ", strata pooled"
    frame = frame[frame["stratum"] == frame["stratum"].iloc[-1]].drop(columns="stratum")
    if (frame.loc[frame["event_time"] < 0, "sd"] == 0).all():  # zero by construction
        frame = frame[frame["event_time"] >= 0]
    near = frame[frame["event_time"].between(-BEFORE, AFTER)]
    if len(frame) > MOST_ROWS and len(near):
        caption += f" (part of {frame['event_time'].min()} to {frame['event_time'].max()})"
        frame = near
    return frame_table("event", caption, tables.as_shown(frame, effects.design.layout))


def _pre_trends(effects: Effects, scope: Scope) -> tuple[str, bool]:
    """Return the result of the pre-trend check in words, and whether it failed."""
    try:
        if not isinstance(effects, PosteriorEffects):
            check = wald_check(effects, scope.history)
        elif effects.traits.zero_pre_trends:
            return "Parallel trends before adoption are imposed, not checked.", False
        else:
            check = pre_trend_check(effects, scope.history)
    except PanelError as reason:
        return f"Trends before adoption were not checked. {reason}", False
    reading = "That is no sign of diverging trends, and no proof that they are parallel."
    if failed := bool(check.tail_probability < PRE_TREND_LEVEL):
        reading = "Trends were not parallel then, so the later effects may hold some drift."
    elif check.tail_probability > TOO_GOOD:
        reading = "So high a value points to intervals that are too wide, not to parallel trends."
    tested = "the effects before adoption"
    if scope.history:
        tested += " in the window"
    return (
        f"Joint test that {tested} are zero ({count(check.dimension, 'effect')}): tail "
        f"probability {probability(check.tail_probability)}. {reading}"
    ), failed


def _doubt_text(doubt: Doubt) -> str:
    first, *others = doubt.findings
    lines = [wrapped("Warning: ", first), *(wrapped("   Also: ", text) for text in others)]
    return "\n".join(filter(None, [*lines, wrapped(" " * 9, doubt.remedy)]))


def _facts_text(facts: Facts) -> str:
    return "\n".join(wrapped(f"{name:<12}", text) for name, text in facts)


def wrapped(lead: str, text: str) -> str:
    """Break a paragraph into lines for a terminal, which hang from its ``lead``."""
    return textwrap.fill(
        text, 96, initial_indent=lead, subsequent_indent=" " * len(lead), break_on_hyphens=False
    )

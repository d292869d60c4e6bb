"""The tables of a fit or a comparison, and its summary for a terminal."""

import textwrap
from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations

import pandas as pd

from stratadid.analysis.checks import overall_of
from stratadid.analysis.estimation import Estimation
from stratadid.analysis.ranking import Ranking
from stratadid.effects.estimands import AGGREGATES
from stratadid.effects.intervals import LEVEL
from stratadid.effects.results import Effects, PosteriorEffects
from stratadid.effects.shrinkage.variation import variation
from stratadid.errors import check_choice
from stratadid.model.design import Design, treated_periods
from stratadid.notes import Note, Spelling, as_argument
from stratadid.panel.container import Layout
from stratadid.report.facts import Facts, ranking_facts, strata_names
from stratadid.report.table import Table, frame_table

CAPTIONS = {
    "att": "Effects by cohort, period and stratum",
    "overall": "Overall effect",
    "event": "Effects by periods since adoption",
    "cohort": "Effects by cohort",
    "calendar": "Effects by period",
}
SHORT_TABLE_ROWS = 30
MOST_CONTRASTED = 6


def effects_frame(effects: Effects, kind: str, level: float = LEVEL) -> pd.DataFrame:
    """Return the ATTs ("att") or an aggregate; the event study includes the periods before."""
    check_choice("kind", kind, ("att", *AGGREGATES))
    if kind == "att":
        return effects.att(level=level)
    return effects.aggregate(kind, pre_periods=kind == "event", level=level)


def effects_table(
    effects: Effects, kind: str, level: float = LEVEL, about: Facts | None = None
) -> Table:
    """Lay out `effects_frame`, with a note that says what it is ``about``."""
    frame, layout = effects_frame(effects, kind, level), effects.design.layout
    note = table_note(effects.design, level, about)
    return frame_table(kind, CAPTIONS[kind], as_shown(frame, layout), note)


def table_note(design: Design, level: float = LEVEL, about: Facts | None = None) -> str:
    """Say enough for a table to stand alone in a paper."""
    layout = design.layout
    sizes = f"{design.sizes.sum():,} units, {len(layout.periods)} periods"
    facts = [("Outcome", f"{layout.outcome} ({sizes})"), *(about or [])]
    facts += [("Strata", strata_names(layout))] * (len(layout.strata) > 1)
    told = " ".join(f"{name}: {text}." for name, text in facts)
    return f"{told} Lower and upper bound a {100 * level:g}% interval."


def as_shown(frame: pd.DataFrame, layout: Layout) -> pd.DataFrame:
    """Leave the stratum out of a table to be read, if there are no strata."""
    return frame if len(layout.strata) > 1 else frame.drop(columns="stratum")


def contrasts_frame(effects: PosteriorEffects) -> pd.DataFrame:
    """Contrast the overall effects of all pairs of strata or, if many, of each with the first."""
    design = effects.design
    strata, reported = design.layout.strata, design.estimable & treated_periods(design.layout)
    frames = [
        effects.contrast(strata[a], strata[b], "overall")
        for a, b in combinations(range(len(strata)), 2)
        if (a == 0 or len(strata) <= MOST_CONTRASTED) and (reported[:, a] & reported[:, b]).any()
    ]
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()


def headline_tables(effects: PosteriorEffects) -> list[Table]:
    """Return the overall effects and their contrasts."""
    tables, contrasts = [effects_table(effects, "overall")], contrasts_frame(effects)
    if len(contrasts):
        caption = "Differences between strata, averaged over the same cohorts and periods"
        tables.append(frame_table("contrasts", caption, contrasts, table_note(effects.design)))
    return tables


def ranking_table(ranking: Ranking) -> Table:
    """Lay out the marginal likelihoods and model probabilities."""
    note = "All specifications share one estimation sample. The s.e. is numerical."
    return frame_table(
        "models", "Marginal likelihoods and model probabilities", ranking.table(), note
    )


def model_tables(fit: Estimation) -> Iterator[tuple[Table, pd.DataFrame]]:
    """Yield the tables that a fit's model and prior add to its effects, with their numbers."""
    if fit.shrunk and len(frame := variation(fit.effects)):
        caption = "How much effects vary: their standard deviation, in the outcome's units"
        note = (
            "Each part is net of the others. A standard deviation is never zero, so read its size, "
            "and test a gap by its contrast."
        )
        yield frame_table("variation", caption, frame, note), frame
    if fit.sandwich:
        frame = pd.DataFrame([overall_of(fit.flat.aggregate()), fit.sandwich])
        own = fit.specification.model + ", flat prior" * bool(fit.shrunk)
        frame.insert(0, "model", [own, "sandwich"])
        note = "The sandwich's row is worked out without draws, so a fit's may differ slightly."
        caption = "Overall effect, beside the sandwich posterior's"
        yield frame_table("sandwich", caption, frame, note), frame


def summary_text(
    facts: Facts, tables: Iterable[Table], notes: Sequence[Note], spell: Spelling = as_argument
) -> str:
    """Join facts, tables and notes for a terminal."""
    parts = ["\n".join(_wrap(f"{name:<12}", text) for name, text in facts)]
    parts += [table.to_text() for table in tables]
    if notes:
        told = (_wrap("Warning: " if n.warn else "Note: ", n.worded(spell)) for n in notes)
        parts.append("\n".join(told))
    return "\n\n".join(parts)


def fit_tables(fit: Estimation) -> list[Table]:
    """Return the tables of a fit's summary, which lists its ATTs if they are few."""
    tables = [*headline_tables(fit.effects), *(table for table, _ in model_tables(fit))]
    short = fit.design.entries().shape[1] <= SHORT_TABLE_ROWS
    return [*tables, effects_table(fit.effects, "att" if short else "cohort")]


def ranking_summary(ranking: Ranking, spell: Spelling = as_argument) -> str:
    """Summarise a comparison and its model-averaged effects."""
    average = ranking.average()
    tables = [ranking_table(ranking), *headline_tables(average)]
    return summary_text(ranking_facts(ranking, average), tables, ranking.notes, spell)


def _wrap(lead: str, text: str) -> str:
    return textwrap.fill(
        text, 96, initial_indent=lead, subsequent_indent=" " * len(lead), break_on_hyphens=False
    )

"""The tables of a fit or a comparison."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import combinations

import pandas as pd

from stratadid.analysis.checks import overall_of
from stratadid.analysis.estimation import Estimation
from stratadid.analysis.ranking import Ranking
from stratadid.effects.estimands import AGGREGATES
from stratadid.effects.intervals import LEVEL
from stratadid.effects.results import Effects
from stratadid.effects.shrinkage.variation import variation
from stratadid.errors import PanelError, check_choice
from stratadid.model.design import Design
from stratadid.panel.container import Layout
from stratadid.report.facts import Facts, noun, scope_facts, strata_facts
from stratadid.report.losses import loss_sentence, percentage
from stratadid.report.table import Table, frame_table
from stratadid.scope import EVERYTHING, Scope
from stratadid.wording import count

CAPTIONS = {
    "att": "Effects by cohort, period and stratum",
    "overall": "Overall effect",
    "event": "Effects by periods since adoption",
    "cohort": "Effects by cohort",
    "calendar": "Effects by period",
}
MOST_CONTRASTED = 6


def effects_frame(
    effects: Effects, kind: str, level: float = LEVEL, scope: Scope = EVERYTHING
) -> pd.DataFrame:
    """Return the ATTs ("att") or an aggregate; the event study includes the periods before."""
    check_choice("kind", kind, ("att", *AGGREGATES))
    if kind == "att":
        return effects.att(level=level)
    return effects.aggregate(kind, pre_periods=kind == "event", level=level, scope=scope.at(kind))


def effects_table(
    effects: Effects,
    kind: str,
    level: float = LEVEL,
    about: Facts | None = None,
    scope: Scope = EVERYTHING,
) -> Table:
    """Lay out `effects_frame`, with a note that says what it is ``about``."""
    design = effects.design
    about = list(about or [])
    caption = CAPTIONS[kind]
    frame = effects_frame(effects, kind, level, scope)
    if kind != "att":
        about += scope_facts(scope.at(kind), kind)
        caption = in_units(caption, scope)
    elif scope.percent:
        caption += ", in the outcome's units"
    note = table_note(design, level, about, scope)
    if "lost_atts" in frame and frame["lost_atts"].any():
        note += " Missing counts the effects by cohort and period that the data cannot give."
    if frame["mean"].isna().any():
        note += " A row of dashes has no percentage, as its mean without treatment is not positive."
    return frame_table(kind, caption, as_shown(frame, design.layout), note, numbers=frame)


def in_units(caption: str, scope: Scope) -> str:
    """Mark a table of percentages, as a summary shows no notes."""
    return f"{caption}, in percent" if scope.percent else caption


def table_note(
    design: Design, level: float = LEVEL, about: Facts | None = None, scope: Scope = EVERYTHING
) -> str:
    """Say enough for a table to stand alone in a paper."""
    layout = design.layout
    sizes = f"{count(design.sizes.sum(), noun(layout))}, {len(layout.periods)} periods"
    facts = [("Outcome", f"{layout.outcome} ({sizes})"), *(about or []), *strata_facts(layout)]
    sentences = [f"{name}: {text}." for name, text in facts]
    sentences.append(f"Lower and upper bound a {100 * level:g}% interval.")
    sentences.append(loss_sentence(design, scope))
    return " ".join(filter(None, sentences))


def event_times(rows: pd.DataFrame) -> list[str]:
    """Write each row's event time, or the first and last of its bin."""
    ends = zip(rows["event_time"], rows.get("last_event_time", rows["event_time"]), strict=True)
    return [f"{first}" if first == last else f"{first} to {last}" for first, last in ends]


def as_shown(frame: pd.DataFrame, layout: Layout) -> pd.DataFrame:
    """Prepare a frame to be read, without the columns that say nothing."""
    idle = {
        "stratum": len(layout.strata) == 1,
        "cohorts": "cohorts" in frame and frame["cohorts"].max() == 1,
        "lost_atts": "lost_atts" in frame and not frame["lost_atts"].any(),
        "lost_share": "lost_share" in frame and not frame["lost_share"].any(),
        "mix_changed": True,  # the counts show it
    }
    frame = frame.drop(columns=[name for name in idle if name in frame and idle[name]])
    if "last_event_time" in frame:
        frame = frame.assign(event_time=event_times(frame)).drop(columns="last_event_time")
    if "lost_share" in frame:
        frame = frame.assign(lost_share=frame["lost_share"].map(percentage))
    if "units" in frame:
        frame = frame.assign(units=frame["units"].map("{:,}".format))
    return frame.dropna(axis=1, how="all").rename(columns={"units": f"{noun(layout)}s"})


def contrast_tables(effects: Effects, scope: Scope) -> list[Table]:
    """Contrast the overall effects of all pairs of strata or, if many, of each with the first."""
    layout, frames = effects.design.layout, []
    for a, b in combinations(layout.strata, 2):
        if a == layout.strata[0] or len(layout.strata) <= MOST_CONTRASTED:
            with suppress(PanelError):  # they have no cohort in common
                frames.append(effects.contrast(a, b, "overall", scope=scope.at("overall")))
    if not frames:
        return []
    frame = pd.concat(frames, ignore_index=True)
    caption = "Differences between strata, averaged over the same cohorts and periods"
    caption = in_units(caption, scope)
    note = table_note(effects.design, about=scope_facts(scope), scope=scope)
    return [frame_table("contrasts", caption, as_shown(frame, layout), note, numbers=frame)]


def ranking_table(ranking: Ranking) -> Table:
    """Lay out the marginal likelihoods and model probabilities."""
    note = (
        "G is the number of strata, and prePT = 1 imposes parallel trends before adoption. Log ML "
        "is the log marginal likelihood, and s.e. its numerical error. All specifications share "
        "one estimation sample."
    )
    caption = "Marginal likelihoods and model probabilities"
    return frame_table("models", caption, ranking.table(), note)


def model_tables(fit: Estimation) -> Iterator[Table]:
    """Yield the tables that a fit's model and prior add to its effects."""
    if fit.shrunk and len(frame := variation(fit.effects)):
        caption = "How much effects vary: their standard deviation, in the outcome's units"
        note = (
            "Each part is net of the others. A standard deviation is never zero, so read its size, "
            "and test a gap by its contrast."
        )
        yield frame_table("variation", caption, frame, note)
    if fit.sandwich:
        frame = pd.DataFrame([overall_of(fit.flat.aggregate()), fit.sandwich])
        own = fit.specification.model + ", flat prior" * bool(fit.shrunk)
        frame.insert(0, "model", [own, "sandwich"])
        note = (
            "Both are over all periods of treatment. The sandwich model estimates the mean effect "
            "as Callaway-Sant'Anna does, and assumes less about the errors. Its row is worked out "
            "without draws, so a fit's may differ slightly."
        )
        caption = "Overall effect, beside the sandwich model's"
        yield frame_table("sandwich", caption, frame, note)

"""The finding of a posterior."""

from contextlib import suppress

import numpy as np
import pandas as pd

from stratadid.analysis.run import Result
from stratadid.effects.estimands import aggregates, strata_to_contrast
from stratadid.effects.intervals import LEVEL
from stratadid.effects.normal import NormalEffects
from stratadid.errors import PanelError
from stratadid.notes import as_key
from stratadid.report.effect_tables import effects_frame
from stratadid.report.losses import loss_sentence
from stratadid.report.table import label
from stratadid.study.events import events_of
from stratadid.study.finding import LEVELS, PERCENT, Finding
from stratadid.study.samples import Sample, sample_of_fit


def frame_of(result: Result, kind: str) -> pd.DataFrame:
    """Return the ATTs, or an aggregate, as the analysis reports them."""
    return effects_frame(result.reported.effects, kind, scope=result.analysis.reporting.scope)


def finding_of(result: Result) -> Finding:
    """Put a fit in brief."""
    overall = frame_of(result, "overall")
    samples = pd.DataFrame(_samples(result, overall["stratum"].tolist()))
    layout = result.reported.design.layout
    names = dict(zip(layout.strata, layout.stratum_names, strict=True))
    rows = overall.join(samples).assign(
        stratum=overall["stratum"].map(label), callaway_santanna_se=_frequentist_errors(result)
    )
    events = events_of(_plotted_events(result))
    warnings = [note.worded(as_key) for note in result.reported.notes if note.warn]
    return Finding(
        overall=rows.to_dict("records"),
        event=events.rows,
        warnings=[*warnings, *events.warnings],
        loss=_loss(result),
        kept=[f"The condition {step.sentence}." for step in result.panel.selection],
        scale=PERCENT if result.analysis.reporting.percent else LEVELS,
        strata=[names[stratum] for stratum in overall["stratum"] if stratum in names],
    )


def _samples(result: Result, strata: list[object]) -> list[Sample]:
    """Describe the data behind each row of the overall effect."""
    panel = result.panel
    if difference := result.analysis.reporting.difference:
        pair = strata_to_contrast(result.fit.design, *difference)
        return [sample_of_fit(panel, pair, panel.stratum == pair[0])]
    known = panel.layout.strata
    everyone = np.ones(len(panel.stratum), dtype=np.bool_)
    return [
        sample_of_fit(panel, [known.index(x)] if x in known else range(len(known)), everyone)
        for x in strata
    ]


def _frequentist_errors(result: Result) -> pd.Series | float:
    """Return Callaway and Sant'Anna's standard errors, if the posterior mean is their estimate."""
    fit = result.reported
    traits = fit.flat.traits
    is_theirs = traits.around_estimate and not (traits.whole_history or fit.shrunk)
    if is_theirs and not fit.design.layout.triple_difference:
        with suppress(PanelError):
            theirs = NormalEffects(result.panel, fit.specification)
            scope = result.analysis.reporting.scope._replace(population=False)
            return effects_frame(theirs, "overall", scope=scope)["sd"]
    return np.nan


def _plotted_events(result: Result) -> pd.DataFrame | None:
    """Return the pooled event study within `window`, with a band over just those rows."""
    effects = result.reported.effects
    reporting = result.analysis.reporting
    estimands = aggregates(effects.design, "event", True, reporting.scope.at("event"))
    rows = estimands.rows
    first, last = reporting.window or (-np.inf, np.inf)
    is_pooled = rows["stratum"] == rows["stratum"].iloc[-1]
    chosen = np.flatnonzero(is_pooled & rows["event_time"].between(first, last))
    if not chosen.size:
        return None
    plotted = estimands.only(chosen)
    band = effects.intervals(plotted, LEVEL, simultaneous=True)
    table = effects.table(plotted, LEVEL)
    return table.assign(band_lower=band.lower, band_upper=band.upper)


def _loss(result: Result) -> str:
    """Say how much of the treated is left out, and what would keep any effects that are lost."""
    fit = result.reported
    sentence = loss_sentence(fit.design, result.analysis.reporting.scope)
    causes = [note for note in fit.notes if note.loses_atts and note.options]
    return " ".join([sentence, *(note.worded(as_key) for note in causes)]) if sentence else ""

"""An outcome's main table: a column for each variant, in as many parts as keep it legible."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from stratadid.report.losses import percentage
from stratadid.report.table import Block, Table
from stratadid.study.descriptions import capitalised, estimator_of, phrases
from stratadid.study.finding import LEVELS, LOG_POINTS, PERCENT
from stratadid.study.outcome import Fit, Outcome, level
from stratadid.study.tables import IN_PERCENT, NO_SD, POOLED, rows_by_stratum
from stratadid.study.variants import slug

ROOM = 88  # characters across a page, for the variants' columns
NARROWEST = 12  # characters in a column
GAP = 2
THEIR_ERROR = "Callaway-Sant'Anna s.e."
LOST = "Treated left out"
SCALES = {LEVELS: "Outcome's units", PERCENT: "Percent", LOG_POINTS: "Log points"}
# The sections of the table, from its head to its foot.
EFFECT, STRATA, ESTIMATOR, SAMPLE = range(4)


class Line(NamedTuple):
    """A row of the table."""

    section: int
    label: str
    part: str = ""  # tells apart the rows under one label, which only the first of them shows


Column = dict[Line, str]


def main_tables(outcome: Outcome) -> list[Table]:
    """Lay the table out. Its variants are numbered through all of its parts."""
    columns = [_column(outcome, fit) for fit in outcome.fits]
    numbers = [x for column in columns for line, x in column.items() if line.section != ESTIMATOR]
    width = max(NARROWEST, *map(len, numbers))
    parts = math.ceil(len(columns) / max(1, ROOM // (width + GAP)))
    across = math.ceil(len(columns) / parts)
    tables = []
    for first in range(0, len(columns), across):
        shown = range(first, min(first + across, len(columns)))
        fits = {f"({k + 1})": outcome.fits[k] for k in shown}
        longest_line = max(width, ROOM // len(shown) - 3 * GAP)
        block = _block(fits, [columns[k] for k in shown], longest_line)
        name = f"main-{slug(outcome.name)}"
        caption = f"The overall effect on {outcome.label}"
        if first:
            name += f"-from-{first + 1}"
            caption += ", continued"
        tables.append(Table(name, caption, (block,), " ".join(_notes(outcome, fits, block))))
    return tables


def _column(outcome: Outcome, fit: Fit) -> Column:
    found = fit.finding
    estimator = {Line(ESTIMATOR, "Estimator"): capitalised(estimator_of(fit.variant))}
    if not found.overall:
        return {Line(EFFECT, "Effect"): "not fitted"} | estimator
    shown = outcome.format(found)
    row = found.pooled
    column = {
        Line(EFFECT, "Effect"): shown.cell(row["mean"]),
        Line(EFFECT, "Effect", "sd"): f"({shown.number(row['sd'])})",
        Line(EFFECT, "95% interval"): shown.interval(row),
    }
    if math.isfinite(error := row.get("callaway_santanna_se", math.nan)):
        column[Line(EFFECT, THEIR_ERROR)] = f"({shown.number(error)})"
    if any(scale != LEVELS for scale in outcome.by_scale):
        column[Line(ESTIMATOR, "Effect in")] = SCALES[found.scale]
    for name, own in rows_by_stratum(outcome, found).items():
        if name != POOLED:
            column[Line(STRATA, name)] = shown.cell(own["mean"])
            column[Line(STRATA, name, "sd")] = f"({shown.number(own['sd'])})"
            if own["lost_share"]:
                column[Line(STRATA, name, "lost")] = f"{percentage(own['lost_share'])} left out"
    return column | estimator | _sample(outcome, fit)


def _sample(outcome: Outcome, fit: Fit) -> Column:
    row = fit.finding.pooled
    in_cross_sections = fit.variant.options.get("cross_sections")
    treated = "Rows of treated cohorts" if in_cross_sections else "Treated units"
    column = {
        "Observations": f"{row['observations']:,}",
        "Units": f"{row['all_units']:,}",
        treated: f"{row['units']:,}",
        "Clusters": f"{row['clusters']:,}",
        "Mean before treatment": level(row["outcome_mean"]),
    }
    if any(other.finding.pooled["lost_share"] for other in outcome.fitted):
        column[LOST] = percentage(row["lost_share"])
    return {Line(SAMPLE, label): text for label, text in column.items()}


def _block(fits: dict[str, Fit], columns: Sequence[Column], longest_line: int) -> Block:
    lines = list(dict.fromkeys(line for column in columns for line in column))
    labels = [line.label for line in lines]
    lines.sort(key=lambda line: (line.section, labels.index(line.label)))
    rows = [
        ("" if line.part else line.label, *(column.get(line, "") for column in columns))
        for line in lines
    ]
    sections = [line.section for line in lines]
    return Block(
        groups=("", *fits),
        headings=("", *(fit.name for fit in fits.values())),
        rows=tuple(rows),
        rules=frozenset(sections.index(section) for section in set(sections) - {EFFECT}),
        longest_line=longest_line,
        centred=True,
    )


def _notes(outcome: Outcome, fits: dict[str, Fit], block: Block) -> Iterator[str]:
    fitted = [fit for fit in fits.values() if fit.finding.overall]
    labels = {row[0] for row in block.rows}
    if not all(fit.regression for fit in fitted):
        yield "A posterior gives its mean, with its standard deviation in parentheses."
    if any(fit.regression for fit in fitted):
        yield "A regression is no posterior: it gives pyfixest's estimate and standard error."
    if THEIR_ERROR in labels:
        yield "Callaway and Sant'Anna's analytic standard error is of the same estimate."
    if any(math.isnan(row["sd"]) for fit in fitted for row in fit.finding.overall):
        yield NO_SD
    if any(fit.finding.scale == PERCENT for fit in fitted):
        yield IN_PERCENT
    if fitted:
        yield "The mean is that of the treated units' outcomes before adoption, with any weights."
    yield from _descriptions(outcome, fits)


def _descriptions(outcome: Outcome, fits: dict[str, Fit]) -> Iterator[str]:
    """Say once what all the columns share, and then what else each has."""
    described = {number: phrases(fit.variant, outcome.labels) for number, fit in fits.items()}
    first, *others = described.values()
    shared = [text for text in first if all(text in other for other in others)]
    if shared:
        yield f"{'All columns' if others else 'Specification'}: {'; '.join(shared)}."
    for number, fit in fits.items():
        own = "; ".join(text for text in described[number] if text not in shared)
        if own:
            yield f"{number} {capitalised(own)}."
        if fit.finding.reason:
            yield f"{number} was not fitted: {fit.finding.reason}"

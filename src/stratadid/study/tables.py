"""The tables of a whole study: a row for each fit, and the outcomes abreast."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

import pandas as pd

from stratadid.effects.estimands import COUNTS
from stratadid.report.losses import percentage
from stratadid.report.table import Block, Table
from stratadid.study.descriptions import estimator_of
from stratadid.study.finding import LOG_POINTS, PERCENT, Finding, Row
from stratadid.study.outcome import Fit, Format, Outcome

OUTCOMES_ABREAST = 3
POOLED = "all"
LONGEST_LINE = 40  # of an outcome's label, in characters
# Of the CSV files, in order. A new column goes at the end.
COLUMNS = (
    *("stratum", "mean", "sd", "lower", "upper", *COUNTS, "warnings", "reason", "lost_share"),
    *("observations", "clusters", "outcome_mean", "all_units", "callaway_santanna_se"),
    *("estimator", "scale"),
)
WHOLE_NUMBERS = (*COUNTS, "warnings", "observations", "clusters", "all_units")
IN_PERCENT = "A percentage is of the treated's mean outcome without treatment."
NO_SD = "A dash stands for an SD that does not exist, as the posterior's tails are too heavy."


def specifications_frame(fits: Iterable[Fit]) -> pd.DataFrame:
    """Stack the fits' overall effects. A refused fit is one row, with its reason."""
    rows = [
        {"outcome": fit.variant.outcome, "variant": fit.name, **row}
        for fit in fits
        for row in _rows(fit)
    ]
    return _frame(rows, ["outcome", "variant"])


def leave_out_frame(outcomes: Iterable[Outcome]) -> pd.DataFrame:
    """Stack the fits without each group, with each stratum's `change` from the main one."""
    rows = [row for outcome in outcomes for row in _rows_without(outcome)]
    frame = _frame(rows, ["outcome", "left_out"])
    frame.insert(frame.columns.get_loc("upper") + 1, "change", [row["change"] for row in rows])
    return frame


def _rows(fit: Fit) -> list[Row]:
    found = fit.finding
    about = {"reason": found.reason, "estimator": estimator_of(fit.variant)}
    if not found.overall:
        return [about]
    about |= {"scale": found.scale}
    return [{**row, **about, "warnings": len(found.warnings)} for row in found.overall]


def _rows_without(outcome: Outcome) -> Iterator[Row]:
    for variant, whole in (fit for fit in outcome.fits if fit.variant.main):
        centres = {row["stratum"]: row["mean"] for row in whole.overall}
        for name, found in (outcome.movers | dict(outcome.without)).items():
            for row in _rows(Fit(variant, found)):
                change = row.get("mean", math.nan) - centres.get(row.get("stratum"), math.nan)
                yield {"outcome": outcome.name, "left_out": name, **row, "change": change}


def _frame(rows: Sequence[Row], keys: Sequence[str]) -> pd.DataFrame:
    frame = pd.DataFrame(rows, columns=[*keys, *COLUMNS])
    return frame.astype(dict.fromkeys(WHOLE_NUMBERS, "Int64"))


def rows_by_stratum(outcome: Outcome, found: Finding) -> dict[str, Row]:
    """Return the pooled effect, and then that of each stratum by its name, if there are several."""
    rows = {POOLED: found.pooled}
    if len(found.overall) > 1:
        rows |= zip(map(outcome.labels.of, found.strata), found.overall, strict=False)
    return rows


def specifications_table(outcomes: Sequence[Outcome], refused: Sequence[str]) -> Table:
    """Lay out a row for each variant and stratum."""
    blocks = tuple(map(_block, _abreast(outcomes)))
    fitted = [fit for outcome in outcomes for fit in outcome.fitted]
    notes = [*_notes(fitted), *(f"Not fitted: {text}" for text in refused)]
    return Table("specifications", "The overall effect in each variant", blocks, " ".join(notes))


def _abreast(outcomes: Sequence[Outcome]) -> list[list[Outcome]]:
    """Set outcomes side by side, a few at a time, if they have some variant in common."""
    groups: list[list[Outcome]] = []
    for outcome in outcomes:
        last = groups[-1] if groups else []
        variants = {fit.name for other in last for fit in other.fits}
        if len(last) < OUTCOMES_ABREAST and any(fit.name in variants for fit in outcome.fits):
            last.append(outcome)
        else:
            groups.append([outcome])
    return groups


def _notes(fits: Sequence[Fit]) -> Iterator[str]:
    rows = [row for fit in fits for row in fit.finding.overall]
    if not all(fit.regression for fit in fits):
        yield "Posterior mean of the overall effect, with its standard deviation in parentheses."
    if any(fit.regression for fit in fits):
        yield "Where pyfixest is named, they are its estimate and clustered standard error."
    yield "N counts the treated units behind it, or rows of cross-sections."
    if any(row.get("lost_share") for row in rows):
        yield "After N is the share of the treated that the estimate leaves out, if any."
    if any(fit.finding.scale == PERCENT for fit in fits):
        yield IN_PERCENT
    if any(math.isnan(row["sd"]) for row in rows):
        yield NO_SD


def _block(outcomes: Sequence[Outcome]) -> Block:
    # For each variant's heading and each stratum, the cells of each outcome that has them.
    cells: dict[str, dict[str, dict[str, list[str]]]] = {}
    for outcome in outcomes:
        for fit in outcome.fits:
            strata = cells.setdefault(_heading(fit), {})
            for stratum, own in _cells_by_stratum(outcome, fit.finding).items():
                strata.setdefault(stratum, {})[outcome.name] = own

    is_stratified = any(len(strata) > 1 for strata in cells.values())
    labels = ("Variant", "Stratum") if is_stratified else ("Variant",)
    rows: list[tuple[str, ...]] = []
    rules = set()
    for heading, strata in cells.items():
        if rows and is_stratified:
            rules.add(len(rows))
        for stratum, found in strata.items():
            names = [heading if stratum == POOLED else "", stratum][: len(labels)]
            numbers = [cell for x in outcomes for cell in found.get(x.name, ["", "", ""])]
            rows.append((*names, *numbers))
    return Block(
        groups=("",) * len(labels) + tuple(x.label for x in outcomes for _ in range(3)),
        headings=labels + ("Effect (SD)", "95% interval", "N") * len(outcomes),
        rows=tuple(rows),
        labels=len(labels),
        rules=frozenset(rules),
        longest_line=LONGEST_LINE,
    )


def _heading(fit: Fit) -> str:
    return f"{fit.name} (pyfixest)" if fit.regression else fit.name


def _cells_by_stratum(outcome: Outcome, found: Finding) -> Mapping[str, list[str]]:
    if not found.overall:
        return {POOLED: ["not fitted", "", ""]}
    rows = rows_by_stratum(outcome, found)
    return {name: _cells(row, outcome.format(found)) for name, row in rows.items()}


def _cells(row: Row, shown: Format) -> list[str]:
    effect = f"{shown.cell(row['mean'])} ({shown.number(row['sd'])})"
    if shown.scale == LOG_POINTS:
        effect += " log points"
    size = f"{row['units']:,}"
    if share := row.get("lost_share"):
        size += f" ({percentage(share)} lost)"
    return [effect, shown.interval(row), size]

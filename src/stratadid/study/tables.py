"""A study's tables: the overall effect of each fit, and what each variant changes."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import pandas as pd

from stratadid.effects.estimands import COUNTS
from stratadid.report.losses import percentage
from stratadid.report.table import Block, Table, decimals_of, number
from stratadid.study.finding import Finding
from stratadid.study.variants import FULL_FOLDER, Variant, spelt

OUTCOMES_ABREAST = 3
POOLED = "all"
LAST_COLUMNS = ("warnings", "reason", "lost_share")  # of the CSV files, in order
Formatter = Callable[[float], str]


def overall_frame(fits: Iterable[tuple[Mapping[str, str], Finding]]) -> pd.DataFrame:
    """Stack the fits' overall effects after their labels. A refused fit is one row, its reason."""
    rows = [
        {**labels, **row, "warnings": len(found.warnings) if row else None, "reason": found.reason}
        for labels, found in fits
        for row in found.overall or [{}]
    ]
    frame = pd.DataFrame(rows)
    last = [name for name in LAST_COLUMNS if name in frame]
    frame = frame[[*frame.columns.drop(last), *last]]
    return frame.astype({name: "Int64" for name in (*COUNTS, "warnings") if name in frame})


def formatter(estimates: pd.DataFrame) -> Formatter:
    """Show all of an outcome's numbers with the same decimals."""
    return partial(number, decimals=decimals_of(estimates))


def estimate(row: Mapping[str, Any], shown: Formatter) -> str:
    """Put an estimate and its interval into words."""
    return f"{shown(row['mean'])} (95% interval {shown(row['lower'])} to {shown(row['upper'])})"


def leaving_out(row: Mapping[str, Any]) -> str:
    """Return the words to put after an estimate that leaves out some of the treated."""
    share = row.get("lost_share")
    return f", without {percentage(share)} of the treated" if share else ""


def specifications_table(frame: pd.DataFrame, refused: Sequence[str]) -> Table:
    """Lay out `overall_frame` with a row for each variant and stratum, and outcomes abreast."""
    outcomes = list(dict.fromkeys(frame["outcome"]))
    starts = range(0, len(outcomes), OUTCOMES_ABREAST)
    blocks = (_block(frame, outcomes[at : at + OUTCOMES_ABREAST]) for at in starts)
    note = (
        "Posterior mean of the overall effect, with its standard deviation in parentheses. N "
        "counts the treated units behind it, or rows of cross-sections."
    )
    if "lost_share" in frame and frame["lost_share"].any():
        note += " After N is the share of the treated that the estimate leaves out, if any."
    note = " ".join([note, *(f"Not fitted: {text}" for text in refused)])
    return Table("specifications", "The overall effect in each variant", tuple(blocks), note)


def _block(frame: pd.DataFrame, outcomes: Sequence[str]) -> Block:
    frame = frame[frame["outcome"].isin(outcomes)]
    shown = {name: formatter(frame[frame["outcome"] == name]) for name in outcomes}
    several = frame.duplicated(["outcome", "variant"], keep=False)
    frame = frame.assign(stratum=frame["stratum"].where(several, POOLED))
    stratified, rules = bool(several.any()), set()
    rows: list[tuple[str, ...]] = []
    for variant, fits in frame.groupby("variant", sort=False):
        rules.add(len(rows))
        strata = sorted(fits["stratum"].unique(), key=lambda stratum: stratum != POOLED)
        for at, stratum in enumerate(strata):
            cells = [variant if at == 0 else "", *[stratum] * stratified]
            for name in outcomes:
                own = fits[(fits["outcome"] == name) & (fits["stratum"] == stratum)]
                cells += _cells(own.to_dict("records"), shown[name])
            rows.append(tuple(cells))
    labels = ("Variant", "Stratum")[: 1 + stratified]
    return Block(
        groups=("",) * len(labels) + tuple(name for name in outcomes for _ in range(3)),
        headings=labels + ("Effect (SD)", "95% interval", "N") * len(outcomes),
        rows=tuple(rows),
        labels=len(labels),
        rules=frozenset(rules - {0} if stratified else ()),
    )


def _cells(rows: Sequence[Mapping[str, Any]], shown: Formatter) -> list[str]:
    if not rows or rows[0]["reason"]:
        return ["not fitted" if rows else "", "", ""]
    mean, sd, lower, upper = (shown(rows[0][key]) for key in ("mean", "sd", "lower", "upper"))
    size = f"{rows[0]['units']:,}"
    if share := rows[0].get("lost_share"):
        size += f" ({percentage(share)} lost)"
    return [f"{mean} ({sd})", f"[{lower}, {upper}]", size]


def variant_options(variants: Sequence[Variant]) -> dict[str, str]:
    """Spell the main variant's options, and what each other variant has in their place."""
    main, spellings = variants[0].options, {}
    for variant in variants:
        own = variant.options
        keys = sorted({*main, *own} - {"outcome", *FULL_FOLDER})
        changes = {
            key: own.get(key) for key in keys if variant.main or own.get(key) != main.get(key)
        }
        spellings[variant.name] = spelt(changes) or "the same options"
    return spellings

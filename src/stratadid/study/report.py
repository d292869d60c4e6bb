"""A study's one report: every outcome by every variant, and the fits that leave a group out."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from stratadid.errors import PanelError
from stratadid.files import write_text
from stratadid.report.figures import data_uri, save_figure
from stratadid.report.rendering import render
from stratadid.report.table import write_csv
from stratadid.study.figures import MOST_GROUPS, event_studies, intervals_plot
from stratadid.study.finding import Finding
from stratadid.study.tables import (
    estimate,
    formatter,
    leaving_out,
    overall_frame,
    specifications_table,
    variant_options,
)
from stratadid.study.variants import OUTCOMES, Variant, slug

TEMPLATE = Path(__file__).with_name("study.html.j2")


@dataclass(frozen=True)
class Outcome:
    """All the fits of one outcome."""

    name: str
    fits: Sequence[tuple[Variant, Finding]]
    without: Mapping[str, Finding]  # the main variant, by the group that is left out

    @property
    def fitted(self) -> dict[str, Finding]:
        """The variants that have an estimate."""
        return {variant.name: found for variant, found in self.fits if found.overall}

    @property
    def main(self) -> str | None:
        """The name of the main variant, if it has an estimate of this outcome."""
        return next((variant.name for variant, x in self.fits if variant.main and x.overall), None)

    @property
    def movers(self) -> dict[str, Finding]:
        """The fits that leave a group out, from that which moves the estimate most."""
        if self.main is None:
            return {}
        centre = self.fitted[self.main].pooled["mean"]
        fits = [(name, found) for name, found in self.without.items() if found.overall]
        return dict(sorted(fits, key=lambda pair: -abs(pair[1].pooled["mean"] - centre)))


def write_report(
    folder: Path,
    fits: Sequence[tuple[Variant, Finding]],
    without: Mapping[str, Mapping[str, Finding]],
    group: str | None,
) -> str:
    """Write the study's tables, figures and page, and return its summary.

    ``without`` has, for each outcome, the fits that leave out a ``group``: a cluster or a cohort.
    """
    refused = _gathered((_named(v), found.reason) for v, found in fits if found.reason)
    if not any(found.overall for _, found in fits):
        raise PanelError("\n  ".join(["No variant can be fitted.", *refused]))
    outcomes = [
        Outcome(name, [pair for pair in fits if pair[0].outcome == name], without.get(name, {}))
        for name in dict.fromkeys(variant.outcome for variant, _ in fits)
    ]
    frame = overall_frame(({"outcome": v.outcome, "variant": v.name}, x) for v, x in fits)
    write_csv(frame, folder / "specifications.csv")
    table = specifications_table(frame, refused)
    write_text(folder / "specifications.tex", table.to_latex())
    if group:
        write_csv(_leave_out_frame(outcomes, frame), folder / "leave_out.csv")
    sections = [_section(folder, outcome, group) for outcome in outcomes]
    page = render(
        TEMPLATE,
        title="Effects on " + ", ".join(outcome.name for outcome in outcomes),
        sections=sections,
        table=specifications_table(frame, ()),
        refused=refused,
        variants=variant_options([variant for variant, _ in fits]).items(),
        group=group,
    )
    write_text(folder / "report.html", page)
    lines = [f"{section['name']}: {section['finding']}" for section in sections]
    lines += _gathered((_named(v), text) for v, found in fits for text in found.kept)
    summary = "\n".join([*lines, *(f"Not fitted: {text}" for text in refused)])
    write_text(folder / "summary.txt", summary + "\n")
    return summary


def _named(variant: Variant) -> str:
    return f"{variant.name} ({variant.outcome})"


def _gathered(pairs: Iterable[tuple[str, str]]) -> list[str]:
    """Say each text once, after the names of all that it is about."""
    names: dict[str, list[str]] = {}
    for name, text in pairs:
        names.setdefault(text, []).append(name)
    return [f"{'; '.join(about)}: {text}" for text, about in names.items()]


def _leave_out_frame(outcomes: Sequence[Outcome], specifications: pd.DataFrame) -> pd.DataFrame:
    """Add to each row its `change` from the main variant's estimate in the same stratum."""
    fits = [
        ({"outcome": outcome.name, "left_out": name}, found)
        for outcome in outcomes
        for name, found in (outcome.movers | dict(outcome.without)).items()
    ]
    columns = ["outcome", "left_out", *specifications.columns[2:]]
    frame = overall_frame(fits).reindex(columns=columns)
    main = {
        (outcome.name, row["stratum"]): row["mean"]
        for outcome in outcomes
        if outcome.main is not None
        for row in outcome.fitted[outcome.main].overall
    }
    keys = zip(frame["outcome"], frame["stratum"], strict=True)
    frame.insert(7, "change", frame["mean"] - [main.get(key, math.nan) for key in keys])
    return frame


def _section(folder: Path, outcome: Outcome, group: str | None) -> dict[str, Any]:
    """Write an outcome's figures, and return its part of the page."""
    figures = []
    for name, caption, figure in _figures(outcome, group) if outcome.fitted else ():
        png = folder / OUTCOMES / slug(outcome.name) / f"{name}.png"
        save_figure(figure, png.with_suffix(".pdf"), png)
        figures.append((caption, data_uri(png)))
    lost = ((f"Without {name}", x.reason) for name, x in outcome.without.items() if x.reason)
    return {
        "name": outcome.name,
        "finding": _finding(outcome, group),
        "figures": figures,
        "fits": [(v, x, f"{OUTCOMES}/{v.place}") for v, x in outcome.fits if x.overall],
        "warnings": _gathered((v.name, text) for v, x in outcome.fits for text in x.warnings),
        "kept": _gathered((v.name, text) for v, x in outcome.fits for text in x.kept),
        "refused": _gathered(lost),
    }


def _figures(outcome: Outcome, group: str | None) -> Iterator[tuple[str, str, Figure]]:
    fitted, main, axis = outcome.fitted, outcome.main, f"Overall effect on {outcome.name}"
    curve = intervals_plot({name: found.pooled for name, found in fitted.items()}, main, axis)
    yield "specification_curve", "Specification curve: each variant, with its 95% interval", curve
    events = {}
    for variant, found in outcome.fits:
        first, last = variant.options.get("window", (-math.inf, math.inf))
        if shown := [row for row in found.event if first <= row["event_time"] <= last]:
            events[variant.name] = pd.DataFrame(shown)
    caption = "Event study of each variant" + ", with the main one's 95% intervals" * bool(main)
    yield "event_studies", caption, event_studies(events, main, f"Effect on {outcome.name}")
    if main is not None and (movers := outcome.movers):
        rows = {f"without {k}": x.pooled for k, x in islice(movers.items(), MOST_GROUPS)}
        caption = f"The main variant without each treated {group}"
        if len(movers) > MOST_GROUPS:
            caption += f": the {MOST_GROUPS} of {len(movers)} that move it most"
        rows["all data"] = fitted[main].pooled
        yield "leave_out", caption, intervals_plot(rows, "all data", axis)


def _finding(outcome: Outcome, group: str | None) -> str:
    """Give the main estimate, how far the variants range, and which group matters most."""
    fitted = outcome.fitted
    rows = {name: found.pooled for name, found in fitted.items()}
    if not rows:
        return "No variant could be fitted."
    shown = formatter(pd.DataFrame(rows.values()))
    said = []
    if outcome.main is not None:
        said.append(f"The overall effect is {estimate(rows[outcome.main], shown)}.")
        said.append(fitted[outcome.main].loss)
    elif len(rows) == 1:
        (name,) = rows
        said.append(f"Under {name}, the effect is {estimate(rows[name], shown)}.")
        said.append(fitted[name].loss)
    if len(rows) > 1:
        low, *_, high = sorted(rows, key=lambda name: rows[name]["mean"])
        ends = [f"{shown(rows[k]['mean'])} ({k}{leaving_out(rows[k])})" for k in (low, high)]
        clear = sum(row["lower"] > 0 or row["upper"] < 0 for row in rows.values())
        said.append(
            f"Over {len(rows)} variants it runs from {ends[0]} to {ends[1]}, and the interval "
            f"excludes zero in {clear or 'none'}."
        )
    for name, found in islice(outcome.movers.items(), 1):
        moved = estimate(found.pooled, shown) + leaving_out(found.pooled)
        said.append(f"Leaving out {group} {name} moves it most, to {moved}.")
    return " ".join(filter(None, said))

"""A study's one report: every outcome by every variant, as files, a page and a paper's macros."""

import shutil
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from stratadid.errors import PanelError
from stratadid.files import write_text
from stratadid.report.figures import data_uri
from stratadid.report.naming import NO_LABELS, Labels
from stratadid.report.rendering import render
from stratadid.report.table import write_csv
from stratadid.study import sentences
from stratadid.study.descriptions import set_aside, variant_options
from stratadid.study.exhibits import Exhibit, exhibits_of
from stratadid.study.finding import Finding
from stratadid.study.macros import macros
from stratadid.study.outcome import Fit, Outcome
from stratadid.study.sentences import gathered
from stratadid.study.tables import leave_out_frame, specifications_frame, specifications_table
from stratadid.study.twfe_weights import decompositions
from stratadid.study.variants import Variant

TEMPLATE = Path(__file__).with_name("study.html.j2")
WARNED = "Read the warnings in report.html."
DRAFT = Path(__file__).with_name("project") / "paper" / "main.tex"


def write_report(
    folder: Path,
    findings: Sequence[tuple[Variant, Finding]],
    without: Mapping[str, Mapping[str, Finding]],
    group: str | None,
    labels: Labels = NO_LABELS,
) -> str:
    """Write the study's tables, figures, macros and page, and return its summary.

    ``without`` has, for each outcome, the fits that leave out a ``group``: a cluster or a cohort.
    """
    fits = [Fit(*pair) for pair in findings]
    refused = _of_each(fits, labels, lambda fit: [fit.finding.reason])
    if not any(fit.finding.overall for fit in fits):
        raise PanelError("\n  ".join(["No variant can be fitted.", *refused]))
    outcomes = []
    for name in dict.fromkeys(fit.variant.outcome for fit in fits):
        own = [fit for fit in fits if fit.variant.outcome == name]
        outcomes.append(Outcome(name, own, labels, group, without.get(name, {})))

    write_csv(specifications_frame(fits), folder / "specifications.csv")
    write_text(folder / "specifications.tex", specifications_table(outcomes, refused).to_latex())
    if group:
        write_csv(leave_out_frame(outcomes), folder / "leave_out.csv")
    exhibits = {outcome.name: exhibits_of(outcome) for outcome in outcomes}
    for outcome in outcomes:
        for exhibit in exhibits[outcome.name]:
            exhibit.write(folder, outcome)
    write_text(folder / "macros.tex", macros(outcomes, exhibits))
    shutil.copyfile(DRAFT, folder / "draft.tex")

    page = render(
        TEMPLATE,
        title="Effects on " + ", ".join(outcome.label for outcome in outcomes),
        sections=[_section(folder, outcome, exhibits[outcome.name]) for outcome in outcomes],
        table=specifications_table(outcomes, ()),
        refused=refused,
        variants=variant_options([fit.variant for fit in fits]).items(),
        group=group,
    )
    write_text(folder / "report.html", page)
    summary = _summary(outcomes, fits, labels, refused)
    write_text(folder / "summary.txt", summary + "\n")
    return summary


def _summary(
    outcomes: Sequence[Outcome], fits: Sequence[Fit], labels: Labels, refused: Sequence[str]
) -> str:
    lines = [f"{outcome.label}: {sentences.finding(outcome)}" for outcome in outcomes]
    for outcome in outcomes:
        for each in decompositions(outcome):
            lines.append(f"{_names([each.fit], fits, labels)}: {each.sentences()}")
    lines += _of_each(fits, labels, lambda fit: [set_aside(fit.variant)])
    lines += _of_each(fits, labels, lambda fit: fit.finding.kept)
    lines += [f"Not fitted: {text}" for text in refused]
    lines += _of_each(fits, labels, lambda fit: [WARNED] if fit.finding.warnings else [])
    return "\n".join(lines)


def _of_each(
    fits: Sequence[Fit], labels: Labels, texts: Callable[[Fit], Iterable[str]]
) -> list[str]:
    """Say each text once, after the names of the fits, of any outcome, that it is about."""
    about: dict[str, list[Fit]] = {}
    for fit in fits:
        for text in filter(None, texts(fit)):
            about.setdefault(text, []).append(fit)
    return [f"{_names(some, fits, labels)}: {text}" for text, some in about.items()]


def _names(some: Sequence[Fit], fits: Sequence[Fit], labels: Labels) -> str:
    """Name some of the fits. A variant's name alone stands for all of its outcomes."""
    if len(some) == len(fits) > 2:
        return "Every variant"
    outcomes = Counter(fit.name for fit in fits)
    included = Counter(fit.name for fit in some)
    names = []
    for fit in some:
        is_whole = included[fit.name] == outcomes[fit.name]
        names.append(fit.name if is_whole else f"{fit.name} ({labels.of(fit.variant.outcome)})")
    return "; ".join(dict.fromkeys(names))


def _section(folder: Path, outcome: Outcome, exhibits: Sequence[Exhibit]) -> dict[str, Any]:
    """Return an outcome's part of the page."""
    shown = []
    for exhibit in exhibits:
        stem = exhibit.stem(outcome)
        if exhibit.draw or exhibit.tables:
            shown.append((exhibit, stem, data_uri(folder / f"{stem}.png") if exhibit.draw else ""))
    warnings = [(fit.name, text) for fit in outcome.fits for text in fit.finding.warnings]
    remarks = [
        (fit.name, text)
        for fit in outcome.fits
        for text in (set_aside(fit.variant), *fit.finding.remarks, *fit.finding.kept)
    ]
    return {
        "name": outcome.label,
        "finding": sentences.finding(outcome),
        "exhibits": shown,
        "fits": outcome.fitted,
        "warnings": gathered(warnings, len(outcome.fits)),
        "remarks": gathered(remarks, len(outcome.fits)),
        "refused": gathered((f"Without {name}", x.reason) for name, x in outcome.without.items()),
    }

"""An outcome's findings in words, for the summary, the page and the paper."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from stratadid.report.losses import percentage
from stratadid.study.finding import LEVELS, Finding, Row
from stratadid.study.outcome import AFTER_A_NAME, Fit, Format, Outcome


def estimate(row: Row, shown: Format) -> str:
    """Put an estimate and its interval into words."""
    lower, upper = (shown.cell(row[end]) for end in ("lower", "upper"))
    return f"{shown.effect(row['mean'])} (95% interval {lower} to {upper})"


def leaving_out(row: Row) -> str:
    """Return the words to put after an estimate that leaves out some of the treated."""
    share = row.get("lost_share")
    return f", without {percentage(share)} of the treated" if share else ""


def finding(outcome: Outcome) -> str:
    """Give the main estimate, how far the variants range, and which group matters most."""
    if not outcome.fitted:
        return "No variant could be fitted."
    return " ".join(
        filter(None, [*_headline(outcome), robustness(outcome), heterogeneity(outcome)])
    )


def robustness(outcome: Outcome) -> str:
    """Say what the other variants give, scale by scale, and what leaving out a group does."""
    said = []
    for fits in outcome.by_scale.values():
        if len(fits) > 1:
            said.append(_range(outcome, fits))
        elif fits[0] != _lead(outcome):
            said.append(f"Under {_marked(fits[0])}, it is {in_full(outcome, fits[0].finding)}.")
    for name, found in islice(outcome.movers.items(), 1):
        moved = in_full(outcome, found)
        said.append(f"Leaving out {outcome.group} {name} moves it most, to {moved}.")
    return " ".join(said)


def heterogeneity(outcome: Outcome) -> str:
    """Say what each search for who responds found."""
    said = []
    for fit, found in outcome.searches:
        if not fit.variant.main:
            said.append(f"Under {fit.name}:")
        said.append(found.labelled(outcome.labels).finding())
    return " ".join(said)


def in_full(outcome: Outcome, found: Finding) -> str:
    """Give an estimate with its interval, and with the share of the treated that it leaves out."""
    return estimate(found.pooled, outcome.format(found)) + leaving_out(found.pooled)


def gathered(pairs: Iterable[tuple[str, str]], variants: int = 0) -> list[str]:
    """Say each text once, after the names of all that it is about, of so many ``variants``."""
    names: dict[str, list[str]] = {}
    for name, text in pairs:
        if text:
            names.setdefault(text, []).append(name)
    said = []
    for text, about in names.items():
        subject = "Every variant" if len(about) == variants > 2 else "; ".join(about)
        said.append(f"{subject}: {text}")
    return said


def _lead(outcome: Outcome) -> Fit | None:
    """Return the variant that the headline gives, if one stands out."""
    first_scale = next(iter(outcome.by_scale.values()))
    return outcome.main or (first_scale[0] if len(first_scale) == 1 else None)


def _headline(outcome: Outcome) -> Iterator[str]:
    if (fit := _lead(outcome)) is None:
        return
    effect = estimate(fit.finding.pooled, outcome.format(fit.finding))
    if not fit.variant.main:
        yield f"Under {_marked(fit)}, the effect is {effect}."
    elif fit.regression:
        yield f"By pyfixest's {fit.regression.name}, the overall effect is {effect}."
    else:
        yield f"The overall effect is {effect}."
    yield fit.finding.loss


def _range(outcome: Outcome, fits: Sequence[Fit]) -> str:
    shown = outcome.format(fits[0].finding)
    lowest, *_, highest = sorted(fits, key=lambda fit: fit.finding.pooled["mean"])
    ends = []
    for fit in (lowest, highest):
        row = fit.finding.pooled
        ends.append(f"{shown.effect(row['mean'])} ({_marked(fit)}{leaving_out(row)})")
    rows = [fit.finding.pooled for fit in fits]
    clear = sum(row["lower"] > 0 or row["upper"] < 0 for row in rows)
    which = f"{len(fits)} variants"
    if len(outcome.by_scale) > 1:
        scale = " in levels" if shown.scale == LEVELS else AFTER_A_NAME[shown.scale].lstrip(",")
        which = f"the {which}{scale}"
    return (
        f"Over {which} it runs from {ends[0]} to {ends[1]}, and the interval excludes zero in "
        f"{_how_many(clear, len(fits))}."
    )


def _how_many(part: int, whole: int) -> str:
    if part == whole:
        return "both" if whole == 2 else "all"
    return str(part) if part else "none"


def _marked(fit: Fit) -> str:
    return f"{fit.name}, by pyfixest" if fit.regression else fit.name

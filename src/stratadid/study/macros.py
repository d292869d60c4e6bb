"""`macros.tex`: every number, table and figure of a study, for its paper. docs/paper.md has the
commands, which `macros.tex.j2` defines."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from stratadid.effects.intervals import LEVEL
from stratadid.labels import plain
from stratadid.report.heterogeneity import Modifiers
from stratadid.report.losses import percentage
from stratadid.report.rendering import render, with_engine
from stratadid.report.table import label, number
from stratadid.study import sentences
from stratadid.study.descriptions import capitalised, estimator_of, phrases
from stratadid.study.exhibits import Exhibit
from stratadid.study.finding import Row
from stratadid.study.outcome import Fit, Format, Outcome, level
from stratadid.study.twfe_weights import WEIGHT_DECIMALS, Decomposition, decompositions
from stratadid.study.variants import slug
from stratadid.wording import probability

TEMPLATE = Path(__file__).with_name("macros.tex.j2")
EFFECTS = ("mean", "lower", "upper", "band_lower", "band_upper")
ERRORS = ("sd", "callaway_santanna_se")
COUNTS = ("units", "cohorts", "observations", "clusters", "all_units")
OF_A_CUT = ("mean", "lower", "upper", "below", "above", "detectable")
CANNOT_BE_TYPED = re.compile(r"[\\\x00-\x1f\x7f]|\^\^")

Values = dict[str, str]  # plain text, by the name that the paper asks for


class Entry(NamedTuple):
    """The values at one place, such as an outcome, a variant and an event time."""

    place: str
    values: Values


class Listed(NamedTuple):
    """An exhibit, as the paper finds it."""

    place: str
    exhibit: Exhibit
    stem: str
    label: str  # that its own file gives a table


def macros(outcomes: Sequence[Outcome], exhibits: Mapping[str, Sequence[Exhibit]]) -> str:
    """Return the file, given each outcome's exhibits by its name."""
    fits = [fit for outcome in outcomes for fit in outcome.fits]
    strata = [row["stratum"] for fit in fits for row in fit.finding.overall]
    names = {
        "outcome": [outcome.name for outcome in outcomes],
        "variant": [fit.name for fit in fits],
        "stratum": strata,
        "variable": [
            row["variable"] for x in fits if x.finding.search for row in x.finding.search.rows
        ],
    }
    latex = render(
        TEMPLATE,
        level=f"{LEVEL:.0%}",
        spellings={kind: spellings(found) for kind, found in names.items()},
        entries=[entry for outcome in outcomes for entry in _entries(outcome)],
        refused=[fit.variant.place for fit in fits if not fit.finding.overall],
        leads=[
            (_unambiguous(outcome.name), _unambiguous(outcome.fitted[0].name))
            for outcome in outcomes
            if outcome.fitted
        ],
        exhibits=[_listed(x, exhibit) for x in outcomes for exhibit in exhibits[x.name]],
    )
    return with_engine(latex)


def spellings(names: Sequence[str]) -> dict[str, str]:
    """Return the slug that each way of typing a name in LaTeX stands for."""
    found = {slug(name): slug(name) for name in names}
    for name in names:
        if not CANNOT_BE_TYPED.search(name) and name == " ".join(name.split()):
            found[re.sub(r"([%#{}&$_])", r"\\\1", name)] = slug(name)
            found[re.sub(r"([%#{}])", r"\\\1", name)] = slug(name)
    return found | {_unambiguous(name): slug(name) for name in names}


def _unambiguous(name: str) -> str:
    """One name may be another's slug, as a-b is of "a b", and the name then wins."""
    return f"/{slug(name)}/"


def _entries(outcome: Outcome) -> Iterator[Entry]:
    if not outcome.fitted:
        return
    explained = {each.fit.name: each for each in decompositions(outcome)}
    about = {
        "label": outcome.label,
        "title": capitalised(outcome.label),
        "robustness": sentences.robustness(outcome),
        "heterogeneity": sentences.heterogeneity(outcome),
        "twfe": next((each.sentences() for each in explained.values()), ""),
    }
    yield Entry(f"{slug(outcome.name)}/", about)
    for fit in outcome.fitted:
        place = fit.variant.place
        shown = outcome.format(fit.finding)
        values = _of_variant(outcome, fit) | _of_row(fit.finding.pooled, shown)
        if fit.name in explained:
            values |= _of_decomposition(explained[fit.name])
        yield Entry(place, values)
        for row in fit.finding.overall[:-1]:
            yield Entry(f"{place}/stratum {slug(row['stratum'])}", _of_row(row, shown))
        for row in fit.finding.event:
            yield Entry(f"{place}/event {row['event_time']}", _of_row(row, shown))
    for fit, found in outcome.searches:
        labelled = found.labelled(outcome.labels)
        for name, row in zip(found.rows["variable"], labelled.rows.to_dict("records"), strict=True):
            yield Entry(f"{fit.variant.place}/variable {slug(name)}", _of_modifier(row, labelled))


def _of_modifier(row: Row, found: Modifiers) -> Values:
    values = {name: found.number(row[name]) for name in OF_A_CUT}
    values |= {name: f"{row[name]:,}" for name in ("treated_below", "treated_above")}
    return values | {
        "cut": label(plain(row["cut"])),
        "division": row["division"],
        "tail_probability": probability(row["tail_probability"]),
    }


def _of_variant(outcome: Outcome, fit: Fit) -> Values:
    return {
        "name": fit.name,
        "estimator": estimator_of(fit.variant),
        "description": "; ".join(phrases(fit.variant, outcome.labels)),
    }


def _of_row(row: Row, shown: Format) -> Values:
    """A number that does not exist gets no macro, so that no paper can print it."""
    row = {name: x for name, x in row.items() if not (isinstance(x, float) and math.isnan(x))}
    values = {name: shown.cell(row[name]) for name in EFFECTS if name in row}
    values |= {name: shown.number(row[name]) for name in ERRORS if name in row}
    values |= {name: f"{row[name]:,}" for name in COUNTS if name in row}
    values["estimate"] = sentences.estimate(row, shown) + sentences.leaving_out(row)
    if "outcome_mean" in row:
        values["outcome_mean"] = level(row["outcome_mean"])
    if "lost_share" in row:
        values["lost_share"] = percentage(row["lost_share"])
    return values


def _of_decomposition(each: Decomposition) -> Values:
    values = {name: each.format.number(value) for name, value in each.parts.items()}
    return values | {"negative_weight": number(each.negative.sum(), WEIGHT_DECIMALS)}


def _listed(outcome: Outcome, exhibit: Exhibit) -> Listed:
    variant = slug(exhibit.fit.name) if exhibit.fit else ""
    kind = "table" if exhibit.is_table else "figure"
    name = exhibit.tables[0].name if exhibit.tables else exhibit.name
    place = f"{kind} {slug(outcome.name)}/{variant}/{exhibit.name}"
    return Listed(place, exhibit, exhibit.stem(outcome), name)

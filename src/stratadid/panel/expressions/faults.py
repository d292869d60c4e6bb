"""Telling the user of the faults that reach the rows in use."""

import numpy as np

from stratadid.arrays import Bools
from stratadid.notes import Note, Option
from stratadid.panel.columns.codes import Code
from stratadid.panel.columns.values import Locate
from stratadid.panel.expressions.conditions import spelt_name, spelt_value
from stratadid.panel.expressions.names import Term
from stratadid.panel.expressions.values import CodeUsed, Faults, Flaw
from stratadid.wording import count

# The roles in which a code can mislead, and how a note calls each.
USES = {
    "outcome": "the outcome",
    "covariates": "a covariate",
    "weights": "the weights",
    "strata": "the strata",
    "by": "the search",
    "treated": "the treatment",
    "where": "a condition that keeps those rows",
}
BY_CATEGORY = ("covariates", "strata", "by", "where")  # which read labelled codes as categories


def check_flaws(faults: Faults, locate: Locate) -> None:
    """Refuse the first flaw that leaves a row's value in doubt."""
    for fault, rows in faults.items():
        if isinstance(fault, Flaw) and fault.is_refused:
            raise fault.place.error(_described(fault, rows, locate))


def flaw_notes(faults: Faults, locate: Locate) -> list[Note]:
    """Count and name each step that had no result, or lost digits."""
    return [
        Note(fault.kind, _described(fault, rows, locate), warn=True)
        for fault, rows in faults.items()
        if isinstance(fault, Flaw)
    ]


def code_notes(term: Term, faults: Faults, locate: Locate) -> list[Note]:
    """Name the survey codes that a role takes for answers, in one note for each column."""
    if term.role not in USES:
        return []
    by_column: dict[str, dict[Code, Bools]] = {}
    for fault, rows in faults.items():
        if isinstance(fault, CodeUsed) and not _is_a_category(fault.code, term):
            by_column.setdefault(fault.column, {})[fault.code] = rows
    return [_code_note(term, column, codes, locate) for column, codes in by_column.items()]


def _is_a_category(code: Code, term: Term) -> bool:
    """Among categories, the distance of a 9 from the other codes means nothing."""
    by_labels = code.names_a_category and term.role in BY_CATEGORY
    return code.is_far and (term.as_categories or by_labels)


def _described(flaw: Flaw, rows: Bools, locate: Locate) -> str:
    affected = count(int(np.count_nonzero(rows)), "row")
    return f"{flaw.finding} in {affected}, such as {locate(int(rows.argmax()))}. {flaw.sequel}"


def _code_note(term: Term, column: str, codes: dict[Code, Bools], locate: Locate) -> Note:
    found = []
    for code, rows in codes.items():
        label = "" if code.label is None else f", labelled {code.label!r},"
        found.append(f"{code.value!r}{label} in {count(int(np.count_nonzero(rows)), 'row')}")
    example = locate(int(next(iter(codes.values())).argmax()))
    only_far = all(code.is_far for code in codes)
    evidence = (
        "is far from its other values, like a survey's code for" if only_far else "stands for"
    )
    name = spelt_name(column)
    values = ", ".join(spelt_value(code.value) for code in codes)
    is_code = f"{name} == {values}" if len(codes) == 1 else f"{name} in [{values}]"
    is_answer = f"{name} != {values}" if len(codes) == 1 else f"{name} not in [{values}]"
    finding = (
        f"{column!r} is {' and '.join(found)}, such as {example}. That {evidence} no answer, but "
        f"is used as it stands in {USES[term.role]}. To make it missing, write "
        f"when({is_code}, None, {name}) in place of {name}."
    )
    return Note(
        "far_nines" if only_far else "labelled_missing",
        finding,
        warn=True,
        remedy="Or leave out those rows, with {}.",
        options=(Option("where", is_answer),),
    )

"""The library's refusals, in a config's words: `control: last_cohort` for its Python argument."""

import ast

from stratadid.analysis.definition import OPTIONS
from stratadid.analysis.heterogeneity.options import Variables
from stratadid.errors import QUOTATION, PanelError
from stratadid.notes import Option, as_key, respelt
from stratadid.options import READ_OPTIONS, declarations
from stratadid.regression.options import Regression

NAMES = (*OPTIONS, *READ_OPTIONS, *declarations(Regression), *declarations(Variables))
OTHER_KEYS = {"by": "heterogeneity"}


def in_keys(message: str) -> str:
    """Respell each option that an error names as a config's key."""
    return respelt(message, NAMES, _as_key)


def reason_of(error: PanelError) -> str:
    """Return an error for a page or a table, where carets would not line up with their text."""
    lines = []
    for line in in_keys(str(error)).splitlines():
        if not line.startswith(QUOTATION):
            lines.append(line)
        elif line.strip(" ^"):
            lines.append(f"This is in: {line.strip()}.")
    return " ".join(lines)


def _as_key(name: str, text: str) -> str:
    try:
        value = ast.literal_eval(text)
    except (ValueError, SyntaxError):  # there is none, or a word stands for it
        value = text or None
    return as_key(Option(OTHER_KEYS.get(name, name), value))

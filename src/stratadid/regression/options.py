"""A variant's `regression`, and what becomes of the study's other options under it.

Snakemake plans with this, so it imports nothing slow.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import metadata, util
from typing import Any

from packaging.version import Version

from stratadid.analysis.definition import OPTIONS
from stratadid.errors import PanelError, check_choice
from stratadid.options import COLUMNS, Declared, choice, declarations, option
from stratadid.panel.options import as_sequence

KINDS = {
    "twfe": "two-way fixed effects",
    "imputation": "imputation",
    "sun_abraham": "Sun-Abraham",
}
FAMILIES = ("linear", "poisson")
LEAST_PYFIXEST = "0.60"
INSTALL = (
    f"Regressions need pyfixest {LEAST_PYFIXEST} or later, which is stratadid's `regression` "
    f"extra. Install it with: pip install 'pyfixest>={LEAST_PYFIXEST}'"
)
# The options that no regression takes, each with what to do in its place, if anything.
NEVER_APPLY = {
    "covariates": "give `controls`",
    "strata": "choose a stratum with `where`",
    "n_strata": "",
    "cuts": "",
    "method": "",
    "baseline": "each row has its own weight and controls",
    "fixed_shares": "",
    "pre_pt": "",
    "prior": "",
    "df": "",
    "population": "its errors are for the population already",
    "bounds": "",
    "backdate": "",
}
# One of the columns in a^b. Within quotes or backticks, ^ is a letter like any other.
CROSSED = re.compile(r"""(?:`[^`]*`|'[^']*'|"[^"]*"|[^^])+""")


@dataclass(frozen=True, kw_only=True)
class Regression:
    """Which regression to run on an analysis's rows."""

    kind: str = option(choice(tuple(KINDS)), "The estimator.", default="twfe")
    absorb: tuple[str, ...] = option(
        COLUMNS | {"minItems": 1},
        "The fixed effects, in place of those of the unit and the period. a^b crosses two.",
        default=(),
    )
    controls: tuple[str, ...] = option(
        COLUMNS, "Regressors, with each row's own value. C(x) makes dummies.", default=()
    )
    family: str = option(choice(FAMILIES), "Least squares, or Poisson.", default="linear")

    def __post_init__(self) -> None:
        object.__setattr__(self, "absorb", as_sequence(self.absorb))
        object.__setattr__(self, "controls", as_sequence(self.controls))
        check_choice("regression.kind", self.kind, tuple(KINDS))
        check_choice("regression.family", self.family, FAMILIES)
        if self.kind == "imputation" and self.is_poisson:
            raise PanelError(
                "regression.family cannot be poisson for imputation, which pyfixest has only for "
                "least squares. Use `kind: sun_abraham`, or leave the family out."
            )

    @property
    def is_poisson(self) -> bool:
        """Whether its coefficients are in log points."""
        return self.family == "poisson"

    @property
    def name(self) -> str:
        """The estimator, in words."""
        return f"Poisson {KINDS[self.kind]}" if self.is_poisson else KINDS[self.kind]

    def set_aside(self, options: Mapping[str, Any]) -> dict[str, str]:
        """Return those of a variant's options that do not apply, each with any word of advice."""
        advice = dict(NEVER_APPLY)
        if not self.is_poisson:
            advice["trends"] = "`family: poisson` is its counterpart"
        if self.kind == "twfe":
            for name in ("anticipation", "event_window", "balanced"):
                advice[name] = "but for its event study"
            advice["over"] = "it has one coefficient"
        if self.kind != "sun_abraham":
            advice["reversals"] = "it takes treatment as it stands in each row"
        if self.kind == "twfe":
            advice["control"] = "all other rows are its controls"
        elif self.kind == "imputation" and options.get("control") != "not_yet_treated":
            advice["control"] = "all untreated rows are its controls"
        return {name: text for name, text in advice.items() if _is_set(options, name)}


def crossed_in(text: str) -> list[str]:
    """Return the a and b of a^b. If either is lacking, the text stays whole, to be refused."""
    parts = [part.strip() for part in CROSSED.findall(text)]
    is_lacking = text.strip().startswith("^") or text.strip().endswith("^") or not all(parts)
    return [text] if is_lacking else parts


def _is_set(options: Mapping[str, Any], name: str) -> bool:
    return bool(options.get(name)) and options[name] != OPTIONS[name].default


DECLARED = Declared(
    {
        "type": "object",
        "properties": {name: each.type for name, each in declarations(Regression).items()},
        "additionalProperties": False,
        "title": "{kind: twfe}",
    },
    "For a variant: pyfixest's twfe, imputation or sun_abraham, with any absorb, controls, family.",
)


def check_installed() -> None:
    """Refuse to go on without pyfixest. This does not import it."""
    try:
        is_recent = Version(metadata.version("pyfixest")) >= Version(LEAST_PYFIXEST)
    except metadata.PackageNotFoundError:
        is_recent = False
    if not (is_recent and util.find_spec("pyfixest")):
        raise PanelError(INSTALL)

"""The options that describe a file, a panel and a model, each declared once.

The command line's flags and the keys of a study's config are made from these declarations. A type
is a fragment of JSON Schema, whose title is the flag's placeholder.
"""

from dataclasses import MISSING, dataclass, field, fields
from typing import Any, NamedTuple

Schema = dict[str, Any]

TEXT: Schema = {"type": "string", "minLength": 1}
COLUMN = TEXT | {"title": "COLUMN"}
COLUMNS: Schema = {"type": "array", "items": COLUMN, "uniqueItems": True}
CONTROLS = ("never", "not_yet_treated", "last_cohort")
METHODS = ("dr", "regression", "ipw", "reg")  # the last is R's name for the second
BASELINES = ("first_period", "base_period")
REVERSALS = ("refuse", "censor")


class Declared(NamedTuple):
    """What the command line and the config need to know of an option."""

    type: Schema
    help: str
    required: bool = False


def _option(type: Schema, help: str, default: Any = None) -> Any:
    return field(default=default, metadata={"declared": Declared(type, help, default is MISSING)})


@dataclass(frozen=True, kw_only=True)
class Columns:
    """The roles of a long-format frame's columns, and how to read them."""

    outcome: str = _option(COLUMN, "The outcome.", MISSING)
    unit: tuple[str, ...] = _option(
        {"type": ["array", "string"], "items": COLUMN},
        "What identifies a unit. With --cross-sections, optional: the group treated together.",
        (),
    )
    time: str = _option(COLUMN, "The period.", MISSING)
    first_treated: str | None = _option(
        COLUMN, "Each unit's first treated period; empty or 0 for never."
    )
    treated: str | None = _option(COLUMN, "A 0/1 treatment column, in place of --first-treated.")
    covariates: tuple[str, ...] = _option(
        COLUMNS, "Covariates. C(x) makes a dummy of each value.", ()
    )
    strata: str | None = _option(
        COLUMN, "What to stratify by: its categories, unless --n-strata or --cuts."
    )
    cluster: str | None = _option(
        COLUMN, "Groups of units that are treated together and share shocks."
    )
    weights: str | None = _option(COLUMN, "Sampling weights.")
    never_treated: str | float | None = _option(
        {"type": ["string", "number"], "title": "VALUE"}, "The --first-treated value for never."
    )
    control: str = _option({"enum": list(CONTROLS)}, "The controls. [default: never]", "never")
    anticipation: int = _option(
        {"type": "integer", "minimum": 0, "title": "N"},
        "Periods before adoption in which units may respond. [default: 0]",
        0,
    )
    day_first: bool | None = _option({"type": "boolean"}, "Whether 01/02 is 1 February.")
    cross_sections: bool = _option({"type": "boolean"}, "Each period has different people.", False)
    baseline: str = _option(
        {"enum": list(BASELINES)},
        "The period of a unit's covariates and weight: its first, or the earlier of each two "
        "compared. [default: first_period]",
        "first_period",
    )
    reversals: str = _option(
        {"enum": list(REVERSALS)},
        "If --treated switches off: refuse, or follow the unit until then. [default: refuse]",
        "refuse",
    )


COLUMN_OPTIONS: dict[str, Declared] = {
    item.name: item.metadata["declared"] for item in fields(Columns)
}
# Each is a field of `Specification`, and is refused by a model that does not accept it.
MODEL_OPTIONS = {
    "method": Declared({"enum": list(METHODS)}, "How covariates adjust trends. [default: dr]"),
    "df": Declared(
        {"type": "number", "exclusiveMinimum": 0},
        "Degrees of freedom of t errors. [default: estimated]",
    ),
}
READ_OPTIONS = {
    "encoding": Declared(TEXT, "Of the file's text, if it is misread."),
    "separator": Declared(TEXT, "Between the columns of a text file."),
    "decimal": Declared(TEXT, "The decimal mark of a text file."),
    "sheet": Declared(
        {"type": ["string", "integer"]}, "Of a workbook with several: its name or number."
    ),
    "object_name": Declared(TEXT, "Of the data frame in an .rda file with several."),
}

"""What a search takes besides an `Analysis`. Flags come from here, so it imports little."""

from collections.abc import Mapping
from dataclasses import dataclass

from stratadid.analysis.definition import OPTIONS, Analysis
from stratadid.errors import PanelError, is_whole
from stratadid.notes import Option, as_argument
from stratadid.options import ONE_OR_MORE_COLUMNS, option, whole_number
from stratadid.panel.options import as_sequence

MODEL = "sandwich"
_OWN_STRATA = "it makes strata of its own. Name the variables in by="
# The options of an analysis that a search cannot follow, and why.
REFUSED = {
    "strata": _OWN_STRATA,
    "n_strata": _OWN_STRATA,
    "cuts": _OWN_STRATA,
    "difference": _OWN_STRATA,
    "pre_pt": "it measures effects from each cohort's base period",
    "prior": "its intervals are for estimates that are not shrunk",
    "population": "its intervals are for the treated units in the data",
    "percent": "its differences are in the outcome's units. For proportions, take its log",
}


@dataclass(frozen=True)
class Variables:
    """The variables to search, and how finely."""

    by: tuple[str, ...] = option(
        ONE_OR_MORE_COLUMNS, "The variables to search. C(x) takes numbers as categories.", ()
    )
    n_cuts: int = option(whole_number(1), "The quantiles at which to cut each number.", default=9)

    def __post_init__(self) -> None:
        if isinstance(self.by, Mapping):
            raise PanelError(
                "by= takes a list of variables, not a mapping. For a cut of your own, write a "
                'condition, such as "size >= 100".'
            )
        by = () if self.by is None else as_sequence(self.by)
        if not by:
            raise PanelError(
                'Name the variables to search with by=, as by=["size", "region"] does.'
            )
        for text in by:
            if not isinstance(text, str):
                raise PanelError(f"by= takes names of columns, in quotes, not {text!r}.")
        object.__setattr__(self, "by", tuple(dict.fromkeys(by)))
        if not (is_whole(self.n_cuts) and 1 <= self.n_cuts < 100):
            raise PanelError(f"n_cuts= must be a whole number from 1 to 99, not {self.n_cuts!r}.")


def check_searchable(analysis: Analysis) -> None:
    """Refuse an analysis that a search cannot follow."""
    options = analysis.options
    if analysis.specification.declared.name != MODEL:
        raise PanelError(
            f"A search rests on the noise model of {as_argument(Option('model', MODEL))}, and "
            "takes no other."
        )
    for name in REFUSED:
        if options[name] != OPTIONS[name].default:
            raise refusal_of(name)


def refusal_of(name: str) -> PanelError:
    """Return the error for one of `REFUSED`."""
    return PanelError(f"A search does not take {name}=, as {REFUSED[name]}.")

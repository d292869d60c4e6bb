"""Which ATTs an aggregate takes, and how. The flags and a study's keys are declared here too."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from stratadid.errors import PanelError, check_choice, is_whole
from stratadid.options import Declared, Schema

OVER = ("event", "cohort", "calendar")


class Scope(NamedTuple):
    """The options that `aggregate`, `contrast` and `sensitivity` share."""

    window: Sequence[int] | None = None  # the first and last event time
    balanced: bool = False  # only the cohorts that are seen throughout the window
    over: str | None = None  # the overall effect is the mean of this aggregate's rows
    population: bool = False  # the effect in the population, and not on the units in the data

    @classmethod
    def of(cls, window: Any = None, *others: Any, **named: Any) -> "Scope":
        """Make one from a user's arguments, whose window may be any pair of whole numbers."""
        return cls(check_window(window), *others, **named)

    @property
    def history(self) -> Sequence[int] | None:
        """The window of earlier periods. One that starts at -1 or later leaves them all."""
        return self.window if self.window is not None and self.window[0] < -1 else None

    def at(self, kind: str | None) -> "Scope":
        """Return the part that applies to a kind of aggregate."""
        return self if kind == "overall" else self._replace(over=None)

    def check(self, kind: str | None = "overall", name: str = "window") -> None:
        """Refuse options that make no sense, together or for ``kind``."""
        check_window(self.window, name)
        for option in ("balanced", "population"):
            if (value := getattr(self, option)) not in (True, False):
                raise PanelError(f"{option}= must be True or False, not {value!r}.")
        if self.balanced and self.window is None:
            raise PanelError(
                f"balanced=True keeps the cohorts that are seen throughout a window of event "
                f"times. Give one, as {name}=(0, 3) does."
            )
        if self.over is not None:
            check_choice("over=", self.over, OVER)
            if kind != "overall":
                raise PanelError(f"over= applies to the 'overall' aggregate, not to {kind!r}.")


EVERYTHING = Scope()


def check_window(window: Any, name: str = "window") -> tuple[int, int] | None:
    """Return a first and a last event time as plain numbers, or refuse what is no such pair."""
    match window.tolist() if hasattr(window, "tolist") else window:
        case None:
            return None
        case [first, last] if is_whole(first) and is_whole(last) and first <= last:
            return int(first), int(last)
    raise PanelError(
        f"{name}= takes a first and a last event time, as {name}=(-4, 3) does, not {window!r}. "
        "For no limit on one side, put that end beyond the data."
    )


def _pair(items: Schema) -> Schema:
    return {"type": "array", "items": items, "minItems": 2, "maxItems": 2}


TABLE_OPTIONS = {
    "event_window": Declared(
        _pair({"type": "integer", "title": "E"}),
        "The first and last event time in the tables and checks, as -4,3.",
    ),
    "balanced": Declared({"type": "boolean"}, "Keep the cohorts seen throughout --event-window."),
    "over": Declared({"enum": list(OVER)}, "Make the overall effect the mean of this aggregate."),
    "population": Declared(
        {"type": "boolean"}, "Intervals for the population's effect, not that on these units."
    ),
    "difference": Declared(
        _pair({"type": ["string", "number", "boolean"], "title": "STRATUM"}),
        "Report one stratum less another: the triple difference.",
    ),
}


def scope_of(options: Mapping[str, Any]) -> Scope:
    """Read and check the `TABLE_OPTIONS` among some flags or a study's settings."""
    window, pair = options.get("event_window"), options.get("difference")
    if pair is not None and len(pair) != 2:
        raise PanelError(f"difference= takes two strata, as difference=[1, 2] does, not {pair!r}.")
    flags = {name: bool(options.get(name)) for name in ("balanced", "population")}
    scope = Scope(window and tuple(window), over=options.get("over"), **flags)
    scope.check(name="event_window")
    return scope

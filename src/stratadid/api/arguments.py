"""Calls of the estimators: a misspelt or missing option is bad input, like any other."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any, ParamSpec, TypeVar

from stratadid.analysis.definition import OPTIONS
from stratadid.analysis.heterogeneity.options import REFUSED, refusal_of
from stratadid.api.warning import warn_of
from stratadid.errors import PanelError, suggestion

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def estimator(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Check a call's options by name, and raise the warnings among its result's notes."""
    known = inspect.signature(function).parameters
    required = [name for name, declared in OPTIONS.items() if declared.required]

    @functools.wraps(function)
    def call(*data: Arguments.args, **options: Arguments.kwargs) -> Result:
        for name in sorted(options.keys() - known.keys()):
            raise PanelError(f"There is no option {name!r}.{_hint(name, options[name], known)}")
        if len(data) > 1:
            raise PanelError('Give each argument after the data by name, as in outcome="y".')
        for name in required:
            options.setdefault(name, None)  # an `Analysis` then asks for it in plain words
        result: Any = function(*data, **options)
        warn_of(result.notes)
        return result

    return call


def options_among(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Pick out the arguments that describe an `Analysis`."""
    return {name: value for name, value in arguments.items() if name in OPTIONS}


def _hint(name: str, value: object, known: Mapping[str, Any]) -> str:
    if "by" in known and name in REFUSED:
        return f" {refusal_of(name)}"
    if name in ("share", "splits"):
        return f" Use prior=TrainingPrior({name}={value!r})."
    if name == "hierarchical":
        return " Use prior=HierarchicalPrior()."
    return suggestion(name, known)

"""Calls of the estimators: a misspelt or missing option is bad input, like any other."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any, ParamSpec, TypeVar

from stratadid.api.feedback import warn_of
from stratadid.errors import PanelError, suggestion
from stratadid.options import COLUMN_OPTIONS

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def estimator(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Check a call's options by name, and raise the warnings among its result's notes."""
    known = inspect.signature(function).parameters
    required = {name for name, item in COLUMN_OPTIONS.items() if item.required}

    @functools.wraps(function)
    def call(*data: Arguments.args, **options: Arguments.kwargs) -> Result:
        for name in sorted(options.keys() - known.keys()):
            hint = suggestion(name, known)
            if name in ("share", "splits"):
                hint = f" Use prior=TrainingPrior({name}={options[name]!r})."
            if name == "hierarchical":
                hint = " Use prior=HierarchicalPrior()."
            raise PanelError(f"There is no option {name!r}.{hint}")
        if len(data) > 1:
            raise PanelError('Give each argument after the data by name, as in outcome="y".')
        options.update(
            dict.fromkeys(required - options.keys())
        )  # which `panel_for` asks for by name
        result: Any = function(*data, **options)
        warn_of(result.notes)
        return result

    return call


def column_options(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Pick out the arguments that describe the data."""
    return {name: arguments[name] for name in COLUMN_OPTIONS}

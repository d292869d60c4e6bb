"""The first stage: from the user's frame and column options to a panel fit for the chosen model."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from typing import Any, Required, TypedDict

import pandas as pd

from stratadid.errors import PanelError, suggestion
from stratadid.panel.columns import Columns
from stratadid.panel.container import Label, Panel
from stratadid.panel.prepare import prepare


class ColumnOptions(TypedDict, total=False):
    """The keyword arguments that say what each column means."""

    outcome: Required[str]
    unit: Required[str | Sequence[str]]
    time: Required[str]
    first_treated: str | None
    treated: str | None
    covariates: str | Sequence[str] | None
    strata: str | None
    cluster: str | None
    never_treated: Label | None
    control: str
    day_first: bool | None


def panel_for(
    model: str | None, data: pd.DataFrame, options: Mapping[str, Any], others: Iterable[str] = ()
) -> Panel:
    """Prepare the data for "paper", for "robust", or (None) for any estimator of complete units.

    ``others`` names the caller's own options, as candidates for a misspelt one.
    """
    known = [field.name for field in fields(Columns)]
    for name in sorted(options.keys() - set(known)):
        hint = suggestion(name, [*known, *others])
        if name in ("share", "splits"):
            hint = f" Use prior=TrainingPrior({name}={options[name]!r})."
        raise PanelError(f"There is no option {name!r}.{hint}")
    for name in sorted(ColumnOptions.__required_keys__ - options.keys()):
        raise PanelError(f"Say which column holds the {name}, with {name}=.")
    if not isinstance(data, pd.DataFrame):
        raise PanelError(
            f"The data must be a pandas DataFrame, not {type(data).__name__}. "
            "read_panel() makes one from a file."
        )
    if model == "paper" and options.get("cluster") is not None:
        raise PanelError(
            'The paper\'s model takes units as independent. For cluster= use model="robust".'
        )
    lists = {name: _names(options.get(name)) for name in ("unit", "covariates")}
    return prepare(data, Columns(**{**options, **lists}), keep_missing=model == "robust")


def _names(value: Any) -> tuple[str, ...]:
    if value is None:
        return ()
    return (value,) if isinstance(value, str) or not isinstance(value, Iterable) else tuple(value)

"""The first stage: from the user's frame and column options to a panel fit for the chosen model."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from stratadid.errors import PanelError
from stratadid.model.catalogue import model_named
from stratadid.options import COLUMN_OPTIONS, Columns
from stratadid.panel.container import CrossSections, Panel
from stratadid.panel.prepare import prepare


def panel_for(model: str | None, data: Any, options: Mapping[str, Any]) -> Panel | CrossSections:
    """Prepare the data for a model, or (None) for Callaway-Sant'Anna, which takes every option.

    An option that is None is left out.
    """
    options = {name: value for name, value in options.items() if value is not None}
    for name in [k for k, item in COLUMN_OPTIONS.items() if item.required and k not in options]:
        raise PanelError(f"Say which column holds the {name}, with {name}=.")
    declared = None if model is None else model_named(model)
    if declared:
        declared.check(options)
    columns = Columns(
        **options | {name: _names(options.get(name)) for name in ("unit", "covariates")}
    )
    panel = prepare(data, columns, keep_missing=not declared or declared.keeps_missing)
    return replace(panel, needs_overlap=not declared or "method" in declared.accepts)


def _names(value: Any) -> tuple[str, ...]:
    if value is None:
        return ()
    return (value,) if isinstance(value, str) or not isinstance(value, Iterable) else tuple(value)

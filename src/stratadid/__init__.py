"""Bayesian difference-in-differences by cohort, period and stratum.

The names below are the whole public interface; submodules may change between releases. Each name
is imported on first use, so that `stratadid --help` and the workflow's small jobs start at once.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from stratadid.api.comparison import Comparison as Comparison
    from stratadid.api.estimators import callaway_santanna as callaway_santanna
    from stratadid.api.estimators import compare as compare
    from stratadid.api.estimators import fit as fit
    from stratadid.api.results import Fit as Fit
    from stratadid.api.results import load_fit as load_fit
    from stratadid.data import load_mpdta as load_mpdta
    from stratadid.errors import PanelError as PanelError
    from stratadid.errors import StratadidWarning as StratadidWarning
    from stratadid.model.priors import FixedPrior as FixedPrior
    from stratadid.model.priors import HierarchicalPrior as HierarchicalPrior
    from stratadid.model.priors import TrainingPrior as TrainingPrior
    from stratadid.readers.read import read_panel as read_panel

    __version__: str

_HOMES = {
    "Comparison": "api.comparison",
    "Fit": "api.results",
    "FixedPrior": "model.priors",
    "HierarchicalPrior": "model.priors",
    "PanelError": "errors",
    "StratadidWarning": "errors",
    "TrainingPrior": "model.priors",
    "callaway_santanna": "api.estimators",
    "compare": "api.estimators",
    "fit": "api.estimators",
    "load_fit": "api.results",
    "load_mpdta": "data",
    "read_panel": "readers.read",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version(__name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

"""Bayesian difference-in-differences by cohort, period and stratum.

The names below are the whole public interface; submodules may change between releases. Each name
is imported on first use, so that `stratadid --help` and the workflow's small jobs start at once.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from stratadid.api.comparison import Comparison as Comparison
    from stratadid.api.comparison import ModelAverage as ModelAverage
    from stratadid.api.estimates import Estimates as Estimates
    from stratadid.api.estimates import PosteriorEstimates as PosteriorEstimates
    from stratadid.api.estimators import callaway_santanna as callaway_santanna
    from stratadid.api.estimators import compare as compare
    from stratadid.api.estimators import fit as fit
    from stratadid.api.fit import Fit as Fit
    from stratadid.api.fit import TripleDifference as TripleDifference
    from stratadid.api.fit import load_fit as load_fit
    from stratadid.api.search import Heterogeneity as Heterogeneity
    from stratadid.api.search import heterogeneity as heterogeneity
    from stratadid.data import load_mpdta as load_mpdta
    from stratadid.effects.pre_trends import PreTrendCheck as PreTrendCheck
    from stratadid.errors import PanelError as PanelError
    from stratadid.errors import StratadidWarning as StratadidWarning
    from stratadid.model.priors import FixedPrior as FixedPrior
    from stratadid.model.priors import HierarchicalPrior as HierarchicalPrior
    from stratadid.model.priors import TrainingPrior as TrainingPrior
    from stratadid.readers.read import read_panel as read_panel

    __version__: str

_HOMES = {
    "Comparison": "api.comparison",
    "Estimates": "api.estimates",
    "Fit": "api.fit",
    "FixedPrior": "model.priors",
    "Heterogeneity": "api.search",
    "HierarchicalPrior": "model.priors",
    "ModelAverage": "api.comparison",
    "PanelError": "errors",
    "PosteriorEstimates": "api.estimates",
    "PreTrendCheck": "effects.pre_trends",
    "StratadidWarning": "errors",
    "TrainingPrior": "model.priors",
    "TripleDifference": "api.fit",
    "callaway_santanna": "api.estimators",
    "compare": "api.estimators",
    "fit": "api.estimators",
    "heterogeneity": "api.search",
    "load_fit": "api.fit",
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

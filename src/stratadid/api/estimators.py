"""`fit`, `compare` and `callaway_santanna`."""

import inspect
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from stratadid.analysis.baseline import SplitEstimator
from stratadid.analysis.cost import check_cost
from stratadid.analysis.estimation import Estimation, estimate, setting_of
from stratadid.analysis.grid import stratifications
from stratadid.analysis.panels import panel_for
from stratadid.analysis.ranking import Ranking, prior_weights
from stratadid.api.comparison import Comparison
from stratadid.api.feedback import announce, progress_bar, warn_of
from stratadid.api.results import Fit, estimation_of
from stratadid.api.shown import Shown
from stratadid.errors import PanelError
from stratadid.model.catalogue import DEFAULT, model_named
from stratadid.model.chains import Sampling
from stratadid.model.priors import FixedPrior, Prior, TrainingPrior
from stratadid.model.specification import Specification
from stratadid.panel.container import Panel
from stratadid.panel.strata import stratify
from stratadid.report.facts import BASELINE_FACTS, setting_facts
from stratadid.seeds import Seed


def fit(
    data: pd.DataFrame,
    *,
    n_strata: int | None = None,
    cuts: Sequence[float] | None = None,
    pre_pt: bool = False,
    model: str = DEFAULT,
    prior: Prior | None = None,
    method: str | None = None,
    df: float | None = None,
    draws: int = Sampling.draws,
    chains: int = Sampling.chains,
    warmup: int = Sampling.warmup,
    seed: int = 1,
    progress: bool = False,
    **columns: Any,
) -> Fit:
    """Estimate effects by cohort, period and stratum from a long-format panel.

    >>> fit(load_mpdta(), outcome="lemp", unit="countyreal", time="year",
    ...     first_treated="first.treat", strata="lpop", n_strata=2, model="sandwich")

    Args:
        outcome, unit, time: Column names. Several columns may identify a unit together.
        first_treated: The column with each unit's adoption period. Or ``treated``, a 0/1 column.
        strata: The column to stratify by: into ``n_strata`` quantiles, at ``cuts``, or with
            neither into its categories.
        model: "sandwich", which we recommend; "paper"; or "robust", with Student-t errors.
            docs/reference.md says which of the next options each one takes.
        covariates, method: Baseline columns, and how the sandwich adjusts trends for them: "dr",
            "regression" or "ipw".
        cluster, weights: The columns of groups that share shocks, and of sampling weights.
        control: "never", "not_yet_treated" or "last_cohort".
        anticipation: The periods before adoption in which units may already respond.
        pre_pt: Impose parallel trends before adoption too.
        prior: `TrainingPrior` (the default) or `FixedPrior` for the paper's model; for the others,
            `HierarchicalPrior` in place of a flat one.
        df: The robust model's degrees of freedom, which are estimated by default.
        never_treated, day_first: See docs/inputs.md.
        draws: Kept from all ``chains`` together, after ``warmup`` sweeps of each.
        progress: Show a bar during long runs.

    Raises:
        PanelError: For bad input, naming the cause and the remedy.
    """
    spec = Specification(model, pre_pt, prior, df, Sampling(draws, chains, warmup), seed, method)
    panel = stratify(panel_for(model, data, columns, option_names(fit)), n_strata, cuts)
    (estimation,) = fit_grid([panel], [spec], progress)
    warn_of(estimation.notes)
    return Fit(estimation)


def compare(
    data: pd.DataFrame | Sequence[Fit],
    *,
    n_strata: int | Sequence[int] | None = None,
    cuts: Sequence[float] | None = None,
    pre_pt: bool | Sequence[bool] = (False, True),
    model_prior: Sequence[float] | None = None,
    model: str = DEFAULT,
    prior: TrainingPrior | FixedPrior | None = None,
    draws: int = Sampling.draws,
    chains: int = Sampling.chains,
    warmup: int = Sampling.warmup,
    seed: int = 1,
    progress: bool = False,
    **columns: Any,
) -> Comparison:
    """Fit a grid of specifications on one training split, and weigh them by marginal likelihood.

    The arguments are those of `fit`, but ``n_strata`` and ``pre_pt`` take lists. Strata from cuts
    or categories are compared with no strata. ``model_prior`` gives each specification's prior
    weight, in the order of `Comparison.table`.

    In place of a panel, ``data`` may be a list of fits, if they share an estimation sample.
    """
    if isinstance(data, list | tuple) and data and all(isinstance(item, Fit) for item in data):
        _refuse_fitting_options(locals())
        ranking = Ranking(tuple(map(estimation_of, data)), prior_weights(model_prior, len(data)))
    else:
        model_named(model).check_evidence()
        spec = Specification(model, False, prior, None, Sampling(draws, chains, warmup), seed)
        panel = panel_for(model, data, columns, option_names(compare))
        ranking = rank(panel, spec, n_strata, cuts, pre_pt, model_prior, progress)
    comparison = Comparison(ranking)
    warn_of(comparison.notes)
    return comparison


def callaway_santanna(
    data: pd.DataFrame,
    *,
    n_strata: int | None = None,
    cuts: Sequence[float] | None = None,
    method: str = "dr",
    bootstrap: int = 0,
    seed: int = 1,
    **columns: Any,
) -> Shown:
    """Apply Callaway and Sant'Anna (2021) in each stratum or, with no strata, to all units.

    Effects are measured from the last period before any response. ``method`` adjusts trends for
    ``covariates``. Standard errors are analytic, or come from ``bootstrap`` multiplier draws, by
    ``cluster`` if it is given. The other arguments are those of `fit`.
    """
    panel = panel_for(None, data, columns, option_names(callaway_santanna))
    panel = stratify(panel, n_strata, cuts)
    found = SplitEstimator(panel, bootstrap, Seed(seed), method)
    about = [*BASELINE_FACTS, *setting_facts(setting_of(panel), panel.layout, method)]
    estimates = Shown(found, "Callaway-Sant'Anna", found.notes(), about)
    warn_of(estimates.notes)
    return estimates


def option_names(function: Callable[..., object]) -> Iterable[str]:
    """Yield a function's own options, looking them up only if a misspelling calls for it."""
    yield from inspect.signature(function).parameters


def rank(
    panel: Panel,
    spec: Specification,
    n_strata: int | Sequence[int] | None = None,
    cuts: Sequence[float] | None = None,
    pre_pt: bool | Sequence[bool] = (False, True),
    model_prior: Sequence[float] | None = None,
    progress: bool = True,
) -> Ranking:
    """Fit and weigh the grid of specifications that `compare` describes."""
    specs = [replace(spec, pre_pt=choice) for choice in _listed("pre_pt", pre_pt)]
    counts = None if n_strata is None else _listed("n_strata", n_strata)
    grid = stratifications(panel.stratifier.name if panel.stratifier else None, counts, cuts)
    panels = _distinct([stratify(panel, **options) for options in grid.values()])
    weights = prior_weights(model_prior, len(panels) * len(specs))
    return Ranking(fit_grid(panels, specs, progress), weights)


def fit_grid(
    panels: Sequence[Panel], specs: Sequence[Specification], progress: bool
) -> tuple[Estimation, ...]:
    """Fit each specification to each stratification. The specifications differ only in pre_pt."""
    each, count = specs[0].sampling_per_split, len(specs[0].split_seeds)
    announce(check_cost(panels, specs).seconds, each if specs[0].declared.chains else None)
    with progress_bar(
        progress, len(panels) * len(specs) * count * each.sweeps, "sweeps"
    ) as advance:
        specs = [replace(spec, sampling=replace(spec.sampling, progress=advance)) for spec in specs]
        shared = {"grid": panels} if len(panels) > 1 else {}
        return tuple(estimate(panel, spec, **shared) for panel in panels for spec in specs)


def _listed(option: str, value: Any) -> list[Any]:
    values = list(dict.fromkeys(value)) if isinstance(value, Iterable) else [value]
    if not values:
        raise PanelError(f"{option}= lists nothing to compare.")
    return values


def _distinct(panels: Sequence[Panel]) -> list[Panel]:
    """Keep one of any stratifications that ties have made the same, with the later one's notes."""
    return list({panel.stratum.tobytes(): panel for panel in panels}.values())


def _refuse_fitting_options(arguments: dict[str, Any]) -> None:
    defaults = {name: item.default for name, item in inspect.signature(compare).parameters.items()}
    ignored = defaults.keys() - {"data", "model_prior", "columns"}
    for name in [*arguments["columns"], *sorted(k for k in ignored if arguments[k] != defaults[k])]:
        raise PanelError(f"{name}= does not apply to fits that are already made.")

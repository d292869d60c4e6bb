"""`fit`, `compare` and `callaway_santanna`."""

import inspect
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import pandas as pd

from stratadid.analysis.callaway_santanna import SplitEstimator
from stratadid.analysis.cost import check_cost
from stratadid.analysis.estimation import Estimation, estimate, setting_of
from stratadid.analysis.grid import stratifications
from stratadid.analysis.panels import panel_for
from stratadid.analysis.ranking import Ranking, prior_weights
from stratadid.api.arguments import column_options, estimator
from stratadid.api.comparison import Comparison
from stratadid.api.feedback import announce, progress_bar
from stratadid.api.results import Fit
from stratadid.api.shown import Shown
from stratadid.errors import PanelError
from stratadid.model.catalogue import DEFAULT, model_named
from stratadid.model.chains import Sampling
from stratadid.model.priors import FixedPrior, Prior, TrainingPrior
from stratadid.model.specification import Specification
from stratadid.panel.container import Observations
from stratadid.panel.strata import stratify
from stratadid.report.facts import CALLAWAY_SANTANNA, setting_facts
from stratadid.seeds import Seed
from stratadid.wording import Label

Table: TypeAlias = pd.DataFrame | Any  # or a table of Polars or Arrow


@estimator
def fit(
    data: Table,
    *,
    outcome: str,
    unit: str | Sequence[str] | None = None,
    time: str,
    first_treated: str | None = None,
    treated: str | None = None,
    strata: str | None = None,
    n_strata: int | None = None,
    cuts: Sequence[float] | None = None,
    covariates: str | Sequence[str] | None = None,
    cluster: str | None = None,
    weights: str | None = None,
    control: str = "never",
    anticipation: int = 0,
    cross_sections: bool = False,
    baseline: str = "first_period",
    reversals: str = "refuse",
    never_treated: Label = None,
    day_first: bool | None = None,
    model: str = DEFAULT,
    method: str | None = None,
    pre_pt: bool = False,
    prior: Prior | None = None,
    df: float | None = None,
    draws: int = Sampling.draws,
    chains: int = Sampling.chains,
    warmup: int = Sampling.warmup,
    seed: int = 1,
    progress: bool = False,
) -> Fit:
    """Estimate the effect of a treatment in each cohort, period and stratum.

    A cohort is the units that adopt the treatment in one period. Strata are groups of units whose
    effects may differ. docs/reference.md says which options each model takes.

    Args:
        data: A pandas, Polars or Arrow table with a row for each unit and period.
        outcome: The outcome's column.
        unit: The column that identifies a unit, or several that do so together. With
            ``cross_sections`` it is optional, and names the group that is treated together.
        time: The period's column.
        first_treated: The column with each unit's first treated period; empty or 0 for never.
        treated: A 0/1 column, in place of ``first_treated``.
        strata: The column to stratify by: into its categories, unless one of the next is given.
        n_strata: The number of quantiles to divide it into.
        cuts: The thresholds to divide it at.
        covariates: Columns given which trends are parallel. "C(x)" makes dummies of x.
        cluster: The column of groups that share shocks, such as states.
        weights: The column of sampling weights.
        control: The controls: "never" treated, "not_yet_treated", or the "last_cohort".
        anticipation: The number of periods before adoption in which units may already respond.
        cross_sections: Each period has different people.
        baseline: Take covariates and weights from a unit's "first_period", or from each
            comparison's "base_period", the earlier of its two.
        reversals: If ``treated`` switches off, "refuse" the data or "censor" the unit from then.
        never_treated: The value of ``first_treated`` that means never, if it is another.
        day_first: Whether the date 01/02 is 1 February.
        model: "sandwich", which we recommend; the "paper"'s; or "robust", with Student-t errors.
        method: How covariates adjust trends: "dr" (doubly robust), "regression" or "ipw".
        pre_pt: Take trends to be parallel before adoption too, and learn from those periods.
        prior: `TrainingPrior` (the default) or `FixedPrior` for the paper's model. For the others,
            `HierarchicalPrior` in place of a flat one.
        df: The robust model's degrees of freedom, which are estimated by default.
        draws: The number of posterior draws to keep, from all chains together.
        chains: The number of Markov chains.
        warmup: The sweeps to discard at the start of each chain.
        seed: The seed of all randomness.
        progress: Show a bar during long runs.

    Returns:
        A `Fit`. Print it, or start with its `aggregate` and `plot`.

    Raises:
        PanelError: For bad input, naming the cause and the remedy.

    Examples:
        >>> import stratadid as sd
        >>> fit = sd.fit(sd.load_mpdta(), outcome="lemp", unit="countyreal", time="year",
        ...     first_treated="first.treat", strata="lpop", n_strata=2, model="sandwich")
        >>> fit.aggregate("overall")[["stratum", "mean", "units"]].round(3)
          stratum   mean  units
        0       1 -0.053     80
        1       2 -0.034    111
        2     all -0.042    191
    """
    columns = column_options(locals())
    spec = Specification(model, pre_pt, prior, df, Sampling(draws, chains, warmup), seed, method)
    panel = stratify(panel_for(model, data, columns), n_strata, cuts)
    return Fit(*fit_grid([panel], [spec], progress))


@estimator
def compare(
    data: Table | Sequence[Fit],
    *,
    outcome: str | None = None,
    unit: str | Sequence[str] | None = None,
    time: str | None = None,
    first_treated: str | None = None,
    treated: str | None = None,
    strata: str | None = None,
    n_strata: int | Sequence[int] | None = None,
    cuts: Sequence[float] | None = None,
    covariates: str | Sequence[str] | None = None,
    cluster: str | None = None,
    weights: str | None = None,
    control: str = "never",
    anticipation: int = 0,
    cross_sections: bool = False,
    baseline: str = "first_period",
    reversals: str = "refuse",
    never_treated: Label = None,
    day_first: bool | None = None,
    model: str = DEFAULT,
    pre_pt: bool | Sequence[bool] = (False, True),
    model_prior: Sequence[float] | None = None,
    prior: TrainingPrior | FixedPrior | None = None,
    draws: int = Sampling.draws,
    chains: int = Sampling.chains,
    warmup: int = Sampling.warmup,
    seed: int = 1,
    progress: bool = False,
) -> Comparison:
    """Fit a grid of specifications on one training split, and weigh them by marginal likelihood.

    Only the paper's model has a marginal likelihood. The other arguments are those of `fit`.

    Args:
        data: A table as for `fit`, or a list of fits that share an estimation sample.
        n_strata: The numbers of quantiles to compare. Strata from cuts or categories are compared
            with no strata.
        pre_pt: The values to compare.
        model_prior: Each specification's prior weight, in the order of `Comparison.table`.

    Returns:
        A `Comparison`, with a `table` of probabilities, the `best` fit and their `average`.

    Examples:
        >>> import stratadid as sd
        >>> grid = sd.compare(sd.load_mpdta(), outcome="lemp", unit="countyreal", time="year",
        ...     first_treated="first.treat", strata="lpop", n_strata=[1, 2])
        >>> grid.table()[["n_strata", "pre_pt"]].to_numpy().tolist()
        [[1, False], [1, True], [2, False], [2, True]]
    """
    arguments = dict(locals())
    if isinstance(data, list | tuple) and data and all(isinstance(item, Fit) for item in data):
        for name, item in inspect.signature(compare).parameters.items():
            if name not in ("data", "model_prior") and arguments[name] != item.default:
                raise PanelError(f"{name}= does not apply to fits that are already made.")
        fits = tuple(item.estimation for item in data)
        return Comparison(Ranking(fits, prior_weights(model_prior, len(fits))))
    model_named(model).check_evidence()
    spec = Specification(model, False, prior, None, Sampling(draws, chains, warmup), seed)
    panel = panel_for(model, data, column_options(arguments))
    return Comparison(rank(panel, spec, n_strata, cuts, pre_pt, model_prior, progress))


@estimator
def callaway_santanna(
    data: Table,
    *,
    outcome: str,
    unit: str | Sequence[str] | None = None,
    time: str,
    first_treated: str | None = None,
    treated: str | None = None,
    strata: str | None = None,
    n_strata: int | None = None,
    cuts: Sequence[float] | None = None,
    covariates: str | Sequence[str] | None = None,
    cluster: str | None = None,
    weights: str | None = None,
    control: str = "never",
    anticipation: int = 0,
    cross_sections: bool = False,
    baseline: str = "first_period",
    reversals: str = "refuse",
    never_treated: Label = None,
    day_first: bool | None = None,
    method: str = "dr",
    bootstrap: int = 0,
    seed: int = 1,
) -> Shown:
    """Apply Callaway and Sant'Anna (2021) in each stratum or, with no strata, to all units.

    Effects are measured from the last period before any response. The other arguments are those
    of `fit`.

    Args:
        method: How to adjust for covariates: "dr" (doubly robust), "regression" or "ipw".
        bootstrap: The number of multiplier draws, or 0 for analytic standard errors.

    Returns:
        Estimates with `att`, `aggregate`, `contrast`, `pre_trend_check`, `vcov`, `plot` and
        `summary`. Their column sd is a standard error, by ``cluster`` if that is given.

    Examples:
        >>> import stratadid as sd
        >>> cs = sd.callaway_santanna(sd.load_mpdta(), outcome="lemp", unit="countyreal",
        ...     time="year", first_treated="first.treat", covariates="lpop")
        >>> cs.aggregate("overall", over="event")[["mean", "sd"]].round(4)
             mean     sd
        0 -0.0804  0.019
    """
    panel = stratify(panel_for(None, data, column_options(locals())), n_strata, cuts)
    found = SplitEstimator(panel, bootstrap, Seed(seed), method)
    about = [*CALLAWAY_SANTANNA, *setting_facts(setting_of(panel), panel.layout, method)]
    return Shown(found, "Callaway-Sant'Anna", found.notes(), about)


def rank(
    panel: Observations,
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
    panels: Sequence[Observations], specs: Sequence[Specification], progress: bool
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


def _distinct(panels: Sequence[Observations]) -> list[Observations]:
    """Keep one of any stratifications that ties have made the same, with the later one's notes."""
    return list({panel.stratum.tobytes(): panel for panel in panels}.values())

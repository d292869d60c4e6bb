"""`fit`, `compare` and `callaway_santanna`. Each makes an `Analysis` of its arguments.

The signatures are spelt out for editors and for `help`. A test holds them to the declarations.
"""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import pandas as pd

from stratadid.analysis.composition import composition_notes
from stratadid.analysis.definition import Analysis
from stratadid.analysis.estimation import setting_of
from stratadid.analysis.ranking import Ranking, prior_weights
from stratadid.analysis.run import panel_for, run, run_grid
from stratadid.api.arguments import estimator, options_among
from stratadid.api.comparison import Comparison
from stratadid.api.estimates import Estimates
from stratadid.api.fit import Fit
from stratadid.effects.normal import NormalEffects
from stratadid.errors import PanelError
from stratadid.model.callaway_santanna.small_cells import notes_of
from stratadid.model.catalogue import DEFAULT, model_named
from stratadid.model.priors import FixedPrior, Prior, TrainingPrior
from stratadid.model.sampling import Sampling
from stratadid.report.facts import CALLAWAY_SANTANNA, setting_facts
from stratadid.seeds import Seed
from stratadid.wording import Label

Table: TypeAlias = pd.DataFrame | Any  # or a table of Polars or Arrow
Where: TypeAlias = str | Mapping[str, Any] | Sequence[str | Mapping[str, Any]]


@estimator
def fit(
    data: Table,
    *,
    outcome: str,
    unit: str | Sequence[str] | None = None,
    time: str,
    first_treated: str | None = None,
    treated: str | None = None,
    strata: str | Sequence[str] | None = None,
    n_strata: int | None = None,
    cuts: Sequence[float] | None = None,
    covariates: str | Sequence[str] | None = None,
    cluster: str | None = None,
    weights: str | None = None,
    where: Where | None = None,
    columns: Mapping[str, str] | None = None,
    control: str = "never",
    anticipation: int = 0,
    cross_sections: bool = False,
    fixed_shares: bool = False,
    baseline: str = "first_period",
    reversals: str = "refuse",
    never_treated: Label = None,
    day_first: bool | None = None,
    model: str = DEFAULT,
    method: str | None = None,
    trends: str = "difference",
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
    effects may differ. Not every model takes every option: see docs/reference.md. Wherever a
    column is named, an expression such as "log(deaths / population)" may stand: see
    docs/expressions.md.

    Args:
        data: A pandas, Polars or Arrow table with a row for each unit and period.
        outcome: The outcome's column.
        unit: The column that identifies a unit, or several that do so together. With
            ``cross_sections`` it is optional, and names the group that is treated together.
        time: The period's column.
        first_treated: The column with each unit's first treated period; empty or 0 for never.
        treated: A 0/1 column, in place of ``first_treated``.
        strata: The column to stratify by: into its categories, unless one of the next is given.
            The categories of several columns are crossed.
        n_strata: The number of quantiles to divide it into.
        cuts: The thresholds to divide it at.
        covariates: Columns given which trends are parallel. "C(x)" makes dummies of x.
        cluster: The column of groups that share shocks, such as states.
        weights: The column of sampling weights.
        where: The rows to use: a condition such as "year >= 2010", a mapping from columns to their
            values or their "min" and "max", or a list of those.
        columns: Names for expressions, which then serve as columns.
        control: The controls: "never" treated, "not_yet_treated", or the "last_cohort".
        anticipation: The number of periods before adoption in which units may already respond.
        cross_sections: Each period has different people.
        fixed_shares: In cross-sections, give each ``unit`` the same share of the weight in every
            period, as group fixed effects do.
        baseline: Take covariates and weights from a unit's "first_period", or from each
            comparison's "base_period", the earlier of its two.
        reversals: If ``treated`` switches off, "refuse" the data or "censor" the unit from then.
        never_treated: The value of ``first_treated`` that means never, if it is another.
        day_first: Whether the date 01/02 is 1 February.
        model: "sandwich", which we recommend; the "paper"'s; or "robust", with Student-t errors.
        method: How covariates adjust trends: "dr" (doubly robust), "regression" or "ipw".
        trends: Without treatment, cohorts would have moved with their controls by the same
            "difference" or, for counts and outcomes that grow, in the same "ratio".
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
    analysis = Analysis.of(**options_among(locals()))
    return Fit(run(analysis, data, progress).fit)


@estimator
def compare(
    data: Table | Sequence[Fit],
    *,
    outcome: str | None = None,
    unit: str | Sequence[str] | None = None,
    time: str | None = None,
    first_treated: str | None = None,
    treated: str | None = None,
    strata: str | Sequence[str] | None = None,
    n_strata: int | Sequence[int] | None = None,
    cuts: Sequence[float] | None = None,
    covariates: str | Sequence[str] | None = None,
    cluster: str | None = None,
    weights: str | None = None,
    where: Where | None = None,
    columns: Mapping[str, str] | None = None,
    control: str = "never",
    anticipation: int = 0,
    cross_sections: bool = False,
    fixed_shares: bool = False,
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
    options = options_among(arguments)
    grid = {name: options.pop(name) for name in ("n_strata", "pre_pt")}
    model_named(model).check_evidence()
    results = run_grid(
        Analysis.of(**options), data, **grid, model_prior=model_prior, progress=progress
    )
    return Comparison(results.ranking)


@estimator
def callaway_santanna(
    data: Table,
    *,
    outcome: str,
    unit: str | Sequence[str] | None = None,
    time: str,
    first_treated: str | None = None,
    treated: str | None = None,
    strata: str | Sequence[str] | None = None,
    n_strata: int | None = None,
    cuts: Sequence[float] | None = None,
    covariates: str | Sequence[str] | None = None,
    cluster: str | None = None,
    weights: str | None = None,
    where: Where | None = None,
    columns: Mapping[str, str] | None = None,
    control: str = "never",
    anticipation: int = 0,
    cross_sections: bool = False,
    fixed_shares: bool = False,
    baseline: str = "first_period",
    reversals: str = "refuse",
    never_treated: Label = None,
    day_first: bool | None = None,
    method: str = "dr",
    trends: str = "difference",
    bootstrap: int = 0,
    seed: int = 1,
) -> Estimates:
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
    analysis = Analysis.of(**options_among(locals()), model="sandwich")  # which takes the same
    panel = panel_for(analysis, data)
    spec = analysis.specification
    effects = NormalEffects(panel, spec, bootstrap, Seed(seed))
    about = [*CALLAWAY_SANTANNA, *setting_facts(setting_of(panel), panel.layout, spec)]
    notes = (*notes_of(effects.estimator), *composition_notes(panel, spec, effects))
    return Estimates(effects, "Callaway-Sant'Anna", notes, about)

"""What `fit` returns."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from stratadid import records
from stratadid.analysis.difference import difference_of
from stratadid.analysis.drift import drift_of
from stratadid.analysis.estimation import Estimation
from stratadid.api.estimates import PosteriorEstimates
from stratadid.api.warning import warn_of
from stratadid.effects.intervals import LEVEL
from stratadid.effects.shrinkage.variation import variation
from stratadid.effects.trends.sensitivity import sensitivity
from stratadid.errors import PanelError, Unavailable, check_choice
from stratadid.files import PathLike
from stratadid.model.posterior import Evidence
from stratadid.report.borrowing import noise_frame
from stratadid.report.facts import model_facts
from stratadid.report.summary import Summary, headline, summarise_fit
from stratadid.scope import BOUNDS, Scope
from stratadid.wording import Label

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from xarray import DataTree

    from stratadid.report.figures import Target


class ModelEstimates(PosteriorEstimates):
    """What a `Fit` and its `TripleDifference` share: a model's posterior, pre-periods included."""

    def __init__(self, estimation: Estimation) -> None:
        title = estimation.specification.declared.title
        if estimation.shrunk:
            title += ", hierarchical"
        super().__init__(estimation.effects, title, estimation.notes, model_facts(estimation))
        self.estimation = estimation

    def with_drift(self) -> PosteriorEstimates:
        """Return the effects net of the drift from their controls that the pre-periods predict.

        For the model of drift and its limits, see docs/trends.md.

        Raises:
            PanelError: For a fit with ``pre_pt=True``, in ratios, or with no pre-period.

        Examples:
            >>> fit.with_drift().aggregate("overall")["stratum"].tolist()
            [1, 2, 'all']
        """
        effects, notes = drift_of(self.estimation)
        warn_of(notes)
        about = [("Model", f"{self.estimation.specification.model}, with drift")]
        return PosteriorEstimates(effects, "With drift", notes, about)

    def sensitivity(
        self,
        kind: str = "overall",
        bounds: Sequence[float] = BOUNDS,
        *,
        window: Sequence[int] | None = None,
        balanced: bool = False,
        over: str | None = None,
        population: bool = False,
        level: float = LEVEL,
    ) -> pd.DataFrame:
        """Widen an aggregate's intervals to allow for trends that are not parallel.

        Args:
            kind, balanced, over, population, level: As in `aggregate`.
            bounds: Each change in the gap to the controls after adoption may be up to this many
                times the largest change before it.
            window: The event times to use: from 0 on for the effects, and before 0 for the earlier
                changes. If it starts at -1 or later, all earlier changes count.

        Returns:
            Each row of the aggregate at each bound, with the columns bound, lower, upper and
            breakdown, which is the smallest bound at which the interval reaches zero.

        Examples:
            >>> pooled = fit.sensitivity(bounds=[0, 2]).query("stratum == 'all'")
            >>> (pooled["upper"] < 0).tolist()  # whether the effect is surely negative
            [True, False]
        """
        scope = Scope.of(window, balanced=balanced, over=over, population=population)
        return sensitivity(self.effects, kind, bounds, level, scope)

    def plot_sensitivity(
        self,
        kind: str = "overall",
        bounds: Sequence[float] = BOUNDS,
        *,
        window: Sequence[int] | None = None,
        balanced: bool = False,
        over: str | None = None,
        population: bool = False,
        level: float = LEVEL,
        ax: "Target" = None,
    ) -> "Figure":
        """Plot `sensitivity`, which takes the same arguments. ``ax`` is as in `plot`."""
        from stratadid.report.sensitivity import sensitivity_plot  # Matplotlib is slow to import

        scope = Scope.of(window, balanced=balanced, over=over, population=population)
        bounded = sensitivity(self.effects, kind, bounds, level, scope)
        return sensitivity_plot(self.effects, bounded, kind, level, scope=scope, ax=ax)

    def _summary(self) -> Summary:
        return summarise_fit(self.estimation)

    def __repr__(self) -> str:
        model = self.estimation.specification.model
        return f"<{type(self).__name__}, {model} model: {headline(self.effects)}>"


class TripleDifference(ModelEstimates):
    """One stratum's effects less another's. Get one from `Fit.difference`.

    It has the members of `Estimates` and `PosteriorEstimates` too.
    """


class Fit(ModelEstimates):
    """The posterior of one specification. Get one from `fit` or `load_fit`.

    It has the members of `Estimates` and `PosteriorEstimates` too.

    Examples:
        >>> import stratadid as sd
        >>> fit = sd.fit(sd.load_mpdta(), outcome="lemp", unit="countyreal", time="year",
        ...     first_treated="first.treat", strata="lpop", n_strata=2, model="sandwich")
        >>> event = fit.aggregate("event", window=(-1, 1), balanced=True).query("stratum == 'all'")
        >>> event[["event_time", "units", "cohorts"]].to_numpy().tolist()
        [[-1, 60, 2], [0, 60, 2], [1, 60, 2]]
        >>> fit.aggregate_draws("overall").shape  # each stratum, and both together
        (4000, 3)
        >>> fit.difference(1, 2).pre_trend_check(window=(-3, -1)).dimension
        4
    """

    def difference(self, a: Label, b: Label) -> TripleDifference:
        """Take the triple difference: the effects in stratum ``a`` less those in stratum ``b``.

        It needs no parallel trends within a stratum, but only that both depart from them alike.

        Args:
            a, b: Strata, as `att` labels them: the eligible first and then the others.

        Returns:
            Effects with `att`, `aggregate`, `plot`, `pre_trend_check`, `with_drift`, `sensitivity`
            and `summary`. Their aggregates weight each cohort by its units in stratum ``a``.

        Raises:
            PanelError: If covariates adjusted the trends.
        """
        difference = TripleDifference(difference_of(self.estimation, a, b))
        warn_of(note for note in difference.notes if note not in self.notes)
        return difference

    def noise(self) -> pd.DataFrame:
        """Show how much of each cell's intervals a sandwich fit borrowed from the noise model.

        Returns:
            The columns cohort and stratum; kappa, the cell's variance over that of the
            never-treated at its size; borrowed, the weight on the noise model beside that on the
            cell's own residuals, averaged over its ATTs; and df, their least degrees of freedom.

        Raises:
            PanelError: For another model, or a fit that an earlier release saved.
        """
        return noise_frame(self.estimation)

    def history(self) -> pd.DataFrame:
        """Show how a sandwich fit with ``pre_pt=True`` predicted each cell from its past.

        Returns:
            The columns cohort, period, stratum, observed (the mean outcome), counterfactual, and
            weight: that of an earlier period, averaged over the periods of treatment.
        """
        from stratadid.report.history import history_frame  # Matplotlib is slow to import

        return history_frame(self.estimation).reset_index(drop=True)

    def plot_history(self, kind: str = "counterfactual", *, ax: "Target" = None) -> "Figure":
        """Plot `history`: each cell's path against its "counterfactual", or its "weights"."""
        from stratadid.report.history import history_plot

        check_choice("kind", kind, ("counterfactual", "weights"))
        return history_plot(self.estimation, kind, ax=ax)

    @property
    def log_marginal_likelihood(self) -> float:
        """The log marginal likelihood of the estimation sample, given the trained prior."""
        return self._evidence().value

    @property
    def log_marginal_likelihood_se(self) -> float:
        """Its numerical standard error."""
        return self._evidence().se

    def diagnostics(self, *, pre_periods: bool = False) -> pd.DataFrame:
        """Return r_hat, ess_bulk, ess_tail and mcse_mean for each row of ``att()``.

        Without Markov chains the first three are blank, and an exact mean has no error.
        """
        fit = self.estimation
        return (fit.all_diagnostics if pre_periods else fit.diagnostics).copy()

    def variation(self, *, level: float = LEVEL) -> pd.DataFrame:
        """Return the SD of the effects by stratum, by cohort and by event time, with intervals."""
        if self.estimation.shrunk is None:
            raise PanelError(
                "Noise inflates the spread of effects that are not shrunk. Fit "
                'model="sandwich" with prior=HierarchicalPrior().'
            )
        return variation(self.effects, level)

    def to_arviz(self) -> "DataTree":
        """Return the ATTs and all parameters, by chain and draw, as ArviZ takes them."""
        from stratadid.report.arviz import to_datatree  # xarray is slow to import

        return to_datatree(self.estimation)

    def save(self, path: PathLike) -> None:
        """Write the whole fit to one Parquet file, which `load_fit` reads."""
        records.save(self.estimation, path)

    def _evidence(self) -> Evidence:
        self.estimation.specification.declared.check_evidence()
        if self.estimation.evidence is None:
            raise Unavailable(
                "Each pooled split has a marginal likelihood of its own. compare() weighs "
                "specifications split by split."
            )
        return self.estimation.evidence


def load_fit(path: PathLike) -> Fit:
    """Read a fit that `Fit.save`, the command line or the workflow wrote, in any earlier release.

    Raises:
        PanelError: If the file is damaged, or is from a later release.

    Examples:
        With the fit from the example of `fit`:

        >>> fit.save("fit.parquet")
        >>> sd.load_fit("fit.parquet").att().equals(fit.att())
        True
    """
    if Path(path).is_dir():
        raise PanelError(f"{path} is a folder. Name the fit in it, such as fit.parquet.")
    return Fit(records.load(Estimation, path))

"""What every estimate offers, and what every posterior adds to that."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypedDict, Unpack

import pandas as pd

from stratadid.api.plugin import Tabulated, TabulatedRows
from stratadid.arrays import Floats
from stratadid.effects.estimands import AGGREGATES, Estimands, aggregates, contrasts, single_atts
from stratadid.effects.intervals import LEVEL
from stratadid.effects.pre_trends import PreTrendCheck, pre_trend_check
from stratadid.effects.results import Effects, PosteriorEffects
from stratadid.effects.wald import wald_check
from stratadid.errors import PanelError, check_choice, suggestion
from stratadid.files import PathLike, write_text
from stratadid.notes import Note
from stratadid.report.effect_tables import CAPTIONS, effects_table
from stratadid.report.facts import Facts
from stratadid.report.summary import Summary, headline, summarise
from stratadid.scope import Scope
from stratadid.wording import Label

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from stratadid.report.figures import Target


class ScopeOptions(TypedDict, total=False):
    """The options of `Estimates.aggregate` that choose and weight its ATTs."""

    window: Sequence[int] | None
    balanced: bool
    over: str | None
    population: bool
    percent: bool
    bins: Sequence[Sequence[int]] | None


class Estimates(Tabulated):
    """Effects by cohort, period and stratum, with their uncertainty. Every result is one.

    `callaway_santanna` returns this class itself. Its column sd is then a standard error. The
    examples of the methods go on from that of `stratadid.fit`.

    Attributes:
        notes: All that was dropped, recoded or doubted. Each has a ``kind`` and a ``text``.
    """

    def __init__(
        self, effects: Effects, title: str, notes: tuple[Note, ...], about: Facts | None = None
    ) -> None:
        self.effects = effects  # which does the work
        self.title = title
        self._about = about or []  # facts for the notes of its tables
        self.notes = notes  # what was done to the data or found in the fit

    def att(
        self, *, pre_periods: bool = False, level: float = LEVEL, simultaneous: bool = False
    ) -> pd.DataFrame:
        """List the average effect on the treated (ATT) in each cohort, period and stratum.

        Args:
            pre_periods: Add the pseudo-ATTs: the same comparisons, before adoption.
            level: The probability of each interval.
            simultaneous: Widen the intervals to a band that holds for all rows at once.

        Returns:
            The columns cohort, period, stratum, mean, sd, lower and upper.

        Examples:
            >>> fit.att()[["cohort", "period", "stratum", "mean"]].round(3).head(2)
               cohort  period  stratum   mean
            0    2004    2004        1 -0.018
            1    2004    2005        1 -0.128
        """
        return self.effects.table(self._estimands("att", pre_periods), level, simultaneous)

    def aggregate(
        self,
        kind: str = "overall",
        *,
        window: Sequence[int] | None = None,
        balanced: bool = False,
        over: str | None = None,
        population: bool = False,
        percent: bool = False,
        bins: Sequence[Sequence[int]] | None = None,
        pre_periods: bool | None = None,
        level: float = LEVEL,
        simultaneous: bool = False,
    ) -> pd.DataFrame:
        """Average the ATTs, each weighted by its cell's size, in each stratum and in "all".

        Args:
            kind: "overall", or by "event" time, "cohort" or "calendar" period.
            window: The first and last event time to use, such as (-4, 3). Adoption is at 0.
            balanced: Keep only the cohorts that are seen throughout the window.
            over: Make the overall effect the mean of the rows by "event" time or by "calendar"
                period, or of those by "cohort", weighted by size.
            population: Give intervals for the effect in the population that the units were drawn
                from. By default a posterior's are for the effect on the treated units in the data.
            percent: Give each row as a percentage of its treated's mean outcome without treatment.
            bins: For an event study, the first and last event time of each row, such as
                [(-6, -2), (0, 2), (3, 5)]. A row averages the ATTs of its event times.
            pre_periods: Whether an event study has rows before adoption. By default it has them
                only if the window or a bin starts before 0.
            level, simultaneous: As in `att`.

        Returns:
            Each row's labels; its mean, sd, lower and upper; the treated units and cohorts behind
            it; and lost_atts, the ATTs that it would hold but the data cannot give. The overall
            effect adds lost_share, the share of the treated that it leaves out. In an event study,
            mix_changed marks a row with other units than the next one nearer to adoption.

        Examples:
            >>> event = fit.aggregate("event", window=(-2, 1)).query("stratum == 'all'")
            >>> event[["event_time", "mean", "units"]].round(3).reset_index(drop=True)
               event_time   mean  units
            0          -2  0.024    171
            1          -1  0.000    191
            2           0 -0.022    191
            3           1 -0.053     60
        """
        scope = Scope.of(
            window, balanced=balanced, over=over, population=population, percent=percent, bins=bins
        )
        estimands = aggregates(self.effects.design, kind, pre_periods, scope)
        return self.effects.table(estimands, level, simultaneous)

    def contrast(
        self,
        a: Label,
        b: Label,
        kind: str | None = None,
        *,
        window: Sequence[int] | None = None,
        balanced: bool = False,
        over: str | None = None,
        population: bool = False,
        percent: bool = False,
        bins: Sequence[Sequence[int]] | None = None,
        level: float = LEVEL,
        simultaneous: bool = False,
    ) -> pd.DataFrame:
        """Subtract the effect in stratum ``b`` from that in stratum ``a``.

        Args:
            a, b: Strata, as `att` labels them.
            kind: None for each cohort and period, or a kind of `aggregate`. Both strata then have
                the same weights, so that their mix of cohorts makes no difference.
            window, balanced, over, population, percent, bins, level, simultaneous: As in
                `aggregate`. With percent, it is the difference of the two strata's percentages.

        Returns:
            The columns of `aggregate` and, for a posterior, prob_positive and prob_negative.

        Examples:
            >>> gap = fit.contrast(1, 2, "overall").iloc[0]
            >>> print(f"{gap['mean']:.3f}", gap["lower"] < 0 < gap["upper"])
            -0.014 True
        """
        scope = Scope.of(
            window, balanced=balanced, over=over, population=population, percent=percent, bins=bins
        )
        estimands = contrasts(self.effects.design, a, b, kind, scope)
        return self.effects.table(estimands, level, simultaneous)

    def vcov(
        self, kind: str = "att", *, pre_periods: bool | None = None, **scope: Unpack[ScopeOptions]
    ) -> pd.DataFrame:
        """Return the covariance of the rows of `att` or of ``aggregate(kind)``, labelled."""
        estimands = self._estimands(kind, pre_periods, **scope)
        labels = pd.MultiIndex.from_frame(estimands.rows)
        return pd.DataFrame(self.effects.covariance(estimands), labels, labels)

    def pre_trend_check(self, *, window: Sequence[int] | None = None) -> PreTrendCheck:
        """Test that the pseudo-ATTs, the gaps to the controls before adoption, are all zero.

        Args:
            window: The first and last event time to test, such as (-8, -1).

        Returns:
            The tail_probability, which is small if there is a pre-trend; the distance of zero
            from the estimates; and the dimension, the number of pseudo-ATTs.

        Examples:
            >>> fit.pre_trend_check().dimension  # five pseudo-ATTs in each stratum
            10
        """
        if isinstance(self.effects, PosteriorEffects):
            return pre_trend_check(self.effects, window)
        return wald_check(self.effects, window)

    def _estimands(self, kind: str, pre_periods: bool | None, **scope: Any) -> Estimands:
        check_choice("kind", kind, ("att", *AGGREGATES))
        for name in scope.keys() - Scope._fields:
            raise PanelError(f"There is no option {name!r}.{suggestion(name, Scope._fields)}")
        if kind != "att":
            return aggregates(self.effects.design, kind, pre_periods, Scope.of(**scope))
        for name in scope:
            raise PanelError(f"{name}= applies to an aggregate, such as kind='event'.")
        return single_atts(self.effects.design, bool(pre_periods))

    def summary(self) -> str:
        """Return the finding, the event study, the warnings and the model, as text to print."""
        return self._summary().to_text()

    def _summary(self) -> Summary:
        return summarise(self.effects, self._about, self.notes)

    def _repr_html_(self) -> str:
        return self._summary().to_html()

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        return f"<{self.title}: {headline(self.effects)}>"

    def plot(
        self,
        kind: str = "cohort",
        *,
        window: Sequence[int] | None = None,
        balanced: bool = False,
        percent: bool = False,
        bins: Sequence[Sequence[int]] | None = None,
        simultaneous: bool = False,
        overlay: "Estimates | None" = None,
        ax: "Target" = None,
    ) -> "Figure":
        """Plot the effects in each "cohort", as an "event" study, or against ordered "strata".

        Args:
            kind: "cohort", "event" or "strata".
            window: The first and last event time to show.
            balanced: In an event study, keep only the cohorts that are seen throughout the window.
            percent: Show percentages, as in `aggregate`; not by "cohort".
            bins: In an event study, average runs of event times, as in `aggregate`.
            simultaneous: In an event study, add a 95% band that holds for all its rows at once.
            overlay: Another estimate with the same strata, such as that of `callaway_santanna`,
                to draw beside this one.
            ax: Your own Matplotlib axes, one for each panel. An event study of up to five strata
                also fits on a single one.

        Returns:
            The Matplotlib figure.

        Examples:
            >>> fit.plot("event", window=(-3, 2), simultaneous=True).savefig("event.pdf")
        """
        from stratadid.report.curve import curve_plot  # Matplotlib is slow to import
        from stratadid.report.plots import effects_plot

        check_choice("kind", kind, ("cohort", "event", "strata"))
        estimators = {self.title: self.effects}
        if overlay is not None:
            if not isinstance(overlay, Estimates):
                raise PanelError("overlay= takes the result of fit() or of callaway_santanna().")
            title = overlay.title
            if title == self.title:
                title += " (overlay)"
            estimators[title] = overlay.effects
        of_event_studies = {"balanced": balanced, "bins": bins, "simultaneous": simultaneous}
        for name, value in of_event_studies.items():
            if kind != "event" and value is not None and value is not False:
                raise PanelError(f'{name}= applies to kind="event".')
        if percent and kind == "cohort":
            raise PanelError('percent=True applies to kind="event" and kind="strata".')
        shown = window if balanced else None
        scope = Scope.of(shown, balanced=balanced, percent=percent, bins=bins)
        if kind != "strata":
            return effects_plot(estimators, kind, window, scope=scope, band=simultaneous, ax=ax)
        if window is not None:
            raise PanelError('window= selects event times, which kind="strata" does not show.')
        return curve_plot(estimators, scope=scope, ax=ax)

    def tabulate(
        self,
        kind: str = "overall",
        *,
        pre_periods: bool | None = None,
        latex: bool = True,
        **scope: Unpack[ScopeOptions],
    ) -> Tabulated:
        """Offer an aggregate to `maketables`, as a model whose coefficients are its rows.

        Args:
            kind, pre_periods: As in `aggregate`, whose other options it takes too.
            latex: Escape the labels for LaTeX, which maketables does not. Its Word and HTML
                tables want them as they are.
        """
        estimands = self._estimands(kind, pre_periods, **scope)
        return TabulatedRows(self.effects, self.title, estimands, latex)

    def to_latex(
        self,
        path: PathLike | None = None,
        *,
        kind: str = "att",
        level: float = LEVEL,
        **scope: Unpack[ScopeOptions],
    ) -> str:
        """Return a LaTeX table of the ATTs or an aggregate, and write it to ``path`` if given.

        Args:
            path: The file to write. Its first line names the LaTeX packages that it needs.
            kind: "att", or a kind of `aggregate`, whose other options it takes too.
            level: The probability of each interval.
        """
        if isinstance(path, str) and path in CAPTIONS:
            raise PanelError(f"The first argument is a file to write. Did you mean kind={path!r}?")
        self._estimands(kind, None, **scope)  # refuses the options that do not apply
        table = effects_table(self.effects, kind, level, self._about, scope=Scope.of(**scope))
        return written(table.to_latex(), path)


class PosteriorEstimates(Estimates):
    """Estimates that are a posterior, and so have draws. `Fit.with_drift` returns this class."""

    effects: PosteriorEffects

    def att_draws(self, *, pre_periods: bool = False) -> Floats:
        """Return an array (draws, rows of ``att()``)."""
        return self.effects.att_draws(pre_periods=pre_periods)

    def aggregate_draws(
        self,
        kind: str = "overall",
        *,
        pre_periods: bool | None = None,
        **scope: Unpack[ScopeOptions],
    ) -> Floats:
        """Return an array (draws, rows of ``aggregate(kind, ...)``).

        Examples:
            The probability that the effect is negative, in both strata together:

            >>> draws = fit.aggregate_draws("overall")
            >>> print((draws[:, -1] < 0).mean().round(1))
            1.0
        """
        return self.effects.evaluate(self._estimands(kind, pre_periods, **scope))


def written(text: str, path: PathLike | None) -> str:
    """Pass on some text, having written it to ``path`` if that is given."""
    if path is not None:
        write_text(path, text)
    return text

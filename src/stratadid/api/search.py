"""`heterogeneity`, and what it returns."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from stratadid.analysis.definition import Analysis
from stratadid.analysis.heterogeneity.options import MODEL, Variables
from stratadid.analysis.heterogeneity.search import CHOSEN, Search, search
from stratadid.api.arguments import estimator, options_among
from stratadid.api.estimates import written
from stratadid.api.estimators import Table, Where
from stratadid.api.fit import Fit
from stratadid.api.warning import warn_of
from stratadid.effects.intervals import LEVEL
from stratadid.errors import check_choice
from stratadid.files import PathLike
from stratadid.model.sampling import Sampling
from stratadid.report.heterogeneity import Modifiers, search_html, search_text
from stratadid.wording import Label, probability

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from stratadid.report.figures import Target


class Heterogeneity:
    """The cuts at which effects differ most clearly. Get one from `heterogeneity`."""

    def __init__(self, found: Search) -> None:
        self._search = found
        self.notes = found.notes

    def table(self, *, level: float = LEVEL) -> pd.DataFrame:
        """Return a row for each variable, the strongest first.

        Returns:
            The columns variable and cut; mean, the overall effect at or above the cut less that
            below it; lower, upper and tail_probability, which allow for the whole search; and
            those that docs/heterogeneity.md lists.
        """
        return self._search.table(level)

    def cuts(self, *, level: float = LEVEL) -> pd.DataFrame:
        """Return the same columns for every cut that was tried."""
        return self._search.cuts(level)

    @cached_property
    def best(self) -> Fit:
        """The sandwich fit in the first row's strata: 1 below the cut, and 2 at or above it.

        Its own intervals do not allow for the search.
        """
        fit = Fit(self._search.best)
        told = {note.finding for note in (*self.notes, CHOSEN)}
        warn_of(note for note in fit.notes if note.finding not in told)
        return fit

    def plot(
        self, kind: str = "variables", *, level: float = LEVEL, ax: "Target" = None
    ) -> "Figure":
        """Draw a forest plot of the "variables", or the evidence along each one's "cuts".

        ``ax`` gives axes of your own: one for the forest plot, or one for each variable.
        """
        from stratadid.report.heterogeneity_plots import PLOTS  # Matplotlib is slow to import

        check_choice("kind", kind, tuple(PLOTS))
        return PLOTS[kind](Modifiers.of(self._search, level), ax=ax)

    def summary(self) -> str:
        """Return what was found or could have been missed, the table and the notes, to print."""
        return search_text(self._search)

    def to_latex(self, path: PathLike | None = None, *, level: float = LEVEL) -> str:
        """Return the table as LaTeX, and write it to ``path`` if given."""
        return written(Modifiers.of(self._search, level).table().to_latex(), path)

    def _repr_html_(self) -> str:
        return search_html(self._search)

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        found = Modifiers.of(self._search)
        first = found.rows.iloc[0]
        return (
            f"<Heterogeneity in {found.tried}: strongest at {first['division']}, "
            f"tail probability {probability(first['tail_probability'])}>"
        )


@estimator
def heterogeneity(
    data: Table,
    *,
    outcome: str,
    unit: str | Sequence[str] | None = None,
    time: str,
    first_treated: str | None = None,
    treated: str | None = None,
    by: str | Sequence[str] | None = None,
    n_cuts: int = Variables.n_cuts,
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
    model: str = MODEL,
    method: str | None = None,
    trends: str = "difference",
    event_window: Sequence[int] | None = None,
    balanced: bool = False,
    over: str | None = None,
    draws: int = Sampling.draws,
    seed: int = 1,
) -> Heterogeneity:
    """Search some variables, and their cuts, for the one by which the effect differs most clearly.

    Each side of a cut is compared with its own controls, as strata are. Intervals and tail
    probabilities allow for the whole search. The other arguments are those of `fit`, for the
    sandwich model.

    Args:
        by: The variables: numbers, which are cut, or categories, each of which is set against the
            rest. "C(x)" takes x as categories. A unit's value is that of its first period.
        n_cuts: The number of quantiles at which to cut each number.
        event_window, balanced, over: Which overall effect to compare, as ``window``, ``balanced``
            and ``over`` in `Fit.aggregate`.
        draws: The posterior draws of `Heterogeneity.best`.

    Returns:
        A `Heterogeneity`. Print it, or start with its `table`, `plot` and `best`.

    Raises:
        PanelError: For bad input, a search that is too large, or a variable that is taken from
            after adoption.

    Examples:
        >>> import stratadid as sd
        >>> found = sd.heterogeneity(sd.load_mpdta(), outcome="lemp", unit="countyreal",
        ...     time="year", first_treated="first.treat", by="lpop")
        >>> found.table()[["variable", "cut", "mean"]].round(3)
          variable   cut   mean
        0     lpop  3.82  0.025
    """
    analysis = Analysis.of(**options_among(locals()))
    return Heterogeneity(search(analysis, Variables(by, n_cuts), data))  # type: ignore[arg-type]

"""What every estimate offers, and what every posterior adds to that."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd

from stratadid.arrays import Floats
from stratadid.effects.estimands import aggregates, single_atts
from stratadid.effects.intervals import LEVEL
from stratadid.effects.pre_trends import PreTrendCheck, pre_trend_check
from stratadid.effects.results import Effects, PosteriorEffects
from stratadid.errors import PanelError, check_choice
from stratadid.files import PathLike, write_text
from stratadid.notes import Note
from stratadid.report import summary
from stratadid.report.facts import Facts, design_facts
from stratadid.report.table import Table
from stratadid.wording import Label

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Shown:
    """An estimate of the effects, as users hold it. The work is done by the `Effects` inside."""

    def __init__(
        self, effects: Effects, title: str, notes: tuple[Note, ...], about: Facts | None = None
    ) -> None:
        self._effects, self._title = effects, title
        self._about = about or []  # facts for the notes of its tables
        self.notes = notes  # what was done to the data or found in the fit

    def att(
        self, *, pre_periods: bool = False, level: float = LEVEL, simultaneous: bool = False
    ) -> pd.DataFrame:
        """Return cohort, period, stratum, mean, sd, lower and upper for each ATT.

        ``pre_periods`` adds the pseudo-ATTs before adoption. With ``simultaneous``, the intervals
        form a band that holds for all rows at once.
        """
        return self._effects.table(
            single_atts(self._effects.design, pre_periods), level, simultaneous
        )

    def aggregate(
        self,
        kind: str = "overall",
        *,
        pre_periods: bool = False,
        level: float = LEVEL,
        simultaneous: bool = False,
    ) -> pd.DataFrame:
        """Average the ATTs "overall", or by "event" time, "cohort" or "calendar" period.

        Each ATT is weighted by its cell's size in the full sample. There are rows for each
        stratum and, if there are several, rows with stratum "all" that pool them.
        """
        estimands = aggregates(self._effects.design, kind, pre_periods)
        return self._effects.table(estimands, level, simultaneous)

    def summary(self) -> str:
        """Return the data, the model, the main effects and every note, as text to print."""
        facts = [*design_facts(self._effects.design, self.notes), *self._about]
        return summary.summary_text(facts, self._tables(), self.notes)

    def _tables(self) -> list[Table]:
        return [summary.effects_table(self._effects, kind) for kind in ("overall", "cohort")]

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        return f"<{self._title}, G = {len(self._effects.design.layout.strata)}>"

    def plot(
        self,
        kind: str = "cohort",
        *,
        window: Sequence[int] | None = None,
        overlay: "Shown | None" = None,
    ) -> "Figure":
        """Plot the effects in each "cohort", as an "event" study, or against ordered "strata".

        ``window`` gives the first and last event time to show. ``overlay`` is another estimate
        with the same strata, such as that of `callaway_santanna`, to draw beside this one.
        """
        from stratadid.report.curve import curve_plot  # Matplotlib is slow to import
        from stratadid.report.plots import effects_plot

        check_choice("kind", kind, ("cohort", "event", "strata"))
        estimators = {self._title: self._effects}
        if overlay is not None:
            if not isinstance(overlay, Shown):
                raise PanelError("overlay= takes the result of fit() or of callaway_santanna().")
            title = overlay._title + " (overlay)" * (overlay._title == self._title)
            estimators[title] = overlay._effects
        if kind != "strata":
            return effects_plot(estimators, kind, window)
        if window is not None:
            raise PanelError('window= selects event times, which kind="strata" does not show.')
        return curve_plot(estimators)

    def to_latex(
        self, path: PathLike | None = None, *, kind: str = "att", level: float = LEVEL
    ) -> str:
        """Return a LaTeX table of the ATTs or an aggregate, and write it to ``path`` if given."""
        if path in summary.CAPTIONS:
            raise PanelError(f"The first argument is a file to write. Did you mean kind={path!r}?")
        return written(
            summary.effects_table(self._effects, kind, level, self._about).to_latex(), path
        )


class Drawn(Shown):
    """An estimate that is a posterior."""

    _effects: PosteriorEffects

    def att_draws(self, *, pre_periods: bool = False) -> Floats:
        """Return an array (draws, rows of ``att()``)."""
        return self._effects.att_draws(pre_periods=pre_periods)

    def contrast(
        self,
        a: Label,
        b: Label,
        kind: str | None = None,
        *,
        level: float = LEVEL,
        simultaneous: bool = False,
    ) -> pd.DataFrame:
        """Return the effect in stratum ``a`` less that in ``b``, and the probability of each sign.

        There is a row for each cohort and period. With ``kind`` they are averaged as in
        `aggregate`, but with the same weights in both strata.
        """
        return self._effects.contrast(a, b, kind, level, simultaneous)

    def pre_trend_check(self, *, window: Sequence[int] | None = None) -> PreTrendCheck:
        """Return the ``tail_probability`` of zero among the pseudo-ATTs, which are never shrunk."""
        return pre_trend_check(self._effects, window)

    def _tables(self) -> list[Table]:
        return summary.headline_tables(self._effects)


def written(text: str, path: PathLike | None) -> str:
    """Pass on some text, having written it to ``path`` if that is given."""
    if path is not None:
        write_text(path, text)
    return text

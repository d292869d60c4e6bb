"""What `compare` returns."""

from collections.abc import Sequence

import pandas as pd

from stratadid.analysis.ranking import Ranking
from stratadid.api.estimates import PosteriorEstimates, written
from stratadid.api.fit import Fit
from stratadid.effects.pre_trends import PreTrendCheck
from stratadid.errors import PanelError
from stratadid.files import PathLike
from stratadid.report.effect_tables import ranking_table
from stratadid.report.summary import Summary, headline, summarise, summarise_ranking


class ModelAverage(PosteriorEstimates):
    """Effects averaged over specifications. Get one from `Comparison.average`.

    It has the members of `Estimates` and `PosteriorEstimates`, but no pre-trend check.
    """

    def pre_trend_check(self, *, window: Sequence[int] | None = None) -> PreTrendCheck:
        """Refuse, since some of the specifications may fix the pre-trends at zero."""
        raise PanelError(
            "A model average has no pre-trend check. Read the probabilities in the comparison's "
            "table(), or check one of its fits with pre_pt=False."
        )

    def _summary(self) -> Summary:
        return summarise(self.effects, self._about, self.notes, pre_trends=False)


class Comparison:
    """Specifications weighed on a common estimation sample. Get one from `compare`.

    Attributes:
        fits: Each `Fit`, in the order of `table`.
        notes: All that was dropped, recoded or doubted.
    """

    def __init__(self, ranking: Ranking) -> None:
        self._ranking = ranking
        self._table = ranking.table()
        self.fits = tuple(Fit(fit) for fit in ranking.fits)
        self.notes = ranking.notes

    def table(self) -> pd.DataFrame:
        """Return n_strata, pre_pt, log_ml, log_ml_se and probability for each of ``fits``."""
        return self._table.copy()

    @property
    def best(self) -> Fit:
        """The most probable specification."""
        return self.fits[self._table["probability"].argmax()]

    def average(self, n_strata: int | None = None) -> ModelAverage:
        """Average the effects over all specifications, or over those with ``n_strata`` strata."""
        counts = self._table["n_strata"]
        chosen = [k for k, count in enumerate(counts) if n_strata in (None, count)]
        if not chosen:
            raise PanelError(
                f"No specification has n_strata={n_strata}; they have {sorted(set(counts))}."
            )
        ranking = self._ranking.subset(chosen)
        return ModelAverage(ranking.average(), "Model average", ranking.notes)

    def summary(self) -> str:
        """Return the model probabilities and the averaged effects, as text to print."""
        return summarise_ranking(self._ranking).to_text()

    def _repr_html_(self) -> str:
        return summarise_ranking(self._ranking).to_html()

    def to_latex(self, path: PathLike | None = None) -> str:
        """Return ``table()`` as LaTeX, and write it to ``path`` if given."""
        return written(ranking_table(self._ranking).to_latex(), path)

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        return (
            f"<Comparison of {len(self.fits)} specifications: {headline(self._ranking.average())}>"
        )

"""The questions that can be put to an estimated ATT array."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stratadid.arrays import Floats
from stratadid.effects.averaging import mix
from stratadid.effects.estimands import Estimands, aggregates, contrasts, single_atts
from stratadid.effects.intervals import LEVEL, Intervals, credible_intervals, pieces
from stratadid.model.design import Design
from stratadid.model.posterior import Posterior, Traits
from stratadid.wording import Label


class Effects(ABC):
    """An estimate of the ATT array, with its uncertainty."""

    design: Design

    def att(self, *, pre_periods: bool = False, level: float = LEVEL) -> pd.DataFrame:
        """Return a row for each ATT."""
        return self.table(single_atts(self.design, pre_periods), level)

    def aggregate(
        self, kind: str = "overall", *, pre_periods: bool = False, level: float = LEVEL
    ) -> pd.DataFrame:
        """Return the rows of `aggregates`."""
        return self.table(aggregates(self.design, kind, pre_periods), level)

    def table(self, estimands: Estimands, level: float, simultaneous: bool = False) -> pd.DataFrame:
        """Return the estimands' labels beside their intervals."""
        intervals = self.intervals(estimands, level, simultaneous)
        return pd.concat([estimands.rows, pd.DataFrame(intervals._asdict())], axis=1)

    @abstractmethod
    def intervals(self, estimands: Estimands, level: float, simultaneous: bool) -> Intervals:
        """Return each estimand's mean, SD and interval."""


@dataclass(frozen=True, eq=False)
class PosteriorEffects(Effects):
    """Posterior draws of the ATT array."""

    design: Design
    draws: Floats  # (draws, S, G, T)
    centre: Floats | None = None  # (S, G, T) their mean, where it is known exactly
    traits: Traits = Traits()  # noqa: RUF009

    def att_draws(self, *, pre_periods: bool = False) -> Floats:
        """Return an array (draws, rows of ``att()``)."""
        return self.draws[:, *self.design.entries(pre_periods)]

    def contrast(
        self, a: Label, b: Label, kind: str | None, level: float = LEVEL, simultaneous: bool = False
    ) -> pd.DataFrame:
        """Return the rows of `contrasts`, with the probability of each sign."""
        estimands = contrasts(self.design, a, b, kind)
        draws = self.evaluate(estimands)
        return self.table(estimands, level, simultaneous).assign(
            prob_positive=(draws > 0).mean(axis=0), prob_negative=(draws < 0).mean(axis=0)
        )

    def evaluate(self, estimands: Estimands) -> Floats:
        """(draws, estimands) with a contrast's sides summed first, so equal strata give zero."""
        flat, weights = self.draws.reshape(len(self.draws), -1), estimands.weights
        values, signed = np.empty((weights.shape[0], len(flat))), weights.min() < 0
        plus, minus = (weights.maximum(0), (-weights).maximum(0)) if signed else (weights, None)
        for part in pieces(*flat.shape):  # SciPy copies what it multiplies
            values[:, part] = plus @ flat[part].T
            if minus is not None:
                values[:, part] -= minus @ flat[part].T
        return values.T

    def intervals(self, estimands: Estimands, level: float, simultaneous: bool) -> Intervals:
        """Summarise the draws, with exact means where there are any."""
        found = credible_intervals(self.evaluate(estimands), level, simultaneous)
        if self.centre is None:
            return found
        return found._replace(mean=estimands.weights @ self.centre.ravel())


def effects_of(posterior: Posterior, total: int | None = None) -> PosteriorEffects:
    """Take ``total`` draws (or all of one run's) from a model's runs, in equal shares."""
    runs = [run.atts.reshape(-1, *run.atts.shape[2:]) for run in posterior.runs]
    shares = np.full(len(runs), 1 / len(runs))
    draws = runs[0][:total] if len(runs) == 1 else mix(runs, shares, total or len(runs[0]))
    return PosteriorEffects(posterior.design, draws, posterior.centre, posterior.traits)

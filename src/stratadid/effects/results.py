"""The questions that can be put to an estimated ATT array."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from stratadid.arrays import Bools, Floats
from stratadid.effects.averaging import mix
from stratadid.effects.estimands import Estimands, aggregates, contrasts, single_atts
from stratadid.effects.intervals import (
    LEAST_DF_FOR_SD,
    LEVEL,
    Intervals,
    credible_intervals,
    pieces,
)
from stratadid.effects.percentages import Percentage, estimated_percentages, linearised
from stratadid.effects.population import sampling_df, sampling_errors
from stratadid.model.design import Design
from stratadid.model.posterior import Posterior, Traits
from stratadid.model.specification import POPULATION, not_with_ratios
from stratadid.model.spread import Spread
from stratadid.scope import EVERYTHING, Scope
from stratadid.wording import Label


class Effects(ABC):
    """An estimate of the ATT array, with its uncertainty."""

    design: Design

    def att(self, *, pre_periods: bool = False, level: float = LEVEL) -> pd.DataFrame:
        """Return a row for each ATT."""
        return self.table(single_atts(self.design, pre_periods), level)

    def aggregate(
        self,
        kind: str = "overall",
        *,
        pre_periods: bool | None = None,
        level: float = LEVEL,
        scope: Scope = EVERYTHING,
    ) -> pd.DataFrame:
        """Return the rows of `aggregates`."""
        return self.table(aggregates(self.design, kind, pre_periods, scope), level)

    def contrast(
        self, a: Label, b: Label, kind: str | None, level: float = LEVEL, scope: Scope = EVERYTHING
    ) -> pd.DataFrame:
        """Return the rows of `contrasts`."""
        return self.table(contrasts(self.design, a, b, kind, scope), level)

    def table(self, estimands: Estimands, level: float, simultaneous: bool = False) -> pd.DataFrame:
        """Return the estimands' labels, their intervals, and what stands behind them."""
        columns = self.intervals(estimands, level, simultaneous)._asdict()
        if "contrast" in estimands.rows:
            columns |= self.signs(estimands)
        return pd.concat([estimands.rows, pd.DataFrame(columns), estimands.counts], axis=1)

    def signs(self, estimands: Estimands) -> dict[str, Floats]:
        """Return the probability of each sign, which only a posterior has."""
        return {}

    @abstractmethod
    def intervals(self, estimands: Estimands, level: float, simultaneous: bool) -> Intervals:
        """Return each estimand's mean, SD and interval."""

    @abstractmethod
    def covariance(self, estimands: Estimands) -> Floats:
        """Return the estimands' covariance matrix."""


@dataclass(frozen=True, eq=False)
class PosteriorEffects(Effects):
    """Posterior draws of the ATT array."""

    design: Design
    draws: Floats  # (draws, S, G, T)
    centre: Floats | None = None  # (S, G, T) their mean, where it is known exactly
    traits: Traits = Traits()  # noqa: RUF009
    spread: Spread | None = None
    unshrunk: Floats | None = None  # the flat draws, which show how much the cells really differ
    df: Floats | None = None  # (S, G, T) the degrees of freedom of any Student-t tails

    def att_draws(self, *, pre_periods: bool = False) -> Floats:
        """Return an array (draws, rows of ``att()``)."""
        return self.draws[:, *self.design.entries(pre_periods)]

    def signs(self, estimands: Estimands) -> dict[str, Floats]:
        """Return the share of draws on each side of zero."""
        draws = self.evaluate(estimands)
        is_blank = np.isnan(draws[0])
        return {
            "prob_positive": np.where(is_blank, np.nan, (draws > 0).mean(axis=0)),
            "prob_negative": np.where(is_blank, np.nan, (draws < 0).mean(axis=0)),
        }

    def covariance(self, estimands: Estimands) -> Floats:
        """Return the covariance of the draws; of percentages, to first order. NaN without an SD."""
        if estimands.percent:
            estimands = linearised(estimands, self.design, self._mean)
        has_sd = self.has_sd(estimands)
        covariance = np.atleast_2d(np.cov(self.evaluate(estimands), rowvar=False))
        return np.where(has_sd[:, None] & has_sd, covariance, np.nan)

    def has_sd(self, estimands: Estimands) -> Bools:
        """Say whether each estimand's tails are light enough for it to have an SD."""
        found = np.ones(estimands.weights.shape[0], dtype=bool)
        if self.df is not None:
            found &= abs(estimands.weights) @ (self.df < LEAST_DF_FOR_SD).ravel() == 0
        if estimands.population:
            found &= round(sampling_df(estimands, self.design, self.spread), 6) >= LEAST_DF_FOR_SD
        return found

    def evaluate(self, estimands: Estimands) -> Floats:
        """(draws, estimands) with a contrast's sides summed first, so equal strata give zero."""
        if estimands.percent:
            return self._percentage_draws(estimands)
        by_att = self.draws.reshape(len(self.draws), -1).T
        weights = estimands.weights
        values = _product(weights, by_att) if weights.min() >= 0 else _signed(weights, by_att)
        if estimands.population and self.traits.in_ratios:
            raise not_with_ratios(*POPULATION)
        if estimands.population:
            draws = self.draws if self.unshrunk is None else self.unshrunk
            return values.T + sampling_errors(estimands, self.design, draws, self.spread)
        return values.T

    def intervals(self, estimands: Estimands, level: float, simultaneous: bool) -> Intervals:
        """Summarise the draws, with exact means where there are any."""
        if estimands.percent:
            return self._percentages(estimands, level, simultaneous)
        found = credible_intervals(
            self.evaluate(estimands), level, simultaneous, self.has_sd(estimands)
        )
        if self.centre is None:
            return found
        return found._replace(mean=estimands.weights @ self.centre.ravel())

    @property
    def _mean(self) -> Floats:
        return self.draws.mean(axis=0) if self.centre is None else self.centre

    def _percentage_draws(self, estimands: Estimands) -> Floats:
        parts = [
            sign * Percentage.of(side, self.design, self._mean).at(self.evaluate(side))
            for sign, side in estimands.sides
        ]
        with np.errstate(invalid="ignore"):  # infinity less infinity says nothing either way
            draws = np.nan_to_num(np.sum(parts, axis=0), nan=0.0, posinf=np.inf, neginf=-np.inf)
        return np.where(np.isnan(parts).any(axis=0), np.nan, draws)

    def _percentages(self, estimands: Estimands, level: float, simultaneous: bool) -> Intervals:
        """A ratio's draws have no moments, so its mean and SD are those of its linear part."""
        mean = estimated_percentages(estimands, self.design, self._mean)
        linear = self.intervals(linearised(estimands, self.design, self._mean), level, simultaneous)
        if len(estimands.sides) == 1:  # it rises with the effect, so the effect's ends carry over
            ((_, side),) = estimands.sides
            effect = self.intervals(side, level, simultaneous)
            percentage = Percentage.of(side, self.design, self._mean)
            return Intervals(mean, linear.sd, *map(percentage.at, (effect.lower, effect.upper)))
        tails = (1 - level) / 2, (1 + level) / 2
        lower, upper = np.quantile(self.evaluate(estimands), tails, axis=0, method="inverted_cdf")
        if simultaneous:
            lower = np.minimum(lower, mean + linear.lower - linear.mean)
            upper = np.maximum(upper, mean + linear.upper - linear.mean)
        return Intervals(mean, linear.sd, lower, upper)


def _signed(weights: sparse.csr_array, by_att: Floats) -> Floats:
    return _product(weights.maximum(0), by_att) - _product((-weights).maximum(0), by_att)


def _product(weights: sparse.csr_array, by_att: Floats) -> Floats:
    """Multiply draws (ATTs, draws). SciPy would copy them whole, unless they lie in that order."""
    if by_att.flags.c_contiguous:
        return np.asarray(weights @ by_att)
    values = np.empty((weights.shape[0], by_att.shape[1]))
    for part in pieces(*by_att.T.shape):
        values[:, part] = weights @ by_att[:, part]
    return values


def effects_of(posterior: Posterior, total: int | None = None) -> PosteriorEffects:
    """Take ``total`` draws (or all of one run's) from a model's runs, in equal shares."""
    runs = [run.atts.reshape(-1, *run.atts.shape[2:]) for run in posterior.runs]
    shares = np.full(len(runs), 1 / len(runs))
    draws = runs[0][:total] if len(runs) == 1 else mix(runs, shares, total or len(runs[0]))
    return PosteriorEffects(
        posterior.design,
        draws,
        posterior.centre,
        posterior.traits,
        posterior.spread,
        df=posterior.df,
    )

"""Averages of a regression's coefficients, with intervals as pyfixest forms them."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from stratadid.arrays import Floats
from stratadid.effects.intervals import LEVEL, sup_t_critical_value
from stratadid.effects.percentages import Percentage
from stratadid.model.numerics import ratio
from stratadid.regression.fixest import Coefficients

BAND_DRAWS = 40_000  # which give the critical value to about 0.01
NEGLIGIBLE = 1e-8  # an eigenvalue of a correlation matrix, or an error in units of the largest
ENDS = ["lower", "upper", "band_lower", "band_upper"]


class Averages(NamedTuple):
    """Some linear functions of the coefficients."""

    coefficients: Coefficients
    weights: Floats  # (rows, J)

    @property
    def covariance(self) -> Floats:
        """(rows, rows)"""
        return self.weights @ self.coefficients.covariance @ self.weights.T

    @property
    def errors(self) -> Floats:
        """(rows,) the standard errors. One that is zero but for rounding is zero."""
        errors = np.sqrt(self.covariance.diagonal().clip(min=0))
        return errors * (errors > NEGLIGIBLE * errors.max())

    def table(self) -> pd.DataFrame:
        """Return mean, sd, lower and upper. The sd is a standard error."""
        mean = self.weights @ self.coefficients.values
        reach = self._critical_value * self.errors
        return pd.DataFrame(
            {"mean": mean, "sd": self.errors, "lower": mean - reach, "upper": mean + reach}
        )

    def band(self) -> pd.DataFrame:
        """Return the ends of a band that holds for all rows at once: sup-t, by simulation."""
        errors = self.errors
        values, vectors = np.linalg.eigh(ratio(self.covariance, np.outer(errors, errors)))
        # The symmetric root does not depend on the eigenvectors' signs, so nor does the band.
        root = vectors * np.sqrt(np.where(values > NEGLIGIBLE, values, 0)) @ vectors.T
        rng = np.random.default_rng(0)  # this is quadrature, and no part of a study's randomness
        scores = rng.standard_normal((BAND_DRAWS, len(errors))) @ root
        if np.isfinite(df := self.coefficients.df):
            scores /= np.sqrt(rng.chisquare(df, BAND_DRAWS) / df)[:, None]
        largest = sup_t_critical_value(scores, np.ones(len(errors)), LEVEL)
        reach = max(largest, self._critical_value) * errors
        mean = self.weights @ self.coefficients.values
        return pd.DataFrame({"band_lower": mean - reach, "band_upper": mean + reach})

    @property
    def _critical_value(self) -> float:
        return float(special.stdtrit(self.coefficients.df, (1 + LEVEL) / 2))


def log_points_in_percent(table: pd.DataFrame) -> pd.DataFrame:
    """Turn each b into 100 (exp(b) - 1), with its standard error to first order."""
    changed = {name: 100 * np.expm1(table[name]) for name in ("mean", *ENDS) if name in table}
    return table.assign(sd=100 * np.exp(table["mean"]) * table["sd"], **changed)


def levels_in_percent(table: pd.DataFrame, observed: Floats, untreated: Floats) -> pd.DataFrame:
    """Give effects as a fit does: as percentages of the treated's mean without treatment."""
    percentage = Percentage(observed, untreated)
    ends = {name: percentage.at(table[name].to_numpy()) for name in ENDS if name in table}
    return table.assign(
        mean=100 * table["mean"] / untreated, sd=percentage.slope * table["sd"], **ends
    )

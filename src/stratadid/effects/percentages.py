"""percent=True: an aggregate as a percentage of the treated's mean outcome without treatment.

With A an average of ATTs, and Y the same average of the treated's mean outcomes,

    percentage = 100 A / (Y - A).

A contrast is one stratum's percentage less the other's.

A posterior holds the error of A, but not how much of it lies in Y. That is none if treatment adds
to or multiplies the outcomes that would have been, and up to about half if it draws them afresh, as
for counts. Of the two, the one that gives the wider interval is taken.

A row whose Y - A is not positive has no percentage. One event time or cohort of a count may well be
so, and is blank. An overall effect is refused.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from stratadid.arrays import Floats
from stratadid.effects.estimands import AGGREGATES, Estimands
from stratadid.errors import PanelError
from stratadid.model.design import Design
from stratadid.wording import show

ROUNDING = 1e-12  # of Y: what is left of a difference that is zero


def levels_of(design: Design) -> Floats:
    """(S, G, T) the treated's mean outcomes."""
    if design.levels is None:
        raise PanelError(
            "percent=True needs the treated's mean outcomes. A fit that an earlier release saved "
            "does not hold them, so fit it again; nor does a model average over strata that do not "
            "nest."
        )
    return design.levels


def without_treatment(side: Estimands, design: Design, atts: Floats) -> Floats:
    """(rows,) Y - A at the estimated ``atts``, or NaN where a percentage of it has no meaning."""
    observed = side.weights @ levels_of(design).ravel()
    return divisors(observed, side.weights @ atts.ravel(), side.rows, design.layout.outcome)


def divisors(observed: Floats, effects: Floats, rows: pd.DataFrame, outcome: str) -> Floats:
    """(rows,) Y - A where it is positive, and else NaN. Refuse if nothing of use is left."""
    untreated = observed - effects
    untreated[np.abs(untreated) <= ROUNDING * np.abs(observed)] = 0.0
    lacking = untreated <= 0
    is_overall = not any(name in rows for names in AGGREGATES.values() for name in names)
    if lacking.any() and (is_overall or lacking.all()):
        row = int(untreated.argmin())
        where = ", ".join(f"{name} {show(value)}" for name, value in rows.iloc[row].items())
        raise PanelError(
            f"percent=True needs an outcome that is positive without treatment, but the mean of "
            f"{outcome!r} is then {untreated[row]:.3g} ({where}). An effect on a log is a "
            "proportion already."
        )
    return np.where(lacking, np.nan, untreated)


def estimated_percentages(estimands: Estimands, design: Design, atts: Floats) -> Floats:
    """(rows,) the percentages at one ATT array."""
    total = np.zeros(len(estimands.rows))
    for sign, side in estimands.sides:
        total += sign * 100 * (side.weights @ atts.ravel()) / without_treatment(side, design, atts)
    return total


class Percentage(NamedTuple):
    """The percentage of one side, as a function of its effect A. Each field is (rows,)."""

    observed: Floats  # Y
    untreated: Floats  # Y - A at the estimate

    @classmethod
    def of(cls, side: Estimands, design: Design, atts: Floats) -> "Percentage":
        """Make it for the estimated ``atts``."""
        observed = side.weights @ levels_of(design).ravel()
        return cls(observed, without_treatment(side, design, atts))

    @property
    def slope(self) -> Floats:
        """The derivative at the estimate."""
        return 100 * (self.untreated + self._share * self._effect) / self.untreated**2

    def at(self, effects: Floats) -> Floats:
        """Return it for values of A. It is infinite where they leave no outcome to compare with."""
        untreated = self.untreated - self._share * (effects - self._effect)
        found = np.full(effects.shape, np.inf)
        np.divide(100 * effects, untreated, out=found, where=~(untreated <= 0))  # NaN stays
        return np.maximum(found, np.where(self.observed >= 0, -100, -np.inf))

    @property
    def _effect(self) -> Floats:
        return self.observed - self.untreated

    @property
    def _share(self) -> Floats:
        """The part of an error in A that lies in Y - A."""
        return np.where(self._effect < 0, 0.5, 1.0)


def linearised(estimands: Estimands, design: Design, atts: Floats) -> Estimands:
    """Return the sums of ATTs that move, near ``atts``, as the percentages do."""
    parts = [
        sparse.diags_array(sign * Percentage.of(side, design, atts).slope) @ side.weights
        for sign, side in estimands.sides
    ]
    return Estimands(estimands.rows, sparse.csr_array(sum(parts)))

"""One outcome's fits, as every table, figure and sentence sees them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import pandas as pd

from stratadid.regression.options import Regression
from stratadid.report.heterogeneity import Modifiers
from stratadid.report.naming import NO_LABELS, Labels
from stratadid.report.table import decimals_of, number
from stratadid.report.trends import decimals_for
from stratadid.study.finding import LEVELS, LOG_POINTS, PERCENT, Finding, Row
from stratadid.study.keys import regression_of
from stratadid.study.variants import Variant

AFTER_A_NUMBER = {LEVELS: "", PERCENT: "%", LOG_POINTS: " log points"}
AFTER_A_NAME = {LEVELS: "", PERCENT: ", in percent", LOG_POINTS: ", in log points"}


class Fit(NamedTuple):
    """A variant, and what it found."""

    variant: Variant
    finding: Finding

    @property
    def name(self) -> str:
        """The variant's."""
        return self.variant.name

    @property
    def regression(self) -> Regression | None:
        """What pyfixest fitted, if it is not a posterior."""
        return regression_of(self.variant.options)


class Format(NamedTuple):
    """How to write an outcome's effects on one scale."""

    scale: str
    decimals: int

    def number(self, value: float) -> str:
        """Write the digits alone."""
        return number(value, self.decimals).replace("inf", "∞")

    def effect(self, value: float) -> str:
        """Write them with their unit of measure, unless that is the outcome's own."""
        if math.isinf(value):
            return self.number(value)
        return self.number(value) + AFTER_A_NUMBER[self.scale]

    def cell(self, value: float) -> str:
        """Write them for a table, which has room for a percent sign but not for words."""
        return self.effect(value) if self.scale == PERCENT else self.number(value)

    def interval(self, row: Row) -> str:
        """Write an interval in one cell."""
        return f"[{self.number(row['lower'])}, {self.number(row['upper'])}]"


@dataclass(frozen=True)
class Outcome:
    """All the fits of one outcome."""

    name: str
    fits: Sequence[Fit]
    labels: Labels = NO_LABELS
    group: str | None = None  # what the main variant was fitted without: "cluster" or "cohort"
    without: Mapping[str, Finding] = field(default_factory=dict)  # by the group's name

    @property
    def label(self) -> str:
        """Its name for a reader."""
        return self.labels.of(self.name)

    @property
    def fitted(self) -> list[Fit]:
        """The variants that have an estimate."""
        return [fit for fit in self.fits if fit.finding.overall]

    @property
    def main(self) -> Fit | None:
        """The main variant, if it has an estimate of this outcome."""
        return next((fit for fit in self.fitted if fit.variant.main), None)

    @property
    def by_scale(self) -> dict[str, list[Fit]]:
        """The variants that can be compared with each other. The first one's scale comes first."""
        found: dict[str, list[Fit]] = {}
        for fit in self.fitted:
            found.setdefault(fit.finding.scale, []).append(fit)
        return found

    @property
    def movers(self) -> dict[str, Finding]:
        """The fits that leave a group out, from that which moves the estimate most."""
        if self.main is None:
            return {}
        centre = self.main.finding.pooled["mean"]
        fits = [(name, found) for name, found in self.without.items() if found.overall]
        return dict(sorted(fits, key=lambda pair: -abs(pair[1].pooled["mean"] - centre)))

    @property
    def searches(self) -> list[tuple[Fit, Modifiers]]:
        """The variants that searched for who responds, and what each found, without labels."""
        found = []
        for fit in self.fitted:
            if search := fit.finding.search:
                rows, cuts = map(pd.DataFrame, (search.rows, search.cuts))
                about = search.threshold, search.left_out, search.over
                found.append((fit, Modifiers(self.name, rows, cuts, *about)))
        return found

    def format(self, finding: Finding) -> Format:
        """Return the format of a fit's effects, which all on its scale share."""
        return self._formats[finding.scale]

    def axis(self, lead: str, scale: str) -> str:
        """Name an axis of effects."""
        return f"{lead} on {self.label}{AFTER_A_NAME[scale]}"

    @cached_property
    def _formats(self) -> dict[str, Format]:
        formats = {}
        for scale, fits in self.by_scale.items():
            # The most precise variant decides, or it might be shown as 0 (0).
            decimals = max(decimals_of(pd.DataFrame([fit.finding.pooled])) for fit in fits)
            formats[scale] = Format(scale, decimals)
        return formats


def level(value: float) -> str:
    """Write a mean outcome to four digits."""
    return number(value, decimals_for([abs(value) / 10] if math.isfinite(value) else []))

"""The ways in which a variable parts the units in two. See docs/heterogeneity.md, section 1."""

from dataclasses import replace
from decimal import ROUND_FLOOR, Decimal
from typing import NamedTuple

import numpy as np

from stratadid.arrays import Bools, Floats, Ints
from stratadid.errors import PanelError
from stratadid.labels import plain
from stratadid.notes import Note
from stratadid.panel.container import Data, Stratifier
from stratadid.panel.modifiers import Modifier
from stratadid.panel.options import Division
from stratadid.panel.strata import stratify
from stratadid.wording import Label, show

MOST_CATEGORIES = 60
ROUNDING = 1e-14  # of a variable's largest value: two that are as near as this are tied
BELOW, ABOVE = 1, 2  # the labels of the two strata


class Cut(NamedTuple):
    """The units at or above a value or, of a variable with no order, those in one category."""

    modifier: Modifier
    value: float  # as in the modifier's `values`

    @property
    def sides(self) -> Bools:
        """(n, 2) who is below the cut, and who above. A unit with no value is neither."""
        values = self.modifier.values
        above = values >= self.value if self.modifier.ordered else values == self.value
        return np.column_stack([~above & ~np.isnan(values), above])

    @property
    def label(self) -> Label:
        """The number or the category."""
        categories = self.modifier.categories
        return plain(self.value) if categories is None else categories[int(self.value)]

    @property
    def names(self) -> tuple[str, str]:
        """Of the units below the cut, and of those above."""
        name = self.modifier.name
        label = show(self.label)
        if self.modifier.is_condition and self.modifier.categories is None:
            return f"not ({name})", name
        if self.modifier.two_values is not None:
            below, above = map(show, self.modifier.two_values)
            return f"{name} = {below}", f"{name} = {above}"
        if self.modifier.ordered:
            return f"{name} < {label}", f"{name} >= {label}"
        return f"not ({name} = {label})", f"{name} = {label}"


def cuts_of(modifier: Modifier, n_cuts: int) -> list[Cut]:
    """List a variable's cuts. One with a single value has none."""
    values = modifier.values
    levels, sizes = np.unique(values[~np.isnan(values)], return_counts=True)
    if not modifier.ordered:
        if len(levels) > MOST_CATEGORIES:
            raise PanelError(
                f"{modifier.name!r}, in by=, has {len(levels):,} categories, and a search takes at "
                f"most {MOST_CATEGORIES}. Merge some, or give a measurement as numbers."
            )
        thresholds = (levels if len(levels) > 2 else levels[1:]).tolist()
    else:
        thresholds = _near_quantiles(levels, sizes, n_cuts)
    return [Cut(modifier, threshold) for threshold in thresholds]


def _near_quantiles(levels: Floats, sizes: Ints, n_cuts: int) -> list[float]:
    """Cut in the gap between two values that is nearest to each quantile, so ties stay together."""
    gaps = np.flatnonzero(np.diff(levels) > ROUNDING * np.abs(levels).max(initial=0))
    if len(gaps) <= n_cuts:
        return [float(level) for level in levels[gaps + 1]]
    share_below = sizes.cumsum()[gaps] / sizes.sum()
    quantiles = np.arange(1, n_cuts + 1) / (n_cuts + 1)
    nearest = np.searchsorted((share_below[:-1] + share_below[1:]) / 2, quantiles - 1e-12)
    return [_roundest(*levels[gap : gap + 2].tolist()) for gap in gaps[np.unique(nearest)]]


def _roundest(low: float, high: float) -> float:
    """Return a number with few digits in (low, high], so that a printed cut is the exact one."""
    if low < 0 <= high:
        return 0.0
    exact = Decimal(repr(high))
    for digits in range(17):
        step = Decimal(1).scaleb(exact.adjusted() - digits)
        if (rounded := float(exact.quantize(step, ROUND_FLOOR))) > low:
            return rounded
    return high


def divided(data: Data, cut: Cut) -> Data:
    """Return the units that have a value, in the strata `BELOW` and `ABOVE`."""
    modifier = cut.modifier
    known = ~np.isnan(modifier.values)
    side = np.where(known, cut.sides[:, 1], np.nan)
    stratifier = Stratifier(modifier.name, side, of_treated=side[data.cohort > 0])
    data = replace(data, stratifier=stratifier)
    if not known.all():
        note = missing_note(modifier, data.layout.cross_sections)
        data = replace(data.select(known), notes=(*data.notes, note))
    data = stratify(data, Division(cuts=(0.5,)))
    layout = replace(data.layout, stratum_names=cut.names, ordered=False, stratum_medians=())
    return replace(data, layout=layout)


def missing_note(modifier: Modifier, cross_sections: bool) -> Note:
    """Say how many units have no value of a variable."""
    missing = np.isnan(modifier.values)
    text = (
        f"{modifier.name!r} is missing for {missing.sum():,} of {len(missing):,} "
        f"{'rows' if cross_sections else 'units'}, which are left out of its comparisons."
    )
    return Note("missing_modifier", text, warn=True)

"""Three ways to form strata: quantiles, cuts and categories."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from stratadid.arrays import Floats, Ints
from stratadid.errors import PanelError
from stratadid.panel.container import Label, Note, Stratifier
from stratadid.panel.labels import as_number, plain
from stratadid.panel.value_labels import LabelledStratifier
from stratadid.panel.wording import show

# A numeric column counts as continuous if it has more distinct values than this, and they are
# either fractional or shared by fewer than two units each on average.
MOST_FRACTIONAL_CATEGORIES = 12


@dataclass(frozen=True)
class Strata:
    """A division of the units."""

    stratum: Ints  # (n,) positions in `labels`
    labels: tuple[Label, ...]
    names: tuple[str, ...]
    notes: tuple[Note, ...] = ()


def by_quantiles(stratifier: Stratifier, n_strata: int) -> Strata:
    """Split at quantiles over units, merging the strata that tied values leave empty."""
    values = _numbers(stratifier, "n_strata")
    thresholds = np.quantile(values, np.arange(1, n_strata) / n_strata)
    sizes = np.bincount(np.searchsorted(thresholds, values, side="right"), minlength=n_strata)
    filled = np.flatnonzero(sizes)
    if len(filled) == n_strata:
        return _intervals(stratifier.name, values, thresholds)
    if len(filled) == 1:
        raise PanelError(
            f"Tied values of {stratifier.name!r} collapse all {n_strata} quantile strata into one. "
            "Choose thresholds with cuts=, or leave out n_strata= to use its values as categories."
        )
    text = (
        f"Tied values of {stratifier.name!r} collapse the {n_strata} quantile strata into "
        f"{len(filled)}; cuts= sets other thresholds."
    )
    note = Note("collapsed_strata", text, warn=True)
    return _intervals(stratifier.name, values, thresholds[filled[1:] - 1], (note,))


def by_cuts(stratifier: Stratifier, cuts: Floats) -> Strata:
    """Split at rising thresholds."""
    values = _numbers(stratifier, "cuts")
    strata = _intervals(stratifier.name, values, cuts)
    sizes = np.bincount(strata.stratum, minlength=len(cuts) + 1)
    if not sizes.all():
        raise PanelError(
            f"cuts= leaves no unit with {strata.names[sizes.argmin()]}; the column runs from "
            f"{values.min():g} to {values.max():g}. Move or remove that cut."
        )
    return strata


def by_categories(stratifier: Stratifier) -> Strata:
    """Make a stratum of each value that some unit has."""
    levels, stratum = np.unique(stratifier.values, return_inverse=True)
    if stratifier.categories is None:
        _check_discrete(stratifier, levels)
        labels = [plain(level) for level in levels]
    else:
        labels = [stratifier.categories[int(level)] for level in levels]
        numeric = [as_number(label) for label in labels]
        if None not in numeric:
            _check_discrete(stratifier, np.array(numeric))
    if isinstance(stratifier, LabelledStratifier):
        named = [stratifier.value_labels.get(label, label) for label in labels]
        labels = named if len(set(named)) == len(named) else labels
    names = tuple(f"{stratifier.name} = {show(label)}" for label in labels)
    return Strata(stratum, tuple(labels), names)


def _check_discrete(stratifier: Stratifier, levels: Floats) -> None:
    fractional = (levels != np.floor(levels)).any()
    unshared = 2 * len(levels) > len(stratifier.values)
    if len(levels) > MOST_FRACTIONAL_CATEGORIES and (fractional or unshared):
        raise PanelError(
            f"Column {stratifier.name!r} looks continuous, with {len(levels):,} distinct values. "
            "Split it at quantiles with n_strata=2 or more, or at thresholds with cuts=."
        )


def _numbers(stratifier: Stratifier, option: str) -> Floats:
    if stratifier.categories is None:
        return stratifier.values
    positions = stratifier.values.astype(np.int64)
    parsed = np.array([as_number(label) for label in stratifier.categories], dtype=np.float64)
    unusable = ~np.isfinite(parsed[positions])
    if unusable.any():
        label = stratifier.categories[positions[unusable.argmax()]]
        raise PanelError(
            f"{option}= needs numbers, but column {stratifier.name!r} has {show(label)!r}. "
            f"Correct it, or leave out {option}= to make a stratum of each category."
        )
    return parsed[positions]


def _intervals(
    name: str, values: Floats, thresholds: Floats, notes: tuple[Note, ...] = ()
) -> Strata:
    """Number the intervals from 1, a value on a threshold going up."""
    texts = _distinct_texts(thresholds.tolist())
    names = (
        f"{name} < {texts[0]}",
        *(f"{low} <= {name} < {high}" for low, high in pairwise(texts)),
        f"{name} >= {texts[-1]}",
    )
    stratum = np.searchsorted(thresholds, values, side="right")
    return Strata(stratum, tuple(range(1, len(names) + 1)), names, notes)


def _distinct_texts(thresholds: Sequence[float]) -> list[str]:
    """Write thresholds to five significant digits, or as many more as tell them apart."""
    whole_digits = len(f"{max(map(abs, thresholds)):.0f}")
    for digits in range(min(max(5, whole_digits), 12), 18):
        texts = [f"{threshold:.{digits}g}" for threshold in thresholds]
        if len(set(texts)) == len(texts):
            break
    return texts

"""Divide a prepared panel into strata, and check the cohort-stratum cells."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stratadid.arrays import Bools, Floats
from stratadid.errors import PanelError
from stratadid.panel.container import Layout, Note, Panel
from stratadid.panel.limits import check_cells
from stratadid.panel.sample import LAST_COHORT_REMEDY
from stratadid.panel.strata import Strata, by_categories, by_cuts, by_quantiles
from stratadid.panel.wording import count, listing, show

# These describe one stratification, so they go when a panel is stratified again.
_STRATUM_NOTES = frozenset({"collapsed_strata", "one_unit_cells", "empty_cells"})
RESTS_ON_PRIOR = "the interval rests on the prior"


def stratify(
    panel: Panel, n_strata: int | None = None, cuts: Sequence[float] | None = None
) -> Panel:
    """Form strata at quantiles of the stratifier, at ``cuts``, or else from its categories."""
    strata = _divide(panel, n_strata, cuts)
    layout = replace(panel.layout, strata=strata.labels, stratum_names=strata.names)
    divided = replace(panel, layout=layout, stratum=strata.stratum)
    sizes = divided.sizes
    if not sizes[0].all():
        names = [layout.stratum_names[at] for at in np.flatnonzero(sizes[0] == 0)]
        raise PanelError(
            f"There are no never-treated units in stratum {listing(names, separator='; ')}. "
            f"Use fewer or other strata; or {LAST_COHORT_REMEDY}."
        )
    notes = (
        *(note for note in panel.notes if note.kind not in _STRATUM_NOTES),
        *strata.notes,
        *_cell_note("one_unit_cells", layout, sizes == 1, f"one unit, so {RESTS_ON_PRIOR}"),
        *_cell_note("empty_cells", layout, sizes == 0, "no units, so no ATT is given"),
    )
    return replace(divided, notes=notes)


def _divide(panel: Panel, n_strata: int | None, cuts: Sequence[float] | None) -> Strata:
    _check_options(n_strata, cuts)
    stratifier, cohorts = panel.stratifier, len(panel.layout.starts) + 1
    if n_strata == 1 or (stratifier is None and n_strata is None and cuts is None):
        return Strata(np.zeros_like(panel.stratum), Layout.strata, Layout.stratum_names)
    if stratifier is None:
        option = "n_strata" if cuts is None else "cuts"
        raise PanelError(f"{option}= needs a column to divide. Name it with strata=.")
    if n_strata is not None:
        check_cells(stratifier.name, cohorts, int(n_strata))
        if n_strata > len(panel.units):
            raise PanelError(
                f"n_strata={n_strata} is more than the {len(panel.units):,} units. Ask for fewer."
            )
        return by_quantiles(stratifier, n_strata)
    if cuts is not None:
        thresholds = _thresholds(cuts)
        check_cells(stratifier.name, cohorts, len(thresholds) + 1)
        return by_cuts(stratifier, thresholds)
    strata = by_categories(stratifier)
    check_cells(stratifier.name, cohorts, len(strata.labels))
    return strata


def _check_options(n_strata: object, cuts: object) -> None:
    if n_strata is None:
        return
    if cuts is not None:
        raise PanelError("Give n_strata= for quantiles or cuts= for thresholds, not both.")
    if isinstance(n_strata, bool) or not isinstance(n_strata, int | np.integer) or n_strata < 1:
        raise PanelError(f"n_strata= must be a whole number, 1 or more, not {n_strata!r}.")


def _thresholds(cuts: Sequence[float]) -> Floats:
    refusal = PanelError(f"cuts= must be one or more finite numbers that rise, not {show(cuts)}.")
    try:
        thresholds = np.atleast_1d(np.asarray(cuts, dtype=np.float64))
    except (TypeError, ValueError) as error:
        raise refusal from error
    usable = thresholds.ndim == 1 and thresholds.size and np.isfinite(thresholds).all()
    if not usable or (np.diff(thresholds) <= 0).any():
        raise refusal
    return thresholds


def _cell_note(kind: str, layout: Layout, cells: Bools, finding: str) -> list[Note]:
    """Name the (S + 1, G) ``cells`` that share a ``finding``."""
    if not cells.any():
        return []
    cohorts = ["never treated", *(f"cohort {show(cohort)}" for cohort in layout.cohorts)]
    names = [
        cohorts[cohort] + (f", {layout.stratum_names[stratum]}" if len(layout.strata) > 1 else "")
        for cohort, stratum in np.argwhere(cells)
    ]
    verb = "has" if len(names) == 1 else "have"
    text = f"{count(len(names), 'cell')} {verb} {finding}: {listing(names, 30, '; ')}."
    return [Note(kind, text, warn=True)]

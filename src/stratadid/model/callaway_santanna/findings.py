"""What the user must be told of the comparisons: which were impossible, and which are frail."""

import numpy as np

from stratadid.arrays import Bools, Floats, Ints
from stratadid.errors import PanelError
from stratadid.model.callaway_santanna.batches import Batch
from stratadid.model.callaway_santanna.comparison import Comparison
from stratadid.notes import Note, Option
from stratadid.panel.container import Layout, Observations
from stratadid.wording import count, listing, show

HIGH_ODDS = 99  # a propensity score of 0.99
THINNING = 10  # the factor by which adjusting may raise the odds, or thin the controls, unremarked

FEWER = "Leave that out of {} or coarsen it"
# For each kind of note: the finding, the remedy and its options.
WORDS: dict[str, tuple[str, str, tuple[Option, ...]]] = {
    "unobserved_periods": (
        "For lack of rows or values, {atts} cannot be given: {cells}.",
        "",
        (),
    ),
    "no_controls": (
        "No unit of the stratum can serve as a control, so {atts} cannot be given: {cells}.",
        "Wider strata would keep them.",
        (),
    ),
    "no_base_level": (
        "The controls' outcomes are all zero in the base period, so they have no rate of growth, "
        "and {atts} cannot be given: {cells}.",
        "Wider strata or longer periods would keep them, as would {}.",
        (Option("trends", "difference"),),
    ),
    "few_controls": (
        "There are too few controls to adjust for {columns}, so {atts} cannot be given: {cells}.",
        "Use fewer {}, or wider strata.",
        (Option("covariates"),),
    ),
    "unmatched": (
        "The controls do not vary in {columns} as the treated do, so {atts} cannot be given: "
        "{cells}.",
        f"{FEWER}.",
        (Option("covariates"),),
    ),
    "separation": (
        "There is separation: {columns} tells some treated units from every control, so {atts} "
        "cannot be given: {cells}.",
        f"{FEWER}, or extrapolate with {{}}.",
        (Option("covariates"), Option("method", "regression")),
    ),
    "poor_overlap": (
        "Overlap in {columns} is poor: few controls resemble the treated, and {atts} rest on "
        "those or on extrapolation: {cells}.",
        f"{FEWER}, or drop the treated units that have no counterparts.",
        (Option("covariates"),),
    ),
    "idle_covariate": (
        "Among the units compared, {columns} is constant or follows from other covariates, so it "
        "adjusts nothing in {cells}.",
        "If that is not intended, change {} or the strata.",
        (Option("covariates"),),
    ),
}


class Findings:
    """Collects, for each kind of note, the ATTs and the covariates that it concerns."""

    def __init__(self, panel: Observations) -> None:
        self._layout, self._count = panel.layout, panel.covariates.shape[1]
        self._found: dict[str, tuple[Bools, Bools]] = {}

    def add(self, kind: str, at: tuple[int, int, Ints], covariates: Bools | bool = False) -> None:
        """Record a finding about some ATTs."""
        empty = np.zeros(self._layout.shape, dtype=bool), np.zeros(self._count, dtype=bool)
        atts, columns = self._found.setdefault(kind, empty)
        atts[at] = True
        columns |= covariates

    def inspect(self, g: int, batch: Batch, comparison: Comparison) -> None:
        """Record idle covariates and poor overlap in a stratum's comparisons that were made."""
        if not self._count:
            return
        treated, controls = batch.sides[:2]
        highest_odds = np.maximum(HIGH_ODDS, THINNING * treated.total / controls.total)
        fewest = np.minimum(_effective(controls.w) / THINNING, _effective(treated.w))
        is_thinned = _effective(comparison.weights[1]) < fewest
        is_poor = is_thinned | (comparison.top_odds > highest_odds)
        if not (is_poor.any() or comparison.idle.any()):
            return
        apart = np.abs(treated.moments.mean - controls.moments.mean)[..., 1:]
        for k, pairing in batch:
            at = pairing.cohort, g, pairing.periods
            if comparison.idle[k].any():
                self.add("idle_covariate", at, comparison.idle[k])
            if is_poor[k]:
                self.add("poor_overlap", at, apart[k] >= apart[k].max() / 2)

    def notes(self, estimable: Bools) -> tuple[Note, ...]:
        """Return the notes, or refuse with them if no effect could be estimated."""
        layout, notes = self._layout, []
        names = layout.covariates or tuple(f"covariate {k + 1}" for k in range(self._count))
        for kind, (finding, remedy, options) in WORDS.items():
            if kind not in self._found:
                continue
            atts, columns = self._found[kind]
            text = finding.format(
                atts=count(int(atts.sum()), "ATT"),
                cells=cell_names(layout, atts),
                columns=listing([repr(names[k]) for k in np.flatnonzero(columns)], 4, " or "),
            )
            warn = kind != "idle_covariate"
            lost = bool((atts & ~estimable).any())
            notes.append(Note(kind, text, warn, (), remedy, options, loses_atts=lost))
        if not any(estimable[s, :, start:].any() for s, start in enumerate(layout.starts)):
            raise PanelError(" ".join(["No effect can be estimated.", *(n.text for n in notes)]))
        return tuple(notes)


def cell_names(layout: Layout, atts: Bools) -> str:
    """List the cells that hold any of the marked ATTs (S, G, T), with the periods if only some."""
    names = []
    for s, g in np.argwhere(atts.any(axis=2)):
        name = f"cohort {show(layout.cohorts[s])}"
        if len(layout.strata) > 1:
            name += f", {layout.stratum_names[g]}"
        if atts[s, g].sum() < atts.shape[2] - 1:
            periods = [show(layout.periods[t]) for t in np.flatnonzero(atts[s, g])]
            name += f" (in {listing(periods, 3)})"
        names.append(name)
    return listing(names, separator="; ")


def _effective(weights: Floats) -> Floats:
    return np.asarray(weights.sum(axis=-1) ** 2 / np.vecdot(weights, weights))

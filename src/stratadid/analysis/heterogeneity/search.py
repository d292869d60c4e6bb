"""`search`: from an `Analysis`, some variables and a table to the best cut of each variable."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from stratadid.analysis.cost import check_cost
from stratadid.analysis.definition import Analysis
from stratadid.analysis.estimation import Estimation, Setting, estimate, setting_of
from stratadid.analysis.heterogeneity.divisions import Cut, cuts_of, divided, missing_note
from stratadid.analysis.heterogeneity.largest import Largest
from stratadid.analysis.heterogeneity.measuring import LEAST_UNITS, Measured, Measurer
from stratadid.analysis.heterogeneity.options import Variables, check_searchable
from stratadid.analysis.run import undivided_panel
from stratadid.effects.estimands import aggregates
from stratadid.effects.intervals import LEVEL, check_level
from stratadid.errors import PanelError
from stratadid.model.blocks import blocks_of
from stratadid.model.design import Design, design_of
from stratadid.model.machine import memory, one_blas_thread
from stratadid.model.noise.covariance import Sandwich
from stratadid.model.specification import Specification
from stratadid.notes import Note, each_once
from stratadid.panel.container import CrossSections, Panel
from stratadid.panel.modifiers import Modifier, read_modifiers
from stratadid.seeds import Seed
from stratadid.wording import count, listing, probability

MOST_CUTS = 1000
FEW_CLUSTERS = 10  # treated, on a side
POWER = 0.8  # at which a difference is detectable
MOVED = 0.001  # the tail probability at which treatment is taken to have moved a variable
IN_UNITS = Note(
    "differences_in_units",
    "The differences are in the outcome's units. An effect of one percentage on all units differs "
    "by whatever goes with their levels.",
    warn=True,
)
CHOSEN = Note(
    "chosen_strata",
    "These strata were chosen, from many, for the difference between them. That difference is "
    "likely to be overstated, and its interval here does not allow for the search.",
    warn=True,
    remedy="Report the interval of the search.",
)


@dataclass(frozen=True)
class Search:
    """A search that has been run."""

    analysis: Analysis
    panel: Panel | CrossSections  # with all units in one stratum
    design: Design
    measured: tuple[Measured, ...]  # every cut that counts, by variable and in rising order
    chosen: tuple[int, ...]  # the position there of each variable's row, the strongest first
    left_out: tuple[str, ...]  # the variables with no such cut
    largest: Largest
    notes: tuple[Note, ...]

    @property
    def setting(self) -> Setting:
        """The panel's controls, weights and clusters."""
        return setting_of(self.panel)

    def table(self, level: float = LEVEL) -> pd.DataFrame:
        """Return each variable's row."""
        return self.cuts(level).iloc[list(self.chosen)].reset_index(drop=True)

    def cuts(self, level: float = LEVEL) -> pd.DataFrame:
        """Return a row for every cut. The intervals hold for all of them at once."""
        check_level(level)
        rows = self.measured
        below, above, scale, df = np.array([(x.below, x.above, x.scale, x.df) for x in rows]).T
        mean = above - below
        critical = -special.stdtrit(df, self.largest.threshold(1 - level) / 2)
        single = np.array([_single(row) for row in rows])
        labels = [row.cut.label for row in rows]
        is_numeric = all(row.cut.modifier.categories is None for row in rows)
        return pd.DataFrame(
            {
                "variable": [row.cut.modifier.text for row in rows],
                "cut": pd.Series(labels, dtype=float if is_numeric else object),
                "mean": mean,
                "lower": mean - critical * scale,
                "upper": mean + critical * scale,
                "tail_probability": self.largest.tail_probability(single),
                "division": [row.cut.names[1] for row in rows],
                "below": below,
                "above": above,
                "treated_below": [row.treated[0] for row in rows],
                "treated_above": [row.treated[1] for row in rows],
                "detectable": (critical + special.stdtrit(df, POWER)) * scale,
                "single_tail_probability": single,
                "ordered": [row.cut.modifier.ordered for row in rows],
            }
        )

    @cached_property
    def best(self) -> Estimation:
        """The sandwich posterior in the strata of the strongest row."""
        panel = divided(self.panel, self.measured[self.chosen[0]].cut)
        spec = self.analysis.specification
        check_cost([panel], [spec])
        return estimate(replace(panel, notes=(*panel.notes, CHOSEN)), spec)


class _Choice(NamedTuple):
    """What came of one variable's cuts. Both are by position among all cuts."""

    usable: dict[int, Measured]
    chosen: int | None


@one_blas_thread()
def search(analysis: Analysis, variables: Variables, data: Any) -> Search:
    """Try each variable's cuts, and keep the one at which the effects differ most clearly."""
    check_searchable(analysis)
    spec = analysis.specification
    panel = undivided_panel(analysis, data)
    modifiers, reading_notes = read_modifiers(data, analysis.columns, variables.by, panel)
    cuts = [cut for modifier in modifiers for cut in cuts_of(modifier, variables.n_cuts)]
    _check_size(len(cuts), panel)
    measurer = Measurer(panel, spec, analysis.reporting.scope.at("overall"))
    measured, covariance = measurer.in_one_pass(cuts)

    usable: dict[int, Measured] = {}
    chosen = []
    left_out = []
    for modifier in modifiers:
        own = {k: row for k, row in enumerate(measured) if row.cut.modifier is modifier}
        choice = _choose(own, measurer)
        usable |= choice.usable
        if choice.chosen is None:
            left_out.append(modifier)
        else:
            chosen.append(choice.chosen)
    excuses = [_left_out_note(modifier, cuts) for modifier in left_out]
    if not chosen:
        raise PanelError(" ".join(["There is nothing to search.", *(x.text for x in excuses)]))

    chosen.sort(key=lambda k: _weakness(usable[k]))
    rows = [usable[k] for k in chosen]
    for row in rows:
        _check_unmoved(row.cut, panel, spec)
    kept = list(usable)
    largest = Largest(covariance[np.ix_(kept, kept)], Seed(spec.seed))
    notes = [*measurer.notes, *reading_notes, *excuses, *_row_notes(rows, panel)]
    if spec.trends == "ratio":
        notes.append(IN_UNITS)
    return Search(
        analysis=analysis,
        panel=panel,
        design=measurer.design,
        measured=tuple(usable.values()),
        chosen=tuple(map(kept.index, chosen)),
        left_out=tuple(modifier.text for modifier in left_out),
        largest=largest,
        notes=each_once([*notes, *_few_cluster_notes(rows, largest, panel)]),
    )


def _choose(measured: dict[int, Measured], measurer: Measurer) -> _Choice:
    """Take the strongest of a variable's cuts that can be estimated exactly."""
    usable = {k: row for k, row in measured.items() if row.is_usable}
    for k in sorted(usable, key=lambda k: _weakness(usable[k])):
        try:
            if not measurer.is_exact(usable[k].cut):
                usable[k] = measurer.refitted(usable[k].cut)
        except PanelError:  # as when the covariates leave a side with no comparison
            del usable[k]
            continue
        if usable[k].is_usable:
            return _Choice(usable, k)
        del usable[k]
    return _Choice(usable, None)


def _single(row: Measured) -> float:
    """Return a cut's two-sided tail probability, were it the only one tried."""
    return float(2 * special.stdtr(row.df, -abs(row.above - row.below) / row.scale))


def _weakness(row: Measured) -> tuple[float, float]:
    """Order by tail probability and, among those that round to zero, by t."""
    return _single(row), -abs(row.above - row.below) / row.scale


def _check_size(cuts: int, panel: Panel | CrossSections) -> None:
    units = len(panel.cohort)
    most = min(MOST_CUTS, int(memory().free / 2 / (8 * units)))
    if cuts > most:
        limit = "a search takes" if most == MOST_CUTS else f"with {units:,} units, memory allows"
        raise PanelError(
            f"The variables have {cuts:,} cuts in all, and {limit} at most {most:,}. Lower "
            "n_cuts=, merge categories, or name fewer variables in by=. A smaller search also "
            "finds more."
        )


def _check_unmoved(cut: Cut, panel: Panel | CrossSections, spec: Specification) -> None:
    """Refuse a variable of rows if treatment changed the share of them that lie above the cut."""
    if not cut.modifier.by_row:
        return
    data = replace(panel, outcomes=cut.sides[:, 1].astype(np.float64)).without_covariates()
    data = data.select(~np.isnan(cut.modifier.values))
    sandwich = Sandwich(data, replace(spec, method=None, trends="difference"))
    design = design_of(data, sandwich.estimates.estimable)
    weights = aggregates(design, "overall", False).weights.toarray()
    shift = (weights @ sandwich.estimates.atts.ravel()).item()
    scale, df = (each.item() for each in sandwich.scales(weights))
    chance = 2 * special.stdtr(df, -abs(shift) / max(scale, 1e-9))
    if chance < MOVED:
        raise PanelError(
            f"Treatment seems to have moved {cut.modifier.name!r}: after adoption, the share of "
            f"treated rows with {cut.names[1]} shifts by {shift:.2g} against the controls' (tail "
            f"probability {probability(chance)}). Each side would hold other people than it did "
            "before. Leave it out of by=."
        )


def _left_out_note(modifier: Modifier, cuts: Sequence[Cut]) -> Note:
    text = f"Left out {modifier.name!r}, which "
    if np.isnan(modifier.values).all():
        text += "has no value in any unit's first period."
        remedy = "To take another period before adoption, write at(x, period)."
    elif not any(cut.modifier is modifier for cut in cuts):
        text += "has the same value for all units before adoption."
        remedy = ""
    else:
        text += (
            f"has no cut with {LEAST_UNITS} controls on each side, and {LEAST_UNITS} treated units "
            "of cohorts that can be estimated on both."
        )
        remedy = ""
        if modifier.ordered and modifier.two_values is None:
            remedy = "To try a cut of your own, write it as a condition, such as x >= 100."
    return Note("unusable_modifier", text, warn=True, remedy=remedy)


def _row_notes(rows: Sequence[Measured], panel: Panel | CrossSections) -> Iterator[Note]:
    """Say who is not in a row, and which rows are one and the same."""
    noun = "treated row" if panel.layout.cross_sections else "treated unit"
    partial = []
    alike: dict[bytes, list[str]] = {}
    for row in rows:
        modifier = row.cut.modifier
        yield from row.notes
        known = ~np.isnan(modifier.values)
        if not known.all():
            yield missing_note(modifier, panel.layout.cross_sections)
        treated = int(np.count_nonzero(panel.cohort[known]))
        if row.treated.sum() < treated:
            partial.append(f"{modifier.name!r} has {row.treated.sum():,} of {count(treated, noun)}")
        sides = row.cut.sides
        key = min(sides.tobytes(), sides[:, ::-1].tobytes())
        alike.setdefault(key, []).append(repr(modifier.text))
    if partial:
        text = "A row takes only the effects that can be estimated on both sides: "
        yield Note("partial_rows", f"{text}{listing(partial, separator='; ')}.")
    for names in alike.values():
        if len(names) > 1:
            text = f"{listing(names)} divide the units alike, so the data cannot tell them apart."
            yield Note("same_division", text, warn=True)


def _few_cluster_notes(
    rows: Sequence[Measured], largest: Largest, panel: Panel | CrossSections
) -> Iterator[Note]:
    """Warn of each clear difference that is between a few whole clusters."""
    if panel.cluster is None:
        return
    treated = panel.cohort > 0
    clusters = blocks_of(panel)[treated]
    for row in rows:
        if _single(row) >= largest.threshold(1 - LEVEL):
            continue
        below, above = (set(clusters[side].tolist()) for side in row.cut.sides[treated].T)
        if below.isdisjoint(above) and min(len(below), len(above)) < FEW_CLUSTERS:
            text = (
                f"{row.cut.names[1]} sets {count(len(above), 'treated cluster')} against "
                f"{len(below):,}. Its interval is for those clusters, whose effects may differ "
                "for any other reason."
            )
            yield Note("few_clusters_a_side", text, warn=True)

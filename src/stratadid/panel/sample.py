"""Choose the units and periods to analyse, put the units in order, and account for the rest."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stratadid.arrays import Bools, Floats, Ints, any_in_row
from stratadid.errors import PanelError
from stratadid.notes import Note
from stratadid.panel.changes import Changing
from stratadid.panel.columns.adoption import NEVER, Adoption
from stratadid.panel.columns.baseline import BASE_PERIOD, BY_PERIOD, Baseline
from stratadid.panel.columns.periods import following
from stratadid.panel.grid import Grid, RowGrid
from stratadid.panel.options import IF_CROSS_SECTIONS
from stratadid.readers.metadata import DAY
from stratadid.wording import count, listing, show

OTHER_CONTROLS = (
    'control="not_yet_treated" compares each cohort with later ones, and control="last_cohort" '
    "with the last alone"
)


@dataclass(frozen=True)
class Candidates:
    """Every unit in the data, with all that decides whether it stays."""

    grid: Grid
    outcome_name: str
    outcomes: Floats  # (n, T)
    adoption: Adoption
    covariates: Sequence[Baseline] = ()
    changing: Sequence[Changing] = ()
    strata: Sequence[Baseline] = ()
    cluster: Baseline | None = None
    weights: Baseline | None = None
    keep_missing: bool = True
    anticipation: int = 0
    rows: Ints | None = None  # (n,) in cross-sections, how many rows each candidate stands for

    @property
    def baselines(self) -> list[Baseline]:
        """The covariates, the stratifiers and the cluster."""
        return [*self.covariates, *self.strata, *filter(None, [self.cluster])]

    @property
    def treated(self) -> Bools:
        """(n,) who adopts by the last period with outcomes; in cross-sections, their rows."""
        observed = ~np.isnan(self.outcomes)
        if isinstance(self.grid, RowGrid):
            last = self.grid.period[observed[:, 0]].max()
            followed = self.adoption.last is None or self.grid.period <= self.adoption.last
        else:
            last = np.flatnonzero(observed.any(axis=0))[-1]
            followed = True
        return (self.adoption.keys <= self.grid.timeline.keys[last]) & followed

    def tally(self, units: Bools) -> tuple[str, str]:
        """Count ``units`` in all and by adoption date: "3 units", "cohort 2004: 2, ..."."""
        keys, position = np.unique(self.adoption.keys[units], return_inverse=True)
        sizes = np.bincount(position if self.rows is None else position.repeat(self.rows[units]))
        pairs = zip(map(self.cohort, keys), sizes, strict=False)
        total = count(int(sizes.sum()), "unit" if self.rows is None else "row")
        return total, listing([f"{cohort}: {size:,}" for cohort, size in pairs], most=12)

    def cohort(self, key: float) -> str:
        """Name the units that share an adoption date."""
        if np.isnan(key):
            return "cohort unknown"
        return "never treated" if key == NEVER else f"cohort {show(self.adoption.labels[key])}"

    def note(self, kind: str, units: Bools, text: str, *, dropped: bool = False) -> list[Note]:
        """Return a note on ``units``, if there are any; ``text`` has a {} for their number."""
        if not units.any():
            return []
        total, by_cohort = self.tally(units)
        labels = tuple(self.grid.units[units].tolist()) if dropped and self.rows is None else ()
        return [Note(kind, f"{text.replace('{}', total, 1)} ({by_cohort}).", True, labels)]

    def period(self, position: int | np.integer) -> str:
        """Name a period of the timeline."""
        return show(self.grid.timeline.labels[position])


@dataclass(frozen=True)
class Sample:
    """The part of the grid that is analysed."""

    kept: Bools  # (n,)
    periods: Ints  # (T,) positions in the timeline
    start: Ints  # (n,) the position in `periods` of each unit's adoption; T for a control
    last: Ints  # (n,) the position in `periods` of the last in which each unit is followed
    notes: tuple[Note, ...]
    last_cohort_controls: bool  # whether periods were left out, so that it could be a control

    @property
    def starts(self) -> tuple[int, ...]:
        """The treated cohorts' adoption periods."""
        return tuple(
            np.flatnonzero(np.bincount(self.start[self.kept])[: len(self.periods)]).tolist()
        )

    @property
    def cohort(self) -> Ints:
        """(n,) each unit's cohort, 0 for a control."""
        starts, by_start = list(self.starts), np.zeros(len(self.periods) + 1, dtype=np.int64)
        by_start[starts] = np.arange(1, len(starts) + 1)
        return by_start[self.start]


def choose_sample(candidates: Candidates, control: str) -> Sample:
    """Drop the units that cannot be used, and give the others their cohorts."""
    early, periods = _already_treated(candidates)
    text = f"Dropped {{}} treated in or before the first period, {candidates.period(periods[0])}"
    notes = candidates.note("already_treated", early, text, dropped=True)
    notes += _empty_period_notes(candidates, early, periods)
    keys, lead = candidates.grid.timeline.keys[periods], candidates.anticipation
    if lead and lead >= len(keys) - 1:
        raise PanelError(
            f"anticipation={lead} leaves no cohort a period to compare with, since there are "
            f"{len(keys)} periods. Ask for fewer."
        )
    start = np.searchsorted(np.append(keys, following(keys, lead)), candidates.adoption.keys)
    no_base = ~early & (start <= lead)
    text = f"Dropped {{}} with no period before the {count(lead, 'period')} of anticipation"
    notes += candidates.note("no_base_period", no_base, text, dropped=True)
    eligible, end = ~early & ~no_base, len(keys)

    never = start - lead >= end
    if control == "last_cohort" or (
        control == "not_yet_treated"
        and not _drop_incomplete(candidates, eligible & never, periods)[0].any()
    ):
        end = _last_cohort(candidates, control, eligible & ~never, periods, start) - lead
    window = periods[:end]
    neither, last = eligible & (start >= end) & (start - lead < end), np.full(len(start), end - 1)
    late = f"{{}} adopting within {count(lead, 'period')} after {candidates.period(window[-1])}"
    if control == "not_yet_treated" and candidates.keep_missing:
        last[neither] = start[neither] - lead - 1
        candidates = replace(candidates, outcomes=until(candidates.outcomes, window[last]))
        text = f"Kept as controls only until they may respond: {late}"
        notes += candidates.note("anticipating_controls", neither, text)
    else:
        text = f"Dropped {late}, which may already respond and so cannot be controls"
        notes += candidates.note("anticipating_controls", neither, text, dropped=True)
        eligible = eligible & ~neither
    seen = ~np.isnan(candidates.outcomes)[:, window]
    entrant = eligible & (start < end) & seen.any(axis=1) & (seen.argmax(axis=1) >= start - lead)
    text = "Dropped {} first seen too late, with no period before adoption"
    notes += candidates.note(
        "no_base_period", entrant, text + " and its anticipation" * (lead > 0), dropped=True
    )
    base = np.where(start < end, periods[np.clip(start - lead - 1, 0, end - 1)], -1)
    kept, missing_notes = _drop_incomplete(candidates, eligible & ~entrant, window, base)
    notes += missing_notes
    if candidates.rows is None:
        censored = candidates.adoption.last
        followed = window[last] if censored is None else np.minimum(window[last], censored)
        gaps = any_in_row(~seen)
        gaps[gaps] = (~seen[gaps] & (window <= followed[gaps, None])).any(axis=1)
        text = f"Kept {{}} with {candidates.outcome_name!r} missing in some periods"
        notes += candidates.note("kept_incomplete", kept & gaps, text)

    notes += _recoding_notes(candidates, kept & ~neither, periods, start, end)
    trimmed = end < len(keys) and bool((kept & ~neither & ~never & (start >= end)).any())
    sample = Sample(kept, window, np.minimum(start, end), last, tuple(notes), trimmed)
    _check_groups(candidates, sample, early | no_base)
    return replace(sample, notes=(*notes, *_spacing_notes(candidates, sample)))


def until(outcomes: Floats, last: Ints) -> Floats:
    """Blank each unit's outcomes after its ``last`` period."""
    if last.min(initial=outcomes.shape[1]) >= outcomes.shape[1] - 1:
        return outcomes
    return np.where(np.arange(outcomes.shape[1]) > last[:, None], np.nan, outcomes)


def _spacing_notes(candidates: Candidates, sample: Sample) -> list[Note]:
    """Say what a period is, where that is not one step of the time column or is not even."""
    timeline, lead = candidates.grid.timeline, candidates.anticipation
    steps = np.diff(timeline.keys[sample.periods])
    labels = timeline.labels
    counted = all(isinstance(x, int) and x < 10_000 for x in labels)  # unlike a code, as 200412
    if counted or (lead and all(isinstance(x, int | float) for x in labels)):
        plain = (steps == 1).all()
    else:  # months and years differ in length
        plain = steps.min() < DAY or steps.max() < 1.2 * steps.min()
    if plain:
        return []
    start = sample.starts[0]
    cohort, base = map(candidates.period, sample.periods[[start, start - lead - 1]])
    text = (
        f"Event time and anticipation count observed periods, not units of {timeline.name!r}: "
        f"for cohort {cohort}, effects are measured from {base}, at event time {-1 - lead}."
    )
    return [Note("period_spacing", text, warn=lead > 0)]


def _recoding_notes(
    candidates: Candidates, kept: Bools, periods: Ints, start: Ints, end: int
) -> list[Note]:
    """Report the units whose cohort is not their adoption date; ``end`` periods are analysed."""
    keys, lead = candidates.grid.timeline.keys[periods], candidates.anticipation
    never, last = start - lead >= len(keys), candidates.period(periods[-1])
    late = kept & never & (candidates.adoption.keys < NEVER)
    text = f"Counted as never treated: {{}} adopting after the last period, {last}"
    notes = candidates.note("adopted_after_end", late, text)
    between = keys[np.minimum(start, len(keys) - 1)] > candidates.adoption.keys
    text = "Treated from the next observed period: {} adopting between two periods"
    notes += candidates.note("adopted_between_periods", kept & between, text)
    if end < len(keys):
        text = (
            f"Periods from {candidates.period(periods[end])} on are left out, "
            "so that the controls include {} of the last cohort"
        )
        notes += candidates.note("last_cohort_control", kept & ~never & (start >= end), text)
    elif lead and candidates.adoption.from_indicator:
        text = (
            f"{candidates.adoption.name!r} cannot show which controls adopt just after {last}. "
            f"If some do, leave out the last {count(lead, 'period')}, in which they may respond."
        )
        notes.append(Note("anticipating_controls", text, warn=True))
    return notes


def _already_treated(candidates: Candidates) -> tuple[Bools, Ints]:
    """Find the units with no untreated period, and the periods in which others have outcomes."""
    timeline, present = candidates.grid.timeline, ~np.isnan(candidates.outcomes)
    periods = np.flatnonzero(present.any(axis=0))
    if len(periods) < 2:
        raise PanelError(
            f"{candidates.outcome_name!r} has values in {count(len(periods), 'period')}, and two "
            "or more are needed. Check outcome=, or fill in the missing values."
        )
    while True:
        early = candidates.adoption.keys <= timeline.keys[periods[0]]
        if early.all() or not early.any():
            return early, periods
        remaining = np.flatnonzero(present[~early].any(axis=0))
        if not remaining.size or remaining[0] <= periods[0]:
            return early, remaining[remaining >= periods[0]] if remaining.size else periods
        periods = remaining


def _empty_period_notes(candidates: Candidates, early: Bools, periods: Ints) -> list[Note]:
    """Report the periods that are left out although the other units have rows in them."""
    empty = np.setdiff1d(np.arange(candidates.grid.rows.shape[1]), periods)
    names = [candidates.period(at) for at in empty if candidates.grid.present[~early, at].any()]
    text = (
        f"Left out {count(len(names), 'period')} with no value of {candidates.outcome_name!r}: "
        f"{listing(names)}."
    )
    return [Note("empty_periods", text, warn=True)] if names else []


def _last_cohort(
    candidates: Candidates, control: str, eligible: Bools, periods: Ints, start: Ints
) -> int:
    """Return the adoption period of the last cohort that has a unit fit to be a control."""
    starts = np.unique(start[eligible]).tolist()
    for last in reversed(starts[1:]):
        window = periods[: last - candidates.anticipation]
        kept, _ = _drop_incomplete(candidates, eligible & (start == last), window)
        if kept.any():
            return last
    raise PanelError(
        f'control="{control}" needs two usable treated cohorts in column '
        f"{candidates.adoption.name!r}, one to serve as the control, but there are fewer. "
        'Compare with never-treated units, under control="never".'
    )


def _drop_incomplete(
    candidates: Candidates, eligible: Bools, periods: Ints, base: Ints | None = None
) -> tuple[Bools, list[Note]]:
    """Drop the units that lack something. ``base`` has each one's base period, or -1."""
    outcome = repr(candidates.outcome_name)
    observed = np.count_nonzero(~np.isnan(candidates.outcomes)[:, periods], axis=1)
    if candidates.keep_missing:
        text = f"fewer than two values of {outcome}"
        if candidates.rows is not None:
            text = "a cohort that is seen in only one period"
        reasons = [Reason("missing_outcome", observed < 2, text)]
    else:
        absent = candidates.grid.present[:, periods].sum(axis=1) < len(periods)
        reasons = [
            Reason("missing_rows", absent, "missing rows"),
            Reason("missing_outcome", observed < len(periods), f"missing {outcome}"),
        ]
    reasons += missing_values(candidates, eligible)
    for column in filter(None, [*candidates.covariates, candidates.weights]):
        if column.by_period is not None and base is not None:
            lacking = (base >= 0) & np.isnan(column.by_period[np.arange(len(base)), base])
            text = f"no usable {column.name!r} in their base period"
            reasons.append(Reason("missing_baseline", lacking, text))
    return drop(candidates, eligible, reasons)


class Reason(NamedTuple):
    """Why some units cannot be used."""

    kind: str
    lacking: Bools  # (n,)
    text: str  # follows "Dropped 3 units with"
    column: Baseline | None = None  # the covariate or weight whose first value they lack


def missing_values(candidates: Candidates, eligible: Bools) -> list[Reason]:
    """List the units that lack an adoption date, a covariate, a stratum, a cluster or a weight."""
    adoption = candidates.adoption
    text = f"missing {adoption.name!r}" + ", or no row at adoption" * adoption.from_indicator
    reasons = [Reason("missing_treatment", np.isnan(adoption.keys), text)]
    for at, column in enumerate(candidates.baselines):
        covariate = column if at < len(candidates.covariates) else None
        text = f"missing {column.name!r}"
        reasons.append(Reason("missing_baseline", np.isnan(column.values), text, covariate))
    if weights := candidates.weights:
        for lacking, value in ((np.isnan(weights.values), "no"), (weights.values == 0, "zero")):
            unit = candidates.grid.name((eligible & lacking).argmax())
            text = f"{value} weight in {weights.name!r}, such as {unit}"
            reasons.append(Reason("missing_weight", lacking, text, weights))
    return reasons


def drop(
    candidates: Candidates, eligible: Bools, reasons: Sequence[Reason]
) -> tuple[Bools, list[Note]]:
    """Drop each unit under the first reason that applies."""
    kept, notes = eligible.copy(), []
    for kind, lacking, text, column in reasons:
        for note in candidates.note(
            kind, kept & lacking, f"Dropped {{}} with {text}", dropped=True
        ):
            if column and column.has_later_value[kept & lacking].any():
                note = replace(note, remedy=BY_PERIOD, options=BASE_PERIOD)
            elif kind == "missing_weight":
                note = replace(note, remedy="Only those with a positive weight are kept.")
            notes.append(note)
        kept &= ~lacking
    return kept, notes


def _check_groups(candidates: Candidates, sample: Sample, early: Bools) -> None:
    """Refuse a sample without both treated and control units, saying where they went."""
    is_control = sample.start[sample.kept] == len(sample.periods)
    if is_control.any() and not is_control.all():
        return
    adoption = candidates.adoption
    if not sample.kept.any() and not early.all():
        problem, remedy = "No units are left", "Fill in the missing values"
    elif not is_control.all():
        problem = f"There are no never-treated units in column {adoption.name!r}"
        remedy = f"{OTHER_CONTROLS}; both leave out the periods in which all are treated"
        if not adoption.from_indicator:
            remedy += "; never_treated= names a value that means never"
        if (adoption.keys == NEVER).any():
            problem = "There are no never-treated units left"
            remedy = f"Fill in what they lack, or leave that column out. Otherwise {remedy}"
    else:
        problem = f"There are no treated units to study in column {adoption.name!r}"
        first, last = map(candidates.period, sample.periods[[0, -1]])
        remedy = (
            "The column must be 0 before a unit adopts and 1 from then on"
            if adoption.from_indicator
            else f"Some units must be first treated after {first} and by {last}"
        )
    if candidates.rows is None and np.median(candidates.grid.present.sum(axis=1)) <= 1:
        raise PanelError(
            f"{problem}, since most values of {candidates.grid.unit_name!r} have only one row, "
            f"as in repeated cross-sections. {IF_CROSS_SECTIONS}"
        )
    history = "".join(f" {note.text}" for note in sample.notes)
    raise PanelError(f"{problem}.{history}\n{_thin_period(candidates, sample, early)}{remedy}.")


def _thin_period(candidates: Candidates, sample: Sample, early: Bools) -> str:
    """Point to a period that most units lack, since that one period drops them all."""
    lacking = np.isnan(candidates.outcomes[~early][:, sample.periods]).sum(axis=0)
    if candidates.rows is not None or 2 * lacking.max() <= np.count_nonzero(~early):
        return ""
    period = candidates.period(sample.periods[lacking.argmax()])
    return (
        f"{candidates.outcome_name!r} is missing for {count(int(lacking.max()), 'unit')} in "
        f"{period}: consider leaving that period out. "
    )


def data_order(outcomes: Floats, others: Sequence[NDArray[Any]], labels: NDArray[Any]) -> Ints:
    """Sort units by their row of outcomes (NaN last), then by ``others``, then by label."""
    order = np.argsort(outcomes[:, 0])
    first = outcomes[order, 0]
    ties_next = (first[1:] == first[:-1]) | np.isnan(first[:-1])
    if ties_next.any():
        places = np.append(ties_next, False) | np.append(False, ties_next)
        tied = order[places]
        keys = [*outcomes[tied].T, *(other[tied] for other in others), _sortable(labels[tied])]
        order[places] = tied[np.lexsort(keys[::-1])]
    return order


def _sortable(labels: NDArray[Any]) -> NDArray[Any]:
    """Return keys that sort ids alike whether they are held as numbers or as digits."""
    if labels.dtype != object:
        return labels
    texts = [str(label) for label in labels]
    ranked = sorted(range(len(texts)), key=lambda at: (len(texts[at]), texts[at]))
    return np.argsort(ranked)

"""When each unit adopts treatment, from a first-treated column or a 0/1 column."""

import math
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stratadid.arrays import Bools, Floats, Ints
from stratadid.errors import PanelError, suggestion
from stratadid.labels import as_number, is_error, is_missing, is_tagged, plain, tagged
from stratadid.notes import Note, Option
from stratadid.panel.columns.dates import FAR, calendar_key
from stratadid.panel.columns.periods import Timeline, count_key
from stratadid.panel.columns.scales import Scale
from stratadid.panel.columns.values import Column, tidy
from stratadid.panel.grid import Grid
from stratadid.panel.limits import IF_CROSS_SECTIONS
from stratadid.readers.metadata import CLOCKS
from stratadid.wording import Label, count, listing, show

NEVER = math.inf
NEVER_WORDS = frozenset({"never", "never treated", "untreated", "not treated", "control", "none"})
_SWITCH_WORDS = {"no": 0.0, "n": 0.0, "f": 0.0, "untreated": 0.0, "control": 0.0} | dict.fromkeys(
    ("yes", "y", "t", "treated"), 1.0
)
# What 0 becomes when a program formats it as a date.
_DATE_ZEROS = [calendar_key(day) for day in ("1899-12-31", *(day for day, _ in CLOCKS.values()))]
_NINES = re.compile(r"9{3,}|9999-.*")
_DIGITS = re.compile(r"\d+")
_NOT_KNOWN = re.compile(
    r"(?i)\b(missing|refus|unknown|do(n.?t| not) know|no answer|not ascertained)"
)
_UNKNOWN = "#UNKNOWN!"  # stands for an error cell or a declared missing value


@dataclass(frozen=True)
class Adoption:
    """Each unit's adoption date, as a key of the timeline."""

    name: str
    keys: Floats  # (n,) NEVER for the never-treated, NaN where the data do not say
    labels: dict[float, Label]  # the user's label for each key
    from_indicator: bool = False
    notes: tuple[Note, ...] = ()
    last: Ints | None = None  # (n,) if treatment switches off: the last period to follow each unit


@dataclass(frozen=True)
class FirstTreated:
    """A first-treated column's distinct cells, before any is taken for a period."""

    column: Column
    codes: Ints  # (rows,) positions in `cells`, whose last is the blank
    cells: list[Label]
    labels: list[Label]  # each cell's value label, or else the cell
    marker: Label | None  # what the user says that never is

    @property
    def marked(self) -> Bools:
        """Which labels are the marker, as it is typed."""
        return np.array([*(is_marker(x, self.marker) for x in self.labels[:-1]), False])

    @property
    def dates(self) -> list[Label]:
        """The labels that are neither numbers nor a way to say never."""
        pairs = zip(self.labels, self.marked, strict=True)
        return [x for x, never in pairs if not (never or means_never(x)) and as_number(x) is None]


def means_never(label: Label) -> bool:
    """Say whether a label is blank, infinite or a word for never: any marker other than 0."""
    number = as_number(label)
    if number is not None:
        return (math.isnan(number) and not is_error(label)) or number == NEVER
    return str(label).casefold().replace("-", " ").replace("_", " ") in NEVER_WORDS


def is_marker(label: Label, marker: Label | None) -> bool:
    """Say whether a label is what the user gave as ``never_treated``."""
    if marker is None:
        return False
    same_text = show(label).casefold() == show(marker).casefold()
    return same_text or as_number(label) == as_number(marker) is not None


def code_first_treated(column: Column, never_treated: Label | None) -> FirstTreated:
    """Code the cells, keeping a blank, which may mean never, apart from a value that is unknown."""
    marker = None if never_treated is None else plain(never_treated)
    coded = tidy(column.distinct, lambda label: is_missing(label) and not is_error(label))
    cells, codes = coded.labels.tolist(), coded.codes.copy()
    gaps = np.flatnonzero(codes < 0)
    if gaps.size and column.series.dtype in (np.float64, object):
        nans = column.series.to_numpy()[gaps]
        if nans.dtype == object:
            nans = np.array([cell if isinstance(cell, float) else np.nan for cell in nans])
        # A file may declare its code for never as missing.
        nevers = [0, marker, *(c for c, x in column.value_labels.items() if _is_never_word(x))]
        known = {np.float64(tagged(cell)).view(np.int64): plain(cell) for cell in nevers}
        tags, bits = pd.factorize(nans[is_tagged(nans)].view(np.int64))
        codes[gaps[is_tagged(nans)]] = len(cells) + tags
        cells += [known.get(tag, _UNKNOWN) for tag in bits]
    labels = [column.value_labels.get(cell, cell) for cell in cells]
    return FirstTreated(column, codes, [*cells, ""], [*labels, ""], marker)


def _is_never_word(label: Label) -> bool:
    return means_never(label) and not is_missing(label)


def from_first_treated(first: FirstTreated, grid: Grid, outcomes: Floats) -> Adoption:
    """Read a column that gives each unit's first treated period."""
    name, timeline = first.column.name, grid.timeline
    meant, by_label, code_notes = _meant(first, timeline)
    marked = _find_marker(first, meant, by_label, timeline)
    keys, notes = _keys(first, meant, by_label, marked, grid)
    blank = np.array([is_missing(label) and not is_error(label) for label in meant])[first.codes]
    zeros = np.isin(keys, np.array(_DATE_ZEROS)) & (keys < timeline.keys[0])
    if zeros.any() and first.marker is None and not blank.any() and NEVER not in keys:
        keys[zeros] = NEVER
        text = (
            f"{show(meant[zeros.argmax()])} in {name!r} is read as never treated: it is 0 "
            "formatted as a date, and no other value means never."
        )
        notes.append(Note("date_zero", text, warn=True))

    wide = grid.widen(keys[first.codes])
    if blank.any() and not marked.any():
        # A blank says "never" only beside an outcome; otherwise the whole row is a placeholder.
        wide[blank[grid.rows] & ~np.isnan(outcomes)] = NEVER
    named = dict(zip(keys.tolist(), meant, strict=True)) | {NEVER: "never"}
    if timeline.stored:
        named |= zip(timeline.keys.tolist(), timeline.labels, strict=True)
    adoptions = one_per_unit(name, wide, grid, named, IF_CROSS_SECTIONS)
    nines = np.array([bool(_NINES.fullmatch(show(label))) for label in meant])
    spelt = (keys == NEVER) | (nines & (keys > timeline.keys[-1]))
    notes += _never_notes(first, spelt, adoptions, grid)
    return Adoption(name, adoptions, named, notes=(*code_notes, *notes))


def _keys(
    first: FirstTreated, meant: list[Label], by_label: list[bool], marked: Bools, grid: Grid
) -> tuple[Floats, list[Note]]:
    """Give each distinct cell its key: NEVER, a place on the timeline, or NaN for none."""
    name, timeline = first.column.name, grid.timeline
    zero = np.array([as_number(label) == 0 for label in meant]) & (first.marker is None)
    never = marked | zero | np.array([_is_never_word(label) for label in meant])
    dated = [at for at, label in enumerate(meant) if not (never[at] or is_missing(label))]
    # A number in the cell itself can be a code or a count, as those of the time column are.
    bare = {at: x for at in dated if not by_label[at] and (x := as_number(meant[at])) is not None}
    scale, notes = scale_of_numbers(name, [*bare.values()], timeline)
    zero_keys = [(timeline.scale if by_label[at] else scale)(0) for at in np.flatnonzero(zero)]
    if any(map(timeline.spans, zero_keys)) and (bare or not first.dates):
        raise PanelError(
            f"0 in column {name!r} can mean never treated, or treated from period 0 of "
            f'{timeline.name!r}. Say never_treated=0, or never_treated="none" if 0 is the period.'
        )
    keys = np.where(never, NEVER, np.nan)
    for at in dated:
        stored = at in bare and scale is not timeline.scale
        key = scale(bare[at]) if stored else timeline.scale(meant[at])
        keys[at] = _checked(key, first, at, meant[at], grid)
    keys[dated], clock_notes = timeline.align(keys[dated], first.column.is_single)
    return keys, notes + clock_notes


def _meant(first: FirstTreated, timeline: Timeline) -> tuple[list[Label], list[bool], list[Note]]:
    """Choose between each cell's code and its value label; also say where the label is chosen.

    Encoded text has codes 1, 2, ... that mean nothing, so they are used only if a label names them,
    or if no label could be a period.
    """
    column, notes = first.column, []
    codes = sorted(column.value_labels)
    texts = [str(column.value_labels[code]) for code in codes]
    encoded = bool(column.labels_in_use()) and texts == sorted(texts)
    encoded = encoded and codes[0] in (0, 1) and (np.diff(codes) == 1).all()
    words = [text for text in texts if not means_never(text)]
    if (
        encoded
        and words
        and all(timeline.scale(x) is None and not _DIGITS.search(x) for x in words)
    ):
        text = (
            f"The value labels of {column.name!r}, such as {words[0]!r}, are not periods, so its "
            "codes are taken for periods. Recode it if they only number the groups."
        )
        encoded, notes = False, [Note("period_codes", text, warn=True)]
    meant, by_label = [], []
    for cell, label, marked in zip(first.cells, first.labels, first.marked, strict=True):
        if cell not in column.value_labels:
            chosen = False
        elif marked or means_never(label) or as_number(label) == 0:
            chosen = True
        elif _NOT_KNOWN.search(str(label)) and "never" not in str(label).casefold():
            chosen = not is_marker(cell, first.marker)
            label = _UNKNOWN
        else:
            opaque = encoded and cell != 0 and str(cell) not in _DIGITS.findall(str(label))
            chosen = opaque or timeline.scale(label) is not None
        meant.append(label if chosen else cell)
        by_label.append(chosen)
    return meant, by_label, notes


def _find_marker(
    first: FirstTreated, meant: list[Label], by_label: list[bool], timeline: Timeline
) -> Bools:
    """Match the marker as typed; failing that as a code, and last as the date that it spells."""
    marker, marked, scale = first.marker, first.marked, timeline.scale
    if marker is None or marked.any():
        return marked
    if means_never(marker):  # says that 0 is a period
        if any(
            means_never(meant[at]) or as_number(meant[at]) == 0 for at in np.unique(first.codes)
        ):
            return marked
    else:
        number, unit = as_number(marker), first.column.date_unit
        keys = {scale(marker), *(_DATE_ZEROS if number == 0 else ())}
        if unit and number is not None and math.isfinite(number):
            keys.add(count_key(number, unit, scale))
        for at, (cell, label) in enumerate(zip(first.cells[:-1], meant, strict=False)):
            is_period = by_label[at] and timeline.spans(scale(label))
            marked[at] = (is_marker(cell, marker) and not is_period) or scale(label) in keys - {
                None
            }
        if marked.any():
            return marked
    values = [show(label) for label in first.labels[:-1]]
    hint = suggestion(marker, values) or f" Its values are {listing(values)}."
    raise PanelError(
        f"never_treated={show(marker)} does not occur in column {first.column.name!r}.{hint}"
    )


def scale_of_numbers(
    name: str, numbers: list[float], timeline: Timeline
) -> tuple[Scale, list[Note]]:
    """Decide whether numbers are periods as they stand, or are stored as the time column's are."""
    if timeline.stored is None:
        return timeline.scale, []
    scales = (timeline.stored, timeline.scale)
    readings = [[scale(number) for number in numbers] for scale in scales]
    fits = [sum(map(timeline.spans, keys)) for keys in readings]
    choice = int(fits[1] > fits[0])
    if not all(fits) or readings[0] == readings[1]:
        return scales[choice], []
    doubt = (
        f"The numbers in {name!r} are ambiguous: they can be the codes that {timeline.name!r} "
        "stores or the periods that it shows. Give both columns the same value labels or format."
    )
    if timeline.shuffled:
        raise PanelError(doubt)
    text = f"{doubt} They are read as {'periods' if choice else 'codes'}."
    return scales[choice], [Note("period_codes", text, warn=True)]


def _checked(key: float | None, first: FirstTreated, at: int, label: Label, grid: Grid) -> float:
    """Refuse a label that is off the scale, unless it is 0 or a run of nines."""
    timeline, number = grid.timeline, as_number(label)
    if number and _NINES.fullmatch(show(label)) and (key is None or key < timeline.keys[0]):
        return FAR + min(number, FAR)
    if key is None and number == 0:  # 0 among dates, once it does not mean never
        return -math.inf
    if key is None:
        raise PanelError(
            f"Column {first.column.name!r} has {show(label)!r} for "
            f"{grid.locate(int(np.argmax(first.codes == at)))}, which is not a period like "
            f"{show(timeline.labels[0])!r} in {timeline.name!r}. "
            "Write both alike, or give the value as never_treated= if it means never."
        )
    return key


def _never_notes(first: FirstTreated, spelt: Bools, adoptions: Floats, grid: Grid) -> list[Note]:
    """Warn where units are never treated in two spellings, since one of them may mean unknown."""
    controls = adoptions > grid.timeline.keys[-1]
    rows = np.ascontiguousarray(grid.rows[controls].T)  # as a maximum is quick down columns
    spelling = np.where(spelt, np.arange(len(spelt)), -1)
    written = np.where(rows >= 0, spelling[first.codes[rows]], -1).max(axis=0)
    written = written[(written >= 0) | (adoptions[controls] == NEVER)]
    codes, sizes = np.unique(written, return_counts=True)
    names = [show(first.labels[code]) or "a blank" for code in codes]
    if len(codes) > 1:
        found = [f"{x} for {count(int(n), grid.noun)}" for x, n in zip(names, sizes, strict=True)]
        text = f"{first.column.name!r} has several spellings of never treated: {listing(found)}."
        remedy = "All are controls. If a blank means unknown, {} drops those units."
        marker: tuple[Option, ...] = (Option("never_treated", first.labels[codes[-1]]),)
        if codes[0] >= 0:
            remedy, marker = "All are controls; drop any whose adoption is unknown.", ()
        return [Note("two_nevers", text, warn=True, remedy=remedy, options=marker)]
    if codes.tolist() == [-1] and first.column.series.attrs.get("errors_as_blanks"):
        text = (
            f"Blanks in {first.column.name!r} are read as never treated, but in an .xls file error "
            "cells look the same. If it has any, save it as .xlsx."
        )
        return [Note("two_nevers", text, warn=True)]
    return []


def one_per_unit(
    name: str, wide: Floats, grid: Grid, labels: dict[float, Label], hint: str
) -> Floats:
    """Return the adoption date that all of a unit's values in ``wide`` give."""
    if (wide == wide[:, :1]).all():
        return wide[:, 0].copy()
    earliest, latest = np.fmin.reduce(wide, axis=1), np.fmax.reduce(wide, axis=1)
    varies = earliest < latest
    if varies.any():
        unit = varies.argmax()
        raise PanelError(
            f"Column {name!r} varies within {grid.name(unit)}: {show(labels[earliest[unit]])} and "
            f"{show(labels[latest[unit]])}. Give a unit's first treated period in all its rows, "
            f"or pass a 0/1 column as treated=. {hint}".rstrip()
        )
    return earliest


def from_status(name: str, status: Floats, grid: Grid, outcomes: Floats, censor: bool) -> Adoption:
    """Read an (n, T) table of 0 and 1, which turns to 1 when a unit adopts."""
    on, off = status == 1, status == 0
    reverts = np.logical_or.accumulate(on, axis=1) & off
    last, notes = None, []
    if reverts.any():
        units = count(int(reverts.any(axis=1).sum()), "unit")
        example = grid.name(*np.unravel_index(reverts.argmax(), reverts.shape))
        text = f"Treatment in column {name!r} switches off for {example} ({units} in all)."
        if not censor:
            raise PanelError(
                f'{text} Pass reversals="censor" to follow each unit until it first switches off.'
            )
        followed = ~np.logical_or.accumulate(reverts, axis=1)
        last, off = followed.sum(axis=1) - 1, off & followed
        outcomes = np.where(followed, outcomes, np.nan)
        text += (
            " Each is left out from then on, so an effect is of the units still treated, and counts"
            " in an average by their number. The mix of units thus changes with event time, even in"
            " a balanced event study: a step at a row marked mix_changed may come from that alone."
        )
        notes.append(Note("censored", text, warn=True))
    timeline = grid.timeline
    first, adopts = on.argmax(axis=1), on.any(axis=1)
    keys = np.where(adopts, timeline.keys[first], NEVER)
    # Adoption is hidden if a period with outcomes lies between a unit's last 0 and its first 1.
    elapsed = np.cumsum(~np.isnan(outcomes).all(axis=0))
    last_off = off.shape[1] - 1 - off[:, ::-1].argmax(axis=1)
    hidden = adopts & off.any(axis=1) & (elapsed[first - 1] > elapsed[last_off])
    keys[hidden | (np.isnan(status) & ~np.isnan(outcomes)).any(axis=1)] = np.nan
    labels = dict(zip(timeline.keys.tolist(), timeline.labels, strict=True)) | {NEVER: "never"}
    return Adoption(name, keys, labels, True, tuple(notes), last)


def read_indicator(column: Column, grid: Grid) -> Floats:
    """Read 0 and 1 from the value labels, if they say so or the codes do not."""
    labels = column.labels_in_use()
    telling = all(_switch(label) in (0, 1) for label in labels.values())
    if labels and (telling or {*labels} - {0, 1}):
        column = column.decoded()
    coded = tidy(column.distinct)
    values = []
    for code, label in enumerate(coded.labels.tolist()):
        value = _switch(label)
        if value not in (0, 1):
            raise PanelError(
                f"Column {column.name!r}, given as treated=, must be 0 or 1 but has "
                f"{show(label)!r} for {grid.locate(int(np.argmax(coded.codes == code)))}. "
                "Recode it, or pass a column of first treated periods as first_treated=."
            )
        values.append(value)
    return coded.spread(np.array(values, dtype=np.float64))


def _switch(label: Label) -> float | None:
    return _SWITCH_WORDS.get(str(label).casefold(), as_number(label))

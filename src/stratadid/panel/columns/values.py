"""One column, read as numbers or coded labels. Each distinct text is parsed once."""

import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stratadid.arrays import Floats, Ints
from stratadid.errors import PanelError
from stratadid.labels import LARGEST_WHOLE_FLOAT, SPACERS, as_number, is_error, is_missing, plain
from stratadid.notes import Note
from stratadid.readers.cells import parse_labels
from stratadid.wording import Label, show

# Describes a row of the frame for a message, as in "county 8001 in 2004".
Locate = Callable[[int], str]

_NUMBER_LIKE = re.compile(r"[-+$€£]?[\d.,' ]*\d[\d.,' ]*(?:%|[eE][-+]?\d+)?")
# A number with any marks, and a sign, a currency or a short unit.
_FIGURE = re.compile(
    rf"\W{{0,2}}(\d[\d,]*)[\d.,{SPACERS}]*(?:[eE][-+]?\d+|\W{{0,2}}|[a-zA-Z]{{1,3}})"
)
_TWO_CAPITALS = re.compile(r"[A-Z]{2}")
FEW_VALUES = 1000  # a hash table that starts at this size stays in the cache unless it must grow
MOST_SCALE_POINTS = 12  # more labels than this are measurements, and no ordinal scale


@dataclass(frozen=True)
class Column:
    """One column of the user's frame, or the result of an expression."""

    name: str
    series: pd.Series
    value_labels: Mapping[float, Label] = field(default_factory=dict)  # by code
    date_unit: str | None = None  # what the file counted, if it stored dates as numbers
    notes: tuple[Note, ...] = ()  # on how its value labels were used
    as_categories: bool = False  # whether the user asked for dummies
    is_condition: bool = False  # whether it is an expression that is true or false

    @cached_property
    def distinct(self) -> "Coded":
        """The column coded by its values exactly as they are stored."""
        series = self.series
        native = self.is_numeric and isinstance(series.dtype, np.dtype)
        try:
            codes, values = _factorized(series.to_numpy()) if native else pd.factorize(series)
        except (TypeError, NotImplementedError) as error:
            raise PanelError(
                f"Column {self.name!r} holds lists or other nested values. Give one value a cell."
            ) from error
        if isinstance(series.dtype, pd.StringDtype):  # from Arrow once, and not at each use
            values = pd.Index(values).to_numpy(dtype=object)
        return Coded(codes.astype(np.int64, copy=False), values)

    @property
    def is_numeric(self) -> bool:
        """Whether the column's type is boolean, integer or float, nullable or not."""
        return self.series.dtype.kind in "biuf"

    @property
    def is_single(self) -> bool:
        """Whether the column holds floats in single precision, as Stata's do by default."""
        return self.series.dtype.name.casefold().startswith(("float32", "float[pyarrow]"))

    @property
    def categories(self) -> list[Label] | None:
        """The categories of a pandas Categorical, in its own order."""
        dtype = self.series.dtype
        return list(map(plain, dtype.categories)) if dtype.name == "category" else None

    @property
    def ordered(self) -> bool:
        """Whether the column is an ordered Categorical."""
        return bool(getattr(self.series.dtype, "ordered", False))

    def labels_in_use(self) -> dict[float, Label]:
        """Return the value label of each code that occurs, or nothing unless all have one."""
        codes = self.series.dropna().unique().tolist() if self.value_labels else []
        labelled = all(code in self.value_labels for code in codes)
        return {code: self.value_labels[code] for code in sorted(codes)} if labelled else {}

    def decoded(self) -> "Column":
        """Return the column with each code replaced by its label."""
        codes, values = pd.factorize(self.series)
        labels = np.array([*map(self.value_labels.get, values.tolist()), None], dtype=object)
        return Column(self.name, pd.Series(labels[codes], dtype=object))

    def by_labels(self) -> "Column":
        """Return the column decoded, if each code that occurs has a label of its own."""
        labels = self.labels_in_use()
        return self.decoded() if labels and len({*labels.values()}) == len(labels) else self


@dataclass(frozen=True)
class Coded:
    """A column as positions among its distinct values."""

    codes: Ints  # (rows,) -1 where the value is missing
    labels: NDArray[Any]

    def spread(self, per_label: Floats) -> Floats:
        """Give each row the number that belongs to its label, and NaN where it has none."""
        return np.append(per_label, np.nan)[self.codes]


def _factorized(values: NDArray[Any]) -> tuple[Ints, NDArray[Any]]:
    """As `pd.factorize`, but quicker where equal values come in runs, as a sorted panel's do."""
    is_new = values[1:] != values[:-1]
    if 2 * np.count_nonzero(is_new) >= len(is_new):
        codes, distinct = pd.factorize(values, size_hint=FEW_VALUES)
        return codes, distinct
    starts = np.flatnonzero(np.append(True, is_new))
    codes, distinct = pd.factorize(values[starts])
    return codes.repeat(np.diff(starts, append=len(values))), distinct


def column_of(data: pd.DataFrame, header: Hashable) -> Column:
    """Return one of a frame's columns, with what its file says of it."""
    series = data[header]
    labels = {}
    if series.dtype.kind in "iuf":
        labels = data.attrs.get("value_labels", {}).get(header, {})
    # Parquet keeps the labels, but with their codes as text.
    by_code = {float(code): _number_or_text(text) for code, text in labels.items()}
    date_unit = data.attrs.get("date_units", {}).get(header)
    return Column(str(header).strip(), series, by_code, date_unit)


def _number_or_text(text: str) -> Label:
    return int(text) if re.fullmatch(r"0|[1-9]\d{0,15}", text := str(plain(text))) else text


def tidy(coded: Coded, missing: Callable[[Label], bool] = is_missing) -> Coded:
    """Make the labels plain, and merge those that differ only in type or outer spaces."""
    values = coded.labels
    if isinstance(values, np.ndarray) and values.dtype.kind in "biu":
        return coded
    if isinstance(values, np.ndarray) and values.dtype == np.float64 and _whole(values):
        return Coded(coded.codes, values.astype(np.int64))
    positions: dict[str, int] = {}
    labels: list[Label] = []
    recode = np.full(len(values) + 1, -1)
    for code, label in enumerate(map(plain, values.tolist())):
        if not missing(label):
            recode[code] = position = positions.setdefault(str(label), len(labels))
            if position == len(labels):
                labels.append(label)
    return Coded(recode[coded.codes], np.array(labels, dtype=object))


def _whole(values: Floats) -> bool:
    return bool(((np.abs(values) <= LARGEST_WHOLE_FLOAT) & (np.floor(values) == values)).all())


def categories_of(column: Column) -> Coded:
    """Code a column of labels. Among two-letter codes such as EU and AS, NA is one of them."""
    raw = column.distinct
    if column.is_numeric:
        return tidy(raw)
    texts = (str(label).strip() for label in raw.labels.tolist())
    if all(_TWO_CAPITALS.fullmatch(text) for text in texts if text and not is_error(text)):
        return tidy(raw, is_blank)
    return tidy(raw, is_missing)


def is_blank(label: Label) -> bool:
    """Say whether a label is missing even among ids, where NA is Namibia."""
    return label == "" or is_error(label)


def mostly_numbers(labels: Sequence[Label]) -> bool:
    """Tell numbers, perhaps with a slip among them, from words."""
    present = [label for label in labels if not is_missing(label)]
    return 2 * sum(map(is_number_like, present)) > len(present)


def is_number_like(label: Label) -> bool:
    """Say whether a label is a number, perhaps with a currency, a % or other marks."""
    return as_number(label) is not None or bool(_NUMBER_LIKE.fullmatch(str(label)))


def as_measured(column: Column) -> Column:
    """Settle whether a labelled column's codes or its labels are the measurements.

    The labels are, after Stata's encode in place of destring.
    """
    labels = column.labels_in_use()
    matches = {code: _FIGURE.fullmatch(str(label)) for code, label in labels.items()}
    sizes = {code: int(match[1].replace(",", "")) for code, match in matches.items() if match}
    if 2 * len(sizes) <= sum(not is_missing(label) for label in labels.values()):
        return column
    values = dict(zip(labels, parse_labels([*labels.values()]), strict=True))
    parsed = {code: as_number(value) for code, value in values.items()}
    code = next((c for c in sizes if c != (sizes[c] if parsed[c] is None else parsed[c])), None)
    if code is None:
        return column
    ordinal = len(labels) <= MOST_SCALE_POINTS and [*sizes.values()] == sorted(sizes.values())
    if ordinal and None in parsed.values():  # as in 0, 1, 2, 3+
        finding = "are not all plain numbers, so its codes are used"
    else:
        finding = "are numbers, and are used in place of its codes"
        column = replace(column, value_labels=values).decoded()
    text = f"The value labels of {column.name!r} {finding}: {code:g} is labelled {labels[code]}."
    return replace(column, notes=(*column.notes, Note("labelled_numbers", text, warn=True)))


def numbers(column: Column, locate: Locate) -> Floats:
    """Return a column as floats, NaN where missing, and refuse any text that is not a number."""
    if not column.is_numeric:
        return parse_numbers(column.name, tidy(column.distinct), locate)
    return floats(column)


def floats(column: Column) -> Floats:
    """Return a column of a numeric type as floats, NaN where missing."""
    if isinstance(column.series.dtype, np.dtype):
        return column.series.to_numpy().astype(np.float64, copy=False)
    return column.series.to_numpy(dtype=np.float64, na_value=np.nan)


def as_stored(number: float, values: Floats, is_single: bool) -> float:
    """Return a typed number as ``values`` hold it: 0.3 is 0.30000001 in single precision.

    Values may have passed through single precision without that type, as in a Stata export.
    """
    with np.errstate(over="ignore"):
        single = np.float32(number)
    twin = float(single)
    if twin == number or not np.isfinite(twin):
        return number
    if is_single:
        return twin
    is_short = float(str(single)) == number and not twin.is_integer()
    return twin if is_short and (values == twin).any() and not (values == number).any() else number


def parse_numbers(name: str, coded: Coded, locate: Locate, otherwise: str = "") -> Floats:
    """Return the number that each row's label spells. A refusal ends in ``otherwise``."""
    parsed = [as_number(label) for label in coded.labels.tolist()]
    if None in parsed:
        code = parsed.index(None)
        text = show(coded.labels[code])
        remedy = (
            'Read the file with decimal="," or decimal="." to say what the comma means.'
            if "," in text
            else "Correct the value, or leave the cell empty."
        )
        raise PanelError(
            f"Column {name!r} must hold numbers, but has {text!r} for "
            f"{locate(int(np.argmax(coded.codes == code)))}. {remedy}{otherwise}"
        )
    return coded.spread(np.array(parsed, dtype=np.float64))

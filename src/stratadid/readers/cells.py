"""Turn columns of text into numbers, where that loses nothing that was typed."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from stratadid.arrays import Floats
from stratadid.errors import PanelError
from stratadid.labels import (
    ERROR,
    LARGEST_WHOLE_FLOAT,
    MINUS_SIGN,
    MISSING,
    SPACERS,
    YEAR_DOT_PARTS,
    tagged,
)
from stratadid.readers.metadata import with_tags
from stratadid.wording import count, listing

Text: TypeAlias = pa.ChunkedArray

_MISSING = pa.array(sorted(MISSING | {word.upper() for word in MISSING} | {"NaN", "NaT", "n/A"}))
_GROUPERS = {".": ",", ",": "."}  # of thousands, by decimal mark; SPACERS go with either
_NUMBERS = {
    mark: rf"^[-+{MINUS_SIGN}]?(([1-9]\d?\d?(([{grouper}]\d\d\d)+|([{SPACERS}]\d\d\d)+)|\d+)"
    rf"([{mark}]\d*)?|[{mark}]\d+|(?i:inf|infinity))([eE][-+]?\d+)?$"
    for mark, grouper in _GROUPERS.items()
}
_HEAD = 1_000  # rows that are tried first, to turn most columns away cheaply


def drop_sparse_rows(columns: list[Text]) -> list[str]:
    """Trim the cells and drop the rows that fill at most one, in place; return those cells."""
    cells = np.zeros(len(columns[0]), dtype=np.int32)
    for at in range(len(columns)):
        columns[at] = pc.utf8_trim_whitespace(columns[at])
        cells += pc.not_equal(columns[at], "").to_numpy()
    if (cells > 1).all():
        return []
    strays = []
    for at in range(len(columns)):
        strays += columns[at].filter(cells == 1).to_pylist()
        columns[at] = columns[at].filter(cells > 1)
    return strays


def convert_columns(
    names: Sequence[str], columns: list[Text], decimal: str | None, separator: str | None
) -> tuple[list[pd.Series], list[str]]:
    """Convert each column, emptying ``columns`` on the way to free their memory.

    The ``separator``, which a workbook lacks, hints at the decimal mark where nothing else does.
    """
    errors = [_take_errors(columns, at) for at in range(len(columns))]
    fits = [_marks(_without_missing(column)) for column in columns]
    dotted_codes = [at for at, marks in enumerate(fits) if marks and _has_twins(columns[at])]
    for at in (*_years_and_parts(columns), *dotted_codes):
        fits[at] = []
    shown = {marks[0] for marks in fits if len(marks) == 1}
    if decimal is not None and shown and decimal not in shown:
        name = next(name for name, marks in zip(names, fits, strict=True) if len(marks) == 1)
        raise PanelError(
            f'decimal="{decimal}" does not fit the numbers in column {name!r}. Leave it out.'
        )
    converted, commas, grouped = [], [], []
    for name, marks in zip(names, fits, strict=True):
        text = columns.pop(0)
        values = _without_missing(text)
        mark = marks[0] if marks else None
        if len(marks) == 2:
            mark = decimal or _ambiguous_mark(name, values, shown, separator)
        numbers = _numbers(values, mark) if mark else None
        converted.append(_as_typed(text) if numbers is None else numbers)
        if numbers is not None and decimal is None:
            if mark == "," and _has(values, ","):
                commas.append(repr(name))
            if _has(values, "." if mark == "," else ","):
                grouped.append(repr(name))
    findings = (("Decimal commas", commas), ("Thousands separators", grouped))
    notes = [f"{what} are read in {listing(where)}." for what, where in findings if where]
    for at, tags in enumerate(errors):
        if tags is not None:
            converted[at] = with_tags(converted[at], tags)
            found = count(int(np.isnan(tags).sum()), "error cell")
            notes.append(f"{names[at]!r} has {found}, read as missing.")
    return converted, notes


def parse_labels(labels: Sequence[object]) -> list[object]:
    """Read value labels as the cells of a column: as numbers if all are, and else as they are."""
    text = pa.chunked_array([[str(label) for label in labels]], pa.string())
    (column,), _ = convert_columns([""], [text], None, ",")
    return column.tolist() if column.dtype.kind in "if" else [*labels]


def _take_errors(columns: list[Text], at: int) -> Floats | None:
    """Blank a column's error cells, in place; return their tagged NaNs, with 0 in other rows."""
    text = columns[at]
    likely = text.filter(pc.or_(pc.starts_with(text, "#"), pc.match_substring(text, "r:"))).unique()
    errors = likely.filter(pc.match_substring_regex(likely, ERROR))
    if not len(errors):
        return None
    which = pc.index_in(text, errors).fill_null(-1)
    columns[at] = pc.if_else(pc.equal(which, -1), text, "")
    return np.array([*map(tagged, errors.to_pylist()), 0.0])[which.to_numpy()]


def _years_and_parts(columns: list[Text]) -> list[int]:
    """Find columns that must stay text, since as a number October, 2010.10, would be January."""
    dotted = [at for at, text in enumerate(columns) if _has(text, ".") or _has(text, ",")]
    for form in YEAR_DOT_PARTS:
        pattern = rf"^({form}|-?\d+|[a-zA-Z ]+)$"
        alike = [at for at in dotted if _all_match(_without_missing(columns[at]), pattern)]
        if any(
            _any_match(columns[at], r"[.,]\d0$") and _any_match(columns[at], r"[.,]\d$")
            for at in alike
        ):
            return alike
    return []


def _has_twins(text: Text) -> bool:
    """Say whether a column has codes such as 31.1 and 31.10, which as numbers would be one."""
    padded = text.filter(pc.ends_with(text, "0"))
    padded = padded.filter(pc.match_substring_regex(padded, r"^\d+\.\d*[1-9]0+$"))
    if not len(padded):
        return False
    has_twins = pc.any(pc.is_in(text, pc.utf8_rtrim(padded.unique(), "0"))).as_py()
    return bool(has_twins) and _all_match(_without_missing(text), r"^\d+(\.\d\d?)?$")


def _without_missing(text: Text) -> Text:
    missing = pc.is_in(text, _MISSING)
    return pc.if_else(missing, None, text) if pc.any(missing).as_py() else text


def _has(values: Text, character: str) -> bool:
    return bool(pc.any(pc.match_substring(values, character)).as_py())


def _cast(values: Text, kind: pa.DataType) -> pa.ChunkedArray | None:
    try:
        values[:_HEAD].cast(kind)
        return values.cast(kind)
    except pa.ArrowInvalid:
        return None


def _marks(values: Text) -> list[str]:
    """Return the decimal marks under which every value is a number; none for zero-padded codes."""
    from_zero = values.filter(pc.starts_with(values, "0"))
    if _any_match(from_zero, r"^0\d+$"):
        return []
    if _cast(values, pa.int64()) is not None:
        return [".", ","]
    point = _cast(values, pa.float64()) is not None or _all_match(values, _NUMBERS["."])
    return ["."] * point + [","] * _all_match(values, _NUMBERS[","])


def _any_match(values: Text, pattern: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(values, pattern)).as_py())


def _all_match(values: Text, pattern: str) -> bool:
    return all(
        pc.all(pc.match_substring_regex(part, pattern), min_count=0).as_py()
        for part in (values[:_HEAD], values)
    )


def _ambiguous_mark(name: str, values: Text, shown: set[str], separator: str | None) -> str | None:
    """Settle a column such as 1.234 or 1,234 by the marks that other columns have ``shown``."""
    has_point, has_comma = _has(values, "."), _has(values, ",")
    if not has_comma and (not has_point or separator == ","):
        return "."
    if len(shown) == 1:
        return next(iter(shown))
    if has_comma:
        return "," if separator == ";" else None  # as text it is refused only if it is used
    if separator not in (";", None) and not shown:
        return "."
    example = values.filter(pc.match_substring(values, "."))[0].as_py()
    raise PanelError(
        f"The point in {example!r}, in column {name!r}, can mark decimals or thousands. "
        'Give the decimal mark: decimal="." or decimal=",".'
    )


def _numbers(values: Text, mark: str) -> pd.Series | None:
    """Return the numbers, or None for whole numbers too long to hold exactly, which are ids."""
    numbers = _cast(values, pa.int64())
    if numbers is not None and numbers.null_count == 0:
        return numbers.to_pandas()
    numbers = _cast(values, pa.float64()) if mark == "." else None
    if numbers is None:
        bare = pc.replace_substring_regex(values, f"[{_GROUPERS[mark]}{SPACERS}]", "")
        bare = pc.replace_substring(pc.replace_substring(bare, MINUS_SIGN, "-"), mark, ".")
        numbers = bare.cast(pa.float64())
    huge = pc.any(pc.greater_equal(pc.abs(numbers), LARGEST_WHOLE_FLOAT)).as_py()
    return None if huge and _all_match(values, r"^\d+$") else numbers.to_pandas()


def _as_typed(text: Text) -> pd.Series:
    """Keep text as it is. Only a blank is missing, since NA can be a label."""
    present = pc.if_else(pc.equal(text, ""), None, text)
    return pd.Series(pd.arrays.ArrowStringArray(present.cast(pa.large_string())))

"""R's .rds and .rda files, and how the classes of their columns become those of pandas."""

import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import rdata
from rdata.parser import RObjectInfo, RObjectType

from stratadid.errors import PanelError, suggestion
from stratadid.readers.metadata import (
    ENCODINGS,
    declare_missing,
    encoding_note,
    from_elapsed,
    local_days,
    make_frame,
)
from stratadid.wording import listing

Attributes = Mapping[str, Any]

_NULL = RObjectInfo(RObjectType.NILVALUE, False, False, False, 0, 0)


@dataclass(frozen=True)
class Described:
    """A column, with what its class adds to the values."""

    values: Any
    value_labels: dict[Any, str] = field(default_factory=dict)
    missing: tuple[tuple[Any, Any], ...] = ()  # closed ranges
    date_unit: str | None = None
    note: str = ""  # with a {} for the column's name


def read_r(file: Path, object_name: str | None = None) -> pd.DataFrame:
    """Read the data frame that is named, or else the only one."""
    frames = _data_frames(file)
    if not frames:
        raise PanelError(f"{file.name} holds no data frame. Save as.data.frame() of the panel.")
    if object_name is None and len(frames) == 1:
        return next(iter(frames.values()))
    if object_name in frames:
        return frames[object_name]
    names = listing([repr(name) for name in frames])
    if object_name is None:
        is_list = file.suffix.lower() == ".rds"
        remedy = "Save the one to read alone" if is_list else "Choose one with object_name="
        raise PanelError(f"{file.name} holds several data frames: {names}. {remedy}.")
    hint = suggestion(object_name, frames) or f" It holds {names}."
    raise PanelError(f"{file.name} has no data frame {object_name!r}, given as object_name=.{hint}")


def _data_frames(file: Path) -> dict[str, pd.DataFrame]:
    with warnings.catch_warnings():
        # rdata warns of each class, such as a tibble's, that it reads as the parent class.
        warnings.simplefilter("ignore")
        warnings.filterwarnings("error", "Exception while decoding")
        parsed = rdata.parser.parse_file(file)
        if parsed.object.info.type == RObjectType.LIST:
            _blank_other_objects(parsed.object)
        content, notes = _convert(parsed)
    objects = content if isinstance(content, dict) else {file.stem: content}
    frames = {str(name): item for name, item in objects.items() if isinstance(item, pd.DataFrame)}
    for frame in frames.values():
        frame.attrs["notes"] += notes
    return frames


def _convert(parsed: Any) -> tuple[Any, list[str]]:
    """Convert under the file's own encoding, or else the first that fits its unmarked text."""
    *guesses, last = ENCODINGS
    for encoding in (None, *guesses):
        with suppress(UserWarning, LookupError):
            content = rdata.conversion.convert(parsed, _CLASSES, default_encoding=encoding)
            return content, [encoding_note(encoding)] if encoding else []
    content = rdata.conversion.convert(
        parsed, _CLASSES, default_encoding=last, force_default_encoding=True
    )
    return content, [encoding_note(last)]


def _blank_other_objects(node: Any) -> None:
    """Set a workspace's functions and fitted models to NULL: rdata cannot convert them all."""
    while node.info.type == RObjectType.LIST:
        item, rest = node.value
        classes = _attribute(item, "class")
        if classes is None or b"data.frame" not in [name.value for name in classes.value]:
            node.value = replace(item, info=_NULL, attributes=None), rest
        node = rest


def _attribute(item: Any, name: str) -> Any:
    node = item.attributes
    while node is not None and node.info.type == RObjectType.LIST:
        symbol = node.tag.referenced_object or node.tag
        if symbol.value.value == name.encode():
            return node.value[0]
        node = node.value[1]
    return None


def _data_frame(content: Any, attributes: Attributes) -> pd.DataFrame:
    """Build a frame from the plain columns; lists and matrices cannot play a role in a panel."""
    columns, value_labels, date_units, notes, left_out = {}, {}, {}, [], []
    for key, vector in dict(content).items():
        name, about = str(key), vector if isinstance(vector, Described) else Described(vector)
        column = _column(about.values)
        if column is None:
            left_out.append(repr(name))
            continue
        columns[name], missing = declare_missing(name, column, about.missing)
        notes += [*missing, about.note.format(repr(name))] if about.note else missing
        if about.value_labels:
            value_labels[name] = about.value_labels
        if about.date_unit:
            date_units[name] = about.date_unit
    if left_out:
        notes.append(f"Columns of lists or matrices are left out: {listing(left_out)}.")
    if len(attributes.get("names", ())) > len(content):
        notes.append("Of the columns that share a name, the last is read.")
    return make_frame(
        [*columns], [*columns.values()], notes, value_labels=value_labels, date_units=date_units
    )


def _column(vector: Any) -> pd.Series | None:
    if isinstance(vector, pd.Series):
        return vector
    if not hasattr(vector, "shape") or vector.shape[1:] not in ((), (1,)):  # scale() gives n x 1
        return None
    if vector.dtype.kind == "f":
        return pd.Series(_floats(vector).ravel())
    if not np.ma.is_masked(vector):
        return pd.Series(np.asarray(vector).ravel())
    nullable = pd.array(vector.data.ravel())
    return pd.Series(nullable).mask(vector.mask.ravel())


def _floats(vector: Any) -> Any:
    """Return doubles with a quiet NaN for R's NA, a signalling one that NumPy would warn of."""
    values = np.ma.filled(np.ma.asarray(vector).astype(np.float64), np.nan)
    return np.where(np.isnan(values), np.nan, values)


def _factor(codes: Any, attributes: Attributes) -> pd.Series:
    levels = pd.Series(np.asarray(attributes["levels"]).tolist(), dtype=object)
    positions = np.ma.filled(np.ma.asarray(codes), 0)
    values = np.array([None, *levels], dtype=object)[positions]
    ordered = "ordered" in attributes["class"]
    return pd.Series(pd.Categorical(values, levels.dropna().unique(), ordered=ordered))


def _date(days: Any, attributes: Attributes) -> Described:
    return Described(from_elapsed(pd.Series(_floats(days)), "R date"), date_unit="R date")


def _instant(vector: Any, attributes: Attributes) -> Described:
    """Return times on the clock of the column's zone.

    With no zone, R shows them on the clock of whoever saved them, which the file does not record.
    """
    zone, seconds, note = str(attributes.get("tzone", [""])[0]), _floats(vector), ""
    if not zone and (days := local_days(seconds)) is not None:
        seconds, note = days, "{} has no time zone; its times are read as local midnights."
    universal = from_elapsed(pd.Series(seconds), "R time").dt.tz_localize("UTC")
    local = universal.dt.tz_convert(zone or "UTC").dt.tz_localize(None)
    return Described(local, date_unit="R time", note=note)


def _integer64(doubles: Any, attributes: Attributes) -> pd.Series:
    """The bit64 package keeps each integer in the bits of a double, and NA as the least."""
    integers = np.asarray(doubles, dtype=np.float64).view(np.int64)
    return pd.Series(integers, dtype="Int64").mask(integers == np.iinfo(np.int64).min)


def _labelled(codes: Any, attributes: Attributes) -> Described:
    """A column that the haven package imported, with its labels and SPSS's missing values."""
    missing = [(value, value) for value in np.ravel(attributes.get("na_values", ())).tolist()]
    if "na_range" in attributes:
        missing.append(tuple(np.ravel(attributes["na_range"]).tolist()))
    named: Any = attributes.get("labels")
    labels = {}
    if hasattr(named, "coords"):  # rdata gives a named numeric vector as an xarray
        texts = named.coords[named.dims[0]].to_numpy().tolist()
        labels = dict(zip(named.to_numpy().tolist(), texts, strict=True))
    return Described(codes, labels, tuple(missing))


_CLASSES: dict[str | bytes, Any] = {
    "data.frame": _data_frame,
    "factor": _factor,
    "Date": _date,
    "POSIXct": _instant,
    "integer64": _integer64,
    "haven_labelled": _labelled,
    "labelled_spss": _labelled,
}

"""The columns that a fit's options name, and finding a misspelt one before any work."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow.parquet as pq

from stratadid.analysis.definition import columns_of
from stratadid.errors import PanelError
from stratadid.panel.roles import Roles
from stratadid.readers.read import FORMATS, read_panel
from stratadid.readers.text import sniff
from stratadid.regression.terms import terms_of
from stratadid.study.keys import regression_of, variables_of
from stratadid.study.stored import stored_names
from stratadid.study.variants import Variant


def columns_used(names: Sequence[Any], options: Mapping[str, Any]) -> set[Any]:
    """Return those of a file's column ``names`` that the options need.

    A column that it lacks is refused, and so is a bad expression. Options that clash need no
    column, as their fit is refused with its own reason.
    """
    try:
        columns = columns_of(options)
    except PanelError:
        return set()
    roles = Roles(names, columns)
    used = roles.headers_used
    if regression := regression_of(options):
        used |= terms_of(regression, roles).headers_used(roles)
    if variables := variables_of(options):
        nodes = [roles.names.term(text, "by").node for text in variables.by]
        used |= roles.names.used_by(nodes) - roles.names.definitions.keys()
    return used


def check_columns(names: Sequence[Any], variants: Iterable[Variant]) -> None:
    """Refuse a missing column or a bad expression, naming the first variant that has it."""
    for variant in variants:
        try:
            columns_used(names, variant.options)
        except PanelError as error:
            raise PanelError(f"In variant {variant.name!r}: {error}") from None


def check_file(
    file: Path, read: Mapping[str, Any], stored: Path | None, variants: Collection[Variant]
) -> None:
    """Refuse a column that a file lacks."""
    check_columns(column_names(file, read, stored, variants), variants)


def column_names(
    file: Path, read: Mapping[str, Any], stored: Path | None, variants: Collection[Variant]
) -> list[Any]:
    """Name the columns by the stored copy or the header. If the variants need more, read it all."""
    with suppress(Exception):  # whatever is wrong, the reader says it better
        names = stored_names(stored) if stored else _header(file, read)
        check_columns(names, variants)
        return names
    frame = read_panel(file, **read)
    return [*frame, *filter(None, frame.index.names)]


def _header(file: Path, read: Mapping[str, Any]) -> list[str]:
    suffix = file.suffix.lower()
    if suffix in FORMATS[0].suffixes:
        return list(sniff(file, read.get("encoding"), read.get("separator")).names)
    if suffix == ".dta":
        with pd.read_stata(file, iterator=True) as reader:
            return list(reader.variable_labels())
    return pq.read_schema(file).names

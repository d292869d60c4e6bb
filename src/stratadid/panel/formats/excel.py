"""Excel and OpenDocument workbooks."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import pyarrow as pa
from python_calamine import CalamineWorkbook

from stratadid.errors import PanelError, suggestion
from stratadid.panel.formats.cells import convert_columns
from stratadid.panel.formats.header import (
    SAMPLE_ROWS,
    Row,
    column_names,
    filled,
    find_header,
    make_frame,
    numbers_in,
    stray_note,
    title_note,
)
from stratadid.panel.labels import is_missing, plain
from stratadid.panel.wording import listing

SMALLEST_PANEL = 4  # rows: two units in two periods


def read_excel(
    file: Path, sheet: str | int | None = None, decimal: str | None = None
) -> pd.DataFrame:
    """Read the sheet that is named, or else the only one that holds a table."""
    with file.open("rb") as stream:
        book = CalamineWorkbook.from_filelike(stream)
    name = _only_table(file, book) if sheet is None else _named(file, book.sheet_names, sheet)
    rows = book.get_sheet_by_name(name).to_python()
    at = find_header(rows[:SAMPLE_ROWS]) if rows else 0
    body = [(row, filled(row)) for row in rows[at + 1 :]]
    table = [row for row, cells in body if len(cells) > 1]
    if not table:
        raise PanelError(f"Sheet {name!r} of {file.name} holds no table. Check sheet=.")
    names = column_names([plain(cell) for cell in rows[at]])
    columns, number_notes = _convert(names, list(zip(*table, strict=True)), decimal)
    notes = [
        *[f"Sheet {name!r} is read."] * (sheet is None and len(book.sheet_names) > 1),
        *title_note(rows[:at]),
        *stray_note([cells[0] for _, cells in body if len(cells) == 1]),
        *number_notes,
    ]
    return make_frame(names, columns, notes)


def _only_table(file: Path, book: CalamineWorkbook) -> str:
    names = book.sheet_names
    if len(names) == 1:
        return names[0]
    tables = [
        name
        for name in names
        if _is_table(book.get_sheet_by_name(name).to_python(nrows=SAMPLE_ROWS))
    ]
    if len(tables) != 1:
        raise PanelError(
            f"{file.name} has several sheets: {listing([repr(name) for name in tables or names])}. "
            "Choose one with sheet=."
        )
    return tables[0]


def _is_table(rows: Sequence[Row]) -> bool:
    return sum(len(filled(row)) > 2 and numbers_in(row) > 0 for row in rows) >= SMALLEST_PANEL


def _named(file: Path, names: list[str], sheet: str | int) -> str:
    by_number = {str(number): name for number, name in enumerate(names, 1)}
    by_name = {name.casefold(): name for name in names}
    found = (by_number | by_name).get(str(sheet).casefold())
    if found is None:
        listed = listing([f"{number} {name!r}" for number, name in by_number.items()])
        hint = suggestion(sheet, names) or f" Its sheets are {listed}."
        raise PanelError(f"{file.name} has no sheet {sheet!r}, given as sheet=.{hint}")
    return found


def _convert(
    names: list[str], columns: list[Row], decimal: str | None
) -> tuple[list[pd.Series], list[str]]:
    """Keep the types that the cells have; a column that is all text is read like one in a CSV."""
    text = [at for at, cells in enumerate(columns) if all(isinstance(cell, str) for cell in cells)]
    arrays = [pa.chunked_array([[plain(cell) for cell in columns[at]]], pa.string()) for at in text]
    values, notes = convert_columns([names[at] for at in text], arrays, decimal, None)
    converted = dict(zip(text, values, strict=True))
    return [
        converted[at] if at in converted else _typed(cells) for at, cells in enumerate(columns)
    ], notes


def _typed(cells: Row) -> pd.Series:
    labels = [plain(cell) for cell in cells]
    has_words = any(isinstance(label, str) and not is_missing(label) for label in labels)
    absent = (lambda label: label == "") if has_words else is_missing
    return pd.Series([None if absent(label) else label for label in labels])

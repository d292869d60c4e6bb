"""The user's file as it was read, kept so that each fit can load just the columns that it needs.

Arrow has one type for each column and no NaN with a tag, while a reader's frame can have both. So
a column of objects is stored as one part for each type of its cells, and floats as their bits.
"""

import json
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from stratadid.files import PathLike, atomic

FORMAT_VERSION = 1


def save_columns(frame: pd.DataFrame, path: PathLike) -> None:
    """Write a reader's frame whole, with its notes and value labels."""
    named = [at for at, name in enumerate(frame.index.names) if name not in (None, *frame)]
    frame = frame.reset_index(named).reset_index(drop=True)
    parts = {
        f"{at} {kind}": part
        for at, (_, column) in enumerate(frame.items())
        for kind, part in _parts(column)
    }
    table = pa.Table.from_pandas(pd.DataFrame(parts, index=frame.index, copy=False), nthreads=1)
    header = {"format_version": FORMAT_VERSION, "names": [*map(str, frame)], "attrs": frame.attrs}
    schema = table.schema.with_metadata(table.schema.metadata | {b"stratadid": json.dumps(header)})
    with atomic(path) as scratch, pa.ipc.new_file(scratch, schema) as file:
        file.write_table(table)


def stored_names(path: PathLike) -> list[str]:
    """Return the names of the columns."""
    return _opened(path)[1]["names"]


def load_columns(path: PathLike, wanted: Collection[str]) -> pd.DataFrame:
    """Read back the columns with these names."""
    table, header = _opened(path)
    chosen = {at: name for at, name in enumerate(header["names"]) if name in wanted}
    keys = {at: [key for key in table.column_names if key.startswith(f"{at} ")] for at in chosen}
    columns = {at: _joined(table.select(keys[at]).to_pandas(use_threads=False)) for at in chosen}
    frame = pd.DataFrame(columns, copy=False).set_axis([*chosen.values()], axis=1)
    frame.attrs = header["attrs"]
    return frame


def _opened(path: PathLike) -> tuple[pa.Table, dict[str, Any]]:
    table = pa.ipc.open_file(pa.memory_map(str(path))).read_all()  # which copies nothing
    return table, json.loads(table.schema.metadata[b"stratadid"])


def _parts(column: pd.Series) -> Iterator[tuple[str, pd.Series]]:
    mixed = column.dtype == object
    kinds = column.groupby(column.map(lambda cell: type(cell).__name__)) if mixed else ()
    for kind, cells in kinds or [("whole", column)]:
        part = cells.infer_objects()
        if part.dtype == np.float64:
            kind, part = f"{kind} bits", pd.Series(part.to_numpy().view(np.int64), part.index)
        yield kind, part.convert_dtypes() if mixed else part  # a part has gaps


def _joined(parts: pd.DataFrame) -> pd.Series:
    cells = np.full(len(parts), None)
    for key, part in parts.items():
        whole = " whole" in key
        part = part if whole else part.dropna()
        if key.endswith(" bits"):
            part = pd.Series(part.to_numpy(np.int64).view(np.float64), part.index)
        if whole:
            return part
        cells[part.index] = part.to_numpy(object)
    return pd.Series(cells, dtype=object)

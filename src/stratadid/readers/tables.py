"""Tables that are already in memory: pandas', and any that offers Arrow's stream, as Polars' do."""

from typing import Any

import pandas as pd
import pyarrow as pa

from stratadid.errors import PanelError
from stratadid.labels import natural_key


def as_frame(data: Any) -> pd.DataFrame:
    """Return a table as a pandas frame, with any named index among its columns."""
    if not isinstance(data, pd.DataFrame):
        data = _from_arrow(data)
    names = list(data.index.names)
    levels = [at for at, name in enumerate(names) if name is not None and name not in data.columns]
    return data.reset_index(levels, allow_duplicates=True) if levels else data


def _from_arrow(data: Any) -> pd.DataFrame:
    kind = type(data).__name__
    if kind == "LazyFrame":  # Polars' query
        data = data.collect()
    if kind == "Series" or not hasattr(data, "__arrow_c_stream__"):
        raise PanelError(
            f"The data must be a pandas DataFrame, or a Polars or Arrow table, not {kind}. "
            "Read a file with read_panel()."
        )
    try:
        # As floats, long ids beside a null would lose digits.
        whole = {pa.int64(): pd.Int64Dtype(), pa.uint64(): pd.UInt64Dtype()}
        frame = pa.table(data).to_pandas(date_as_object=False, types_mapper=whole.get)
    except pa.ArrowException as error:
        raise PanelError(
            f"This {kind} cannot be converted: {error}. Select the columns that the fit needs."
        ) from error
    for name, column in frame.select_dtypes("category").items():
        if not column.cat.ordered:  # Arrow lists the categories as they happen to appear
            frame[name] = column.cat.reorder_categories(
                sorted(column.cat.categories, key=natural_key)
            )
    return frame

"""The minimum-wage panel of Callaway and Sant'Anna (2021). NOTICE.md has its credit and terms."""

from pathlib import Path

import pandas as pd

from stratadid.errors import PanelError
from stratadid.files import PathLike, sha256

BUNDLED = Path(__file__).with_name("mpdta.csv")


def load_mpdta() -> pd.DataFrame:
    """Return teen employment in 500 US counties from 2003 to 2007, one row a county and year.

    The columns are ``year``, ``countyreal`` (FIPS code), ``lpop`` (log population in thousands),
    ``lemp`` (log teen employment), ``first.treat`` (the year in which the state raised its
    minimum wage, or 0) and ``treat`` (1 if it ever did).
    """
    return pd.read_csv(BUNDLED)


def canonical_csv(mpdta: pd.DataFrame) -> str:
    """Return the panel as text that is the same from every source.

    Copies of it differ in row order, in column types and by up to 5e-14 in value.
    """
    types = {
        "year": int,
        "countyreal": int,
        "lpop": float,
        "lemp": float,
        "first.treat": int,
        "treat": int,
    }
    ordered = mpdta[list(types)].astype(types).sort_values(["countyreal", "year"])
    return ordered.to_csv(index=False, float_format="%.10f", lineterminator="\n")


def with_states(mpdta: pd.DataFrame) -> pd.DataFrame:
    """Add the column ``state``: the leading digits of a county's FIPS code."""
    return mpdta.assign(state=mpdta["countyreal"] // 1000)


def read_canonical(path: PathLike) -> pd.DataFrame:
    """Read a copy of the panel, and refuse one that has been altered since it was obtained."""
    if sha256(path) != sha256(BUNDLED):
        raise PanelError(f"{path} is not the published panel. Delete it to have it obtained again.")
    return load_mpdta()

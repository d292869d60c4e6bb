"""The minimum-wage panel of Callaway and Sant'Anna (2021). NOTICE.md has its credit and terms."""

from pathlib import Path

import pandas as pd

BUNDLED = Path(__file__).with_name("mpdta.csv")


def load_mpdta() -> pd.DataFrame:
    """Return teen employment in 500 US counties from 2003 to 2007, one row a county and year.

    The columns are ``year``, ``countyreal`` (FIPS code), ``lpop`` (log population in thousands),
    ``lemp`` (log teen employment), ``first.treat`` (the year in which the state raised its
    minimum wage, or 0) and ``treat`` (1 if it ever did).
    """
    return pd.read_csv(BUNDLED, float_precision="round_trip")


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

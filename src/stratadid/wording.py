"""How labels, counts and lists are written in errors and notes."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

# A unit, period or stratum as the user wrote it: int, float, bool, str, or pandas' Timestamp or
# Period.
Label = Any


def show(label: Label) -> str:
    """Return a label as short text on one line."""
    if isinstance(label, pd.Timestamp):
        return str(label).removesuffix(" 00:00:00")
    text = " ".join(str(label).split())
    return text if len(text) <= 60 else f"{text[:57]}..."


def count(number: int, noun: str) -> str:
    """Return "1 unit" or "1,200 units"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listing(items: Sequence[str], most: int = 8, separator: str = ", ") -> str:
    """Join the first ``most`` items, and say how many more there are."""
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return separator.join(items[:most]) + rest


def probability(value: float) -> str:
    """Write a tail probability to three decimals, but never as zero."""
    return f"{value:.3f}" if value >= 0.0005 else "under 0.001"

"""The stratifications to compare. Snakemake reads this while it plans, so it imports little."""

from collections.abc import Sequence
from typing import Any


def stratifications(
    column: str | None, n_strata: Sequence[int] | None, cuts: Sequence[float] | None
) -> dict[str, dict[str, Any]]:
    """Name the arguments of each call to `stratify`.

    Quantile strata are exactly those listed. Cuts and categories are set against no strata.
    """
    if n_strata is not None:
        return {f"G{count}": {"n_strata": count, "cuts": cuts} for count in n_strata}
    unstratified: dict[str, dict[str, Any]] = {"G1": {"n_strata": 1}}
    if cuts is not None:
        return unstratified | {"cuts": {"cuts": cuts}}
    return unstratified | ({"categories": {}} if column else {})

"""The rows of an event study that a finding keeps, whether of a posterior or of a regression."""

from typing import NamedTuple

import pandas as pd

from stratadid.report.effect_tables import event_times
from stratadid.study.finding import Rows
from stratadid.wording import listing


class Events(NamedTuple):
    """The rows that have an estimate, and a warning of any that have none."""

    rows: Rows
    warnings: list[str]


def events_of(table: pd.DataFrame | None) -> Events:
    """Take the rows to plot, with their strata pooled."""
    if table is None:
        return Events([], [])
    is_blank = table["mean"].isna()
    warnings = []
    if is_blank.any():
        times = listing(event_times(table[is_blank]))
        warnings.append(
            "The event study has no percentage where the mean without treatment is not positive: "
            f"at {times}. `bins` can join those to other event times."
        )
    return Events(table[~is_blank].drop(columns="stratum").to_dict("records"), warnings)

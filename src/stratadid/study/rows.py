"""The rows of each treated cluster or cohort, which a study may leave out in turn."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from stratadid.analysis.definition import Analysis
from stratadid.analysis.run import panel_for
from stratadid.arrays import Bools, Ints
from stratadid.panel.columns.spellings import restore_padding
from stratadid.panel.container import Observations
from stratadid.panel.grid import code_units
from stratadid.panel.options import Columns
from stratadid.panel.reading import Placement, place_rows
from stratadid.panel.table import Subset, Table
from stratadid.regression.options import Regression
from stratadid.regression.rows import read_rows
from stratadid.regression.timing import ALWAYS
from stratadid.wording import show


def without_each(analysis: Analysis, data: Any, group: str) -> Iterator[tuple[str, Subset]]:
    """Yield the name of each treated ``group``, a "cluster" or a "cohort", and the data without it.

    The conditions and expressions still see the whole file, so the other rows stay as they were.
    """
    table = Table(data, analysis.columns)
    for name, rows in _treated_groups(table, panel_for(analysis, data), group):
        others = np.ones(len(table.frame), dtype=np.bool_)
        others[table.rows[rows]] = False
        yield name, Subset(data, others)


def without_each_in_regression(
    regression: Regression, columns: Columns, data: Any, group: str
) -> Iterator[tuple[str, Subset]]:
    """Do the same for the rows of a regression. A unit's cohort is that of its first adoption."""
    reading = read_rows(data, columns, regression)
    rows = reading.timed
    if group == "cohort":
        first = pd.Series(rows.start).where(~rows.switched_off).groupby(rows.unit).transform("min")
        codes = first.to_numpy(np.int64)
        names = [ALWAYS, *map(show, reading.periods[1:])]
    else:
        codes = rows.cluster
        names = list(map(str, reading.clusters))
    is_treated = rows.treated & np.isin(rows.position, reading.rows.position)
    for code in np.unique(codes[is_treated]):
        others = np.ones(len(data), dtype=np.bool_)
        others[rows.position[codes == code]] = False
        yield names[code], Subset(data, others)


def _treated_groups(table: Table, panel: Observations, group: str) -> Iterator[tuple[str, Bools]]:
    placement = place_rows(table)
    cohort = _row_cohorts(table, placement, panel)
    if group == "cohort":
        for number, name in enumerate(panel.layout.cohorts, 1):
            yield show(name), cohort == number
        return
    clusters = placement.units
    if table.roles.cluster:
        column = restore_padding(table.column(table.roles.cluster), placement.period)
        clusters = code_units([column])
    assert clusters is not None  # the config has been checked for one or the other
    for code in np.unique(clusters.codes[(cohort > 0) & (clusters.codes >= 0)]):
        yield str(clusters.labels[code]), clusters.codes == code


def _row_cohorts(table: Table, placement: Placement, panel: Observations) -> Ints:
    """Give each row in use its cohort, or 0 if it is a control or was dropped."""
    if panel.layout.cross_sections or placement.units is None:
        cohort = np.zeros(len(table.frame), dtype=np.int64)
        cohort[panel.units] = panel.cohort
        return cohort[table.rows]
    of_unit = dict(zip(panel.units.tolist(), panel.cohort.tolist(), strict=True))
    cohorts = [of_unit.get(unit, 0) for unit in placement.units.labels.tolist()]
    return np.array(cohorts)[placement.units.codes]

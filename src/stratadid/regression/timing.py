"""When each row is treated. Unlike a fit, a regression can take treatment that switches off."""

from typing import NamedTuple

import numpy as np

from stratadid.arrays import Bools, Floats, Ints
from stratadid.panel.columns.periods import following

UNSEEN = 0  # as a start: in or before the first period, or in a gap in a unit's rows
ALWAYS = "always"  # the name of that cohort


class Timing(NamedTuple):
    """Each field is (rows,). Periods are counted from 0, and there are T of them."""

    known: Bools  # whether the data say if the row is treated
    treated: Bools
    start: Ints  # of the row's spell of treatment, or else of its unit's next; T if there is none
    anticipating: Bools  # whether the row is untreated, but may already respond
    switched_off: Bools  # whether its unit's treatment has switched off by then


def from_adoption(adoption: Floats, period: Ints, keys: Floats, anticipation: int) -> Timing:
    """Time the rows by their units' dates of adoption, on the scale of the periods' ``keys``."""
    start = np.searchsorted(np.append(keys, following(keys, anticipation)), adoption)
    treated = period >= start
    return Timing(
        known=~np.isnan(adoption),
        treated=treated,
        start=np.minimum(start, len(keys)),
        anticipating=~treated & (period >= start - anticipation),
        switched_off=np.zeros(len(period), dtype=np.bool_),
    )


def from_status(status: Floats, unit: Ints, period: Ints, anticipation: int) -> Timing:
    """Time the rows by a 0/1 column, which is the same in all rows of a unit and period."""
    known = ~np.isnan(status)
    periods = period.max() + 1
    table = np.full((unit.max() + 1, periods), np.nan)
    table[unit[known], period[known]] = status[known]
    on = table == 1
    off = table == 0

    times = np.arange(periods)
    last_on = np.maximum.accumulate(np.where(on, times, -1), axis=1)
    last_off = np.maximum.accumulate(np.where(off, times, -1), axis=1)
    was_on = _shifted(last_on > last_off)
    begins = on & ~was_on
    dates = np.where(_shifted(off), times, UNSEEN)  # of a spell that began in each period

    this_spell = np.maximum.accumulate(np.where(begins, times, 0), axis=1)
    next_spell = np.minimum.accumulate(np.where(begins, times, periods)[:, ::-1], axis=1)[:, ::-1]
    spell = np.where(on, this_spell, next_spell)[unit, period]
    start = np.where(spell < periods, dates[unit, np.minimum(spell, periods - 1)], periods)
    treated = status == 1
    return Timing(
        known=known,
        treated=treated,
        start=start,
        anticipating=~treated & (spell < periods) & (period >= spell - anticipation),
        switched_off=np.logical_or.accumulate(off & was_on, axis=1)[unit, period],
    )


def _shifted(table: Bools) -> Bools:
    """(n, T) what held one period earlier."""
    return np.pad(table[:, :-1], ((0, 0), (1, 0)))

import numpy as np
import pandas as pd
import pytest

from panel_samples import (
    CONTROL,
    TREATED,
    assert_same,
    counties,
    note,
    prepared,
    refusal,
    rows,
    with_cell,
    without,
)


@pytest.mark.parametrize("first", [1990, 2003])
def test_units_treated_from_the_start_are_dropped(first):
    panel = prepared(with_cell("first", first))
    assert_same(panel, prepared(without(TREATED)))
    dropped = note(panel, "already_treated")
    assert (dropped.units, dropped.warn) == ((TREATED,), True)
    assert f"cohort {first}: 1" in dropped.text


def test_such_units_leave_no_trace():
    data = with_cell("first", 1990)
    extra = data[rows(data, TREATED, 2003)].assign(year=2002, lemp=-np.inf)
    assert_same(prepared(pd.concat([data, extra])), prepared(without(TREATED)))


def test_no_treated_units():
    assert "no treated units" in refusal(prepared, counties().assign(first=0))


def test_the_last_cohort_can_stand_in_for_never_treated_units():
    data = counties().query("first > 0")
    message = refusal(prepared, data)
    assert "no never-treated units" in message
    assert 'control="last_cohort"' in message
    panel = prepared(data, control="last_cohort")
    assert_same(panel, prepared(data.query("year < 2007").replace({"first": {2007: 0}})))
    assert "from 2007 on" in note(panel, "last_cohort_control").text


def test_the_last_cohort_joins_the_never_treated_and_trimmed_gaps_do_not_count():
    panel = prepared(with_cell("lemp", np.nan, year=2007), control="last_cohort")
    assert panel.sizes.ravel().tolist() == [309 + 131, 20, 40]


def test_the_last_cohort_is_the_last_with_a_usable_unit():
    data = counties()
    data.loc[data["first"] == 2007, "lpop"] = np.nan
    assert prepared(data, control="last_cohort").layout.periods == (2003, 2004, 2005)


def test_a_lone_cohort_cannot_be_the_control():
    data = counties().query("first == 2006")
    assert "needs two" in refusal(prepared, data, control="last_cohort")


def test_incomplete_units_are_dropped_with_counts_by_reason_and_cohort():
    data = with_cell("lemp", np.nan, year=2005)
    data.loc[rows(data, 8019), "lpop"] = np.nan
    panel = prepared(data[~rows(data, CONTROL, 2004)])
    assert_same(panel, prepared(without(TREATED, CONTROL, 8019)))
    assert [(item.text, item.units) for item in panel.notes] == [
        ("Dropped 1 unit with missing rows (never treated: 1).", (CONTROL,)),
        ("Dropped 1 unit with missing 'lemp' (cohort 2007: 1).", (TREATED,)),
        ("Dropped 1 unit with missing 'lpop' (cohort 2007: 1).", (8019,)),
    ]


def test_a_placeholder_row_counts_as_missing():
    data = counties().astype(float)
    data.loc[rows(data, TREATED, 2003), ["lemp", "first", "lpop"]] = np.nan
    assert_same(prepared(data), prepared(without(TREATED)))
    assert TREATED in prepared(data, keep_missing=True).units


def test_the_checks_run_again_on_what_is_left():
    data = counties()
    lacking = data.assign(lemp=data["lemp"].mask(data["first"] == 2004))
    assert prepared(lacking).layout.cohorts == (2006, 2007)
    message = refusal(prepared, data.assign(lpop=data["lpop"].mask(data["first"] == 0)))
    assert "no never-treated units" in message
    assert "Dropped 309 units with missing 'lpop'" in message


def test_a_period_that_drops_every_unit_is_named():
    data = counties()
    message = refusal(prepared, data.assign(lemp=data["lemp"].mask(data["year"] == 2005)))
    assert "missing for 500 units in 2005" in message


def test_missing_outcomes_can_be_kept():
    data = with_cell("lemp", np.nan, year=2003)
    panel = prepared(data[~rows(data, CONTROL) | (data["year"] == 2005)], keep_missing=True)
    assert panel.units[-1] == TREATED
    assert np.argwhere(np.isnan(panel.outcomes)).tolist() == [[498, 0]]
    assert "Kept 1 unit" in note(panel, "kept_incomplete").text
    assert note(panel, "missing_outcome").units == (CONTROL,)

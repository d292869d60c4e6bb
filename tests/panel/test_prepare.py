import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from panel_samples import (
    TREATED,
    YEARS,
    assert_same,
    counties,
    note,
    prepared,
    refusal,
    rows,
    with_cell,
    without,
)


def test_the_clean_panel_is_its_pivot_sorted_by_outcome():
    data = counties()
    panel = prepared(data)
    wide = data.pivot(index="county", columns="year", values="lemp").sort_values(list(YEARS))
    first = data.groupby("county").first().loc[wide.index]
    assert_array_equal(panel.units, wide.index)
    assert_array_equal(panel.outcomes, wide)
    assert_array_equal(panel.covariates[:, 0], first["lpop"])
    assert_array_equal(panel.stratifier.values, first["lpop"])
    assert_array_equal(np.array([0, *panel.layout.cohorts])[panel.cohort], first["first"])
    assert (panel.layout.periods, panel.layout.outcome, panel.notes) == (YEARS, "lemp", ())


def test_the_frame_is_left_as_it_was():
    data = with_cell("lemp", np.nan, year=2005)
    before = data.copy()
    prepared(data, keep_missing=True)
    pd.testing.assert_frame_equal(data, before)


@pytest.mark.parametrize(
    "rewrite",
    [
        lambda data: data.sample(frac=1, random_state=1).iloc[:, ::-1],
        lambda data: data.astype(float),
        lambda data: data.astype(object),
        lambda data: data.convert_dtypes(),
        lambda data: data.convert_dtypes(dtype_backend="pyarrow"),
        lambda data: data.astype({"year": "int16", "first": "float32", "county": "uint32"}),
        lambda data: data.astype({"year": "category", "first": "category", "county": "category"}),
        lambda data: data.set_index(["county", "year"]),
        lambda data: data.set_axis([7] * len(data)),
        lambda data: data.rename(columns=lambda name: f" {name.upper()} "),
        lambda data: data.assign(Lemp=0, notes=[[1]] * len(data), empty=None),
        lambda data: pd.concat([data, data["treat"], data["treat"].rename(3)], axis=1),
    ],
)
def test_order_types_and_unused_columns_change_nothing(rewrite):
    panel = prepared(rewrite(counties()))
    assert_same(panel)
    assert [type(period) for period in panel.layout.periods] == [int] * 5


def test_numbers_held_as_text_are_read():
    assert_same(prepared(counties().map(repr).astype("string")))


@pytest.mark.parametrize("spell", ["{:07d}".format, "county {}".format, lambda code: code + 0.5])
def test_ids_come_back_as_typed(spell):
    data = counties()
    panel = prepared(data.assign(county=data["county"].map(spell)))
    assert_same(panel)
    assert panel.units.tolist() == [spell(code) for code in prepared(data).units.tolist()]


def test_an_id_is_one_unit_whatever_its_spaces_and_type():
    assert_same(prepared(with_cell("county", f" {TREATED} ", year=2005)))


def test_na_is_an_id():
    assert "NA" in prepared(with_cell("county", "NA")).units


def test_several_columns_identify_a_unit():
    data = counties()
    data["state"], data["code"] = np.divmod(data["county"], 1000)
    panel = prepared(data, unit=("state", "code"))
    assert_same(panel)
    assert "8 / 1" in panel.units


def test_rows_without_a_unit_or_period_are_reported():
    panel = prepared(with_cell("year", np.nan, year=2005))
    assert_same(panel, prepared(without(TREATED)))
    assert "1 row with no 'county' or 'year'" in note(panel, "unplaced_rows").text


def test_a_repeated_row_is_refused_with_an_example():
    data = counties()
    message = refusal(prepared, pd.concat([data, data[rows(data, TREATED, 2005)]]))
    assert "2 rows for county 8001 in 2005" in message
    assert "unit=" not in message


def test_the_column_that_tells_repeats_apart_is_suggested():
    data = counties()
    both = pd.concat([data.assign(sex="f"), data.assign(sex="m", lemp=data["lemp"] + 1)])
    assert "unit=['county', 'sex']" in refusal(prepared, both)


@pytest.mark.parametrize(
    ("roles", "expected"),
    [
        ({"outcome": "lepm"}, "no column 'lepm', given as outcome=. Did you mean 'lemp'?"),
        ({"covariates": ("lpopp",)}, "Did you mean 'lpop'?"),
        ({"cluster": "zzz"}, "The columns are 'year', 'county'"),
        ({"control": "last"}, "'last_cohort'"),
        ({"treated": "treat"}, "exactly one of first_treated="),
        ({"first_treated": None}, "exactly one of first_treated="),
        ({"first_treated": None, "treated": "treat", "never_treated": 0}, "no effect"),
        ({"day_first": True}, "day_first= has no effect"),
        ({"day_first": "no"}, "True or False"),
        ({"time": "county"}, "both unit= and time="),
        ({"unit": ()}, "cross_sections=True"),
    ],
)
def test_no_option_is_ignored(roles, expected):
    assert expected in refusal(prepared, counties(), **roles)


@pytest.mark.parametrize(
    ("rewrite", "expected"),
    [
        (lambda data: "panel.csv", "read_panel()"),
        (lambda data: data[:0], "no rows"),
        (lambda data: data[data["year"] == 2003], "one period, 2003"),
        (lambda data: data.assign(county=None), "Every row lacks 'county'"),
        (lambda data: data.assign(county=[[1]] * len(data)), "'county' holds lists"),
        (lambda data: pd.concat([data, data["lemp"]], axis=1), "matches 2 columns"),
        (lambda data: data.assign(lemp=3.0), "'lemp' has no variation: it is 3 in every row"),
        (lambda data: data.assign(lemp=data["lpop"]), "constant over time"),
    ],
)
def test_unusable_frames_are_refused(rewrite, expected):
    assert expected in refusal(prepared, rewrite(counties()))


@pytest.mark.parametrize(
    ("value", "cause"),
    [(-np.inf, "log of 0"), (1e300, "too large"), ("about 5", "'about 5'"), ("1,5", "decimal=")],
)
def test_a_bad_outcome_is_named_with_its_cell(value, cause):
    message = refusal(prepared, with_cell("lemp", value, year=2005))
    assert all(part in message for part in ("'lemp'", "county 8001 in 2005", cause))


def test_preparing_does_not_import_the_readers():
    script = (
        "import sys, stratadid.panel.prepare, stratadid.panel.strata;"
        "print([name for name in sys.modules if 'readers.r' in name or name == 'rdata'])"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"

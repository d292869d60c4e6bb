import numpy as np
import pytest
from numpy.testing import assert_array_equal

from panel_samples import (
    TREATED,
    assert_same,
    counties,
    note,
    prepared,
    refusal,
    with_cell,
    without,
)


def with_regions(names):
    data = counties()
    return data.assign(region=np.array(names)[data["county"] // 1000 % 3])


def test_no_covariates():
    panel = prepared(counties(), covariates=(), strata=None)
    assert (panel.covariates.shape, panel.stratifier) == ((500, 0), None)


@pytest.mark.parametrize(("later", "finding"), [(99.0, "varies over time"), (np.nan, "has gaps")])
def test_the_first_period_value_is_used_and_reported(later, finding):
    panel = prepared(with_cell("lpop", later, year=2005)[::-1])
    assert_same(panel)
    assert f"'lpop' {finding} in 1 unit" in note(panel, "first_period_value").text


@pytest.mark.parametrize("names", [["z", "y", "x"], ["01", "02", "03"]])
def test_dummies_and_clusters_do_not_depend_on_labels(names):
    roles = {"covariates": ("lpop", "region"), "cluster": "region"}
    panel, other = (prepared(with_regions(labels), **roles) for labels in (names, ["a", "b", "c"]))
    assert_same(panel, other)
    assert_array_equal(panel.cluster, other.cluster)
    assert list(dict.fromkeys(panel.cluster)) == [0, 1, 2]
    assert_array_equal(panel.covariates[:, 1:], panel.cluster[:, None] == [1, 2])
    first_with_dummy = panel.units[panel.covariates[:, 1].argmax()]
    assert panel.layout.covariates[1] == f"region = {names[first_with_dummy // 1000 % 3]}"


def test_a_categorical_of_numbers_gives_dummies():
    data = with_regions([1, 2, 3]).astype({"region": "category"})
    assert prepared(data, covariates=("region",)).covariates.shape == (500, 2)


def test_a_slip_in_a_numeric_covariate_does_not_make_it_categorical():
    assert "'<5' for county 8001" in refusal(prepared, with_cell("lpop", "<5"))


@pytest.mark.parametrize(
    ("extra", "expected"),
    [
        (lambda data: 1.0, "'w' is constant"),
        (lambda data: "same", "'w' is constant"),
        (lambda data: data["year"], "'w' is constant"),
        (lambda data: 3 - 2e6 * data["lpop"], "'w' is collinear"),
        (lambda data: data["lpop"].astype("float32"), "linear combination of 'lpop'"),
        (
            lambda data: data["lpop"].where(data["county"] != TREATED, np.inf),
            "'w' is inf for county 8001",
        ),
        (lambda data: np.datetime64("2004-01-01"), "'w' holds dates"),
    ],
)
def test_unusable_covariates_are_named(extra, expected):
    assert expected in refusal(prepared, counties().assign(w=extra), covariates=("lpop", "w"))


def test_the_last_of_a_full_set_of_dummies_is_left_out():
    data = counties().assign(control=lambda data: 1 - data["treat"])
    panel = prepared(data, covariates=("treat", "lpop", "control"))
    assert panel.layout.covariates == ("treat", "lpop")
    assert "'control'" in note(panel, "redundant_dummies").text


def test_a_cluster_may_not_vary_within_a_unit():
    data = with_cell("treat", "moved", year=2005)
    assert "varies within county 8001: 1 and moved" in refusal(prepared, data, cluster="treat")


@pytest.mark.parametrize("role", ["cluster", "strata"])
def test_a_missing_group_drops_the_unit_even_when_missing_outcomes_are_kept(role):
    panel = prepared(with_cell("treat", "NA"), keep_missing=True, **{role: "treat"})
    assert_same(panel, prepared(without(TREATED)))


def test_na_among_two_letter_codes_is_a_category():
    panel = prepared(with_regions(["EU", "NA", "AS"]), strata="region")
    assert panel.stratifier.categories == ("AS", "EU", "NA")
    assert note(panel, "na_category").warn

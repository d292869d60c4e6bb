import numpy as np
import pytest
from numpy.testing import assert_allclose

import stratadid as sd
from adjusted import rich_frame
from synthetic import PLAIN


@pytest.fixture(params=["callaway_santanna", "fit"])
def estimate(request):
    extra = {"model": "sandwich", "draws": 200} if request.param == "fit" else {}
    return lambda frame, **options: getattr(sd, request.param)(frame, **PLAIN, **options, **extra)


def said(result, kind):
    (note,) = [note for note in result.notes if note.kind == kind]
    return note.text


@pytest.mark.parametrize("method", ["dr", "ipw"])
def test_separation_loses_only_its_cell_and_regression_keeps_it(estimate, method):
    frame = rich_frame().assign(a=lambda rows: rows["a"] + 20 * (rows["first"] == 5))
    found = estimate(frame, covariates=["a", "b"], method=method)
    text = said(found, "separation")
    assert "'a' tells" in text and "cohort 5." in text and 'method="regression"' in text
    assert set(found.att()["cohort"]) == {4, 7}
    extrapolated = estimate(frame, covariates=["a", "b"], method="regression")
    assert "cohort 5." in said(extrapolated, "poor_overlap")


def test_poor_overlap_is_warned_of_and_good_overlap_is_not(estimate):
    frame = rich_frame(900)
    assert not [note for note in estimate(frame, covariates=["a", "b"]).notes if "lap" in note.kind]
    frame["b"] += 3.2 * (frame["first"] == 5)
    text = said(estimate(frame, covariates=["a", "b"]), "poor_overlap")
    assert "Overlap in 'b' is poor" in text and "cohort 5." in text


def test_a_category_that_no_treated_unit_has_just_drops_its_controls(estimate):
    frame = rich_frame().assign(odd=lambda rows: (rows["first"] == 0) & (rows["id"] % 3 == 0))
    found = estimate(frame, covariates=["odd"], method="ipw")
    assert_allclose(found.att()["mean"], estimate(frame.query("~odd")).att()["mean"], atol=1e-9)


def test_a_category_that_most_of_a_cell_but_no_control_has_loses_its_cell(estimate):
    frame = rich_frame().assign(odd=lambda rows: 1.0 * (rows["first"] == 7) * (rows["id"] % 5 > 0))
    found = estimate(frame, covariates=["a", "odd"], method="regression")
    assert "do not vary in 'odd'" in said(found, "unmatched")
    assert set(found.att()["cohort"]) == {4, 5}


def test_too_few_controls_for_the_covariates_lose_their_stratum(estimate):
    frame = rich_frame()
    kept = frame.query("first == 0 and g == 2")["id"].unique()[:3]
    frame = frame[(frame["first"] > 0) | (frame["g"] == 1) | frame["id"].isin(kept)]
    found = estimate(frame, covariates=["a", "b"], strata="g")
    assert "too few controls to adjust for 'a' or 'b'" in said(found, "few_controls")
    assert set(found.att()["stratum"]) == {1}
    with pytest.raises(sd.PanelError, match=r"No effect can be estimated.*too few controls"):
        estimate(frame.query("g == 2"), covariates=["a", "b"])


def test_a_covariate_that_is_constant_in_each_stratum_changes_nothing(estimate):
    frame = rich_frame().assign(level=lambda rows: np.sqrt(rows["g"]))
    found, plain = (estimate(frame, covariates=x, strata="g") for x in (["a", "level"], ["a"]))
    assert "'level' is constant" in said(found, "idle_covariate")
    assert_allclose(found.att()[["mean", "sd"]], plain.att()[["mean", "sd"]], rtol=1e-6)


def test_periods_that_a_cell_or_its_controls_lack_are_named(estimate):
    frame = rich_frame().query("not (first == 4 and t == 6) and not (first == 0 and g == 2)")
    found = estimate(frame, strata="g", control="not_yet_treated")
    assert "cohort 4, g = 1 (in 6)" in said(found, "unobserved_periods")
    assert "cohort 4, g = 2 (in 7)" in said(found, "no_controls")
    assert found.att().query("cohort == 4 and stratum == 2")["period"].tolist() == [4, 5]

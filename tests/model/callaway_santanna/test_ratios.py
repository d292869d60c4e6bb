"""trends="ratio", against Poisson regression, the jackknife and known effects."""

import numpy as np
import pandas as pd
import pyfixest
import pytest
from numpy.testing import assert_allclose

import stratadid as sd
from synthetic import PLAIN

pytestmark = pytest.mark.filterwarnings("ignore:::pyfixest")

METHODS = ("regression", "ipw", "dr")


def counts(
    units=60, starts=(2, 3), periods=4, growth=0.0, selection=0.0, size=3.0, effect=0.5, seed=0
):
    """Poisson counts that grow by 30% a period, and by ``effect`` under treatment."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=units)
    treated = rng.random(units) < 1 / (1 + np.exp(-selection * x))
    first = np.where(treated, rng.choice(starts, units) + 1, 0)
    level = size * rng.gamma(2, 0.5, units) * (1 + treated)
    frame = pd.DataFrame({"id": range(units), "first": first, "x": x, "level": level})
    frame = frame.assign(w=rng.uniform(0.5, 2, units), state=frame["id"] % 12, big=x > 0)
    frame = frame.merge(pd.DataFrame({"t": range(1, periods + 1)}), how="cross")
    frame["on"] = (frame["first"] > 0) & (frame["t"] >= frame["first"])
    mean = frame["level"] * 1.3 ** frame["t"] * np.exp(growth * frame["x"] * frame["t"])
    return frame.assign(y=rng.poisson(mean * (1 + frame["on"] * effect)))


def ratio(frame, **options):
    return sd.callaway_santanna(frame, **PLAIN | options, trends="ratio")


@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize("cross_sections", [False, True])
def test_with_one_cohort_and_two_periods_it_is_poisson_regression(weights, cross_sections):
    frame = counts(starts=(1,), periods=2, size=0.6).assign(on=lambda rows: 1 * rows["on"])
    assert (frame["y"] == 0).mean() > 0.2
    shape = {}
    if cross_sections:
        frame = frame.sample(frac=0.8, random_state=0).assign(id=lambda rows: range(len(rows)))
        shape = {"cross_sections": True, "unit": None}
    poisson = pyfixest.fepois(
        "y ~ on + C(first) + C(t)",
        frame,
        weights=weights,
        vcov={"CRV1": "id"},
        ssc=pyfixest.ssc(k_adj=False, G_adj=False),
        iwls_tol=1e-12,
    )
    factor = np.exp(poisson.coef()["on"])
    found = ratio(frame, weights=weights, **shape).aggregate(percent=True).iloc[0]
    assert found["mean"] == pytest.approx(100 * (factor - 1), rel=1e-6)
    assert found["sd"] == pytest.approx(100 * factor * poisson.se()["on"], rel=1e-4)


def test_by_regression_the_controls_growth_is_that_of_poisson_regression():
    frame = counts(starts=(1,), periods=2, growth=0.3, selection=1)
    controls = frame[frame["first"] == 0].assign(later=lambda rows: 1.0 * (rows["t"] == 2))
    slopes = pyfixest.fepois("y ~ later + later:x | id", controls, iwls_tol=1e-12).coef()
    before, after = (frame[(frame["first"] > 0) & (frame["t"] == t)] for t in (1, 2))
    growth = np.exp(slopes["later"] + slopes["later:x"] * before["x"])
    found = ratio(frame, covariates="x", method="regression").att()["mean"].item()
    assert found == pytest.approx(after["y"].mean() - (before["y"] * growth).mean(), rel=1e-5)


def test_on_one_category_the_three_methods_all_compare_within_it():
    frame = counts(growth=0.3, selection=1)
    within = ratio(frame, strata="big").aggregate()["mean"].iloc[-1]
    for method in METHODS:
        found = ratio(frame, covariates="C(big)", method=method).aggregate()["mean"].item()
        assert found == pytest.approx(within)


@pytest.mark.parametrize("cross_sections", [False, True])
@pytest.mark.parametrize("method", METHODS)
def test_standard_errors_are_those_of_the_infinitesimal_jackknife(method, cross_sections):
    frame = counts(units=36, periods=4, growth=0.2, selection=0.5).drop(index=[5, 18, 47])
    options = {"covariates": "x", "method": method, "weights": "w", "control": "not_yet_treated"}
    options |= {"cluster": "state", "cross_sections": cross_sections}
    if cross_sections:
        options["unit"] = None

    def estimates(state=None):
        nudged = frame.assign(w=frame["w"] * (1 + 1e-4 * (frame["state"] == state)))
        found = ratio(nudged, **options)
        return pd.concat(
            [found.aggregate("event", pre_periods=True), found.aggregate(percent=True)]
        )

    found = estimates()
    influences = [(estimates(state)["mean"] - found["mean"]) / 1e-4 for state in range(12)]
    expected = np.linalg.norm(influences, axis=0) * np.sqrt(12 / 11)
    assert_allclose(found["sd"], expected, rtol=2e-3, atol=1e-9)


@pytest.mark.parametrize("cross_sections", [False, True])
def test_it_finds_a_known_percentage_where_differences_and_no_adjustment_do_not(cross_sections):
    frame = counts(units=6000, growth=0.15, selection=0.8)

    def errors_from_truth(**options):
        found = sd.callaway_santanna(frame, **PLAIN, cross_sections=cross_sections, **options)
        row = found.aggregate(percent=True).iloc[0]
        return abs(row["mean"] - 50) / row["sd"]

    for method in METHODS:
        assert errors_from_truth(trends="ratio", covariates="x", method=method) < 3.5
    assert errors_from_truth(trends="ratio") > 5 and errors_from_truth(covariates="x") > 5


def test_zeros_are_welcome_but_controls_with_no_base_lose_their_atts():
    frame = counts()
    none_before = frame.assign(y=frame["y"].where((frame["first"] != 3) | frame["on"], 0))
    found = ratio(none_before).att().query("cohort == 3")["mean"]
    assert_allclose(found, frame[frame["on"] & (frame["first"] == 3)].groupby("t")["y"].mean())
    by_cohort = ratio(none_before).aggregate("cohort", percent=True)
    assert list(by_cohort["mean"].isna()) == list(by_cohort["sd"].isna()) == [True, False]

    no_base = ratio(frame.assign(y=frame["y"].where((frame["first"] > 0) | (frame["t"] != 2), 0)))
    assert set(no_base.att()["cohort"]) == {4} and no_base.aggregate()["lost_share"].item() > 0.5
    assert "no_base_level" in {note.kind for note in no_base.notes}


@pytest.mark.parametrize("method", ["ipw", "dr"])
def test_a_control_that_was_zero_gets_no_boundless_weight_by_extrapolation(method):
    frame = counts(starts=(2,), selection=1.5)
    stray = frame["id"] == frame.loc[frame["first"] == 0, "id"].iloc[0]
    frame.loc[stray, "x"] = 30.0
    frame.loc[stray, "y"] = [0, 0, 0, 1]
    with pytest.raises(sd.PanelError, match="separation"):
        ratio(frame, covariates=["x"], method=method)
    frame.loc[stray, "y"] = 0
    assert len(ratio(frame, covariates=["x"], method=method).att()) == 2


def test_a_negative_outcome_is_refused():
    with pytest.raises(sd.PanelError, match=r"never negative.* as low as -2"):
        ratio(counts().eval("y = y - 2"))


def posterior(frame, **options):
    return sd.fit(frame, **PLAIN, **{"model": "sandwich", "trends": "ratio"} | options)


@pytest.mark.parametrize("options", [{}, {"covariates": "x"}, {"cross_sections": True}])
def test_with_many_units_the_posterior_has_the_same_estimates_and_about_their_errors(options):
    frame = counts(units=1500, growth=0.05, effect=0)
    ours, theirs = (
        found.aggregate("event", percent=True)
        for found in (posterior(frame, **options), ratio(frame, **options))
    )
    assert_allclose(ours["mean"], theirs["mean"])
    assert_allclose(ours["sd"], theirs["sd"], rtol=0.15)


@pytest.mark.parametrize(
    ("options", "use", "name"),
    [
        ({"pre_pt": True}, repr, "pre_pt=True"),
        ({"prior": sd.HierarchicalPrior()}, repr, "a hierarchical prior"),
        ({}, lambda fit: fit.with_drift(), "drift"),
        ({}, lambda fit: fit.aggregate(population=True), "population=True"),
        ({"strata": "big"}, lambda fit: fit.difference(True, False), "a triple difference"),
    ],
)
def test_what_has_no_form_for_ratios_is_refused_by_name(options, use, name):
    with pytest.raises(sd.PanelError, match=f"cannot be combined with {name}"):
        use(posterior(counts(), **options))


@pytest.mark.slow
@pytest.mark.parametrize("effect", [-0.6, 0.5])
def test_percentages_cover_a_large_rise_or_fall(effect):
    """In 200 panels, the Monte Carlo error of a coverage is 0.015."""
    panels = (counts(units=120, effect=effect, seed=seed) for seed in range(200))
    rows = pd.concat(posterior(frame, draws=1000).aggregate(percent=True) for frame in panels)
    covered = (rows["lower"] < 100 * effect) & (100 * effect < rows["upper"])
    assert covered.mean() > 0.95 - 2.5 * 0.015

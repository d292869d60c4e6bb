"""Windows, balanced event studies, other overall summaries, and what stands behind each row."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import stratadid as sd
from stratadid.effects.estimands import aggregates, contrasts
from stratadid.model.design import design_of
from stratadid.scope import Scope
from synthetic import COUNTY, PLAIN, long_frame, make_panel

# The overall effects of aggte() in the R package did 2.5.1, with analytic standard errors.
R_DID = [
    ({}, -0.0417518, 0.0115028),
    ({"over": "event"}, -0.0803539, 0.0189576),
    ({"over": "cohort"}, -0.0328196, 0.0118982),
    ({"over": "calendar"}, -0.0441774, 0.0150382),
    ({"over": "event", "window": (0, 1)}, -0.0370318, 0.0111571),
    ({"over": "event", "window": (0, 1), "balanced": True}, -0.028603, 0.0139375),
    ({"window": (0, 1)}, -0.0286961, 0.0104552),
]


def fit(frame, **options):
    return sd.fit(frame, **PLAIN, model="sandwich", draws=1000, **options)


@pytest.fixture(scope="module")
def rising():
    """Each cohort's effect rises by 1 a period: from 1 in the early one, and from 5 in the late."""
    frame = long_frame([[80], [40], [40]], [4, 6], 8)
    since = frame["t"] - frame["first"]
    start = frame["first"].map({0: np.nan, 2005: 1, 2007: 5})
    return fit(frame.assign(y=frame["y"] + (start + since).where(since >= 0).fillna(0)))


@pytest.mark.parametrize(("scope", "mean", "se"), R_DID)
def test_overall_effects_are_those_of_rs_did(mpdta, scope, mean, se):
    found = sd.callaway_santanna(mpdta, **COUNTY, covariates="lpop").aggregate(**scope).iloc[0]
    assert abs(found["mean"] - mean) < 0.02 * se and found["sd"] == pytest.approx(se, rel=0.03)
    posterior = sd.fit(mpdta, **COUNTY, covariates="lpop", model="sandwich", draws=100)
    assert posterior.aggregate(**scope)["mean"][0] == pytest.approx(found["mean"])


@pytest.mark.parametrize(
    ("kind", "over"), [("event", None), *(("overall", o) for o in (None, "event", "cohort"))]
)
@pytest.mark.parametrize("contrast", [False, True])
def test_the_derivative_in_the_cells_sizes_is_the_numerical_one(kind, over, contrast):
    design = design_of(make_panel([[5, 5], [3, 7], [4, 2], [6, 1]], [2, 3, 5], 7))
    atts, scope = np.random.default_rng(1).normal(size=(3, 2, 7)), Scope((0, 2), over=over)

    def estimands(change):
        moved = replace(design, weights=design.masses * np.exp(change.reshape(4, 2)))
        return (
            contrasts(moved, 1, 2, kind, scope)
            if contrast
            else aggregates(moved, kind, False, scope)
        )

    steps = 1e-5 * np.eye(8)[2:]
    slopes = [(estimands(x).weights - estimands(-x).weights) @ atts.ravel() / 2e-5 for x in steps]
    assert_allclose(estimands(np.zeros(8)).by_size(atts), np.transpose(slopes), atol=1e-8)


def test_an_event_study_marks_where_its_cohorts_change(rising):
    event = rising.aggregate("event", pre_periods=True).set_index("event_time")
    assert event.index[event["mix_changed"]].tolist() == [-5, 2]
    assert event["units"].tolist() == [40] * 2 + [80] * 6 + [40] * 2
    assert (event["cohorts"] == event["units"] // 40).all() and not event["lost_atts"].any()
    assert event.loc[2, "mean"] < event.loc[1, "mean"]


def test_a_balanced_study_follows_the_same_cohorts_throughout(rising):
    event = rising.aggregate("event", window=(-2, 3), balanced=True)
    assert event["event_time"].tolist() == [-2, -1, 0, 1, 2, 3] and not event["mix_changed"].any()
    assert (abs(event["mean"] - [0, 0, 1, 2, 3, 4]) <= 4 * event["sd"]).all()
    late = rising.aggregate("cohort", window=(-5, 1), balanced=True)
    assert late["cohort"].tolist() == [2007]


def test_every_model_averages_its_own_rows_over_event_times_or_cohorts(county_fit):
    event = county_fit.aggregate_draws("event", window=(0, 2))[:, -3:]
    found = county_fit.aggregate(window=(-2, 2), over="event").iloc[-1]
    assert found["sd"] == pytest.approx(event.mean(axis=1).std(ddof=1))
    cohort = county_fit.contrast(1, 2, "cohort")
    gap = county_fit.contrast(1, 2, "overall", over="cohort").iloc[0]
    assert gap["mean"] == pytest.approx(np.average(cohort["mean"], weights=cohort["units"]))
    assert gap["units"] == 191 and gap["cohorts"] == 3


@pytest.mark.parametrize("estimator", [fit, lambda frame: sd.callaway_santanna(frame, **PLAIN)])
def test_rows_count_the_units_used_and_the_atts_lost(estimator):
    frame = long_frame([[40], [10], [20]], [2, 3], 5)
    unseen = ((frame["first"] == 2003) & (frame["t"] == 2004)) | (
        (frame["id"] >= 65) & (frame["t"] == 2004)
    )
    with pytest.warns(sd.StratadidWarning):
        found = estimator(frame[~unseen])
    event = found.aggregate("event")[["units", "cohorts", "lost_atts"]]
    assert event.to_numpy().tolist() == [[25, 2, 0], [20, 1, 1], [10, 1, 0]]
    assert found.aggregate("cohort")["lost_atts"].tolist() == [1, 0]
    balanced = found.aggregate(window=(0, 1), balanced=True).iloc[0]
    assert (balanced["cohorts"], balanced["lost_atts"]) == (1, 2)


def test_a_window_leaves_an_old_shock_out_of_the_checks():
    frame = long_frame([[100], [100]], [12], 14, effect=lambda stratum: 2.0)
    frame["y"] += 3 * ((frame["first"] > 0) & (frame["t"] <= 2002))
    posterior = fit(frame)
    assert "pre_trend" in {note.kind for note in posterior.notes}
    for found in (posterior, sd.callaway_santanna(frame, **PLAIN)):
        recent = found.pre_trend_check(window=(-8, -1))
        assert found.pre_trend_check().tail_probability < 0.01 < recent.tail_probability
        assert recent.dimension == 7
    whole, recent, first = (
        posterior.sensitivity(bounds=1, window=window)["breakdown"][0]
        for window in (None, (-8, 1), (0, 0))
    )
    assert whole < first < 1 < recent


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda fit: fit.aggregate(window=3), "first and a last"),
        (lambda fit: fit.aggregate(window=(0, None)), "beyond the data"),
        (lambda fit: fit.aggregate("event", window={0, 1}), "first and a last"),
        (lambda fit: fit.aggregate(window=np.array(3)), "first and a last"),
        (lambda fit: fit.aggregate(window=np.int8([-99, 99]), balanced=True), "No cohort is seen"),
        (lambda fit: fit.aggregate(window=(3, 0)), "first and a last"),
        (lambda fit: fit.aggregate(window=(0, 1.5)), "first and a last"),
        (lambda fit: fit.aggregate(window=(-3, -1)), "Effects start at 0"),
        (lambda fit: fit.aggregate("event", window=(9, 12)), "run from -6 to 3"),
        (lambda fit: fit.aggregate("event", window=(-6, 3), balanced=True), "No cohort is seen"),
        (lambda fit: fit.aggregate(balanced=True), "window="),
        (lambda fit: fit.aggregate("event", over="cohort"), "'overall'"),
        (lambda fit: fit.aggregate(over="group"), "'cohort'"),
        (lambda fit: fit.pre_trend_check(window=(0, 2)), "window="),
        (lambda fit: fit.vcov(window=(0, 2)), "an aggregate"),
    ],
)
def test_a_scope_that_makes_no_sense_is_refused(rising, ask, message):
    with pytest.raises(sd.PanelError, match=message):
        ask(rising)


def test_every_model_widens_its_interval_for_the_population_if_cohorts_differ():
    frame = long_frame([[60], [30], [30]], [2, 3], 4)
    frame["y"] += 8 * ((frame["first"] == 2003) & (frame["t"] >= 2003))
    standard_error = sd.callaway_santanna(frame, **PLAIN).aggregate()["sd"][0]
    for model in ("paper", "sandwich"):
        found = sd.fit(frame, **PLAIN, model=model, covariates="w" if model == "paper" else None)
        own, wider = (found.aggregate(population=x)["sd"][0] for x in (False, True))
        assert own < wider / 2 and wider == pytest.approx(standard_error, rel=0.1)


def test_a_window_with_only_anticipation_before_adoption_gives_no_bound():
    with pytest.raises(sd.PanelError, match="Start it earlier"):
        fit(long_frame([[30], [30]], [4], 6), anticipation=1).sensitivity(window=(-2, 1))


def test_a_window_may_be_any_pair_of_whole_numbers(rising):
    expected = rising.aggregate("event", window=(-2, 1))
    for window in ([-2, 1], np.array([-2, 1])):
        pd.testing.assert_frame_equal(rising.aggregate("event", window=window), expected)
        assert len(rising.sensitivity(bounds=1, window=window)) == 1
        assert "2 to 1" in rising.to_latex(kind="event", window=window)

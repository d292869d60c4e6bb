import numpy as np
import pytest
from numpy.testing import assert_allclose

import stratadid as sd
from stratadid.effects.intervals import credible_intervals
from stratadid.effects.pre_trends import pre_trend_check
from stratadid.effects.results import PosteriorEffects
from stratadid.model.design import design_of
from stratadid.model.posterior import att_array
from synthetic import BY_SIZE, PLAIN, long_frame, make_panel

SIZES = {(2004, 1): 10, (2006, 1): 14, (2007, 1): 56, (2004, 2): 10, (2006, 2): 26, (2007, 2): 75}


def test_atts_and_pseudo_atts_are_sums_of_delta():
    increments = np.array([[[9.0, 9, 9, 9]], [[1, 2, 4, 8]]])
    layout = make_panel([[1], [1]], [3], 5).layout
    assert att_array(increments, layout).ravel().tolist() == [-3, -2, 0, 4, 12]


def test_pseudo_atts_vanish_under_pre_pt(mpdta, county_fit):
    free = county_fit.att(pre_periods=True).query("period < cohort")
    assert ((free["sd"] == 0) == (free["period"] == free["cohort"] - 1)).all()
    fixed = sd.fit(mpdta, **BY_SIZE, n_strata=2, pre_pt=True).att(pre_periods=True)
    assert not fixed.query("period < cohort")[["mean", "sd", "lower", "upper"]].to_numpy().any()


@pytest.mark.parametrize("level", [0.5, 0.95, 0.999])
def test_intervals_are_quantiles_of_the_draws(county_fit, level):
    expected = np.quantile(county_fit.att_draws(), [(1 - level) / 2, (1 + level) / 2], axis=0)
    assert_allclose(county_fit.att(level=level)[["lower", "upper"]].T, expected)


@pytest.mark.parametrize(
    ("kind", "key"),
    [("overall", "one"), ("event", "event_time"), ("cohort", "cohort"), ("calendar", "period")],
)
def test_aggregates_weight_draws_by_the_full_samples_cell_sizes(county_fit, kind, key):
    rows, draws = (
        county_fit.att().eval("event_time = period - cohort").assign(one=1),
        county_fit.att_draws(),
    )
    size = np.array([SIZES[cell] for cell in zip(rows["cohort"], rows["stratum"], strict=True)])
    found = county_fit.aggregate(kind).assign(one=1)
    assert set(found["stratum"]) == {1, 2, "all"}
    for _, row in found.iterrows():
        member = (rows[key] == row[key]) & (
            (rows["stratum"] == row["stratum"]) | (row["stratum"] == "all")
        )
        values = np.average(draws, axis=1, weights=size * member)
        assert (row["mean"], row["sd"]) == pytest.approx((values.mean(), values.std(ddof=1)))


def test_a_contrast_is_the_difference_of_draws(county_fit):
    gaps, found = np.subtract(*np.hsplit(county_fit.att_draws(), 2)), county_fit.contrast(1, 2)
    assert_allclose(found["mean"], gaps.mean(axis=0))
    assert_allclose(found["prob_negative"], (gaps < 0).mean(axis=0))
    assert_allclose(county_fit.contrast(2, 1)["upper"], -found["lower"])


def test_an_aggregate_contrast_is_not_confounded_by_the_mix_of_cohorts():
    frame = long_frame([[200, 200], [180, 20], [20, 180]], [1, 2], 3)
    frame["y"] += 10 * ((frame["first"] == 2002) & (frame["t"] >= 2002))
    fit = sd.fit(frame, **PLAIN, strata="g", prior=sd.FixedPrior(variance=100))
    assert np.subtract(*fit.aggregate("overall")["mean"][:2]) > 7
    gap = fit.contrast(1, 2, "overall").iloc[0]
    assert abs(gap["mean"]) < 3 * gap["sd"] < 1


def test_a_band_holds_the_stated_share_of_whole_draws(county_fit):
    band, draws = county_fit.att(simultaneous=True), county_fit.att_draws()
    inside = ((draws >= band["lower"].to_numpy()) & (draws <= band["upper"].to_numpy())).all(axis=1)
    assert inside.mean() == pytest.approx(0.95, abs=0.002)


def test_a_band_for_independent_normals_is_sidaks():
    band = credible_intervals(
        np.random.default_rng(1).normal(size=(100_000, 10)), 0.95, simultaneous=True
    )
    assert_allclose(band.upper, 2.7996, atol=0.04)


def test_an_empty_cell_has_no_att_and_no_weight():
    with pytest.warns(sd.StratadidWarning, match="cohort 2003, g = 2"):
        fit = sd.fit(long_frame([[20, 20], [5, 5], [5, 0]], [1, 2], 3), **PLAIN, strata="g")
    assert fit.att().query("cohort == 2003")["stratum"].tolist() == [1]
    assert fit.contrast(1, 2)["cohort"].tolist() == [2002, 2002]
    late = fit.aggregate("cohort").query("cohort == 2003")
    assert late["stratum"].tolist() == [1, "all"] and late["mean"].nunique() == 1


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda fit: fit.att(level=95), "between 0 and 1"),
        (lambda fit: fit.aggregate("evnt"), "Did you mean 'event'"),
        (lambda fit: fit.aggregate("cohort", pre_periods=True), "'event'"),
        (lambda fit: fit.contrast(1, 3), "no stratum 3"),
        (lambda fit: fit.contrast(1, 1), "two different"),
    ],
)
def test_bad_questions_are_refused(county_fit, ask, message):
    with pytest.raises(sd.PanelError, match=message):
        ask(county_fit)


def test_the_pre_trend_check_keeps_its_size_with_many_pseudo_atts():
    """Under no pre-trend, the posterior's centre is one draw of its own spread away from zero."""
    rng, design = np.random.default_rng(1), design_of(make_panel([[1], [1]], [41], 42))
    tails = []
    for _ in range(300):
        draws = rng.normal(size=(160, 1, 1, 42)) + rng.normal(size=42)
        draws[..., 40] = 0
        tails.append(pre_trend_check(PosteriorEffects(design, draws)).tail_probability)
    assert abs(np.mean(tails) - 0.5) < 3 / np.sqrt(12 * 300)
    assert np.mean(np.array(tails) < 0.05) < 0.05 + 3 * np.sqrt(0.05 * 0.95 / 300)

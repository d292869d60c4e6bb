import numba
import numpy as np
import pandas as pd
import pytest
from arviz_stats import ess
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import stratadid as sd
from stratadid.analysis.estimation import estimate
from stratadid.analysis.progress import progress_bar
from stratadid.model.design import design_of
from stratadid.model.posterior import Posterior, Traits, run_of
from stratadid.model.specification import Specification
from synthetic import BY_SIZE, COUNTY, PLAIN, long_frame, make_panel

MODELS = ["paper", "robust"]


def test_the_result_has_the_documented_shape_and_the_users_labels(county_fit):
    att = county_fit.att()
    assert list(att) == ["cohort", "period", "stratum", "mean", "sd", "lower", "upper"]
    assert att.iloc[[0, -1], :3].to_numpy().tolist() == [[2004, 2004, 1], [2007, 2007, 2]]
    assert county_fit.att_draws().shape == (4000, 14)
    assert len(county_fit.att(pre_periods=True)) == 30


def test_draws_need_not_divide_among_chains(mpdta):
    assert sd.fit(mpdta, **COUNTY, draws=1001).att_draws().shape == (1001, 7)


def test_the_seed_alone_sets_the_draws(mpdta, county_fit):
    np.random.seed(5)  # noqa: NPY002
    assert_array_equal(sd.fit(mpdta, **BY_SIZE, n_strata=2).att_draws(), county_fit.att_draws())
    assert not np.allclose(
        sd.fit(mpdta, **BY_SIZE, n_strata=2, seed=2).att_draws(), county_fit.att_draws()
    )


@pytest.mark.slow
@pytest.mark.parametrize("model", [*MODELS, "sandwich"])
@given(seed=st.integers(0, 1000), power=st.sampled_from([-6, 0, 6]))
@settings(max_examples=6, derandomize=True, deadline=None)
def test_row_order_labels_and_units_of_measure_change_nothing(model, seed, power):
    frame = long_frame([[15, 12], [4, 3], [1, 5]], [1, 3], 4, seed=seed)
    altered = frame.sample(frac=1, random_state=seed).assign(
        id=lambda f: (977 * f["id"] % 1009).map("{:05d}".format),
        g=lambda f: f["g"].map({1: "small", 2: "large"}),
        y=lambda f: f["y"] * 10.0**power,
        w=lambda f: f["w"] * 1e3,
    )
    options = PLAIN | {"strata": "g", "covariates": ["w"], "model": model, "draws": 200}
    base, other = sd.fit(frame, **options).att(), sd.fit(altered, **options).att()
    other = other.sort_values("stratum", ascending=False, kind="stable")
    assert other["stratum"].iloc[0] == "small"
    assert_allclose(other.iloc[:, 3:] / 10.0**power, base.iloc[:, 3:], rtol=1e-5, atol=1e-7)


def test_rescaling_moves_the_log_ml_by_the_jacobian(mpdta, county_fit):
    scaled = sd.fit(mpdta.assign(lemp=mpdta["lemp"] * 1e6), **BY_SIZE, n_strata=2)
    expected = county_fit.log_marginal_likelihood - (500 - 76) * 5 * np.log(1e6)
    assert scaled.log_marginal_likelihood == pytest.approx(expected, abs=1e-4)


@st.composite
def small_frames(draw):
    units, periods = draw(st.integers(2, 7)), draw(st.integers(2, 4))

    def column(values, size):
        return np.array(draw(st.lists(st.sampled_from(values), min_size=size, max_size=size)))

    by_unit = {
        "first": [0, 0, 0, 1, 2, 3, 4],
        "g": [1, 1, 2],
        "w": [0.0, 1.0, 2.5],
        "c": [1, 2, 3, 4],
    }
    frame = pd.DataFrame(
        {name: np.repeat(column(values, units), periods) for name, values in by_unit.items()}
    )
    outcomes = column(
        [0.0, 0.0, 1.0, -2.5, 0.3, 1e-9, 7.0, 1e9, *[np.nan] * draw(st.booleans())], units * periods
    )
    return frame.assign(id=frame.index // periods, t=frame.index % periods + 1, y=outcomes)


@pytest.mark.slow
@given(
    frame=small_frames(),
    model=st.sampled_from(
        [{}, *({"model": m, "cluster": c} for m in ("robust", "sandwich") for c in (None, "c"))]
    ),
    options=st.fixed_dictionaries(
        {}, optional={"strata": st.just("g"), "covariates": st.just("w"), "pre_pt": st.just(True)}
    ),
)
@settings(max_examples=400, derandomize=True, deadline=None)
def test_any_small_panel_gives_finite_results_or_a_panel_error(frame, model, options):
    try:
        fit = sd.fit(frame, **PLAIN, **model, **options, draws=40, warmup=40)
    except sd.PanelError as error:
        assert len(str(error).splitlines()) <= 2
    else:
        overall = fit.aggregate("overall")
        assert np.isfinite(overall[["mean", "lower", "upper"]]).all(axis=None)
        is_excused = any(note.kind == "few_degrees_of_freedom" for note in fit.notes)
        assert is_excused or np.isfinite(overall["sd"]).all()
        assert model or np.isfinite(fit.log_marginal_likelihood)
        assert "nan" not in fit.summary()


def test_a_large_level_without_covariates_does_not_trap_the_sampler(mpdta):
    fit = sd.fit(mpdta.assign(lemp=mpdta["lemp"] + 1000), **COUNTY)
    gap = fit.att()["mean"] - sd.callaway_santanna(mpdta, **COUNTY).att()["mean"]
    assert (abs(gap) < fit.att()["sd"]).all() and fit.att()["sd"].max() < 0.08


def test_a_short_run_warns(mpdta):
    with pytest.warns(sd.StratadidWarning, match="effective sample size") as caught:
        sd.fit(mpdta, **COUNTY, draws=100)
    assert caught[0].filename == __file__


@pytest.mark.slow
def test_pooling_splits_averages_out_the_split(mpdta):
    def headline(seed, splits):
        prior = sd.TrainingPrior(splits=splits)
        return sd.fit(mpdta, **BY_SIZE, n_strata=2, prior=prior, seed=seed, draws=1000)

    single = np.std([headline(seed, 1).att()["mean"][2] for seed in range(20)], ddof=1)
    pooled = [headline(seed, 16) for seed in range(5)]
    assert np.std([fit.att()["mean"][2] for fit in pooled], ddof=1) < single / 2
    assert pooled[0].diagnostics()["mcse_mean"][2] == pytest.approx(single / 4, rel=0.6)
    assert pooled[0].att_draws().shape == (1000, 14)
    with pytest.raises(sd.PanelError, match="split by split"):
        _ = pooled[0].log_marginal_likelihood


def test_the_summary_reports_dropped_units(mpdta):
    summary = sd.fit(mpdta.drop(index=0), **BY_SIZE, n_strata=2).summary()
    assert "Dropped 1 unit" in summary and "499 units" in summary


def test_arviz_reads_the_export(county_fit):
    found = ess(county_fit.to_arviz(), var_names="att")["att"]
    assert found.coords["effect"][0] == "2004, 2004; 1"
    assert_allclose(found, county_fit.diagnostics()["ess_bulk"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_stratas": 2}, "Did you mean 'n_strata'"),
        ({"first_treat": "first.treat"}, "Did you mean 'first_treated'"),
        ({"outcome": "lemps"}, "Did you mean 'lemp'"),
        ({"model": "robus"}, "Did you mean 'robust'"),
        ({"df": 4}, 'model="robust"'),
        ({"model": "robust", "prior": sd.TrainingPrior()}, "prior of its own"),
        ({"prior": 0.15}, "TrainingPrior"),
        ({"draws": 10**9}, "limit of 200,000,000"),
        ({"draws": 2.5}, "whole number"),
        ({"seed": -1}, "seed="),
        ({"pre_pt": "no"}, "True or False"),
    ],
)
def test_bad_options_are_named(mpdta, options, message):
    with pytest.raises(sd.PanelError, match=message):
        sd.fit(mpdta, **(COUNTY | options))


def test_the_package_exports_what_it_lists():
    assert all(callable(getattr(sd, name)) for name in sd.__all__)
    assert not hasattr(sd, "fitt")


def test_the_papers_model_warns_of_cohorts_too_small_for_their_variances():
    with pytest.warns(sd.StratadidWarning, match=r"far too wide: 2003\. "):
        sd.fit(long_frame([[20], [10], [3]], [1, 2], 3), **PLAIN)


def test_a_level_taken_for_noise_gets_a_warning(county_fit):
    """Units share a level of three times the noise, which no covariate explains."""
    frame = long_frame([[30], [4]], [4], 6)
    frame["y"] = 1.5 + np.random.default_rng(1).normal(0, 0.5, len(frame))

    def warned(fit):
        return "level_as_noise" in {note.kind for note in fit.notes}

    assert warned(sd.fit(frame, **PLAIN))
    assert not warned(sd.fit(frame.assign(y=frame["y"] - 1.5), **PLAIN)) and not warned(county_fit)


def test_poor_mixing_of_a_pseudo_att_alone_gets_a_warning(monkeypatch):
    panel, rng = make_panel([[9], [9]], [3], 4), np.random.default_rng(1)
    increments = rng.normal(size=(4, 1000, 2, 1, 3))
    spec = Specification(prior=sd.FixedPrior())

    def kinds():
        drawn = Posterior(design_of(panel), (run_of(increments, panel.layout, (), None),), Traits())
        monkeypatch.setattr(spec.declared.code, "fit", lambda *_: drawn)
        return {note.kind for note in estimate(panel, spec).notes}

    assert "convergence" not in kinds()
    increments[0, :, 1, 0, 0] += 3
    assert "convergence" in kinds()


def test_near_misses_are_understood_or_explained(county_fit, mpdta, tmp_path):
    assert county_fit.contrast("1", "2").equals(county_fit.contrast(1, 2))
    with pytest.raises(sd.PanelError, match="kind='event'"):
        county_fit.to_latex("event")
    with pytest.raises(sd.PanelError, match=r"TrainingPrior\(splits=20\)"):
        sd.fit(mpdta, **BY_SIZE, splits=20)
    with pytest.raises(sd.PanelError, match="is a folder"):
        sd.load_fit(tmp_path)


def test_callaway_santanna_warns_that_one_unit_gives_too_small_an_error():
    with pytest.warns(sd.StratadidWarning, match="too small"):
        estimates = sd.callaway_santanna(long_frame([[20], [1]], [2], 4), **PLAIN)
    assert "standard error" in str(estimates) and "prior" not in str(estimates)


@pytest.mark.parametrize("shown", [False, True])
def test_progress_explains_a_wait_for_the_compiler(shown, capsys):
    with progress_bar(shown, 10, "sweeps"):
        numba.njit(lambda x: np.abs(x).sum())(np.ones(2))
    assert capsys.readouterr().err.count("Compiling") == shown


def test_the_worst_r_hat_of_the_summary_counts_the_pseudo_atts(mpdta):
    fit = sd.fit(mpdta, **COUNTY, draws=80)
    every = fit.diagnostics(pre_periods=True)
    assert len(every) == len(fit.att(pre_periods=True)) and every["r_hat"].isna().sum() == 3
    pd.testing.assert_frame_equal(
        fit.diagnostics()[["cohort", "period"]].merge(every), fit.diagnostics()
    )
    assert f"R-hat {np.ceil(1000 * every['r_hat'].max()) / 1000:.3f}," in fit.summary()
    assert "Stratum" not in fit.summary()


def test_shrinking_leaves_the_pre_periods_and_the_drift_as_they_were(mpdta):
    options = COUNTY | {"strata": "lpop", "n_strata": 3, "model": "sandwich", "draws": 1000}
    flat, shrunk = (
        sd.fit(mpdta, **options, prior=prior) for prior in (None, sd.HierarchicalPrior())
    )
    assert shrunk.pre_trend_check() == pytest.approx(flat.pre_trend_check(), rel=1e-12)
    assert shrunk.att()["sd"].mean() < flat.att()["sd"].mean()
    pd.testing.assert_frame_equal(shrunk.with_drift().att(), flat.with_drift().att())
    assert (
        "stratum" in set(shrunk.variation()["by"]) and "How much effects vary" in shrunk.summary()
    )
    assert len(shrunk.plot("strata", overlay=flat).legends[0].get_texts()) == 2
    with pytest.raises(sd.PanelError, match="HierarchicalPrior"):
        flat.variation()


def test_drift_and_sensitivity_need_free_pre_periods(mpdta):
    fit = sd.fit(mpdta, **COUNTY, pre_pt=True)
    for question in (fit.with_drift, fit.sensitivity, fit.plot_sensitivity):
        with pytest.raises(sd.PanelError, match="pre_pt"):
            question()

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import stratadid as sd
from gaps import changed, normal_posterior
from stratadid.effects.trends import drift
from stratadid.effects.trends.drift import DriftModel, with_drift
from stratadid.model.noise.kernels import kernels
from stratadid.seeds import Seed
from synthetic import PLAIN, long_frame

SEED = Seed(1)
T = np.arange(10.0)


def test_with_one_slope_and_white_noise_it_is_the_least_squares_line():
    path = np.random.default_rng(0).normal(size=10)
    model = DriftModel(normal_posterior([[path]], (7,), draws=20_000))
    variances = np.array([[[1e-9, 0, 1e4, 0]]])
    line = np.column_stack([np.ones(10), T])
    predict = line[7:] @ np.linalg.pinv(line[:7])
    draws = model.draw_effects(variances, np.random.default_rng(1))[:, 0, 0, 7:]
    sd_of_forecast = np.sqrt(1 + np.square(predict).sum(axis=1))
    # The weights come from 2,000 draws' variances, each with a relative error of 0.03.
    assert_allclose(draws.mean(axis=0), path[7:] - predict @ path[:7], atol=0.12)
    assert_allclose(draws.std(axis=0), sd_of_forecast, rtol=4 / np.sqrt(20_000))


def test_given_its_variances_the_posterior_is_that_of_dense_normal_algebra():
    rng = np.random.default_rng(0)
    effects = normal_posterior(rng.normal(size=(2, 2, 6)), (3, 5), sd=1e-6, draws=20_000)
    variances = rng.uniform(size=(1, 4, 4))
    shared = (np.eye(2), np.ones((2, 2)))
    between = [np.kron(cohorts, strata) for cohorts in shared for strata in shared]
    over_time = np.tensordot(variances[0], kernels(6)[:4], 1)
    bases = np.repeat([2, 2, 4, 4], 6)
    difference = np.eye(24) - np.eye(24)[np.arange(24) // 6 * 6 + bases]
    prior = difference @ sum(map(np.kron, between, over_time)) @ difference.T
    pre, post = np.arange(24) % 6 < bases, np.arange(24) % 6 > bases
    gain = prior[post][:, pre] @ np.linalg.inv(prior[pre][:, pre])
    centre = effects.centre.ravel()
    covariance = prior[post][:, post] - gain @ prior[pre][:, post]

    model = DriftModel(effects)
    mean = model.mean_effects(variances, effects.centre).ravel()[post]
    assert_allclose(mean, centre[post] - gain @ centre[pre], atol=1e-7)
    draws = model.draw_effects(variances, rng).reshape(-1, 24)[:, post]
    white = np.linalg.solve(np.linalg.cholesky(covariance), (draws - mean).T)
    assert_allclose(white @ white.T / len(draws), np.eye(8), atol=4 * np.sqrt(2 / len(draws)))
    density = stats.multivariate_normal(cov=prior[pre][:, pre]).logpdf(centre[pre])
    assert_allclose(model.log_likelihood(variances), density + pre.sum() / 2 * np.log(2 * np.pi))


def test_scales_are_integrated_over_as_weighting_their_prior_does():
    path = 0.4 * T + np.random.default_rng(0).normal(size=10)
    effects = normal_posterior([[path]], (7,))
    model, rng = DriftModel(effects), np.random.default_rng(1)
    scales = rng.normal(size=(50_000, 1, 4)) ** 3 / rng.normal(size=(50_000, 1, 1))
    variances = model.prior_variance * scales**2
    weights = np.exp(model.log_likelihood(variances))
    chosen = variances[rng.choice(len(weights), 4000, p=weights / weights.sum())]
    expected = model.draw_effects(chosen, rng)[:, 0, 0, -1]
    found = [with_drift(effects, Seed(k)).effects.att_draws()[:, -1] for k in range(8)]
    for probability in (0.05, 0.5, 0.95):
        shares = np.mean(found <= np.quantile(expected, probability), axis=1)
        error = np.hypot(stats.sem(shares), np.sqrt(probability * (1 - probability) / 4000))
        assert abs(shares.mean() - probability) < 4 * error


@pytest.mark.parametrize("slope", [1.0, 1e6])
def test_a_line_is_taken_out_and_the_effect_is_left(slope):
    starts = np.array([6, 8])[:, None, None]
    paths = slope * np.array([[1, 2], [-1, 3]])[..., None] * T + 2.0 * (starts <= T)
    table = with_drift(normal_posterior(paths, (6, 8), sd=0.02), SEED).effects.att()
    assert (table["lower"] < 2).all() and (table["upper"] > 2).all()
    assert table["sd"].max() < max(0.1, 1e-3 * slope)


def test_a_cohort_with_no_pre_period_takes_the_drift_that_the_others_share():
    starts = (1, 4, 5, 6, 7, 8)
    found = with_drift(normal_posterior(np.tile(T, (6, 1, 1)), starts, sd=0.05), SEED)
    first = found.effects.att().query("cohort == 1")
    assert (first["mean"].abs() < 0.1 * first["period"]).all()
    assert [(n.kind, n.warn) for n in found.notes] == [("borrowed_drift", False)]
    assert "Cohort 1 has no pre-period" in found.notes[0].text


def test_anticipation_is_not_drift_and_the_pseudo_atts_are_untouched():
    effects = normal_posterior([[5.0 * (T >= 6)]], (8,), sd=0.1, anticipation=2)
    found = with_drift(effects, SEED).effects
    assert_allclose(found.att()["mean"], 5)
    assert found.att()["sd"].max() < 0.5
    assert_array_equal(found.draws[..., :6], effects.draws[..., :6])


@pytest.mark.parametrize(("dip", "slope", "kinds"), [(4, 0, ["dip"]), (0, 0, []), (0, 2, [])])
def test_a_dip_in_the_base_period_is_warned_of_and_a_trend_is_not(dip, slope, kinds):
    paths = slope * T - dip * (np.array([5, 7])[:, None, None] == T)
    assert [note.kind for note in with_drift(normal_posterior(paths, (6, 8)), SEED).notes] == kinds


def test_entries_without_data_have_no_say():
    effects = normal_posterior(np.random.default_rng(0).normal(size=(2, 2, 10)), (5, 7))
    estimable = effects.design.estimable.copy()
    estimable[0, 0], estimable[1, 1, [2, 8]] = False, False
    tables = [
        with_drift(changed(effects, np.where(estimable, effects.draws, junk), estimable), SEED)
        .effects.att()
        .to_numpy()
        for junk in (0.0, 1e9)
    ]
    assert_array_equal(*tables)


def test_a_singular_covariance_does_not_seem_to_predict_noise():
    """Six units make six pre-periods fit any later noise exactly, but only in the sample."""
    rng = np.random.default_rng(0)
    flat = normal_posterior(np.zeros((1, 1, 16)), (12,))
    residuals = rng.normal(size=(6, 16))
    draws = rng.normal(size=(4000, 6)) @ (residuals - residuals[:, 11:12]) / np.sqrt(6)
    found = with_drift(changed(flat, draws[:, None, None]), SEED).effects.att()
    assert found["sd"].mean() > 0.8  # each period's own noise has an SD of 1


def test_it_is_the_same_on_every_call_and_on_every_scale():
    effects = normal_posterior(np.random.default_rng(0).normal(size=(2, 2, 8)), (4, 6), draws=1001)
    first, second, scaled = (
        with_drift(changed(effects, effects.draws * scale), SEED).effects.att_draws() / scale
        for scale in (1, 1, 3e-9)
    )
    assert_array_equal(first, second)
    assert_allclose(scaled, first, atol=1e-5)


def test_a_long_history_is_read_in_runs_that_lose_little(monkeypatch):
    periods = np.arange(40.0)
    effects = normal_posterior([[0.3 * periods]], (36,))
    whole = with_drift(effects, SEED).effects.att()
    monkeypatch.setattr(drift, "MOST_READINGS", 8)
    weights = DriftModel(effects).reader.toarray()
    assert len(weights) == 8 and ((weights > 0).sum(axis=0) == (periods < 35)).all()
    runs = with_drift(effects, SEED).effects.att()
    assert (runs["mean"].abs() < 0.2 * runs["sd"]).all()
    assert_allclose(runs["sd"], whole["sd"], rtol=0.25)


@pytest.mark.parametrize(
    ("starts", "periods", "words"),
    [((2,), 4, "too few pre-periods"), ((4, 5), 20, "16 periods ahead"), ((4, 5), 8, None)],
)
def test_it_warns_when_it_rests_on_the_prior(starts, periods, words):
    effects = normal_posterior(np.zeros((len(starts), 1, periods)), starts, draws=200)
    notes = with_drift(effects, SEED).notes
    assert [note.warn and words in note.text for note in notes] == [True] * bool(words)


@pytest.mark.parametrize(("start", "anticipation"), [(1, 0), (3, 2)])
def test_without_a_pre_period_it_refuses(start, anticipation):
    effects = normal_posterior(np.zeros((1, 1, 5)), (start,), anticipation=anticipation)
    with pytest.raises(sd.PanelError, match="too few pre-periods") as refusal:
        with_drift(effects, SEED)
    assert ("anticipation=" in str(refusal.value)) == bool(anticipation)


@pytest.mark.slow
def test_a_fit_that_imposes_parallel_pre_trends_is_refused():
    fit = sd.fit(long_frame([[40], [30]], (3,), 5), **PLAIN, pre_pt=True, draws=200)
    with pytest.raises(sd.PanelError, match="pre_pt=False"):
        fit.with_drift()

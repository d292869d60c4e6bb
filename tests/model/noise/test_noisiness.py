"""Kappa, the share borrowed and the degrees of freedom, as `fit.noise()` shows them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import stratadid as sd
from stratadid.model.noise import noisiness
from synthetic import PLAIN


def frame_of(y, first):
    unit, t = np.divmod(np.arange(y.size), y.shape[1])
    return pd.DataFrame({"id": unit, "t": t + 1, "first": np.asarray(first)[unit], "y": y.ravel()})


def fit(y, first, **options):
    return sd.fit(frame_of(y, first), **PLAIN, model="sandwich", draws=200, **options)


def white(first, periods, treated_sd=1.0, seed=0):
    scale = np.where(np.asarray(first) > 0, treated_sd, 1.0)
    return np.random.default_rng(seed).normal(size=(len(first), periods)) * scale[:, None]


def kinds(found):
    return {note.kind for note in found.notes}


def test_the_posterior_is_that_of_importance_sampling():
    mean_squares, df = np.array([3.0, 0.7, 1.0]), np.array([4.0, 2.0, 0.0])
    rng = np.random.default_rng(0)
    common = rng.normal(0, noisiness.COMMON_SD, (400_000, 1))
    kappa = np.exp(common + rng.normal(0, noisiness.CELL_SD, (400_000, 3)))
    weights = stats.chi2.pdf((df * mean_squares / kappa)[:, :2], df[:2]).prod(axis=1)
    weights /= kappa[:, :2].prod(axis=1)
    mean = np.average(kappa, 0, weights)
    variance = np.average((kappa - mean) ** 2, 0, weights)

    grid = noisiness.KAPPA
    evidence = -df[:, None] / 2 * (np.log(grid) + mean_squares[:, None] / grid)
    found = noisiness.noisiness(evidence[:, None])
    matched = stats.invgamma(found.df.ravel() / 2, scale=(found.df * found.scale).ravel() / 2)
    assert_allclose(matched.mean(), mean, rtol=0.01)
    assert_allclose(matched.var(), variance, rtol=0.05)


@pytest.mark.parametrize("size", [1, 3])
def test_a_cells_past_shows_how_noisy_it_is(size):
    first = np.repeat([0, 58, 59, 60], [300, size, size, size])
    kappa = fit(white(first, 60, 3.0), first).noise()["kappa"]
    assert np.log(kappa / 9).abs().max() < 1  # ignoring the past would give 2.2


def test_a_cell_with_no_past_is_like_the_other_treated():
    first = np.repeat([0, 2, 28, 29, 30], [300, 1, 1, 1, 1])
    found = fit(white(first, 30, 3.0), first)
    assert found.noise()["kappa"].iloc[0] > 4
    assert "noisiness_assumed" not in kinds(found)


def test_effects_that_differ_do_not_make_the_past_noisier():
    first = np.repeat([0, 6], [100, 4])
    y = white(first, 10)
    varied = y.copy()
    varied[-4:, 5:] += 10 * np.arange(4)[:, None]
    assert_allclose(fit(varied, first).noise()["kappa"], fit(y, first).noise()["kappa"])


def test_with_two_periods_the_later_residuals_show_it():
    first = np.repeat([0, 2], [300, 12])
    assert fit(white(first, 2, 3.0), first).noise()["kappa"].item() > 3


def test_a_blip_in_a_cell_with_residuals_does_not_pass_for_noise():
    first = np.repeat([0, 9], [100, 3])
    y = white(first, 10)
    blip = y + 20 * np.outer(first > 0, np.arange(10) == 3)
    assert_allclose(fit(blip, first).noise()["kappa"], fit(y, first).noise()["kappa"])


def test_a_lone_units_quiet_spell_is_discounted():
    """With no noise at all in 8 free values, the posterior of log kappa is a shifted normal."""
    first = np.repeat([0, 11], [2000, 1])
    y = white(first, 12, 0.0)
    prior_variance = noisiness.PRIOR_SD**2
    shift = -prior_variance * 8 / 2 / noisiness.QUIET_DISCOUNT
    assert np.log(fit(y, first).noise()["kappa"].item()) == pytest.approx(shift, abs=0.2)


def test_one_unit_and_two_periods_rest_on_the_prior_and_say_so():
    first = np.repeat([0, 2], [2000, 1])
    with pytest.warns(sd.StratadidWarning, match=r"assume that their SD .* a factor of 2\.7"):
        row = fit(white(first, 2), first).noise().iloc[0]
    squared_cv = np.expm1(noisiness.PRIOR_SD**2)
    assert row["borrowed"] == 1
    assert row["df"] == pytest.approx(4 + 2 / squared_cv, rel=0.01)
    assert row["kappa"] == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("treated_sd", [0.1, 1.0])
def test_four_units_show_their_own_noise_even_in_two_periods(treated_sd):
    first = np.repeat([0, 2], [40, 4])
    assert "noisiness_assumed" not in kinds(fit(white(first, 2, treated_sd), first))


def test_the_share_borrowed_falls_with_the_cells_size_and_with_the_donors_dispersion():
    first = np.repeat([0, 5, 6, 7], [2000, 1, 4, 19])
    y = white(first, 8)
    table = fit(y, first).noise()
    assert list(table) == ["cohort", "stratum", "kappa", "borrowed", "df"]
    assert_allclose(table["borrowed"], [1, 6 / 9, 6 / 24], atol=0.01)
    y[:20] *= 10
    assert fit(y, first).noise()["borrowed"].iloc[1] < 0.3


def test_cross_sections_lose_a_degree_of_freedom_to_each_periods_mean():
    first = np.repeat([0, 2], [300, 3])
    frame = frame_of(white(first, 2), first)
    options = PLAIN | {"unit": None, "cross_sections": True, "model": "sandwich"}
    assert sd.fit(frame, **options).noise()["borrowed"].item() == pytest.approx(6 / (4 + 6))
    villages = frame.assign(village=np.where(frame["first"] > 0, -1, frame["id"]) * 2 + frame["t"])
    assert sd.fit(villages, **options, cluster="village").noise()["borrowed"].item() == 1


def test_the_degrees_of_freedom_are_those_of_whatever_the_variance_rests_on():
    few_controls = np.repeat([0, 2], [8, 2000])
    assert fit(white(few_controls, 2), few_controls).noise()["df"].item() == pytest.approx(7, 0.05)
    longer = fit(white(few_controls, 10), few_controls).noise()["df"].item()
    assert longer == pytest.approx(7 + 3, 0.05)
    few_treated = np.repeat([0, 2], [20_000, 100])
    assert 99 < fit(white(few_treated, 2), few_treated).noise()["df"].item() < 130


def test_a_saved_fit_keeps_it_and_other_fits_refuse(tmp_path):
    first = np.repeat([0, 3], [30, 4])
    found = fit(white(first, 4), first)
    found.save(tmp_path / "fit.parquet")
    assert sd.load_fit(tmp_path / "fit.parquet").noise().equals(found.noise())
    frame = frame_of(white(first, 4), first)
    with pytest.raises(sd.PanelError, match='needs a fit with model="sandwich"'):
        sd.fit(frame, **PLAIN, prior=sd.FixedPrior(), draws=200).noise()
    released = Path(__file__).parents[2] / "formats" / "v3" / "sandwich.parquet"
    with pytest.raises(sd.PanelError, match="An earlier release saved this fit"):
        sd.load_fit(released).noise()


def test_a_quiet_spell_counts_for_less_where_the_donors_differ():
    first = np.repeat([0, 11], [2000, 1])
    y = white(first, 12, 0.0)
    uneven = y * np.where(np.arange(2001) < 20, 10, 1)[:, None]
    assert fit(uneven, first).noise()["kappa"].item() > 3 * fit(y, first).noise()["kappa"].item()


def test_gaps_that_are_mostly_the_controls_noise_say_little_of_kappa():
    gaps = np.random.default_rng(0).normal(size=30)
    likely = np.abs(noisiness.LOG_KAPPA) < 2

    def evidence(of_controls):
        borrowed = noisiness.Linear(of_controls * np.eye(30), (1 - of_controls) * np.eye(30))
        return np.ptp(noisiness.evidence_of_gaps(gaps, np.arange(30, 0, -1), borrowed, 0)[likely])

    assert evidence(0.999) < 0.1
    assert evidence(0.001) > 10


@pytest.mark.parametrize(("treated_sd", "least", "most"), [(1, 0, 1), (10, 8, 10)])
def test_a_lone_unit_far_noisier_than_the_prior_allows_is_warned_of(treated_sd, least, most):
    first = [9] + [0] * 40
    fits = [fit(white(first, 10, treated_sd, seed), first) for seed in range(10)]
    assert least <= sum("noisier_than_allowed" in kinds(found) for found in fits) <= most


def test_a_large_noisy_cell_borrows_too_little_to_need_that_warning():
    first = [9] * 40 + [0] * 40
    assert "noisier_than_allowed" not in kinds(fit(white(first, 10, treated_sd=10), first))

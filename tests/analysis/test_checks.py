"""A fit warns when it should, on panels whose truth is known, and otherwise stays quiet."""

import numpy as np
import pytest

import stratadid as sd
from stratadid.analysis.checks import Overall, disagreement_notes, split_notes
from stratadid.model.specification import Specification
from stratadid.notes import RECOMMENDED
from synthetic import COUNTY, PLAIN, long_frame

DISAGREES = "disagrees_with_sandwich"


def kinds(fit):
    return {note.kind for note in fit.notes}


@pytest.mark.slow
@pytest.mark.parametrize("starts", [[2, 4], [6, 10], [13, 15]])
def test_the_papers_model_is_caught_under_random_walk_noise(starts):
    frame = long_frame([[150], [50], [50]], starts, 16)
    steps = np.random.default_rng(0).normal(size=(250, 16))
    fit = sd.fit(frame.assign(y=steps.cumsum(axis=1).ravel()), **PLAIN, draws=1000)
    (note,) = [note for note in fit.notes if note.kind == DISAGREES]
    assert note.warn and note.options == RECOMMENDED


def test_it_is_seldom_caught_when_its_errors_are_right():
    frames = (long_frame([[100], [50], [50]], [1, 3], 5, seed=seed) for seed in range(30))
    caught = [DISAGREES in kinds(sd.fit(frame, **PLAIN, covariates="w")) for frame in frames]
    assert np.mean(caught) <= 0.1


@pytest.mark.slow
def test_the_robust_model_is_caught_when_few_units_carry_the_effect():
    frame = long_frame([[300], [300]], [2], 4)
    responds = (frame["id"] % 10 == 0) & (frame["first"] > 0) & (frame["t"] >= frame["first"])
    assert DISAGREES not in kinds(sd.fit(frame, **PLAIN, model="robust", draws=400))
    skewed = frame.assign(y=frame["y"] + 20 * responds)
    assert DISAGREES in kinds(sd.fit(skewed, **PLAIN, model="robust", draws=400))


@pytest.mark.parametrize(
    ("mean", "sd_", "warned"), [(0.9, 1.1, False), (1.2, 1.1, True), (0, 0.8, True), (0, 2.4, True)]
)
def test_another_location_or_another_width_gets_the_warning(mean, sd_, warned):
    notes = disagreement_notes(Overall(mean, sd_, 0, 0), Overall(0, 1, 0, 0), Specification())
    assert [note.kind for note in notes] == [DISAGREES] * warned


def test_a_fit_is_checked_against_the_sandwichs_overall_effect(county_fit, mpdta):
    options = {"strata": "lpop", "n_strata": 2, "model": "sandwich", "draws": 4000}
    pooled = sd.fit(mpdta, **COUNTY, **options).aggregate().iloc[-1]
    reference = county_fit.estimation.sandwich
    assert reference.mean == pytest.approx(pooled["mean"])
    # The SD of 2,000 mirrored pairs of draws has a relative error of 1 / sqrt(2 * 2000).
    assert reference.sd == pytest.approx(pooled["sd"], rel=3 / np.sqrt(4000))


@pytest.mark.parametrize(("lower", "warned"), [(0.1, True), (-0.1, True), (0.5, False)])
def test_a_split_that_could_change_the_conclusion_gets_a_warning(lower, warned):
    notes = split_notes(Overall(lower + 2, 1, lower, lower + 4), split_sd=0.2)
    assert [note.kind for note in notes] == ["split_sensitive"] * warned


@pytest.mark.parametrize("model", ["paper", "sandwich"])
def test_a_pre_trend_gets_a_warning(model):
    frame = long_frame([[100], [100]], [4], 6)
    assert "pre_trend" not in kinds(sd.fit(frame, **PLAIN, covariates="w", model=model))
    drifting = frame.assign(y=frame["y"] + 0.3 * (frame["first"] > 0) * (frame["t"] - 2001))
    assert "pre_trend" in kinds(sd.fit(drifting, **PLAIN, covariates="w", model=model))


def test_options_that_do_less_than_their_names_suggest_are_noted(county_fit, mpdta):
    assert "covariates_level_only" in kinds(county_fit)
    assert "chains_unused" in kinds(sd.fit(mpdta, **COUNTY, model="sandwich", chains=2))

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import stratadid as sd
from adjusted import rich_frame
from stratadid.analysis.estimation import estimate
from stratadid.model.noise.learning import learn_noise
from stratadid.model.sandwich import whole_history
from stratadid.model.sandwich.whole_history import share_that_holds
from stratadid.model.specification import Specification
from synthetic import PLAIN, make_panel

SPEC, START, PERIODS = Specification("sandwich", pre_pt=True), 5, 8
EVERYTHING = {"covariates": ["a", "b"], "weights": "w", "cluster": "st", "strata": "g"}
EVERYTHING |= {"control": "not_yet_treated", "anticipation": 1, "model": "sandwich"}


def fitted(outcomes, treated=50, **fields):
    panel = make_panel([[len(outcomes) - treated], [treated]], [START], PERIODS, k=0)
    return estimate(replace(panel, outcomes=outcomes, **fields), SPEC)


@pytest.mark.parametrize(
    ("walk", "expected"), [(False, np.full(START, 1 / START)), (True, np.eye(START)[-1])]
)
def test_white_noise_averages_the_past_and_a_random_walk_takes_its_last_period(walk, expected):
    noise = np.random.default_rng(0).normal(size=(2000, PERIODS))
    weights = fitted(noise.cumsum(axis=1) if walk else noise).posterior.history.weights[0, 0]
    assert_allclose(weights[START, :START], expected, atol=4 * np.sqrt(2 / 2000))
    assert_allclose(weights[START:].sum(axis=1), 1)


def test_the_weights_follow_the_noise_of_the_cells_mean_and_not_of_its_units():
    """Units are white, and far noisier than their states. A state's mean is a random walk."""
    rng, state = np.random.default_rng(1), np.arange(20_000) // 200
    shocks = rng.normal(size=(100, PERIODS)).cumsum(axis=1)
    y = shocks[state] + rng.normal(0, 3, (len(state), PERIODS))
    clustered, plain = fitted(y, 200, cluster=state), fitted(y, 200)
    last = [fit.posterior.history.weights[0, 0, START, START - 1] for fit in (clustered, plain)]
    assert last[0] > 0.75 and last[1] < 0.5


def test_a_trend_like_the_controls_own_is_taken_out():
    rng = np.random.default_rng(2)
    slopes = np.append(rng.normal(size=200), rng.normal(2, 1, 50))
    y = np.outer(slopes, np.arange(PERIODS)) + rng.normal(0, 0.3, (250, PERIODS))
    row = fitted(y).effects.aggregate().iloc[0]
    assert row["lower"] < 0 < row["upper"] < 1  # measured from the base period alone, it is 4


def test_a_prediction_that_fails_for_the_donors_is_not_used():
    """Growth is steady, but is drawn afresh at adoption. The kernels would carry it forward."""
    rng = np.random.default_rng(3)
    growth = rng.normal(size=(40, 2))[:, np.arange(30) // 20]
    y = (growth + rng.normal(0, 0.3, growth.shape)).cumsum(axis=1)
    y[:, 20:] -= np.outer(growth[:, 0], np.arange(1, 11)) / 2  # and some of it is undone
    panel = replace(make_panel([[35], [5]], [20], 30, k=0), outcomes=y)
    noise = learn_noise(panel)[0]
    kernels_alone = noise._replace(prior_weight=1e9)
    assert share_that_holds(kernels_alone, 19) == 0
    steady = replace(
        panel, outcomes=np.outer(growth[:, 0], np.arange(30)) + rng.normal(size=y.shape)
    )
    assert share_that_holds(learn_noise(steady)[0], 19) > 0.9


def test_weights_from_few_donors_are_drawn_towards_the_default_where_they_cannot_gain():
    """Under a random walk the last period is best, and any other weight is an error."""
    shares = []
    for seed in range(30):
        y = np.random.default_rng(seed).normal(size=(16, PERIODS)).cumsum(axis=1)
        weights = fitted(y, 1).posterior.history.weights[0, 0, START:]
        shares.append(np.all(weights[:, START - 1] == 1))
    assert np.mean(shares) > 0.2


def test_a_past_unlike_any_controls_widens_the_interval_as_a_t_does():
    """The cell has residuals, so its kappa is the same in both."""
    y = np.random.default_rng(3).normal(size=(504, PERIODS))
    y[-4:, :START] -= y[-4:, :START].mean(axis=0)
    odd = y.copy()
    odd[-4:, :4] += [3, -3, 3, -3]
    quiet, wild = (fitted(x, 4) for x in (y, odd))
    distance = 4 * 3**2 / quiet.effects.att(pre_periods=True)["sd"][:4].pow(2).mean() * 2
    expected = np.sqrt((6 + distance) / (6 + 4))
    assert_allclose(wild.effects.att()["sd"] / quiet.effects.att()["sd"], expected, rtol=0.25)


def test_the_weights_own_error_is_added_as_a_regressions_is(monkeypatch):
    y = np.random.default_rng(4).normal(size=(9, PERIODS))
    with_error = fitted(y, 1).effects.att()["sd"]
    monkeypatch.setattr(whole_history, "_error_of_weights", lambda *_: 0.0)
    added = (with_error / fitted(y, 1).effects.att()["sd"]) ** 2 - 1
    assert added.between(1 / 7, (2 + 2 * 4) / 7).all()  # 7 degrees of freedom, and 4 earlier gaps


def test_the_means_need_no_seed_and_the_gaps_before_adoption_are_left_to_be_checked():
    frame = rich_frame(missing=0.1)
    free = sd.fit(frame, **PLAIN, **EVERYTHING)
    one, two = (sd.fit(frame, **PLAIN, **EVERYTHING, pre_pt=True, seed=k) for k in (1, 2))
    assert one.att()["mean"].equals(two.att()["mean"])
    assert not np.allclose(one.att()["mean"], free.att()["mean"])
    assert one.pre_trend_check() == pytest.approx(free.pre_trend_check())
    after = one.history().merge(one.att())
    assert_allclose(after["observed"] - after["counterfactual"], after["mean"])
    with pytest.raises(sd.PanelError, match="pre_pt=False"):
        one.with_drift()

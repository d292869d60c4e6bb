from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import stratadid as sd
from adjusted import rich_frame
from borrowed import borrowed_covariance, summed
from stratadid.analysis.estimation import estimate
from stratadid.effects.pre_trends import pre_trend_check
from stratadid.model.noise.covariance import Sandwich
from stratadid.model.sampling import Sampling
from stratadid.model.specification import Specification
from synthetic import PLAIN, long_frame, make_panel, panel_of

EVERYTHING = {
    "covariates": ["a", "b"],
    "weights": "w",
    "cluster": "st",
    "control": "not_yet_treated",
    "anticipation": 1,
    "strata": "g",
}
SPEC = Specification("sandwich")
NUMBERS = ["mean", "sd", "lower", "upper"]


def fit(frame, **options):
    return sd.fit(frame, **PLAIN, model="sandwich", **options)


def borrowed_sd(frame, **options):
    """The SDs of the one cell's ATTs, at a kappa of 1."""
    data = panel_of(frame, PLAIN | options)
    return np.sqrt(np.diag(borrowed_covariance(data)[0, 0, :, 0, 0]))[data.layout.starts[0] :]


def without_covariates(*arguments, **options):
    return make_panel(*arguments, k=0, **options)


@pytest.mark.parametrize(("seed", "draws"), [(1, 4000), (2, 101)])
def test_the_means_are_the_estimates_at_any_seed(seed, draws):
    frame = rich_frame(missing=0.1)
    ours = fit(frame, **EVERYTHING, seed=seed, draws=draws)
    theirs = sd.callaway_santanna(frame, **PLAIN, **EVERYTHING)
    assert ours.att(pre_periods=True)["mean"].equals(theirs.att(pre_periods=True)["mean"])
    assert ours.aggregate("event")["mean"].equals(theirs.aggregate("event")["mean"])
    assert_allclose(ours.att_draws()[: draws // 2 * 2].mean(axis=0), theirs.att()["mean"])


@pytest.mark.parametrize("draws", [400, 4000])  # both ways of drawing
def test_units_of_measure_and_labels_change_nothing(draws):
    frame = rich_frame(missing=0.1)
    other = frame.assign(
        y=1e6 * frame["y"] + 1e9, w=frame["w"] / 77, a=5 - 3 * frame["a"], g=3 - frame["g"]
    ).assign(id=-frame["id"], st=frame["st"].map("state {}".format))
    before, after = (fit(rows, **EVERYTHING, draws=draws).att() for rows in (frame, other))
    after = after.sort_values("stratum", ascending=False, kind="stable")
    assert_allclose(after[NUMBERS] / 1e6, before[NUMBERS], atol=1e-4)


@pytest.mark.parametrize("method", ["dr", "regression", "ipw"])
def test_in_large_cells_it_has_the_standard_errors_of_the_estimates(method):
    frame, options = rich_frame(6000), EVERYTHING | {"cluster": None, "method": method}
    ours, theirs = fit(frame, **options), sd.callaway_santanna(frame, **PLAIN, **options)
    assert_allclose(ours.att()["sd"], theirs.att()["sd"], rtol=0.04)
    assert_allclose(ours.aggregate("cohort")["sd"], theirs.aggregate("cohort")["sd"], rtol=0.04)


def test_shocks_cancel_when_clusters_hold_treated_units_and_controls():
    frame = rich_frame(6000)
    frame["y"] += np.random.default_rng(1).normal(0, 2, (40, 8))[frame["st"], frame["t"]]
    ours, theirs = fit(frame, cluster="st"), sd.callaway_santanna(frame, **PLAIN, cluster="st")
    # If they did not, the ratio would be about 6.
    assert (ours.att()["sd"] / theirs.att()["sd"]).between(0.9, 1.3).all()


def test_one_unit_cells_borrow_any_serial_correlation_and_count_as_controls_too():
    """With 2,000 donors each entry is within 4 standard errors, 13%, of the largest variance."""
    panel, rng = without_covariates([[2000], [1], [1]], [2, 4], 6), np.random.default_rng(2)
    mixing = rng.normal(size=(6, 6))
    panel = replace(panel, outcomes=rng.normal(size=(2002, 6)) @ mixing)
    change = np.eye(6) - np.eye(6)[1]
    expected = change @ mixing.T @ mixing @ change.T
    assert_allclose(borrowed_covariance(panel)[0, 0, :, 0, 0], expected, atol=0.13 * expected.max())

    # In a stratum with no never-treated, the later unit is the earlier one's only control.
    panel = without_covariates([[2000, 0], [0, 1], [0, 1]], [2, 4], 6)
    panel = replace(panel, outcomes=rng.normal(size=(2002, 6)), not_yet_treated=True)
    assert borrowed_covariance(panel)[0, 1, 2, 0, 1, 2] == pytest.approx(4, rel=0.13)


def test_a_unit_that_is_treated_later_is_shared_between_its_two_roles():
    panel = without_covariates([[3], [500], [1]], [3, 4], 5)
    rng = np.random.default_rng(3)
    panel = replace(panel, outcomes=rng.normal(size=(504, 5)), not_yet_treated=True)
    alone = borrowed_covariance(replace(panel, not_yet_treated=False))
    both = borrowed_covariance(panel)
    # Its noise in period 3 enters its own ATT with -1, and the earlier cohort's with -1 / 4. The
    # never-treated's enters with 1 and -3 / 4, so the two cancel; alone, they leave -1 / 3.
    assert both[0, 0, 3, 1, 0, 4] == pytest.approx(0, abs=0.15)
    assert alone[0, 0, 3, 1, 0, 4] < 0


@pytest.mark.parametrize("size", [2, 200])
def test_a_cohort_that_is_one_cluster_gets_the_noise_of_its_size(size):
    """A shock has variance 1 and a unit 9. Shocks cancel between a cluster's two strata."""
    rng, clusters = np.random.default_rng(4), 400
    panel = without_covariates([[10 * clusters] * 2, [size] * 2], [2], 4)
    cluster = np.append(np.tile(np.arange(clusters), 20), np.full(2 * size, clusters))
    outcomes = rng.normal(size=(clusters + 1, 4))[cluster] + rng.normal(0, 3, (len(cluster), 4))
    found = borrowed_covariance(replace(panel, outcomes=outcomes, cluster=cluster))[
        0, :, 2, 0, :, 2
    ]
    assert_allclose(found, 2 * (1 + 9 / size * np.eye(2)), rtol=4 * np.sqrt(2 * 4 / clusters))


def test_a_heavy_unit_is_given_the_noise_of_its_weight():
    rng, panel = np.random.default_rng(5), without_covariates([[2000], [1], [1]], [2, 3], 5)
    weights = np.append(rng.lognormal(0, 1, 2000), [0.1, 10])
    outcomes = rng.normal(size=(2002, 5)) * np.sqrt(1 + 2 / weights)[:, None]
    found = borrowed_covariance(replace(panel, outcomes=outcomes, weights=weights))
    assert_allclose([found[s, 0, 4, s, 0, 4] for s in (0, 1)], [2 * 21, 2 * 1.2], rtol=0.2)


def test_both_ways_of_drawing_give_a_t_with_the_stated_scale_and_freedom():
    panel = without_covariates([[8], [1], [3]], [2, 3], 40)
    sandwich = Sandwich(panel, SPEC)
    scale = np.sqrt(np.einsum("sgtsgt->sgt", summed(sandwich.roots(), panel)))
    reach = (stats.t.ppf(0.975, sandwich.df) * scale)[:, 0, -1]
    for draws in (600, 20_000):
        table = estimate(panel, Specification("sandwich", sampling=Sampling(draws))).effects.att()
        last = table.query("period == 39")
        assert_allclose(last["upper"] - last["mean"], reach, rtol=4 * 1.3 / np.sqrt(draws / 2))


def test_the_pre_trend_check_holds_its_size_with_more_pseudo_atts_than_units():
    def tail(seed, slope=0.0):
        panel = without_covariates([[12], [1], [3]], [15, 19], 20, seed=seed)
        outcomes = panel.outcomes + slope * (panel.cohort > 0)[:, None] * np.arange(20)
        spec = Specification("sandwich", sampling=Sampling(400), seed=seed)
        return pre_trend_check(estimate(replace(panel, outcomes=outcomes), spec).effects)

    assert tail(0).dimension == 32
    rejected = sum(tail(seed).tail_probability < 0.1 for seed in range(100))
    assert rejected <= stats.binom.ppf(0.999, 100, 0.1)
    assert tail(0, slope=0.3).tail_probability < 0.01


def test_anticipation_is_no_pre_trend():
    frame = long_frame([[200], [200]], [4], 6)
    frame["y"] += 5.0 * ((frame["first"] > 0) & (frame["t"] >= 2004))
    found = fit(frame, anticipation=1)
    assert found.pre_trend_check().dimension == 2
    assert found.pre_trend_check().tail_probability > 0.001
    assert abs(found.aggregate()["mean"].item() - 5) < 4 * found.aggregate()["sd"].item()


def test_too_few_clusters_are_refused_or_warned_of():
    frame = long_frame([[30], [10]], [1], 2)
    with pytest.raises(sd.PanelError, match="needs 3"):
        fit(frame.assign(st=frame["first"]), cluster="st")
    with pytest.warns(sd.StratadidWarning, match="under 4 degrees of freedom: cohort 2002"):
        fit(
            frame.assign(st=frame["first"] + (frame["first"] == 0) * (frame["id"] % 3)),
            cluster="st",
        )


def test_controls_without_noise_are_warned_of_and_the_treated_keep_their_own():
    frame = long_frame([[100], [100]], [2], 4)
    frame["y"] = frame["y"].where(frame["first"] > 0, 0.1 * frame["id"] + 0.3 * frame["t"])
    with pytest.warns(sd.StratadidWarning, match="no noise to borrow"):
        ours = fit(frame)
    assert_allclose(ours.att()["sd"], sd.callaway_santanna(frame, **PLAIN).att()["sd"], rtol=0.1)


def test_gaps_in_smooth_paths_do_not_pass_for_noise():
    rng, panel = np.random.default_rng(6), without_covariates([[1000], [1]], [2], 5)
    outcomes = rng.normal(size=(1001, 1)) * np.arange(5) + rng.normal(0, 0.01, (1001, 5))
    outcomes[:1000][rng.random((1000, 5)) < 0.2] = np.nan
    found = borrowed_covariance(replace(panel, outcomes=outcomes))
    assert found[0, 0, 4, 0, 0, 4] == pytest.approx(9, rel=4 * np.sqrt(2 / 600))


def test_noise_that_rises_with_the_weight_is_borrowed_at_the_cells_own_weight():
    frame, rng = long_frame([[600], [1]], [2], 4), np.random.default_rng(0)
    size = np.where(frame["first"] > 0, 25.0, rng.lognormal(size=601)[frame["id"]])
    frame = frame.assign(size=size, y=np.sqrt(size) * rng.normal(size=len(frame)))
    assert borrowed_sd(frame, weights="size") == pytest.approx(np.sqrt(2 * 25), rel=0.25)


def test_a_large_cluster_among_single_units_is_taken_to_share_its_noise():
    frame, rng = long_frame([[300], [30]], [2], 4), np.random.default_rng(0)
    cluster = np.minimum(frame["id"], 300)
    frame = frame.assign(c=cluster, y=rng.normal(size=(301, 4))[cluster, frame["t"] - 2001])
    fit = sd.fit(frame, **PLAIN, model="sandwich", cluster="c")
    assert borrowed_sd(frame, cluster="c") == pytest.approx(np.sqrt(2), rel=0.15)
    assert {"shocks_unknown", "one_cluster_cells"} <= {note.kind for note in fit.notes if note.warn}


def test_cohorts_in_one_cluster_share_its_shock():
    rng, panel = np.random.default_rng(7), without_covariates([[4000], [10], [10]], [2, 3], 5)
    cluster = np.minimum(np.arange(4020) // 10, 400)
    outcomes = rng.normal(size=(401, 5)).cumsum(axis=1)[cluster] + rng.normal(size=(4020, 5))
    found = borrowed_covariance(replace(panel, outcomes=outcomes, cluster=cluster))[
        :, 0, 4, :, 0, 4
    ]
    assert_allclose(found, [[3.2, 2], [2, 2.2]], rtol=4 * np.sqrt(2 / 400))


def test_units_of_a_small_cell_that_are_seen_at_different_times_are_independent():
    rng, panel = np.random.default_rng(8), without_covariates([[2000], [2]], [1], 3)
    outcomes = rng.normal(size=(2002, 3))
    outcomes[-1, 1] = outcomes[-2, 2] = np.nan
    found = borrowed_covariance(replace(panel, outcomes=outcomes))[0, 0, 1:, 0, 0, 1:]
    assert_allclose(found, 2 * np.eye(2), atol=2 * 4 * np.sqrt(2 / 2000))


def test_waves_that_alternate_are_as_good_as_the_same_units_biennial_panel():
    frame = long_frame([[400], [8]], [4], 8)
    frame["y"] = np.random.default_rng(9).normal(size=(408, 8)).cumsum(axis=1).ravel()
    frame = frame[(frame["id"] + frame["t"]) % 2 == 0]
    both, one = fit(frame), fit(frame[frame["id"] % 2 == 0])
    assert "zero_error" not in {note.kind for note in both.notes}
    assert_allclose(both.att()["sd"], one.att()["sd"], rtol=4 / np.sqrt(2 * 200))


def survey(rows, cohort, rng, shock=0.0, level=0.0):
    """Cross-sections with ``rows`` (states, periods), whose own noise has an SD of 1."""
    state, t = np.divmod(np.repeat(np.arange(rows.size), rows.ravel()), rows.shape[1])
    means = shock * rng.normal(size=rows.shape) + level * rng.normal(size=(len(rows), 1))
    y = means[state, t] + rng.normal(size=len(t))
    return pd.DataFrame({"id": state, "t": t + 1, "first": 2 * cohort[state], "y": y})


def test_a_surveyed_state_gets_the_shock_and_the_noise_of_each_years_sample():
    rows = np.full((301, 4), 40)
    rows[0] = [100, 4, 25, 400]
    frame = survey(rows, np.arange(301) == 0, np.random.default_rng(10), shock=0.3)
    expected = np.sqrt(2 * 0.3**2 + 1 / 100 + 1 / rows[0, 1:])
    assert_allclose(borrowed_sd(frame, cross_sections=True), expected, rtol=4 / np.sqrt(600))


def test_a_changing_mix_of_states_adds_the_spread_of_their_levels():
    rows = np.full((302, 2), 30)
    rows[:2] = [[90, 10], [10, 90]]
    frame = survey(rows, np.arange(302) < 2, np.random.default_rng(11), level=1.0)
    # Each state's share moves by 0.8.
    expected = np.sqrt(2 * 0.8**2 + 2 / 100)
    assert_allclose(borrowed_sd(frame, cross_sections=True), expected, rtol=4 / np.sqrt(600))

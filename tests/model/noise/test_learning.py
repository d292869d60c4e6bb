"""What is learned from untreated outcomes, against the covariances that made them."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from borrowed import SPEC, borrowed_covariance, summed
from replication.calibration.hard_designs.tools import noise, panel_of, rows_of
from stratadid.analysis.definition import Analysis
from stratadid.analysis.run import panel_for
from stratadid.model.noise.covariance import Sandwich
from stratadid.model.noise.kernels import KERNELS, kernels, rebased, step_variances
from stratadid.model.noise.learning import learn_noise
from stratadid.model.noise.sources import CELL
from synthetic import PLAIN, long_frame

PERIODS, START, CLUSTERS = 8, 5, 300
ERROR = 4 * np.sqrt(2 / CLUSTERS)  # of a variance
TIME = np.arange(PERIODS)


def last_variance(panel, **options):
    return borrowed_covariance(panel, **options)[0, 0, -1, 0, 0, -1]


@pytest.mark.parametrize("kernel", KERNELS[:5])
def test_each_kernel_is_told_from_the_others(kernel):
    rng = np.random.default_rng(0)
    true = kernels(PERIODS)[KERNELS.index(kernel)]
    y = rng.multivariate_normal(np.zeros(PERIODS), true + 0.001 * np.eye(PERIODS), 2001)
    sizes = learn_noise(panel_of(y, np.repeat([0, 1], [2000, 1]), (START,)))[0].sizes
    shares = sizes.sum(axis=0) * step_variances(PERIODS)
    assert KERNELS[shares.argmax()] == kernel


def test_a_donors_change_across_a_gap_is_kept():
    """Each control's random walk lacks every other period, the odd ones or the even ones."""
    y = noise(np.random.default_rng(0), CLUSTERS + 1, PERIODS, 1)
    y[:CLUSTERS][(np.arange(CLUSTERS)[:, None] + TIME) % 2 == 0] = np.nan
    sizes = learn_noise(panel_of(y, np.repeat([0, 1], [CLUSTERS, 1]), (START,)))[0].sizes
    covariance = rebased(np.tensordot(sizes.sum(axis=0), kernels(PERIODS), 1), 0)
    assert covariance[4, 4] == pytest.approx(4, rel=ERROR)


def two_strata(common, own):
    """Each cluster has five units in each stratum, and the first is treated."""
    rng = np.random.default_rng(1)
    part = np.arange(10 * CLUSTERS) // 5
    cluster, stratum = np.divmod(part, 2)
    paths = {
        "slope": lambda count: np.outer(rng.normal(size=count), TIME),
        "white": lambda count: noise(rng, count, PERIODS),
    }
    y = paths[common](CLUSTERS)[cluster] + paths[own](2 * CLUSTERS)[part]
    y += noise(rng, len(part), PERIODS)
    return panel_of(y, 1 * (cluster == 0), (START,), stratum=stratum, cluster=cluster)


@pytest.mark.parametrize("in_rows", [False, True])
@pytest.mark.parametrize(("common", "own"), [("slope", "white"), ("white", "slope")])
def test_a_clusters_common_shock_and_its_strata_have_their_own_persistence(common, own, in_rows):
    data = two_strata(common, own)
    if in_rows:
        data = rows_of(data, data.cluster[:, None].repeat(PERIODS, axis=1))
    found = borrowed_covariance(data)[0, :, -1, 0, :, -1]
    of_change = {"slope": 3**2, "white": 2}
    contrast = found[0, 0] + found[1, 1] - 2 * found[0, 1]
    assert contrast == pytest.approx(2 * (of_change[own] + 2 / 5), rel=ERROR)
    assert found[0, 0] == pytest.approx(9 + 2 + 2 / 5, rel=ERROR)


def test_a_common_shock_cancels_whatever_the_kappas_of_its_cells():
    panel = two_strata("slope", "white")
    found = borrowed_covariance(panel, kappa=np.array([4.0, 0.25]))[0, :, -1, 0, :, -1]
    contrast = found[0, 0] + found[1, 1] - 2 * found[0, 1]
    assert contrast == pytest.approx(4.25 * (2 + 2 / 5), rel=ERROR)


@pytest.mark.parametrize("own_cohorts", [False, True])
def test_the_treateds_past_shows_the_shocks_that_the_controls_of_their_cluster_lack(own_cohorts):
    """A cluster's walk is shared and its parts' white noise is not. Cohorts may be one cluster."""
    rng = np.random.default_rng(2)
    count, periods = (30, 40) if own_cohorts else (CLUSTERS, PERIODS)
    part = np.arange(10 * count) // 5
    cluster, is_treated = np.divmod(part, 2)
    y = 3 * noise(rng, count, periods, 1)[cluster] + noise(rng, 2 * count, periods)[part]
    y += 0.1 * noise(rng, len(part), periods)
    starts = range(10, 40) if own_cohorts else (START,)
    cohort = is_treated * (1 + cluster * own_cohorts)
    sizes = learn_noise(panel_of(y, cohort, starts, cluster=cluster))[0].sizes
    _, of_stratum, of_cell, *_ = (rebased(np.tensordot(x, kernels(periods), 1), 0) for x in sizes)
    assert of_cell[3, 3] == pytest.approx(2, rel=ERROR)
    assert of_stratum[3, 3] == pytest.approx(27, rel=ERROR)


def test_a_shock_that_reaches_the_controls_is_not_scaled_by_kappa():
    rng = np.random.default_rng(3)
    cluster, cohort = np.divmod(np.arange(10 * CLUSTERS) // 5, 2)
    y = 5 * noise(rng, CLUSTERS, PERIODS)[cluster] + noise(rng, len(cluster), PERIODS)
    cohort *= cluster < 10
    panel = panel_of(y, cohort, (START,), cluster=cluster)
    added = last_variance(panel, kappa=2.0) - last_variance(panel)
    assert added == pytest.approx(2 / 50, rel=ERROR)  # the shock would add 5


def test_with_two_periods_half_of_a_shock_is_taken_to_miss_the_controls():
    cluster, cohort = np.divmod(np.arange(10 * CLUSTERS) // 5, 2)
    y = noise(np.random.default_rng(4), 2 * CLUSTERS, 2).repeat(5, axis=0)
    found = last_variance(panel_of(y, cohort, (1,), cluster=cluster))
    assert found == pytest.approx(2 * 2 / CLUSTERS / 2, rel=ERROR)


def test_new_clusters_in_each_round_bring_their_levels():
    rng = np.random.default_rng(5)
    village = np.arange(20 * CLUSTERS) // 20
    y = 0.7 * noise(rng, CLUSTERS, 2)[village] + noise(rng, len(village), 2)
    data = rows_of(panel_of(y, 1 * (village < 3), (1,)), 2 * village[:, None] + np.arange(2))
    expected = 2 * (0.49 + 1 / 20) * (1 / 3 + 1 / (CLUSTERS - 3))
    assert last_variance(data) == pytest.approx(expected, rel=ERROR / np.sqrt(2))


def test_the_treateds_past_lends_its_shape_and_not_its_scale():
    """Three controls show little. The 60 treated are ten times as noisy, in the same way."""
    logs = []
    for seed in range(20):
        cohort = np.repeat([0, 1], [3, 60])
        y = noise(np.random.default_rng(seed), 63, 20, 1) * np.where(cohort, 10, 1)[:, None]
        sizes = learn_noise(panel_of(y, cohort, (19,)))[0].sizes.sum(axis=0)
        variances = np.diag(rebased(np.tensordot(sizes, kernels(20), 1), 0))
        logs.append(np.log([variances[1], variances[15] / variances[1] / 15]))
    scale, shape = np.transpose(logs)
    assert abs(scale.mean()) < 0.5  # the treated's would give 4.6
    assert np.sqrt(np.mean(shape**2)) < 0.3  # three paths alone give 0.6


@pytest.mark.parametrize("size", [1, 4])
def test_a_cohorts_own_trend_does_not_pass_for_noise(size):
    cohort = np.repeat(np.arange(4), [12, size, size, size])
    panel = panel_of(noise(np.random.default_rng(6), len(cohort), 12), cohort, (6, 8, 10))
    trending = replace(panel, outcomes=panel.outcomes + np.outer(cohort**2, np.arange(12)))
    before, after = (summed(Sandwich(x, SPEC).roots(), x) for x in (panel, trending))
    assert_allclose(after, before, atol=1e-4)


def test_cohorts_of_one_unit_that_are_controls_are_compared_with_each_other():
    cohort = np.append([0, 0, 0], np.arange(1, 13))
    panel = panel_of(noise(np.random.default_rng(7), 15, 16), cohort, range(4, 16))
    alone, pooled = (learn_noise(replace(panel, not_yet_treated=x))[0].df for x in (False, True))
    assert alone[1] == pytest.approx(2)
    assert pooled[1] == pytest.approx(2 + 11)


def test_gaps_in_a_small_cells_smooth_paths_do_not_pass_for_noise():
    rng = np.random.default_rng(8)
    cohort = np.repeat(np.arange(11), [30, *[3] * 10])
    y = np.outer(rng.normal(size=60), np.arange(20)) + 0.01 * noise(rng, 60, 20)
    y[30:, 1:9][rng.random((30, 8)) < 0.3] = np.nan
    sizes = learn_noise(panel_of(y, cohort, range(10, 20)))[0].sizes.sum(axis=0)
    variances = sizes * step_variances(20)
    assert np.delete(variances, KERNELS.index("slope")).sum() < 2 * (2 * 0.01**2)


def test_covariates_take_their_degrees_of_freedom_from_the_donors():
    variances = []
    for seed in range(40):
        rng = np.random.default_rng(seed)
        panel = panel_of(noise(rng, 21, 6), np.repeat([0, 1], [20, 1]), (1,))
        learned = learn_noise(replace(panel, covariates=rng.normal(size=(21, 8))))[0]
        variances.append(rebased(np.tensordot(learned.sizes.sum(axis=0), kernels(6), 1), 0)[1, 1])
    assert np.mean(variances) == pytest.approx(2, rel=0.15)  # without that it would be 1.16


def test_noise_that_was_learned_once_serves_another_fit():
    panel = two_strata("slope", "white")
    weights = np.zeros((1, *panel.layout.shape))
    weights[0, 0, :, START:] = np.array([[1], [-1]]) / 3
    sandwich = Sandwich(panel, SPEC, learn_noise(panel))
    scale, df = sandwich.scales(weights.reshape(1, -1))
    covariance = summed(Sandwich(panel, SPEC).roots(), panel)
    assert scale**2 == pytest.approx(
        np.einsum("sgt,sgtrhu,rhu", weights[0], covariance, weights[0])
    )
    assert sandwich.df[0, :, START:].min() - 1e-9 <= df <= sandwich.df[0, :, START:].max() + 1e-9


def test_what_a_changing_covariate_explains_is_not_noise():
    rng = np.random.default_rng(9)
    frame = long_frame([[CLUSTERS], [1]], [START], PERIODS)
    frame["x"] = noise(rng, CLUSTERS + 1, PERIODS).ravel()
    frame["y"] = 5 * frame["x"] + rng.normal(size=len(frame))
    data = panel_for(Analysis.of(**PLAIN, model="sandwich", covariates="change(x)"), frame)
    sizes = learn_noise(data)[0].sizes.sum(axis=0)
    assert sizes @ step_variances(PERIODS) == pytest.approx(2, rel=ERROR)


def test_treated_cohorts_of_one_cluster_may_have_shocks_of_their_own():
    part = np.arange(10 * CLUSTERS) // 5
    cluster = part // 2
    cohort = (cluster < 200) * (1 + part % 2)
    y = noise(np.random.default_rng(10), 3 * CLUSTERS, PERIODS)[3 * cluster + cohort]
    panel = panel_of(y, cohort, (START, START + 1), cluster=cluster)
    learned = learn_noise(panel)[0]
    assert learned.shares[CELL] > 0.8
    assert learned.df[1] < CLUSTERS  # a cluster's two parts count once


def test_kappa_multiplies_the_shock_of_a_treated_cluster():
    panel = two_strata("slope", "white")
    assert last_variance(panel, kappa=4.0) / last_variance(panel) == pytest.approx(4, rel=0.01)


def test_cross_sections_with_one_row_a_cell_compare_their_cells():
    cohort = np.arange(4)
    panel = panel_of(noise(np.random.default_rng(11), 4, 60), cohort, (57, 58, 59))
    rows = replace(rows_of(panel, np.zeros((4, 60), dtype=int)), cluster=None)
    assert learn_noise(rows)[0].sizes.sum() == pytest.approx(1, rel=4 * np.sqrt(2 / 170))

"""Coverage and interval score against a known truth. Every bound allows 3 Monte Carlo errors."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from replication.calibration.hard_designs.study import design_batch, judge_designs
from stratadid.effects.normal import NormalEffects
from stratadid.model.design import treated_periods
from stratadid.model.noise.covariance import Sandwich
from stratadid.model.noise.noisiness import PRIOR_SD
from stratadid.model.specification import Specification
from stratadid.seeds import Seed
from synthetic import make_panel

pytestmark = pytest.mark.slow
PERIODS = 5


def score(error, reach):
    return np.mean(2 * reach + 40 * np.maximum(np.abs(error) - reach, 0))


def study(sizes, noise, count=200, **fields):
    """For each replication: coverage, variance, squared error, score, and Callaway-Sant'Anna's."""
    panel, found = make_panel(np.array(sizes)[:, None], range(1, len(sizes)), PERIODS, k=0), []
    after = np.broadcast_to(treated_periods(panel.layout), panel.layout.shape)
    for seed in range(count):
        drawn = noise(np.random.default_rng(seed), panel.cohort)
        data = replace(panel, **fields, **drawn)
        sandwich, variance = Sandwich(data, Specification("sandwich")), np.zeros(after.size)
        for columns, root in sandwich.roots():
            variance[columns] += np.square(root).sum(axis=0)
        error, variance = sandwich.estimates.atts[after], variance[after.ravel()]
        reach = stats.t.ppf(0.975, sandwich.df[after]) * np.sqrt(variance)
        theirs = 1.96 * NormalEffects(data).att()["sd"].to_numpy()
        covered = np.mean(np.abs(error) <= reach)
        found.append((covered, variance.mean(), score(error, reach), score(error, theirs)))
    return dict(zip(("coverage", "variance", "score", "theirs"), np.transpose(found), strict=True))


def within(values, least=-np.inf, most=np.inf):
    error = 3 * stats.sem(values)
    return least - error <= values.mean() <= most + error


def white(scale):
    def noise(rng, cohort):
        return {"outcomes": rng.normal(size=(len(cohort), PERIODS)) * scale(rng, cohort)[:, None]}

    return noise


ALIKE = white(lambda rng, cohort: np.ones(len(cohort)))


def test_two_units_a_cell_borrow_their_way_to_a_far_better_score():
    found = study([60, 2, 2, 2], ALIKE)
    assert within(found["coverage"], 0.93, 0.97)
    assert within(found["score"] - 0.55 * found["theirs"], most=0)


def test_the_variance_is_right_on_average_though_residuals_are_smaller_than_errors():
    assert within(study([60, 3, 3, 3], ALIKE)["variance"] / (2 / 3 + 2 / 60), 0.95, 1.05)


def test_treated_units_three_times_as_noisy_as_the_controls_are_nearly_covered():
    found = study([60, 4, 4, 4], white(lambda rng, cohort: np.where(cohort > 0, 3.0, 1.0)))
    assert within(found["coverage"], 0.90)


def test_where_a_few_units_are_wild_a_cells_own_residuals_count_for_more():
    pool = np.random.default_rng(0).normal(size=(90, PERIODS))
    pool[:2] *= 25
    found = study([75, 5, 5, 5], lambda rng, cohort: {"outcomes": rng.permutation(pool)})
    assert within(found["coverage"], 0.93, 0.97)
    assert within(found["score"] - 1.03 * found["theirs"], most=0)


def test_three_controls_give_a_t_that_holds_and_is_no_wider_than_their_periods_allow():
    assert within(study([3, 1, 1], ALIKE, count=400)["coverage"], 0.94, 0.98)


def test_cohorts_of_one_and_two_clusters_get_the_shocks_of_the_controls():
    cluster = np.repeat(np.arange(23), [5] * 20 + [40] * 3)

    def noise(rng, cohort):
        shocks = rng.normal(size=(23, PERIODS)).cumsum(axis=1)
        return {"outcomes": shocks[cluster] + rng.normal(0, 2, (220, PERIODS))}

    found = study([100, 40, 80], noise, cluster=cluster)
    assert within(found["coverage"], 0.93, 0.975)
    assert within(found["score"] - 0.45 * found["theirs"], most=0)


@pytest.mark.parametrize("power", [-1, 2])
def test_weighted_cells_get_the_noise_of_their_weights(power):
    def noise(rng, cohort):
        w = rng.lognormal(0, 1.2, len(cohort))
        w[cohort > 0] *= 5
        sd = np.sqrt(0.1 + w**power)
        return {"outcomes": rng.normal(size=(len(w), PERIODS)) * sd[:, None], "weights": w}

    found = study([150, 1, 1, 3], noise, count=150)
    # Kappa is 1, but a lone unit's short past cannot show that, so its interval is the prior's t.
    prior_df = 4 + 2 / np.expm1(PRIOR_SD**2)
    most = 2 * stats.norm.cdf(stats.t.ppf(0.975, prior_df)) - 1
    assert within(found["coverage"], 0.92, most)
    assert within(found["score"] - 0.45 * found["theirs"], most=0)


@pytest.mark.parametrize(
    ("design", "count"),
    [
        ("rollout_1", 150),
        ("responses_1", 80),
        ("rare_10", 20),
        ("blip_none", 100),
        ("blip_white", 60),
        ("spike", 100),
        ("dip", 40),
        ("gaps", 100),
        ("survey", 80),
        ("history_white", 100),
        ("history_walk", 100),
        ("history_smooth", 20),
        ("noisier", 50),
        ("quieter", 60),
        ("shared_trends", 30),
        ("shared_trends_in_rows", 20),
        ("own_trends", 60),
        ("industries_6", 100),
        ("villages", 150),
        ("sampled_states", 40),
        ("last_control", 40),
        ("weighted", 50),
    ],
)
def test_a_hard_design_meets_its_targets(design, count):
    table = judge_designs(design_batch(design, range(count), 400, Seed(2))).dropna(subset="least")
    assert len(table)
    for row in table.itertuples():
        assert row.least - 3 * row.se <= row.value <= row.most + 3 * row.se, row

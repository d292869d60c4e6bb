from unittest import mock

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import stratadid as sd
from replication.calibration.random_designs import simulation as simulations
from replication.calibration.random_designs.factors import FACTORS, Factor, draw_design
from replication.calibration.random_designs.simulation import simulate
from replication.calibration.random_designs.summary import by_factor, by_pair, judge_random
from replication.calibration.random_designs.trials import random_batch
from replication.calibration.random_designs.yardsticks import LinearEstimates, true_sd
from stratadid.seeds import Seed

SEED = Seed(3).at("tests")


def simulated(**labels):
    """A design with these levels."""
    labels = {"trends": "difference"} | labels
    only = {
        name: FACTORS[name]._replace(levels={x: FACTORS[name].levels[x]}, odds=None)
        for name, x in labels.items()
    }
    with mock.patch.dict(FACTORS, only):
        design = draw_design(SEED)
    return design, simulate(design, SEED.generator())


def test_a_new_factor_leaves_the_others_levels_alone(monkeypatch):
    before = draw_design(SEED).labels
    monkeypatch.setitem(FACTORS, "new", Factor({"a": 1, "b": 2}))
    assert before.items() < draw_design(SEED).labels.items()


@pytest.mark.parametrize("layout", FACTORS["layout"].levels)
def test_the_true_sd_is_that_of_the_estimate_over_fresh_noise(layout):
    design, simulation = simulated(layout=layout, tails="skewed", covariates="dr", periods="5 to 7")
    linear = LinearEstimates(simulation)
    outcomes = np.zeros(simulation.outcome.y.shape)
    outcomes.flat[simulation.frame.index] = simulation.frame["y"]
    np.testing.assert_allclose(linear.apply(outcomes), linear.atts, atol=1e-8)

    rng = np.random.default_rng(0)
    weights = rng.random(linear.atts.shape)
    errors = [
        np.vdot(
            weights,
            linear.apply(sum(simulations.draw(design, x, rng) for x in simulation.outcome.sources)),
        )
        for _ in range(300)
    ]
    squares = (
        np.square(errors) / true_sd(linear.coefficients(weights), simulation.outcome.sources) ** 2
    )
    assert abs(squares.mean() - 1) < 4 * stats.sem(squares)


def test_the_jackknife_is_that_of_real_refits():
    labels = {"layout": "clusters", "cohorts": "1", "blocks a cohort": "3 to 5", "strata": "one"}
    labels |= {"covariates": "none", "control blocks": "8 to 15", "reversals": "refuse"}
    _, simulation = simulated(**labels, prior="flat", pre_pt="no", gaps="none")
    options = {key: value for key, value in simulation.options.items() if key != "model"}

    def last_att(frame):
        return sd.callaway_santanna(frame, **options).att()["mean"].iloc[-1]

    frame = simulation.frame
    without = np.array([last_att(frame[frame["cluster"] != c]) for c in frame["cluster"].unique()])
    count = len(without)
    se = np.sqrt(np.square(without - last_att(frame)).sum() * (count - 1) / count)
    linear = LinearEstimates(simulation)
    weights = np.zeros(linear.atts.shape)
    weights[0, 0, -1] = 1
    expected = stats.t.ppf(0.975, count - 1) * se
    assert linear.jackknife_reach(weights, 0 * weights) == pytest.approx(expected)


def test_a_pair_that_falls_short_is_found_and_chance_is_not():
    rng = np.random.default_rng(1)
    levels = {name: rng.choice(list(factor.levels), 4000) for name, factor in FACTORS.items()}
    trials = pd.DataFrame(levels).assign(design=range(4000), outcome="size", miss=np.nan)
    hard = (trials["tails"] == "heavy") & (trials["pre_pt"] == "yes")
    for size, met in ((0.05, True), (0.25, False)):
        trials["rejects"] = 1.0 * (rng.random(4000) < np.where(hard, size, 0.05))
        table = judge_random(trials, by_pair(trials)).set_index("statistic")
        assert table.loc["pairs_short", "met"] == met


@pytest.mark.slow
def test_a_sample_of_random_designs_meets_the_targets():
    trials = random_batch(range(120), 600, SEED)
    table = judge_random(trials, by_pair(trials))
    for row in table.dropna(subset="least").itertuples():
        allowed = 3 * np.nan_to_num(row.se)
        if row.statistic == "coverage":  # whose own error is 0 if no interval misses
            allowed = 3 * np.sqrt(0.05 * 0.95 / row.designs)
        assert row.least - allowed <= row.value <= row.most + allowed, row
    power = table[table["outcome"].isin(["trend", "blip"])]
    assert len(power) == 2 and (power["value"] > 0.6).all()
    assert set(by_factor(trials)["factor"]) > set(FACTORS)

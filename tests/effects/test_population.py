import numpy as np
import pytest
from numpy.testing import assert_allclose

import stratadid as sd
from synthetic import PLAIN, long_frame


def sds(result, kind="overall", **options):
    return result.aggregate(kind, **options)["sd"].to_numpy()


def test_in_large_cells_it_adds_what_callaway_and_santanna_do_for_the_cohorts_shares():
    frame = long_frame([[900], [600], [300]], [2, 3], 5)
    frame["y"] += 3.0 * ((frame["first"] == 2004) & (frame["t"] >= 2004))
    fit, theirs = sd.fit(frame, **PLAIN, model="sandwich"), sd.callaway_santanna(frame, **PLAIN)
    assert sds(fit) < 0.75 * sds(theirs)
    for kind in ("overall", "event"):  # an SD from 2,000 pairs of draws errs by 1.6%
        assert_allclose(sds(fit, kind, population=True), sds(theirs, kind), rtol=4 * 0.016)
    assert fit.aggregate(population=True)["mean"].equals(fit.aggregate()["mean"])


def test_with_one_unit_a_cohort_it_is_the_t_interval_of_their_effects():
    frame, effects = long_frame([[40], *[[1]] * 8], range(2, 10), 10), np.arange(8) * 100.0
    adopted = (frame["first"] > 0) & (frame["t"] >= frame["first"])
    frame["y"] += adopted * effects[(frame["first"] - 2003).clip(0)]
    fit = sd.fit(frame, **PLAIN, model="sandwich")
    row = fit.aggregate("event", window=(0, 0), population=True).iloc[0]
    expected = 2.365 * effects.std(ddof=1) / np.sqrt(8)  # the 97.5% point of a t with 7 df
    assert row["upper"] - row["mean"] == pytest.approx(expected, rel=0.25)


def test_one_treated_cluster_is_refused():
    frame = long_frame([[40], [5], [5]], [2, 3], 5)
    frame["state"] = np.where(frame["first"] > 0, -1, frame["id"] // 4)
    with pytest.raises(sd.PanelError, match="two treated clusters"):
        sd.fit(frame, **PLAIN, model="sandwich", cluster="state").aggregate(population=True)


def test_a_lone_cohort_with_one_unit_in_each_stratum_is_refused():
    fit = sd.fit(long_frame([[20, 20], [1, 1]], [2], 4), **PLAIN, model="sandwich", strata="g")
    with pytest.raises(sd.PanelError, match="two in each stratum"):
        fit.aggregate(population=True)


def test_shrinking_the_effects_does_not_shrink_what_the_population_adds():
    frame = long_frame([[40], *[[1]] * 8], range(2, 10), 10)
    frame["y"] += (frame["first"] > 0) * (frame["t"] >= frame["first"]) * (frame["id"] % 2) * 2.0
    options = {"model": "sandwich", "draws": 400, "warmup": 20}
    flat, shrunk = (
        sd.fit(frame, **PLAIN, **options, prior=prior) for prior in (None, sd.HierarchicalPrior())
    )
    assert sds(flat, population=True) > 1.2 * sds(flat)
    assert_allclose(sds(shrunk, population=True), sds(flat, population=True))


def test_a_contrast_counts_a_clusters_cohorts_together_and_agrees_with_the_difference():
    """Eight states have units of four cohorts. The effects of their strata dwarf the noise."""
    frame = long_frame([[60, 60], *[[8, 8]] * 4], [2, 3, 4, 5], 6)
    frame["state"] = np.where(frame["first"] > 0, frame["id"] % 8, 8 + frame["id"] % 30)
    effects = np.random.default_rng(0).normal(0, 100, (38, 2))
    adopted = (frame["first"] > 0) & (frame["t"] >= frame["first"])
    frame["y"] += adopted * effects[frame["state"], frame["g"] - 1]
    fit = sd.fit(frame, **PLAIN, model="sandwich", strata="g", cluster="state")
    contrast = fit.contrast(1, 2, "overall", population=True)["sd"].item()
    assert fit.difference(1, 2).aggregate(population=True)["sd"].item() == pytest.approx(
        contrast, 0.04
    )
    # The part that is added takes the strata's effects to be independent, and has 7 df.
    expected = np.sqrt(effects[:8].var(axis=0, ddof=1).sum() / 8)
    assert 0.95 * expected < contrast < 1.25 * expected

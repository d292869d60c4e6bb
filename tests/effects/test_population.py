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

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import stratadid as sd
from stratadid.effects.normal import NormalEffects
from stratadid.report.curve import curve_plot
from synthetic import PLAIN, long_frame, panel_of

ROLES = {"outcome": "lemp", "unit": "countyreal", "time": "year", "first_treated": "first.treat"}


def estimate(data, strata, n_strata=None):
    return NormalEffects(panel_of(data, ROLES, strata=strata, n_strata=n_strata))


def test_each_estimator_has_its_overall_effects_at_its_own_medians(mpdta):
    fits = {str(count): estimate(mpdta, strata="lpop", n_strata=count) for count in (4, 2)}
    (axes,) = curve_plot(fits).axes
    sizes = mpdta.groupby("countyreal")["lpop"].first()
    for line, (count, fit) in zip(axes.lines, fits.items(), strict=False):
        x, y = line.get_data()
        assert_allclose(x, sizes.groupby(pd.qcut(sizes, int(count))).median(), rtol=0.01)
        assert_allclose(y, fit.aggregate()["mean"][:-1])
    assert axes.get_xscale() == "linear"


def test_a_skewed_covariate_gets_a_log_axis(mpdta):
    fit = estimate(mpdta.assign(people=np.exp(mpdta["lpop"])), strata="people", n_strata=8)
    assert curve_plot({"fit": fit}).axes[0].get_xscale() == "log"


def test_ordered_categories_are_named_in_their_order_and_others_are_refused(mpdta):
    names = ["small", "middle", "large"]
    size = pd.qcut(mpdta["lpop"], 3, labels=names)
    ordered = estimate(mpdta.assign(size=size), strata="size")
    assert [t.get_text() for t in curve_plot({"a": ordered}).axes[0].get_xticklabels()] == names
    with pytest.raises(sd.PanelError, match="ordered strata"):
        curve_plot({"a": estimate(mpdta.assign(size=size.astype(str)), strata="size")})
    with pytest.raises(sd.PanelError, match="same column"):
        curve_plot({"a": ordered, "b": estimate(mpdta, strata="lpop", n_strata=3)})


def test_an_interval_with_no_upper_end_is_drawn_beyond_the_others():
    frame = long_frame([[30, 30, 30], [5, 5, 5]], [2], 4)
    is_treated = (frame["first"] > 0) & (frame["t"] >= frame["first"])
    noise = frame["y"] - frame.groupby(["first", "g", "t"])["y"].transform("mean")
    frame["y"] = np.where(frame["g"] == 1, 0.001, 50) + 20 * is_treated + noise
    fit = sd.fit(frame, **PLAIN, strata="g", cuts=[1.5, 2.5], model="sandwich")
    endless, *others = fit.aggregate(percent=True)["upper"][:3]
    (axes,) = fit.plot("strata", percent=True).axes
    tops = [segment[1, 1] for segment in axes.collections[-1].get_segments()]
    assert endless == np.inf and max(others) < tops[0] < np.inf
    assert_allclose(tops[1:], others)

"""The description of the data, against the same figures worked out from the long table."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from stratadid import records
from stratadid.analysis.definition import Analysis
from stratadid.analysis.run import panel_for
from stratadid.panel.container import CrossSections
from stratadid.report.description import Description, describe
from stratadid.report.exhibits import adoption_plot
from synthetic import long_frame, make_panel

STARTS, PERIODS = [2, 4], 6


@pytest.fixture(params=["panel", "by period", "cross-sections"])
def data(request):
    """Weighted data with gaps, and their long table."""
    rng, panel = np.random.default_rng(1), make_panel([[9, 8], [4, 3], [5, 6]], STARTS, PERIODS)
    n, varies = len(panel.cohort), request.param != "panel"
    y = rng.normal(panel.cohort[:, None] + np.arange(PERIODS))
    y[rng.random(y.shape) < 0.15] = np.nan
    x, w = np.broadcast_to(rng.lognormal(size=(2, n, PERIODS if varies else 1)), (2, *y.shape))
    columns = {"s": panel.cohort[:, None], "t": np.arange(PERIODS), "y": y, "x": x, "w": w}
    table = pd.DataFrame({k: np.broadcast_to(v, y.shape).ravel() for k, v in columns.items()})
    layout = replace(panel.layout, covariates=("x",))
    if request.param == "cross-sections":
        table = table.dropna()
        s, t, y, x, w = (table[k].to_numpy() for k in columns)
        return CrossSections(layout, y, x[:, None], s, 0 * s, s, weights=w, period=t), table
    panel = replace(panel, layout=layout, outcomes=y, covariates=x[:, :1], weights=w[:, 0])
    if varies:
        panel = replace(panel, covariates_by_period=x[..., None], weights_by_period=w)
    return panel, table


def test_mean_outcomes_are_weighted_and_skip_gaps(data):
    prepared, table = data
    found, groups = describe(prepared).outcomes(), table.dropna().groupby(["s", "t"])
    assert_allclose(found["mean"], [np.average(rows.y, weights=rows.w) for _, rows in groups])
    assert found["observations"].tolist() == groups.size().tolist()
    assert found["treated"].sum() == sum(PERIODS - start for start in STARTS)


@pytest.mark.parametrize("not_yet_treated", [False, True])
@pytest.mark.parametrize("row", [0, 1])
def test_balance_sets_each_cohort_against_its_controls_in_its_base_period(
    data, not_yet_treated, row
):
    prepared, table = data
    name, treated, controls = "yx"[row], [], []
    for s, start in enumerate(STARTS, 1):
        base = table[table.t == start - 1].dropna(subset=name)
        own, other = base[base.s == s], base[(base.s == 0) | (not_yet_treated & (base.s > s))]
        treated.append(own)
        controls.append(other.assign(w=other.w * own.w.sum() / other.w.sum()))
    sides = [pd.concat(side) for side in (treated, controls)]
    means = [np.average(side[name], weights=side.w) for side in sides]
    variance = np.mean([np.cov(side[name], aweights=side.w, ddof=0) for side in sides])
    found = describe(replace(prepared, not_yet_treated=not_yet_treated)).balance().iloc[row, 1:]
    assert_allclose(found.astype(float), [*means, (means[0] - means[1]) / variance**0.5])


def test_a_description_can_be_stored(data, tmp_path):
    records.save(description := describe(data[0]), tmp_path / "data.parquet")
    loaded = records.load(Description, tmp_path / "data.parquet")
    pd.testing.assert_frame_equal(loaded.outcomes(), description.outcomes())
    pd.testing.assert_frame_equal(loaded.balance(), description.balance())


def test_the_adoption_figure_fills_a_cell_only_for_the_units_that_are_still_followed():
    frame = long_frame([[6], [4]], [1], 4)
    frame["on"] = (frame["first"] > 0) & (frame["t"] >= frame["first"])
    leaver = frame.loc[frame["on"], "id"].iloc[0]
    frame.loc[(frame["id"] == leaver) & (frame["t"] == 2004), "on"] = False
    roles = {"outcome": "y", "unit": "id", "time": "t", "treated": "on", "reversals": "censor"}
    panel = panel_for(Analysis.of(**roles, model="sandwich"), frame)
    (axes,) = adoption_plot(describe(panel)).axes
    (cleared,) = axes.collections[1].get_paths()
    assert_allclose(cleared.get_extents().bounds, (2.5, -0.5, 1, 0.25))

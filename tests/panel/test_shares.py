"""Cross-sections whose mix of groups, or of covariates, shifts over time."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import stratadid as sd

ROLES = {"outcome": "y", "unit": "state", "time": "t", "first_treated": "first"}


def survey(seed=0, growth=1, drift=0.0):
    """Of 12 states, 4 adopt in period 3. Then state 0's sample grows, and their x drifts."""
    rng = np.random.default_rng(seed)
    expected = np.full((12, 4), 50)
    expected[0, 2:] *= growth
    state, period = np.divmod(np.arange(48).repeat(rng.poisson(expected).ravel()), 4)
    x = rng.normal(size=len(state)) + drift * (state < 4) * (period >= 2)
    y = np.linspace(3, -3, 12)[state * 5 % 12] + x + rng.normal(size=len(state)) / 2
    first = np.where(state < 4, 3, 0)
    return pd.DataFrame({"state": state, "t": period + 1, "first": first, "x": x, "y": y})


def fitted(frame, **options):
    return sd.fit(frame, **ROLES, model="sandwich", cross_sections=True, draws=200, **options)


def kinds(found):
    return {note.kind for note in found.notes if note.warn}


@pytest.mark.parametrize("gaps", [False, True])
def test_fixed_shares_give_the_panel_of_group_means(gaps):
    frame = survey(growth=5).assign(w=lambda rows: 1 + rows["x"] ** 2)
    if gaps:
        frame = frame.query("not (state == 1 and t == 4) and not (state == 7 and t == 2)")
    sums = frame.assign(y=frame["y"] * frame["w"]).groupby(["state", "t", "first"]).sum()
    share = sums["w"] / sums["w"].groupby("t").transform("sum")
    means = pd.DataFrame(
        {"y": sums["y"] / sums["w"], "w": share.groupby("state").transform("mean")}
    )
    expected = sd.callaway_santanna(means.reset_index(), **ROLES, weights="w", cluster="state")
    options = {"cross_sections": True, "fixed_shares": True, "weights": "w"}
    found = sd.callaway_santanna(frame, **ROLES, **options)
    assert_allclose(found.att()[["mean", "sd"]], expected.att()[["mean", "sd"]])
    assert "groups_come_and_go" not in kinds(found)


def test_under_fixed_shares_a_groups_level_cancels_in_every_stratum():
    frame = survey(growth=5).assign(sex=lambda rows: rows["x"] > 0)
    moved = frame.assign(y=frame["y"] + 100 * frame["state"] * frame["sex"])
    before, after = (fitted(rows, strata="sex", fixed_shares=True) for rows in (frame, moved))
    assert_allclose(before.att()["mean"], after.att()["mean"], atol=1e-9)
    assert "share held fixed" in before.summary() and "sampling weights" not in before.summary()


@pytest.mark.parametrize("by_weights", [False, True])
def test_a_growing_sample_is_warned_of_with_the_size_of_its_bias(by_weights):
    frame = survey(growth=1 if by_weights else 5)
    options = {"weights": "w"} if by_weights else {}
    frame["w"] = 1 + 4 * (frame["state"] == 0) * (frame["t"] > 2)
    plain, fixed = fitted(frame, **options), fitted(frame, **options, fixed_shares=True)
    (text,) = (note.text for note in plain.notes if note.kind == "shifting_shares")
    bias = (plain.aggregate()["mean"] - fixed.aggregate()["mean"]).item()
    assert float(text.split("by about ")[1].split(",")[0]) == pytest.approx(bias, rel=0.2)
    assert "fixed_shares=True" in text and "shifting_shares" not in kinds(fixed)
    assert abs(fixed.aggregate()["mean"].item()) < 0.4 < bias


@pytest.mark.parametrize(("method", "warned"), [("reg", True), ("ipw", True), ("dr", False)])
def test_a_drifting_covariate_is_warned_of_unless_the_method_adjusts_for_it(method, warned):
    fit = fitted(survey(drift=0.6), covariates="x", method=method, fixed_shares=True)
    assert ("shifting_covariates" in kinds(fit)) == warned
    assert (fit.aggregate()["lower"].item() > 0) == warned


def test_a_stable_sample_is_seldom_warned_of():
    """Two checks at 1% each, in 60 surveys: more than 5 warnings has a chance of about 0.001."""
    options = {"cross_sections": True, "covariates": "x", "method": "reg"}
    results = [sd.callaway_santanna(survey(seed), **ROLES, **options) for seed in range(60)]
    assert sum(bool(kinds(found)) for found in results) <= 5


def test_fixed_shares_need_groups_and_do_nothing_in_a_panel(mpdta):
    with pytest.raises(sd.PanelError, match="Name the groups' column with unit="):
        sd.callaway_santanna(
            survey(), **ROLES | {"unit": None}, cross_sections=True, fixed_shares=True
        )
    roles = {
        "outcome": "lemp",
        "unit": "countyreal",
        "time": "year",
        "first_treated": "first.treat",
    }
    found = sd.callaway_santanna(mpdta, **roles, fixed_shares=True)
    assert [note.kind for note in found.notes] == ["fixed_shares_unused"]


@pytest.mark.parametrize("covariates", [[], ["x"]])
def test_ratios_warn_of_their_intervals_if_they_adjust_cross_sections(covariates):
    frame = survey().assign(y=lambda rows: np.exp(rows["y"] / 5))
    found = fitted(frame, trends="ratio", covariates=covariates)
    assert ("ratios_adjusted_in_cross_sections" in kinds(found)) == bool(covariates)

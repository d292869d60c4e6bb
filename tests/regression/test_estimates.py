"""Regressions as variants, against pyfixest called directly and against dummy variables."""

import numpy as np
import pandas as pd
import pyfixest as pf
import pytest
from scipy import stats

import stratadid as sd
from studies import finding
from synthetic import COUNTY, PLAIN

ESTIMATE = ["mean", "sd", "lower", "upper"]
KINDS = ["twfe", "imputation", "sun_abraham"]
PERIODS = 7


def panel(seed=0, starts=(0, 2002, 2004, 2006), units=60, gaps=0.0):
    """Effects grow with event time. The cohort of 2002 has a single period before adoption."""
    rng = np.random.default_rng(seed)
    unit, period = np.divmod(np.arange(units * PERIODS), PERIODS)
    frame = pd.DataFrame({"id": unit, "t": 2001 + period, "state": unit // 3, "region": unit % 2})
    frame["first"] = np.array(starts)[frame["state"] % len(starts)]
    frame["on"] = ((frame["first"] > 0) & (frame["t"] >= frame["first"])).astype(int)
    frame["x"] = rng.normal(size=len(frame))
    frame["w"] = rng.lognormal(8, 1.5, units)[unit]
    frame["y"] = rng.normal(30, 3, units)[unit] + 0.3 * period + frame["x"]
    frame["y"] += frame["on"] * (1 + frame["t"] - frame["first"]) + rng.normal(size=len(frame))
    return frame[rng.random(len(frame)) >= gaps].reset_index(drop=True)


def regress(frame, kind="twfe", study=PLAIN, regression=None, **options):
    found = finding(frame, study, regression={"kind": kind} | (regression or {}), **options)
    assert not found.reason
    return found


def numbers(found):
    return [found.pooled[name] for name in ESTIMATE]


def events(found):
    return pd.DataFrame(found.event).set_index("event_time")


def tidied(fit, name):
    return fit.tidy().loc[name, ["Estimate", "Std. Error", "2.5%", "97.5%"]].to_numpy(float)


def dummies(frame, *effects):
    return np.hstack([pd.get_dummies(frame[name]).to_numpy(float) for name in effects])


def least_squares(x, y, w):
    root = np.sqrt(np.asarray(w, float))
    return np.linalg.lstsq(x * root[:, None], np.asarray(y) * root, rcond=None)[0]


def test_twfe_is_pyfixests_on_the_selected_rows_with_each_rows_own_weight():
    frame = panel(gaps=0.15)
    frame["w"] *= 1 + frame["t"] % 3
    more = {"absorb": ["id", "region^t"], "controls": ["x", "x ** 2", "C(round)"]}
    frame["round"] = (frame["id"] + frame["t"]) % 3
    found = regress(frame, regression=more, weights="w", cluster="state", where="id != 7")
    rows = frame.query("id != 7").assign(x2=lambda d: d["x"] ** 2, r=lambda d: d["round"])
    formula = "y ~ on + x + x2 + C(r) | id + region^t"
    direct = pf.feols(formula, rows, weights="w", vcov={"CRV1": "state"})
    np.testing.assert_allclose(numbers(found), tidied(direct, "on"), rtol=1e-5)
    rows["region_t"] = rows["region"] * 10_000 + rows["t"]
    x = np.hstack([rows[["on", "x", "x2"]], dummies(rows, "r", "id", "region_t")])
    assert found.pooled["mean"] == pytest.approx(least_squares(x, rows["y"], rows["w"])[0], 1e-9)
    before = rows.query("first > 0 and on == 0")
    assert found.pooled["outcome_mean"] == pytest.approx(np.average(before["y"], None, before["w"]))
    assert (found.pooled["observations"], found.pooled["clusters"]) == (len(rows), 20)


def test_the_event_study_of_twfe_is_the_usual_one_and_its_band_is_between_the_bounds():
    frame = panel(gaps=0.1)
    frame["e"] = np.where(frame["first"] > 0, frame["t"] - frame["first"], -1)
    direct = pf.feols("y ~ i(e, ref=-1) | id + t", frame, vcov={"CRV1": "id"})
    found = events(regress(frame)).drop(-1)
    np.testing.assert_allclose(found["mean"], direct.coef(), atol=1e-5)
    np.testing.assert_allclose(found["sd"], direct.se(), rtol=1e-5)
    critical = ((found["band_upper"] - found["mean"]) / found["sd"]).to_numpy()
    scores = (
        stats.multivariate_t(shape=direct._vcov, df=59, seed=1).rvs(20_000) / found["sd"].values
    )
    inside = (np.abs(scores) <= critical).all(axis=1).mean()
    assert inside == pytest.approx(0.95, abs=4 * np.sqrt(0.05 * 0.95 * (1 / 20_000 + 1 / 40_000)))
    assert stats.t.ppf(0.975, 59) < critical[0] < stats.t.ppf(1 - 0.025 / len(found), 59)


def test_poisson_solves_its_likelihood_equations_though_a_control_is_collinear():
    frame = panel()
    frame["n"] = np.random.default_rng(1).poisson(np.exp(frame["y"] / 30) * (frame["id"] > 0))
    more = {"family": "poisson", "controls": ["region", "x"]}  # the units' effects absorb the first
    found = regress(frame, regression=more, outcome="n", weights="w")
    rows = frame.query("id > 0")
    x = np.hstack([rows[["on", "x"]], dummies(rows, "id", "t")])
    mean = rows["n"].to_numpy() + 1.0
    for _ in range(30):
        slopes = least_squares(x, np.log(mean) + rows["n"] / mean - 1, rows["w"] * mean)
        mean = np.exp(x @ slopes)
    assert found.pooled["mean"] == pytest.approx(slopes[0], 1e-7)
    direct = pf.fepois("n ~ on + x | id + t", rows, weights="w", vcov={"CRV1": "id"})
    np.testing.assert_allclose(numbers(found), tidied(direct, "on"), rtol=1e-4)
    assert found.scale == "log points" and found.pooled["observations"] == len(rows)
    assert "'region'" in found.warnings[0] and "all zero" in found.remarks[0]
    percent = regress(frame, regression=more, outcome="n", weights="w", percent=True)
    assert percent.pooled["upper"] == pytest.approx(100 * np.expm1(found.pooled["upper"]))


@pytest.mark.parametrize("absorb", [["id", "t"], ["id", "region^t"]])
def test_imputation_is_the_two_stages_by_hand_with_their_joint_variance(absorb):
    frame = panel(gaps=0.1)
    found = regress(
        frame, "imputation", regression={"absorb": absorb, "controls": ["x"]}, weights="w"
    )
    rows = frame[frame.groupby("id")["on"].transform("min") == 0].copy()
    rows["region^t"] = rows["region"] * 10_000 + rows["t"]
    x = np.hstack([rows[["x"]], dummies(rows, *absorb)])
    w, on = rows["w"].to_numpy(), rows["on"].to_numpy() == 1
    residuals = rows["y"].to_numpy() - x @ least_squares(x[~on], rows["y"][~on], w[~on])
    effect = np.average(residuals[on], weights=w[on])
    # The estimate is linear in the outcomes, and these are its weights on them.
    share = w * on / w[on].sum()
    through = np.linalg.pinv((x.T * w * ~on) @ x, rcond=1e-13) @ x.T @ share
    scores = (share - w * ~on * (x @ through)) * (residuals - effect * on)
    error = np.linalg.norm(np.bincount(rows["id"], scores))
    np.testing.assert_allclose(numbers(found)[:2], [effect, error], rtol=1e-6)
    lost = frame.loc[frame["on"] == 1, "id"].nunique() - rows.loc[on, "id"].nunique()
    assert lost and f"{lost} of 45 treated units" in found.loss


def test_imputation_is_did2s_wherever_that_runs():
    frame = panel(starts=(0, 2003, 2005))
    direct = pf.did2s(frame, "y", "~ 0 | id + t", "~ on", "on", "state")
    found = regress(frame, "imputation", cluster="state")
    np.testing.assert_allclose(numbers(found), direct.tidy().iloc[0, [0, 1, 4, 5]], rtol=1e-4)


@pytest.mark.parametrize(
    ("options", "scope"),
    [
        ({"weights": "w"}, {}),
        ({"control": "last_cohort"}, {"over": "cohort"}),
        ({"anticipation": 1}, {"over": "event", "window": (-3, 2)}),
        ({"weights": "w"}, {"window": (0, 1), "balanced": True, "percent": True}),
    ],
)
def test_in_a_balanced_panel_sun_and_abraham_give_callaway_and_santannas_effects(options, scope):
    frame = panel()
    theirs = sd.callaway_santanna(frame, **PLAIN, **options)
    keys = {"event_window" if key == "window" else key: value for key, value in scope.items()}
    found = regress(frame, "sun_abraham", **options, **keys)
    assert found.pooled["mean"] == pytest.approx(theirs.aggregate(**scope)["mean"].item())
    assert found.pooled["units"] == theirs.aggregate(**scope)["units"].item()
    scope = {key: value for key, value in scope.items() if key != "over"}
    expected = theirs.aggregate("event", pre_periods=True, **scope)
    np.testing.assert_allclose(events(found)["mean"], expected["mean"], atol=1e-8)


def test_sun_and_abrahams_error_is_that_of_the_weighted_sum_of_pyfixests_coefficients():
    frame = panel(gaps=0.1, starts=(0, 2003, 2005))
    has_cell = (frame["first"] > 0) & (frame["t"] != frame["first"] - 1)
    frame["cell"] = (frame["first"] % 100 * 100 + frame["t"] % 100) * has_cell
    direct = pf.feols("y ~ i(cell, ref=0) | id + t", frame, vcov={"CRV1": "id"})
    shares = frame[has_cell].groupby("cell")["on"].sum().to_numpy() / frame["on"].sum()
    expected = shares @ direct.coef(), np.sqrt(shares @ direct._vcov @ shares)
    np.testing.assert_allclose(numbers(regress(frame, "sun_abraham"))[:2], expected, rtol=1e-5)


def test_imputation_follows_the_window_anticipation_bins_and_over():
    frame = panel(starts=(0, 2004, 2006))
    event_time = (frame["t"] - frame["first"]).where(frame["first"] > 0)
    clean = ~(event_time >= -1)
    x = dummies(frame, "id", "t")
    gaps = frame["y"] - x @ least_squares(x[clean], frame["y"][clean], np.ones(clean.sum()))
    options = {"anticipation": 1, "event_window": [0, 2], "over": "event", "bins": [[0, 0], [1, 2]]}
    found = regress(frame, "imputation", **options)
    assert found.pooled["mean"] == pytest.approx(gaps.groupby(event_time).mean()[[0, 1, 2]].mean())
    assert events(found).loc[1, "mean"] == pytest.approx(gaps[event_time.isin([1, 2])].mean())


@pytest.mark.parametrize("kind", KINDS)
def test_nothing_depends_on_names_codes_of_periods_or_units_of_measure(kind):
    frame = panel(gaps=0.05)
    more = {"controls": ["x"]}
    plain = regress(frame, kind, regression=more, weights="w")
    names = {"y": "y ~ 1 | __import__('os')", "id": "a^b", "x": "C(x) + d0", "t": "f0"}
    odd = frame.assign(
        t=(frame["t"] - 2004) / 4 + 0.1,
        first=((frame["first"] - 2004) / 4 + 0.1).where(frame["first"] > 0, 9999),
        y=frame["y"] * 1e-9,
        x=frame["x"] * 1e9,
        w=frame["w"] * 1e6,
    ).rename(columns=names)
    study = {role: names.get(name, name) for role, name in PLAIN.items()} | {"never_treated": 9999}
    more = {"controls": [names["x"]], "absorb": ["f0", "a^b"]}
    found = regress(odd.sample(frac=1, random_state=0), kind, study, more, weights="w")
    np.testing.assert_allclose(numbers(found), 1e-9 * np.array(numbers(plain)), rtol=1e-6)


def test_treatment_that_switches_off_and_units_that_are_always_treated():
    frame = panel(starts=(0, 1990, 2003, 2005))
    frame.loc[(frame["id"] % 2 == 0) & frame["t"].isin([2005, 2006]), "on"] = 0
    study = {"outcome": "y", "unit": "id", "time": "t", "treated": "on"}
    twfe = regress(frame, study=study)
    direct = pf.feols("y ~ on | id + t", frame, vcov={"CRV1": "id"})
    np.testing.assert_allclose(numbers(twfe), tidied(direct, "on"), rtol=1e-6)
    assert "switches off" in twfe.warnings[0] and "always treated" in " ".join(twfe.remarks)

    rows = frame[frame.groupby("id")["on"].transform("min") == 0]
    x, on = dummies(rows, "id", "t"), rows["on"] == 1
    gaps = rows["y"] - x @ least_squares(x[~on], rows["y"][~on], np.ones((~on).sum()))
    assert regress(frame, "imputation", study).pooled["mean"] == pytest.approx(gaps[on].mean())

    assert "`reversals: censor`" in finding(frame, study, regression={"kind": "sun_abraham"}).reason
    censored = regress(frame, "sun_abraham", study, reversals="censor")
    theirs = sd.callaway_santanna(frame, **study, reversals="censor").aggregate("event")
    assert list(events(censored).loc[0:, "units"]) == list(theirs["units"])


@pytest.mark.parametrize("unit", [{"unit": "state"}, {}])
def test_in_cross_sections_the_group_or_else_the_cohort_is_absorbed(unit):
    frame = panel(gaps=0.2)
    study = {"outcome": "y", "time": "t", "first_treated": "first", "cross_sections": True} | unit
    vcov = {"CRV1": "state"} if unit else "hetero"
    direct = pf.feols(f"y ~ on | {unit.get('unit', 'first')} + t", frame, vcov=vcov)
    found = regress(frame, study=study)
    np.testing.assert_allclose(numbers(found)[:2], tidied(direct, "on")[:2], rtol=1e-5)
    assert found.pooled["clusters"] == (20 if unit else len(frame))


def test_without_never_treated_units_the_second_reference_is_named_and_late_rows_are_lost():
    frame = panel(starts=(2003, 2004, 2006))
    found = regress(frame)
    assert events(found).loc[[-5, -1], "sd"].tolist() == [0, 0]
    assert "sets event time -5 to zero" in found.warnings[0]
    imputed = regress(frame, "imputation")
    assert imputed.pooled["lost_share"] > 0.5 and events(imputed).index.max() == 2


@pytest.mark.parametrize(
    ("regression", "options", "reason"),
    [
        ({"absorb": ["id", "state^t"]}, {}, "no variation in treatment"),
        ({"controls": ["2 * on"]}, {}, "no variation in treatment"),
        ({"kind": "sun_abraham", "absorb": ["id", "state^t"]}, {}, "no variation in treatment"),
        ({"kind": "imputation", "controls": ["on"]}, {}, "No treated row can be imputed"),
        ({"kind": "sun_abraham"}, {"where": "first > 0"}, "last_cohort"),
        ({"family": "poisson"}, {"outcome": "x"}, "never negative"),
        ({"family": "poisson"}, {"outcome": "y * (1 - on)"}, "no finite estimate"),
        ({"controls": ["y"]}, {}, "determine 'y'"),
        ({"kind": "imputation", "controls": ["y"]}, {}, "determine 'y'"),
        ({"kind": "sun_abraham"}, {"outcome": "w"}, "determine 'w'"),
        ({}, {"where": "first == 0"}, "No row is treated"),
        ({}, {"cluster": "0 * id"}, "one cluster"),
        ({}, {"strata": "region", "difference": [0, 1]}, "no difference of strata"),
    ],
)
def test_a_regression_that_would_mean_nothing_is_not_fitted(regression, options, reason):
    assert reason in finding(panel(), PLAIN, regression=regression, **options).reason


@pytest.mark.parametrize("kind", KINDS)
def test_treated_rows_that_lack_an_outcome_are_counted_as_left_out_as_for_a_fit(kind):
    frame = panel(starts=(0, 2004))
    frame["y"] = frame["y"].mask((frame["on"] == 1) & (frame["t"] == 2006) & (frame["region"] == 0))
    found = regress(frame, kind)
    ours = sd.callaway_santanna(frame, **PLAIN).aggregate()["lost_share"].item()
    assert found.pooled["lost_share"] == pytest.approx(10 / 120) == ours
    assert "10 of 120 treated rows" in found.loss


def test_a_regression_too_large_for_memory_is_refused(monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "1")
    assert "the Slurm job" in finding(panel(), PLAIN, regression={"kind": "imputation"}).reason


@pytest.mark.parametrize(
    "options", [{}, {"weights": "w"}, {"weights": "w", "anticipation": 1, "over": "event"}]
)
def test_in_a_balanced_panel_the_weighted_sum_of_our_array_is_the_coefficient(options):
    frame = panel(starts=(0, 2003, 2004, 2006))
    found = regress(frame, **options)
    cells = pd.DataFrame(found.twfe_weights.cells)
    of_fit = {key: value for key, value in options.items() if key != "over"}
    fit = sd.fit(frame, **PLAIN, **of_fit, model="sandwich", draws=40)
    atts = fit.att(pre_periods=True)["mean"].to_numpy()
    assert cells["twfe_weight"] @ atts == pytest.approx(found.pooled["mean"], 1e-9)
    ours = fit.aggregate(over=options.get("over"))["mean"].item()
    assert cells["our_weight"] @ cells["att"] == pytest.approx(ours)
    assert cells.loc[cells["treated"], "twfe_weight"].sum() == pytest.approx(1)
    assert not found.twfe_weights.departures


def test_each_weight_is_what_a_unit_effect_in_its_cell_adds_to_the_coefficient():
    frame = sd.load_mpdta()
    cells = regress(frame, study=COUNTY).twfe_weights.cells
    (negative,) = [cell for cell in cells if cell["treated"] and cell["twfe_weight"] < 0]
    assert (negative["cohort"], negative["period"]) == ("2004", "2007")
    frame["lemp"] = ((frame["first.treat"] == 2004) & (frame["year"] == 2007)) * 1.0
    assert regress(frame, study=COUNTY).pooled["mean"] == pytest.approx(negative["twfe_weight"])


def test_only_plain_twfe_has_weights_however_its_effects_are_spelt():
    frame = panel()
    assert regress(frame, regression={"absorb": ["t", "C(id)"]}).twfe_weights
    assert not regress(frame, regression={"absorb": ["t", "state"]}).twfe_weights
    assert not regress(frame, regression={"controls": ["x"]}).twfe_weights

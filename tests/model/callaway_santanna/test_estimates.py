"""The estimators against Sant'Anna and Zhao's (2020) formulas, written out with no shortcut.

An influence is the derivative of the ATT in the log of a unit's weight, so differencing the
formulas checks that too.
"""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special

from stratadid.model.callaway_santanna import estimates
from stratadid.model.callaway_santanna.estimates import GroupTimeAtts
from synthetic import panel_of

METHODS = ["dr", "regression", "ipw"]
ROLES = {"outcome": "y", "time": "t", "first_treated": "first", "weights": "w"}
ROLES |= {"covariates": ["a", "b"], "control": "not_yet_treated"}


def frame(units=150):
    """Five periods, in each of which a unit has new covariates and a new weight."""
    rng = np.random.default_rng(0)
    each = {"id": range(units), "first": rng.choice([0, 3, 4, 5], units)}
    each |= {"st": rng.integers(9, size=units), "g": rng.integers(2, size=units)}
    rows = pd.DataFrame(each).merge(pd.DataFrame({"t": range(1, 6)}), how="cross")
    a, b, noise = rng.normal(size=(3, len(rows)))
    a += 0.2 * rows["first"]
    y = noise + a * rows["t"] + b**2 + (rows["first"] > 0) * b
    return rows.assign(a=a, b=b, y=y, w=rng.lognormal(0, 0.5, len(rows)))


def fitted(x, y, w):
    return x @ np.linalg.solve(x.T * w @ x, x.T * w @ y)


def odds(x, d, w):
    gamma = np.zeros(x.shape[1])
    for _ in range(12):
        p = special.expit(x @ gamma)
        gamma += np.linalg.solve(x.T * (w * p * (1 - p)) @ x, x.T @ (w * (d - p)))
    return np.exp(x @ gamma)


def panel_att(method, x, d, change, w):
    left = change if method == "ipw" else change - fitted(x, change, w * ~d)
    controls = 0 if method == "regression" else np.average(left, weights=w * ~d * odds(x, d, w))
    return np.average(left, weights=w * d) - controls


def cross_section_att(method, x, d, y, w, later):
    def level(now):
        m0, m1 = (fitted(x, y, w * now * side) for side in (~d, d))
        treated, controls = w * d * now, w * ~d * now * odds(x, d, w)
        if method == "regression":
            return np.average(y, weights=treated) - np.average(m0, weights=w * d)
        left = y if method == "ipw" else y - m0
        found = np.average(left, weights=treated) - np.average(left, weights=controls)
        if method == "dr":
            found += np.average(m1 - m0, weights=w * d) - np.average(m1 - m0, weights=treated)
        return found

    return level(later) - level(~later)


def influences(found):
    """(blocks, S, G, T)"""
    whole = np.zeros((found.block.max() + 1, found.atts.size))
    for piece in found.pieces():
        whole[np.ix_(piece.blocks, piece.columns)] += piece.values
    return whole.reshape(-1, *found.atts.shape)


def check(found, s, t, formula, rows, keys):
    """Compare one ATT, and its derivative in a random direction of the rows' log weights."""
    direction = np.random.default_rng(t).normal(size=1000)
    up, here, down = (
        formula(rows["w"].to_numpy() * np.exp(h * direction[keys])) for h in (1e-5, 0, -1e-5)
    )
    assert_allclose(found.atts[s, 0, t - 1], here, atol=1e-8)
    ours = direction[found.panel.units] @ influences(found)[:, s, 0, t - 1]
    assert_allclose(ours, (up - down) / 2e-5, atol=1e-5)  # the size of the logit's last step


def comparisons(data, cohorts, lead):
    """Yield each ATT's place, its base period, and the rows of its treated and its controls."""
    for s, cohort in enumerate(cohorts):
        base = cohort - 1 - lead
        for t in {1, 2, 3, 4, 5} - {base}:
            unmoved = (data["first"] == 0) | (data["first"] - lead > max(t, base))
            yield s, t, base, data[unmoved | (data["first"] == cohort)], cohort


def with_constant(rows):
    return np.column_stack([np.ones(len(rows)), rows[["a", "b"]]])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("baseline", ["first_period", "base_period"])
def test_a_panel(method, baseline):
    data = frame()
    found = GroupTimeAtts(panel_of(data, ROLES | {"unit": "id", "baseline": baseline}), method)
    for s, t, base, both, cohort in comparisons(data, (3, 4, 5), 0):
        rows = both[both["t"] == (min(t, base) if baseline == "base_period" else 1)]
        y = both.pivot(index="id", columns="t", values="y")
        parts = (
            with_constant(rows),
            rows["first"].eq(cohort).to_numpy(),
            (y[t] - y[base]).to_numpy(),
        )
        check(found, s, t, lambda w, parts=parts: panel_att(method, *parts, w), rows, rows["id"])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("lead", [0, 1])
def test_cross_sections(method, lead):
    """With anticipation, the cohort that adopts after the end is a control only for a time."""
    data = frame().replace({"first": {5: 6}} if lead else {})
    options = ROLES | {"cross_sections": True, "anticipation": lead}
    found = GroupTimeAtts(panel_of(data, options), method)
    for s, t, base, both, cohort in comparisons(data, found.panel.layout.cohorts, lead):
        rows = both[both["t"].isin([t, base])]
        parts = with_constant(rows), rows["first"].eq(cohort).to_numpy(), rows["y"].to_numpy()

        def formula(w, parts=parts, later=rows["t"].eq(t).to_numpy()):  # noqa: B008
            return cross_section_att(method, *parts, w, later)

        check(found, s, t, formula, rows, rows.index)


def test_a_category_that_one_periods_treated_lack_takes_the_controls_slope():
    """R gives no doubly robust estimate here. With no noise, ours is the effect exactly."""
    data = frame().assign(b=lambda r: (r["b"] > 0) & ~((r["first"] == 3) & (r["t"] == 4)))
    data["y"] = data.eval("a * t + 3 * b * t + (first > 0) * (t >= first)")
    found = GroupTimeAtts(panel_of(data, ROLES | {"cross_sections": True}), "dr")
    assert_allclose(found.atts[0, 0], [0, 0, 1, 1, 1], atol=1e-9)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "shape", [{"cross_sections": True}, {"unit": "id", "baseline": "base_period"}]
)
def test_the_watched_weights_give_the_atts(method, shape):
    seen = []
    found = GroupTimeAtts(panel_of(frame(), ROLES | shape), method, seen.append)
    outcomes, bases = found.panel.outcomes, found.panel.layout.bases
    for treated, controls in zip(seen[::2], seen[1::2], strict=True):
        s, _, periods = treated.at
        y = outcomes if outcomes.ndim == 1 else outcomes[:, periods] - outcomes[:, [bases[s]]]
        means = [side.weights @ y[side.units] for side in (treated, controls)]
        assert_allclose(means[0] - means[1], found.atts[treated.at], atol=1e-9)


def test_a_clusters_influence_is_its_rows_however_they_are_cut(monkeypatch):
    data, options = frame(400), ROLES | {"cross_sections": True, "strata": "g"}
    rows = influences(GroupTimeAtts(panel_of(data, options), "dr"))
    monkeypatch.setattr(estimates, "VALUES_AT_ONCE", 1)
    found = GroupTimeAtts(panel_of(data, options, cluster="id"), "dr")
    expected = np.zeros((400, *rows.shape[1:]))
    np.add.at(expected, found.block, rows)
    assert_allclose(influences(found), expected, atol=1e-12)


def test_a_row_enters_only_the_atts_of_its_period_or_its_base(monkeypatch):
    monkeypatch.setattr(estimates, "VALUES_AT_ONCE", 1)
    found = GroupTimeAtts(panel_of(frame(400), ROLES | {"cross_sections": True}), "dr")
    values = sum(piece.values.size for piece in found.pieces())
    assert values < 0.5 * len(found.block) * found.atts.size

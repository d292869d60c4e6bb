"""`sd.heterogeneity` against real refits and planted modifiers, and what it does with odd input."""

import inspect

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import special

import stratadid as sd
from stratadid.analysis.heterogeneity.largest import Largest
from stratadid.analysis.heterogeneity.options import REFUSED
from stratadid.seeds import Seed
from synthetic import PLAIN

UNITS, PERIODS = 360, 7


def simulated(step=0.0, seed=0):
    """Three cohorts of whole states. The effect is 1, and ``step`` more where x >= 0.5."""
    rng = np.random.default_rng(seed)
    state = np.arange(UNITS) % 24
    units = pd.DataFrame(
        {
            "id": range(UNITS),
            "state": state,
            "first": np.select([state < 5, state < 9, state < 12], [3, 5, 6], 0),
            "x": rng.normal(size=UNITS),
            "z": rng.normal(size=UNITS),
            "region": rng.choice(["north", "south", "west"], UNITS),
            "w": rng.lognormal(0, 0.5, UNITS),
            "level": rng.uniform(20, 40, UNITS),
            "leaves": rng.integers(6, 12, UNITS),
        }
    )
    frame = units.merge(pd.DataFrame({"t": range(1, PERIODS + 1)}), how="cross")
    treated = (frame["first"] > 0) & (frame["t"] >= frame["first"])
    noise, moving, chance = rng.normal(size=(3, len(frame)))
    effect = treated * (1 + step * (frame["x"] >= 0.5))
    return frame.assign(
        y=frame["level"] + 0.1 * frame["t"] * frame["z"] + effect + noise,
        moving=frame["z"] + moving,
        on=1 * (treated & (frame["t"] < frame["leaves"])),
        gappy=frame["x"].where(frame["id"] % 7 > 0),
        seen=chance > -1.2,
    )


@pytest.fixture(scope="module")
def frame():
    return simulated(step=2.0)


ROWS = {"cross_sections": True, "unit": "state", "where": "seen", "outcome": "y - level + 30"}
OPTIONS = {
    "plain": {},
    "weights": {"weights": "w"},
    "clusters": {"cluster": "state", "weights": "w"},
    "clusters of one": {"cluster": "id"},
    "clusters across cohorts": {"cluster": "id % 25"},
    "gaps": {"where": "seen", "weights": "w"},
    "later controls": {"control": "not_yet_treated", "where": "seen", "cluster": "state"},
    "last cohort": {"control": "last_cohort"},
    "anticipation": {"anticipation": 1, "control": "not_yet_treated"},
    "censored": {"first_treated": None, "treated": "on", "reversals": "censor", "over": "cohort"},
    "weights by period": {"weights": "exp(moving / 3)", "baseline": "base_period"},
    "dr": {"covariates": ["z"], "weights": "w"},
    "ipw": {"covariates": ["z"], "method": "ipw", "cluster": "state"},
    "regression": {"covariates": ["z", "change(moving)"], "method": "regression"},
    "rows": {"cross_sections": True, "unit": None, "where": "seen"},
    "rows of states": ROWS | {"weights": "w", "control": "not_yet_treated"},
    "fixed shares": ROWS | {"fixed_shares": True},
    "rows with covariates": ROWS | {"covariates": ["z"]},
    "ratio": {"trends": "ratio"},
    "ratio with covariates": {"trends": "ratio", "covariates": ["z"], "where": "seen"},
    "ratio in rows": ROWS | {"trends": "ratio"},
    "window": {"event_window": (-2, 1), "over": "event"},
    "balanced": {"event_window": (-2, 2), "balanced": True},
    "calendar": {"over": "calendar", "where": "t != 4"},
}


def refit(frame, options, variable, cut):
    """The contrast that a user would fit by hand."""
    options = PLAIN | options
    scope = {"window": options.pop("event_window", None), "over": options.pop("over", None)}
    scope["balanced"] = options.pop("balanced", False)
    if isinstance(cut, str):
        strata = {"strata": f"when({variable} == '{cut}', 1, 0)", "cuts": [1]}
    else:
        strata = {"strata": variable, "cuts": [cut]}
    fit = sd.fit(frame, **options, **strata, model="sandwich", draws=1000)
    return fit.contrast(2, 1, "overall", **scope).iloc[0], scope


@pytest.mark.parametrize("name", OPTIONS)
def test_each_row_is_the_contrast_of_a_refit_and_about_as_uncertain(frame, name):
    by = ["exp(x)", "gappy", "region"]
    found = sd.heterogeneity(frame, **PLAIN | OPTIONS[name], by=by, draws=200)
    table = found.table()
    assert sorted(table["variable"]) == sorted(by) and table["variable"][2] == "region"
    for row in table.to_dict("records"):
        theirs, scope = refit(frame, OPTIONS[name], row["variable"], row["cut"])
        assert row["mean"] == pytest.approx(theirs["mean"], rel=1e-7)
        assert row["above"] - row["below"] == pytest.approx(row["mean"])
        # The search widens an interval by about 1.5, and by more with few degrees of freedom.
        assert 1.05 < (row["upper"] - row["lower"]) / (theirs["upper"] - theirs["lower"]) < 2.4
    best = found.best.contrast(2, 1, "overall", **scope)
    assert best["mean"].item() == pytest.approx(table["mean"][0], rel=1e-7)


def test_the_one_pass_is_exact_at_every_cut_and_near_with_covariates(frame):
    for options, tolerance in ((OPTIONS["later controls"], 1e-9), (OPTIONS["dr"], 0.15)):
        cuts = sd.heterogeneity(frame, **PLAIN | options, by="x", n_cuts=4).cuts()
        theirs = [refit(frame, options, "x", cut)[0]["mean"] for cut in cuts["cut"]]
        assert len(cuts) == 4 and np.allclose(cuts["mean"], theirs, rtol=0, atol=tolerance)


def test_one_cut_in_large_cells_has_the_interval_of_callaway_and_santanna():
    frame = simulated()
    row = sd.heterogeneity(frame, **PLAIN, by="x >= 0").table().iloc[0]
    theirs = sd.callaway_santanna(frame, **PLAIN, strata="x", cuts=[0]).contrast(2, 1, "overall")
    width = (theirs["upper"] - theirs["lower"]).item()
    assert row["upper"] - row["lower"] == pytest.approx(width, rel=0.06)
    assert row["tail_probability"] == row["single_tail_probability"]


def test_it_names_a_planted_modifier_and_its_cut(frame):
    found = sd.heterogeneity(frame, **PLAIN, by=["z", "C(region)", "x"])
    table = found.table()
    assert list(table)[:6] == ["variable", "cut", "mean", "lower", "upper", "tail_probability"]
    first = table.iloc[0]
    assert first["variable"] == "x" and abs(first["cut"] - 0.5) < 0.15
    assert first["lower"] < 2 < first["upper"] and first["tail_probability"] < 0.001
    assert (table["tail_probability"][1:] > 0.05).all()
    assert "likely to overstate" in " ".join(found.summary().split())
    assert found.best.estimation.design.layout.stratum_names[1] == first["division"]
    assert "chosen_strata" in [note.kind for note in found.best.notes]


def test_an_interval_excludes_zero_just_when_its_tail_probability_is_small():
    found = sd.heterogeneity(simulated(step=1.5), **PLAIN, by=["x", "z"])
    for level in (0.5, 0.9, 0.99):
        cuts = found.cuts(level=level)
        excludes = (cuts["lower"] > 0) | (cuts["upper"] < 0)
        assert excludes.equals(cuts["tail_probability"] < 1 - level)
    assert 0 < (found.cuts()["tail_probability"] < 0.1).sum() < len(cuts)


def test_the_largest_of_independent_scores_is_sidaks_and_copies_cost_nothing():
    single = np.array([0.002, 0.01])
    for copies in (1, 3):
        largest = Largest(np.kron(np.eye(10), np.ones((copies, copies))), Seed(1))
        wanted = 1 - (1 - single) ** 10
        error = np.sqrt(wanted / 20_000)
        assert (abs(largest.tail_probability(single) - wanted) < 4 * error).all()


def test_finding_nothing_it_says_what_it_could_have_missed():
    frame = simulated()
    found = sd.heterogeneity(frame, **PLAIN, by=["x", "z"])
    assert "finds no clear difference" in found.summary()
    row = found.cuts().iloc[4]
    # A step of that size, with no noise in it, passes the critical value by the 0.8 quantile.
    scale = abs(row["mean"] / special.ndtri(row["single_tail_probability"] / 2))
    margin = row["detectable"] - (row["upper"] - row["mean"])
    assert margin / scale == pytest.approx(special.ndtri(0.8), rel=0.03)


def test_a_variable_is_taken_from_before_adoption(frame):
    moved = frame.assign(later=frame["z"] + 5 * frame["on"] * frame["x"])
    tables = [sd.heterogeneity(moved, **PLAIN, by=by).table() for by in ("later", "z")]
    assert tables[0]["mean"].item() == tables[1]["mean"].item()
    assert len(sd.heterogeneity(moved, **PLAIN, by="at(later, 2)").table()) == 1
    for by in ("at(later, 3)", "lag(later, -4)", "count(y)", "named"):
        with pytest.raises(sd.PanelError, match=r"treatment could have moved.*from 2 or earlier"):
            sd.heterogeneity(moved, **PLAIN, by=by, columns={"named": "2 * at(later, 7)"})


def test_in_cross_sections_a_groups_variable_is_its_first_and_a_rows_is_checked(frame):
    of_state = np.sin(frame["state"])
    frame = frame.assign(
        of_state=of_state, later=of_state + frame["t"] * np.cos(frame["state"]) / 9
    )
    frame["first_value"] = of_state + np.cos(frame["state"]) / 9
    found = sd.heterogeneity(frame, **PLAIN | ROWS, by=["later", "first_value"])
    assert found.table()["mean"].nunique() == 1
    assert "modifier_by_row" not in [note.kind for note in found.notes]
    with pytest.warns(sd.StratadidWarning, match="cannot be taken from before adoption"):
        sd.heterogeneity(frame, **PLAIN | ROWS, by="z")
    with pytest.raises(sd.PanelError, match="Treatment seems to have moved"):
        sd.heterogeneity(frame, **PLAIN | ROWS, by="z + on > 0")


def test_ties_constants_copies_and_categories(frame):
    frame = frame.assign(
        rare=np.maximum(frame["x"], 1.3),
        few=frame["id"] % 3 * 25,
        grade=pd.Categorical(frame["region"], ["west", "north", "south"], ordered=True),
        constant=1,
        blank=np.nan,
        copy=-frame["x"],
    )
    by = ["x", "copy", "x", "rare", "few", "C(few)", "grade", "constant", "blank", "first"]
    found = sd.heterogeneity(frame, **PLAIN, by=by)
    cuts = found.cuts().groupby("variable")["cut"].agg(list)
    assert cuts["few"] == [25, 50] and cuts["C(few)"] == [0, 25, 50]
    assert cuts["grade"] == ["north", "south"] and len(cuts["x"]) == 9
    assert 1.3 < cuts["rare"][0] < 1.6
    text = " ".join(note.text for note in found.notes)
    assert "'constant', which has the same value" in text and "'blank', which has no value" in text
    assert "'first', which has no cut" in text and "divide the units alike" in text
    assert "constant, blank, first" in found.to_latex()


def test_the_order_of_rows_and_the_outcomes_units_change_nothing(frame):
    options = PLAIN | {"by": ["z", "region"], "cluster": "state"}
    table = sd.heterogeneity(frame, **options).table()
    other = frame.assign(y=1e9 + 1e3 * frame["y"]).sample(frac=1, random_state=0)
    again = sd.heterogeneity(other, **options).table()
    assert np.allclose(again["upper"], 1e3 * table["upper"], rtol=1e-4)
    assert np.allclose(again["tail_probability"], table["tail_probability"], atol=1e-3)


def test_rounding_is_no_modifier(frame):
    exact = frame.assign(y=frame["level"] + 0.1 * frame["t"] + 0.3 * frame["on"]).query("t < 6")
    assert (sd.heterogeneity(exact, **PLAIN, by=["x", "z"]).table()["tail_probability"] > 0.5).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Name the variables"),
        ({"by": [3.5]}, "names of columns"),
        ({"by": "regoin"}, "given as by=. Did you mean 'region'"),
        ({"by": "C(id)"}, "360 categories"),
        ({"by": "t"}, "nothing to search"),
        ({"by": "x", "n_cuts": 0}, "from 1 to 99"),
        ({"by": [f"x + {k} * z" for k in range(11)], "n_cuts": 99}, "at most 1,000. Lower n_cuts="),
        ({"by": "x", "model": "robust"}, "takes no other"),
        ({"by": "x", "pre_pt": True}, "does not take pre_pt="),
        ({"by": "x", "strata": "region"}, "strata of its own"),
        ({"by": "x", "event_window": (20, 30)}, "no effect at any event time"),
    ],
)
def test_refusals(frame, options, message):
    with pytest.raises(sd.PanelError, match=message):
        sd.heterogeneity(frame, **PLAIN, **options)


def test_it_takes_or_refuses_every_option_of_the_sandwich():
    ours, theirs = (inspect.signature(f).parameters for f in (sd.heterogeneity, sd.fit))
    of_chains = {"chains", "warmup", "progress", "df"}
    assert theirs.keys() - ours.keys() - of_chains <= REFUSED.keys()


def test_the_plots_show_every_variable_and_every_cut(frame):
    found = sd.heterogeneity(frame, **PLAIN, by=["x", "z", "region"])
    (axes,) = found.plot().axes
    assert [text.get_text() for text in axes.get_yticklabels()] == list(found.table()["division"])
    drawn = [len(axes.lines[1].get_xdata()) for axes in found.plot("cuts").axes]
    assert sum(drawn) == len(found.cuts()) == 21
    own = plt.subplots()[1]
    assert found.plot(ax=own) is own.figure
    assert "x &gt;= " in found._repr_html_() and "21 cuts of 3 variables" in repr(found)
    plt.close("all")

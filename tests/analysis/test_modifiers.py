"""How a search reads its variables, and what it says of those that can mislead."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import stratadid as sd
from synthetic import PLAIN

UNITS = 240


@pytest.fixture(scope="module")
def frame():
    """Six of twelve states adopt. The effect is 1, and 3 in the even states."""
    rng = np.random.default_rng(0)
    state = np.arange(UNITS) % 12
    units = pd.DataFrame({"id": range(UNITS), "state": state, "first": 3 * (state < 6)})
    units["x"] = rng.normal(size=UNITS)
    rows = units.merge(pd.DataFrame({"t": range(1, 5)}), how="cross")
    treated = rows["first"].between(1, rows["t"])
    effect = treated * (3 - 2 * (rows["state"] % 2))
    return rows.assign(y=10 + effect + rng.normal(size=len(rows)), size=100 + rows["x"] + rows["t"])


def search(frame, by, **options):
    return sd.heterogeneity(frame, **PLAIN | options, by=by)


def said(found, kind):
    return [note.text for note in found.notes if note.kind == kind]


def test_a_surveys_code_is_named_unless_it_is_a_category(frame):
    refused = frame["id"] % 10 == 0
    coded = frame.assign(
        age=(40 + 5 * frame["x"]).round().mask(refused, 999),
        kind=(frame["id"] % 3).mask(refused, 99),
    )
    (text,) = said(search(coded, ["age", "C(kind)"]), "far_nines")
    assert "'age' is 999 in 96 rows" in text
    assert not said(search(coded, "when(age == 999, None, age)"), "far_nines")


def test_values_that_differ_by_rounding_are_tied(frame):
    noise = frame["x"] + 0.1 - frame["x"] - 0.1
    assert noise.nunique() > 2
    cuts = search(frame.assign(share=noise + (frame["x"] > 0)), "share").cuts()
    assert cuts["cut"].tolist() == pytest.approx([1])


def test_a_variable_with_two_values_is_named_by_them(frame, tmp_path):
    high = frame["x"] > 0
    path = tmp_path / "panel.dta"
    labels = {"sex": {1: "male", 2: "female"}}
    frame.assign(sex=1 + high).to_stata(path, value_labels=labels)
    data = sd.read_panel(path).assign(urban=1 * high, rich=high, side=np.where(high, "b", "a"))
    table = search(data, ["sex", "urban", "rich", "side"]).table()
    assert set(table["division"]) == {"sex = female", "urban = 1", "rich = True", "side = b"}
    assert table["mean"].nunique() == 1
    layout = search(data, "sex").best.estimation.design.layout
    assert layout.stratum_names == ("sex = male", "sex = female")


def test_one_note_names_all_the_variables_that_it_is_about(frame):
    (text,) = said(search(frame, ["size", "x", "x * t"]), "first_period_value")
    assert text.endswith("varies over time: 'size', 'x * t'.")
    rows = search(frame, ["x", "id % 5", "state % 2 + t"], cross_sections=True, unit="state")
    (text,) = said(rows, "modifier_by_row")
    assert "its own 'x', 'id % 5', which" in text
    assert said(rows, "first_period_value")[0].endswith(": 'state % 2 + t'.")


def test_cuts_given_in_a_mapping_are_not_ignored(frame):
    with pytest.raises(sd.PanelError, match="not a mapping"):
        search(frame, {"x": [0, 1]})


def test_a_variable_made_from_the_outcome_gets_a_warning_or_is_refused(frame):
    options = {"outcome": "log(rate)", "columns": {"rate": "y / size"}}
    by = ["at(rate, 2)", "100 * y / size", "size", "missing(rate) or x > 0"]
    texts = said(search(frame, by, **options), "modifier_from_outcome")
    assert [text.split("'")[1] for text in texts] == by[:2]
    with pytest.raises(sd.PanelError, match="is made from the outcome, and each row"):
        search(frame, "rate", **options, cross_sections=True, unit="state")


def test_a_clear_difference_between_a_few_whole_clusters_gets_a_warning(frame):
    by = ["state % 2", "state % 3 == 0", "state % 2 + x / 4"]
    for options in ({"cluster": "state"}, {"cross_sections": True, "unit": "state"}):
        found = search(frame, by, **options)
        assert (found.table()["tail_probability"] < 0.05).sum() == 2
        (text,) = said(found, "few_clusters_a_side")
        assert text.startswith("state % 2 = 1 sets 3 treated clusters against 3.")


def test_the_evidence_plot_names_each_strongest_cut_and_every_category(frame):
    regions = np.array([f"Region {letter} of six" for letter in "ABCDEF"])
    found = search(frame.assign(region=regions[frame["id"] // 12 % 6]), ["region", "x", "id"])
    figure = found.plot("cuts")
    plt.close(figure)
    assert [axes.get_title() for axes in figure.axes] == found.table()["division"].tolist()
    (axes,) = (axes for axes in figure.axes if "region" in axes.get_title())
    assert len(axes.get_xticklabels()) == len(regions)

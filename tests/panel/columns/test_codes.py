"""A survey's codes for no answer, its yes and no, and its ids."""

import re

import numpy as np
import pandas as pd
import pytest

import stratadid as sd
from panel_samples import counties, note
from stratadid.panel.columns.codes import far_nines

SURVEY = {"outcome": "y", "unit": "state", "time": "year", "first_treated": "first"}
SURVEY |= {"cross_sections": True}
CODE_KINDS = {"labelled_missing", "far_nines"}


@pytest.fixture
def survey():
    rng = np.random.default_rng(4)
    state, year = np.divmod(np.arange(720) // 10, 6)
    first = np.where(state < 6, 2012 + state % 2, 0)
    on = (first > 0) & (2010 + year >= first)
    return pd.DataFrame(
        {
            "state": state + 1,
            "year": 2010 + year,
            "first": first,
            "on": on,
            "y": rng.normal(size=720) + on,
            "income": rng.integers(20_000, 60_000, 720) + 5000 * on,
            "covered": (rng.random(720) < 0.5 + 0.3 * on).astype(int),
            "skipped": rng.random(720) < 0.05,
        }
    )


def with_code(survey, column, code, label=None):
    data = survey.assign(**{column: survey[column].mask(survey["skipped"], code)})
    if label:
        data.attrs["value_labels"] = {column: {code: label}}
    return data


def estimate(data, **options):
    return sd.callaway_santanna(data, **SURVEY | options)


def effect(result):
    return result.aggregate("overall")["mean"].iloc[-1]


def code_notes(result):
    return [item for item in result.notes if item.kind in CODE_KINDS]


@pytest.mark.parametrize(
    ("column", "code", "label"),
    [
        ("income", 9999999, "N/A"),
        ("income", 0, "Not in universe"),
        ("income", -1, "Don't know"),
        ("covered", 9, "NIU"),
        ("covered", 3, "Prefer not to say"),
        ("covered", 9, "Weiß nicht"),
        *(("income", code, None) for code in (9999999, 9999998, 99999, 999999.99, -9, -99)),
        *(("covered", code, None) for code in (9, 98, -9)),
    ],
)
def test_a_code_is_named_and_either_remedy_gives_the_right_effect(survey, column, code, label):
    data = with_code(survey, column, code, label)
    (said,) = code_notes(estimate(data, outcome=column))
    assert said.warn and f"is {code}" in said.text and (label or "") in said.text
    assert f"in {survey['skipped'].sum()} rows" in said.text
    right = effect(estimate(survey[~survey["skipped"]], outcome=column))
    by_expression = estimate(data, outcome=re.search(r"when\(.*?\)", said.text)[0])
    by_condition = estimate(data, outcome=column, where=said.options[0].value)
    for mended in (by_expression, by_condition):
        assert effect(mended) == pytest.approx(right)
        assert not code_notes(mended)
    assert not [item for item in by_condition.notes if item.warn]


@pytest.mark.parametrize("label", ["N/A", None])
@pytest.mark.parametrize(
    "role",
    [
        {"outcome": "log(income)"},
        {"outcome": "income > 40000"},
        {"outcome": "when(income > 40000, y, 0)"},
        {"outcome": "rate", "columns": {"rate": "y / scaled", "scaled": "income / 1000"}},
        {"covariates": "income"},
        {"weights": "income"},
        {"strata": "income", "n_strata": 2},
        {"strata": ["income > 40000", "covered"]},
        {"where": "income > 30000"},
    ],
    ids=str,
)
def test_a_code_is_named_in_any_role(survey, role, label):
    (said,) = code_notes(estimate(with_code(survey, "income", 9999999, label), **role))
    assert said.warn and "9999999" in said.text


@pytest.mark.parametrize(
    "role",
    [
        {"outcome": "income", "where": "income < 1e6"},
        {"outcome": "income", "where": {"income": {"max": 9999997}}},
        {"outcome": "income", "where": "income != 'N/A'"},
        {"outcome": "when(income < 1e6, log(income), None)"},
        {"outcome": "when(income == 9999999, 0, income)"},
        {"outcome": "income != 9999999 and income > 40000"},
        {"where": "not skipped", "weights": "income"},
    ],
    ids=str,
)
def test_a_code_that_is_dealt_with_is_not(survey, role):
    found = estimate(with_code(survey, "income", 9999999, "N/A"), **role)
    assert not {item.kind for item in found.notes} & {*CODE_KINDS, "selects_on_outcome"}


def test_several_codes_share_one_remedy_in_any_type(survey):
    data = with_code(survey, "income", 999.9)
    data["income"] = data["income"].where(data["skipped"], data["income"] / 1000)
    data.loc[:3, "income"] = [999.8, -9, -9, -8]
    for kind in (np.float32, str):
        (said,) = code_notes(estimate(data.astype({"income": kind}), outcome="income"))
        assert said.options[0].value == "income not in [-9, -8, 999.8, 999.9]"
        mended = estimate(
            data.astype({"income": kind}), outcome="income", where=said.options[0].value
        )
        assert not code_notes(mended)


def test_a_category_that_is_no_answer_is_named_but_a_ninth_category_is_not(survey):
    data = survey.assign(race=np.array(["a", "b", "Refused"])[survey.index % 3])
    assert "'Refused' in 240 rows" in code_notes(estimate(data, covariates="race"))[0].text
    data["race"] = np.array([1, 2, 9])[survey.index % 3]
    assert code_notes(estimate(data, strata="race"))
    assert not code_notes(estimate(data, strata="C(race)"))
    data.attrs["value_labels"] = {"race": {1: "a", 2: "b", 9: "Other"}}
    assert not code_notes(estimate(data, strata="race"))


def test_ordinary_measurements_are_seldom_taken_for_codes():
    rng = np.random.default_rng(5)
    draws = [
        lambda n: rng.poisson(rng.uniform(0.3, 60), n),
        lambda n: rng.negative_binomial(1, rng.uniform(0.03, 0.6), n),
        lambda n: rng.lognormal(rng.uniform(0, 8), 1, n).round(),
        lambda n: rng.normal(0, rng.uniform(1, 40), n).round(),
        lambda n: rng.integers(0, rng.choice([10, 100, 1000]), n),
        lambda n: (100 * rng.beta(5, 1, n)).round(1),
    ]
    alarms = [bool(far_nines(draw(500).astype(float))) for draw in draws for _ in range(200)]
    assert np.mean(alarms) < 0.01


@pytest.mark.parametrize(
    "spelt",
    [("no", "yes"), ("N", "Y"), ("FALSE", "TRUE"), (False, True), ("2. No", "1. Yes")],
    ids=str,
)
@pytest.mark.parametrize("kind", [object, "category"])
def test_yes_and_no_are_read_and_the_result_says_which_way(survey, spelt, kind):
    data = survey.assign(said=pd.Series(np.array(spelt)[survey["covered"]]).astype(kind))
    found = estimate(data, outcome="said")
    assert effect(found) == pytest.approx(effect(estimate(survey, outcome="covered")))
    assert f"share of {spelt[1]!r}" in note(found, "yes_no_outcome").text
    assert effect(estimate(data, outcome="100 * said")) == pytest.approx(100 * effect(found))


@pytest.mark.parametrize(("labels", "sign"), [({1: "Yes", 2: "No"}, -1), ({1: "No", 2: "Yes"}, 1)])
def test_labelled_codes_stay_as_they_are_with_a_warning_if_they_run_towards_no(
    survey, labels, sign
):
    data = survey.assign(insured=1.5 + sign * (survey["covered"] - 0.5))
    data.attrs["value_labels"] = {"insured": labels}
    found, on_yes = estimate(data, outcome="insured"), effect(estimate(survey, outcome="covered"))
    said = note(found, "yes_no_outcome")
    assert effect(found) == pytest.approx(sign * on_yes)
    assert f"more of {labels[2]!r}" in said.text and said.warn == (sign < 0)
    assert effect(estimate(data, outcome="insured == 'Yes'")) == pytest.approx(on_yes)


@pytest.mark.parametrize(("yes", "no"), [(1, 2), (2, 1), (1, 0)])
def test_arithmetic_on_labelled_yes_and_no_warns_unless_they_are_1_and_0(survey, yes, no):
    data = survey.assign(insured=np.where(survey["covered"], yes, no))
    data.attrs["value_labels"] = {"insured": {yes: "Yes", no: "No"}}
    found = estimate(data, outcome="100 * insured")
    said = [item.text for item in found.notes if item.kind == "yes_no_codes" and item.warn]
    assert ["(insured == 'Yes')" in text for text in said] == ([True] if no else [])
    mended = estimate(data, outcome="100 * (insured == 'Yes')")
    assert effect(mended) == pytest.approx(100 * effect(estimate(survey, outcome="covered")))
    assert "yes_no_codes" not in {item.kind for item in mended.notes}


def test_a_third_answer_is_refused_until_it_is_set_aside(survey):
    said = np.where(survey["skipped"], "Don't know", np.array(["no", "yes"])[survey["covered"]])
    data = survey.assign(said=said)
    with pytest.raises(sd.PanelError, match="Don't know"):
        estimate(data, outcome="said")
    assert code_notes(estimate(data, outcome="said == 'yes'"))
    found = estimate(data, outcome="said", where="said in ['yes', 'no']")
    assert effect(found) == pytest.approx(
        effect(estimate(data.query("~skipped"), outcome="covered"))
    )
    assert not [item for item in found.notes if item.warn]


@pytest.mark.parametrize("later", [str, int, "{}.0".format])
def test_ids_that_lose_their_padding_stay_one_unit(survey, later):
    fips = [f"{x:02d}" if t < 2013 else later(x) for x, t in survey[["state", "year"]].to_numpy()]
    options = {"first_treated": None, "treated": "on"}
    found = estimate(survey.assign(state=pd.Series(fips, dtype=object)), **options)
    pd.testing.assert_frame_equal(found.att(), estimate(survey, **options).att())
    assert note(found, "padding").warn and "'01' and '1" in note(found, "padding").text


def test_in_a_panel_the_clusters_are_mended_too_and_true_twins_stay_apart():
    roles = {"outcome": "lemp", "unit": "county", "time": "year", "first_treated": "first"}
    data = counties().assign(state=lambda x: x["county"] // 1000)
    mixed = data.assign(
        **{
            name: data[name].astype(str).mask(data["year"] < 2005, data[name].map(form.format))
            for name, form in {"county": "{:05d}", "state": "{:02d}"}.items()
        }
    )
    found, expected = (sd.callaway_santanna(x, **roles, cluster="state") for x in (mixed, data))
    pd.testing.assert_frame_equal(found.att(), expected.att())
    twins = data.assign(county=data["county"].astype(str).replace("8019", "08001"))
    found = sd.callaway_santanna(twins, **roles)
    assert found.aggregate("overall")["units"].item() == 191
    assert "kept apart" in note(found, "padding").text


def test_a_code_whose_log_is_missing_is_not_also_said_to_be_used(survey):
    data = with_code(survey, "income", -9, "Refused")
    assert code_notes(estimate(data, outcome="income"))
    logged = estimate(data, outcome="log(income)")
    assert "negative number" in note(logged, "undefined").text and not code_notes(logged)

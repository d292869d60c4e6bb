"""The estimates of release 5c0bf8c, which released_estimates.csv holds, stay as they were."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import stratadid as sd
from synthetic import COUNTY

STORED = Path(__file__).with_name("released_estimates.csv")
BY_SIZE = COUNTY | {"strata": "lpop", "n_strata": 2}
SURVEY = COUNTY | {"unit": "state", "cross_sections": True}
SWITCHED = {"outcome": "lemp", "unit": "countyreal", "time": "year", "treated": "on"}
DESIGNS = {
    "plain": COUNTY,
    "strata": BY_SIZE,
    "cuts and weights": COUNTY | {"strata": "lpop", "cuts": [3.0], "weights": "size"},
    "clusters": BY_SIZE | {"cluster": "state"},
    "doubly robust": BY_SIZE | {"covariates": ["lpop"], "control": "not_yet_treated"},
    "regression": COUNTY | {"covariates": ["lpop", "C(region)"], "method": "regression"},
    "ipw": COUNTY | {"covariates": "drifting", "method": "ipw", "baseline": "base_period"},
    "anticipation": COUNTY | {"anticipation": 1},
    "last cohort": COUNTY | {"control": "last_cohort"},
    "gaps": COUNTY | {"outcome": "patchy"},
    "indicator": SWITCHED,
    "cross-sections": SURVEY | {"covariates": ["lpop"]},
}
SAMPLED = {
    "paper": BY_SIZE | {"covariates": ["lpop"]},
    "paper, fixed prior": COUNTY | {"prior": sd.FixedPrior(), "pre_pt": True},
    "robust": BY_SIZE | {"model": "robust", "cluster": "state"},
}


def counties():
    data = sd.load_mpdta()
    return data.assign(
        state=data["countyreal"] // 1000,
        region=data["countyreal"] % 3,
        size=np.exp(data["lpop"]),
        drifting=data["lpop"] + np.sin(data["countyreal"] * data["year"]),
        patchy=data["lemp"].where((data["countyreal"] + data["year"]) % 11 > 0),
        on=(data["first.treat"] > 0) & (data["year"] >= data["first.treat"]),
    )


def numbers(found):
    tables = [
        found.att(pre_periods=True),
        found.aggregate("event", window=(-1, 1)),
        found.aggregate("overall"),
        found.aggregate("overall", over="cohort"),
    ]
    return pd.concat(tables, ignore_index=True)[["mean", "sd"]]


def stored(estimator, design):
    table = pd.read_csv(STORED)
    return table[(table["estimator"] == estimator) & (table["design"] == design)]


@pytest.mark.parametrize("design", DESIGNS)
def test_callaway_santanna(design):
    found = numbers(sd.callaway_santanna(counties(), **DESIGNS[design]))
    expected = stored("callaway_santanna", design)[["mean", "sd"]]
    np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("design", DESIGNS)
def test_the_sandwich(design):
    found = numbers(sd.fit(counties(), **DESIGNS[design], model="sandwich"))
    means = stored("callaway_santanna", design)["mean"]
    np.testing.assert_allclose(found["mean"], means, rtol=1e-6, atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("design", SAMPLED)
def test_the_sampled_models(design):
    """Another processor may give other draws, so allow five errors of a mean of 400 of them."""
    found = numbers(sd.fit(counties(), **SAMPLED[design]))
    expected = stored("fit", design).reset_index()
    allowed = 5 * np.sqrt(2 / 400) * expected["sd"] + 1e-9
    assert (abs(found["mean"] - expected["mean"]) <= allowed).all()
    assert (abs(found["sd"] - expected["sd"]) <= allowed).all()

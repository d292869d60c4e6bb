"""Saved fits open whole, and so do those of every released format."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import stratadid as sd
from stratadid.files import atomic
from synthetic import PLAIN, long_frame

RELEASED = Path(__file__).parents[1] / "formats"
FRAME = long_frame([[12, 12], [4, 1]], [2], 4)
RELABEL = {
    "dates": lambda year: pd.to_datetime(year.astype(str), errors="coerce", format="%Y").where(
        year > 0
    ),
    "quarters": lambda year: (year.astype(str) + "Q2").where(year > 0),
    "periods": lambda year: year.map(lambda y: pd.Period(year=y, month=1, freq="M") if y else None),
    "fractions": lambda year: year / 2,
}


@pytest.mark.parametrize("periods", RELABEL)
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"prior": sd.FixedPrior()},
        {"prior": sd.TrainingPrior(splits=2)},
        pytest.param({"model": "robust", "df": 4}, marks=pytest.mark.slow),
        {"model": "sandwich", "control": "not_yet_treated"},
        {"model": "sandwich", "prior": sd.HierarchicalPrior()},
    ],
)
def test_a_saved_fit_is_the_same_fit(tmp_path, periods, options):
    relabel = RELABEL[periods]
    frame = FRAME.assign(
        t=relabel(FRAME["t"]), first=relabel(FRAME["first"]), g=FRAME["g"].map({1: "01", 2: "é"})
    )
    fit = sd.fit(frame.drop(index=[0, 1, 2]), **PLAIN, strata="g", draws=100, **options)
    fit.save(tmp_path / "fit.parquet")
    loaded = sd.load_fit(tmp_path / "fit.parquet")
    pd.testing.assert_frame_equal(loaded.att(pre_periods=True), fit.att(pre_periods=True))
    assert loaded.summary() == fit.summary() and loaded.notes == fit.notes
    pd.testing.assert_frame_equal(loaded.sensitivity("event"), fit.sensitivity("event"))
    assert loaded.to_arviz().identical(fit.to_arviz())


@pytest.mark.parametrize("model", ["paper", "robust"])
@pytest.mark.parametrize("version", ["v1"])
def test_released_fits_still_open(version, model):
    fit = sd.load_fit(RELEASED / version / f"{model}.parquet")
    pd.testing.assert_frame_equal(fit.att(), pd.read_csv(RELEASED / version / f"{model}.csv"))
    assert f"{model} model" in repr(fit) and fit.notes[0].units == (0,)


@pytest.mark.parametrize("name", ["paper", "sandwich"])
def test_fits_of_format_2_still_open(name):
    fit = sd.load_fit(RELEASED / "v2" / f"{name}.parquet")
    pd.testing.assert_frame_equal(fit.att(), pd.read_csv(RELEASED / "v2" / f"{name}.csv"))
    assert f"{name} model" in repr(fit) and fit.notes[0].units == (0,)
    kept = {"paper": 'use model="sandwich"', "sandwich": "sampling weights"}
    assert kept[name] in " ".join(fit.summary().split())


@pytest.mark.parametrize(
    ("name", "units"),
    [
        ("paper", 10),
        ("sandwich", 10),
        ("cross_sections", 50),
        ("strata", 24),
        ("censored", 24),
        ("last_cohort", 12),
    ],
)
def test_fits_of_format_3_still_open(name, units):
    fit = sd.load_fit(RELEASED / "v3" / f"{name}.parquet")
    pd.testing.assert_frame_equal(fit.att(), pd.read_csv(RELEASED / "v3" / f"{name}.csv"))
    assert fit.aggregate(population=True)["units"].iloc[-1] == units and fit.summary()
    if name == "sandwich":
        assert fit.history()["weight"].sum() == pytest.approx(2)
    assert ("Cohorts     controls (12)" in fit.summary()) == (name == "last_cohort")


@pytest.mark.parametrize("name", ["paper", "sandwich", "ratios"])
def test_fits_of_format_4_still_open(name):
    folder = RELEASED / "v4"
    fit = sd.load_fit(folder / f"{name}.parquet")
    pd.testing.assert_frame_equal(fit.att(), pd.read_csv(folder / f"{name}.csv"))
    percentages = pd.read_csv(folder / f"{name}_percent.csv")
    ends = ["mean", "lower", "upper"]
    pd.testing.assert_frame_equal(fit.aggregate(percent=True)[ends], percentages[ends])
    if name != "paper":
        pd.testing.assert_frame_equal(fit.noise(), pd.read_csv(folder / f"{name}_noise.csv"))
    assert ("id > 0" in fit.summary()) == (name == "sandwich")


@pytest.mark.parametrize("name", ["v1/paper", "v1/robust", "v2/paper", "v2/sandwich"])
def test_older_fits_keep_every_draw_and_can_be_saved_again(name, tmp_path):
    fit = sd.load_fit(RELEASED / f"{name}.parquet")
    drawn, stored = fit.to_arviz().posterior, pq.read_table(RELEASED / f"{name}.parquet")
    if name == "v2/sandwich":
        assert "eta" not in drawn and fit.pre_trend_check().dimension  # shrunk, so no increments
        assert fit.diagnostics(pre_periods=True).query("period < cohort")["r_hat"].isna().all()
    else:
        increments = np.concatenate([drawn["eta"].to_numpy()[:, :, None], drawn["xi"]], axis=2)
        first = stored["/runs/0/increments"][0].values.to_numpy()
        assert np.isin(first, increments).all() and fit.diagnostics()["r_hat"].notna().all()
    with pytest.raises(sd.PanelError, match="fit it again"):
        fit.aggregate(population=True)
    fit.save(tmp_path / "again.parquet")
    again = sd.load_fit(tmp_path / "again.parquet")
    assert again.summary() == fit.summary() and again.to_arviz().identical(fit.to_arviz())


def test_files_that_are_no_readable_fit_are_refused(tmp_path, county_fit):
    county_fit.save(path := tmp_path / "fit.parquet")
    table, content = pq.read_table(path), path.read_bytes()
    header = json.loads(table.schema.metadata[b"stratadid"]) | {"format_version": 99}
    pq.write_table(table.replace_schema_metadata({"stratadid": json.dumps(header)}), path)
    with pytest.raises(sd.PanelError, match="version 99"):
        sd.load_fit(path)
    for damaged in (
        content[:-100],
        content[:5000] + b"garbage" + content[5007:],
        FRAME.to_parquet(),
    ):
        path.write_bytes(damaged)
        with pytest.raises(sd.PanelError, match="damaged, or was not saved"):
            sd.load_fit(path)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (path := tmp_path / "kept.txt").write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic(path) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert [item.read_text() for item in tmp_path.iterdir()] == ["old"]

import numpy as np
import pandas as pd
import pytest
import rdata
from rdata.conversion import convert_python_to_r_data
from rdata.unparser import unparse_file

from panel_samples import (
    TREATED,
    YEARS,
    assert_same,
    counties,
    note,
    prepared,
    refusal,
    with_cell,
    with_periods,
    without,
    write_rds,
)
from stratadid.readers.read import read_panel


def test_factors_and_missing_integers(tmp_path):
    data = with_periods(YEARS).astype({"first": "Int32"})
    data["county"] = data["county"].map("{:06d}".format).astype(object).astype("category")
    rdata.write_rds(tmp_path / "panel.rds", data)
    panel = prepared(read_panel(tmp_path / "panel.rds"))
    assert_same(panel)
    assert "008001" in panel.units


def test_na_is_no_signalling_nan(tmp_path):
    na = np.array([0x7FF0_0000_0000_07A2], dtype=np.int64).view(np.float64)  # R's own bits
    rdata.write_rds(tmp_path / "panel.rds", pd.DataFrame({"y": np.append(na, 1.5)}))
    with np.errstate(invalid="raise"):
        assert np.isnan(read_panel(tmp_path / "panel.rds")["y"].to_numpy() + 1).tolist() == [1, 0]


@pytest.mark.parametrize(("r_class", "per_day"), [("Date", 1), ("POSIXct", 86_400)])
def test_dates(tmp_path, r_class, per_day):
    days = 12_418.0 + np.arange(5)  # from 1 January 2004
    data = with_periods(per_day * days)
    write_rds(tmp_path / "panel.rds", data, year={"class": r_class}, first={"class": r_class})
    panel = prepared(read_panel(tmp_path / "panel.rds"))
    assert_same(panel)
    assert panel.layout.periods[0] == pd.Timestamp("2004-01-01")


def test_the_only_data_frame_of_a_workspace_is_read(tmp_path):
    rdata.write_rda(tmp_path / "panel.RData", {"seed": 1, "panel": counties(), "name": "QWI"})
    assert_same(prepared(read_panel(tmp_path / "panel.RData")))


def test_several_data_frames_need_a_choice(tmp_path):
    file = tmp_path / "panel.rda"
    rdata.write_rda(file, {"head": counties()[:5], "panel": counties()})
    assert "'head', 'panel'. Choose one with object_name=" in refusal(read_panel, file)
    assert "Did you mean 'panel'?" in refusal(read_panel, file, object_name="pane")
    assert_same(prepared(read_panel(file, object_name="panel")))


def test_an_object_that_is_no_data_frame(tmp_path):
    rdata.write_rds(tmp_path / "panel.rds", np.arange(3.0))
    assert "no data frame" in refusal(read_panel, tmp_path / "panel.rds")


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/Chicago", "Pacific/Auckland"])
def test_times_with_no_zone_are_local_midnights(tmp_path, zone):
    days = pd.date_range("2020-03-27", periods=5)
    data = with_periods([day.timestamp() for day in days.tz_localize(zone)])
    data["first"] = with_periods([day.timestamp() / 86_400 for day in days])["first"]
    classes = {"year": {"class": "POSIXct", "tzone": ""}, "first": {"class": "Date"}}
    panel = prepared(read_panel(write_rds(tmp_path / "panel.rds", data, **classes)))
    assert_same(panel)
    assert panel.layout.periods == tuple(days)


@pytest.mark.parametrize("column", ["lemp", "first"])
@pytest.mark.parametrize("declared", [{"na_values": [-99.0]}, {"na_range": [-np.inf, -90.0]}])
def test_declared_missing_values(tmp_path, column, declared):
    attributes = {key: np.array(value) for key, value in declared.items()}
    attributes["class"] = np.array(["haven_labelled_spss", "haven_labelled"])
    file = write_rds(tmp_path / "panel.rds", with_cell(column, -99), **{column: attributes})
    panel = prepared(read_panel(file))
    assert_same(panel, prepared(without(TREATED)))
    assert "5 values that the file declares missing" in note(panel, "file").text


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_text_with_no_declared_encoding(tmp_path, encoding):
    text = "Côte d\u2019Ivoire"
    saved = convert_python_to_r_data(pd.DataFrame({"name": [text]}, dtype=object), format_version=2)
    cell = saved.object.value[0].value[0]
    cell.value, cell.info.gp = text.encode(encoding), 0
    unparse_file(tmp_path / "panel.rds", saved)
    frame = read_panel(tmp_path / "panel.rds")
    assert frame["name"].tolist() == [text]
    assert encoding in frame.attrs["notes"][0]

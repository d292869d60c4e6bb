import sys
from types import SimpleNamespace

import pandas as pd
import pyreadstat
import pytest

from panel_samples import (
    TREATED,
    assert_same,
    counties,
    note,
    prepared,
    refusal,
    with_cell,
    with_periods,
    without,
)
from stratadid.panel.strata import stratify
from stratadid.readers.read import read_panel

DAYS = pd.date_range("2004-01-01", periods=5, freq="MS")


@pytest.mark.parametrize(
    ("suffix", "display", "origin", "unit"),
    [
        ("sav", "ADATE10", "1582-10-14", "s"),
        ("sav", "MOYR8", "1582-10-14", "s"),
        ("sav", "DATETIME20", "1582-10-14", "s"),
        ("xpt", "E8601DA10", "1960-01-01", "D"),
        ("xpt", "MMDDYYS10", "1960-01-01", "D"),
        ("xpt", "YYMMDD10", "1960-01-01", "D"),
        ("xpt", "DATETIME20", "1960-01-01", "s"),
    ],
)
def test_dates(tmp_path, suffix, display, origin, unit):
    file, step = tmp_path / f"panel.{suffix}", pd.Timedelta(1, unit).total_seconds()
    counts = [(day.timestamp() - pd.Timestamp(origin).timestamp()) / step for day in DAYS]
    write = pyreadstat.write_sav if suffix == "sav" else pyreadstat.write_xport
    formats = dict.fromkeys(["year", "first"], display)
    write(with_periods(counts, never=0.0), file, variable_format=formats)
    panel = prepared(read_panel(file), never_treated=0)
    assert_same(panel)
    assert panel.layout.periods == tuple(DAYS)


@pytest.mark.parametrize("column", ["lemp", "first"])
@pytest.mark.parametrize("missing", [[-99], [{"lo": -100, "hi": -90}]])
def test_user_missing_values(tmp_path, column, missing):
    file = tmp_path / "panel.zsav"
    pyreadstat.write_sav(
        with_cell(column, -99), file, missing_ranges={column: missing}, compress=True
    )
    panel = prepared(read_panel(file))
    assert_same(panel, prepared(without(TREATED)))
    assert "5 values" in note(panel, "file").text


@pytest.mark.parametrize(
    ("code", "label", "options"),
    [(0, "no law", {}), (-8, "Never", {}), (-8, "no law", {"never_treated": -8})],
)
def test_the_code_for_never_may_be_declared_missing(tmp_path, code, label, options):
    pyreadstat.write_sav(
        counties().replace({"first": {0: code}}),
        tmp_path / "panel.sav",
        missing_ranges={"first": [code]},
        variable_value_labels={"first": {code: label}},
    )
    assert_same(prepared(read_panel(tmp_path / "panel.sav"), **options))


@pytest.mark.parametrize("display", ["YEARFMT", "DATEGRP8", "YYQUOTA", "DTYPE", "YEARS4"])
def test_a_format_that_only_begins_like_a_date_leaves_numbers(tmp_path, display):
    pyreadstat.write_xport(counties(), tmp_path / "panel.xpt", variable_format={"year": display})
    assert_same(prepared(read_panel(tmp_path / "panel.xpt")))


@pytest.mark.parametrize("display", ["SIDES", "SIDES3.", "sides8.2"])
def test_value_labels_come_from_a_catalog(tmp_path, monkeypatch, display):
    """pyreadstat cannot write a catalog, so its reading of one is stood in for."""
    data = counties().eval("side = county // 1000 % 2")
    pyreadstat.write_xport(data, tmp_path / "panel.xpt", variable_format={"side": display})
    (tmp_path / "formats.sas7bcat").touch()
    catalog = SimpleNamespace(value_labels={"SIDES": {0.0: "west", 1.0: "east", "A": "refused"}})
    monkeypatch.setattr(pyreadstat, "read_sas7bcat", lambda *_, **__: (None, catalog))
    panel = prepared(read_panel(tmp_path / "panel.xpt"), strata="side")
    assert stratify(panel).layout.strata == ("west", "east")


def test_the_missing_library_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    (tmp_path / "panel.sas7bdat").write_text("x")
    assert "pip install pyreadstat" in refusal(read_panel, tmp_path / "panel.sas7bdat")

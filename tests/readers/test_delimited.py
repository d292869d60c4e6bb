import csv

import pytest

from panel_samples import (
    TREATED,
    YEARS,
    assert_same,
    counties,
    note,
    prepared,
    refusal,
    rows,
    with_periods,
    without,
)
from stratadid.notes import as_flag
from stratadid.readers.read import read_panel

CLEAN = counties().to_csv(index=False, lineterminator="\n")
HEADER, BODY = CLEAN.split("\n", 1)


@pytest.fixture
def read(tmp_path):
    def write_and_read(text, saved_as="utf-8", **options):
        (tmp_path / "panel.csv").write_bytes(text.encode(saved_as))
        return read_panel(tmp_path / "panel.csv", **options)

    return write_and_read


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("panel.csv", {}),
        ("panel.tsv", {"sep": "\t"}),
        ("panel.txt", {"sep": " ", "index_label": False}),
        ("panel.txt", {"sep": "|", "index": False}),
        ("panel.csv", {"sep": ";", "decimal": ",", "index": False}),
        ("panel.csv", {"decimal": ","}),
        ("panel.csv", {"quoting": csv.QUOTE_ALL, "lineterminator": "\r\n"}),
        ("panel.csv", {"lineterminator": "\r"}),
        ("panel.csv.gz", {}),
        ("panel.csv.bz2", {}),
        ("panel.csv.xz", {}),
        ("panel.zip", {}),
    ],
)
def test_dialects(tmp_path, name, options):
    counties().assign(remark='a, "b"; c').to_csv(tmp_path / name, **options)
    assert_same(prepared(read_panel(tmp_path / name)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(read, encoding):
    panel = prepared(read(CLEAN.replace(",8001,", ",Doña Ana,"), encoding))
    assert_same(panel)
    assert "Doña Ana" in panel.units
    assert any("encoding=" in item.text for item in panel.notes) == (encoding == "cp1252")


def test_a_stated_encoding(read):
    text = CLEAN.replace(",8001,", ",Łódź,")
    assert "Łódź" in prepared(read(text, "cp1250", encoding="cp1250")).units
    assert "not valid utf-8" in refusal(read, text, "cp1250", encoding="utf8")
    assert "marked as utf-16" in refusal(read, text, "utf-16", encoding="cp1250")
    assert "not known" in refusal(read, text, encoding="klingon")


@pytest.mark.parametrize(
    ("text", "reported"),
    [
        (f"Teen employment, 2003 to 2007\n\n{CLEAN}", "1 line above the header"),
        (f"Table 1,,,,,\nExported,2026,,,,\n,,,,,\n{CLEAN}", "2 lines above the header"),
        (f"{CLEAN}\nSource: QWI\n", "'Source: QWI'"),
        (f"{CLEAN}Source: QWI,,,,,\n", "'Source: QWI'"),
        (f"{HEADER},remark\n{BODY}", "end of 2,500 rows"),
    ],
    ids=["title", "padded title", "footnote", "padded footnote", "short rows"],
)
def test_what_is_skipped_or_filled_is_reported(read, text, reported):
    panel = prepared(read(text))
    assert_same(panel)
    assert panel.layout.periods[0] == 2003
    assert reported in note(panel, "file").text


@pytest.mark.parametrize(
    "text",
    [
        "\n" + CLEAN.replace("\n", "\n\n,,,,,\n"),
        CLEAN.replace(",", " , "),
        CLEAN.replace(",", "    "),
        HEADER.upper() + "\n" + BODY.replace("\n", ",\n"),
        *(CLEAN.replace(",0,0\n", f",{never},0\n") for never in ("", "NA", ".", "Inf")),
    ],
    ids=["empty rows", "spaces", "aligned", "trailing commas", "empty", "NA", "dot", "Inf"],
)
def test_untidy_text(read, text):
    panel = prepared(read(text))
    assert_same(panel)
    assert panel.notes == ()


@pytest.mark.parametrize("ids", [["007", "8"], ["NA", "US"], [str(10**20), str(10**20 + 1)]])
def test_ids_stay_as_typed(read, ids):
    assert read(f"id,y\n{ids[0]},1\n{ids[1]},2\n")["id"].tolist() == ids


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ('y,w\n"1,234.5",1\n', {}, 1234.5),
        ("y;w\n1.234,5;1\n", {}, 1234.5),
        ("y;w\n1 234,5;1\n", {}, 1234.5),
        ("y;w\n1.234;0,5\n", {}, 1234),
        ("y;w\n1.234;0.5\n", {}, 1.234),
        ('y,w\n1.234,"1,2"\n', {}, 1.234),
        ("y;w\n1.234;1\n", {"decimal": ","}, 1234),
        ("y\tw\n1,234\t1\n", {"decimal": ","}, 1.234),
        ("y\tw\n1,234\t1\n", {}, "1,234"),
        ("y,w\n\N{MINUS SIGN}2.5,1\n", {}, -2.5),
        ("y:w\n2.5:1\n", {"separator": ":"}, 2.5),
    ],
)
def test_numbers(read, text, options, expected):
    assert read(text, **options)["y"].tolist() == [expected]


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("y;w\n1.234;1\n", {}, "'1.234', in column 'y', can mark decimals or thousands"),
        ("y,w\n0.5,1\n", {"decimal": ","}, "does not fit the numbers in column 'y'"),
        ("y,w\n0.5,1\n", {"decimal": "comma"}, "decimal must be one of"),
        ("y,w\n0.5,1\n", {"separator": ";"}, "separator="),
        ("y,w\n0.5,1\n", {"separator": ";;"}, "one character"),
        ("y,w\n1,2\n1,2,3\n1,2\n", {}, "Line 3 of panel.csv has 3 cells"),
        ('y,w\n1,a\n2,"b\n3,c\n', {}, "Line 3 of panel.csv has a quote"),
        ("PK\x03\x04", {}, "does not hold text"),
    ],
)
def test_ambiguous_or_broken_text_is_refused(read, text, options, expected):
    assert expected in refusal(read, text, **options)


def test_a_footnote_may_hold_the_separator(read):
    panel = prepared(read(CLEAN + "\nNote: logs, not levels\n"))
    assert_same(panel)
    assert "'Note: logs,not levels'" in note(panel, "file").text


@pytest.mark.parametrize("space", [" ", "\u00a0", "\u202f", "\u2009"])
def test_spaces_in_thousands_do_not_hide_the_separator(read, space):
    frame = read("county;region;wage\n" + f"Alder County;North;1{space}575,91\n" * 3)
    assert frame["wage"].tolist() == [1575.91] * 3


@pytest.mark.parametrize("column", ["lemp", "first"])
@pytest.mark.parametrize("error", ["#N/A", "#DIV/0!"])
def test_error_cells_are_missing_and_stay_apart_from_blanks(read, column, error):
    data = with_periods(YEARS).astype(object)
    data.loc[rows(data, TREATED), column] = error
    frame = read(data.to_csv())
    assert frame[column].dtype == float
    panel = prepared(frame.sample(frac=1, random_state=1).reset_index(drop=True))
    assert_same(panel, prepared(without(TREATED)))
    assert "5 error cells" in note(panel, "file").text


def test_an_error_cell_is_never_only_when_the_user_says_so(read):
    frame = read(CLEAN.replace(",0,0\n", ",#N/A,0\n"))
    assert "Dropped 309 units with missing 'first'" in refusal(prepared, frame)
    assert_same(prepared(frame, never_treated="#N/A"))


def test_a_note_names_the_encoding_option_apart_from_its_finding(read):
    guess = note(prepared(read(CLEAN.replace(",8001,", ",Doña,"), "cp1252")), "file")
    assert "=" not in guess.finding
    assert "--encoding" in guess.worded(as_flag)


@pytest.mark.parametrize(
    ("cells", "read"),
    [
        (["2010.25", "2010.50"], [2010.25, 2010.5]),
        (["2010.9", "2010.10"], ["2010.9", "2010.10"]),
        (["31.1", "31.10", "31.2"], ["31.1", "31.10", "31.2"]),
        (["31.1", "31.20"], [31.1, 31.2]),
        (["10.9", "10.10"], ["10.9", "10.10"]),
        (["9'377.190", "1'000.500"], [9377.19, 1000.5]),
        (["9\u202f377,190", "1\u202f000,500"], [9377.19, 1000.5]),
    ],
)
def test_what_a_mark_means_is_seen_from_its_column(tmp_path, cells, read):
    file = tmp_path / "panel.tsv"
    file.write_text("id\tx\n" + "".join(f"1\t{cell}\n" for cell in cells), encoding="utf-8")
    assert read_panel(file)["x"].tolist() == read

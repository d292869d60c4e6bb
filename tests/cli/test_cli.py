import io
import os
import subprocess
import sys

import pandas as pd
import pytest

import stratadid as sd
from stratadid.cli import actions
from stratadid.cli.actions import ACTIONS
from stratadid.cli.main import as_flags, main
from synthetic import COUNTY

COLUMNS = "--outcome lemp --unit countyreal --time year --first-treated first.treat"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys, mpdta):
    """Run a command beside the county data; return its status and what it printed."""
    monkeypatch.chdir(tmp_path)
    mpdta.assign(state=mpdta["countyreal"] // 1000).to_csv("panel.csv", index=False)

    def call(line):
        monkeypatch.setattr(sys, "argv", ["stratadid", *line.split()])
        try:
            main()
        except SystemExit as stop:
            return stop.code, capsys.readouterr().err
        return 0, capsys.readouterr().out

    return call


def test_fit_writes_the_numbers_that_python_gives(run, tmp_path, county_fit):
    status, printed = run(
        f"fit panel.csv {COLUMNS} --covariates lpop --strata lpop --n-strata 2 --seed 1 --out a"
    )
    assert status == 0 and printed.split("\n\n")[:2] == county_fit.summary().split("\n\n")[:2]
    assert "--model sandwich" in " ".join(printed.split())
    pd.testing.assert_frame_equal(pd.read_csv("a/att.csv"), county_fit.att())
    assert sd.load_fit("a/fit.parquet").summary() == county_fit.summary()
    written = {path.name for path in (tmp_path / "a").iterdir()}
    assert {
        "att.tex",
        "event.csv",
        "contrasts.csv",
        "cohorts.pdf",
        "overlay.png",
        "report.html",
    } <= written


def test_the_tables_take_a_window_a_summary_and_a_difference(run, mpdta):
    flags = "--event-window -1,1 --balanced --over event --difference 2,1 --model sandwich"
    assert run(f"fit panel.csv {COLUMNS} --strata lpop --n-strata 2 {flags} --out a")[0] == 0
    difference, scope = (
        sd.load_fit("a/fit.parquet").difference(2, 1),
        {"window": (-1, 1), "balanced": True},
    )
    tables = {
        "overall": difference.aggregate(over="event", **scope),
        "event": difference.aggregate("event", **scope),
        "drift": difference.with_drift().aggregate(over="event", **scope),
    }
    for name, table in tables.items():
        pd.testing.assert_frame_equal(pd.read_csv(f"a/{name}.csv"), table, check_dtype=False)


def test_dropped_units_are_in_the_summary_and_in_the_folder(run, mpdta):
    mpdta.drop(index=1).to_csv("gap.csv", index=False)
    assert "Dropped 1 unit" in run(f"fit gap.csv {COLUMNS} --out a")[1]
    assert pd.read_csv("a/dropped_units.csv").to_numpy().tolist() == [[8001, "missing_rows"]]


@pytest.mark.slow
def test_a_second_run_leaves_none_of_the_firsts_results_but_keeps_other_files(run, tmp_path):
    run(f"fit panel.csv {COLUMNS} --strata lpop --n-strata 2 --out a")
    (tmp_path / "a/mine.txt").write_text("mine")
    assert run(f"compare panel.csv {COLUMNS} --pre-pt --out a")[0] == 0
    left = {path.name for path in (tmp_path / "a").iterdir()}
    assert "mine.txt" in left and not left & {"contrasts.csv", "fit.parquet", "diagnostics.tex"}
    assert pd.read_csv("a/models.csv")["pre_pt"].tolist() == [True]


def test_a_users_own_file_is_not_overwritten(run, tmp_path):
    (tmp_path / "a").mkdir()
    (tmp_path / "a/notes.csv").write_text("mine")
    status, printed = run(f"fit panel.csv {COLUMNS} --out a")
    assert status == 1 and "notes.csv would be overwritten" in printed
    assert (tmp_path / "a/notes.csv").read_text() == "mine"


@pytest.mark.slow
def test_every_name_written_is_foreseen_so_that_a_clash_is_found_before_the_work(run, tmp_path):
    for command, more in (("fit", "2"), ("compare", "1,2"), ("placebo", "2 --assignments 2")):
        line = f"{command} panel.csv {COLUMNS} --draws 40 --out a --strata lpop --n-strata {more}"
        assert run(line)[0] == 0
        written = {path for path in tmp_path.glob("a/**/*.*") if ".stratadid" not in path.parts}
        assert written <= {
            path for name in ACTIONS[command].files for path in tmp_path.glob(f"a/{name}")
        }


def test_the_data_is_not_overwritten_through_a_link(run, tmp_path):
    (tmp_path / "a").mkdir()
    (tmp_path / "a/att.csv").symlink_to("../panel.csv")
    status, printed = run(f"fit panel.csv {COLUMNS} --out a")
    assert status == 1 and "panel.csv, which is the data. Give another --out" in printed


def test_printing_survives_a_narrow_encoding_and_a_closed_pipe(run, monkeypatch):
    monkeypatch.setattr(actions, "perform", lambda *_: print("Москва"))
    monkeypatch.setattr(sys, "stdout", narrow := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    assert run(f"fit panel.csv {COLUMNS}")[0] == 0
    assert narrow.buffer.getvalue().decode("unicode_escape").strip() == "Москва"
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "w") as closed:
        for stream in (closed, None):
            monkeypatch.setattr(sys, "stdout", stream)
            assert run(f"fit panel.csv {COLUMNS}")[0] == 0


def test_running_out_of_memory_is_one_line_and_writes_nothing(run, tmp_path, monkeypatch):
    monkeypatch.setattr(actions, "read_panel", lambda _: bytearray(1 << 60))
    status, printed = run(f"fit panel.csv {COLUMNS}")
    assert status == 1 and printed.startswith("Error: out of memory") and printed.count("\n") == 1
    assert [path.name for path in tmp_path.iterdir()] == ["panel.csv"]


def test_warnings_spell_options_as_flags(run):
    assert "Raise --draws." in " ".join(run(f"fit panel.csv {COLUMNS} --draws 40")[1].split())


@pytest.mark.slow
def test_the_robust_model_takes_clusters(run):
    status, printed = run(
        f"fit panel.csv {COLUMNS} --model robust --cluster state --df 4 --draws 1000"
    )
    assert status == 0 and "4.0 degrees of freedom (set)" in printed and "29 clusters" in printed


def test_compare_writes_probabilities_and_the_average(run):
    status, printed = run(f"compare panel.csv {COLUMNS} --strata lpop --n-strata 1,2 --out a")
    assert status == 0 and "Best        G = 1, prePT = 1" in printed
    assert pd.read_csv("a/models.csv")["probability"].sum() == pytest.approx(1)
    assert len(pd.read_csv("a/att.csv")) == 14 and len(pd.read_csv("a/att_by_model.csv")) == 42


@pytest.mark.slow
def test_placebo_reports_each_method_in_each_stratum(run):
    assert (
        run(f"placebo panel.csv {COLUMNS} --strata lpop --n-strata 2 --assignments 3 --out a")[0]
        == 0
    )
    table = pd.read_csv("a/placebo.csv")
    assert table["method"].tolist() == ["bdid", "robust", "sandwich", "cs_split"] * 2
    assert table[["rmse", "coverage", "score"]].notna().all(axis=None)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"fit absent.csv {COLUMNS}", "absent.csv"),
        (f"fit panel.csv {COLUMNS} --strata lpp --n-strata 2", "Did you mean 'lpop'"),
        (f"fit panel.csv {COLUMNS} --n-strat 2", "--n-strata"),
        (f"fit panel.csv {COLUMNS} --cluster state", "--model robust"),
        (f"fit panel.csv {COLUMNS} --draws 1000000000", "limit"),
        (f"fit panel.csv {COLUMNS} --fixed-prior 10,1", "three numbers"),
        (f"fit panel.csv {COLUMNS} --out panel.csv/a", "Cannot write"),
        (f"fit panel.csv {COLUMNS} --out .", "could overwrite"),
        (f"compare panel.csv {COLUMNS} --n-strata 1 2", "commas"),
        (f"compare panel.csv {COLUMNS} --model robust", "never ranked"),
        (f"placebo panel.csv {COLUMNS} --per-cell 200", "Lower --per-cell"),
        (f"fit panel.csv {COLUMNS} --balanced", "--event-window 0,3"),
        (f"fit panel.csv {COLUMNS} --event-window 1", "--event-window -4,3"),
        (f"fit panel.csv {COLUMNS} --event-window 7,9", "from -4 to 3"),
        (f"fit panel.csv {COLUMNS} --difference 1", "two strata"),
        (f"fit panel.csv {COLUMNS} --difference 1,2", "no stratum '2'"),
        ("fit panel.csv", "--outcome"),
    ],
)
def test_an_error_is_a_line_or_two_and_writes_nothing(run, tmp_path, line, message):
    status, printed = run(line)
    assert status != 0 and message in printed and len(printed.splitlines()) <= 2
    assert [path.name for path in tmp_path.iterdir()] == ["panel.csv"]


def test_backdating_reports_each_method_on_the_real_cohorts(run):
    line = f"placebo panel.csv {COLUMNS} --weights lpop --backdate 1 --out a"
    assert run(line)[0] == 0
    assert {"Sandwich with drift", "CS-split"} <= set(pd.read_csv("a/backdate.csv")["method"])
    status, printed = run(f"{line} --assignments 5")
    assert status == 1 and "Leave out --per-cell" in printed


@pytest.mark.slow
def test_the_sandwich_takes_every_option_and_its_report_allows_for_trends(run, mpdta):
    flags = (
        "--covariates lpop --method ipw --weights lpop --control not_yet_treated --cluster state"
    )
    status, _ = run(
        f"fit panel.csv {COLUMNS} {flags} --model sandwich --hierarchical --bounds 0,3 --out a"
    )
    fit = sd.fit(
        pd.read_csv("panel.csv"),
        **COUNTY,
        **{"covariates": "lpop", "method": "ipw", "weights": "lpop", "cluster": "state"},
        control="not_yet_treated",
        model="sandwich",
        prior=sd.HierarchicalPrior(),
    )
    tables = {
        "att": fit.att(),
        "drift": fit.with_drift().aggregate(),
        "sensitivity": fit.sensitivity(bounds=[0, 3]),
        "variation": fit.variation(),
    }
    assert status == 0
    for name, table in tables.items():
        pd.testing.assert_frame_equal(pd.read_csv(f"a/{name}.csv"), table, check_dtype=False)


def test_messages_spell_options_as_flags():
    message = (
        """Use unit=['st', 'sex'], control="last_cohort", day_first=False, n_strata= or g = 1."""
    )
    assert (
        as_flags(message)
        == "Use --unit st,sex, --control last_cohort, --no-day-first, --n-strata or g = 1."
    )


@pytest.mark.parametrize("command", ["", "fit", "compare", "placebo"])
def test_help_has_an_example_and_imports_nothing_slow(command):
    program = (
        "import sys; from stratadid.cli.main import main; main(); assert 'numpy' not in sys.modules"
    )
    done = subprocess.run(
        [sys.executable, "-c", program, *command.split(), "--help"], capture_output=True, text=True
    )
    assert done.returncode == 0 and "Example:" in done.stdout


def test_heterogeneity_writes_the_table_that_python_gives(run, tmp_path, mpdta):
    status, printed = run(f"heterogeneity panel.csv {COLUMNS} --by lpop,lemp --n-cuts 3 --out a")
    found = sd.heterogeneity(mpdta, **COUNTY, by=["lpop", "lemp"], n_cuts=3)
    assert status == 0 and printed.startswith(found.summary())
    pd.testing.assert_frame_equal(pd.read_csv("a/heterogeneity.csv"), found.table())
    assert {path.name for path in (tmp_path / "a").glob("[!.]*")} == {
        *ACTIONS["heterogeneity"].files
    }
    status, printed = run(f"heterogeneity panel.csv {COLUMNS} --out a")
    assert status == 1 and "--by size,region" in printed

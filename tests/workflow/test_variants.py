"""One study made by `stratadid init`, with several outcomes and variants, shared by the tests."""

import shutil

import numpy as np
import pandas as pd
import pytest

import stratadid as sd
from checkout import ROOT, Started
from stratadid.files import write_text
from stratadid.study.variants import slug

COLUMNS = {"unit": "clinic", "time": "year", "first_treated": "adopted", "cluster": "county"}
ODD = "=50% <b>{of}</b> $x_1$ & ../é"
SECOND = "Wait, in {days}"
VARIANTS = {
    "main": {},
    ODD: {"where": {"setting": "rural", "year": {"min": 2015}}, "cluster": None},
    "gap": {"strata": "setting", "difference": ["rural", "urban"], "event_window": [-2, 1]},
    "nobody": {"where": {"setting": ["Rurall"]}},
}
ESTIMATE = ["mean", "sd", "lower", "upper", "units", "cohorts"]


@pytest.fixture(scope="module")
def data():
    panel = pd.read_csv(ROOT / "examples/clinics.csv").query("2014 <= year <= 2019")
    return panel.assign(county=panel["clinic"] // 4, **{SECOND: np.exp(panel["log_wait"])})


@pytest.fixture(scope="module")
def studied(tmp_path_factory, data):
    """Tests must not change it."""
    project = Started(tmp_path_factory.mktemp("paper") / "copy")
    data.to_csv(file := project.path.with_name("clinics.csv"), index=False)
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in COLUMNS.items()]
    project.init(file, "--outcome=log_wait", *flags)
    project.change(outcome=["log_wait", SECOND], variants=VARIANTS, leave_out="cohort")
    project.printed = project.run()
    return project


@pytest.fixture
def again(studied, tmp_path):
    """A copy to change."""
    return studied.copy(tmp_path)


def test_the_table_has_what_the_library_gives_for_every_variant(studied, data):
    table = pd.read_csv(studied.results / "specifications.csv")
    assert list(table)[:7] == ["outcome", "variant", "stratum", "mean", "sd", "lower", "upper"]
    assert list(table["variant"].unique()) == ["main", f"'{ODD}", "gap", "nobody"]
    for outcome in ("log_wait", SECOND):
        options = COLUMNS | {"outcome": outcome, "model": "sandwich"}
        rural = data.query("setting == 'rural' and year >= 2015")
        gap = sd.fit(data, **options, strata="setting").difference("rural", "urban")
        expected = [
            sd.fit(data, **options).aggregate(),
            sd.fit(rural, **options | {"cluster": None}).aggregate(),
            gap.aggregate(window=(-2, 1)),
        ]
        found = table[table["outcome"] == outcome]
        np.testing.assert_allclose(found[ESTIMATE][:3], pd.concat(expected)[ESTIMATE])
        assert found["reason"].notna().tolist() == [False, False, False, True]


def test_each_treated_cohort_is_left_out_in_turn(studied, data):
    table = pd.read_csv(studied.results / "leave_out.csv").query("outcome == 'log_wait'")
    options = COLUMNS | {"outcome": "log_wait", "model": "sandwich"}
    assert sorted(table["left_out"]) == [2016, 2018]
    for row in table.itertuples():
        whole, rest = (sd.fit(x, **options) for x in (data, data[data["adopted"] != row.left_out]))
        mean, centre = (fit.aggregate()["mean"].item() for fit in (rest, whole))
        assert (row.mean, row.change) == pytest.approx((mean, mean - centre))
    most = table.loc[table["change"].abs().idxmax(), "left_out"]
    assert f"cohort {most} moves it most" in (studied.results / "summary.txt").read_text()


def test_the_page_leads_to_every_fit_and_names_stay_text(studied):
    page = (studied.results / "report.html").read_text()
    links = [link.partition('"')[0] for link in page.split('<a href="')[1:]]
    assert all((studied.results / link).is_file() for link in links if link[0] != "#")
    assert f"outcomes/{slug(SECOND)}/{slug(ODD)}/event.csv" in links
    assert "&lt;b&gt;{of}" in page and "<b>{of}" not in page and "Did you mean" in page
    assert "year &gt;= 2015 kept" in page
    assert r"=50\% \textless{}b" in (studied.results / "specifications.tex").read_text()
    folder = studied.results / "outcomes/log_wait"
    assert {"report.html", "adoption.pdf", "outcomes.pdf", "balance.tex", "fit.parquet"} <= {
        path.name for path in (folder / "main").iterdir()
    }
    light = {"att.csv", "event.csv", "overall.csv", "event_study.pdf", "event_study.png"}
    assert {path.name for path in (folder / "gap").iterdir()} == light


def test_a_finished_study_verifies_and_can_be_a_module(studied, tmp_path):
    assert "Nothing to be done" in studied.run()
    assert "match the manifest" in studied.run("verify")
    module = 'module paper:\n  snakefile: "{}"\n  prefix: "{}"\nuse rule * from paper as did_*\n'
    write_text(tmp_path / "Snakefile", module.format(studied.path / "Snakefile", "mine"))
    shutil.copytree(studied.path, tmp_path / "mine")
    pipeline = Started(tmp_path)
    assert "match the manifest" in pipeline.run("did_verify")
    (tmp_path / "mine/results/work/leave_out/log_wait/2016.json").unlink()
    assert "did_fit_without" in pipeline.run("mine/results/leave_out.csv")
    assert "match the manifest" in Started(tmp_path / "mine").run("verify")


def test_a_new_variant_runs_alone_and_one_that_leaves_takes_only_its_own_files(again):
    write_text(again.results / "outcomes/log_wait/gap/mine.txt", "mine")
    new = {"outcome": "log_wait", "covariates": ["C(setting)"]}
    clash = {"outcome": "log_wait", "treated": "adopted"}
    again.change(variants={"main": {}, "new": new, ODD: VARIANTS[ODD], "clash": clash})
    assert again.planned() == {"fit_variant": 2, "report_study": 1, "manifest": 1, "report_grid": 1}
    again.run()
    assert "Give exactly one of" in (again.results / "specifications.csv").read_text()
    assert [path.name for path in again.results.glob("outcomes/*/gap/*")] == ["mine.txt"]
    assert (again.results / "outcomes/log_wait/new/att.csv").exists()


@pytest.mark.parametrize(
    ("variant", "message"),
    [
        ({"weights": "log_staf"}, "variant 'new': There is no column 'log_staf'"),
        ({"where": "log(log_staff > 1"}, "variant 'new': In `where`: This bracket is never closed"),
        ({"wieghts": "log_staff"}, "variants.new.wieghts. Did you mean 'weights'"),
        ({"control": "last_cohort"}, "new/att.csv would be overwritten"),
    ],
)
def test_a_slip_or_a_file_in_the_way_is_refused_before_any_job(again, variant, message):
    if "control" in variant:
        write_text(again.results / "outcomes/log_wait/new/att.csv", "mine")
    again.change(variants=VARIANTS | {"new": variant})
    before = again.files()
    printed = again.run(fails=True)
    assert message in printed and "Traceback" not in printed and again.files() == before

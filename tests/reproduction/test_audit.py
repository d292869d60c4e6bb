"""`reproduce`, on true copies and on edited ones. tests/workflow runs it through Snakemake."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest

from stratadid.reproduction import audit, draws
from stratadid.reproduction.judging import judge
from stratadid.reproduction.snapshots import Snapshot
from stratadid.study.plan import Plan
from studies import build, config_of
from synthetic import PLAIN, long_frame

pytestmark = pytest.mark.slow

STUDY = PLAIN | {
    "model": "sandwich",
    "sampler": {"draws": 1000},
    "variants": {"main": {}, "half": {"where": "id % 2 == 0"}, "twfe": {"regression": {}}},
}
MAIN = "outcomes/y/main"


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    path = tmp_path_factory.mktemp("data") / "data.parquet"
    long_frame([[40], [20], [20]], [2, 3], 4, effect=lambda _: 1.0).to_parquet(path)
    return path


def reproduce(results, data, study=STUDY):
    return audit.reproduce(Plan.of(config_of(study)), data, results, results.with_name("report"))


def change_cell(path, row, column, change):
    table = pd.read_csv(path, dtype=str, keep_default_na=False)
    table.loc[row, column] = repr(float(change(float(table.loc[row, column]))))
    table.to_csv(path, index=False, lineterminator="\n")


def change_text(path, pattern, replacement):
    text, found = re.subn(pattern, replacement, path.read_text(), count=1)
    assert found
    path.write_text(text)


def last_digit(match):
    return match[0][:-1] + ("1" if match[0][-1] == "0" else str(int(match[0][-1]) - 1))


def test_with_the_same_draws_the_least_edit_of_any_kind_is_found(data, tmp_path):
    results = build(tmp_path / "results", pd.read_parquet(data), STUDY)
    change_cell(results / "specifications.csv", 0, "lower", lambda x: x + 1e-6)
    for column in ("sd", "lower", "upper"):  # a whole row is not yet most of a fit
        change_cell(results / "outcomes/y/half/overall.csv", 0, column, lambda x: x + 1e-4)
    change_text(results / "specifications.tex", r"\d\.\d+", last_digit)
    change_text(results / "macros.tex", r"\{upper\}\{\d\.\d+", last_digit)
    change_text(results / "summary.txt", "excludes", "includes")
    change_text(results / "report.html", r"<tr><td class=.label.>half.*\n", "")
    change_text(results / f"{MAIN}/event.csv", r"\n(.*\n)", r"\n\1\1")
    change_text(results / f"{MAIN}/report.html", "base64,iVBOR", "base64,iVBOS")
    (results / "outcomes/y/main_table.tex").unlink()
    shutil.copy(results / "specifications.tex", results / "outcomes/y/better.tex")
    (results / "notes.md").write_text("The author's own.")
    before = {path: path.read_bytes() for path in results.rglob("*") if path.is_file()}

    found = reproduce(results, data)
    assert sorted(each.file for each in found.differences) == sorted(
        [
            *("specifications.csv", "specifications.tex", "macros.tex", "summary.txt"),
            *("report.html", "outcomes/y/main_table.tex", "outcomes/y/better.tex"),
            *(f"{MAIN}/{name}" for name in ("event.csv", "report.html")),
            *["outcomes/y/half/overall.csv"] * 3,
        ]
    )
    assert found.redraws == 0
    assert before == {path: path.read_bytes() for path in results.rglob("*") if path.is_file()}
    verdicts = pd.read_csv(tmp_path / "report/numbers.csv")
    assert set(verdicts["verdict"]) == {"identical", "different"} and len(verdicts) > 1000
    assert "(y, main, 1), lower" in (tmp_path / "report/summary.txt").read_text()
    assert (tmp_path / "report/rebuilt/outcomes/y/main_table.tex").is_file()


def test_other_draws_are_allowed_their_own_error_and_no_more(data, tmp_path, monkeypatch):
    with monkeypatch.context() as other_processor:
        stream = np.random.SFC64
        other_processor.setattr(np.random, "SFC64", lambda seed: stream(seed + 1))
        results = build(tmp_path / "results", pd.read_parquet(data), STUDY)
    table = results / "specifications.csv"
    sd = pd.read_csv(table)["sd"]
    change_cell(table, 0, "mean", lambda x: x + 1e-4 * sd[0])  # which is exact
    change_cell(table, 1, "lower", lambda x: x + sd[1])
    change_cell(table, 2, "upper", lambda x: x + 1e-4 * sd[2])  # as a regression's is
    change_text(results / "macros.tex", r"\{mean\}\{\d\.\d+", last_digit)
    change_text(results / "outcomes/y/main_table.tex", "Observations & 320", "Observations & 321")

    monkeypatch.setattr(audit, "ROUNDS", audit.ROUNDS[:1])
    found = reproduce(results, data)
    assert {(x.file, x.place.rpartition(", ")[2].split()[0]) for x in found.differences} == {
        ("specifications.csv", "mean"),
        ("specifications.csv", "lower"),
        ("specifications.csv", "upper"),
        ("outcomes/y/main_table.tex", "line"),
        ("macros.tex", "line"),
    }
    assert len(found.differences) == 5
    assert (found.redrawn_fits, found.fits) == (2, 3)
    # The error of a 2.5% quantile of N independent normal draws is 2.67 SDs over sqrt(N).
    ends = [x for x in found.verdicts if x.file == table.name and x.place.endswith("1), upper")]
    errors = np.array([end.tolerance for end in ends[:2]]) / sd[:2] / (2.67 / np.sqrt(1000))
    assert [end.verdict for end in ends[:2]] == ["within Monte Carlo error"] * 2
    assert (errors > 2).all() and (errors < 10).all()


def verdicts(found, rebuilt, *redrawn):
    judged = judge(Snapshot(found), Snapshot(rebuilt), [Snapshot(files) for files in redrawn])
    return [each.verdict for each in judged]


def test_a_wording_or_an_order_that_the_draws_decide_is_no_difference():
    rebuilds = [{"a.txt": "It is 2. It excludes zero."}, {"a.txt": "It is 2. It includes zero."}]
    assert verdicts({"a.txt": "It is 2.\nIt includes zero."}, *rebuilds) == ["identical"]
    assert "different" in verdicts({"a.txt": "It is 2. It includes zero."}, rebuilds[0])
    assert "different" in verdicts({"a.txt": "It is 2."}, *rebuilds)
    rebuilds = [{"a.csv": f"key,mean\nb,{2 + k / 100}\na,1.5\n"} for k in range(5)]
    assert "different" not in verdicts({"a.csv": "key,mean\na,1.5\nb,2.015\n"}, *rebuilds)


def test_a_printed_digit_may_turn_only_with_the_number_behind_it():
    def files(value, printed):
        return {"a.csv": f"mean\n{value}\n", "a.tex": printed}

    rebuilds = [files(0.1249 - k / 20_000, "0.12") for k in range(10)]
    assert verdicts(files(0.1251, "0.13"), *rebuilds) == ["within Monte Carlo error"] * 2
    assert verdicts(files(0.1248, "0.13"), *rebuilds)[1] == "different"


def test_rounding_is_relative_to_a_row_and_not_to_another_outcomes():
    rebuilt = {"a.csv": "mean,sd\n1000000.5,1000.5\n0.001,0.0001\n"}
    near = {"a.csv": "mean,sd\n1000000.5000001,1000.5\n0.00100000000001,0.0001\n"}
    assert set(verdicts(near, rebuilt)) == {"identical"}
    assert "different" in verdicts(
        {"a.csv": rebuilt["a.csv"].replace("0.001,", "0.001001,")}, rebuilt
    )


def test_a_figure_must_match_if_the_numbers_and_the_other_figures_do():
    def of_first(table, figures):
        names = ["a.png", "b.png", "c.png"]
        found = Snapshot({"a.csv": table}, dict(zip(names, figures, strict=True)))
        judged = judge(found, Snapshot({"a.csv": "x\n1.5\n"}, dict(zip(names, "abc", strict=True))))
        return next(each.verdict for each in judged if each.file == "a.png")

    assert of_first("x\n1.5\n", "xbc") == "different"
    assert of_first("x\n1.5\n", "xyz") == of_first("x\n1.5000000001\n", "xbc") == "not compared"


@pytest.mark.parametrize(
    "rows", [("a,0.5,,-1.2,2.2", "a,0.5,,-1.3,2.1"), ("a,5,3.1,1.2,inf", "a,5,3.2,1.3,inf")]
)
def test_other_draws_are_seen_in_a_row_with_no_sd_or_no_upper_end(rows):
    found, rebuilt = (Snapshot({"a.csv": f"key,mean,sd,lower,upper\n{row}\n"}) for row in rows)
    assert draws.has_other_draws(found, rebuilt, ["a.csv"])
    assert draws.row_has_other_draws(found, rebuilt, "a.csv", ["a"])
    assert not draws.has_other_draws(found, found, ["a.csv"])
    assert not draws.row_has_other_draws(found, found, "a.csv", ["a"])


def test_with_no_sd_rounding_is_relative_to_the_interval():
    found, rebuilt = ({"a.csv": f"mean,sd,lower,upper\n{x},,-2.5,2.5\n"} for x in (1e-12, 2e-12))
    assert set(verdicts(found, rebuilt)) == {"identical"}

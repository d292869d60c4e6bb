"""A study made by `init`, from an installed library: its copies, edits and interruptions."""

import json
import os
import shutil
import subprocess
import time

import pandas as pd
import pytest

from checkout import ROOT, Started

FLAGS = ["--outcome=log_wait", "--unit=clinic", "--time=year", "--first-treated=adopted"]
FIT = "results/work/variants/log_wait/main.json"
PUBLISHING = {"manifest": 1, "report_grid": 1}
FROM_THE_FIT = PUBLISHING | {"fit_variant": 1, "report_variant": 1, "report_study": 1}
EVERYTHING = FROM_THE_FIT | {"read_columns": 1}
BY_DATES = ("--rerun-triggers", "mtime")


def installed(project, site):
    """Give a project its own copy of the library, as a wheel has it: without the replication."""
    shutil.copytree(ROOT / "src/stratadid", site / "stratadid")
    (site / "replication.py").write_text("raise ImportError('not in the wheel')")
    project.environment = os.environ | {"PYTHONPATH": str(site)}
    return project


@pytest.fixture(scope="module")
def studied(tmp_path_factory):
    """Tests must not change it."""
    home = tmp_path_factory.mktemp("author")
    panel = pd.read_csv(ROOT / "examples/clinics.csv").query("2015 <= year <= 2017")
    panel.to_csv(home / "panel.csv", index=False, lineterminator="\r\n")
    project = installed(Started(home / "paper"), home / "site")
    project.init(home / "panel.csv", *FLAGS)
    project.run()
    return project


@pytest.fixture
def again(studied, tmp_path):
    """A copy with the same dates and records, which runs the same code from this clone."""
    return studied.copy(tmp_path)


def git(folder, *arguments):
    settings = ["-c", "user.name=test", "-c", "user.email=test", "-c", "core.autocrlf=true"]
    subprocess.run(["git", *settings, *arguments], cwd=folder, check=True, capture_output=True)


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def date_everything(folder, when):
    for path in folder.rglob("*"):
        os.utime(path, (when, when))


def test_it_verifies_where_it_was_made_and_from_a_clones_code(studied, again):
    assert "data, config and code match the manifest" in studied.run("verify")
    assert "data, config and code match the manifest" in again.run("verify")
    assert studied.planned() == {}


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_a_git_clone_has_no_working_files_verifies_and_can_be_run_again(again, tmp_path):
    for arguments in (["init"], ["add", "."], ["commit", "-m", "All"], ["clone", ".", "../clone"]):
        git(again.path, *arguments)
    clone = Started(tmp_path / "clone")
    assert not {"work", "logs"} & {path.name for path in clone.results.iterdir()}
    before = contents(clone.results)
    assert "match the manifest" in clone.run("verify")
    assert contents(clone.results) == before
    clone.run()
    assert "match the manifest" in clone.run("verify")
    table = clone.results / "specifications.csv"
    assert table.read_bytes() == before[table]


def test_an_edited_copy_without_any_hidden_folder_is_rebuilt_whatever_its_dates(again):
    for name in (".snakemake", "results/.stratadid"):
        shutil.rmtree(again.path / name)
    again.change(population=True)
    date_everything(again.path, 1e9)
    date_everything(again.results, time.time() + 3600)  # as a zip from further east has them
    before = pd.read_csv(again.results / "specifications.csv")
    assert "study.population is true, and was not set" in again.run("verify", fails=True)
    again.run()
    assert "match the manifest" in again.run("verify")
    assert pd.read_csv(again.results / "specifications.csv")["sd"][0] != before["sd"][0]


def test_each_changed_file_and_key_is_named(again, tmp_path):
    installed(again, tmp_path / "site")
    edited = ["panel.csv", "Snakefile", "results/specifications.tex"]
    edited += [
        "../site/stratadid/readers/delimited.py",
        "../site/stratadid/workflow/rules/fits.smk",
    ]
    for name in edited:
        again.edit(name)
    summary = again.results / "summary.txt"
    summary.write_bytes(summary.read_bytes().replace(b"\n", b"\r\n"))
    again.change(cluster="setting")
    printed = again.run("verify", fails=True)
    assert all(f"{name.removeprefix('..')} has been altered" in printed for name in edited)
    assert printed.count("has been altered") == len(edited) + 1
    assert printed.count("Only its line endings differ") == 1
    assert "config.yaml" in printed and 'study.cluster is "setting", and was not set' in printed


@pytest.mark.parametrize(
    ("edit", "expected"),
    [
        ("Snakefile", PUBLISHING),
        ("panel.csv", EVERYTHING),
        ("../site/stratadid/readers/delimited.py", EVERYTHING),
        ("../site/stratadid/report/templates/page.css", EVERYTHING),
        ("../site/stratadid/cli/main.py", PUBLISHING),
    ],
)
def test_an_edit_is_noticed_without_records_or_dates(again, tmp_path, edit, expected):
    installed(again, tmp_path / "site")
    shutil.rmtree(again.path / ".snakemake")
    again.edit(edit)
    os.utime(again.path / edit, (1e9, 1e9))
    assert again.planned(*BY_DATES) == expected


def test_touching_the_results_does_not_pass_them_off_as_those_of_another_config(again):
    again.change(population=True)
    again.run("--touch")
    assert "study.population" in again.run("verify", fails=True)
    assert again.planned(*BY_DATES) == FROM_THE_FIT


def test_a_run_that_stopped_between_jobs_is_never_published_in_part(again):
    original = (again.path / "config.yaml").read_bytes()
    manifest = (again.results / "manifest.json").read_bytes()
    records = shutil.copytree(again.path / ".snakemake", again.path / "records")
    again.change(population=True)
    again.run(FIT)
    # With the first run's records and equal dates, only the content tells what is left to do.
    shutil.rmtree(again.path / ".snakemake")
    records.rename(again.path / ".snakemake")
    date_everything(again.path, time.time() - 60)
    assert again.planned(*BY_DATES) == PUBLISHING | {"report_variant": 1, "report_study": 1}

    (again.path / "config.yaml").write_bytes(original)
    assert "match the manifest" in again.run("verify")
    assert again.planned(*BY_DATES) == FROM_THE_FIT
    skipping = again.run("--allowed-rules", "manifest", "report_grid", "all", fails=True)
    assert "was not made from the config, code and data as they are now" in skipping
    assert (again.results / "manifest.json").read_bytes() == manifest


def test_the_empty_log_of_a_job_that_never_began_is_ours_but_vouches_for_no_output(again):
    (again.path / FIT).unlink()
    (again.results / "logs/fit_variant/log_wait/main.log").write_text("")
    assert again.planned() == FROM_THE_FIT
    shutil.rmtree(again.results / ".stratadid/jobs")
    assert "main.zip would be overwritten" in again.run(fails=True)


def test_a_study_whose_data_are_gone_or_dated_in_the_future_says_so(again):
    data = again.path / "panel.csv"
    tomorrow = time.time() + 86_400
    os.utime(data, (tomorrow, tomorrow))
    assert "Warning: panel.csv is dated in the future" in again.run("--dry-run")
    data.unlink()
    assert again.run().count("Warning: There is no file panel.csv") == 1
    shutil.rmtree(again.results / "work")  # as in a git clone
    assert "Warning: There is no file panel.csv" in again.run()


def test_a_dry_run_of_another_config_leaves_nothing_to_do(again):
    assert again.planned("--config", "seed=2", "--dry-run") == FROM_THE_FIT
    assert again.planned() == {}


def test_the_order_of_variants_is_part_of_the_config(again):
    manifest = json.loads((path := again.results / "manifest.json").read_bytes())
    manifest["config"]["study"]["variants"] = {"other": {}, "main": {}}
    path.write_text(json.dumps(manifest))
    again.change(variants={"main": {}, "other": {}})
    assert 'study.variants is ["main", "other"], and was' in again.run("verify", fails=True)

"""`snakemake paper` and `snakemake reproduce`, on a study that `stratadid init` started."""

import json
import os
import shutil

import pytest

from checkout import ROOT, Started
from stratadid.files import sha256, write_text
from synthetic import PLAIN, long_frame

VARIANTS = {"main": {}, "twfe": {"regression": {"kind": "twfe"}}}
REPORTS = {"report_variant": 1, "report_study": 1, "manifest": 1, "report_grid": 1}


@pytest.fixture(scope="module")
def studied(tmp_path_factory):
    """Tests must not change it."""
    project = Started(tmp_path_factory.mktemp("paper") / "copy")
    frame = long_frame([[30], [10], [10]], [2, 3], 4)
    frame.to_csv(file := project.path.with_name("data.csv"), index=False)
    project.init(file, *(f"--{key.replace('_', '-')}={value}" for key, value in PLAIN.items()))
    project.change(variants=VARIANTS, labels={"y": "Wages"}, leave_out="cohort")
    project.run()
    return project


@pytest.fixture
def again(studied, tmp_path):
    return studied.copy(tmp_path)


def results_of(project):
    return {name: content for name, content in project.files().items() if name[:8] == "results/"}


def test_a_new_label_refits_nothing(again):
    again.change(labels={"y": "Pay"})
    assert again.planned() == REPORTS


def test_a_copy_without_working_files_reproduces_as_a_module_and_is_left_as_it_was(again):
    for folder in ("work", "logs", ".stratadid"):
        shutil.rmtree(again.results / folder)
    before = results_of(again)
    module = 'module study:\n  snakefile: "copy/Snakefile"\n  prefix: "copy"\n'
    write_text(again.path.with_name("Snakefile"), module + "use rule * from study as did_*\n")
    printed = Started(again.path.parent).run("did_reproduce")
    assert "copy/results reproduce" in printed and " 0 within Monte Carlo error, 0 diff" in printed
    assert "0 not compared" in printed and results_of(again) == before
    assert (again.path / "results-reproduction/numbers.csv").is_file()


def test_an_edit_is_found_though_the_manifest_and_the_record_agree_with_it(again):
    name = "outcomes/y/main_table.tex"
    was = sha256(table := again.results / name)
    table.write_text(table.read_text().replace("Observations & 200", "Observations & 300"))
    for record in (again.results / "manifest.json", again.results / ".stratadid/written.json"):
        record.write_text(record.read_text().replace(was, sha256(table)))
    assert json.loads(record.read_text())["files"][name] == sha256(table)
    again.run("verify")
    printed = again.run("reproduce", fails=True)
    assert "do not reproduce" in printed and ": 300; rebuilt: 200" in printed


@pytest.mark.skipif(not shutil.which("latexmk"), reason="TeX is optional")
def test_the_paper_builds_beside_a_users_own_rule_of_that_name_and_upsets_nothing(again):
    with (again.path / "Snakefile").open("a") as snakefile:
        snakefile.write('\nrule paper:\n    run:\n        print("my own")\n')
    assert "my own" in again.run("paper")
    assert "Wrote results/paper.pdf" in again.run("stratadid_paper")
    assert [path.name for path in (again.path / "paper").iterdir()] == ["main.tex"]
    source = again.path / "paper/main.tex"
    source.write_text(source.read_text().replace("{observations}", "{observation}"))
    pdf = (again.results / "paper.pdf").read_bytes()
    printed = again.run("stratadid_paper", fails=True)
    assert "There is no result `observation'" in printed and "Traceback" not in printed
    assert (again.results / "paper.pdf").read_bytes() == pdf
    assert "match the manifest" in again.run("verify")


def test_what_is_missing_is_named_before_any_job(again, tmp_path):
    shutil.rmtree(again.results)
    for tool in ("bash", "sh", "which"):  # all that Snakemake itself calls
        (tmp_path / tool).symlink_to(shutil.which(tool))
    again.environment["PATH"] = str(tmp_path)
    assert "TeX is missing" in again.run("paper", fails=True)
    shutil.rmtree(again.path / "paper")
    assert "copy results/draft.tex to paper/main.tex" in again.run("paper", fails=True)
    write_text(tmp_path / "site/sitecustomize.py", "import sys\nsys.modules['pyfixest'] = None\n")
    again.environment["PYTHONPATH"] += os.pathsep + str(tmp_path / "site")
    assert "pip install 'pyfixest" in again.run(fails=True)
    assert not again.results.exists()


def test_a_grid_reproduces_from_a_clone_with_its_labels(project):
    study = {"file": str(ROOT / "examples/clinics.csv"), "output": "out", "outcome": "log_wait"}
    study |= {"unit": "clinic", "time": "year", "first_treated": "adopted", "pre_pt": [1]}
    study |= {"where": "2015 <= year <= 2018", "sampler": {"draws": 400}, "backdate": 1}
    config = {"study": study | {"labels": {"log_wait": "Waiting"}}}
    project.run(config=config)
    for page in ("report.html", "G1_prePT1/report.html", "backdate/report.html"):
        assert "Waiting</h1>" in (project.path / "out" / page).read_text()
    assert "out reproduce" in project.run("reproduce", config=config)
    assert "this study is a grid" in project.run("paper", config=config, fails=True)


def test_for_the_replication_reproduce_points_to_verify(project):
    assert "`snakemake verify` compares" in project.run("reproduce", fails=True)

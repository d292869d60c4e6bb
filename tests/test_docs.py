"""The docs' examples run, and what they list is what exists."""

import doctest
import inspect
import os
import re
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient
from traitlets.config import Config

import stratadid as sd
from checkout import ROOT
from stratadid.cli.main import cli
from stratadid.panel.options import Columns
from stratadid.workflow.configuration import full_schema

PAGES = [ROOT / "README.md", *ROOT.glob("docs/*.md")]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


@pytest.fixture
def workspace(tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "docs/your-data.md",
        pytest.param("docs/robust.md", marks=pytest.mark.slow),
        "docs/reference.md",
        "docs/expressions.md",
        "docs/trends.md",
        "docs/sandwich.md",
        "docs/hierarchical.md",
        "docs/history.md",
        "docs/ratios.md",
        "docs/noise.md",
    ],
)
def test_python_examples_run(workspace, page):
    names = {}
    for block in blocks(page, "python"):
        exec(block, names)
    assert isinstance(names["fit"], sd.Fit)


@pytest.mark.parametrize("name", ["fit", "compare", "callaway_santanna", "Fit"])
def test_the_docstrings_examples_give_what_they_show(name):
    (example,) = doctest.DocTestFinder(recurse=False).find(getattr(sd, name), globs={})
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed


@pytest.mark.slow
def test_the_tutorial_runs_and_shows_its_results(tmp_path):
    notebook = nbformat.read(ROOT / "docs/tutorial.ipynb", as_version=4)
    over_files = Config({"KernelManager": {"transport": "ipc", "ip": str(tmp_path / "k")}})
    NotebookClient(notebook, timeout=120, config=over_files).execute(cwd=tmp_path)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    shown = [kind for output in outputs for kind in output.get("data", ())]
    assert shown.count("image/png") == 2 and shown.count("text/html") >= 8


@pytest.mark.slow
def test_the_guides_commands_run(workspace):
    commands = [
        block for block in blocks("docs/your-data.md", "sh") if block.startswith("stratadid")
    ]
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for command in commands:
        subprocess.run(["sh", "-ec", command], check=True, env=os.environ | {"PATH": path})
    assert len(list(workspace.glob("*/report.html"))) == len(commands) == 2


def test_the_reference_names_every_export_argument_and_flag():
    text = (ROOT / "docs/reference.md").read_text().replace("```", "")
    functions = (
        sd.fit,
        sd.compare,
        sd.callaway_santanna,
        sd.read_panel,
        sd.TrainingPrior,
        sd.FixedPrior,
    )
    arguments = {name for f in functions for name in inspect.signature(f).parameters}
    arguments |= {field.name for field in fields(Columns)}
    methods = {name for kind in (sd.Fit, sd.Comparison) for name in dir(kind) if name[0] != "_"}
    flags = {option.name for command in cli.commands.values() for option in command.params} - {
        "file"
    }
    words = set(
        re.findall(
            r"\w+", " ".join(re.findall(r"`([^`]+)`", text)).replace("--", " ").replace("-", "_")
        )
    )
    assert {*sd.__all__, *arguments, *methods, *flags} <= words


def test_the_config_page_names_every_key():
    def keys(schema):
        for key, inner in schema.get("properties", {}).items():
            yield from (key, *keys(inner), *keys(inner.get("additionalProperties") or {}))

    schema = full_schema()
    assert set(keys(schema)) <= set(re.findall(r"\w+", (ROOT / "docs/config.md").read_text()))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    assert [link for link in links if not (page.parent / link).exists()] == []
    for link, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#([^)]+)\)", page.read_text()):
        headings = re.findall(r"(?m)^#+ (.*)", (page.parent / (link or page.name)).read_text())
        assert anchor in {re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings}


@pytest.mark.slow
def test_the_map_of_exhibits_is_current():
    done = subprocess.run([sys.executable, "docs/update_map.py", "--check"], cwd=ROOT)
    assert done.returncode == 0

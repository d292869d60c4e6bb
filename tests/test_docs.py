"""The docs' examples run, and what they list is what exists."""

import doctest
import inspect
import os
import re
import subprocess
import sys
import tomllib
from dataclasses import fields
from pathlib import Path

import nbformat
import pytest
import yaml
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
        "docs/heterogeneity.md",
        "docs/history.md",
        "docs/ratios.md",
        "docs/noise.md",
        "docs/translating.md",
        "docs/cross-sections.md",
    ],
)
def test_python_examples_run(workspace, page):
    names = {}
    for block in blocks(page, "python"):
        exec(block, names)
    assert isinstance(names["fit"], sd.Fit)


def examples_in(name):
    found = doctest.DocTestFinder().find(getattr(sd, name), module=False, globs={})
    return [docstring for docstring in found if docstring.examples]


def test_the_docstrings_examples_give_what_they_show(workspace):
    runner = doctest.DocTestRunner()
    (first,) = examples_in("fit")
    runner.run(first, clear_globs=False)
    later = [docstring for name in sd.__all__ if name != "fit" for docstring in examples_in(name)]
    later += doctest.DocTestFinder().find(sd.Fit.with_drift, globs={})
    later += doctest.DocTestFinder().find(sd.Fit.sensitivity, globs={})
    for docstring in later:
        docstring.globs = dict(first.globs)
        runner.run(docstring)
    assert len(later) >= 12 and not runner.failures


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


def test_the_page_of_docstrings_lists_every_export_with_its_file():
    listed = re.findall(r"(?m)^- \[`sd\.(\w+)`\]\((.*)\)$", (ROOT / "docs/api.md").read_text())
    files = {name: (ROOT / "docs" / link).resolve() for name, link in listed}
    modules = {name: inspect.getmodule(getattr(sd, name)) for name in sd.__all__}
    assert files == {name: Path(module.__file__).resolve() for name, module in modules.items()}


def test_the_readmes_table_leads_to_every_page():
    manual = (ROOT / "README.md").read_text().partition("## The manual")[2].partition("\n## ")[0]
    pages = [*ROOT.glob("docs/*.md"), *ROOT.glob("docs/*.ipynb")]
    assert sorted(re.findall(r"\(docs/(.*?)\)", manual)) == sorted(page.name for page in pages)


def test_every_picture_is_shown():
    text = "".join(page.read_text() for page in PAGES)
    shown = set(re.findall(r"pictures/(\w+\.png)\)", text))
    assert shown == {path.name for path in ROOT.glob("docs/pictures/*")}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_equations_have_nothing_that_github_takes_for_markdown(page):
    prose = re.sub(r"(?s)```.*?```|`[^`]*`", "", page.read_text())
    equations = re.findall(r"(?s)\$\$.*?\$\$|\$.*?\$", prose)
    markdown = r"\*|\\[^a-zA-Z]|[^a-zA-Z0-9]_|\]\(|\\operatorname"
    assert [equation for equation in equations if re.search(markdown, equation)] == []


def test_the_citation_is_of_this_release():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text())
    assert citation["version"] == project["version"]


def test_the_sites_lock_changes_no_package_of_the_main_one():
    def versions(lock):
        return dict(re.findall(r"(?m)^([\w.-]+)==(\S+)", (ROOT / lock).read_text()))

    main = versions("requirements.lock")
    site = versions("docs/site/requirements.lock")
    shared = main.keys() & site.keys()
    assert shared and [name for name in shared if main[name] != site[name]] == []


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

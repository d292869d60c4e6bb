"""Promises about the tree itself: its layers, its pinned environment and its docs."""

import ast
import re
import tomllib

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from checkout import ROOT
from replication.audit.verification import essential
from stratadid.model.catalogue import models
from stratadid.report.provenance import read_manifest
from stratadid.workflow.sources import code_files

PACKAGE = ROOT / "src/stratadid"
LAYERS = [
    *("data", "readers", "panel", "model", "effects", "analysis", "regression", "report", "study"),
    *("reproduction", "api", "cli", "workflow"),
]
SOURCES = [*ROOT.glob("src/**/*.py"), *PACKAGE.rglob("*.smk"), *ROOT.glob("workflow/*/*.*")]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def layer(name):
    return LAYERS.index(name) if name in LAYERS else -1


def test_imports_run_one_way_and_never_reach_snakemake_or_the_replication():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(LAYERS)
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        for name in imports(path):
            top, inner, *_ = [*name.split("."), ""]
            assert top not in ("snakemake", "replication"), path
            assert top != "stratadid" or layer(inner) <= layer(
                path.relative_to(PACKAGE).parts[0]
            ), (path, name)


@pytest.mark.parametrize("model", models())
def test_no_model_imports_another(model):
    others = tuple(f"stratadid.model.{other}." for other in models().keys() - {model})
    paths = (PACKAGE / "model" / model).glob("*.py")
    assert not [name for path in paths for name in imports(path) if name.startswith(others)]


def test_nothing_switches_on_the_name_of_a_model():
    names = "|".join(models())
    switch = rf"""(?i)model\S* [!=]= ["']({names})"""
    assert [path.name for path in SOURCES if re.search(switch, path.read_text())] == []


def test_only_the_audit_and_its_reconstruction_are_given_the_published_numbers():
    readers = {
        path.name
        for path in SOURCES
        if re.search(r"read_published|paper/published/", path.read_text())
    }
    assert {"findings.py", "audit.smk"} <= readers <= {"findings.py", "audit.smk", "fitting.py"}


def test_the_rules_use_only_these_parts_of_snakemake():
    snakefiles = [*ROOT.glob("Snakefile"), *ROOT.glob("src/**/Snakefile")]
    rules = [*snakefiles, *ROOT.glob("workflow/rules/*"), *PACKAGE.rglob("*.smk")]
    scripts = [*ROOT.glob("workflow/scripts/*.py"), *PACKAGE.glob("workflow/**/*.py")]

    def found(pattern, paths):
        return {name for path in paths for name in re.findall(pattern, path.read_text())}

    assert found(r"(?:from|import) (snakemake.*)", rules) == {"snakemake.utils import min_version"}
    assert found(r"(?<![\w./])workflow\.(\w+)", rules) == {"configfiles", "current_basedir"}
    assert found(r"\brules\.\w+\.(\w+)", rules) == {"output"}
    assert found(r"\b(logger|WorkflowError)\b", rules) == set()
    assert found(r"(?m)^ *(\w+):(?: |$)", rules) - {"else", "name"} <= {
        *("configfile", "include", "onstart", "onsuccess", "report", "wildcard_constraints"),
        *("conda", "default_target", "input", "localrule", "log", "message", "output", "params"),
        *("priority", "resources", "script", "threads"),
    }
    assert found(r"(?<![\w.])snakemake\.(\w+)", scripts) <= {
        *("input", "log", "output", "params", "rule", "threads", "wildcards")
    }


def test_each_rule_that_writes_has_a_step_of_its_own_name():
    for path in (*ROOT.glob("workflow/rules/*"), *PACKAGE.rglob("*.smk")):
        text = path.read_text()
        for name, body in re.findall(r"\n(?:rule|checkpoint) (\w+):\n((?:    .*\n)+)", text):
            if name.removeprefix("stratadid_") not in ("locate", "verify", "paper", "reproduce"):
                assert re.search(rf'steps.new\("{name}".*\n+(rule|checkpoint) {name}:', text), name
                assert all(f"step.{part}(" in body for part in ("reads", "log", "uses")), name


def test_every_file_of_the_packages_counts_as_code_but_for_notes():
    files = {path for path in ROOT.glob("src/*/**/*") if path.is_file()}
    others = files - set(code_files(of_replication=True).values())
    kept = {path.name for path in others if "__pycache__" not in path.parts}
    assert {name for name in kept if name[0] != "."} == {"NOTICE.md", "py.typed"}


@pytest.mark.parametrize("path", sorted(ROOT.glob("benchmarks/*.py")), ids=lambda path: path.stem)
def test_importing_a_benchmark_does_not_run_it(path):
    body = ast.parse(path.read_text()).body
    own = {node.name for node in body if isinstance(node, ast.FunctionDef)} | {"print", "report"}
    for node in body:
        guarded = isinstance(node, ast.If) and ast.unparse(node.test) == "__name__ == '__main__'"
        if not guarded and not isinstance(node, ast.FunctionDef | ast.ClassDef):
            calls = {ast.unparse(x.func) for x in ast.walk(node) if isinstance(x, ast.Call)}
            assert not calls & own and not isinstance(node, ast.For), node.lineno


def test_pyproject_the_lock_file_and_the_conda_environment_agree():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    lines = (ROOT / "requirements.lock").read_text().splitlines()
    locked = dict(re.fullmatch(r"([\w.-]+)==(\S+)(?: ; .*)?", line).groups() for line in lines)
    running = list(
        map(Requirement, project["dependencies"] + project["optional-dependencies"]["workflow"])
    )
    for wanted in [*running, *map(Requirement, project["optional-dependencies"]["dev"])]:
        assert locked[canonicalize_name(wanted.name)] in wanted.specifier
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert f"python{project['requires-python']}" in conda
    assert pip["pip"] == [
        re.split("[<>]", str(wanted))[0] + f"=={locked[wanted.name]}" for wanted in running
    ]


def test_the_reference_results_are_of_the_default_config():
    default = yaml.safe_load((ROOT / "config.yaml").read_text())
    assert read_manifest(ROOT / "reference/reference.json")["config"] == essential(default)

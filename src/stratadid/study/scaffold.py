"""The project that `stratadid init` writes, from the files in `project/`."""

import json
import os
import platform
import re
import shutil
from collections.abc import Iterator, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

import jinja2
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from stratadid.errors import PanelError
from stratadid.files import atomic, sha256, with_catalogues, write_text
from stratadid.model.specification import Specification
from stratadid.options import DEFINITIONS, READ_OPTIONS, Declared, Schema
from stratadid.study.columns import check_file
from stratadid.study.keys import KEYS, analysis_of
from stratadid.study.plan import PAPER_SOURCE
from stratadid.study.variants import listed, pick, variants_of

PROJECT = Path(__file__).with_name("project")
COPIED = ("Snakefile", PAPER_SOURCE, "profiles/default/config.yaml", "profiles/slurm/config.yaml")
EXTRAS = {"sas": "pyreadstat", "regression": "pyfixest"}  # each is pinned if it is installed
FOR_GIT = {".gitattributes": "gitattributes.j2", ".gitignore": "gitignore.j2"}
OPTIONS = KEYS | {
    "outcome": Declared({}, "One, or a list."),
    "labels": Declared({"title": "{COLUMN: Words for it}"}, "In every table, axis and sentence."),
    "read": Declared({"title": "{encoding: latin-1}"}, f"Any of {', '.join(READ_OPTIONS)}."),
}


def write_project(folder: Path, file: Path, options: Mapping[str, Any]) -> dict[str, str]:
    """Start a study of ``file``, which is copied in. Nothing in the folder is replaced.

    If the folder has settings for git already, return the lines that each of those files needs.
    """
    pins, local = requirements()
    seed = options.get("seed", Specification.seed)
    study = pick(options, *KEYS)
    if read := pick(options, *READ_OPTIONS):
        study["read"] = read
    variants = variants_of(study, seed)
    for variant in variants:
        analysis_of(variant.options)  # which refuses options that do not go together
    check_file(file, read, None, variants)
    inside = file.parent.resolve().is_relative_to(folder.resolve())
    home = file.parent.resolve().relative_to(folder.resolve()) if inside else Path()
    data = {(home / path.name).as_posix(): path for path in with_catalogues(file)}
    texts = {name: (PROJECT / name).read_text(encoding="utf-8") for name in COPIED}
    if (folder / PAPER_SOURCE).is_file():  # the paper may well have come first
        del texts[PAPER_SOURCE]
    texts["requirements.txt"] = "".join(f"{line}\n" for line in pins)
    texts["config.yaml"] = _filled(
        "config.yaml.j2",
        seed=seed,
        file=_yaml(next(iter(data))),
        given=[(key, _yaml(value), _help(key)) for key, value in study.items()],
        others=[
            (key, _placeholder(OPTIONS[key].type), _help(key))
            for key in OPTIONS
            if key not in study
        ],
        leave_out=options.get("leave_out"),
    )
    texts["README.md"] = _filled(
        "README.md.j2",
        outcomes=listed(study["outcome"]),
        file=next(iter(data)),
        data={name: sha256(path) for name, path in data.items()},
        version=metadata.version("stratadid"),
        python=platform.python_version(),
        system=f"{platform.system()} {platform.machine()}",
        local=local,
    )
    to_add = {}
    for name, template in FOR_GIT.items():
        if os.path.lexists(folder / name):
            to_add[name] = _filled(template)
        else:
            texts[name] = _filled(template)
    copies = {name: path for name, path in data.items() if not _same(path, folder / name)}
    for path in (folder / name for name in (*texts, *copies)):
        if os.path.lexists(path) or any(map(Path.is_file, path.parents)):
            raise PanelError(f"Something is already in the place of {path}. Choose a new folder.")
    for name, path in copies.items():
        with atomic(folder / name) as scratch:
            shutil.copyfile(path, scratch)
    for name, text in texts.items():
        write_text(folder / name, text)
    return to_add


def requirements() -> tuple[list[str], bool]:
    """Pin what is installed, and say whether stratadid itself came from a path on this machine.

    It is pinned by its origin if it has one, since its name alone may mean another package.
    """
    try:
        pins = sorted({*_pins("stratadid", {"workflow", *_extras_installed()}, set())})
    except metadata.PackageNotFoundError as error:
        raise PanelError(
            f"A study needs {error.name}. Install stratadid again with its workflow extra, as in "
            "pip install '.[workflow]' in its clone."
        ) from None
    own = metadata.distribution("stratadid")
    if not (origin := json.loads(own.read_text("direct_url.json") or "{}")):
        return [f"stratadid=={own.version}", *pins], False
    url, git = origin["url"], origin.get("vcs_info")
    hosted = url.replace("file:///", "file://localhost/")  # older pips need a host after "git+"
    pinned = f"{git['vcs']}+{hosted}@{git['commit_id']}" if git else url
    return [f"stratadid @ {pinned}", *pins], url.startswith("file:")


def _extras_installed() -> set[str]:
    return {extra for extra, name in EXTRAS.items() if list(metadata.distributions(name=name))}


def _pins(name: str, extras: set[str], seen: set[Requirement]) -> Iterator[str]:
    for wanted in map(Requirement, metadata.requires(name) or ()):
        applies = (not wanted.marker or wanted.marker.evaluate({"extra": x}) for x in ("", *extras))
        if wanted not in seen and any(applies):
            seen.add(wanted)
            yield f"{canonicalize_name(wanted.name)}=={metadata.version(wanted.name)}"
            yield from _pins(wanted.name, wanted.extras, seen)


def _same(one: Path, other: Path) -> bool:
    return other.is_file() and sha256(one) == sha256(other)


def _filled(template: str, **values: Any) -> str:
    source = (PROJECT / template).read_text(encoding="utf-8")
    return jinja2.Template(source, trim_blocks=True, keep_trailing_newline=True).render(**values)


def _yaml(value: Any) -> str:
    import yaml  # of the workflow extra, which `requirements` has found

    text = yaml.safe_dump([value], default_flow_style=True, allow_unicode=True, width=10_000)
    return text.strip()[1:-1]


def _help(key: str) -> str:
    """Respell the flags in an option's help as keys."""
    text = OPTIONS[key].help_with_default
    return re.sub(r"--([a-z-]+)", lambda flag: flag[1].replace("-", "_"), text)


def _placeholder(schema: Schema) -> str:
    if schema == DEFINITIONS:
        return "{NAME: EXPRESSION}"
    if "items" in schema and "title" not in schema:
        return f"[{schema['items']['title']}, ...]"
    if schema.get("type") == "boolean":
        return "true"
    return " | ".join(schema.get("enum", ())) or schema.get("title", "N")

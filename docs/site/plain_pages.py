"""Give Sphinx its directives while it reads, so that the pages can stay plain Markdown.

The README's table of pages becomes the navigation, and each name in api.md becomes its docstring.
"""

import dataclasses
import inspect
import re
import shutil
from pathlib import Path

from sphinx.application import Sphinx

import stratadid as sd

ROW_OF_PAGES = re.compile(r"(?m)^\| (?P<purpose>[^|]+) \| (?P<links>\[.*\]\(docs/.*) \|$")
LINK = re.compile(r"\[([^\]]+)\]\(([\w/-]+)\.\w+\)")
PUBLIC_NAME = re.compile(r"(?m)^- \[`sd\.(\w+)`\]\(.*\)$")
MENTION_OF_A_PAGE = re.compile(r"\bdocs/([\w-]+)\.md")


def navigation(readme: str) -> str:
    manual = readme.partition("\n## The manual\n")[2].partition("\n## ")[0]
    trees = []
    for row in ROW_OF_PAGES.finditer(manual):
        entries = "".join(f"{title} <{page}>\n" for title, page in LINK.findall(row["links"]))
        trees.append(f"\n```{{toctree}}\n:caption: {row['purpose']}\n:hidden:\n\n{entries}```\n")
    return "".join(trees)


def public_parent(kind: type) -> type | None:
    exported = [getattr(sd, name) for name in sd.__all__]
    return next((base for base in kind.__mro__[1:] if base in exported), None)


def directive(name: str) -> str:
    found = getattr(sd, name)
    if not inspect.isclass(found):
        return f".. autofunction:: stratadid.{name}"
    if issubclass(found, Exception):
        return f".. autoexception:: stratadid.{name}\n   :show-inheritance:"
    if dataclasses.is_dataclass(found) or issubclass(found, tuple):
        return f".. autoclass:: stratadid.{name}"
    # A result's constructor is private, and its public parent's members are shown there.
    lines = [f".. autoclass:: stratadid.{name}()", "   :members:"]
    if parent := public_parent(found):
        ancestors = ", ".join(base.__name__ for base in parent.__mro__)
        lines.append(f"   :inherited-members: {ancestors}")
    return "\n".join(lines)


def add_directives(app: Sphinx, page: str, source: list[str]) -> None:
    if page == app.config.root_doc:
        source[0] += navigation(source[0])
    if page == "docs/api":
        source[0] = PUBLIC_NAME.sub(
            lambda name: f"```{{eval-rst}}\n{directive(name[1])}\n```\n", source[0]
        )


def link_to_pages(
    app: Sphinx, what: str, name: str, found: object, options: object, lines: list[str]
) -> None:
    lines[:] = [MENTION_OF_A_PAGE.sub(r":doc:`/docs/\1`", line) for line in lines]


def write_front_page(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        site = Path(app.outdir)
        shutil.copyfile(site / f"{app.config.root_doc}.html", site / "index.html")


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_directives)
    app.connect("autodoc-process-docstring", link_to_pages)
    app.connect("build-finished", write_front_page)

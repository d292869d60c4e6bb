"""What the rules `paper` and `reproduce` need. Like `verify`, they have no output and always run.

So Snakemake deletes nothing of theirs, and a build that fails leaves the last one's PDF.
"""

import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from stratadid.errors import PanelError
from stratadid.files import write_text
from stratadid.study.plan import PAPER
from stratadid.study.typesetting import check_can_build
from stratadid.workflow import CHECKOUT, sources
from stratadid.workflow.startup import refusing

INCLUDE = re.compile(r"""^\s*include:\s*["'](.+?)["']""", re.MULTILINE)


@dataclass(frozen=True)
class Paper:
    """Where a study's paper really is, with any module's prefix."""

    source: Path
    results: Path
    has_macros: bool

    @property
    def pdf(self) -> Path:
        """What is built."""
        return self.results / PAPER

    def check(self, wildcards: Any) -> list[str]:
        """Refuse what can be, as a rule's input function. It adds no input."""
        with refusing():
            if not self.has_macros:
                raise PanelError(
                    "A paper is written from a study's variants, and this study is a grid. Add "
                    "`variants: {main: {}}` under `study`."
                )
            if CHECKOUT and self.source.resolve().parent == (CHECKOUT / "paper").resolve():
                raise PanelError(
                    f"{self.source} is the replication's. Copy {self.results / 'draft.tex'} to a "
                    "folder of your own, and name that file as study.paper."
                )
            check_can_build(self.source, self.results, self.pdf)
        return []

    def itself(self, wildcards: Any) -> Self:
        """Be a rule's parameter, in which Snakemake takes no braces for wildcards."""
        return self


def report_folder(results: Path) -> Path:
    """Return the folder for what `reproduce` finds, which is beside the results."""
    if results.name in ("", ".."):  # they are in the project's own folder, or above it
        return results / "reproduction"
    return results.with_name(f"{results.name}-reproduction")


def free_name(rule: str) -> str:
    """Return the name for a rule of ours. A user's Snakefile may have had one so called first."""
    own = re.compile(rf"^\s*(rule|checkpoint)\s+{rule}\s*:", re.MULTILINE)
    users = [x for x in sources.snakefiles_being_read() if not x.is_relative_to(sources.LIBRARY)]
    is_taken = any(own.search(text) for path in users for text in _with_included(path, set()))
    return f"stratadid_{rule}" if is_taken else rule


def _with_included(snakefile: Path, seen: set[Path]) -> Iterator[str]:
    is_clones = CHECKOUT and snakefile == (CHECKOUT / "Snakefile").resolve()
    if snakefile in seen or is_clones or not snakefile.is_file():
        return
    seen.add(snakefile)
    text = snakefile.read_text(encoding="utf-8", errors="replace")
    yield text
    for name in INCLUDE.findall(text):
        yield from _with_included((snakefile.parent / name).resolve(), seen)


def say(text: str, log: str) -> None:
    """Print and log a command's outcome."""
    write_text(log, text + "\n")
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    print(text, flush=True)

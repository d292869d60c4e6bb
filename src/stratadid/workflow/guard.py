"""Refusing a run that would lose a file.

Snakemake deletes whatever has the name of a job's output or log before the job starts. So those
names are checked while it plans.
"""

import atexit
import glob
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from snakemake.io import apply_wildcards, is_flagged

from stratadid.errors import PanelError
from stratadid.files import sha256
from stratadid.report.ownership.owner import OutputFolder, locked
from stratadid.report.ownership.unrecorded import is_record
from stratadid.report.provenance import read_manifest
from stratadid.workflow import ledger

LOG_HEADER = re.compile(rb"\w+ \{.*\}\r?\n\{")  # see job.begin


@dataclass(frozen=True)
class Guard:
    """The checks on one output folder. A study's also has the names that are published in it."""

    owner: OutputFolder
    rules: Iterable[Any]

    def check_names(self, all_rules: Iterable[Any]) -> None:
        """Refuse the data, or any file that no job wrote, where a job would write."""
        folder, study = self.owner.path, bool(self.owner.expected)
        for data in self.owner.inputs:
            if any(data.resolve() == (folder / name).resolve() for name in self.owner.expected):
                raise self.owner.overwrites_data(data)
            # Snakemake would go on from what it last read.
            if not data.exists() and not any(r.is_producer(data.as_posix()) for r in all_rules):
                raise PanelError(f"There is no file {data}, and no rule makes it. See study.file.")
        if study:
            self.owner.check()
        for rule in self.rules:
            for path, _ in _existing(rule.log):
                self._check_not_data(path)
                if not _is_log(path, rule):
                    raise self.owner.in_the_way(path, changed=False)
            for path, wildcards in _existing(rule.output):
                self._check_not_data(path)
                log = Path(apply_wildcards(rule.log[0], wildcards))
                if not self._was_written(path, log, rule):
                    raise self.owner.in_the_way(path, changed=False)
                if study:
                    self._check_unchanged(path, log)

    def start(self, jobs: Iterable[Any]) -> None:
        """Lock the folder until Snakemake ends, and refuse to rebuild a result that was edited."""
        atexit.register((held := ExitStack()).close)
        held.enter_context(locked(self.owner.path, "workflow.lock"))
        for job in jobs:
            for path in job.output:
                if not is_flagged(path, "update") and Path(path).is_file():
                    self._check_unchanged(Path(path), Path(job.log[0]))

    def _check_not_data(self, path: Path) -> None:
        for data in filter(Path.exists, self.owner.inputs):
            if path.exists() and path.samefile(data):
                raise self.owner.overwrites_data(data)

    def _was_written(self, path: Path, log: Path, rule: Any) -> bool:
        """The ledger lacks the files of a killed job, a shell command or the first release."""
        if path.is_symlink() or not path.is_file():
            return False
        if ledger.entry(self.owner.path, path) or self._listed(path) or is_record(path):
            return True
        return log.is_file() and _is_log(log, rule) and b"Traceback" not in log.read_bytes()

    def _check_unchanged(self, path: Path, log: Path) -> None:
        checksum = ledger.entry(self.owner.path, path).get("sha256")
        if not checksum and (listed := self._listed(path)):
            made_since = log.exists() and log.stat().st_mtime > self._manifest_file.stat().st_mtime
            checksum = None if made_since else listed
        if checksum and checksum != sha256(path):
            raise self.owner.in_the_way(path, changed=True)

    def _listed(self, path: Path) -> str | None:
        return self._manifest.get(path.relative_to(self.owner.path).as_posix())

    @property
    def _manifest_file(self) -> Path:
        return self.owner.path / "manifest.json"

    @cached_property
    def _manifest(self) -> Mapping[str, str]:
        with suppress(PanelError, OSError):
            manifest = read_manifest(self._manifest_file)
            itself = {self._manifest_file.name: sha256(self._manifest_file)}
            return manifest["data"] | manifest["outputs"] | itself
        return {}


def _existing(patterns: Iterable[Any]) -> Iterator[tuple[Path, dict[str, str]]]:
    """Yield what is there under these names, but for those that Snakemake will not delete."""
    for pattern in patterns:
        if not is_flagged(pattern, "update"):
            pieces = re.split(r"\{[^}]*\}", str(pattern))
            for name in glob.glob("*".join(map(glob.escape, pieces))):  # noqa: PTH207
                if found := pattern.match(name.replace(os.sep, "/")):
                    yield Path(name), found.groupdict()


def _is_log(path: Path, rule: Any) -> bool:
    """A script's log has a header. A shell command's is known only by being beside such logs."""
    if not path.is_file():
        return False
    if rule.is_shell:
        return any(LOG_HEADER.match(other.read_bytes()) for other in path.parent.glob("*.log"))
    content = path.read_bytes()
    return not content or bool(LOG_HEADER.match(content))

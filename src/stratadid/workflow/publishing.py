"""A study's data and its folder. Jobs pack their reports, and one step puts them all in place."""

import json
import sys
import time
import zipfile
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from stratadid.errors import PanelError
from stratadid.files import sha256, with_catalogues
from stratadid.regression.options import check_installed
from stratadid.report.ownership.owner import OutputFolder
from stratadid.report.ownership.unrecorded import SUBFOLDER, is_record
from stratadid.report.provenance import (
    MANIFEST,
    build_manifest,
    checksums_in,
    relative_name,
    write_manifest,
)
from stratadid.study.plan import COLUMNS, FINDING, PACKED, SAVED_FIT, SOURCE, Plan
from stratadid.workflow import CHECKOUT
from stratadid.workflow.ledger import Ledger, checksum_of
from stratadid.workflow.origins import Origins
from stratadid.workflow.sources import Checksums, code_checksums
from stratadid.workflow.startup import refusing

CLOCK_SLACK = 60  # seconds by which a file server's clock may be ahead of this machine's


@dataclass(frozen=True)
class StudyFolder:
    """Where a planned study's results and data really are, with any module's prefix."""

    plan: Plan
    folder: Path
    data: Path
    origins: Origins = field(default_factory=Origins)

    @property
    def owner(self) -> OutputFolder:
        """The owner of the results."""
        return OutputFolder(self.folder, self.plan.published_names, (self.data,), "study.output")

    def data_checksums(self, wildcards: Any = None) -> Checksums:
        """Return the data's checksums, or the last ones if a pipeline has removed the file."""
        return data_checksums(self.data) if self.data.is_file() else self._checksums_read()

    def check(self, wildcards: Any) -> list[str]:
        """Refuse what can be, as a rule's input function. It adds no input."""
        with refusing():
            data = self.data.resolve()  # which a rule may be yet to make
            if data in ((self.folder / name).resolve() for name in self.plan.published_names):
                raise self.owner.overwrites_data(self.data)
            if self.plan.has_regressions:
                check_installed()
            self.owner.check()
            self._check_columns()
            self._warn_of_data()
        return []

    def data_to_make(self, wildcards: Any) -> list[str]:
        """List the data as a rule's input, but only if some other rule has to make them first."""
        return [] if self.data.is_file() else [self.plan.settings["file"]]

    def has_results(self) -> bool:
        """Say whether an earlier run has left any of this one's targets."""
        return any((self.folder / name).exists() for name in self.plan.target_names)

    def publish(self, config: dict[str, Any], snakefiles: Checksums) -> None:
        """Put every report in place, with a manifest, and take the last run's files away."""
        checksums = self._checksums_read()
        if checksums != self.data_checksums():
            raise changed_since_read(self.data)
        archives = [report.archive for report in self.plan.reports]
        with self.owner.replacing() as scratch:
            for archive in archives:
                with zipfile.ZipFile(self.folder / archive) as pack:
                    pack.extractall(scratch)
            manifest = build_manifest(
                config,
                data={
                    relative_name(self.data.with_name(name), self.folder): checksum
                    for name, checksum in checksums.items()
                },
                outputs=checksums_in(scratch, (x for x in scratch.rglob("*") if x.is_file())),
                code=code_checksums(of_replication=False),
                snakefiles=snakefiles,
                platforms=Ledger(self.folder).platforms(archives),
                repository=CHECKOUT or Path(),  # ours, or else the study's own
            )
            write_manifest(manifest, scratch / MANIFEST)
        self._drop_former_members()

    def _drop_former_members(self) -> None:
        """Remove the working files of members that have left the grid."""
        for path in list(self.folder.glob(SAVED_FIT.format(variant="*"))):
            if SUBFOLDER.fullmatch(path.stem) and path.stem not in self.plan.variants:
                for pattern in (PACKED, FINDING, SAVED_FIT):
                    self._drop_if_ours(pattern.format(variant=path.stem))

    def _drop_if_ours(self, name: str) -> None:
        path = self.folder / name
        if not path.is_file() or (self.data.exists() and path.samefile(self.data)):
            return
        ledger = Ledger(self.folder)
        checksum = ledger.recorded_checksum(name)
        ours = checksum == sha256(path) if checksum else is_record(path)
        if ours:
            path.unlink()
            ledger.forget(name)

    def _check_columns(self) -> None:
        """Refuse a column that the file lacks. If a rule is yet to make the file, its fits will."""
        from stratadid.study.columns import column_names, columns_used  # which import pandas

        if not self.data.is_file():
            return
        stored = self.folder / COLUMNS
        usable = stored.exists() and self._checksums_read() == self.data_checksums()
        read = self.plan.settings.get("read", {})
        variants = self.plan.variants.values()
        names = column_names(self.data, read, stored if usable else None, variants)
        for variant in variants:
            with self.origins.blaming(variant.title):
                columns_used(names, variant.options)

    def _warn_of_data(self) -> None:
        """Neither case is refused, as a rule of the user's may make the file anew."""
        if not self.data.is_file():
            if self.has_results() or (self.folder / COLUMNS).exists():
                _warn_once(
                    f"There is no file {self.data}. Unless a rule makes it, the results rest on "
                    "the data as they were last read, and cannot be verified. See study.file."
                )
        elif self.data.stat().st_mtime > time.time() + CLOCK_SLACK:
            _warn_once(
                f"{self.data} is dated in the future, as after a zip from another time zone. "
                "Snakemake fails a job that reads such a file. Give it today's date, with `touch`."
            )

    def _checksums_read(self) -> Checksums:
        with suppress(OSError, ValueError):
            found = json.loads((self.folder / SOURCE).read_bytes())
            return found if isinstance(found, dict) else {}
        return {}


def data_checksums(data: Path) -> Checksums:
    """Return the checksum of the data, and of any file of its labels, by the file's name."""
    found = {path.name: checksum_of(path) for path in with_catalogues(data)}
    return {name: checksum for name, checksum in found.items() if checksum}


@cache
def _warn_once(problem: str) -> None:
    """Snakemake asks for a rule's inputs several times."""
    print(f"Warning: {problem}", file=sys.stderr)


def changed_since_read(data: Path) -> PanelError:
    """Return the refusal of data that changed during a run."""
    return PanelError(f"{data} has changed since it was read. Run the workflow again.")

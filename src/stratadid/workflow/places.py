"""Where a workflow's files really are. A module's prefix goes before the names in its rules."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stratadid.files import sha256
from stratadid.report.ownership.owner import OutputFolder
from stratadid.study.plan import PAPER_SOURCE
from stratadid.study.variants import pick
from stratadid.workflow import sources
from stratadid.workflow.configuration import SHARED_WITH_A_STUDY
from stratadid.workflow.origins import Origins

PROBE = ".stratadid-probe"


@dataclass(frozen=True)
class Places:
    """The folder of results, and what they are made from."""

    output: str  # as rules spell the folder
    folder: Path
    data: Path | None  # a study's. The replication's are in its folder.
    config: dict[str, Any]  # all of it that bears on the results, with the real paths
    origins: Origins
    snakefiles: dict[str, Path]  # see `sources.including_snakefiles`
    paper: Path | None = None  # the source of a study's

    @property
    def of_replication(self) -> bool:
        """Whether the results are the paper's, and no study's."""
        return self.data is None

    @property
    def owner(self) -> OutputFolder:
        """The owner of the folder."""
        if self.data is None:
            return OutputFolder(self.folder, option="results folder")
        return OutputFolder(self.folder, inputs=(self.data,), option="study.output")

    def check_apart_from(self, results: str, clone: Path) -> None:
        """Keep a study that runs from a clone out of the folder of the paper's replication."""
        papers = Path(results)
        if "project" in self.snakefiles:  # whose own results folder is a natural place for a study
            papers = clone / results
        ours = self.folder.resolve()
        theirs = papers.resolve()
        if ours.is_relative_to(theirs) or theirs.is_relative_to(ours):
            problem = f"study.output must be a folder apart from {papers}."
            raise self.origins.error(("study", "output"), problem)

    def for_manifest(self) -> dict[str, Any]:
        """Return the settings of a rule that writes the manifest, which names all the code."""
        return {
            "config": self.config,
            "code": sources.digest(sources.code_checksums(self.of_replication)),
            "snakefiles": {owner: sha256(path) for owner, path in self.snakefiles.items()},
        }

    def for_verify(self, wildcards: Any) -> dict[str, Any]:
        """Return the arguments of `verification.verify`, but for the manifest."""
        return {
            "folder": self.folder,
            "config": self.config,
            "origins": self.origins,
            "snakefiles": {owner: str(path) for owner, path in self.snakefiles.items()},
        }


def probes(config: Mapping[str, Any]) -> dict[str, str]:
    """Return outputs that no job writes, whose paths will show where the folder and data are."""
    found = {"folder": f"{_output(config)}/{PROBE}"}
    if "study" in config:
        found["data"] = config["study"]["file"] + PROBE
        found["paper"] = config["study"].get("paper", PAPER_SOURCE) + PROBE
    return found


def places_of(config: dict[str, Any], origins: Origins, probed: Any) -> Places:
    """Read the places from those outputs, as Snakemake has made them."""
    folder = Path(probed.folder).parent
    data = None
    paper = None
    placed = config
    if "study" in config:
        data = Path(str(probed.data).removesuffix(PROBE))
        paper = Path(str(probed.paper).removesuffix(PROBE))
        paths = {"file": data.as_posix(), "output": folder.as_posix()}
        placed = pick(config, *SHARED_WITH_A_STUDY) | {"study": config["study"] | paths}
    snakefiles = sources.including_snakefiles()
    return Places(_output(config), folder, data, placed, origins, snakefiles, paper)


def _output(config: Mapping[str, Any]) -> str:
    return Path(config["study"]["output"] if "study" in config else config["results"]).as_posix()

"""What each job wrote, and where it ran: one small file for each output, so jobs never contend."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from stratadid.files import sha256, write_text

FOLDER = ".stratadid/jobs"
VERSION = 1


def entry(folder: Path, path: str | Path) -> dict[str, Any]:
    """Return the record of an output, or {} if it has none that can be read."""
    try:
        found = json.loads(_place(folder, path).read_bytes())
        return found if found["format_version"] == VERSION else {}
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def platforms(folder: Path, paths: Iterable[str]) -> list[dict[str, str]]:
    """Return every platform that had a part in making these files."""
    found = [each for path in paths for each in entry(folder, path).get("platforms", [])]
    return [each for k, each in enumerate(found) if each not in found[:k]]


def record(folder: Path, outputs: Iterable[str], inputs: Iterable[str]) -> None:
    """Record a job's outputs as made here, and wherever its inputs were."""
    from stratadid.report.provenance import describe_platform

    here = describe_platform()
    used = [here, *(other for other in platforms(folder, inputs) if other != here)]
    for path in filter(Path.is_file, map(Path, outputs)):
        content = {"format_version": VERSION, "sha256": sha256(path), "platforms": used}
        write_text(_place(folder, path), json.dumps(content) + "\n")


def forget(folder: Path, paths: Iterable[str | Path]) -> None:
    """Drop the records of files that are gone."""
    for path in paths:
        _place(folder, path).unlink(missing_ok=True)


def _place(folder: Path, path: str | Path) -> Path:
    return folder / FOLDER / f"{Path(path).relative_to(folder)}.json"

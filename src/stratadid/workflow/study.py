"""A study's data and its folder. Jobs pack their reports, and one step puts them all in place."""

import json
import tempfile
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from stratadid.errors import StratadidWarning
from stratadid.files import atomic, sha256
from stratadid.report.ownership import names
from stratadid.report.ownership.owner import OutputFolder
from stratadid.report.ownership.unrecorded import SUBFOLDER, is_record
from stratadid.workflow import ledger

SOURCE = "work/source.json"  # the checksum of the data that were read


def expected(specifications: Sequence[str], ranked: bool, backdated: bool) -> list[str]:
    """List the names that a study is known to write."""
    return [
        *(f"{each}/{name}" for each in specifications for name in names.FIT),
        *(names.RANKING if ranked else ()),
        *(f"backdate/{name}" for name in names.PLACEBO if backdated),
    ]


def owner(folder: Path, data: Path, expected: Sequence[str] = ()) -> OutputFolder:
    """Return the owner of a study's folder."""
    return OutputFolder(folder, tuple(expected), (data,), "study.output")


def data_checksum(folder: Path, data: Path) -> str | None:
    """Return the data's checksum or, if a pipeline has removed its temporary file, the last one."""
    if data.is_file():
        status = data.stat()
        return _checksum(data, status.st_ino, status.st_size, status.st_ctime_ns)
    with suppress(OSError, ValueError):
        return json.loads((folder / SOURCE).read_bytes())
    return None


@cache
def _checksum(data: Path, *version: int) -> str:
    return sha256(data)


@contextmanager
def packed(archive: str, subfolder: str = "") -> Iterator[Path]:
    """Yield an empty folder, and pack what is written there."""
    warnings.simplefilter("ignore", StratadidWarning)  # a report has its own words for them
    with tempfile.TemporaryDirectory() as scratch:
        (folder := Path(scratch, subfolder)).mkdir(exist_ok=True)
        yield folder
        with atomic(archive) as path, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as pack:
            for file in sorted(folder.rglob("*")):
                pack.write(file, file.relative_to(scratch))


def unpack(archives: Iterable[str], folder: Path) -> list[Path]:
    """Fill a folder from what `packed` wrote, and list its files."""
    for archive in archives:
        with zipfile.ZipFile(archive) as pack:
            pack.extractall(folder)
    return [path for path in folder.rglob("*") if path.is_file()]


def drop_former_fits(folder: Path, specifications: Sequence[str], data: Path) -> None:
    """Remove the fits and reports of specifications that have left the grid, if they are ours."""
    for path in (*folder.glob("work/fits/*.parquet"), *folder.glob("work/reports/*.zip")):
        former = SUBFOLDER.fullmatch(path.stem) and path.stem not in specifications
        if former and not (data.exists() and path.samefile(data)):
            checksum = ledger.entry(folder, path).get("sha256")
            if checksum == sha256(path) if checksum else is_record(path):
                path.unlink()
                ledger.forget(folder, [path])

"""A study's data and its folder. Jobs pack their reports, and one step puts them all in place."""

import json
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from stratadid.files import sha256
from stratadid.report.ownership import names
from stratadid.report.ownership.owner import OutputFolder
from stratadid.report.ownership.unrecorded import SUBFOLDER, is_record
from stratadid.study.variants import OUTCOMES, Variant, slug
from stratadid.workflow import ledger

STORED = "work/columns.arrow"
SOURCE = "work/source.json"  # the checksum of the data that were read


def expected(specifications: Sequence[str], ranked: bool, backdated: bool) -> list[str]:
    """List the names that a study is known to write."""
    return [
        *(f"{each}/{name}" for each in specifications for name in names.FIT),
        *(names.RANKING if ranked else ()),
        *(f"backdate/{name}" for name in names.PLACEBO if backdated),
    ]


def expected_of_variants(variants: Iterable[Variant], leaves_out: bool) -> list[str]:
    """List the names that a study of variants is known to write."""
    found = ["report.html", "summary.txt", "specifications.csv", "specifications.tex"]
    figures = ["specification_curve", "event_studies", *["leave_out"] * leaves_out]
    for variant in variants:
        own = (
            [*names.FIT, "fit.parquet"] if variant.full else ["att.csv", "event.csv", "overall.csv"]
        )
        own += [f"backdate/{name}" for name in names.PLACEBO if "backdate" in variant.options]
        found += [f"{OUTCOMES}/{variant.place}/{name}" for name in own]
        outcome = f"{OUTCOMES}/{slug(variant.outcome)}"
        found += [f"{outcome}/{name}.{kind}" for name in figures for kind in ("pdf", "png")]
    return list(dict.fromkeys([*found, *["leave_out.csv"] * leaves_out]))


def check_columns(
    folder: Path, data: Path, read: Mapping[str, Any], variants: Mapping[str, Variant]
) -> None:
    """Refuse a column that the file lacks. If a rule is yet to make the file, its fits will."""
    from stratadid.study.columns import check_file  # which imports pandas

    if data.is_file():
        current = _checksum_read(folder) == data_checksum(folder, data)
        stored = folder / STORED
        check_file(data, read, stored if current and stored.exists() else None, variants.values())


def owner(folder: Path, data: Path, expected: Sequence[str] = ()) -> OutputFolder:
    """Return the owner of a study's folder."""
    return OutputFolder(folder, tuple(expected), (data,), "study.output")


def data_checksum(folder: Path, data: Path) -> str | None:
    """Return the data's checksum or, if a pipeline has removed its temporary file, the last one."""
    if data.is_file():
        status = data.stat()
        return _checksum(data, status.st_ino, status.st_size, status.st_ctime_ns)
    return _checksum_read(folder)


def _checksum_read(folder: Path) -> str | None:
    with suppress(OSError, ValueError):
        return json.loads((folder / SOURCE).read_bytes())
    return None


@cache
def _checksum(data: Path, *version: int) -> str:
    return sha256(data)


def unpack(archives: Iterable[str], folder: Path) -> list[Path]:
    """Fill a folder from what `job.packed` wrote, and list its files."""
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

"""How a script keeps its log, and enters its outputs in the ledger. Only scripts import this."""

import atexit
import gc
import os
import sys
import tempfile
import time
import traceback
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import TracebackType
from typing import Any

from threadpoolctl import threadpool_limits

from stratadid.errors import PanelError, StratadidWarning
from stratadid.files import atomic, sha256
from stratadid.workflow import sources
from stratadid.workflow.ledger import Entry, Ledger, this_platform

BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")

# Imports make many objects and little garbage. Looking for it then, and among them again at exit,
# takes a quarter of a light job. So scripts import this module first, and `begin` ends the pause.
gc.disable()


def begin(snakemake: Any) -> Path:
    """Start a job whose rule has a `Step`, and return the output folder.

    Bad input is shown in one line. The log gets the job's settings, any failure and its CPU time.
    """
    gc.freeze()
    gc.enable()
    job = _Job(snakemake)
    sys.excepthook = job.fail
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    if snakemake.threads > 1:  # they are for the chains: threads in BLAS would change its rounding
        os.environ.update(dict.fromkeys(BLAS_THREADS, "1"))
        threadpool_limits(1, "blas")
    job.start()
    atexit.register(job.end)
    return job.ledger.folder


class _Job:
    def __init__(self, snakemake: Any) -> None:
        self.snakemake = snakemake
        self.step = snakemake.params.step
        self.ledger = Ledger(Path(self.step["folder"]))
        self.outputs = [self.ledger.name(path) for path in snakemake.output]
        inputs = [path for key in self.step["inputs"] for path in _paths(snakemake.input[key])]
        self.inputs = {
            name: self.ledger.recorded_checksum(name) for name in map(self.ledger.name, inputs)
        }
        self.failed = False

    def start(self) -> None:
        snakemake = self.snakemake
        settings = {key: value for key, value in snakemake.params.items() if key != "step"}
        Path(snakemake.log[0]).unlink(missing_ok=True)
        self._log(f"{snakemake.rule} {dict(snakemake.wildcards)}\n{settings}")
        self._log(f"BLAS threads: {os.getenv('OPENBLAS_NUM_THREADS')}")
        for name in self.outputs:
            self.ledger.write(name, Entry())

    def fail(
        self, kind: type[BaseException], error: BaseException, trace: TracebackType | None
    ) -> None:
        # A job depends on all that it imports, and only one that fails needs this.
        from stratadid.study.refusals import in_keys

        self.failed = True
        expected = isinstance(error, PanelError | MemoryError) or getattr(error, "errno", None)
        details = "".join(traceback.format_exception(kind, error, trace))
        message = in_keys(str(error)) or "out of memory"
        print(f"Error: {message}" if expected else details, file=sys.stderr)
        self._log(details)

    def end(self) -> None:
        if self.failed:
            for name in self.outputs:
                self.ledger.forget(name)
        else:
            self._record()
        self._log(_usage())

    def _record(self) -> None:
        planned = self.step["code"]
        parts = (sources.imported_parts() | {*self.step["rule_file"]}) & planned.keys()
        code = {part: planned[part] for part in sorted(parts)}
        # If the code was edited after Snakemake began, nobody knows which version ran.
        now = sources.part_checksums(sources.code_checksums(self.step["of_replication"]))
        recipe = self.step["recipe"] if code.items() <= now.items() else None
        here = this_platform()
        platforms = [
            here,
            *(other for other in self.ledger.platforms(self.inputs) if other != here),
        ]
        for name in self.outputs:
            if (path := self.ledger.folder / name).is_file():
                self.ledger.write(name, Entry(sha256(path), platforms, recipe, code, self.inputs))

    def _log(self, text: str) -> None:
        with Path(self.snakemake.log[0]).open("a", encoding="utf-8") as file:
            print(text, file=file)


def check_inputs_are_current(snakemake: Any, data: Path | None = None) -> None:
    """Refuse to vouch for results that another config, code or ``data`` made."""
    job = _Job(snakemake)
    code = sources.part_checksums(sources.code_checksums(job.step["of_replication"]))
    if code != job.step["code"]:
        raise PanelError("The code was edited during this run. Run the workflow again.")
    if outdated := job.ledger.outdated(job.inputs, job.step["recipes"], code):
        if data and not data.exists():  # Snakemake has gone on from what it last read
            raise PanelError(f"There is no file {data}, and no rule made it. See study.file.")
        raise PanelError(
            f"{job.ledger.folder / outdated[0]} was not made from the config, code and data as "
            "they are now. Run the workflow again, with no option that leaves out jobs."
        )


def _paths(files: str | list[str]) -> list[str]:
    return [files] if isinstance(files, str) else files


def _usage() -> str:
    """Say what the job took, which is what the Slurm profile's resources are set from."""
    try:
        from resource import RUSAGE_SELF, getrusage

        peak = getrusage(RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    except ImportError:  # on Windows
        import psutil

        used = psutil.Process().memory_info()
        peak = getattr(used, "peak_wset", used.rss)
    return f"CPU seconds: {time.process_time():.2f}\nPeak MB: {peak >> 20}"


@contextmanager
def packed(archive: str, subfolder: str = "") -> Iterator[Path]:
    """Yield an empty folder, and pack what is written there."""
    warnings.simplefilter("ignore", StratadidWarning)  # a report has its own words for them
    with tempfile.TemporaryDirectory() as scratch:
        (folder := Path(scratch, subfolder)).mkdir(parents=True, exist_ok=True)
        yield folder
        with atomic(archive) as path, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as pack:
            for file in sorted(folder.rglob("*")):
                pack.write(file, file.relative_to(scratch))


def replications(wildcards: Any) -> range:
    """Return the replications of a batch, from its file's name."""
    return range(int(wildcards.first), int(wildcards.last) + 1)

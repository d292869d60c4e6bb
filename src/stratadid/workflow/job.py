"""What every script does first. Only scripts import this, and before all else, to start sooner."""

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
from importlib.util import LazyLoader, find_spec, module_from_spec
from pathlib import Path
from types import TracebackType
from typing import Any

from threadpoolctl import threadpool_limits

from stratadid.errors import PanelError, StratadidWarning
from stratadid.files import atomic
from stratadid.workflow import ledger

BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def _import_on_first_use(name: str) -> None:
    """Defer a part of NumPy that no job uses. SciPy imports them all, which takes 0.2 seconds."""
    if f"numpy.{name}" not in sys.modules and (spec := find_spec(f"numpy.{name}")) and spec.loader:
        spec.loader = LazyLoader(spec.loader)
        module = sys.modules[spec.name] = module_from_spec(spec)
        spec.loader.exec_module(module)
        setattr(sys.modules["numpy"], name, module)


gc.disable()  # until `begin`, as importing leaves little garbage
_import_on_first_use("f2py")
_import_on_first_use("testing")


def begin(snakemake: Any) -> Path:
    """Log the job's settings, its CPU time and any failure, and return the output folder.

    Bad input is shown in one line. If the job succeeds, its outputs enter the ledger.
    """
    log = Path(snakemake.log[0])
    folder = next(parent for parent in log.parents if parent.name == "logs").parent
    ledger.forget(folder, snakemake.output)
    log.unlink(missing_ok=True)

    def record(text: str) -> None:
        with log.open("a", encoding="utf-8") as file:
            print(text, file=file)

    def succeed() -> None:
        ledger.record(folder, snakemake.output, snakemake.input)

    def fail(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        atexit.unregister(succeed)
        expected = isinstance(error, PanelError | MemoryError) or getattr(error, "errno", None)
        details = "".join(traceback.format_exception(kind, error, trace))
        print(f"Error: {str(error) or 'out of memory'}" if expected else details, file=sys.stderr)
        record(details)

    # The imports' objects last as long as the job. Collecting them at exit would take 0.3 seconds.
    gc.freeze()
    gc.enable()
    atexit.register(gc.freeze)
    sys.excepthook = fail
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    if snakemake.threads > 1:  # they are for the chains: threads in BLAS would change its rounding
        os.environ.update(dict.fromkeys(BLAS_THREADS, "1"))
        threadpool_limits(1, "blas")
    record(f"{snakemake.rule} {dict(snakemake.wildcards)}\n{dict(snakemake.params)}")
    record(f"BLAS threads: {os.getenv('OPENBLAS_NUM_THREADS')}")
    atexit.register(lambda: record(_usage()))
    atexit.register(succeed)
    return folder


def _usage() -> str:
    """Say what the job took, which is what the Slurm profile's resources are set from."""
    try:
        from resource import RUSAGE_SELF, getrusage

        peak = getrusage(RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    except ImportError:  # on Windows
        import psutil

        peak = getattr(used := psutil.Process().memory_info(), "peak_wset", used.rss)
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

"""The environment that jobs run in, and what every script does first."""

import atexit
import gc
import os
import resource
import sys
import time
import traceback
from pathlib import Path
from types import TracebackType
from typing import Any

from stratadid.errors import PanelError
from support import ROOT


def prepare_environment() -> None:
    """Set the variables that jobs inherit from Snakemake."""
    paths = [str(ROOT / "src"), str(ROOT / "workflow"), os.getenv("PYTHONPATH")]
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
    # Each fit frees a few megabytes and the next asks for them again. glibc would hand them back to
    # the system every time, and the page faults would add a fifth to the simulations.
    os.environ.setdefault("MALLOC_TOP_PAD_", str(64 << 20))


def begin(snakemake: Any) -> None:
    """Log the job's settings, its CPU time and any failure. Bad input is shown in one line."""
    log = Path(snakemake.log[0])
    log.write_text(f"{snakemake.rule} {dict(snakemake.wildcards)}\n{dict(snakemake.params)}\n")

    def record(text: str) -> None:
        with log.open("a") as file:
            print(text, file=file)

    def fail(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        record(details := "".join(traceback.format_exception(kind, error, trace)))
        print(f"Error: {error}" if isinstance(error, PanelError) else details, file=sys.stderr)

    # The imports' objects last as long as the job. Collecting them at exit would take 0.3 seconds.
    gc.freeze()
    atexit.register(gc.freeze)
    sys.excepthook = fail
    record(f"BLAS threads: {os.getenv('OPENBLAS_NUM_THREADS')}")
    atexit.register(lambda: record(_usage()))


def _usage() -> str:
    """Say what the job took, which is what the Slurm profile's resources are set from."""
    kilobytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    if sys.platform == "darwin":  # which counts bytes
        kilobytes //= 1024
    return f"CPU seconds: {time.process_time():.2f}\nPeak MB: {kilobytes // 1024}"


def replications(wildcards: Any) -> range:
    """Return the replications of a batch, from its file's name."""
    return range(int(wildcards.first), int(wildcards.last) + 1)

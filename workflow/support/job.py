"""What every script does first."""

import atexit
import sys
import time
import traceback
from pathlib import Path
from types import TracebackType
from typing import Any

from stratadid.errors import PanelError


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

    sys.excepthook = fail
    atexit.register(lambda: record(f"CPU seconds: {time.process_time():.2f}"))


def replications(wildcards: Any) -> range:
    """Return the replications of a batch, from its file's name."""
    return range(int(wildcards.first), int(wildcards.last) + 1)

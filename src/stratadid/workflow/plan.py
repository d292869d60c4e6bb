"""The environment of jobs, and what Snakemake would do, asked of Snakemake itself."""

import csv
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from stratadid.workflow import CHECKOUT, SNAKEFILE

LOOKING = "STRATADID_ONLY_LOOKING"  # tells the workflow that nothing will be written


def prepare_environment() -> None:
    """Set the variables that jobs inherit from Snakemake."""
    if CHECKOUT:
        paths = [str(CHECKOUT / "src"), os.getenv("PYTHONPATH")]
        os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
    # Each fit frees a few megabytes and the next asks for them again. glibc would hand them back to
    # the system every time, and the page faults would add a fifth to the simulations.
    os.environ.setdefault("MALLOC_TOP_PAD_", str(64 << 20))


def summary(config: Mapping[str, Any]) -> list[dict[str, str]]:
    """Return the rows of `snakemake --summary` for the default target."""
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "config.json")).write_text(json.dumps(config))
        snakefile = str(CHECKOUT / "Snakefile") if CHECKOUT else SNAKEFILE
        command = ["--snakefile", snakefile, "--summary", "--nolock", "--configfile", str(path)]
        done = subprocess.run(
            [sys.executable, "-m", "snakemake", *command],
            capture_output=True,
            encoding="utf-8",
            env=os.environ | {LOOKING: "1", "PYTHONIOENCODING": "utf-8"},
        )
    if done.returncode:
        raise RuntimeError(f"snakemake --summary failed:\n{done.stderr}")
    return list(
        csv.DictReader(done.stdout[done.stdout.index("output_file") :].splitlines(), delimiter="\t")
    )


def outdated_files(config: Mapping[str, Any]) -> list[str]:
    """Return the outputs that the next run would rebuild. With no data, there is no next run."""
    if "study" in config and not Path(config["study"]["file"]).exists():
        return []
    return [row["output_file"] for row in summary(config) if row["plan"] == "update pending"]

"""The CPU time of `stratadid fit` with the sandwich, over that of an earlier revision.

    python benchmarks/command_line.py [REVISION]

The panel has the size of a study of US counties. Both trees are byte-compiled, as pip leaves them,
and take turns, so that a busy machine slows both.
"""

from measure import report  # isort: skip

import compileall
import os
import resource
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

ROOT = Path(__file__).resolve().parents[1]
REVISION = sys.argv[1] if len(sys.argv) > 1 else "b71701e"
COHORTS = {0: 1223, 2014: 978, 2015: 172, 2016: 93, 2019: 140}  # counties by first treated year
YEARS = np.arange(2009, 2020)
OPTIONS = "--outcome y --unit county --time year --first-treated first --model sandwich"
REPEATS = 5


def panel() -> pd.DataFrame:
    """Simulate levels, white noise and a small effect."""
    rng, first = np.random.default_rng(1), np.repeat(list(COHORTS), list(COHORTS.values()))
    county, year = (grid.ravel() for grid in np.meshgrid(np.arange(len(first)), YEARS))
    frame = pd.DataFrame({"county": county, "year": year, "first": first[county]})
    level = rng.normal(450, 140, len(first))[county] + 5 * frame["first"].between(1, year)
    return frame.assign(y=rng.normal(level, 50))


def cpu_seconds(tree: Path) -> float:
    """Run the command from the source in ``tree``, with the results beside it."""
    main = [sys.executable, "-c", "from stratadid.cli.main import main; main()"]
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run(
        [*main, "fit", "../panel.csv.gz", *OPTIONS.split(), "--out", "out"],
        cwd=tree,
        env=os.environ | {"PYTHONPATH": str(tree / "src")},
        stdout=subprocess.DEVNULL,
        check=True,
    )
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


with tempfile.TemporaryDirectory() as scratch:
    old, new, archive = (Path(scratch, name) for name in ("old", "new", "old.zip"))
    subprocess.run(["git", "archive", "-o", archive, REVISION, "src"], cwd=ROOT, check=True)
    shutil.unpack_archive(archive, old)
    shutil.copytree(ROOT / "src", new / "src")
    compileall.compile_dir(scratch, quiet=1)
    panel().to_csv(Path(scratch, "panel.csv.gz"), index=False)
    then, now = np.median([[cpu_seconds(old), cpu_seconds(new)] for _ in range(REPEATS)], axis=0)
    had, has = ({path.name for path in (tree / "out").iterdir()} for tree in (old, new))
print(f"{REVISION}: {then:.2f} CPU seconds, {len(had)} files. Now: {now:.2f}, {len(has)} files.")
if not had <= has:
    sys.exit(f"No longer written: {', '.join(sorted(had - has))}")
report(f"CPU time over that of {REVISION}", now / then, most=0.5)

"""How long `stratadid fit` takes to print its summary, and to finish.

python benchmarks/command_line.py [OTHER]

OTHER is the `src` folder of another checkout, whose runs alternate with ours. Times are on the
clock, and the least of several.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import stratadid as sd
from timed_panels import MEDIUM, ROOT, heading, row, simulate

REPEATS = 3
COUNTIES = "--outcome lemp --unit countyreal --time year --first-treated first.treat"
STRATA = "--strata lpop --n-strata 2"
SIMULATED = "--outcome y --unit id --time t --first-treated first"
CASES = {
    "The counties, paper's model": f"counties.csv {COUNTIES} {STRATA}",
    "The counties, sandwich": f"counties.csv {COUNTIES} {STRATA} --model sandwich",
    f"{MEDIUM}, sandwich": f"simulated.csv {SIMULATED} --model sandwich",
}


class Wait(NamedTuple):
    summary: float
    end: float


def wait(source: Path, flags: str, folder: str) -> Wait:
    program = "from stratadid.cli.main import main; main()"
    with tempfile.TemporaryDirectory() as out:
        start = time.perf_counter()
        with subprocess.Popen(
            [sys.executable, "-c", program, "fit", *flags.split(), "--out", f"{out}/results"],
            cwd=folder,
            env=os.environ | {"PYTHONPATH": str(source)},
            stdout=subprocess.PIPE,
        ) as process:
            assert process.stdout is not None
            process.stdout.readline()
            summary = time.perf_counter() - start
            process.communicate()
        if process.returncode:
            raise SystemExit(f"stratadid fit {flags} failed.")
        return Wait(summary, time.perf_counter() - start)


def main() -> None:
    sources = [ROOT / "src", *(Path(other).resolve() for other in sys.argv[1:2])]
    against = "The other's whole run" if len(sources) > 1 else "Our whole run"
    heading("Case", "Until", "Ours", against, "Ratio")
    with tempfile.TemporaryDirectory() as folder:
        sd.load_mpdta().to_csv(Path(folder, "counties.csv"), index=False)
        simulate(MEDIUM).to_csv(Path(folder, "simulated.csv"), index=False)
        for name, flags in CASES.items():
            rounds = [[wait(source, flags, folder) for source in sources] for _ in range(REPEATS)]
            summary = min(waits[0].summary for waits in rounds)
            end = min(waits[0].end for waits in rounds)
            whole = min(waits[-1].end for waits in rounds)
            row(name, "Summary", f"{summary:.2f} s", f"{whole:.2f} s", summary / whole, most=0.5)
            if len(sources) > 1:
                row(name, "End", f"{end:.2f} s", f"{whole:.2f} s", end / whole, most=1)


if __name__ == "__main__":
    main()

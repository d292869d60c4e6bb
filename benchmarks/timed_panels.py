"""Simulated panels, and calls on them that are timed in processes of their own.

Each process has two cores, and no limit on its threads. Times are on the clock, so the machine
should be idle. It needs Linux or macOS.
"""

import os
import pickle
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

ROOT = Path(__file__).resolve().parents[1]
COLUMNS = {"outcome": "y", "unit": "id", "time": "t", "first_treated": "first"}
REPEATED_FOR = 3.0  # seconds, of which the quickest call counts

Work = Callable[..., Any]  # takes a panel and options


class Shape(NamedTuple):
    units: int
    periods: int
    cohorts: int

    def __str__(self) -> str:
        return f"{self.units:,} x {self.periods}"


class Run(NamedTuple):
    seconds: float
    cpu_seconds: float
    gigabytes: float  # the peak of the whole process, with its data
    result: Any


TINY = Shape(300, 5, 2)
MEDIUM = Shape(1300, 23, 15)
LONG = Shape(7800, 72, 47)


def simulate(shape: Shape) -> pd.DataFrame:
    """Cohorts of very unequal sizes, trends that follow covariates, and heavy-tailed errors."""
    rng = np.random.default_rng(1)
    n, periods, cohorts = shape
    starts = np.linspace(periods // 5 + 2, periods, cohorts).round()
    shares = rng.lognormal(size=cohorts)
    first = rng.choice([0, *starts], n, p=[0.3, *(0.7 * shares / shares.sum())]).astype(int)
    first[: 5 * cohorts] = np.repeat(starts, 5)
    t = np.arange(1, periods + 1)
    x = rng.normal(size=(2, n))
    y = rng.standard_t(5, (n, periods)) + 0.3 * rng.normal(size=(n, periods)).cumsum(axis=1)
    y += (x[0] + rng.normal(size=n))[:, None] + np.outer(x[1], t / periods)
    y += (first[:, None] > 0) * np.sqrt(np.maximum(t - first[:, None] + 1, 0)) / 4
    by_unit = {"id": np.arange(n), "first": first, "x1": x[0], "x2": x[1]}
    columns = {name: np.repeat(values, periods) for name, values in by_unit.items()}
    return pd.DataFrame(columns | {"t": np.tile(t, n), "y": y.ravel()}, copy=False)


class Bench:
    """Runs a script's functions in new processes, whose cache of compiled code starts empty."""

    def __init__(self, script: str) -> None:
        self._script = script
        self._cache = tempfile.TemporaryDirectory()
        if hasattr(os, "sched_setaffinity"):
            os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._cache.cleanup()

    def run(self, work: Work, shape: Shape, warm: bool = True, **options: Any) -> Run:
        """Time a call. If ``warm``, a tiny one loads the libraries, and a short one is repeated."""
        environment = {key: value for key, value in os.environ.items() if "THREADS" not in key}
        paths = [str(ROOT / "src"), *filter(None, [os.getenv("PYTHONPATH")])]
        environment |= {
            "PYTHONPATH": os.pathsep.join(paths),
            "NUMBA_CACHE_DIR": self._cache.name,
            "NUMBA_NUM_THREADS": "2",
        }
        task = pickle.dumps((work.__name__, shape, warm, options))
        command = [sys.executable, self._script, "--child"]
        return pickle.loads(subprocess.check_output(command, input=task, env=environment))


def serve(main: Callable[[], None], *works: Work) -> None:
    """Run a script's ``main`` or, in a process that `Bench` started, one of its ``works``."""
    if sys.argv[1:] != ["--child"]:
        main()
        return
    name, shape, warm, options = pickle.load(sys.stdin.buffer)
    (work,) = (each for each in works if each.__name__ == name)
    sys.stdout.buffer.write(pickle.dumps(_timed(work, shape, warm, options)))


def _timed(work: Work, shape: Shape, warm: bool, options: dict[str, Any]) -> Run:
    warnings.simplefilter("ignore")
    data = simulate(shape)
    if warm:
        work(simulate(TINY), **options)
    calls: list[tuple[float, float]] = []
    while not calls or (warm and sum(seconds for seconds, _ in calls) < REPEATED_FOR):
        start = time.perf_counter()
        cpu = time.process_time()
        result = work(data, **options)
        calls.append((time.perf_counter() - start, time.process_time() - cpu))
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
    return Run(*min(calls), peak / 1e9, result)


def heading(*columns: str) -> None:
    print(f"\n| {' | '.join(columns)} | Target |\n{'|---' * (len(columns) + 1)}|", flush=True)


def row(*cells: str | float, least: float = 0, most: float = 0) -> None:
    """Print a row of a table, whose last cell is the figure that any target is for."""
    figure = float(cells[-1])
    target = f"at least {least:g}" if least else f"at most {most:g}" if most else ""
    if not least <= figure <= (most or figure):
        target += ": **missed**"
    shown = [cell if isinstance(cell, str) else f"{cell:.3g}" for cell in cells]
    print(f"| {' | '.join(shown)} | {target} |", flush=True)


def times(run: Run) -> str:
    return f"{run.seconds:.3g} s ({run.cpu_seconds:.3g} CPU)"

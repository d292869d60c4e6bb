"""What a study's job asks of the scheduler, from the library's estimate of its cost."""

import math
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from stratadid.errors import PanelError
from stratadid.study.variants import Options

LEAST_MB = 1000
LEAST_MINUTES = 5
MEMORY_MARGIN = 1.5
TIME_MARGIN = 4  # a node may be far slower than the estimate's machine
THREAD_BYTES = 150e6
WORTH_THREADS = 10  # seconds. Shorter fits are mostly start-up, and do better side by side.
FRAME_COPIES = 4  # while a frame is selected from and prepared


class Cost(NamedTuple):
    """The forecast for one job. The default stands for one that cannot be made."""

    memory: float = 0  # bytes
    seconds: float = 0
    chains: int = 1


class Needs:
    """Functions for the ``threads`` and ``resources`` of a rule whose input has `columns`.

    Snakemake asks again once the inputs exist, and on each attempt.
    """

    def __init__(self, fits: Callable[[Any], Sequence[Options]]) -> None:
        self._fits = fits  # from a job's wildcards, the options of each fit that it holds
        self._known: dict[Any, Cost] = {}

    def mem_mb(self, wildcards: Any, input: Any, attempt: int) -> int:
        memory = self._cost(wildcards, input).memory + THREAD_BYTES * self.threads(wildcards, input)
        return attempt * max(LEAST_MB, math.ceil(MEMORY_MARGIN * memory / 1e6))

    def runtime(self, wildcards: Any, input: Any, attempt: int) -> int:
        seconds = self._cost(wildcards, input).seconds
        return attempt * (LEAST_MINUTES + round(TIME_MARGIN * seconds / 60))

    def threads(self, wildcards: Any, input: Any) -> int:
        cost = self._cost(wildcards, input)
        # Slurm holds for ever a job that no node has cores for. This machine's are a safe guess.
        return min(cost.chains, os.cpu_count() or 1) if cost.seconds > WORTH_THREADS else 1

    def _cost(self, wildcards: Any, input: Any) -> Cost:
        stored = Path(input.columns)
        if not stored.exists():
            return Cost()
        fits = self._fits(wildcards)
        key = repr(fits), stored.stat().st_mtime_ns
        if key not in self._known:
            try:
                self._known[key] = _forecast(stored, fits)
            except PanelError:  # the job itself will say what is wrong
                self._known[key] = Cost()
        return self._known[key]


def _forecast(stored: Path, fits: Sequence[Options]) -> Cost:
    """Forecast one fit, or the members of a grid, which read the same rows."""
    # The library takes a second or two to import, which planning should not always pay.
    from stratadid.analysis.cost import forecast
    from stratadid.analysis.run import panel_for
    from stratadid.study.fitting import columns_for
    from stratadid.study.keys import analysis_of

    frame = columns_for(stored, fits[0])
    if "regression" in fits[0]:
        return _of_regression(frame, fits[0])
    analyses = [analysis_of(options) for options in fits]
    by_division = {analysis.division: analysis for analysis in analyses}
    panels = [panel_for(analysis, frame) for analysis in by_division.values()]
    specs = list(dict.fromkeys(analysis.specification for analysis in analyses))
    cost = forecast(panels, specs)
    chains = specs[0].sampling.chains if specs[0].declared.chains else 1
    return Cost(cost.memory + FRAME_COPIES * frame.memory_usage().sum(), cost.seconds, chains)


def _of_regression(frame: Any, options: Options) -> Cost:
    from stratadid.analysis.definition import columns_of
    from stratadid.regression.cost import SECONDS_PER_BYTE, memory_needed
    from stratadid.regression.options import Regression
    from stratadid.regression.rows import read_rows

    regression = Regression(**options["regression"])
    memory = memory_needed(regression, read_rows(frame, columns_of(options), regression))
    return Cost(memory + FRAME_COPIES * frame.memory_usage().sum(), SECONDS_PER_BYTE * memory)

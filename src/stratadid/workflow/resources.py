"""What a job asks of the scheduler, from the library's estimate of its cost."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from stratadid.errors import PanelError

LEAST_MB, LEAST_MINUTES = 1000, 5
MEMORY_MARGIN, TIME_MARGIN = 1.5, 4  # a node may be far slower than the estimate's machine
THREAD_BYTES = 150e6
WORTH_THREADS = 10  # seconds. Shorter fits are mostly start-up, and do better side by side.


class Needs:
    """Functions for a rule's ``threads`` and ``resources``. Its input must have ``panel``.

    Snakemake asks again once the panel exists, and on each attempt.
    """

    def __init__(
        self, settings: Mapping[str, Any], pre_pts: Sequence[int], wanted: Callable[[], bool]
    ) -> None:
        self._settings, self._pre_pts, self._wanted = settings, pre_pts, wanted
        self._known: dict[Any, tuple[float, float, int]] = {}

    def mem_mb(self, wildcards: Any, input: Any, attempt: int) -> int:
        memory = self._cost(wildcards, input)[0] + THREAD_BYTES * self.threads(wildcards, input)
        return attempt * max(LEAST_MB, math.ceil(MEMORY_MARGIN * memory / 1e6))

    def runtime(self, wildcards: Any, input: Any, attempt: int) -> int:
        _, seconds, _ = self._cost(wildcards, input)
        return attempt * (LEAST_MINUTES + round(TIME_MARGIN * seconds / 60))

    def threads(self, wildcards: Any, input: Any) -> int:
        _, seconds, chains = self._cost(wildcards, input)
        # Slurm holds for ever a job that no node has cores for. This machine's are a safe guess.
        return min(chains, os.cpu_count() or 1) if seconds > WORTH_THREADS else 1

    def _cost(self, wildcards: Any, input: Any) -> tuple[float, float, int]:
        paths = [Path(p) for p in ([input.panel] if isinstance(input.panel, str) else input.panel)]
        if not (self._wanted() and all(map(Path.exists, paths))):
            return 0, 0, 1
        pre_pts = (int(own),) if (own := wildcards.get("pre_pt")) else tuple(self._pre_pts)
        key = (pre_pts, *((path, path.stat().st_mtime_ns) for path in paths))
        if key not in self._known:
            self._known[key] = self._forecast(paths, pre_pts)
        return self._known[key]

    def _forecast(self, paths: list[Path], pre_pts: Sequence[int]) -> tuple[float, float, int]:
        # These take a second or two to import, which planning should not always pay.
        from stratadid import records
        from stratadid.analysis.cost import forecast
        from stratadid.model.specification import specification_from_config
        from stratadid.panel.container import Panel

        try:
            specs = [specification_from_config({**self._settings, "pre_pt": k}) for k in pre_pts]
            cost = forecast([records.load(Panel, path) for path in paths], specs)
        except PanelError:  # the job itself will say what is wrong
            return 0, 0, 1
        return (
            cost.memory,
            cost.seconds,
            specs[0].sampling.chains if specs[0].declared.chains else 1,
        )

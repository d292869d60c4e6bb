"""The placebo study of a user's panel."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from stratadid.analysis.panels import panel_for
from stratadid.analysis.placebo.assignment import Assignment, placebo_trials, untreated_pool
from stratadid.analysis.placebo.methods import compare_methods, models_for
from stratadid.analysis.placebo.trials import Settings
from stratadid.api.feedback import progress_bar
from stratadid.model.chains import Sampling
from stratadid.model.cost import check_storage
from stratadid.panel.container import CrossSections, Panel
from stratadid.seeds import Seed


def run_placebo(
    data: pd.DataFrame,
    columns: dict[str, Any],
    n_strata: int | None,
    cuts: Sequence[float] | None,
    assignment: Assignment,
    replications: int,
    sampling: Sampling,
    seed: int,
    method: str | None = None,
) -> tuple[Panel | CrossSections, pd.DataFrame]:
    """Return the never-treated units, and every method's estimates under each false assignment."""
    pool = untreated_pool(panel_for(None, data, columns), n_strata, cuts)
    check_storage(pool.layout, sampling.draws)
    names, notes = models_for(pool, method)
    pool = replace(pool, notes=(*pool.notes, *notes))
    settings = Settings(sampling=sampling, method=method or "dr")
    with progress_bar(True, replications, "assignments") as advance:

        def counted() -> Iterator[int]:
            for replication in range(replications):
                yield replication
                if advance:
                    advance(1)

        trials = placebo_trials(pool, assignment, counted(), Seed(seed))
        return pool, compare_methods(trials, settings, pool.cluster is not None, names)

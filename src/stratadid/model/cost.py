"""One estimate of a fit's peak memory and time, from which its limits follow.

Each model's `fit.py` states its own part, as ``cost(panel, spec)``. What all fits share is added
here: the draws, and their diagnostics, tables, figures and file.
"""

import bisect
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stratadid.errors import PanelError
from stratadid.model.machine import memory
from stratadid.model.noise.covariance import values_held
from stratadid.model.specification import Specification
from stratadid.panel.container import Layout, Observations

MAX_STORED_VALUES = 200_000_000  # draws x cells x periods; a page of Parquet must be under 2 GB
LOADED = 250e6  # bytes that a process holds before it fits anything
LIBRARIES = 450e6  # that it takes later at any size: the compiler, a thread, ArviZ, buffers
SMALL = 50e6  # a fit whose arrays take less is never refused
REPORT_COPIES = 2.5  # of the ATT array's draws, at the peak of any table, figure or save
REPORT_SECONDS = 0.8e-6  # for each draw of each ATT, mostly in ArviZ
MARGIN = 0.9  # of the free memory, so that advice still holds in a process that has taken more


class Cost(NamedTuple):
    """What some work takes."""

    memory: float = 0.0  # bytes at the peak
    seconds: float = 0.0  # on one core
    kept: float = 0.0  # further bytes, which stay once it is done


Part = Callable[[Layout, Specification], Cost]


def forecast(
    panels: Sequence[Observations], specs: Sequence[Specification], extra: Part | None = None
) -> Cost:
    """Return the cost of a process that fits each specification to each panel, and reports.

    The memory is for one thread. Others start only as far as there is room for them.
    """
    arrays = _arrays(panels, specs, extra)
    return Cost(LOADED + LIBRARIES + _size(panels[0]) + arrays.memory, arrays.seconds)


def check_cost(
    panels: Sequence[Observations], specs: Sequence[Specification], extra: Part | None = None
) -> Cost:
    """Refuse fits that would not fit in memory, before any is taken. Else return their cost."""
    cost, stored = _arrays(panels, specs, extra), _stored(panels, specs)
    if cost.memory < SMALL:
        return cost
    allowed = memory()
    room = allowed.free - LIBRARIES
    if cost.memory <= room and stored <= MAX_STORED_VALUES:
        return cost

    def fits(panels: Sequence[Observations], draws: int) -> bool:
        shorter = [replace(spec, sampling=replace(spec.sampling, draws=draws)) for spec in specs]
        return _stored(panels, shorter) <= MAX_STORED_VALUES and (
            _arrays(panels, shorter, extra).memory < max(SMALL, MARGIN * room)
        )

    draws, least = specs[0].sampling.draws, 10 * specs[0].sampling.chains
    most = _most_draws(lambda count: fits(panels, count), least, draws)
    remedies = [f"use draws={most} or fewer"] if most >= least else []
    for name, simpler in _simpler(max(panels, key=lambda panel: panel.layout.shape)).items():
        most = _most_draws(lambda count, panel=simpler: fits([panel], count), least, draws)  # type: ignore[misc]
        if most == draws or (most >= least and not remedies):
            remedies.append(f"leave out {name}" + f" and use draws={most}" * (most < draws))
    if stored > MAX_STORED_VALUES:
        cause = f"store {stored:,} values, past the limit of {MAX_STORED_VALUES:,}"
    else:
        need = allowed.used + LIBRARIES + cost.memory
        cause = f"need {_gb(need)} of memory, and {allowed.source} allows {_gb(allowed.limit)}"
        remedies.append("give it more memory")
    cohorts, strata, periods = max(panel.layout.shape for panel in panels)
    raise PanelError(
        f"With {draws:,} draws of {(cohorts + 1) * strata:,} cells in {periods} periods, this "
        f"would {cause}. To run it, {', or '.join(remedies or ['keep fewer periods or cohorts'])}."
    )


def check_storage(layout: Layout, draws: int, option: str = "draws") -> None:
    """Refuse draws of the ATT array that would not fit, where no model's cost applies."""
    each = _values(layout)
    most, draw = MAX_STORED_VALUES // each, 8 * each * (2 + REPORT_COPIES)
    room = max(SMALL, memory().free - LIBRARIES) if draws * draw > SMALL else SMALL
    if draws > most or draws * draw > room:
        raise PanelError(
            f"{draws:,} draws of {each:,} values pass the limit on memory or stored values. Use "
            f"{option}={min(most, int(MARGIN * room / draw))} or fewer, or fewer strata."
        )


def _arrays(
    panels: Sequence[Observations], specs: Sequence[Specification], extra: Part | None
) -> Cost:
    """Add up what every fit keeps, and the most that any needs for a while."""
    kept = passing = seconds = 0.0
    for panel in panels:
        for spec in specs:
            own = spec.declared.code.cost(panel, spec)
            later = extra(panel.layout, spec) if extra else Cost()
            values = spec.sampling.draws * math.prod(panel.layout.shape)
            # Splits or models are mixed into one more array.
            mixed = len(spec.split_seeds) > 1 or len(panels) * len(specs) > 1
            atts = 8 * (_draws(spec) * math.prod(panel.layout.shape) + mixed * values)
            kept += own.kept + atts + later.kept
            copies = REPORT_COPIES + (len(spec.split_seeds) > 1)  # the splits' chains are joined
            report = 8 * copies * _draws(spec) * math.prod(panel.layout.shape)
            checks = 8 * values_held(panel.without_covariates())  # against the sandwich
            passing = max(passing, own.memory - atts, checks, report + later.memory)
            seconds += own.seconds + later.seconds + REPORT_SECONDS * values * spec.declared.chains
    return Cost(kept + passing, seconds)


def _draws(spec: Specification) -> int:
    """Count the draws of all splits."""
    return spec.sampling_per_split.draws * len(spec.split_seeds)


def _values(layout: Layout) -> int:
    cohorts, strata, periods = layout.shape
    return (cohorts + 1) * strata * periods


def _stored(panels: Sequence[Observations], specs: Sequence[Specification]) -> int:
    return _draws(specs[0]) * max(_values(panel.layout) for panel in panels)


def _size(panel: Observations) -> int:
    return sum(x.nbytes for x in vars(panel).values() if isinstance(x, np.ndarray))


def _most_draws(fits: Callable[[int], bool], least: int, asked: int) -> int:
    """Return the most draws that fit, as a round number; or fewer than ``least`` if none do."""
    counts = range(least, min(asked, MAX_STORED_VALUES) + 1)
    most = least - 1 + bisect.bisect(counts, False, key=lambda count: not fits(count))
    rounded = most - most % 10 ** max(0, len(str(most)) - 2)
    return most if most == asked or rounded < least else rounded


def _simpler(panel: Observations) -> dict[str, Observations]:
    """Return the panel without each option that it has and that takes memory."""
    pooled = replace(panel.layout, strata=(1,), stratum_names=("all units",))
    without = {
        "strata=": replace(panel, layout=pooled, stratum=np.zeros_like(panel.stratum)),
        "cluster=": replace(panel, cluster=None),
        "covariates=": panel.without_covariates(),
    }
    given = len(panel.layout.strata) > 1, panel.cluster is not None, panel.covariates.size
    return {name: other for (name, other), has in zip(without.items(), given, strict=True) if has}


def _gb(size: float) -> str:
    return f"{size / 1e9:,.2f} GB"

"""A finished fit, as it is held and stored."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from stratadid.analysis.specification import Specification
from stratadid.arrays import Floats, Ints
from stratadid.effects.array import Design, att_array, design_of, treated_periods
from stratadid.effects.averaging import mix
from stratadid.effects.estimands import single_atts
from stratadid.effects.results import PosteriorEffects
from stratadid.errors import PanelError
from stratadid.model.diagnostics import convergence, convergence_notes
from stratadid.model.posterior import Evidence, Posterior
from stratadid.panel.container import Note, Panel
from stratadid.panel.wording import listing, show


@dataclass(frozen=True)
class Estimation:
    """All that is known about one fit. It holds no outcomes."""

    design: Design
    specification: Specification
    runs: tuple[Posterior, ...]  # one for each training split
    cohort: Ints  # (n,) these two let fits with different strata be averaged
    stratum: Ints  # (n,)
    training_units: int  # in each split
    notes: tuple[Note, ...]

    @property
    def name(self) -> str:
        """The specification in the paper's words."""
        return f"G = {len(self.design.layout.strata)}, prePT = {int(self.specification.pre_pt)}"

    @property
    def evidence(self) -> Evidence | None:
        """The marginal likelihood. The robust model has none, nor has a pool of splits."""
        return self.runs[0].evidence if len(self.runs) == 1 else None

    @cached_property
    def gaps(self) -> list[Floats]:
        """The ATT array of each run, (chains, draws, S, G, T)."""
        return [att_array(run.increments, self.design.layout) for run in self.runs]

    @cached_property
    def draws(self) -> Floats:
        """The ATT array (draws, S, G, T), with the splits in equal shares."""
        runs = [gaps.reshape(-1, *gaps.shape[2:]) for gaps in self.gaps]
        total = self.specification.sampling.draws
        return (
            runs[0][:total]
            if len(runs) == 1
            else mix(runs, np.full(len(runs), 1 / len(runs)), total)
        )

    @property
    def effects(self) -> PosteriorEffects:
        """The posterior of the ATT array."""
        return PosteriorEffects(self.design, self.draws)

    @cached_property
    def diagnostics(self) -> pd.DataFrame:
        """R-hat, effective sample sizes and the Monte Carlo error of each ATT's mean.

        Over several splits, the first three describe mixing within splits, and the error is that
        of an average over randomly drawn splits.
        """
        entries = self.design.entries()
        found = convergence(_centred(self, entries))
        if len(self.runs) > 1:
            means = np.array([gaps.mean(axis=(0, 1))[*entries] for gaps in self.gaps])
            found = found._replace(mcse_mean=means.std(axis=0, ddof=1) / np.sqrt(len(means)))
        return single_atts(self.design, pre_periods=False).rows.assign(**found._asdict())


def finish(
    panel: Panel, spec: Specification, runs: tuple[Posterior, ...], training_units: int
) -> Estimation:
    """Gather the runs with every note on the data and on the sampling."""
    quiet = replace(spec, sampling=replace(spec.sampling, progress=None))
    design = design_of(panel)
    notes = panel.notes + runs[0].notes + _unobserved_notes(design)
    fit = Estimation(design, quiet, runs, panel.cohort, panel.stratum, training_units, notes)
    if not all(np.isfinite(run.increments).all() for run in runs):
        raise PanelError(
            f"The {spec.model} model cannot be fitted to {panel.layout.outcome!r}: its variances "
            "fall to zero, as when most units' outcomes change by exactly the same amount. It "
            "needs a continuous outcome; callaway_santanna() does not."
        )
    entries = design.entries(pre_periods=not spec.pre_pt)  # the pseudo-ATTs are plotted too
    free = entries[2] != np.array(panel.layout.starts)[entries[0]] - 1
    poor = convergence_notes(_centred(fit, entries[:, free]))
    return replace(fit, notes=notes + poor) if poor else fit


def _unobserved_notes(design: Design) -> tuple[Note, ...]:
    """Name the cells whose missing outcomes leave some ATT without a comparison."""
    layout = design.layout
    lost = (design.sizes[1:, :, None] > 0) & treated_periods(layout) & ~design.estimable
    if not design.entries().size:
        raise PanelError(
            "No treated units and their controls are both observed just before and after adoption."
        )
    cells = [
        f"cohort {show(layout.cohorts[s])}, {layout.stratum_names[g]}"
        for s, g in np.argwhere(lost.any(axis=2))
    ]
    text = (
        f"Missing outcomes leave {lost.sum()} ATTs without data, so they are not given: "
        f"{listing(cells, separator='; ')}."
    )
    return (Note("unobserved_periods", text, warn=True),) if cells else ()


def _centred(fit: Estimation, entries: Ints) -> Floats:
    """Join the splits' chains end to end, less the differences between splits."""
    runs = [gaps[:, :, *entries] for gaps in fit.gaps]
    return runs[0] if len(runs) == 1 else np.hstack([run - run.mean(axis=(0, 1)) for run in runs])

"""A finished fit, as it is held and stored."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd

from stratadid.analysis import checks
from stratadid.analysis.composition import composition_notes
from stratadid.analysis.mean_effect import mean_effect
from stratadid.analysis.migration import upgraded_fit
from stratadid.arrays import Bools, Floats, Ints
from stratadid.effects.estimands import single_atts
from stratadid.effects.results import PosteriorEffects, effects_of
from stratadid.effects.shrinkage.posterior import Shrunk, shrink
from stratadid.errors import PanelError
from stratadid.model.design import Design
from stratadid.model.diagnostics import Convergence, convergence, convergence_notes
from stratadid.model.machine import one_blas_thread
from stratadid.model.posterior import Evidence, Posterior, Run
from stratadid.model.priors import HierarchicalPrior
from stratadid.model.specification import Specification
from stratadid.model.spread import spread_of
from stratadid.notes import Note
from stratadid.panel.container import CrossSections, Observations, Panel
from stratadid.panel.strata import one_unit_notes
from stratadid.seeds import Seed


class Setting(NamedTuple):
    """What a fit's panel had that its layout does not show."""

    not_yet_treated: bool
    weighted: bool
    clusters: int  # 0 for none
    fixed_shares: bool = False


def setting_of(panel: Observations) -> Setting:
    """Describe a panel's controls, weights and clusters."""
    clusters = 0 if panel.cluster is None else len(pd.unique(panel.cluster))
    fixed_shares = isinstance(panel, CrossSections) and panel.fixed_shares
    return Setting(panel.not_yet_treated, panel.layout.weighted, clusters, fixed_shares)


@dataclass(frozen=True)
class Estimation:
    """All that is known about one fit. Of the outcomes, it holds only the treated cells' means."""

    posterior: Posterior  # as the model gave it, without the hierarchical prior
    specification: Specification
    cohort: Ints  # (n,) these two let fits with different strata be averaged
    stratum: Ints  # (n,)
    method_notes: tuple[Note, ...]  # on the data and the model
    setting: Setting | None = None
    sandwich: checks.Overall | None = None  # the sandwich posterior's, beside another model's
    shrunk: Shrunk | None = None  # the ATTs under the hierarchical prior
    overall_notes: tuple[Note, ...] = ()  # doubts about the overall effect
    pre_trend_notes: tuple[Note, ...] = ()  # the warning of a failed pre-trend check

    upgraded = staticmethod(upgraded_fit)

    @property
    def notes(self) -> tuple[Note, ...]:
        """All that the user must be told."""
        return (*self.method_notes, *self.overall_notes, *self.pre_trend_notes)

    @property
    def design(self) -> Design:
        """The labels and sizes of the ATT array."""
        return self.posterior.design

    @property
    def runs(self) -> tuple[Run, ...]:
        """The model's draws on each training split."""
        return self.posterior.runs

    @property
    def name(self) -> str:
        """The specification in the paper's words."""
        return f"G = {len(self.design.layout.strata)}, prePT = {int(self.specification.pre_pt)}"

    @property
    def evidence(self) -> Evidence | None:
        """The marginal likelihood. Not every model has one, and a pool of splits has none."""
        return self.runs[0].evidence if len(self.runs) == 1 else None

    @cached_property
    def flat(self) -> PosteriorEffects:
        """The posterior of the ATT array before any shrinkage."""
        return effects_of(self.posterior, self.specification.sampling.draws)

    @cached_property
    def effects(self) -> PosteriorEffects:
        """The posterior of the ATT array."""
        return self.shrunk.applied_to(self.flat) if self.shrunk else self.flat

    @property
    def diagnostics(self) -> pd.DataFrame:
        """The rows of `all_diagnostics` from adoption on."""
        return self.all_diagnostics[_treated(self.design)].reset_index(drop=True)

    @cached_property
    def all_diagnostics(self) -> pd.DataFrame:
        """R-hat, effective sample sizes and the mean's Monte Carlo error, pseudo-ATTs included.

        Over several splits, the first three describe mixing within splits, and the error is that
        of an average over randomly drawn splits. Without chains there is only the error, which is
        zero for an exact mean. An entry that is fixed at zero has none of the four.
        """
        free, flat = _free(self.posterior), self.flat
        entries = self.design.entries(pre_periods=True)[:, free]
        table = pd.DataFrame(np.nan, np.flatnonzero(free), list(Convergence._fields))
        if flat.traits.chains:
            table[:] = np.transpose(convergence(_chains(self.posterior)))
        elif flat.centre is None:
            table["mcse_mean"] = flat.draws[:, *entries].std(axis=0) / math.sqrt(len(flat.draws))
        else:
            table["mcse_mean"] = 0.0
        if len(self.runs) > 1:
            means = np.array([run.atts.mean(axis=(0, 1))[*entries] for run in self.runs])
            table["mcse_mean"] = means.std(axis=0, ddof=1) / np.sqrt(len(means))
        if self.shrunk:
            table.loc[_treated(self.design)[free]] = np.transpose(convergence(self.shrunk.atts))
        return single_atts(self.design, pre_periods=True).rows.join(table)


@one_blas_thread()
def estimate(panel: Observations, spec: Specification, **stages: Any) -> Estimation:
    """Fit the model that ``spec`` names, and check the result. ``stages`` go to its ``fit``."""
    posterior = _posterior(panel, spec, **stages)
    flat = effects_of(posterior, spec.sampling.draws)
    shrunk = None
    if isinstance(spec.prior, HierarchicalPrior):
        shrunk = shrink(flat, spec.sampling, Seed(spec.seed).at("hierarchical"))

    sandwich = None
    overall_notes = []
    if not spec.declared.mean_based and (reference := mean_effect(cast(Panel, panel))):
        sandwich, first_sd = reference
        overall_notes += _disagreement_notes(flat, spec, sandwich, first_sd)
    if posterior.split_sd:
        overall_notes += checks.split_notes(checks.overall_of(flat.aggregate()), posterior.split_sd)

    return Estimation(
        posterior=posterior,
        specification=spec.with_progress(None),
        cohort=panel.cohort,
        stratum=panel.stratum,
        method_notes=(
            *_method_notes(panel, spec, posterior, shrunk),
            *composition_notes(panel, spec, flat),
        ),
        setting=setting_of(panel),
        sandwich=sandwich,
        shrunk=shrunk,
        overall_notes=tuple(overall_notes),
        pre_trend_notes=tuple(checks.pre_trend_notes(flat)),
    )


def _posterior(panel: Observations, spec: Specification, **stages: Any) -> Posterior:
    posterior = spec.declared.fit(panel, spec, **stages)
    if not all(np.isfinite(run.atts).all() for run in posterior.runs):
        raise PanelError(
            f"The {spec.model} model cannot be fitted to {panel.layout.outcome!r}: its variances "
            "fall to zero, as when most units' outcomes change by exactly the same amount. It "
            'needs a continuous outcome; model="sandwich" does not.'
        )
    return replace(posterior, spread=posterior.spread or spread_of(panel, spec.seed))


def _method_notes(
    panel: Observations, spec: Specification, posterior: Posterior, shrunk: Shrunk | None
) -> Iterator[Note]:
    yield from panel.notes
    yield from one_unit_notes(panel, spec.declared.one_unit_cells)
    yield from checks.ignored_notes(panel, spec)
    if posterior.traits.zero_pre_trends:
        yield checks.NOT_CONTROLS
    yield from posterior.notes
    slow = convergence_notes(_chains(posterior)) if posterior.traits.chains else ()
    if shrunk and not slow:
        slow = convergence_notes(shrunk.atts)
    yield from slow


def _disagreement_notes(
    flat: PosteriorEffects, spec: Specification, sandwich: checks.Overall, first_sd: float
) -> list[Note]:
    """Set a model beside the sandwich, whose SD at the earliest event time is ``first_sd``."""
    if not sandwich.sd > 0:  # it has no width, or too few degrees of freedom for an SD
        return []
    event = flat.aggregate("event")
    pooled = event[event["stratum"] == event["stratum"].iloc[-1]]
    first_ratio = pooled["sd"].iloc[0] / first_sd if first_sd else math.nan
    own = checks.overall_of(flat.aggregate())
    return checks.disagreement_notes(own, sandwich, spec, first_ratio)


def _treated(design: Design) -> Bools:
    """Say which of the entries, pseudo-ATTs included, are ATTs."""
    s, _, t = design.entries(pre_periods=True)
    return t >= np.array(design.layout.starts)[s]


def _free(posterior: Posterior) -> Bools:
    """Say which of the entries, pseudo-ATTs included, are not fixed at zero."""
    s, _, t = posterior.design.entries(pre_periods=True)
    base = posterior.design.layout.bases[s]
    return t > base if posterior.traits.zero_pre_trends else t != base


def _chains(posterior: Posterior) -> Floats:
    """Join the splits' chains of the free entries end to end, less the differences of splits."""
    entries = posterior.design.entries(pre_periods=True)[:, _free(posterior)]
    flat = np.ravel_multi_index(tuple(entries), posterior.design.layout.shape)
    runs = [run.atts.reshape(*run.atts.shape[:2], -1).take(flat, axis=2) for run in posterior.runs]
    return runs[0] if len(runs) == 1 else np.hstack([run - run.mean(axis=(0, 1)) for run in runs])

"""The triple difference: one stratum's effects less another's, as a fit with a single stratum."""

from dataclasses import replace

import numpy as np

from stratadid.analysis.checks import pre_trend_notes
from stratadid.analysis.estimation import Estimation
from stratadid.arrays import Floats
from stratadid.effects.estimands import strata_to_contrast
from stratadid.effects.population import spread_of_difference
from stratadid.effects.results import effects_of
from stratadid.errors import PanelError
from stratadid.model.design import Design
from stratadid.model.posterior import Run
from stratadid.model.specification import Specification, not_with_ratios
from stratadid.notes import Note, Option
from stratadid.wording import Label, listing


def strata_to_subtract(design: Design, spec: Specification, a: Label, b: Label) -> list[int]:
    """Return the positions of two strata, if their effects can be subtracted."""
    if spec.trends == "ratio":
        raise not_with_ratios("a triple difference", "shared growth cancels only in a ratio")
    if spec.adjustment and design.layout.covariates:
        raise PanelError(
            f"Each stratum's trends were adjusted for {listing(design.layout.covariates)} among "
            "its own treated units, so their difference is not the triple difference "
            "(Ortiz-Villavicencio and Sant'Anna, 2025). Fit without covariates=. To ask only "
            "whether the two adjusted effects differ, read their contrast."
        )
    return list(strata_to_contrast(design, a, b))


def difference_of(fit: Estimation, a: Label, b: Label) -> Estimation:
    """Return stratum ``a`` less stratum ``b``, in the cohorts and periods that both have."""
    old, pair = fit.design, strata_to_subtract(fit.design, fit.specification, a, b)
    design = _joined(old, pair)

    def less(atts: Floats) -> Floats:
        return (atts[..., pair[:1], :] - atts[..., pair[1:], :]) * design.estimable

    spread = fit.posterior.spread
    df = fit.posterior.df
    posterior = replace(
        fit.posterior,
        design=design,
        runs=tuple(Run(less(run.atts), run.parameters) for run in fit.runs),
        centre=None if fit.posterior.centre is None else less(fit.posterior.centre),
        split_sd=None,
        spread=spread and spread_of_difference(old, fit.flat.draws, spread, pair),
        history=None,
        df=None if df is None else df[:, pair].min(axis=1, keepdims=True),
        borrowing=None,
    )
    shrunk = fit.shrunk
    if shrunk:
        array = np.zeros((*shrunk.atts.shape[:2], *old.layout.shape))
        array[:, :, *old.entries()] = shrunk.atts
        shrunk = replace(shrunk, atts=less(array)[:, :, *design.entries()])
    effects = effects_of(posterior, fit.specification.sampling.draws)
    return replace(
        fit,
        posterior=posterior,
        method_notes=(*fit.method_notes, *_doubts(fit)),
        sandwich=None,
        shrunk=shrunk,
        overall_notes=(),  # they judge the strata's own effects
        pre_trend_notes=tuple(pre_trend_notes(effects)),
    )


def _doubts(fit: Estimation) -> list[Note]:
    """Warn if the strata were compared in different ways, so that a shared trend may not cancel."""
    pooled = fit.setting and fit.setting.not_yet_treated and len(fit.design.layout.starts) > 1
    causes = [
        (pooled, "its own mix of later cohorts as controls", Option("control", "never")),
        (fit.specification.pre_pt, "its own weights on earlier periods", Option("pre_pt", False)),
    ]
    text = "Each stratum has {}, so a trend that the two share need not cancel in their difference."
    return [
        Note("unequal_comparisons", text.format(cause), True, (), "Fit with {}.", (option,))
        for applies, cause, option in causes
        if applies
    ]


def _joined(design: Design, pair: list[int]) -> Design:
    """Make one stratum of two. An ATT counts by the first alone, as the policy reaches only it."""
    layout = design.layout
    eligible, others = pair[:1], pair[1:]
    name = " less ".join(layout.stratum_names[g] for g in pair)
    joined = replace(
        layout,
        strata=(" - ".join(str(layout.strata[g]) for g in pair),),
        stratum_names=(name,),
        outcome=f"{layout.outcome} ({name})",  # so that every table and figure says what it shows
        ordered=False,
        triple_difference=True,
    )
    compared = np.append(True, design.sizes[1:, pair].all(axis=1))[:, None]
    whole = len(layout.strata) == 2 and compared.all()
    return Design(
        layout=joined,
        sizes=design.sizes[:, pair].sum(axis=1, keepdims=True) * compared,
        estimable=design.estimable[:, eligible] & design.estimable[:, others],
        weights=design.masses[:, eligible] * compared,
        observed=design.counts[:, eligible],
        observations=design.observations if whole else None,
        att_weights=design.att_masses[:, eligible],
        dropped=design.dropped_from(*eligible),
        unseen=None if design.unseen is None else design.unseen[:, eligible],
        levels=None if design.levels is None else design.levels[:, eligible],
    )

"""Draws of the sandwich posterior: each ATT is a t around its estimate."""

import numpy as np

from stratadid.model.cost import Cost
from stratadid.model.design import design_of
from stratadid.model.noise.covariance import Sandwich, values_held
from stratadid.model.numerics import ratio
from stratadid.model.posterior import Borrowing, Posterior, Run, Traits
from stratadid.model.sandwich.cautions import cautions
from stratadid.model.sandwich.draws import MOST_DENSE, mirrored, normal_draws, widen_to_t
from stratadid.model.sandwich.proportions import fit_ratios
from stratadid.model.sandwich.whole_history import use_history
from stratadid.model.specification import Specification
from stratadid.model.spread import spread_of
from stratadid.panel.container import CrossSections, Panel
from stratadid.seeds import Seed


def fit(data: Panel | CrossSections, spec: Specification) -> Posterior:
    """Draw from the posterior under a flat prior, in pairs that mirror each other."""
    if spec.trends == "ratio":
        return fit_ratios(data, spec, fit)
    sandwich = Sandwich(data, spec)
    draws = spec.sampling.draws
    found = sandwich.estimates
    shape = data.layout.shape
    notes = (*found.findings.notes(found.estimable), *cautions(data, spec, sandwich))
    rng = Seed(spec.seed).at("sandwich").generator()
    # Strata are taken by first appearance, so that renaming them changes no draw.
    order = np.arange(found.atts.size).reshape(shape)[:, data.stratum_order].ravel()
    unit = float(np.sqrt(sandwich.variance.max())) or 1.0
    errors = normal_draws(sandwich.roots(), order, unit, (draws + 1) // 2, rng)
    centre = found.atts
    history = None
    if spec.pre_pt:
        centre, history = use_history(data, sandwich, errors.reshape(*shape, -1))
    widen_to_t(errors, sandwich.df.ravel(), rng)
    shown = ratio(sandwich.own_share.sum(axis=2), (sandwich.own_df > 0).sum(axis=2))
    return Posterior(
        design=design_of(data, found.estimable),
        runs=(Run(mirrored(centre, errors, draws)[None]),),
        traits=Traits(chains=False, around_estimate=True, whole_history=bool(spec.pre_pt)),
        notes=notes,
        centre=centre,
        spread=spread_of(data, spec.seed)._replace(shown=shown, excess=sandwich.excess),
        history=history,
        df=sandwich.df,
        borrowing=Borrowing(sandwich.kappa.scale, 1 - sandwich.own_share),
    )


def cost(data: Panel | CrossSections, spec: Specification) -> Cost:
    """Forecast the working memory and the time of `fit`."""
    cohorts, strata, periods = data.layout.shape
    dense = 5 * min(cohorts * strata * periods, MOST_DENSE) ** 2
    # The ATTs of a cohort that one block enters.
    joint = periods * (1 if data.cluster is None else strata)
    entries = (data.outcomes.size + cohorts * periods**2) * cohorts * joint / periods
    products = entries * min(spec.sampling.draws, cohorts * joint) + 400 * strata * periods**3
    return Cost(8.0 * (values_held(data) + dense), 1e-7 * entries + 1e-10 * products)

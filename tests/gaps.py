"""Normal posteriors of the ATT array, with a known centre and covariance."""

import numpy as np

from stratadid.effects.results import PosteriorEffects
from stratadid.model.design import Design
from stratadid.model.posterior import Traits
from stratadid.panel.container import Layout


def normal_posterior(paths, starts, sd=1.0, draws=4000, anticipation=0, sizes=None):
    """Gaps around ``paths`` (S, G, T), with white noise of ``sd`` in every cell and period."""
    paths = np.asarray(paths, dtype=float)
    cohorts, strata, periods = paths.shape
    labels = tuple(range(1, strata + 1))
    layout = Layout(
        tuple(range(periods)), starts, labels, tuple(map(str, labels)), anticipation=anticipation
    )
    noise = sd * np.random.default_rng(100).standard_normal((draws // 2, *paths.shape))
    values = paths + np.concatenate([np.zeros((1, *paths.shape)), noise, -noise])
    values -= np.take_along_axis(values, layout.bases[None, :, None, None], axis=3)
    sizes = np.full((cohorts + 1, strata), 10) if sizes is None else np.array(sizes)
    design = Design(layout, sizes, np.ones(paths.shape, dtype=bool))
    return PosteriorEffects(design, values[1:], values[0], Traits(False, True))


def changed(effects, draws=None, estimable=None):
    """The same posterior with other draws, or fewer estimable entries, and no exact centre."""
    design = effects.design
    estimable = design.estimable if estimable is None else estimable
    draws = effects.draws if draws is None else draws
    return PosteriorEffects(Design(design.layout, design.sizes, estimable), draws)

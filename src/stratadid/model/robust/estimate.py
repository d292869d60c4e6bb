"""From a panel to the posterior of the robust model."""

import math
from numbers import Real

import numpy as np

from stratadid.errors import PanelError
from stratadid.model.chains import Sampling
from stratadid.model.increments import first_free
from stratadid.model.posterior import Parameter, Posterior
from stratadid.model.robust.data import Data, arrange
from stratadid.model.robust.prior import INCREMENT_SCALE, build_prior
from stratadid.model.robust.sampler import Draws, sample
from stratadid.model.robust.skew import skew_notes
from stratadid.model.robust.state import COMMON
from stratadid.model.scale import noise_variance
from stratadid.panel.container import Note, Panel
from stratadid.seeds import Seed

FEW_CLUSTERS = 5  # to spare, after one for each cohort's mean


def estimate(
    panel: Panel, pre_pt: bool, df: float | None, sampling: Sampling, seed: Seed
) -> Posterior:
    """Sample the posterior, with the degrees of freedom set to ``df`` or else estimated."""
    if df is not None and not (isinstance(df, Real) and 1 < df < math.inf):
        raise PanelError(f"df= must be a finite number above 1, or left out, not {df!r}.")
    scale = math.sqrt(noise_variance(panel))
    data = arrange(panel, scale)
    notes = _cluster_notes(panel, data)
    _, strata, periods = panel.layout.shape
    first, variance = first_free(panel.layout, pre_pt), _increment_variance(data)
    draws = sample(
        data, build_prior(first, strata, periods - 1, variance, df is None), df, sampling, seed
    )
    weights = np.empty(len(data.unit))
    weights[data.unit] = draws.weight_sums.mean(axis=0) / sampling.per_chain
    np.multiply(draws.increments, scale, out=draws.increments)
    notes += skew_notes(panel, weights, float(np.median(draws.df)))
    return Posterior(draws.increments, _parameters(data, draws, scale), notes=notes)


def _increment_variance(data: Data) -> float:
    """Be wide enough for any trend or effect in the data, however small the noise."""
    squares = np.add.reduceat(np.diff(data.outcomes, axis=1) ** 2, data.bounds[:-1])
    return INCREMENT_SCALE * max(1.0, (squares / np.diff(data.bounds)[:, None]).max())


def _parameters(data: Data, draws: Draws, scale: float) -> tuple[Parameter, ...]:
    shock_sd = scale * np.exp(draws.shock_structure / 2)
    return (
        Parameter("df", (), draws.df[..., 0]),
        Parameter("cohort_scale", ("group",), draws.cohort_precision**-0.5),
        Parameter("noise_scale", ("stratum", "step"), scale * np.sqrt(draws.variances)),
        *(
            Parameter(name, ("component",), shock_sd[:, :, level])
            for level, name in enumerate(("cluster_sd", "cluster_stratum_sd"))
            if data.shock_counts[level]
        ),
    )


def _cluster_notes(panel: Panel, data: Data) -> tuple[Note, ...]:
    """Shocks are learned from clusters in the same cohort, so there must be some."""
    if panel.cluster is None:
        return ()
    clusters = data.owner[COMMON].max() + 1
    spare = clusters - len(np.unique(panel.cohort))
    if not spare:
        raise PanelError(
            "Every cohort, the never-treated too, is a single cluster, so shocks cannot be told "
            "from effects. Use a finer cluster= column, or none."
        )
    notes = []
    if clusters > len(np.unique(panel.cluster)):
        text = (
            "Some clusters hold units of several cohorts. Each part gets a shock of its own, which "
            "widens the intervals if the parts in fact share one."
        )
        notes.append(Note("split_clusters", text))
    if spare < FEW_CLUSTERS:
        text = f"With only {clusters} clusters, the size of their shocks rests partly on the prior."
        notes.append(Note("few_clusters", text, warn=True))
    return tuple(notes)

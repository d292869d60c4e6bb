"""From the mean effect on the treated in the data to that in the population that they came from.

A treated block's effect is its cohort's in the population, plus a departure whose SD, tau, depends
on the stratum and the event time. The cells' sizes are sampled too. Each adds to the posterior only
what it does not hold already. docs/noise.md has the equations.
"""

import numpy as np
from numpy.random import Generator
from scipy import sparse, special

from stratadid.arrays import Floats
from stratadid.effects.estimands import Estimands
from stratadid.errors import PanelError
from stratadid.model.design import Design
from stratadid.model.numerics import cholesky, ratio, totals
from stratadid.model.spread import Departures, Spread
from stratadid.seeds import Seed

POOLED = 3.0  # the degrees of freedom that tau at all event times counts for at one of them
REPLICATES = 40  # of the ATT array's errors, to find how far apart they alone put the cells
NORMAL_IQR = 2 * special.ndtri(0.75)


def sampling_errors(
    estimands: Estimands, design: Design, draws: Floats, spread: Spread | None
) -> Floats:
    """(draws, estimands) what the sampling of treated blocks adds, in pairs that mirror."""
    df = sampling_df(estimands, design, spread)
    assert spread is not None
    rng = Seed(spread.seed).at("population").generator()
    pairs = (len(draws) + 1) // 2
    scale = np.sqrt(df / special.chdtri(df, (rng.permutation(pairs) + 0.5) / pairs))

    departures = spread.departures or _departures(
        design, draws, spread, estimands.weights.min() < 0
    )
    from_effects = _loadings(estimands.weights, departures)
    normal = rng.standard_normal((pairs, from_effects.shape[1])) @ from_effects.T

    # Sampling error also spreads the cells' estimates. Take it out of the shares' term.
    centre = draws.mean(axis=0)
    errors = draws[::2][:REPLICATES] - centre
    errors += _draw(departures, len(errors), rng)
    root = cholesky(spread.overlap)
    from_shares = estimands.by_size(centre) @ root
    by_chance = np.mean([np.square(estimands.by_size(x) @ root).sum(axis=1) for x in errors], 0)
    left = np.maximum(1 - ratio(by_chance, np.square(from_shares).sum(axis=1), 1.0), 0)
    from_shares *= np.sqrt(left * (df + 1) / df)[:, None]
    normal += rng.standard_normal((pairs, len(root))) @ from_shares.T

    half = normal * scale[:, None]
    return np.stack([half, -half], axis=1).reshape(-1, half.shape[1])[: len(draws)]


def sampling_df(estimands: Estimands, design: Design, spread: Spread | None) -> float:
    """Return the degrees of freedom of what sampling adds, or refuse if nothing can show it."""
    if spread is None:
        raise PanelError(
            "population=True needs to know how the treated units are spread over cells and "
            "clusters. A fit that an earlier release saved does not hold that, so fit it again; "
            "nor does a model average over strata that do not nest."
        )
    filled = design.estimable.any(axis=2)
    strata = np.unravel_index(estimands.weights.indices, design.layout.shape)[1]
    blocks = spread.blocks or _effective_blocks(design, spread, np.unique(strata).tolist())
    lone_cohort = np.count_nonzero(design.estimable.any(axis=(1, 2))) == 1
    if blocks < 1 + 1e-6 or (lone_cohort and spread.df[filled].min() < 1e-6):
        raise PanelError(
            "population=True needs at least two treated units or, with cluster=, two treated "
            "clusters, and with one cohort two in each stratum: one cannot show how effects vary."
        )
    return max(blocks - 1, 1)


def spread_of_difference(design: Design, draws: Floats, spread: Spread, pair: list[int]) -> Spread:
    """Describe one stratum less another, with the departures that their contrast has."""
    cohorts, strata, _ = design.layout.shape
    by_stratum = spread.overlap.reshape(cohorts, strata, cohorts, strata)
    sd = _effect_sd(design, draws, spread)
    return Spread(
        overlap=by_stratum[:, pair[0], :, pair[0]],  # whose masses weight the cohorts
        df=spread.df[:, pair].min(axis=1, keepdims=True),
        shown=spread.shown[:, pair].min(axis=1, keepdims=True),
        excess=spread.excess[:, pair].sum(axis=1, keepdims=True),
        seed=spread.seed,
        blocks=_effective_blocks(design, spread, pair),
        departures=Departures(
            sd=np.array([sd[:, [g]] for g in pair]),
            overlap=np.array([by_stratum[:, g, :, g] for g in pair]),
        ),
    )


def _effective_blocks(design: Design, spread: Spread, strata: list[int]) -> float:
    """Count the treated blocks of some strata."""
    chosen = np.isin(np.arange(design.layout.shape[1]), strata)
    masses = (design.masses[1:] * design.estimable.any(axis=2) * chosen).ravel()
    return float(masses.sum() ** 2 / (masses @ spread.overlap @ masses))


def _departures(design: Design, draws: Floats, spread: Spread, contrast: bool) -> Departures:
    """A block departs alike in all its cohorts of a stratum.

    How alike it departs in two strata is not known, so the cautious view is taken: wholly in an
    average, and not at all in a ``contrast``.
    """
    overlap = spread.overlap
    if contrast:
        stratum = np.arange(len(overlap)) % design.layout.shape[1]
        overlap = overlap * (stratum[:, None] == stratum)
    return Departures(_effect_sd(design, draws, spread)[None], overlap[None])


def _loadings(weights: sparse.csr_array, departures: Departures) -> Floats:
    """(estimands, factors) from independent standard normals to the estimands' departures."""
    entries = np.arange(weights.shape[1])
    cell = entries // departures.sd.shape[3]
    parts = [
        weights @ sparse.csr_array((sd.ravel(), (entries, cell))) @ cholesky(overlap)
        for sd, overlap in zip(*departures, strict=True)
    ]
    return np.hstack(parts)


def _draw(departures: Departures, count: int, rng: Generator) -> Floats:
    """(count, S, G, T) draws of the cells' mean departures."""
    total = np.zeros((count, *departures.sd.shape[1:]))
    for sd, overlap in zip(*departures, strict=True):
        by_cell = rng.standard_normal((count, len(overlap))) @ cholesky(overlap).T
        total += sd * by_cell.reshape(count, *sd.shape[:2], 1)
    return total


def _effect_sd(design: Design, draws: Floats, spread: Spread) -> Floats:
    """(S, G, T) tau, less the share of it that the draws hold already.

    It comes from within cells, or for a cell of one block from between cohorts.
    """
    s, g, t = design.entries()
    shape = design.layout.shape
    event = t - np.array(design.layout.starts)[s]
    place = g * shape[2] + event  # one number for each stratum and event time
    concentration = np.diag(spread.overlap).reshape(shape[:2])[s, g]
    atts = draws[:, s, g, t]
    means = atts.mean(axis=0)

    def total(values: Floats) -> Floats:
        return totals(place, values, shape[1] * shape[2])

    def smoothed(estimates: Floats, df: Floats) -> Floats:
        pooled = ratio(estimates @ df, df.sum())
        return np.maximum((df * estimates + POOLED * pooled) / (df + POOLED), 0)[place]

    df = spread.df[s, g]
    within = ratio(total(df * spread.excess[s, g, t] / concentration), total(df))
    count = total(np.ones(len(s)))
    squares = total((means - ratio(total(means), count)[place]) ** 2)
    beyond_noise = ratio(squares * count, count - 1) - total(_variance(atts))
    between = ratio(beyond_noise, total(concentration))
    seen = np.minimum(df, 1)
    variance = np.zeros(shape)
    variance[s, g, t] = seen * smoothed(within, total(df))
    variance[s, g, t] += (1 - seen) * smoothed(between, np.maximum(count - 1, 0))
    return np.sqrt(variance * (1 - spread.shown[..., None]))


def _variance(draws: Floats) -> Floats:
    """Return each column's variance from its quartiles, which a t with few df has too."""
    return np.square(np.subtract(*np.quantile(draws, [0.75, 0.25], axis=0)) / NORMAL_IQR)

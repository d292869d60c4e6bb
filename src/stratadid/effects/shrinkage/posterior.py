"""From a flat posterior of the ATT array to the hierarchical one."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from stratadid.arrays import Floats, Ints
from stratadid.effects.results import PosteriorEffects
from stratadid.effects.shrinkage.factors import MOST_FACTORS, factor, with_kernel_blocks
from stratadid.effects.shrinkage.prior import MOST_BENDS, SHAPES, build_prior
from stratadid.effects.shrinkage.sampler import Model, State, build_model, initial_state, sweep
from stratadid.model.cost import Cost
from stratadid.model.design import Design
from stratadid.model.posterior import Parameter
from stratadid.model.priors import HierarchicalPrior
from stratadid.model.sampling import Sampling
from stratadid.model.specification import Specification
from stratadid.panel.container import Layout
from stratadid.seeds import Seed

OPERATIONS = 4e9  # in each chain's kept sweeps, beyond which a sweep serves several draws
MOST_STRIDE = 5
# For `cost`, in one chain.
SECONDS_PER_SWEEP = 3e-4
SECONDS_PER_OPERATION = 3e-10
GRID_POINTS = 40


@dataclass(frozen=True)
class Shrunk:
    """The ATTs under the hierarchical prior, and the sizes that were learned."""

    atts: Floats  # (chains, draws, rows of `att()`)
    scales: tuple[Parameter, ...]  # root mean squares, in the outcome's units

    def applied_to(self, flat: PosteriorEffects) -> PosteriorEffects:
        """Return the flat posterior, with these draws in place of its ATTs."""
        draws = flat.draws.copy()
        draws[:, *flat.design.entries()] = self.atts.reshape(-1, self.atts.shape[2])[: len(draws)]
        traits = flat.traits._replace(chains=True)
        df = flat.df
        if df is not None:  # every shrunk ATT holds a little of every other
            df = df.copy()
            df[*flat.design.entries()] = df[*flat.design.entries()].min()
        return replace(flat, draws=draws, centre=None, traits=traits, unshrunk=flat.draws, df=df)


def shrink(
    effects: PosteriorEffects, sampling: Sampling, seed: Seed, stride: int | None = None
) -> Shrunk:
    """Apply the prior to a flat posterior.

    The covariance of one that is set around an estimate is an estimate too, and is trusted less
    than that of a model of the errors.

    Each shrunk draw is made from the flat draw in the same position. One draw of the scales
    serves ``stride`` of them; by default one, or a few in a large array.
    """
    design = effects.design
    draws = effects.draws
    centre = effects.centre
    order = _order(design, draws)
    entries = design.entries()[:, order]
    flat = draws[:, *entries]
    mean = flat.mean(axis=0)
    estimates = mean if centre is None else centre[*entries]
    flat -= mean
    sd = flat.std(axis=0)
    unit = float(np.median(sd[sd > 0]))
    origin = np.median(estimates)
    flat /= unit
    standard = (estimates - origin) / unit
    prior = build_prior(design, entries, reach=8 * max(1, np.abs(standard).max()))
    noise = factor(flat, prior.bounds)
    if effects.traits.around_estimate:
        noise = with_kernel_blocks(noise, entries[2], design.layout.bases[entries[0]])
    model = build_model(prior, noise, standard)
    flat += standard
    stride = stride or _stride(len(standard), model.regressors.shape[2], sampling.per_chain)
    atts, states = sample(model, flat, sampling, stride, seed.generator())
    if effects.traits.around_estimate:
        _keep_overall(atts, flat, design.att_masses[*entries])
    atts *= unit
    atts += origin
    return Shrunk(atts[..., np.argsort(order)], _scales(model, states, unit))


def cost(layout: Layout, spec: Specification) -> Cost:
    """Return the most that `shrink` adds to a fit, which is nothing under another prior."""
    if not isinstance(spec.prior, HierarchicalPrior):
        return Cost()
    cohorts, strata, periods = layout.shape
    sampling = spec.sampling
    lengths = periods - np.array(layout.starts)
    atts = strata * int(lengths.sum())
    longest = int(lengths.max())
    departures = 2 * (cohorts + strata + MOST_BENDS) if strata > 1 else 0
    coefficients = 2 + longest + min(departures, 2 * atts) + min(MOST_FACTORS, atts)
    padded = cohorts * strata * longest
    model = 2 * atts * coefficients + padded * (longest + 2 * sampling.chains + GRID_POINTS)
    values = 4 * sampling.draws * atts + (len(SHAPES) + sampling.chains) * model
    sampled = sampling.per_chain / _stride(atts, coefficients, sampling.per_chain)
    sweeps = sampling.chains * (sampling.warmup + sampled)
    operations = (atts + coefficients) * coefficients**2
    seconds = sweeps * (SECONDS_PER_SWEEP + operations * SECONDS_PER_OPERATION)
    return Cost(8.0 * values, seconds, 8.0 * sampling.draws * (atts + cohorts * strata * periods))


def sample(
    model: Model, flat: Floats, sampling: Sampling, stride: int, rng: Generator
) -> tuple[Floats, State]:
    """Return the ATTs and the states, by chain and draw, from flat draws (draws, ATTs)."""
    chains = sampling.chains
    length = sampling.per_chain
    atts = np.resize(flat, (chains, length, flat.shape[1]))
    state = initial_state(model.prior, chains, rng)
    for _ in range(sampling.warmup):
        state, _ = sweep(model, state, atts[:, :0].mT, rng)
    states = []
    for start in range(0, length, stride):
        batch = atts[:, start : start + stride].mT
        states += [state] * batch.shape[2]
        state, batch[:] = sweep(model, state, batch, rng)
    return atts, State(*(np.stack(field, axis=1) for field in zip(*states, strict=True)))


def _keep_overall(atts: Floats, flat: Floats, masses: Floats) -> None:
    """Shift each draw of the ATTs so that its overall effect is that of its flat draw.

    Borrowing weighs ATTs by their covariance. Where that is an estimate from few clusters, the
    overall effect gains a precision that is mostly the estimate's error. A common shift is the
    least change that undoes this (Datta, Ghosh, Steorts and Maples, 2011).
    """
    weights = masses / masses.sum()
    atts += (np.resize(flat @ weights, atts.shape[:2]) - atts @ weights)[..., None]


def _stride(atts: int, coefficients: int, length: int) -> int:
    """Let a large array's sweeps serve several draws. Its many ATTs pin the scales down."""
    operations = length * (atts + coefficients) * coefficients**2
    return min(math.ceil(operations / OPERATIONS), MOST_STRIDE)


def _order(design: Design, draws: Floats) -> Ints:
    """Put unordered strata in an order set by the data, so that renaming them changes no draw."""
    entries = design.entries()
    if design.layout.ordered:
        return np.arange(entries.shape[1])
    spread = np.bincount(entries[1], draws[:, *entries].var(axis=0))
    return np.argsort(spread[entries[1]], kind="stable")


def _scales(model: Model, states: State, unit: float) -> tuple[Parameter, ...]:
    names = (*model.prior.terms.names, "cell")
    grid = model.prior.own.scales
    scales = unit * np.dstack([states.scales, grid[states.ordinary % len(grid)]])
    return tuple(
        Parameter(f"{name.replace(' ', '_')}_sd", (), scales[..., k].copy())
        for k, name in enumerate(names)
    )

"""What a model returns: draws of the ATT array, their exact mean if known, and their traits."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stratadid.arrays import Floats
from stratadid.model.design import Design
from stratadid.model.spread import Spread
from stratadid.notes import Note
from stratadid.panel.container import Layout


@dataclass(frozen=True)
class Evidence:
    """A log marginal likelihood."""

    value: float
    se: float  # numerical, given the prior
    method: str  # "chib" or "bridge"
    sample: str  # a hash of the outcomes; only evidence with the same hash can be compared


@dataclass(frozen=True)
class Parameter:
    """Draws of one of a model's own parameters."""

    name: str
    axes: tuple[str, ...]  # those after (chain, draw)
    draws: Floats


@dataclass(frozen=True)
class Run:
    """The draws from one estimation sample."""

    atts: Floats  # (chains, draws, S, G, T)
    parameters: tuple[Parameter, ...] = ()
    evidence: Evidence | None = None

    def parameter(self, name: str) -> Floats:
        """Return the draws of the named parameter."""
        return {parameter.name: parameter.draws for parameter in self.parameters}[name]


class Traits(NamedTuple):
    """What later stages may ask about the way that a posterior was made."""

    chains: bool = True  # the draws come from Markov chains, and are not independent
    around_estimate: bool = False  # it is centred on an estimate, with an estimated covariance
    zero_pre_trends: bool = False  # the pseudo-ATTs are fixed at zero
    whole_history: bool = False  # they are free, and the ATTs are net of what they predict
    in_ratios: bool = False  # trends are parallel in ratios, so gaps grow with the outcome


class History(NamedTuple):
    """How each cell's counterfactual was predicted from its whole history. NaN where unknown."""

    weights: Floats  # (S, G, T, T) a later period's weights on the earlier ones, which sum to 1
    observed: Floats  # (S, G, T) the cell's mean outcome
    counterfactual: Floats  # (S, G, T) that less the ATT; before adoption, less the misfit


class Borrowing(NamedTuple):
    """What each treated cell took from the noise model."""

    kappa: Floats  # (S, G) how many times as noisy as the never-treated it is, in variance
    share: Floats  # (S, G, T) the weight of borrowed noise, beside that of its own residuals


@dataclass(frozen=True)
class Posterior:
    """What a model's ``fit`` returns. A saved fit holds all of it."""

    design: Design
    runs: tuple[Run, ...]  # one for each training split
    traits: Traits
    notes: tuple[Note, ...] = ()
    centre: Floats | None = None  # (S, G, T) the ATT array's mean, where it is known exactly
    training_units: int = 0  # in each split
    split_sd: float | None = None  # of the overall effect's mean, over draws of the splits
    spread: Spread | None = None  # what an interval for the population's effect needs
    history: History | None = None
    df: Floats | None = None  # (S, G, T) where each ATT is Student-t, its degrees of freedom
    borrowing: Borrowing | None = None


def run_of(
    increments: Floats, layout: Layout, others: tuple[Parameter, ...], evidence: Evidence | None
) -> Run:
    """Make a run from draws of the paper's increments, which stay as parameters eta and xi."""
    eta = Parameter("eta", ("stratum", "step"), increments[:, :, 0])
    xi = Parameter("xi", ("cohort", "stratum", "step"), increments[:, :, 1:])
    return Run(att_array(increments, layout), (eta, xi, *others), evidence)


def att_array(increments: Floats, layout: Layout) -> Floats:
    """Turn increments (..., S + 1, G, T - 1) into gaps to the never-treated (..., S, G, T).

    For t >= s the gap is the ATT, the sum of delta from s to t. Before that it is the pseudo-ATT,
    minus the sum of delta from t + 1 to s - 1, which is zero at s - 1. With anticipation, the
    base period takes the place of s - 1.
    """
    _, _, periods = layout.shape
    gaps, cumulate = (
        np.empty((*increments.shape[:-3], *layout.shape)),
        np.tri(periods, periods - 1, -1),
    )
    for s, base in enumerate(layout.bases):
        gap, delta = gaps[..., s, :, :], increments[..., s + 1, :, :].reshape(-1, periods - 1)
        gap[:] = (delta @ (cumulate - cumulate[base]).T).reshape(gap.shape)
    return gaps

"""How the treated are spread over blocks: clusters or, without clusters, units."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from stratadid.arrays import Floats
from stratadid.panel.container import Observations


class Departures(NamedTuple):
    """How the cells' mean effects depart from the population's, as a sum of independent terms."""

    sd: Floats  # (terms, S, G, T) of one block's departure
    overlap: Floats  # (terms, S * G, S * G) as in `Spread`


class Spread(NamedTuple):
    """What it takes to see the treated blocks as a sample from a population."""

    overlap: Floats  # (S * G, S * G) the sum over blocks of their shares in two cells, multiplied
    df: Floats  # (S, G) the degrees of freedom with which a cell shows how its blocks differ
    shown: Floats  # (S, G) the share of those differences that the posterior's draws hold already
    excess: Floats  # (S, G, T) what they add to the variance of the cell's mean, beyond noise
    seed: int
    # A difference of strata keeps these two of the strata that it was made from.
    blocks: float | None = None  # the effective number
    departures: Departures | None = None


def spread_of(data: Observations, seed: int) -> Spread:
    """Describe the data, for a posterior that holds whatever differences a cell's blocks show."""
    cohorts, strata, _ = data.layout.shape
    treated = np.flatnonzero(data.cohort)
    cell = data.cell[treated] - strata
    masses = data.masses
    w = np.ones(len(cell)) if masses is None else masses[treated]
    block = treated if data.cluster is None else data.cluster[treated]
    shape = cohorts * strata, block.max() + 1
    shares = sparse.csr_array((w / np.bincount(cell, w)[cell], (cell, block)), shape)
    overlap = (shares @ shares.T).toarray()
    concentration = np.diag(overlap).reshape(cohorts, strata)
    df = np.maximum(1 / np.where(concentration > 0, concentration, 1) - 1, 0)
    return Spread(overlap, df, np.minimum(df, 1), np.zeros(data.layout.shape), seed)

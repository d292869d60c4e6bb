"""The training split (paper, section 3.3)."""

from collections.abc import Sequence

import numpy as np

from stratadid.arrays import Bools, Ints
from stratadid.panel.container import Panel
from stratadid.seeds import Seed


def common_refinement(strata: Sequence[Ints]) -> Ints:
    """Number the groups of units that share a stratum in every one of several stratifications."""
    refined = np.zeros_like(strata[0])
    for stratum in strata:
        _, refined = np.unique(refined * (stratum.max() + 1) + stratum, return_inverse=True)
    return refined


def training_sizes(sizes: Ints, share: float) -> Ints:
    """Return ``share`` of each cell, halves rounded up: at least one unit, but never the last."""
    rounded = np.floor(np.round(share * sizes, 9) + 0.5).astype(np.int64)
    return np.minimum(np.maximum(rounded, 1), np.maximum(sizes - 1, 0))


def training_split(panels: Sequence[Panel], share: float, seed: Seed) -> Bools:
    """Choose training units once for several stratifications of one panel.

    Marginal likelihoods compare only on one estimation sample, so the units are drawn in the cells
    of the stratifications' common refinement.
    """
    cell = common_refinement([panel.cell for panel in panels])
    sizes = np.bincount(cell)
    order = np.lexsort((seed.at("split").lottery().random(len(cell)), cell))
    place_in_cell = np.empty_like(cell)
    place_in_cell[order] = np.arange(len(cell)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    return place_in_cell < training_sizes(sizes, share)[cell]

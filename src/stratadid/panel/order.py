"""An order of the units that their labels and the order of the rows do not affect."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stratadid.arrays import Floats, Ints


def data_order(outcomes: Floats, others: Sequence[NDArray[Any]], labels: NDArray[Any]) -> Ints:
    """Sort units by their row of outcomes (NaN last), then by ``others``, then by label."""
    order = np.argsort(outcomes[:, 0])
    first = outcomes[order, 0]
    ties_next = (first[1:] == first[:-1]) | np.isnan(first[:-1])
    if ties_next.any():
        places = np.append(ties_next, False) | np.append(False, ties_next)
        tied = order[places]
        keys = [*outcomes[tied].T, *(other[tied] for other in others), _sortable(labels[tied])]
        order[places] = tied[np.lexsort(keys[::-1])]
    return order


def _sortable(labels: NDArray[Any]) -> NDArray[Any]:
    """Return keys that sort ids alike whether they are held as numbers or as digits."""
    if labels.dtype != object:
        return labels
    texts = [str(label) for label in labels]
    ranked = sorted(range(len(texts)), key=lambda at: (len(texts[at]), texts[at]))
    return np.argsort(ranked)


def by_first_appearance(positions: Floats) -> tuple[Ints, Ints]:
    """Number categories as they first appear; return the new numbers and each one's old one."""
    codes, originals = pd.factorize(positions.astype(np.int64))
    return codes.astype(np.int64, copy=False), originals

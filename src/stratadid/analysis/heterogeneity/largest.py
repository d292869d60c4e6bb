"""The largest of many contrasts, when none is real. See docs/heterogeneity.md, section 4."""

import numpy as np
from scipy import special

from stratadid.arrays import Floats
from stratadid.model.numerics import cholesky
from stratadid.seeds import Seed

DRAWS = 20_000  # which give a tail probability of 0.05 to within 0.0015, as one SD
DRAWS_AT_ONCE = 2_000


class Largest:
    """The least of some tail probabilities, whose normal scores have a given covariance.

    Tail probabilities are two-sided. One that is *single* takes no account of the others.
    """

    def __init__(self, covariance: Floats, seed: Seed) -> None:
        self._count = len(covariance)
        sd = np.sqrt(covariance.diagonal())
        root = cholesky(covariance / sd / sd[:, None])
        rng = seed.at("largest").generator()
        largest = []
        for _ in range(DRAWS // DRAWS_AT_ONCE):
            scores = root @ rng.standard_normal((self._count, DRAWS_AT_ONCE))
            largest.append(np.abs(scores).max(axis=0))
        self._least = np.sort(2 * special.ndtr(-np.concatenate(largest)))

    def tail_probability(self, single: Floats) -> Floats:
        """Return the chance that the least is as small. Bonferroni's bound serves in the tail."""
        share = (np.searchsorted(self._least, single, "right") + 1) / (DRAWS + 1)
        return np.clip(share, single, np.minimum(self._count * single, 1))

    def threshold(self, chance: float) -> float:
        """Return the single tail probability below which `tail_probability` is under ``chance``."""
        rank = int(np.ceil(chance * (DRAWS + 1))) - 2
        drawn = self._least[rank] if rank >= 0 else 0.0
        return float(np.clip(drawn, chance / self._count, chance))

"""Random-walk Metropolis for the few log-scale parameters that have no conjugate conditional."""

import math

from numpy.random import Generator

from stratadid.model.compiled import routine

LARGEST_STEP = 3.0


@routine
def propose_step(observations: float, rng: Generator) -> float:
    """Return a symmetric step whose scale is log-uniform between the two that could be right.

    A log variance is known to about 1 / sqrt(observations) at best, and as well as its prior at
    worst. Covering that range needs no tuning, so the chain is Markov from its first sweep.
    """
    smallest = 2.0 / math.sqrt(observations + 1.0)
    return smallest * (LARGEST_STEP / smallest) ** rng.random() * rng.standard_normal()


@routine
def accept(log_ratio: float, rng: Generator) -> bool:
    """Decide on a proposal; one whose ratio is not a number is refused."""
    return -rng.standard_exponential() < log_ratio

"""How long to sample, and the loop over chains."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from numpy.random import Generator

from stratadid.errors import PanelError, is_whole
from stratadid.panel.container import Layout
from stratadid.seeds import Seed

MAX_STORED_VALUES = 200_000_000  # draws x cells x periods; 1.6 GB for each copy
OPERATIONS_PER_CALL = 200_000_000  # a fraction of a second, so that Ctrl-C and progress get a turn

# Runs sweeps `start` to `stop - 1` of one chain. Those numbered below zero are warm-up.
Advance = Callable[[int, int], None]


@dataclass(frozen=True)
class Sampling:
    """The length of a run."""

    draws: int = 4000  # kept, all chains together
    chains: int = 4
    warmup: int = 200  # discarded from each chain
    progress: Callable[[int], object] | None = field(default=None, compare=False)  # takes sweeps

    def __post_init__(self) -> None:
        for name, least in (("chains", 1), ("warmup", 0), ("draws", 1)):
            value = getattr(self, name)
            if not is_whole(value) or value < least:
                raise PanelError(f"{name}= must be a whole number, {least} or more, not {value!r}.")
        if self.per_chain < 10:
            raise PanelError(
                f"{self.draws} draws give {self.chains} chains fewer than 10 each. Raise draws=."
            )

    @property
    def per_chain(self) -> int:
        """The draws kept from each chain."""
        return math.ceil(self.draws / self.chains)

    @property
    def sweeps(self) -> int:
        """The sweeps of all chains, warm-up included."""
        return self.chains * (self.warmup + self.per_chain)


def check_storage(layout: Layout, draws: int) -> None:
    """Refuse a run whose draws would not fit, before any memory is taken."""
    cohorts, strata, periods = layout.shape
    per_draw = (cohorts + 1) * strata * periods
    if draws * per_draw > MAX_STORED_VALUES:
        raise PanelError(
            f"{draws:,} draws of {per_draw:,} values pass the limit of {MAX_STORED_VALUES:,} "
            f"stored values. Use draws={MAX_STORED_VALUES // per_draw} or fewer, or fewer strata."
        )


def run_chains(
    start_chain: Callable[[int, Generator], Advance],
    sampling: Sampling,
    seed: Seed,
    operations_per_sweep: int,
) -> None:
    """Run each chain to its end, on its own random stream."""
    stride = max(1, OPERATIONS_PER_CALL // operations_per_sweep)
    for chain in range(sampling.chains):
        advance = start_chain(chain, seed.at("chain", chain).generator())
        for start in range(-sampling.warmup, sampling.per_chain, stride):
            stop = min(start + stride, sampling.per_chain)
            advance(start, stop)
            if sampling.progress:
                sampling.progress(stop - start)

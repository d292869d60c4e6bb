"""Random streams that depend only on one seed and the name of the work they serve."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

from stratadid.errors import PanelError, is_whole

if TYPE_CHECKING:
    from numpy.random import Generator

_redrawn: list[str] = []  # for the whole process, as chains run in threads


@dataclass(frozen=True)
class Seed:
    """The user's seed and a path, such as ``("sim2", "250", "17", "split")``."""

    root: int
    path: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not is_whole(self.root) or self.root < 0:
            raise PanelError(f"seed= must be a whole number, 0 or more, not {self.root!r}.")

    def at(self, *names: object) -> "Seed":
        """Return the seed of a named part of this work."""
        return Seed(self.root, (*self.path, *map(str, names)))

    def generator(self) -> "Generator":
        """Return this path's stream of Monte Carlo draws, from its beginning."""
        return self.at(*_redrawn).lottery()

    def lottery(self) -> "Generator":
        """Return the stream for a choice, as of a split, that is the same on every processor."""
        import numpy as np  # only now, as the command line checks a seed before it sets up BLAS

        digest = hashlib.sha256(repr((int(self.root), self.path)).encode()).digest()
        return np.random.Generator(np.random.SFC64(int.from_bytes(digest)))


@contextmanager
def other_draws(number: int) -> Iterator[None]:
    """Give every seed other Monte Carlo draws, as a processor that rounds otherwise might."""
    _redrawn.append(f"redrawn {number}")
    try:
        yield
    finally:
        _redrawn.pop()

"""What a sampler returns."""

from dataclasses import dataclass

from stratadid.arrays import Floats
from stratadid.panel.container import Note


@dataclass(frozen=True)
class Evidence:
    """A log marginal likelihood."""

    value: float
    se: float  # numerical, given the prior
    method: str  # "chib" or "bridge"
    sample: str  # a hash of the outcomes; only evidence with the same hash can be compared


@dataclass(frozen=True)
class Parameter:
    """Draws of a parameter of the error structure."""

    name: str
    axes: tuple[str, ...]  # those after (chain, draw)
    draws: Floats


@dataclass(frozen=True)
class Posterior:
    """The draws of one run."""

    increments: Floats  # (chains, draws, S + 1, G, T - 1): eta, then xi
    parameters: tuple[Parameter, ...]
    evidence: Evidence | None = None
    notes: tuple[Note, ...] = ()

    def parameter(self, name: str) -> Floats:
        """Return the draws of the named parameter."""
        return {parameter.name: parameter.draws for parameter in self.parameters}[name]

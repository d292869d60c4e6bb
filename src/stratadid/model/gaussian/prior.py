"""The prior (paper, section 3.3): the user's two choices, and the hyperparameters they lead to."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stratadid.arrays import Floats, Ints
from stratadid.errors import PanelError, is_number, is_whole
from stratadid.model.increments import first_free
from stratadid.panel.container import Panel


def _check_positive(prior: object, *names: str) -> None:
    for name in names:
        value = getattr(prior, name)
        if not (is_number(value) and 0 < value < math.inf):
            raise PanelError(f"The prior's {name} must be a positive number, not {value!r}.")


@dataclass(frozen=True)
class FixedPrior:
    """A prior that uses no training units.

    Every element of eta, xi or gamma, and phi is N(0, variance). Every variance is
    InvGam(a / 2, b / 2). These are in the outcome's own units.
    """

    variance: float = 10.0
    a: float = 1.0
    b: float = 0.12

    def __post_init__(self) -> None:
        _check_positive(self, "variance", "a", "b")


@dataclass(frozen=True)
class TrainingPrior:
    """The paper's prior, trained on a share of each cell; the other units are then estimated.

    With ``splits`` above 1, the posteriors of that many random splits are pooled. The other
    fields are constants that the paper does not state. With v the variance of the never-treated's
    first differences, the training units are fitted under N(0, increment_scale * v) increments and
    InvGam(1 / 2, variance_scale * v / 2) variances, and the covariances of that fit are multiplied
    by ``inflation``.
    """

    share: float = 0.15
    splits: int = 1
    increment_scale: float = 340.0
    variance_scale: float = 4.0
    inflation: float = 3.0

    def __post_init__(self) -> None:
        _check_positive(self, "share", "increment_scale", "variance_scale", "inflation")
        if self.share >= 1:
            raise PanelError(f"The prior's share must be below 1, as 0.15 is, not {self.share}.")
        if not is_whole(self.splits) or self.splits < 1:
            raise PanelError(f"splits= must be a whole number, 1 or more, not {self.splits!r}.")


class Hyperparameters(NamedTuple):
    """Independent normal and inverse-gamma priors, block by block."""

    first: Ints  # (S + 1,) increments before this one are zero, and their entries below unused
    increment_mean: Floats  # (S + 1, G, T - 1) mu_eta and mu_xi
    increment_precision: Floats  # (S + 1, G, T - 1, T - 1) the inverses of V_eta and V_xi
    phi_mean: Floats  # (S + 1, K)
    phi_precision: Floats  # (S + 1, K, K)
    a: Floats  # (S + 1, T + 1) for sigma^2_s1, ..., sigma^2_sT and then D_s
    b: Floats  # (S + 1, T + 1)


def fixed_hyperparameters(
    panel: Panel, pre_pt: bool, prior: FixedPrior, phi_variance: Floats | None = None
) -> Hyperparameters:
    """Give every block the same zero-mean prior; ``phi_variance`` (K,) overrides that of phi."""
    treated, strata, periods = panel.layout.shape
    cohorts, k = treated + 1, panel.covariates.shape[1]
    if phi_variance is None:
        phi_variance = np.full(k, prior.variance)
    return Hyperparameters(
        first=first_free(panel.layout, pre_pt),
        increment_mean=np.zeros((cohorts, strata, periods - 1)),
        increment_precision=np.tile(np.eye(periods - 1) / prior.variance, (cohorts, strata, 1, 1)),
        phi_mean=np.zeros((cohorts, k)),
        phi_precision=np.tile(np.diag(1 / phi_variance), (cohorts, 1, 1)),
        a=np.full((cohorts, periods + 1), float(prior.a)),
        b=np.full((cohorts, periods + 1), float(prior.b)),
    )

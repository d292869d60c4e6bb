"""Every choice, other than the data, that determines a fit."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from stratadid.errors import PanelError, check_choice
from stratadid.model.chains import Sampling
from stratadid.model.gaussian.prior import FixedPrior, TrainingPrior
from stratadid.seeds import Seed

LEAST_DRAWS_PER_SPLIT = 1000  # enough for each split's marginal likelihood


@dataclass(frozen=True)
class Specification:
    """A model, its prior, and how to sample it."""

    model: str = "paper"
    pre_pt: bool = False
    prior: TrainingPrior | FixedPrior | None = None  # None for the robust model, which has its own
    df: float | None = None
    sampling: Sampling = field(default_factory=Sampling)
    seed: int = 1

    def __post_init__(self) -> None:
        check_choice("model=", self.model, ("paper", "robust"))
        Seed(self.seed)
        if self.pre_pt not in (True, False):
            raise PanelError(f"pre_pt= must be True or False, not {self.pre_pt!r}.")
        if self.model == "robust":
            if self.prior is not None:
                raise PanelError(
                    'model="robust" has a prior of its own and makes no training split.'
                )
        elif self.df is not None:
            raise PanelError('The paper\'s model has Gaussian errors. df= needs model="robust".')
        elif not isinstance(self.prior, TrainingPrior | FixedPrior):
            raise PanelError(f"prior= must be a TrainingPrior or a FixedPrior, not {self.prior!r}.")

    @property
    def split_seeds(self) -> list[Seed]:
        """One seed for each training split; the first does not depend on how many follow."""
        splits = self.prior.splits if isinstance(self.prior, TrainingPrior) else 1
        return [Seed(self.seed), *(Seed(self.seed).at("pooled", k) for k in range(1, splits))]

    @property
    def sampling_per_split(self) -> Sampling:
        """The run on each split. Together they hold at least ``sampling.draws`` draws."""
        draws = self.sampling.draws
        least = max(min(draws, LEAST_DRAWS_PER_SPLIT), 10 * self.sampling.chains)
        share = math.ceil(draws / len(self.split_seeds))
        return replace(self.sampling, draws=min(draws, max(share, least)))


def prior_from_config(section: Mapping[str, Any]) -> TrainingPrior | FixedPrior:
    """Build the prior that the config's ``prior`` section names."""
    kind = section["kind"]
    return (TrainingPrior if kind == "training" else FixedPrior)(**section[kind])


def specification_from_config(settings: Mapping[str, Any]) -> Specification:
    """Build a specification from config values. Those that a stage does not use may be left out."""
    model = settings.get("model", "paper")
    return Specification(
        model=model,
        pre_pt=bool(settings.get("pre_pt", False)),
        prior=prior_from_config(settings["prior"]) if model == "paper" else None,
        df=settings.get("df"),
        sampling=Sampling(**settings.get("sampler", {})),
        seed=settings["seed"],
    )

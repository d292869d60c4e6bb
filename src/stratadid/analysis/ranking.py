"""Several specifications of the paper's model, weighed by their marginal likelihoods."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from stratadid.analysis.estimation import Estimation
from stratadid.arrays import Floats
from stratadid.effects.averaging import (
    close_race_notes,
    mix,
    model_probabilities,
    ranking_notes,
    refine,
    unstratified_notes,
)
from stratadid.effects.results import PosteriorEffects
from stratadid.errors import PanelError
from stratadid.model.posterior import Evidence, Traits
from stratadid.notes import Note
from stratadid.wording import count


def prior_weights(weights: Sequence[float] | None, count: int) -> Floats:
    """Check the prior probabilities of ``count`` specifications; by default they are equal."""
    array = np.ones(count) if weights is None else np.asarray(weights, dtype=float)
    if array.shape != (count,) or not (np.isfinite(array) & (array > 0)).all():
        raise PanelError(
            f"model_prior= must be {count} positive numbers, one for each specification."
        )
    return array / array.sum()


@dataclass(frozen=True)
class Ranking:
    """Fits on the same estimation samples, with their prior probabilities."""

    fits: tuple[Estimation, ...]
    prior: Floats

    @cached_property
    def evidence(self) -> list[list[Evidence]]:
        """For each split, the evidence of each fit."""
        for fit in self.fits:
            fit.specification.declared.check_evidence()
        if len({len(fit.runs) for fit in self.fits}) > 1:
            raise PanelError("These fits pool different numbers of splits, so cannot be compared.")
        splits = zip(*(fit.runs for fit in self.fits), strict=True)
        return [[run.evidence for run in runs if run.evidence] for runs in splits]

    @cached_property
    def probabilities(self) -> Floats:
        """(splits, fits) the posterior model probabilities given each split."""
        return np.array([model_probabilities(split, self.prior) for split in self.evidence])

    @property
    def notes(self) -> tuple[Note, ...]:
        """The fits' notes, once each, and what to know of their order and their average."""
        names, probabilities = [fit.name for fit in self.fits], self.probabilities.mean(axis=0)
        notes = _merged_notes([self.fits[k] for k in np.argsort(-probabilities, kind="stable")])
        if len(self.evidence) == 1:
            notes += ranking_notes(self.evidence[0], names)
            if self.fits[0].posterior.training_units:
                notes += close_race_notes(self.evidence[0], names)
        strata = [len(fit.design.layout.strata) for fit in self.fits]
        return notes + unstratified_notes(strata, probabilities)

    def table(self) -> pd.DataFrame:
        """Return a row for each fit. Over several splits, the columns are means."""
        values = np.array([[(item.value, item.se) for item in split] for split in self.evidence])
        return pd.DataFrame(
            {
                "n_strata": [len(fit.design.layout.strata) for fit in self.fits],
                "pre_pt": [bool(fit.specification.pre_pt) for fit in self.fits],
                "log_ml": values[..., 0].mean(axis=0),
                "log_ml_se": np.linalg.norm(values[..., 1], axis=0) / len(values),
                "probability": self.probabilities.mean(axis=0),
            }
        )

    def subset(self, chosen: Sequence[int]) -> "Ranking":
        """Condition on the model being one of those at the given positions."""
        return Ranking(tuple(self.fits[k] for k in chosen), self.prior[list(chosen)])

    def average(self) -> PosteriorEffects:
        """Mix the posteriors by their probabilities, on strata fine enough for all of them."""
        weights, first = self.probabilities.T.ravel() / len(self.evidence), self.fits[0]
        if any(not np.array_equal(fit.cohort, first.cohort) for fit in self.fits):
            raise PanelError(
                "These fits put the units in different cohorts, so cannot be averaged."
            )
        design, parents = refine(
            [fit.design for fit in self.fits], [fit.stratum for fit in self.fits], first.cohort
        )
        draws = [
            run.atts.reshape(-1, *run.atts.shape[2:])[:, :, parent]
            for fit, parent in zip(self.fits, parents, strict=True)
            for run in fit.runs
        ]
        traits = Traits(zero_pre_trends=any(fit.flat.traits.zero_pre_trends for fit in self.fits))
        mixed = mix(draws, weights, first.specification.sampling.draws)
        spread = next((fit.posterior.spread for fit in self.fits if fit.design is design), None)
        return PosteriorEffects(design, mixed, traits=traits, spread=spread)


def _merged_notes(fits: Sequence[Estimation]) -> tuple[Note, ...]:
    """Keep the notes that all fits share and, of each other kind, the first fit's."""
    shared = [note for note in fits[0].notes if all(note in fit.notes for fit in fits)]
    kinds: dict[str, list[tuple[str, Note]]] = {}
    for fit in fits:
        for note in fit.notes:
            if note not in shared:
                kinds.setdefault(note.kind, []).append((fit.name, note))
    for (name, note), *others in kinds.values():
        more = f" Other specifications have {count(len(others), 'such note')}." * bool(others)
        shared.append(
            replace(
                note, finding=f"With {name}: {note.finding}", remedy=f"{note.remedy}{more}".strip()
            )
        )
    return tuple(shared)

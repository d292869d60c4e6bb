"""The estimation stage under the paper's model."""

from dataclasses import replace

from stratadid.analysis.estimation import Estimation, finish
from stratadid.analysis.specification import Specification
from stratadid.analysis.splits import Priors
from stratadid.model.gaussian.estimate import estimate
from stratadid.panel.container import Note, Panel
from stratadid.panel.wording import listing, show

SMALL_COHORT = 10  # units


def fit_paper(panel: Panel, priors: Priors, spec: Specification) -> Estimation:
    """Sample the posterior on what each split leaves."""
    masks = priors.splits.training
    runs = tuple(
        estimate(panel.select(~training), prior, spec.sampling_per_split, seed)
        for training, prior, seed in zip(
            masks, priors.hyperparameters, spec.split_seeds, strict=True
        )
    )
    panel = replace(panel, notes=panel.notes + _small_cohort_notes(panel))
    return finish(panel, spec, runs, training_units=int(masks[0].sum()))


def _small_cohort_notes(panel: Panel) -> tuple[Note, ...]:
    """Each cohort has its own variance in each period, which a few units cannot estimate."""
    names = ["never treated", *map(show, panel.layout.cohorts)]
    small = [
        name for name, cells in zip(names, panel.sizes, strict=True) if cells.sum() < SMALL_COHORT
    ]
    text = (
        f"The paper's model takes the noise of cohorts with fewer than {SMALL_COHORT} units "
        f"largely from its prior, so their intervals may be far too wide: {listing(small)}. "
        "The robust model shares the noise level between cohorts."
    )
    return (Note("small_cohorts", text, warn=True),) if small else ()

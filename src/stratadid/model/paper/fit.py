"""The paper's model's part in an analysis."""

import math
from collections.abc import Sequence
from typing import cast

import numpy as np

from stratadid.arrays import Bools
from stratadid.model.cost import Cost
from stratadid.model.design import design_of
from stratadid.model.machine import one_blas_thread
from stratadid.model.paper.estimate import draw_split, estimate, train_and_estimate
from stratadid.model.paper.evidence import BRIDGE_DRAWS
from stratadid.model.paper.likelihood import BATCH_BYTES, point_cost
from stratadid.model.paper.movement import split_sd
from stratadid.model.paper.sampler import block_size, footprint
from stratadid.model.paper.splits import Priors, draw_splits, train_priors
from stratadid.model.paper.training import training_run
from stratadid.model.posterior import Posterior, Run, Traits
from stratadid.model.priors import FixedPrior, TrainingPrior
from stratadid.model.specification import Specification
from stratadid.notes import RECOMMENDED, Note
from stratadid.panel.container import Panel
from stratadid.seeds import Seed
from stratadid.wording import listing, show

SMALL_COHORT = 10  # units
MEDIAN_VALUES = 16_000  # from a cohort in each run, which is plenty
LEAKING_DRAWS = 0.05  # the share of draws that can move a 95% interval


@one_blas_thread()
def fit(
    panel: Panel, spec: Specification, grid: Sequence[Panel] = (), priors: Priors | None = None
) -> Posterior:
    """Sample the posterior on what each split leaves.

    The splits serve every stratification in ``grid``. The workflow trains ``priors`` beforehand.
    """
    priors = priors or train_priors(panel, draw_splits(grid or [panel], spec), spec)
    masks = priors.splits.training
    runs = tuple(
        estimate(panel.select(~training), prior, spec.sampling_per_split, seed)
        for training, prior, seed in zip(
            masks, priors.hyperparameters, spec.split_seeds, strict=True
        )
    )
    notes = _small_cohort_notes(panel) + _level_notes(panel, runs)
    spread = None
    if isinstance(spec.prior, TrainingPrior):
        spread = split_sd(panel, masks[0], priors.hyperparameters[0], runs[0], spec.prior)
        spread /= math.sqrt(len(runs))
    traits, training_units = Traits(zero_pre_trends=bool(spec.pre_pt)), int(masks[0].sum())
    return Posterior(design_of(panel), runs, traits, notes, None, training_units, spread)


def replicate(panel: Panel, spec: Specification, seed: Seed) -> Posterior:
    """Sample on one split, without the marginal likelihood or the notes."""
    prior = cast(TrainingPrior | FixedPrior, spec.prior)
    training = draw_split([panel], prior, seed)
    run = train_and_estimate(panel, training, spec.pre_pt, prior, spec.sampling, seed, False)
    return Posterior(design_of(panel), (run,), Traits(zero_pre_trends=spec.pre_pt))


def cost(panel: Panel, spec: Specification) -> Cost:
    """Return what `fit` takes, beside the ATT array that it returns."""
    (treated, strata, periods), k = panel.layout.shape, panel.covariates.shape[1]
    shape, splits, each = (
        (treated + 1, strata, periods - 1, k),
        len(spec.split_seeds),
        spec.sampling_per_split,
    )
    rows = int(np.minimum(panel.sizes.sum(axis=1), strata + k + periods).sum())
    trained = isinstance(spec.prior, TrainingPrior)
    training, chain = footprint(shape, rows // 2, True), footprint(shape, rows, not trained)
    point_bytes, point_seconds = point_cost(*shape)
    # Chib's method takes one point. With more variances than these, the bridge usually takes over.
    points = min(each.draws, 2 * BRIDGE_DRAWS) if (treated + 1) * periods > 50 else 1
    matrices = 8 * (treated + 1) * (strata * periods**2 + k**2)  # one for each block of the prior
    parameters = 8 * splits * each.draws * (treated + 1) * (periods + 1 + k)
    run = training_run(periods)
    block = run.chains * block_size(training, run)
    stages = (
        trained * (4 * matrices + run.chains * training.working + 2 * block * training.kept),
        2 * matrices + chain.working + parameters,
        matrices + max(point_bytes, BATCH_BYTES) + 2.5 * parameters,
    )
    seconds = trained * run.sweeps * training.seconds
    seconds += each.sweeps * chain.seconds + points * point_seconds
    data = 6 * (panel.outcomes.nbytes + panel.covariates.nbytes) + 24 * rows * (periods + k)
    kept = parameters + 8 * splits * each.draws * (treated + 1) * strata * periods  # increments
    return Cost(splits * matrices + data + max(stages), splits * seconds, kept)


def _small_cohort_notes(panel: Panel) -> tuple[Note, ...]:
    """Each cohort has its own variance in each period, which a few units cannot estimate."""
    small = _cohort_names(panel, panel.sizes.sum(axis=1) < SMALL_COHORT)
    text = (
        f"The paper's model takes the noise of cohorts with fewer than {SMALL_COHORT} units "
        f"largely from its prior, so their intervals may be far too wide: {listing(small)}."
    )
    remedy = "With {}, small cohorts borrow the controls' noise."
    return (Note("small_cohorts", text, True, (), remedy, RECOMMENDED),) if small else ()


def _level_notes(panel: Panel, runs: tuple[Run, ...]) -> tuple[Note, ...]:
    """Warn of cohorts whose level the posterior takes, in part, for noise in the first period.

    Alpha has no intercept, so D must hold the level that the covariates leave. There is a second
    mode, in which the first period's variance holds it and the first increment jumps up to it.
    """
    swamped = [run.parameter("sigma2")[..., 0] > run.parameter("D") for run in runs]
    leaks = np.mean(swamped, axis=(0, 1, 2)) > LEAKING_DRAWS
    if not leaks.any():
        return ()
    phi = np.mean([run.parameter("phi") for run in runs], axis=(0, 1, 2))
    variances = [run.parameter("sigma2")[..., 1:] for run in runs]
    stride = math.ceil(variances[0][:, :, 0].size / MEDIAN_VALUES)
    noise = np.median([run[:, ::stride] for run in variances], axis=(0, 1, 2, 4))
    left = panel.outcomes[:, 0] - (panel.covariates * phi[panel.cohort]).sum(axis=1)
    level = np.bincount(panel.cohort, left) / panel.sizes.sum(axis=1)
    leaks &= level**2 > noise
    text = (
        "The paper's model has no intercept, and in some cohorts it takes the outcome's level for "
        f"noise in the first period: {listing(_cohort_names(panel, leaks))}. Their comparisons "
        "with that period are unreliable: it may show a false pre-trend, and the effects "
        "themselves move if a constant is added to the outcome."
    )
    remedy = "{} differences the level out."
    return (Note("level_as_noise", text, True, (), remedy, RECOMMENDED),) if leaks.any() else ()


def _cohort_names(panel: Panel, chosen: Bools) -> list[str]:
    names = ["never treated", *map(show, panel.layout.cohorts)]
    return [names[s] for s in np.flatnonzero(chosen)]

"""R-hat, effective sample size and Monte Carlo error."""

import math
from typing import NamedTuple

import numpy as np

from stratadid.arrays import Floats
from stratadid.notes import Note, Option

# The thresholds of Vehtari, Gelman, Simpson, Carpenter and Burkner (2021).
MAX_R_HAT = 1.01
MIN_ESS = 400
BATCHES = 40
SUSPECTS = 20
PIECE = 250_000  # values that ArviZ is given at a time, since it makes many copies


class Convergence(NamedTuple):
    """Diagnostics, one entry for each quantity."""

    r_hat: Floats
    ess_bulk: Floats
    ess_tail: Floats
    mcse_mean: Floats


def convergence(draws: Floats) -> Convergence:
    """Return ArviZ's rank-normalised diagnostics of draws (chains, draws, quantities)."""
    from arviz_stats.base import array_stats  # slow to import, and most runs never need it

    if len(draws) == 1:  # R-hat compares chains, so one chain is cut in two
        half = draws.shape[1] // 2
        draws = draws[0, : 2 * half].reshape(2, half, -1)
    found, size = np.empty((4, draws.shape[2])), max(1, PIECE // math.prod(draws.shape[:2]))
    for start in range(0, draws.shape[2], size):
        series = np.moveaxis(draws[..., start : start + size], 2, 0).copy()
        sd = series.std(axis=(1, 2))
        series /= sd[:, None, None]  # ArviZ takes tiny values as constant
        found[:, start : start + size] = (
            array_stats.rhat(series),
            array_stats.ess(series, method="bulk"),
            array_stats.ess(series, method="tail", prob=(0.05, 0.95)),
            array_stats.mcse(series, method="mean") * sd,
        )
    return Convergence(*found)


def batch_means_se(draws: Floats) -> Floats:
    """Return the standard error of the mean of (chains, draws, ...), from batch means."""
    chains, length = draws.shape[:2]
    size = max(1, min(length, chains * length // BATCHES))
    batches = draws[:, : length - length % size].reshape(-1, size, *draws.shape[2:]).mean(axis=1)
    return batches.std(axis=0, ddof=1) / np.sqrt(len(batches))


def convergence_notes(draws: Floats) -> tuple[Note, ...]:
    """Warn if any quantity in (chains, draws, quantities) has a poor R-hat or ESS.

    ArviZ takes longer than the sampler does. So batch means, which see both slow mixing and
    disagreeing chains, pick the suspects with a wide margin, and ArviZ judges only those.
    """
    with np.errstate(divide="ignore"):  # the batch means of mirrored draws do not vary
        rough_ess = draws.var(axis=(0, 1)) / batch_means_se(draws) ** 2
    worst = np.argsort(rough_ess)[:SUSPECTS]
    suspects = worst[rough_ess[worst] < 3 * MIN_ESS]
    if not len(suspects):
        return ()
    found = convergence(draws[..., suspects])
    r_hat, ess = found.r_hat.max(), min(found.ess_bulk.min(), found.ess_tail.min())
    if not (r_hat > MAX_R_HAT or ess < MIN_ESS):
        return ()
    # Rounded away from the threshold, so that a value past it never prints as the threshold.
    faults = [f"R-hat is up to {math.ceil(r_hat * 1000) / 1000:.3f} (want {MAX_R_HAT} or less)"]
    faults = faults * bool(r_hat > MAX_R_HAT) + bool(ess < MIN_ESS) * [
        f"the effective sample size is down to {int(ess)} (want {MIN_ESS} or more)"
    ]
    text = f"The sampler needs a longer run. Over all the effects, {' and '.join(faults)}."
    return (Note("convergence", text, True, (), "Raise {}.", (Option("draws"),)),)

"""Where the sandwich posterior's intervals rest on little, and what to report then."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stratadid.arrays import Bools
from stratadid.model.blocks import blocks_of
from stratadid.model.callaway_santanna.findings import cell_names
from stratadid.model.design import treated_periods
from stratadid.model.noise.covariance import Sandwich
from stratadid.model.noise.noisiness import PRIOR_SD
from stratadid.model.numerics import sum_by
from stratadid.model.specification import Specification
from stratadid.notes import Note, Option
from stratadid.panel.container import CrossSections, Panel

FEW_DF = 4  # below this a t has no fourth moment, and a standard deviation says little
MOSTLY_PRIOR = 2 / 3  # the share of a cell's noise that rests on the prior of kappa
SURPRISING = 2.0  # prior SDs of log kappa
TOO_LITTLE = 2 / 3  # of a cell's variance, with which a 95% interval covers 0.89
FEW_EVENTS = 10  # the usual least count for a normal approximation to a binomial
COMMON = 2 / 3  # the share of outcomes with one value, above which the others are rare
SAMPLE = 100_000  # outcomes, from which the commonest is found


def cautions(
    data: Panel | CrossSections, spec: Specification, sandwich: Sandwich
) -> Iterator[Note]:
    """Yield the notes on the posterior's covariance."""
    if spec.method is not None and not data.covariates.size:
        text = "Without covariates, the three methods are one estimator."
        yield Note("method_unused", text, False, (), "{} has no effect.", (Option("method"),))
    for kind, where, text, remedy in _findings(data, sandwich):
        if (atts := where & sandwich.estimates.estimable).any():
            yield Note(kind, text.format(cell_names(data.layout, atts)), warn=True, remedy=remedy)


class _Finding(NamedTuple):
    kind: str
    atts: Bools  # broadcasts to (S, G, T)
    text: str  # with a place for the cells' names
    remedy: str = ""


def _findings(data: Panel | CrossSections, sandwich: Sandwich) -> Iterator[_Finding]:
    what = "units" if data.cluster is None else "clusters"
    yield _Finding(
        "zero_error",
        np.array([[noise.is_still] for noise in sandwich.noise]),
        "The controls' outcomes all change alike, so there is no noise to borrow, and these "
        "cells' intervals may have no width: {}.",
    )
    yield _Finding(
        "shocks_unknown",
        np.array([[x.all_shock and _has_groups(data, g)] for g, x in enumerate(sandwich.noise)]),
        "Each control cluster has one unit, so none shows how much noise a cluster's units "
        "share. They are taken to share all of it, and these cells' intervals may be too "
        "wide: {}.",
    )
    if data.cluster is not None:
        yield _Finding(
            "one_cluster_cells",
            ((data.sizes[1:] > 1) & ~sandwich.own_df.any(axis=2))[..., None],
            "These cells lie in one cluster each, so their intervals take that cluster's noise "
            "from the controls' at its size, and from its own past: {}.",
        )
    borrowed = 1 - sandwich.own_share.max(axis=2)
    yield _Finding(
        "noisiness_assumed",
        (borrowed * sandwich.kappa.from_prior > MOSTLY_PRIOR)[..., None],
        f"These cells have too few {what} and periods before adoption to show how noisy they "
        "are: {}. Their intervals assume that their SD is about the controls', and within a "
        f"factor of {np.exp(PRIOR_SD):.1f} of it with probability 0.95.",
        "Periods from further back would show it.",
    )
    kappa = sandwich.kappa
    allowed_for = 1 - borrowed + borrowed * kappa.scale / kappa.likeliest
    yield _Finding(
        "noisier_than_allowed",
        ((kappa.surprise > SURPRISING) & (allowed_for < TOO_LITTLE))[..., None],
        f"These cells were far noisier before adoption than the other {what}: {{}}. Their "
        "intervals allow for only part of that, so they may be too narrow, and the pre-trend "
        "check may mistake the noise for a trend.",
        "Look for errors in their outcomes, and see whether the results hold without them.",
    )
    yield _Finding(
        "few_degrees_of_freedom",
        sandwich.df < FEW_DF,
        f"So few {what} show the noise that some ATTs have under {FEW_DF} degrees of freedom: "
        "{}. Read their intervals, which allow for that. Under 3, an ATT and any average that "
        "holds it have no standard deviation, and tables leave that blank.",
        f"To put more untreated {what} behind each ATT, use fewer strata or fewer late periods.",
    )
    yield _Finding(
        "rare_outcome",
        _few_events(data)[..., None],
        "The outcome is rare: most observations have one and the same value, and these cells "
        f"have under {FEW_EVENTS} others in a period, on average: {{}}. The intervals of their "
        "single effects, and bands, can be much too narrow. Report the overall effect, which "
        "pools the events, with the number of events behind it.",
    )


def _has_groups(data: Panel | CrossSections, g: int) -> bool:
    """Say whether a stratum has several units in one cluster at one time."""
    period = data.period if isinstance(data, CrossSections) else 0
    codes = blocks_of(data) * len(data.layout.periods) + period
    return bool(np.bincount(codes[data.stratum == g]).max() > 1)


def _few_events(data: Panel | CrossSections) -> Bools:
    """(S, G) whether a cell has few outcomes that differ from a value which most outcomes have."""
    cohorts, strata, periods = data.layout.shape
    y = data.outcomes
    sample = y.ravel()[:: y.size // SAMPLE + 1]
    values, counts = np.unique(sample[np.isfinite(sample)], return_counts=True)
    if counts.max() < COMMON * counts.sum():
        return np.zeros((cohorts, strata), dtype=bool)
    events = np.isfinite(y) & (y != values[counts.argmax()])
    cells = data.sizes.size
    if isinstance(data, CrossSections):
        by_period = sum_by(data.cell * periods + data.period, events * 1.0, cells * periods)
    else:
        by_period = sum_by(data.cell, events * 1.0, cells)
    after = treated_periods(data.layout)
    total = (by_period.reshape(-1, strata, periods)[1:] * after).sum(axis=2)
    return total < FEW_EVENTS * after.sum(axis=2)

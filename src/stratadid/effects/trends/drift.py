"""Effects net of the drift that the pre-periods predict (after Kwon and Roth, 2024).

A gap is an effect, plus drift, plus sampling noise. Before adoption there is no effect, so those
gaps say how large each kind of drift is and where it is heading. Afterwards the effect has a flat
prior, so those gaps say nothing about drift. docs/trends.md gives the prior and its reasons.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import sparse
from scipy.special import erfinv, ndtr

from stratadid.arrays import Bools, Floats, Ints
from stratadid.effects.intervals import LEAST_DF_FOR_SD
from stratadid.effects.results import PosteriorEffects
from stratadid.effects.trends import tempering
from stratadid.effects.trends.gaps import (
    check_pre_periods,
    cohorts_without,
    known_gaps,
    lags_of,
    pre_periods,
)
from stratadid.errors import PanelError
from stratadid.model.design import Design
from stratadid.model.noise.from_draws import fit_separable, winsorised
from stratadid.model.noise.kernels import KERNELS, kernels
from stratadid.model.numerics import ratio
from stratadid.model.specification import not_with_ratios
from stratadid.notes import Note, Option
from stratadid.seeds import Seed
from stratadid.wording import count

KINDS = KERNELS[:4]  # white noise, a random walk, a slope and a smooth trend
MOST_READINGS = 240  # the likelihood's cost is cubic in their number
PARTICLES = 512
FEWER_PARTICLES = 128
MANY_READINGS = 64
VALUES_AT_ONCE = 1_000_000
DIP = 1.96  # standard errors
LEAST_HISTORY = 3  # changes in one cohort: a line takes one, a bend another, and noise a third
FURTHEST_REACH = 2  # times the longest history


class Drifted(NamedTuple):
    """The posterior with drift, and what it rests on."""

    effects: PosteriorEffects
    notes: tuple[Note, ...]


def with_drift(effects: PosteriorEffects, seed: Seed) -> Drifted:
    """Take drift out of every gap after the base period. The pseudo-ATTs stay as they are."""
    if effects.traits.in_ratios:
        raise not_with_ratios("drift", "that is in amounts, and the gaps grow with the outcome")
    check_pre_periods(effects, "learn drift from")
    model = DriftModel(effects)
    rng = seed.at("drift").generator()
    particles = PARTICLES if len(model.observed) <= MANY_READINGS else FEWER_PARTICLES
    points = tempering.sample(
        lambda z: model.log_likelihood(model.variances(z)), model.dimension, particles, rng
    )
    variances = model.variances(points)
    centre = effects.centre
    draws = model.draw_effects(variances, rng)
    if centre is not None:
        centre = model.mean_effects(variances, centre)
    notes = (*_notes(effects.design), *_dip_notes(model.dip(variances)))
    return Drifted(replace(effects, draws=draws, centre=centre, df=_tails(effects)), notes)


def _tails(effects: PosteriorEffects) -> Floats:
    """(S, G, T) the degrees of freedom of the tails, once the earlier gaps predict the later.

    The later ones take on the tails of the earlier, and those of drift: its scale has a Cauchy
    tail, and each earlier gap adds one degree of freedom.
    """
    earlier = pre_periods(effects.design)
    df = np.full(earlier.shape, np.inf) if effects.df is None else effects.df
    least = min(df[earlier].min(), 1 + np.count_nonzero(earlier))
    return np.where(lags_of(effects.design) < 0, np.minimum(df, least), df)


class DriftModel:
    """The joint normal distribution of drift and the pre-period gaps, given drift's variances.

    Those have axes (particles, levels, kinds). A level is the set of cells that share a path:
    a cell alone, a cohort's strata, a stratum's cohorts (through their controls), or all.
    """

    def __init__(self, effects: PosteriorEffects) -> None:
        design = effects.design
        self.draws = effects.draws
        self.shape = cohorts, strata, periods = design.layout.shape
        self.known = known_gaps(design)
        self.lags = lags_of(design)
        cell, weights = _readings(pre_periods(design).reshape(-1, periods), self.lags)
        row, period = np.nonzero(weights)
        self.reader = sparse.csr_array(
            (weights[row, period], (row, cell[row] * periods + period)),
            shape=(len(cell), self.known.size),
        )
        readings = self._read(self.draws)
        exact = effects.centre
        self.observed = readings.mean(axis=0) if exact is None else self._read(exact[None])[0]
        variance = readings.var(axis=0)
        if effects.df is not None and effects.df[pre_periods(design)].min() < LEAST_DF_FOR_SD:
            variance = winsorised(readings - self.observed).var(axis=0)
        if not variance.any():
            raise PanelError(
                "The gaps before adoption have no sampling noise, so drift has no scale to be "
                "measured on. Check that the outcome varies between units in those periods."
            )
        self._set_noise(cell, weights, variance)

        self.shared = [axis for axis, size in enumerate((cohorts, strata)) if size > 1]
        self.levels = list(product((False, True)[:cohorts], (False, True)[:strata]))
        self.dimension = 1 + len(KINDS) * (1 + len(self.shared))
        self.kernels = kernels(periods)[: len(KINDS)]
        over_time = weights @ self.kernels @ weights.T
        same_cohort, same_stratum = (x[:, None] == x for x in np.divmod(cell, strata))
        self.basis = np.array(
            [((same_cohort | a) & (same_stratum | b)) * over_time for a, b in self.levels]
        )
        # At a scale of 1, a kind moves a typical reading as much as noise does.
        matching = variance / np.einsum("kii->ki", over_time)
        self.prior_variance = np.median(matching[:, variance > 0], axis=1)

    def _set_noise(self, cell: Ints, weights: Floats, variance: Floats) -> None:
        """Scale the fitted noise so that each reading has the variance of its own draws."""
        noise = fit_separable(self.draws, self.known)
        over_time = weights @ noise.time @ weights.T
        self.noise_sd = np.sqrt(variance / np.diag(over_time))
        between = noise.cells[np.ix_(cell, cell)] * np.outer(self.noise_sd, self.noise_sd)
        self.noise_covariance = between * over_time
        # Treatment may add noise of its own, which the pre-periods do not predict.
        number = np.bincount(cell, minlength=len(noise.scale)).astype(float)
        before = ratio(np.bincount(cell, self.noise_sd, len(number)), number)
        self.noise = noise._replace(scale=np.where(number > 0, before, noise.scale))

    def variances(self, points: Floats) -> Floats:
        """Turn standard normals into drift's variances under their prior.

        A kind's scale is the cube of a half-normal, so that it may well be next to nothing, over
        one half-normal that all kinds share, so that finding one large makes the others plausible.
        Levels split each variance in uniform shares.
        """
        z = points[:, 1:].reshape(len(points), -1, len(KINDS))
        scales = _half_normal(z[:, 0]) ** 3 / _half_normal(points[:, :1])
        signs = np.where(self.levels, 1, -1)[:, self.shared]
        shares = ndtr(signs[..., None] * z[:, None, 1:]).prod(axis=2)
        return (self.prior_variance * scales**2)[:, None] * shares

    def log_likelihood(self, variances: Floats) -> Floats:
        """Return the log density of the readings with drift integrated out, up to a constant."""
        size = len(self.observed)
        values = []
        for part in _parts(len(variances), size**2):
            covariance = self._covariance(variances[part])
            # A border of the readings makes the factor's last row their whitened values.
            bordered = np.empty((len(covariance), size + 1, size + 1))
            bordered[:, :-1, :-1] = covariance
            bordered[:, -1, -1] = np.finfo(float).max
            bordered[:, -1, :-1] = bordered[:, :-1, -1] = self.observed
            root = np.linalg.cholesky(bordered)
            log_determinant = 2 * np.log(np.einsum("pii->pi", root)[:, :-1]).sum(axis=1)
            values.append(-(log_determinant + np.square(root[:, -1, :-1]).sum(axis=1)) / 2)
        return np.concatenate(values)

    def draw_effects(self, variances: Floats, rng: Generator) -> Floats:
        """Return (draws, S, G, T), with the particles' variances given to the draws in turn.

        By Matheron's rule: take drift from its prior out of a draw, and then whatever the gaps
        that remain before adoption predict. Noise common to both periods is thus counted once.
        """
        total = len(self.draws)
        effects = self.draws.copy()
        each = -(-total // len(variances))
        turns = np.arange(each * len(variances)).reshape(each, -1).T % total
        for part in _parts(len(variances), max(each * self.known.size, len(self.observed) ** 2)):
            gaps = self.draws[turns[part]]
            drift = self._draw_drift(variances[part], each, rng)
            drift += self._predict(variances[part], np.where(self.known, gaps, 0.0) - drift)
            effects[turns[part]] = gaps - self._since_base(drift)
        return effects

    def mean_effects(self, variances: Floats, centre: Floats) -> Floats:
        """Return (S, G, T), the mean of `draw_effects` without the noise of drawing paths."""
        gaps = np.where(self.known, centre, 0.0)
        total = np.zeros(self.shape)
        for part in _parts(len(variances), max(gaps.size, len(self.observed) ** 2)):
            copies = np.broadcast_to(gaps, (len(variances[part]), 1, *self.shape))
            total += self._predict(variances[part], copies).sum(axis=(0, 1))
        return centre - self._since_base(total / len(variances))

    def dip(self, variances: Floats) -> float:
        """Return the z-score of a dip that all cohorts take in their own base periods alone.

        It would raise every reading alike. White drift is left out, as it would absorb the dip.
        """
        lasting = np.median(variances, axis=0) * (np.array(KINDS) != "white noise")
        weights = np.linalg.solve(self._covariance(lasting[None])[0], np.ones(len(self.observed)))
        return float(weights @ self.observed / np.sqrt(weights.sum()))

    def _since_base(self, paths: Floats) -> Floats:
        """Return the change in paths (..., S, G, T) since the base period, and 0 before it."""
        base = paths[..., self.lags == 0].reshape(*paths.shape[:-1], 1)
        return (paths - base) * (self.known & (self.lags < 0))

    def _over_time(self, variances: Floats) -> Floats:
        """(levels, particles, T, T) the covariance of a path."""
        return np.tensordot(variances.transpose(1, 0, 2), self.kernels, 1)

    def _draw_drift(self, variances: Floats, each: int, rng: Generator) -> Floats:
        """Return paths (particles, draws, S, G, T) from the prior."""
        paths = np.zeros((len(variances), each, *self.shape))
        roots = np.linalg.cholesky(_regular(self._over_time(variances)))
        for level, root in zip(self.levels, roots, strict=True):
            groups = np.where((*level, False), 1, self.shape)
            paths += _along_time(rng.standard_normal((*paths.shape[:2], *groups)), root)
        return paths

    def _predict(self, variances: Floats, gaps: Floats) -> Floats:
        """Return the mean of drift plus noise in all periods, given the readings of ``gaps``."""
        readings = self._read(gaps.reshape(-1, *self.shape)).reshape(*gaps.shape[:2], -1)
        solved = np.linalg.solve(self._covariance(variances), readings.transpose(0, 2, 1))
        solved = solved.transpose(0, 2, 1).reshape(-1, len(self.observed))
        by_cell = (-1, len(self.noise.scale), self.shape[2])
        spread = ((solved * self.noise_sd) @ self.reader).reshape(-1, self.shape[2])
        noise = (spread @ self.noise.time).reshape(by_cell)
        mean = ((self.noise.scale[:, None] * self.noise.cells) @ noise).reshape(gaps.shape)
        spread = (solved @ self.reader).reshape(gaps.shape)
        for level, kernel in zip(self.levels, self._over_time(variances), strict=True):
            axes = tuple(2 + np.flatnonzero(level))
            mean += _along_time(spread.sum(axis=axes, keepdims=True), kernel)
        return mean

    def _read(self, gaps: Floats) -> Floats:
        return gaps.reshape(len(gaps), -1) @ self.reader.T

    def _covariance(self, variances: Floats) -> Floats:
        covariance = np.tensordot(variances, self.basis, 2)
        covariance += self.noise_covariance
        return _regular(covariance)


def _readings(pre: Bools, lags: Ints) -> tuple[Ints, Floats]:
    """Return each reading's cell and its weights on the periods, which sum to zero.

    A reading is one pseudo-ATT. If there are too many, it is the mean of a run of them, and the
    runs lengthen geometrically into the past, since the latest periods say most about the next.
    """
    lengths = pre.sum(axis=1)
    lags = lags.reshape(pre.shape)
    fitting = [n for n in range(lengths.max() + 1) if np.minimum(lengths, n).sum() <= MOST_READINGS]
    cells = []
    rows = []
    for cell in np.flatnonzero(lengths):
        periods = np.flatnonzero(pre[cell])[::-1]
        runs = np.arange(1, min(len(periods), max(*fitting, 2)) + 1)
        spare = np.round((len(periods) - len(runs) + 1) ** (runs / len(runs))).astype(int) - 1
        for first, end in pairwise([0, *(runs + spare)]):
            row = np.where(lags[cell] == 0, -1.0, 0.0)
            row[periods[first:end]] = 1 / (end - first)
            cells.append(cell)
            rows.append(row)
    return np.array(cells), np.array(rows)


def _half_normal(z: Floats) -> Floats:
    """Map a standard normal to the half-normal of the same rank. Unlike |z|, it has one branch."""
    return np.sqrt(2) * erfinv(ndtr(np.clip(z, -15, 8)))


def _along_time(values: Floats, matrices: Floats) -> Floats:
    """Apply each particle's matrix (T, T) to its paths (..., T)."""
    paths = values.reshape(len(values), -1, values.shape[-1])
    return (paths @ matrices.transpose(0, 2, 1)).reshape(values.shape)


def _regular(matrices: Floats) -> Floats:
    """Raise the diagonals in place, so that a slope that dwarfs all else can still be factored."""
    diagonal = np.einsum("...ii->...i", matrices)
    diagonal *= 1 + 1e-11
    return matrices


def _parts(total: int, values_each: int) -> Iterator[slice]:
    stride = max(1, VALUES_AT_ONCE // values_each)
    return (slice(first, first + stride) for first in range(0, total, stride))


def _dip_notes(z: float) -> tuple[Note, ...]:
    text = (
        f"The treated {'dip' if z > 0 else 'peak'} against their controls in the base period, the "
        f"last before any response, by {abs(z):.1f} standard errors. Every effect is measured from "
        "that period, and drift allows for this only in part."
    )
    remedy = "To measure from the period before it, add one to {}."
    return (Note("dip", text, True, (), remedy, (Option("anticipation"),)),) * (abs(z) > DIP)


def _notes(design: Design) -> tuple[Note, ...]:
    pre = pre_periods(design)
    notes = []
    changes = pre.any(axis=1).sum(axis=1)  # of each cohort
    reach = -lags_of(design)[design.estimable].min()
    if changes.max() < LEAST_HISTORY or changes.sum() <= len(KINDS):
        text = (
            "There are too few pre-periods to tell one kind of drift from another: the cohorts "
            f"show {count(changes.sum(), 'change')} in their gaps before adoption, and none more "
            f"than {changes.max()}. The intervals with drift rest largely on its prior."
        )
        notes.append(Note("few_pre_periods", text, warn=True))
    elif reach > FURTHEST_REACH * changes.max():
        text = (
            f"Drift is learned from at most {count(changes.max(), 'pre-period')} and carried up to "
            f"{reach} periods ahead. The later intervals with drift rest largely on its prior."
        )
        notes.append(Note("few_pre_periods", text, warn=True))
    if bare := cohorts_without(design, pre):
        text = f"{bare} no pre-period, so drift there is inferred from the other cohorts."
        notes.append(Note("borrowed_drift", text))
    return tuple(notes)

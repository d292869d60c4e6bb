"""Measure the contrast at each cut: all in one pass, or one by a refit of its estimates."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stratadid.analysis.heterogeneity.contrasts import CellSums, Contrasts
from stratadid.analysis.heterogeneity.divisions import ABOVE, BELOW, Cut, divided
from stratadid.analysis.heterogeneity.variance import NoiseOfContrasts, Spread, Variance
from stratadid.arrays import Bools, Floats, Ints
from stratadid.effects.estimands import aggregates, contrasts
from stratadid.model.blocks import weights_of
from stratadid.model.callaway_santanna.estimates import GroupTimeAtts
from stratadid.model.design import design_of
from stratadid.model.noise.covariance import Sandwich
from stratadid.model.numerics import ratio, sum_by
from stratadid.model.sandwich.cautions import cautions
from stratadid.model.sandwich.proportions import Relative, in_proportion
from stratadid.model.specification import Specification
from stratadid.notes import Note
from stratadid.panel.container import CrossSections, Panel
from stratadid.panel.strata import stratify
from stratadid.scope import Scope

LEAST_UNITS = 3  # treated, and controls, on each side
VALUES_AT_ONCE = 200_000  # units times cuts


class Measured(NamedTuple):
    """The contrast at one cut."""

    cut: Cut
    below: float  # the overall effect
    above: float
    scale: float  # of the Student-t error of their difference
    df: float
    treated: Ints  # (2,) the units compared on each side
    controls: Ints  # (2,)
    notes: tuple[Note, ...] = ()

    @property
    def is_usable(self) -> bool:
        """Whether both sides have enough units."""
        return bool(min(*self.treated, *self.controls) >= LEAST_UNITS)


class Measurer:
    """One panel, with the noise model that all its cuts share."""

    def __init__(self, undivided: Panel | CrossSections, spec: Specification, scope: Scope) -> None:
        self._undivided = undivided
        self._spec = spec
        self._scope = scope
        pooled = stratify(undivided)
        self._pooled = Sandwich(self._linear(pooled).data, replace(spec, trends="difference"))
        found = self._pooled.estimates
        self.design = design_of(pooled, found.estimable)
        self.notes = (
            *pooled.notes,
            *found.findings.notes(found.estimable),
            *cautions(pooled, spec, self._pooled),
        )
        aggregates(self.design, "overall", False, scope)  # which refuses a window with no effects

    def in_one_pass(self, cuts: Sequence[Cut]) -> tuple[list[Measured], Floats]:
        """Return each cut's contrast, and a matrix in proportion to their covariance."""
        data = stratify(replace(self._undivided, needs_overlap=False))  # which keeps every unit
        linear = self._linear(data)
        sums = CellSums(linear.data, self._scope)
        noise = NoiseOfContrasts(sums, self._pooled)
        measured = []
        directions = np.empty((len(data.cohort), len(cuts)))
        stride = max(VALUES_AT_ONCE // len(data.cohort), 1)
        for start in range(0, len(cuts), stride):
            some = cuts[start : start + stride]
            sides = np.stack([cut.sides for cut in some], axis=1)
            att_weights = sums.att_weights(sides, data.masses)
            scale = linear.scale[:, 0, :, None, None] * _relative_levels(data, linear.data, sides)
            found = sums.contrasts(sides, att_weights[..., None] * scale)
            spread = noise.of(found)
            measured += _each(some, data, att_weights, found, spread)
            directions[:, start : start + stride] = spread.directions
        return measured, directions.T @ directions

    def is_exact(self, cut: Cut) -> bool:
        """Say whether the one pass gives the very estimate that a fit in the cut's strata would."""
        data = self._undivided
        if data.covariates.size or self._spec.trends == "ratio" or self._scope.balanced:
            return False
        if isinstance(data, CrossSections):  # whose weights and masses may depend on the strata
            return not data.fixed_shares and not np.isnan(cut.modifier.values).any()
        return True

    def refitted(self, cut: Cut) -> Measured:
        """Estimate the ATTs on each side anew. The noise model stays the pooled one.

        Raises:
            PanelError: If the sides have no ATT in common.
        """
        data = divided(self._undivided, cut)
        estimates = GroupTimeAtts(data, self._spec.method, trends=self._spec.trends)
        design = design_of(data, estimates.estimable)
        signed = contrasts(design, ABOVE, BELOW, "overall", self._scope).weights.toarray()
        signed = signed.reshape(data.layout.shape)

        linear = self._linear(data)
        sums = CellSums(linear.data, self._scope)
        sides = (data.stratum[:, None] == np.arange(2))[:, None]
        att_weights = np.abs(signed).transpose(0, 2, 1)[:, :, None]
        found = sums.contrasts(sides, att_weights * linear.scale.transpose(0, 2, 1)[:, :, None])
        spread = NoiseOfContrasts(sums, self._pooled).of(found)
        if data.covariates.size:
            adjusted = (
                estimates if linear.data is data else GroupTimeAtts(linear.data, self._spec.method)
            )
            spread = _with_adjustment(spread, adjusted, signed * linear.scale)
        effects = (np.abs(signed) * estimates.atts).sum(axis=(0, 2))
        found = found._replace(effects=effects[None])
        (measured,) = _each([cut], data, att_weights[..., 0], found, spread)
        return measured._replace(notes=tuple(estimates.findings.notes(estimates.estimable)))

    def _linear(self, data: Panel | CrossSections) -> Relative:
        """Return data whose plain differences have the errors of these data's ATTs, to a scale."""
        if self._spec.trends == "ratio":
            return in_proportion(data)
        return Relative(data, np.ones(data.layout.shape))


def _relative_levels(
    data: Panel | CrossSections, linear: Panel | CrossSections, sides: Bools
) -> Floats:
    """(S, 1, K, 2) under ratios, the mean level of a cohort's side over that of all its units."""
    if linear is data:
        return np.ones((1, 1, 1, 2))
    cohorts = len(data.sizes)
    everyone = np.insert(sides.reshape(len(sides), -1), 0, True, axis=1)
    levels, weights = (
        sum_by(data.cohort, everyone * weights_of(each)[:, None], cohorts)[1:]
        for each in (linear, data)
    )
    means = ratio(levels, weights)
    return ratio(means[:, 1:], means[:, :1]).reshape(cohorts - 1, 1, -1, 2)


def _with_adjustment(spread: Spread, adjusted: GroupTimeAtts, weights: Floats) -> Spread:
    """Add what the covariates' estimation adds to the squared influences on one contrast."""
    data = adjusted.panel
    controls = data.sizes[0] if isinstance(data, Panel) else data.rows_by_period[0].mean(axis=1)
    slopes = data.covariates.shape[1]
    factors = np.ones((len(data.sizes), *weights.shape))
    factors[0] += (slopes / np.maximum(controls - slopes, 1))[:, None]  # for their leverage
    squares = sum(
        np.square(piece.values @ weights.ravel()[piece.columns]).sum()
        for piece in adjusted.pieces(factors)
    )
    value, df = spread.variance
    parts = Variance(
        value=np.array([value, np.maximum(squares - spread.squares, 0)]),
        df=np.array([df, np.maximum(spread.controls_df / (1 + slopes), 1)]),
    )
    return spread._replace(variance=parts.total(axis=0))


def _each(
    cuts: Sequence[Cut],
    data: Panel | CrossSections,
    att_weights: Floats,
    found: Contrasts,
    spread: Spread,
) -> list[Measured]:
    """Part the results by cut, and count the units behind each."""
    cohorts = len(data.sizes)
    entered = np.sign(found.weights).reshape(len(data.cohort), -1)
    sizes = sum_by(data.cohort, entered, cohorts).reshape(cohorts, -1, 2).astype(np.int64)
    compared = att_weights.max(axis=1) > 0  # (S, K)
    treated = (sizes[1:] * compared[..., None]).sum(axis=0)
    controls = sizes[0]
    if data.not_yet_treated:
        later = compared.cumsum(axis=0) > compared
        controls = controls + (sizes[1:] * later[..., None]).sum(axis=0)
    value, df = spread.variance
    below, above = found.effects.T
    return [
        Measured(cut, below[k], above[k], np.sqrt(value[k]), df[k], treated[k], controls[k])
        for k, cut in enumerate(cuts)
    ]

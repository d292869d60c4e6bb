"""The contrasts of many cuts, in one pass. See docs/heterogeneity.md, section 2.

An ATT adds up four means: the treated's and the controls', in its period and in its base period.
Units with one *pattern* enter the same means, with weights in one proportion. So the sums of each
pattern on each side of a cut give that side's ATTs, and each unit's influence on them.

K counts cuts, P patterns, and A the ATTs that the overall effect may average. An axis of length 2
is of the sides: below the cut, and then above it.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from stratadid.arrays import Bools, Floats, Ints
from stratadid.effects.estimands import in_window
from stratadid.model.blocks import regressors, weights_of
from stratadid.model.callaway_santanna.pairings import first_controls
from stratadid.model.design import treated_periods
from stratadid.model.numerics import ratio, sum_by
from stratadid.panel.container import CrossSections, Panel
from stratadid.panel.shares import groups_in_strata, totals_by_period
from stratadid.panel.training import common_refinement
from stratadid.scope import Scope

SIGNS = np.array([1, -1, -1, 1])  # the treated now and in the base period; the controls likewise
SIDES = np.array([-1, 1])  # a contrast is the side above, less that below
UNITS_A_COEFFICIENT = 2  # of never-treated, without which covariates are not taken out


class Contrasts(NamedTuple):
    """Of K cuts. A contrast's error is the sum over units of weight x loadings' noise."""

    effects: Floats  # (K, 2) each side's overall effect
    weights: Floats  # (n, K, 2) each unit's weight on its own side, if it enters; else 0
    loadings: Floats  # (P, T, K, 2) the contrast's derivative in each weighted outcome
    influences: Floats  # (n, K, 2)


class CellSums:
    """A panel laid out so that any set of its units has its ATTs from two matrix products."""

    def __init__(self, data: Panel | CrossSections, scope: Scope) -> None:
        self.data = data
        self._scope = scope
        self._w = weights_of(data)
        periods = len(data.layout.periods)
        wanted = in_window(data.layout, scope.window) & treated_periods(data.layout)
        self._cohort, self._period = np.nonzero(wanted[:, 0])  # of each of the A ATTs

        followed = _followed(data)
        by_cohort = _relative_weights(data)
        observed = followed
        if isinstance(data, CrossSections):
            observed = data.period[:, None] == np.arange(periods)
        keys = [data.cohort, *observed.T, *followed.T, *by_cohort.T]
        codes = [np.unique(key, return_inverse=True)[1] for key in keys if key.min() < key.max()]
        self.pattern = common_refinement(codes)  # (n,)
        example = np.unique(self.pattern, return_index=True)[1]
        self._shape = len(example), periods
        self._entries = self._means_entered(
            data.cohort[example], followed[example], observed[example], by_cohort[example]
        )

        unit, period = np.nonzero(observed)
        outcomes = _less_covariates(data)
        values = outcomes[unit] if outcomes.ndim == 1 else outcomes[unit, period]
        slot = self.pattern[unit] * periods + period
        self._outcomes = sparse.csr_array(
            (values, (unit, slot)), (len(self._w), observed[example].size)
        )
        self.spread = float(np.abs(values).max())

    def _means_entered(
        self, cohort: Ints, followed: Bools, observed: Bools, by_cohort: Floats
    ) -> sparse.csr_array:
        """(P x T, 4 x A) the relative weight of each pattern's outcomes in each mean."""
        s, t = self._cohort, self._period
        base = self.data.layout.bases[s]
        compared = (followed[:, t] & followed[:, base]) * by_cohort[:, s]
        treated = cohort[:, None] == s + 1
        controls = (cohort[:, None] == 0) | (cohort[:, None] > first_controls(self.data)[s, t])
        means = []
        for members in (treated, controls):
            for period in (t, base):
                pattern, att = np.nonzero(members & observed[:, period] & (compared > 0))
                slot = pattern * self._shape[1] + period[att]
                entries = compared[pattern, att], (slot, att)
                means.append(sparse.csr_array(entries, (observed.size, len(s))))
        return sparse.csr_array(sparse.hstack(means))

    def contrasts(self, sides: Bools, att_weights: Floats) -> Contrasts:
        """Weigh each side's ATTs (S, T, K, 2), given who is on which of the ``sides`` (n, K, 2)."""
        count = len(sides)
        weights = (sides * self._w[:, None, None]).reshape(count, -1)
        totals = self._totals(weights)
        sums = self._entries.T @ (self._outcomes.T @ weights)
        means = ratio(sums.reshape(totals.shape), totals)
        of_atts = att_weights[self._cohort, self._period].reshape(totals.shape[1:])
        of_means = SIGNS[:, None, None] * of_atts
        effects = (of_means * means).sum(axis=(0, 1))

        derivatives = ratio(of_means, totals) * np.resize(SIDES, len(effects))
        loadings = self._entries @ derivatives.reshape(-1, len(effects))
        centres = self._entries @ (derivatives * means).reshape(-1, len(effects))
        centres = centres.reshape(*self._shape, -1).sum(axis=1)
        influences = weights * (self._outcomes @ loadings - centres[self.pattern])
        loadings = loadings.reshape(*self._shape, -1, 2)
        return Contrasts(
            effects=effects.reshape(-1, 2),
            weights=weights.reshape(sides.shape) * loadings.any(axis=1)[self.pattern],
            loadings=loadings,
            influences=influences.reshape(sides.shape),
        )

    def att_weights(self, sides: Bools, masses: Floats | None) -> Floats:
        """(S, T, K) the weights of `Fit.contrast`, given the units' ``masses`` (n,)."""
        layout = self.data.layout
        cohorts, _, periods = layout.shape
        totals = self._totals(sides.reshape(len(sides), -1).astype(np.float64))
        given = np.zeros((cohorts, periods, *sides.shape[1:]), dtype=bool)
        given[self._cohort, self._period] = totals.all(axis=0).reshape(-1, *sides.shape[1:])
        if self._scope.balanced:
            given &= self._seen_throughout(given)
        known = sides[..., 0] | sides[..., 1]
        of_atts = self._of_atts(np.where(known, 1.0 if masses is None else masses[:, None], 0))
        return _averaged(of_atts * given.all(axis=3), self._scope.over, np.array(layout.starts))

    def _totals(self, weights: Floats) -> Floats:
        """(4, A, columns) the total weight in each mean."""
        by_pattern = sum_by(self.pattern, weights, self._shape[0])
        totals = self._entries.T @ by_pattern.repeat(self._shape[1], axis=0)
        return np.asarray(totals).reshape(len(SIGNS), len(self._cohort), weights.shape[1])

    def _seen_throughout(self, given: Bools) -> Bools:
        """(S, 1, K, 2) whether a cell spans the window, and has each of its ATTs from adoption."""
        assert self._scope.window is not None
        first, last = self._scope.window
        spans = in_window(self.data.layout, self._scope.window).sum(axis=2) == last - first + 1
        return spans[..., None, None] & (
            given.sum(axis=1, keepdims=True) == last - max(first, 0) + 1
        )

    def _of_atts(self, masses: Floats) -> Floats:
        """(S, T, K) the total mass (n, K) of the treated units that are followed into each ATT."""
        data = self.data
        cohorts, _, periods = data.layout.shape
        last = (
            periods - 1 if data.last_period is None else np.minimum(data.last_period, periods - 1)
        )
        leaving = sum_by(data.cohort * periods + last, masses, (cohorts + 1) * periods)
        return leaving.reshape(cohorts + 1, periods, -1)[1:, ::-1].cumsum(axis=1)[:, ::-1]


def _averaged(masses: Floats, over: str | None, starts: Ints) -> Floats:
    """Turn the ATTs' masses (S, T, K) into weights, first within each row of ``over``."""
    weights = masses
    if over is not None:
        s, t = np.indices(masses.shape[:2])
        row = {"cohort": s, "calendar": t, "event": np.maximum(t - starts[s], 0)}[over]
        totals = sum_by(row.ravel(), masses.reshape(row.size, -1), row.max() + 1)
        weights = ratio(masses, totals[row])
        if over == "cohort":
            weights *= masses.max(axis=1, keepdims=True)
    return ratio(weights, weights.sum(axis=(0, 1)))


def _followed(data: Panel | CrossSections) -> Bools:
    """(n, T) the periods that a unit, or a row's group, can be compared in."""
    if isinstance(data, Panel):
        return np.isfinite(data.outcomes)
    if data.fixed_shares:
        group = groups_in_strata(data)
        return (totals_by_period(data, group) > 0)[group]
    periods = np.arange(len(data.layout.periods))
    last = np.full(len(data.period), periods[-1]) if data.last_period is None else data.last_period
    return periods <= last[:, None]


def _relative_weights(data: Panel | CrossSections) -> Floats:
    """(n, S) a unit's weight in each cohort's comparisons, over that which stands for it."""
    bases = data.layout.bases
    if not (isinstance(data, Panel) and data.by_period):
        return np.broadcast_to(1.0, (len(data.cohort), len(bases)))
    if data.weights_by_period is None or data.weights is None:
        return data.can_begin[:, bases].astype(np.float64)
    return (data.can_begin * data.weights_by_period / data.weights[:, None])[:, bases]


def _less_covariates(data: Panel | CrossSections) -> Floats:
    """Return the outcomes less any level, and less what the covariates predict in each stratum.

    The slopes are the never-treated's: of each period's outcome or, in a panel, of its change.
    """
    w = weights_of(data)
    x = regressors(data).T
    never = data.cohort == 0
    if isinstance(data, CrossSections):
        y = data.outcomes - np.median(data.outcomes)
        return y - _predicted(y, x, w, never, data.period * 2 + data.stratum)
    first = np.isfinite(data.outcomes).argmax(axis=1)
    y = data.outcomes - np.take_along_axis(data.outcomes, first[:, None], axis=1)
    for t, step in enumerate(np.diff(y).T, 1):
        if data.changes and data.covariates_by_period is not None:
            changing = data.covariates_by_period[:, t - 1 : t + 1, -data.changes :]
            x[:, -data.changes :] = np.nan_to_num(changing[:, 1] - changing[:, 0])
        y[:, t:] -= _predicted(step, x, w, never & np.isfinite(step), data.stratum)[:, None]
    return y


def _predicted(y: Floats, x: Floats, w: Floats, donors: Bools, group: Ints) -> Floats:
    """(n,) the slopes' part in a weighted regression of the donors in each group."""
    predicted = np.zeros(len(y))
    for each in np.unique(group) if x.shape[1] > 1 else ():
        members = group == each
        fitted = members & donors
        if fitted.sum() > UNITS_A_COEFFICIENT * x.shape[1]:
            root = np.sqrt(w[fitted])
            beta = np.linalg.lstsq(x[fitted] * root[:, None], y[fitted] * root, rcond=1e-8)[0]
            predicted[members] = x[members, 1:] @ beta[1:]
    return predicted

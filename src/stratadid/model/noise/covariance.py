"""Step three: update the borrowed covariance by each cell's own data.

A cell adds noise to its own ATTs, and to every ATT in which it is a control. The covariance of that
noise has an inverse-Wishart prior, whose mean is the borrowed covariance at the cell's kappa and
which counts for m blocks. With d degrees of freedom in the cell's residuals, the posterior mean is

    (d x own + m x borrowed) / (d + m).

See docs/noise.md, sections 4 and 5.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from stratadid.arrays import Floats
from stratadid.model.callaway_santanna.estimates import GroupTimeAtts, working_values
from stratadid.model.noise.borrowed import Borrowed, Root
from stratadid.model.noise.donors import in_several_cohorts
from stratadid.model.noise.learning import StratumNoise, learn_noise
from stratadid.model.noise.means import CellMeans
from stratadid.model.noise.noisiness import (
    NO_EVIDENCE,
    Linear,
    Noisiness,
    evidence_of_gaps,
    evidence_of_residuals,
    noisiness,
)
from stratadid.model.noise.tally import Counter
from stratadid.model.numerics import ratio
from stratadid.model.specification import Specification
from stratadid.panel.container import CrossSections, Observations, Panel

PRIOR_BLOCKS = 6.0  # m, where the donors are all equally noisy
MOST_EXTRA_DF = 3.0  # that the donors' other periods add to those of one change


class Sandwich:
    """The estimates, the roots of their covariance, and each ATT's degrees of freedom.

    ``noise`` is each stratum's, if it has been learned already. The arrays are (S, G, T), and
    those named "own" describe the treated cell's part in its ATTs.
    """

    def __init__(
        self,
        data: Panel | CrossSections,
        spec: Specification,
        noise: Sequence[StratumNoise] | None = None,
    ) -> None:
        self.noise = learn_noise(data) if noise is None else noise
        means = CellMeans(data, self.noise)
        counter = Counter(data, means)
        self.estimates = GroupTimeAtts(data, spec.method, counter.add)
        tally = counter.tally()
        self.loadings = tally.loadings
        self._lags = data.layout.bases[:, None, None] - np.arange(means.shape[2])
        self._dispersion = np.array([each.dispersion for each in self.noise])

        # These two are (S + 1, S, G, T): by the cohort that adds the noise, and the ATT.
        df = tally.blocks * tally.kept
        share = df / (df + self._prior_weight(tally.blocks))
        self._own_factors = np.sqrt(ratio(share, tally.kept))
        self._borrowed_factors = np.sqrt(1 - share[means.cohort, :, means.stratum])

        cohorts = np.arange(means.shape[0])
        own_cell = cohorts + 1, cohorts
        self.own_df = df[own_cell]
        self.own_share = share[own_cell]
        own = ratio(tally.squares, tally.kept[own_cell])
        in_own_atts = (means.cohort[:, None] == cohorts + 1)[..., None]
        in_kappa = _InKappa(means)
        by_residuals, of_treated = self._residuals(own, in_kappa(self.loadings * in_own_atts))
        by_gaps, of_gaps = self._gaps(in_kappa(self.loadings))
        self.kappa = noisiness(by_residuals + by_gaps)
        self.borrowed = Borrowed(means, self.kappa.scale)

        borrowed = of_treated.at(self.kappa.scale)
        self.excess = own - borrowed
        treated = borrowed + self.own_share * self.excess
        of_controls = np.maximum(of_gaps.at(self.kappa.scale) - borrowed, 0)
        self.variance = treated + of_controls  # roughly: `roots` has it exactly
        scaled = ratio(borrowed - of_treated.fixed, borrowed)
        self.df = self._degrees_of_freedom(treated, scaled, self.kappa)

    def roots(self) -> Iterator[Root]:
        """Yield columns of the flattened ATT array and a matrix R. The covariance sums the R'R."""
        for piece in self.estimates.pieces(self._own_factors):
            yield piece.columns, piece.values
        yield from self.borrowed.roots(self.loadings * self._borrowed_factors)

    def scales(self, weights: Floats) -> tuple[Floats, Floats]:
        """Return the t scale and degrees of freedom of weighted sums (sums, ATTs), with no draws.

        A sum takes its ATTs' mean 1 / df, which agrees with the draws to about their own error.
        """
        squares = (np.square(root @ weights[:, at].T).sum(axis=0) for at, root in self.roots())
        reach = np.abs(weights) * np.sqrt(self.variance.ravel())
        return np.sqrt(sum(squares)), ratio(reach.sum(axis=1), reach @ (1 / self.df.ravel()), 1.0)

    def _prior_weight(self, blocks: Floats) -> Floats:
        """Return m, which falls with the dispersion of the donors' variances."""
        return np.maximum(1 / (1 / PRIOR_BLOCKS + ratio(self._dispersion[:, None], 2 * blocks)), 1)

    @property
    def _df_for_kappa(self) -> Floats:
        """Those of each cell's residuals before its base or, if it has none there, after it."""
        earlier = self.own_df * (self._lags > 0)
        return np.where(earlier.any(axis=2, keepdims=True), earlier, self.own_df)

    # These two return the log likelihood of kappa (S, G, grid), and the variances that are still
    # needed of the covariances, which are too large to keep.

    def _residuals(self, own: Floats, of_treated: Linear) -> tuple[Floats, Linear]:
        return evidence_of_residuals(own, self._df_for_kappa, of_treated), of_treated.variances

    def _gaps(self, of_gaps: Linear) -> tuple[Floats, Linear]:
        """A cell's gaps make up what its residuals lack of one degree of freedom."""
        lacking = 1 - self._df_for_kappa.max(axis=2)
        variances = of_gaps.variances
        usable = (self._lags > 0) & (variances.fixed + variances.scaled > 0)
        evidence = np.tile(NO_EVIDENCE, (*lacking.shape, 1))
        for s, g in np.argwhere(lacking > 1e-9):
            t = np.flatnonzero(usable[s, g])
            borrowed = Linear(*(part[s, g][np.ix_(t, t)] for part in of_gaps))
            gaps = self.estimates.atts[s, g, t]
            found = evidence_of_gaps(gaps, self._lags[s, 0, t], borrowed, self._dispersion[g])
            evidence[s, g] = lacking[s, g] * found
        return evidence, variances

    def _degrees_of_freedom(self, treated: Floats, scaled: Floats, kappa: Noisiness) -> Floats:
        """Return Satterthwaite's, for what rests on the residuals, on kappa and on the donors.

        Kappa multiplies the share ``scaled`` of what the treated borrow. Heavy tails make a sample
        variance erratic in step with the error itself, so they cost no degrees of freedom.
        """
        periods = treated.shape[2]
        donors = np.array([each.df for each in self.noise])[:, np.abs(self._lags[:, 0])]
        donors = donors.transpose(1, 0, 2)
        donors = np.maximum(donors + np.minimum(donors * (periods - 2) / 2, MOST_EXTRA_DF), 1)
        on_residuals = treated * self.own_df / (self.own_df + PRIOR_BLOCKS)
        on_kappa = (treated - on_residuals) * scaled
        on_donors = self.variance - on_residuals
        variation = ratio(on_residuals**2, self.own_df)
        variation += on_kappa**2 / kappa.df[..., None]
        variation += on_donors**2 / donors
        return 1 / np.clip(ratio(variation, self.variance**2), 1e-6, 1)


def values_held(data: Observations) -> float:
    """Forecast how many numbers a `Sandwich` holds at once, for its units and for its cells."""
    cohorts, strata, periods = data.layout.shape
    cells = (cohorts + 1) * strata
    by_cell = cells * periods * (6 * periods + 12 * cohorts) + 4 * cells**2
    if isinstance(data, CrossSections) and data.cluster is not None:  # the shocks of all means
        by_cell += 4 * (cells * periods) ** 2 // (1 if in_several_cohorts(data).any() else cohorts)
    return working_values(data) + by_cell


class _InKappa:
    """Gives each cell's borrowed covariance, if all treated cells had one kappa."""

    def __init__(self, means: CellMeans) -> None:
        self._at_zero = Borrowed(means, np.zeros(means.shape[:2]))
        self._at_one = Borrowed(means, np.ones(means.shape[:2]))

    def __call__(self, loadings: Floats) -> Linear:
        fixed = self._at_zero.covariances(loadings)
        scaled = self._at_one.covariances(loadings)
        scaled -= fixed
        return Linear(fixed, scaled)

"""The posterior's covariance: each cell's own residuals, blended with noise that it borrows.

A cell adds noise to its own ATTs, and to every ATT in which it is a control. A share of that
variance comes from the cell's influence function. The rest is the controls' noise at the cell's
size, scaled by how noisy the cell and the other treated cells have proved.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from stratadid.arrays import Floats, Ints
from stratadid.model.sandwich.estimates import Estimates, Weights, sum_by, weights_of
from stratadid.model.sandwich.noise import MODEL_WEIGHT, exposures, learn_noise, parts_of
from stratadid.panel.container import Panel

BORROWED = 6.0  # the degrees of freedom that borrowed noise counts for
ALIKE = 2.0  # those of the belief that a cell is as noisy as the others


class Sandwich:
    """The estimates, the roots of their covariance, and each ATT's degrees of freedom."""

    def __init__(self, panel: Panel, method: str | None) -> None:
        self._panel, self._parts, shape = panel, parts_of(panel), panel.layout.shape
        self.noise = learn_noise(panel, self._parts)
        self._w = weights_of(panel)
        self._describe_cells()
        # By the cohort that adds the noise, and the ATT: sums of q and of q squared over its
        # parts, with q the working variance that a part adds.
        self._moments = np.zeros((2, shape[0] + 1, *shape))
        self._kept = np.ones((2, *shape))  # the share of variance left in each side's residuals
        self._own = np.zeros(shape)  # the treated's sum of squared influences
        self.estimates = Estimates(panel, method, self._record)
        self.unit = float(np.sqrt(self._cell_variance.mean()))  # the order of a standard error
        self._blend()

    @property
    def blocks(self) -> Ints:
        """(S + 1, G) the units or clusters in each cell."""
        sizes = self._panel.sizes
        return np.bincount(self._parts.cell, minlength=sizes.size).reshape(sizes.shape)

    def _describe_cells(self) -> None:
        """Find the working variance of each part, and the covariance of each cell's mean path."""
        panel, parts, w = self._panel, self._parts, weights_of(self._panel)
        cohorts, strata, periods = panel.layout.shape
        exposure, cells = exposures(parts.of_unit, w), panel.sizes.size
        share = np.bincount(parts.of_unit, w) / np.bincount(panel.cell, w)[parts.cell]
        of_cell = sum_by(parts.cell, exposure * share[:, None] ** 2, cells).reshape(
            cohorts + 1, strata, -1
        )
        of_cell[panel.sizes == 0] = 1
        self._variance = np.empty(len(share))
        self._cell_variance = np.empty((cohorts + 1, strata))
        self._paths = np.empty((cohorts + 1, strata, periods, periods - 1))  # from innovations
        for g, noise in enumerate(self.noise):
            here = parts.cell % strata == g
            self._variance[here] = noise.variance(exposure[here])
            self._cell_variance[:, g] = noise.variance(of_cell[:, g])
            roots = np.linalg.cholesky(noise.working(of_cell[:, g]))
            self._paths[:, g] = np.tri(periods, periods - 1, -1) @ roots
        # How far two cells lie in the same clusters: the cosine of their parts' noise. A part that
        # is noisier than the donors is so by noise of its own, which no other part shares.
        self._overlap = np.eye(cells)
        if panel.cluster is not None:
            typical = np.array([noise.typical for noise in self.noise])[parts.cell % strata]
            common = np.minimum(self._variance, typical)
            size = share * np.sqrt(common / self._cell_variance.flat[parts.cell])
            spread = sparse.csr_array((size, (parts.cell, parts.block)), (cells, len(share)))
            self._overlap = np.maximum((spread @ spread.T).toarray(), self._overlap)

    def _record(self, found: Weights) -> None:
        """Note what each cohort adds to a comparison's variance, and what residuals will show."""
        (s, g, periods), units, weights, more, own = found
        cohorts, strata, _ = self._own.shape
        side, w, more = int(own is None), self._w[units], more if own is None else own
        part = self._parts.of_unit[units]
        if self._panel.cluster is not None:
            part, group = np.unique(part, return_inverse=True)
            w, weights = sum_by(group, np.column_stack([w, weights]), len(part)).T
            more = sum_by(group, more, len(part)) if more.size else more[: len(part)]
        variance, share, squares = self._variance[part], w / w.sum(), weights**2
        q, cohort = squares * variance, self._parts.cell[part] // strata
        for moment, values in zip(self._moments, (q, q**2), strict=True):
            moment[:, s, g, periods] += np.bincount(cohort, values, cohorts + 1)[:, None]
        left = q @ (1 - 2 * share) + squares.sum() * (share**2 @ variance)  # around a mean
        if side:
            left -= q @ (np.einsum("ij,ij->i", more, more) / w)  # and around slopes
        else:
            self._own[s, g, periods] = np.square(more).sum(axis=0)
        self._kept[side, s, g, periods] = max(left / q.sum(), 0)

    def _blend(self) -> None:
        """Set the weights of own and borrowed noise, and the degrees of freedom."""
        cohorts, strata, _ = self._own.shape
        s = np.arange(cohorts)
        treated = (np.arange(cohorts + 1)[:, None] == s + 1)[..., None, None]
        kept = np.where(treated, self._kept[0], self._kept[1])
        effective = _ratio(self._moments[0] ** 2, self._moments[1])  # parts
        df = np.where(kept > 1e-6, np.maximum(np.minimum(effective - 1, effective * kept), 0), 0)
        # Shocks cancel between a cell and controls in its clusters, which only residuals can show.
        shared = np.diagonal(self._overlap.reshape(-1, strata, len(self._overlap)), 0, 1, 2) ** 2
        shared[0] = shared[1:].max(axis=0)
        weight = BORROWED * np.maximum(1 - shared, 1e-3)[:, None, :, None]
        # Under heavy tails a mean is off when some part is, and then the residuals show it. This is
        # the slope of the mean's squared error on the sample variance.
        tails = _ratio(self._kurtosis(), 2 * effective)
        share = df / (df + 1 / (1 / weight + tails))
        self._factors = np.sqrt(_ratio(share, kept))

        loading = self._moments[0] / self._cell_variance[:, None, :, None]
        model, own = loading * self._change_variances(), _ratio(self._own, self._kept[0])
        scale = np.ones((cohorts + 1, 1, strata, 1))
        scale[1:, 0, :, 0] = _noisiness(_ratio(own, model[s + 1, s]), df[s + 1, s])
        self._loadings = np.sqrt(loading * (1 - share) * scale) * np.where(treated, 1, -1)

        # Satterthwaite's rule. Heavy tails make a sample variance erratic in step with the error
        # itself, so they cost no degrees of freedom.
        borrowed = (1 - share) * scale * model
        parts = borrowed + share * np.where(treated, own, model)
        total, normal_share = parts.sum(axis=0), df / (df + weight)
        from_residuals = _ratio((parts * normal_share) ** 2, df)
        from_donors = total - (parts * normal_share)[s + 1, s]
        of_controls = np.maximum(
            from_residuals.sum(axis=0) - from_residuals[s + 1, s], from_donors**2 / self._donor_df()
        )
        spread = _ratio(from_residuals[s + 1, s] + of_controls, total**2)
        self.df = 1 / np.clip(spread, 1e-6, 1)  # (S, G, T)

    def _kurtosis(self) -> Floats:
        """(S, G, T) the excess kurtosis of the donors' changes since each base period, if any."""
        found = np.zeros(self._own.shape)
        for g, noise in enumerate(self.noise):
            for s, base in enumerate(self._panel.layout.bases):
                path = self._paths[s + 1, g]
                squares = np.square(noise.residuals @ (path - path[base]).T)
                found[s, g] = _ratio(np.square(squares).sum(axis=0), squares.sum(axis=0) ** 2)
        donors = self._fewest(np.array([noise.df + 1 for noise in self.noise]))
        return np.maximum(found * donors - 3, 0)

    def _correlation(self, strata: Ints) -> Floats:
        """Return the covariance of the whitened increments of some strata, side by side."""
        noises = [self.noise[g] for g in strata]
        blocks = np.unique(np.concatenate([noise.blocks for noise in noises]))
        rows = []
        for noise in noises:
            row = np.searchsorted(blocks, noise.blocks)
            alone = noise.residuals / np.sqrt(np.bincount(row)[row, None])
            rows.append(sum_by(row, alone, len(blocks)))
        residuals, df = np.hstack(rows), np.concatenate([noise.df for noise in noises])
        return residuals.T @ residuals + np.diag(MODEL_WEIGHT / (df + MODEL_WEIGHT))

    def _change_variances(self) -> Floats:
        """(S + 1, S, G, T) the borrowed variance of each cell's change since each base period."""
        bases, found = self._panel.layout.bases, []
        for g in range(len(self.noise)):
            paths = self._paths[:, g]
            levels = paths @ self._correlation(np.array([g])) @ paths.transpose(0, 2, 1)
            variances = np.einsum("ctt->ct", levels)
            found.append(variances[:, None] + variances[:, bases, None] - 2 * levels[:, bases])
        return np.maximum(np.stack(found, axis=2), 0)

    def _donor_df(self) -> Floats:
        """(S, G, T) the donors' degrees of freedom, with what other periods lend the model."""
        df = np.array([noise.df for noise in self.noise])
        others = df.sum(axis=1, keepdims=True) - df
        return np.maximum(self._fewest(df + np.minimum(others / 2, MODEL_WEIGHT)), 1)

    def _fewest(self, counts: Floats) -> Floats:
        """(S, G, T) the least of ``counts`` (G, T - 1) over the increments from each base to t."""
        found = np.zeros(self._own.shape)
        for s, base in enumerate(self._panel.layout.bases):
            found[s, :, base + 1 :] = np.minimum.accumulate(counts[:, base:], axis=1)
            found[s, :, :base] = np.minimum.accumulate(counts[:, :base][:, ::-1], axis=1)[:, ::-1]
        return found

    def roots(self) -> Iterator[tuple[Ints, Floats]]:
        """Yield columns of the flattened ATT array and a matrix R. The covariance sums the R'R."""
        for piece in self.estimates.pieces(self._factors):
            yield piece.columns, piece.values
        panel, (cohorts, count, periods) = self._panel, self._own.shape
        order, size = panel.stratum_order, periods - 1
        for strata in order[:, None] if panel.cluster is None else order[None]:
            correlation = self._correlation(strata)
            for c in range(cohorts + 1):
                s, k, t = np.nonzero(self._loadings[c][:, strata])
                cells, g = c * count + strata, strata[k]
                overlap = np.kron(self._overlap[np.ix_(cells, cells)], np.ones((size, size)))
                root = root_of(correlation * overlap).T.reshape(len(strata), size, -1)
                paths = self._paths[c, strata] @ root
                changes = paths[k, t] - paths[k, panel.layout.bases[s]]
                columns = np.ravel_multi_index((s, g, t), self._own.shape)
                yield columns, changes.T * self._loadings[c, s, g, t]


def _noisiness(ratios: Floats, df: Floats) -> Floats:
    """(S, G) how many times as noisy as the controls each treated cell is.

    A cell's ratios of own to borrowed variance, over all periods, are drawn towards those of the
    treated cells together, and those towards 1. The cells are pooled in logs, and none counts for
    more than borrowed noise does, so that one wild or large cell does not speak for all.
    """
    periods = np.maximum((df > 0).sum(axis=2), 1)
    weight, evidence = df.sum(axis=2) / periods, (df * ratios).sum(axis=2) / periods
    alone, vote = (ALIKE + evidence) / (ALIKE + weight), np.minimum(weight, BORROWED)
    together = np.exp((vote * np.log(alone)).sum() / (ALIKE + vote.sum()))
    return (ALIKE * together + evidence) / (ALIKE + weight)


def root_of(covariance: Floats) -> Floats:
    """Return a triangular R with R'R = covariance to ten digits, even if that is singular."""
    sd = np.sqrt(np.diagonal(covariance))
    unit = np.where(sd > 0, sd, 1)
    correlation = covariance / unit / unit[:, None] + 1e-10 * np.eye(len(sd))
    return np.asarray(np.linalg.cholesky(correlation).T * sd, dtype=np.float64)


def _ratio(top: Floats, bottom: Floats) -> Floats:
    """Divide, with 0 where there is nothing to divide by."""
    shape = np.broadcast_shapes(top.shape, bottom.shape)
    return np.divide(top, bottom, out=np.zeros(shape), where=bottom > 0)

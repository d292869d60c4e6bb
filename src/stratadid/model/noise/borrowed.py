"""Step two: the covariance that ATTs borrow from the noise model. See docs/noise.md, section 3.

An ATT is a weighted sum of the changes in `CellMeans`. Its *loadings* (subcells, S, T) weigh each
subcell's change in the ATTs of its own stratum.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from stratadid.arrays import Floats, Ints
from stratadid.model.noise.kernels import rebased
from stratadid.model.noise.means import CellMeans, Shock
from stratadid.model.numerics import cholesky, ratio, sum_by

Root = tuple[Ints, Floats]  # columns of the flattened ATT array, and a matrix R


class Borrowed:
    """The means' noise, if each treated cell (S, G) is ``kappa`` times as noisy as the controls."""

    def __init__(self, means: CellMeans, kappa: Floats) -> None:
        self._means = means
        by_subcell = np.vstack([np.ones(kappa.shape[1]), kappa])[means.cohort, means.stratum]
        self._scale = np.sqrt(by_subcell)  # of the units' own noise
        overlaps = [self._overlap(shock, by_subcell) for shock in means.shocks]
        kind = _PanelShocks if means.width == 1 else _CrossSectionShocks
        self._shocks = kind(means, overlaps) if overlaps else None

    def _overlap(self, shock: Shock, kappa: Floats) -> sparse.csr_array:
        """(slots, slots) the sum over groups of their shares in two slots, times their kappa.

        A group's shock is one and the same in all its cells, or it would not cancel between them.
        So it takes the mean of their kappas, or 1 if it reaches the never-treated.
        """
        shares = shock.shares
        width = self._means.width
        mean = ratio(kappa.repeat(width) @ shares, shares.sum(axis=0))
        controls = 1.0 * (self._means.cohort == 0).repeat(width) @ shares
        scaled = shares.copy()
        scaled.data *= np.where(controls > 0, 1, mean)[shares.indices]
        return sparse.csr_array(scaled @ shares.T)

    def covariances(self, loadings: Floats) -> Floats:
        """(S, G, T, T) the covariance of each cell's ATTs."""
        means = self._means
        found = np.zeros((*means.shape, means.shape[2]))
        entered = loadings.any(axis=2) & (self._scale > 0)[:, None]
        for s, base in enumerate(means.bases):
            here = np.flatnonzero(entered[:, s])
            weights = loadings[here, s] * self._scale[here, None]
            each = rebased(means.own_covariance[here], base)
            each *= weights[:, :, None] * weights[:, None, :]
            np.add.at(found[s], means.stratum[here], each)
        if self._shocks:
            self._shocks.add_covariances(loadings, found)
        return found

    def roots(self, loadings: Floats) -> Iterator[Root]:
        """Yield columns of the flattened ATT array and a matrix R. The covariance sums the R'R."""
        means = self._means
        for subcell, root in enumerate(means.own):
            s, t = np.nonzero(loadings[subcell])
            weights = loadings[subcell, s, t] * self._scale[subcell]
            changes = (root[t] - root[means.bases[s]]).T * weights
            yield np.ravel_multi_index((s, means.stratum[subcell], t), means.shape), changes
        if self._shocks:
            yield from self._shocks.roots(loadings)


class _PanelShocks:
    """Two means' shocks have the covariance: their overlap x that of one shock."""

    def __init__(self, means: CellMeans, overlaps: list[sparse.csr_array]) -> None:
        self._means = means
        self._shocks = list(zip(overlaps, means.shocks, strict=True))

    def add_covariances(self, loadings: Floats, total: Floats) -> None:
        means = self._means
        for overlap, shock in self._shocks:
            reached = overlap.diagonal() > 0
            since_base = np.array([rebased(shock.root @ shock.root.T, b) for b in means.bases])
            for g in np.unique(means.stratum[reached]):
                here = means.stratum == g
                weights = loadings * here[:, None, None]
                shared = (overlap @ weights.reshape(len(here), -1)).reshape(weights.shape)
                products = weights[here].transpose(1, 2, 0) @ shared[here].transpose(1, 0, 2)
                total[:, g] += products * since_base

    def roots(self, loadings: Floats) -> Iterator[Root]:
        means = self._means
        cohorts, strata, _ = means.shape
        for overlap, shock in self._shocks:
            reached = np.flatnonzero(overlap.diagonal())
            for mix in cholesky(overlap[reached][:, reached].toarray()).T:
                subcells = reached[mix != 0]
                mixed = loadings[subcells].reshape(len(subcells), -1) * mix[mix != 0, None]
                total = sum_by(means.stratum[subcells], mixed, strata).reshape(strata, cohorts, -1)
                g, s, t = np.nonzero(total)
                changes = (shock.root[t] - shock.root[means.bases[s]]).T * total[g, s, t]
                yield np.ravel_multi_index((s, g, t), means.shape), changes


class _CrossSectionShocks:
    """The same for each pair of periods, in which a mean has different mixes of clusters."""

    def __init__(self, means: CellMeans, overlaps: list[sparse.csr_array]) -> None:
        self._means = means
        self._slots = sparse.csr_array(overlaps[0].shape)  # their covariance
        for overlap, shock in zip(overlaps, means.shocks, strict=True):
            pairs = overlap.tocoo()
            pairs.data = (
                pairs.data * shock.covariance[pairs.row % means.width, pairs.col % means.width]
            )
            self._slots = self._slots + pairs.tocsr()

    def _changes(self, loadings: Floats) -> sparse.csr_array:
        """(slots, ATTs) each slot's weight in each ATT."""
        means = self._means
        subcell, s, t = np.nonzero(loadings)
        slots = subcell * means.width + np.array([t, means.bases[s]])
        atts = np.ravel_multi_index((s, means.stratum[subcell], t), means.shape)
        weights = np.outer([1, -1], loadings[subcell, s, t])
        shape = self._slots.shape[0], int(np.prod(means.shape))
        return sparse.csr_array((weights.ravel(), (slots.ravel(), np.tile(atts, 2))), shape)

    def add_covariances(self, loadings: Floats, total: Floats) -> None:
        periods = self._means.width
        changes = self._changes(loadings).T.tocsr()
        for cell, covariance in enumerate(total.reshape(-1, periods, periods)):
            weights = changes[cell * periods : (cell + 1) * periods].toarray()
            covariance += weights @ (self._slots @ weights.T)

    def roots(self, loadings: Floats) -> Iterator[Root]:
        from scipy.sparse.csgraph import connected_components  # which is slow to import

        changes = self._changes(loadings)
        count, component = connected_components(self._slots, directed=False)
        for k in range(count):
            slots = np.flatnonzero(component == k)
            weights = changes[slots]
            atts = np.unique(weights.indices)
            root = cholesky(self._slots[slots][:, slots].toarray())
            yield atts, root.T @ weights[:, atts]

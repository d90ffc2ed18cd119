"""A Gaussian model of a few factors and independent noise, which needs no p×p matrix."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from phistat._impute.gaps import Gaps
from phistat._linalg.algebra import Floats, inverse_cholesky, squared_norms
from phistat._linalg.threads import map_pieces, pieces


@dataclass(frozen=True)
class FactorGaussian:
    """The model of deviations with the covariance loadings·loadingsᵀ + diag(noise)."""

    loadings: Floats
    noise: Floats

    @classmethod
    def independent(cls, variances: Floats) -> "FactorGaussian":
        """Return the model of unrelated columns."""
        return cls(np.zeros((len(variances), 1)), variances)

    @cached_property
    def variances(self) -> Floats:
        """The columns' variances."""
        return squared_norms(self.loadings) + self.noise

    @cached_property
    def _weights(self) -> Floats:
        return 1 / np.where(self.noise > 0, self.noise, np.inf)

    @cached_property
    def _products(self) -> Floats:
        """Each column's products of two loadings, over the lower triangle."""
        down, across = np.tril_indices(self.loadings.shape[1])
        return self.loadings[:, down] * self.loadings[:, across]

    def _posterior(self, deviations: Floats, gaps: Gaps) -> tuple[Floats, Floats]:
        """Return the factors' part of each row, and their covariances as weights on `_products`."""
        count, nvar = deviations.shape
        order = self.loadings.shape[1]
        down, across = np.tril_indices(order)
        fitted = np.empty((count, nvar))
        packed = np.empty((count, len(down)))
        slopes = self.loadings * self._weights[:, None]
        weighted_products = self._products * self._weights[:, None]

        def solve(piece: slice) -> None:
            hidden = gaps.mask[piece]
            precisions = np.empty((len(hidden), order, order))
            sums = (~hidden).astype(float) @ weighted_products + (down == across)
            precisions[:, down, across] = precisions[:, across, down] = sums
            roots = inverse_cholesky(precisions)
            covariances = roots.swapaxes(1, 2) @ roots
            pulls = np.where(hidden, 0, deviations[piece]) @ slopes
            factors = np.einsum("rab,rb->ra", covariances, pulls)
            np.matmul(factors, self.loadings.T, out=fitted[piece])
            packed[piece] = covariances[:, down, across] * (2 - (down == across))

        map_pieces(solve, pieces((count, nvar + order**2), at_least=64))
        return fitted, packed

    def fill(self, deviations: Floats, gaps: Gaps) -> tuple[Floats, Floats]:
        """See `FullGaussian`. Of the sum of covariances, only the diagonal is returned."""
        filled, covariances = self.expectations(deviations, gaps)
        return filled, self.unseen(covariances, gaps)

    def expectations(self, deviations: Floats, gaps: Gaps) -> tuple[Floats, Floats]:
        """Return the rows with hidden cells at their expectations, and the factors' covariances.

        `unseen` and `shared_unseen` read those, for a caller who needs what the fills lack.
        """
        fitted, covariances = self._posterior(deviations, gaps)
        return np.where(gaps.mask, fitted, deviations), covariances

    def unseen(self, covariances: Floats, gaps: Gaps) -> Floats:
        """Return each column's weighted sum of its hidden cells' conditional variances."""
        shared = np.einsum("ja,ja->j", gaps.weighted_mask.T @ covariances, self._products)
        return shared + gaps.weighted_mask.sum(axis=0) * self.noise

    def shared_unseen(self, covariances: Floats, gaps: Gaps) -> Floats:
        """Return rows whose products are about the factors' part of the conditional covariances.

        That takes a row's gaps to fall in each column at the column's own rate.
        """
        order = self.loadings.shape[1]
        shares = gaps.mask.mean(axis=1)
        packed = shares * gaps.weighted_mask.mean(axis=1) @ covariances
        total = np.zeros((order, order))
        total[np.tril_indices(order)] = packed / 2
        values, axes = np.linalg.eigh(total + total.T)
        rates = gaps.mask.mean(axis=0) / max(shares.mean(), 1e-100)
        return (axes * np.sqrt(np.maximum(values, 0))).T @ self.loadings.T * rates

    def variances_along(self, weights: Floats, gaps: Gaps) -> Floats:
        """See `FullGaussian`."""
        covariances = self._posterior(np.zeros(gaps.mask.shape), gaps)[1]
        down, across = np.tril_indices(self.loadings.shape[1])
        on_factors = gaps.mask @ (self.loadings * weights[:, None])
        shared = np.vecdot(covariances, on_factors[:, down] * on_factors[:, across])
        return shared + gaps.mask @ (weights**2 * self.noise)

    def departures(self, deviations: Floats, gaps: Gaps) -> tuple[Floats, Floats]:
        """See `FullGaussian`."""
        fitted, covariances = self._posterior(deviations, gaps)
        shared = covariances @ self._products.T
        # A visible cell has had a say in its own fit. Leaving it out undoes that.
        gains = np.where(gaps.mask, 1, 1 / np.maximum(1 - shared * self._weights, 1e-10))
        variances = np.where(gaps.mask, self.noise + shared, self.noise * gains)
        return (deviations - fitted) * gains * (self.noise > 0), variances + (self.noise == 0)

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """See `FullGaussian`."""
        shared = rng.standard_normal((count, self.loadings.shape[1])) @ self.loadings.T
        return shared + rng.standard_normal(shared.shape) * np.sqrt(self.noise)

    def residuals(self, filled: Floats, gaps: Gaps) -> Floats:
        """Return what the factors leave of filled rows."""
        return filled - self._posterior(filled, gaps)[0]

    def stretch(self, filled: Floats, gaps: Gaps, unseen: Floats) -> Floats:
        """Return how much of its residuals to add to each column, to restore its variance."""
        residuals = self.residuals(filled, gaps)
        own = squared_norms(residuals.T)
        shared = np.einsum("ij,ij->j", filled, residuals)
        below = shared + np.sqrt(shared**2 + own * unseen)
        return np.divide(unseen, below, out=np.zeros_like(unseen), where=below > 0)

    def restored(self, filled: Floats, gaps: Gaps, stretch: Floats, times: int) -> Floats:
        """See `FullGaussian`."""
        return self.residuals(filled, gaps) * ((1 + stretch) ** times - 1)

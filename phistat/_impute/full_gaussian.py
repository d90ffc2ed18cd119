"""A Gaussian model with a full covariance. A row costs the cube of its number of hidden cells."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from phistat._impute.gaps import Gaps, invert_stack
from phistat._linalg.algebra import Floats, Integers, Mask

# No direction is thinner than this, as a correlation, so dependent columns can be inverted.
THINNEST = 1e-7
_Conditionals = tuple[Integers, Integers, Integers, Floats]


@dataclass(frozen=True)
class FullGaussian:
    """The model of rows' deviations from their centre."""

    covariance: Floats

    @cached_property
    def variances(self) -> Floats:
        """The columns' variances."""
        return np.maximum(np.diag(self.covariance), 0)

    @cached_property
    def _varying(self) -> Mask:
        return self.variances > 0

    @cached_property
    def roots(self) -> tuple[Floats, Floats]:
        """The maps of rows to coordinates in which the covariance is I, and back."""
        spreads = np.sqrt(np.where(self._varying, self.variances, 1))
        correlation = self.covariance / spreads / spreads[:, None]
        np.fill_diagonal(correlation, 1)
        values, axes = np.linalg.eigh(correlation)
        lengths = np.sqrt(np.maximum(values, THINNEST))
        return axes / lengths / spreads[:, None], (axes * lengths).T * spreads * self._varying

    @cached_property
    def _precision(self) -> Floats:
        precision = self.roots[0] @ self.roots[0].T
        constant = np.flatnonzero(~self._varying)
        precision[constant] = precision[:, constant] = 0
        precision[constant, constant] = 1
        return precision

    def _conditionals(self, gaps: Gaps) -> Iterator[_Conditionals]:
        """Yield rows, their hidden columns, those columns' flat pairs, and their covariances."""
        nvar = len(self.covariance)
        padded = np.eye(nvar + gaps.widest)
        padded[:nvar, :nvar] = self._precision
        for rows, columns in gaps.batches:
            pairs = columns[:, None] * len(padded) + columns
            yield rows, columns, pairs, invert_stack(padded.take(pairs))

    def fill(self, deviations: Floats, gaps: Gaps) -> tuple[Floats, Floats]:
        """Fill the hidden cells with their expectations, and return the scatter that this loses.

        That is the weighted sum of the hidden cells' covariances, given the visible ones.
        """
        nvar = deviations.shape[1]
        width = nvar + gaps.widest
        filled, conditionals = self.expectations(deviations, gaps)
        unseen = np.zeros(width**2)
        for rows, _, pairs, covariances in conditionals:
            if gaps.weights is not None:
                covariances *= gaps.weights[rows]
            unseen += np.bincount(pairs.ravel(), covariances.ravel(), width**2)
        total = unseen.reshape(width, width)[:nvar, :nvar]
        return filled, total * np.outer(self._varying, self._varying)

    def expectations(self, deviations: Floats, gaps: Gaps) -> tuple[Floats, list[_Conditionals]]:
        """Return the rows with hidden cells at their expectations, and those cells' covariances."""
        nvar = deviations.shape[1]
        filled = np.array(deviations, order="C")
        cells = filled.ravel()
        cells[gaps.places] = 0
        pulls = (filled @ self._precision).ravel()
        conditionals = list(self._conditionals(gaps))
        for rows, columns, _, covariances in conditionals:
            # Padding is uncorrelated with the real columns, so it may read any cell.
            is_real = columns < nvar
            places = rows * nvar + columns * is_real
            fills = np.einsum("abr,br->ar", covariances, pulls.take(places))
            cells[places[is_real]] = -fills[is_real]
        return filled, conditionals

    def conditional_covariances(self, gaps: Gaps) -> Floats:
        """Return the lower triangle of each row's conditional covariance, in a column."""
        count, nvar = gaps.mask.shape
        down, across = np.tril_indices(nvar)
        kept = np.flatnonzero(self._varying[down] & self._varying[across])
        # The last line takes the upper triangles and the padding.
        lines = np.full((nvar + gaps.widest,) * 2, len(down))
        lines[down[kept], across[kept]] = kept
        triangles = np.zeros((len(down) + 1, count))
        for rows, _, pairs, covariances in self._conditionals(gaps):
            triangles[lines.take(pairs), rows] = covariances
        return triangles[:-1]

    def variances_along(self, weights: Floats, gaps: Gaps) -> Floats:
        """Return the variance of each row's weighted sum, given its visible cells."""
        padded = np.pad(weights * self._varying, (0, gaps.widest))
        variances = np.zeros(len(gaps.mask))
        for rows, columns, _, covariances in self._conditionals(gaps):
            own = padded[columns]
            variances[rows] = np.einsum("ar,abr,br->r", own, covariances, own)
        return variances

    def departures(self, deviations: Floats, gaps: Gaps) -> tuple[Floats, Floats]:
        """Return each cell less its expectation given the other visible ones, and its variance."""
        count, nvar = deviations.shape
        width = nvar + gaps.widest
        precision = self._precision
        filled, pulls, variances = np.zeros((3, count, width))
        np.copyto(filled[:, :nvar], deviations, where=~gaps.mask)
        pulls[:, :nvar] = filled[:, :nvar] @ precision
        lines = np.vstack([precision, np.zeros((gaps.widest, nvar))])
        weights = np.tile(np.diag(precision), (count, 1))
        for rows, columns, _, covariances in self._conditionals(gaps):
            places = rows * width + columns
            filled.ravel()[places] = -np.einsum("abr,br->ar", covariances, pulls.take(places))
            variances.ravel()[places] = np.einsum("aar->ar", covariances)
            chosen = lines[columns.T]
            carried = np.ascontiguousarray(covariances.transpose(2, 0, 1)) @ chosen
            weights[rows] -= np.einsum("raj,raj->rj", carried, chosen)
        # Rounding must not take a cell's variance past its column's.
        visible = 1 / np.maximum(weights, 1 / np.where(self._varying, self.variances, 1))
        filled = filled[:, :nvar]
        departures = np.where(gaps.mask, deviations - filled, filled @ precision * visible)
        return departures * self._varying, np.where(gaps.mask, variances[:, :nvar], visible)

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """Return random deviations."""
        return rng.standard_normal((count, len(self.covariance))) @ self.roots[1]

    def stretch(self, scatter: Floats, unseen: Floats) -> Floats:
        """Return the linear map that gives filled rows back the scatter which filling loses.

        Of all such maps A it is the nearest to the identity, and it is returned as A - I.
        """
        whiten, restore = FullGaussian(scatter + unseen).roots
        lost, axes = np.linalg.eigh(whiten.T @ unseen @ whiten)
        gains = 1 / np.sqrt(np.maximum(1 - lost, THINNEST)) - 1
        return (whiten @ axes * gains) @ (axes.T @ restore)

    def restored(self, filled: Floats, gaps: Gaps, stretch: Floats, times: int) -> Floats:
        """Return what `stretch`, applied once or twice, adds to filled rows."""
        return filled @ (stretch if times == 1 else 2 * stretch + stretch @ stretch)

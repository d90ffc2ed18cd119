"""How much of the information on a covariance the visible cells hold.

All is in coordinates where the covariance is I. A row gets a last entry of 1, so one symmetric
matrix holds a change in both the covariance and the centre. It is packed as its lower
triangle, weighted to keep inner products.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from phistat._impute.full_gaussian import FullGaussian
from phistat._impute.model import ImputationModel, MaskedRows
from phistat._linalg.algebra import Floats, Integers
from phistat._linalg.threads import pieces

# The data says nothing of a direction with much less than this share of the information, such as
# a covariance with the rounding error of a redundant column. EM leaves it where it starts.
_LEAST_INFORMATION = 1e-6


def _filled(model: ImputationModel, data: MaskedRows) -> tuple[Floats, Floats]:
    """Return the filled deviations, and the conditional covariances' triangles."""
    assert isinstance(model.gaussian, FullGaussian)
    gaps = data.gaps
    filled = model.gaussian.fill(data.rows - data.each(model.centers), gaps)[0]
    return filled, model.gaussian.conditional_covariances(gaps)


def second_moments(model: ImputationModel, data: MaskedRows) -> Floats:
    """Return what each row adds to EM's sums, in a column.

    That is the lower triangle of its expected products, and then the filled row itself.
    """
    filled, products = _filled(model, data)
    lines = np.ascontiguousarray(filled.T)
    for place, line in enumerate(lines):
        products[place * (place + 1) // 2 :][: place + 1] += line * lines[: place + 1]
    return np.vstack([products, lines])


@dataclass(frozen=True)
class Information:
    """I - J for EM's map on some rows, where J is the share of the information that is hidden."""

    model: ImputationModel
    data: MaskedRows

    @property
    def _roots(self) -> tuple[Floats, Floats]:
        assert isinstance(self.model.gaussian, FullGaussian)
        return self.model.gaussian.roots

    @cached_property
    def _triangle(self) -> tuple[Any, Any, Floats]:
        down, across = np.tril_indices(self.data.rows.shape[1] + 1)
        return down, across, np.where(down == across, 1, np.sqrt(2))

    @cached_property
    def _places(self) -> Integers:
        down, across, _ = self._triangle
        places = np.empty((down[-1] + 1,) * 2, dtype=int)
        places[down, across] = places[across, down] = np.arange(len(down))
        return places

    def _products(self) -> Floats:
        """Return the mean products of the entries of C with those of C + 2x̂x̂ᵀ."""
        down, across, _ = self._triangle
        whiten = self._roots[0]
        masked = self.data[np.flatnonzero(self.data.hidden.any(axis=1))]
        nvar = len(whiten)
        total = np.zeros((len(down),) * 2)
        for piece in pieces((len(masked), nvar, nvar), at_least=512):
            filled, triangles = _filled(self.model, masked[piece])
            covariances = np.ascontiguousarray(triangles.T).take(self._places[:nvar, :nvar], axis=1)
            rows = np.column_stack([filled @ whiten, np.ones(len(filled))])
            unseen = np.zeros((len(rows), len(down)))
            inner = down < nvar
            unseen[:, inner] = (whiten.T @ covariances @ whiten)[:, down[inner], across[inner]]
            total += (unseen.T * masked[piece].row_weights) @ (
                unseen + 2 * rows[:, down] * rows[:, across]
            )
        return total / self.data.row_weights.sum()

    @cached_property
    def _factors(self) -> Any:
        """Factor I - J, where J takes Δ to the symmetric part of the mean of CΔ(C + 2x̂x̂ᵀ)."""
        down, across, weights = self._triangle
        products = self._products()
        place = self._places
        jacobian = sum(
            products[place[a[:, None], c], place[b[:, None], d]]
            for a, b in ((down, across), (across, down))
            for c, d in ((down, across), (across, down))
        ) * np.outer(weights, weights / 4)
        return scipy.linalg.lu_factor((1 + _LEAST_INFORMATION) * np.eye(len(down)) - jacobian)

    def pack(self, forms: Floats) -> Floats:
        """Write statistics of the covariance as columns, for `solve`.

        A symmetric matrix A stands for the statistic tr(AΔ) of a change Δ in the covariance.
        """
        down, across, weights = self._triangle
        restore = self._roots[1]
        whitened = np.pad(restore @ forms @ restore.T, ((0, 0), (0, 1), (0, 1)))
        return (whitened[:, down, across] * weights).T

    def solve(self, packed: Floats) -> Floats:
        """Express statistics of EM's final estimate as statistics of a single step.

        A row acts directly on one step, and the later steps amplify that. Both sides are as `pack`
        gives.
        """
        # With A = I - J, this is A(A + ε)⁻²: the inverse, but zero where A is.
        once = scipy.linalg.lu_solve(self._factors, packed, trans=1)
        return once - _LEAST_INFORMATION * scipy.linalg.lu_solve(self._factors, once, trans=1)

    def weights(self, solved: Floats) -> Floats:
        """Return what turns `second_moments` into each row's influence on packed statistics."""
        down, across, weights = self._triangle
        whiten = self._roots[0]
        nvar = len(whiten)
        forms = np.empty((solved.shape[1], nvar + 1, nvar + 1))
        forms[:, down, across] = forms[:, across, down] = solved.T / weights
        inner = down < nvar
        squares = (whiten @ forms[:, :nvar, :nvar] @ whiten.T)[:, down[inner], across[inner]]
        return np.vstack([(squares * weights[inner] ** 2).T, 2 * whiten @ forms[:, nvar, :nvar].T])

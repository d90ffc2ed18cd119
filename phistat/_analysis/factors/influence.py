"""How the rows move a factor model, by implicit differentiation (Jennrich and Clarkson, 1980).

The derivative is exact also where the model does not fit. The first axis of each array here runs
over cases: rows, or any other changes of the fit's matrix.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from phistat._analysis.factors.extraction import FactorModel
from phistat._analysis.factors.matrix import correlation_matrix, spreads
from phistat._fit.fit import Fit
from phistat._inference.basis import LinearMap, Pairs
from phistat._inference.influence import covariances
from phistat._linalg.algebra import Floats, descending_eigh
from phistat._linalg.threads import map_pieces, pieces


class Moves(NamedTuple):
    """What some changes of the fit's matrix do.

    Attributes
    ----------
    spreads
        The relative changes of the standard deviations: (cases, variables).
    correlations, implied
        Those of the correlation matrix, and of the model's: (cases, variables, variables).
    loadings
        Those of the unrotated loadings, up to a rotation: (cases, variables, factors).
    """

    spreads: Floats
    correlations: Floats
    implied: Floats
    loadings: Floats


def every_pair(fit: Fit) -> Pairs:
    """Return each pair of axes once."""
    first, second = np.tril_indices(len(fit.axes))
    return first, second


def pair_errors(fit: Fit) -> Floats:
    """Return cases of shape (pairs, cases), whose products add up to the pairs' covariance."""
    (covariance,) = covariances(fit, [LinearMap(every_pair(fit))])
    sizes = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
    # Pivoting allows for a singular matrix, and gives no more cases than there are rows.
    factor, order, rank, _ = scipy.linalg.lapack.dpstrf(covariance / sizes / sizes[:, None])
    return np.triu(factor[:rank]).T[np.argsort(order)] * sizes[:, None]


@dataclass(frozen=True)
class Derivative:
    """The derivative of a factor model in the matrix of a fit with exact axes.

    With R the correlations and Ψ the uniquenesses, both extractions decompose W(R - Ψ)W. The
    diagonal W is Ψ^(-1/2) for maximum likelihood, and the identity for minimum residuals.

    Attributes
    ----------
    fit, model
        The matrix, and its factors.
    if_true
        Whether to differentiate as if the model fitted exactly, which a test of it supposes.
    """

    fit: Fit
    model: FactorModel
    if_true: bool = False

    @cached_property
    def _correlations(self) -> Floats:
        return correlation_matrix(self.fit)

    @cached_property
    def _reduced(self) -> Floats:
        """R - Ψ."""
        correlations = self.model.implied if self.if_true else self._correlations
        return correlations - np.diag(self.model.uniquenesses)

    @cached_property
    def _power(self) -> float:
        """The power of the uniquenesses in W."""
        return -0.5 if self.model.extraction == "ml" else 0.0

    @cached_property
    def _decomposition(self) -> tuple[Floats, Floats, Floats]:
        """W's diagonal, the eigenvectors of W(R - Ψ)W, and how far each can move each factor."""
        uniquenesses = self.model.uniquenesses
        count = self.model.loadings.shape[1]
        weights = uniquenesses**self._power
        values, axes = descending_eigh(self._reduced * weights * weights[:, None])
        gaps = values[:count] - values[:, None]
        # Turns among the factors cancel in a rotation, so they are shared evenly.
        gaps[:count] = 2 * values[:count]
        return weights, axes, 1 / np.where(gaps > 0, gaps, np.inf)

    def _of_loadings(self, correlations: Floats, uniquenesses: Floats) -> Floats:
        """Return the loadings' moves, given those of the correlations and the uniquenesses."""
        weights, axes, gains = self._decomposition
        loadings = self.model.loadings
        reduced = self._reduced
        # The relative moves of W, and W²Λ.
        rescaled = (self._power * uniquenesses / self.model.uniquenesses)[:, :, None]
        weighted = weights[:, None] ** 2 * loadings
        pushes = correlations @ weighted - uniquenesses[:, :, None] * weighted
        pushes += rescaled * (reduced @ weighted) + reduced @ (rescaled * weighted)
        turns = axes @ (gains * (axes.T * weights @ pushes))
        return turns / weights[:, None] - rescaled * loadings

    def _of_communalities(self, loadings: Floats) -> Floats:
        return 2 * np.vecdot(loadings, self.model.loadings)

    @cached_property
    def _restoring(self) -> Floats:
        """What takes moves of the communalities to the uniquenesses' that keep each variance 1."""
        nvar = len(self._correlations)
        each = np.eye(nvar)
        effects = each + self._of_communalities(self._of_loadings(np.zeros((nvar, nvar)), each))
        # A uniqueness at its bound stays there.
        is_free = ~self.model.heywood
        return -np.linalg.pinv(effects * is_free * is_free[:, None])

    def _moves(self, lines: Floats) -> Moves:
        """Take influences on `every_pair`, of shape (pairs, cases)."""
        fit = self.fit
        nvar = len(fit.axes)
        first, second = every_pair(fit)
        between_axes = np.empty((lines.shape[1], nvar, nvar))
        between_axes[:, first, second] = between_axes[:, second, first] = lines.T
        axes = fit.axes / spreads(fit)[:, None]
        covariances = axes @ between_axes @ axes.T
        stretches = np.diagonal(covariances, axis1=1, axis2=2) / 2
        correlations = covariances - self._correlations * (
            stretches[:, :, None] + stretches[:, None]
        )
        held_fixed = self._of_loadings(correlations, np.zeros_like(stretches))
        uniquenesses = self._of_communalities(held_fixed) @ self._restoring
        loadings = self._of_loadings(correlations, uniquenesses)
        half = loadings @ self.model.loadings.T
        implied = half + half.swapaxes(1, 2) + uniquenesses[:, :, None] * np.eye(nvar)
        return Moves(stretches, correlations, implied, loadings)

    def applied(self, statistic: Callable[[Moves], Floats], lines: Floats) -> Floats:
        """Take (pairs, cases) to a statistic's (quantities, cases), a piece at a time."""
        nvar = len(self.fit.axes)
        parts = pieces((lines.shape[1], nvar, nvar)) or [slice(0, 0)]
        return np.hstack(map_pieces(lambda part: statistic(self._moves(lines[:, part])), parts))

    def map_of(self, statistic: Callable[[Moves], Floats]) -> LinearMap:
        """Return the map for such a statistic."""
        return LinearMap(every_pair(self.fit), lambda lines, _: self.applied(statistic, lines))

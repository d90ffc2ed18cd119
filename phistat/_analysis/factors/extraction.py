"""Find the common factors of a correlation matrix, by maximum likelihood or minimum residuals.

Given the uniquenesses, the best loadings are an eigendecomposition, so only the uniquenesses are
searched. statsmodels' Factor has no minimum residuals, and no bound that marks a Heywood case.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy

from phistat._linalg.algebra import Floats, Mask, descending_eigh, orient, squared_norms
from phistat._utils.checks import warn
from phistat.errors import ConvergenceWarning

EXTRACTIONS = ("ml", "minres")
# The bound of R's factanal and psych.
LEAST_UNIQUENESS = 0.005
_MOST_STEPS = 2000

# Takes the uniquenesses to the discrepancy, its slopes in their logarithms, and the loadings.
Discrepancy = Callable[[Floats], tuple[float, Floats, Floats]]


class FactorModel(NamedTuple):
    """Uncorrelated common factors of standardised variables.

    Attributes
    ----------
    extraction
        One of `EXTRACTIONS`.
    loadings
        Of shape (variables, factors), before any rotation.
    uniquenesses
        The share of each variable's variance that is its own.
    """

    extraction: str
    loadings: Floats
    uniquenesses: Floats

    @property
    def implied(self) -> Floats:
        """The correlation matrix that the model stands for."""
        return self.loadings @ self.loadings.T + np.diag(self.uniquenesses)

    @property
    def heywood(self) -> Mask:
        """Which variables would have no variance of their own, or less, but for the bound."""
        return self.uniquenesses <= LEAST_UNIQUENESS * (1 + 1e-6)


def degrees_of_freedom(nvar: int, count: int) -> int:
    """Return by how many the correlations outnumber the parameters of ``count`` factors."""
    return ((nvar - count) ** 2 - nvar - count) // 2


def most_factors(nvar: int) -> int:
    """Return how many factors the correlations can identify (Ledermann, 1937)."""
    return sum(degrees_of_freedom(nvar, count) >= 0 for count in range(1, nvar))


def _likelihood(root: Floats, count: int, uniquenesses: Floats) -> tuple[float, Floats, Floats]:
    """See `Discrepancy`. It is minus twice the log-likelihood of one row, less a constant."""
    values, turn = descending_eigh(root.T / uniquenesses @ root)
    values = np.maximum(values[:count], 1)
    loadings = root @ turn[:, :count] * np.sqrt(1 - 1 / values)
    of_noise = np.sum(np.log(uniquenesses) + 1 / uniquenesses)
    of_factors = np.sum(np.log(values) - values + 1)
    excess = squared_norms(loadings) + uniquenesses - 1
    return of_noise + of_factors, excess / uniquenesses, loadings


def _squared_residuals(
    correlations: Floats, count: int, uniquenesses: Floats
) -> tuple[float, Floats, Floats]:
    """See `Discrepancy`."""
    reduced = correlations - np.diag(uniquenesses)
    values, axes = descending_eigh(reduced)
    loadings = axes[:, :count] * np.sqrt(np.maximum(values[:count], 0))
    residuals = reduced - loadings @ loadings.T
    return np.sum(residuals**2), -2 * np.diag(residuals) * uniquenesses, loadings


def _minimised(discrepancy: Discrepancy, start: Floats, least: float) -> tuple[Floats, Floats]:
    """Return the loadings and the uniquenesses at which a discrepancy is smallest."""
    found = scipy.optimize.minimize(
        lambda logarithms: discrepancy(np.exp(logarithms))[:2],
        np.log(np.clip(start, least, 1)),
        jac=True,
        method="L-BFGS-B",
        bounds=scipy.optimize.Bounds(np.log(least), 0),
        options={"maxiter": _MOST_STEPS, "ftol": 1e-15, "gtol": 1e-10, "maxcor": 25},
    )
    if found.nit >= _MOST_STEPS:
        warn(
            f"The factors did not converge in {_MOST_STEPS:,} steps, so their loadings may be off. "
            "Ask for fewer.",
            ConvergenceWarning,
        )
    uniquenesses = np.exp(found.x)
    loadings = discrepancy(uniquenesses)[2]
    return loadings * orient(loadings), uniquenesses


def extract(root: Floats, count: int, extraction: str) -> FactorModel:
    """Fit ``count`` factors to the correlation matrix RRᵀ, given its square root R."""
    correlations = root @ root.T
    nvar = len(root)
    # Jöreskog's start, which is factanal's. The ridge lets a singular matrix have one too.
    precisions = np.diag(np.linalg.inv(correlations + 1e-6 * np.eye(nvar)))
    start = (1 - count / (2 * nvar)) / precisions
    if extraction == "ml":
        discrepancy = partial(_likelihood, root, count)
    else:
        discrepancy = partial(_squared_residuals, correlations, count)
    return FactorModel(extraction, *_minimised(discrepancy, start, LEAST_UNIQUENESS))


def common_loadings(root: Floats, count: int) -> Floats:
    """Return maximum-likelihood loadings, without a matrix of variables by variables.

    ``root`` has the shape (variables, columns). RRᵀ is the correlation matrix, or its leading part.
    """
    # Yields and spectra have far less noise than factanal's bound allows.
    return _minimised(partial(_likelihood, root, count), np.full(len(root), 0.5), least=1e-6)[0]

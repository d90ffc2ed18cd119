"""The correlation matrix that a factor analysis starts from, and what rules one out."""

from dataclasses import replace
from typing import Any

import numpy as np

from phistat._analysis.adequacy import require_inverse, require_numbers
from phistat._analysis.every_axis import with_every_axis
from phistat._analysis.factors.extraction import most_factors
from phistat._core.mean.spectrum import Eigendecomposition, Spectrum
from phistat._fit.fit import Fit
from phistat._linalg.algebra import Floats
from phistat._utils.checks import whole_number
from phistat._utils.text import columns_that, counted
from phistat.errors import ArgumentError, DataError, SizeLimitError

# The test and the intervals need the covariance of all the correlations: p⁴/4 numbers.
MOST_VARIABLES = 100


def require_factorable(fit: Fit) -> None:
    """Refuse a fit that can have no factors, before any work is done."""
    require_numbers(fit, "factors()")
    nvar = len(fit.axes)
    if nvar > MOST_VARIABLES:
        raise SizeLimitError(
            f"factors() takes {MOST_VARIABLES} variables at most, not {nvar:,}. Select fewer, or "
            "use rotate(): with so many, components and factors differ little."
        )
    if len(constant := fit.layout.variables[fit.estimate.variances <= 0]):
        raise DataError(
            f"{columns_that(constant, 'is', 'are')} constant over the retained rows, and factors() "
            "needs correlations. Fit without such columns."
        )
    if nvar < 3:
        raise DataError(f"factors() needs at least 3 variables, and the fit has {nvar}. Add some.")
    if nvar > fit.estimate.dof:
        raise DataError(
            f"factors() needs more rows than variables, and has {fit.effective_rows:,.0f} for "
            f"{nvar}. Select fewer variables, or use rotate()."
        )


def checked_count(fit: Fit, nfactors: Any) -> int:
    """Check the number of factors that was asked for."""
    count = whole_number("nfactors", nfactors)
    nvar = len(fit.axes)
    if count > most_factors(nvar):
        raise ArgumentError(
            f"nfactors={count} is too many: the correlations of {nvar} variables can identify "
            f"{counted(most_factors(nvar), 'factor')} at most. Ask for fewer."
        )
    return count


def with_exact_axes(fit: Fit) -> Fit:
    """Return the fit with the eigenvectors of its retained rows' matrix as its axes.

    Factors owe nothing to the blocks, and the rows' influences are exact in this basis.
    """
    fit = with_every_axis(fit, "factors()")
    root = fit.estimate.spectrum.covariance_root()
    own = Eigendecomposition.of(root @ root.T)
    return replace(
        fit, estimate=replace(fit.estimate, spectrum=Spectrum.exact(own.values, own.axes))
    )


def spreads(fit: Fit) -> Floats:
    """Return the variables' standard deviations in a fit with exact axes."""
    return np.sqrt(fit.axes**2 @ fit.eigenvalues)


def correlation_root(fit: Fit) -> Floats:
    """Return R, such that RRᵀ is the correlation matrix of a fit with exact axes."""
    return fit.scaled_axes(len(fit.axes)) / spreads(fit)[:, None]


def correlation_matrix(fit: Fit) -> Floats:
    """Return the correlation matrix of a fit with exact axes."""
    root = correlation_root(fit)
    return root @ root.T


def require_likelihood(fit: Fit) -> None:
    """Refuse maximum likelihood on a singular matrix."""
    require_inverse(
        fit,
        correlation_matrix(fit),
        fit.layout.variables,
        purpose="extraction='ml'",
        mend="Drop some columns, or pass extraction='minres'.",
    )

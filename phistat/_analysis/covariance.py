"""The covariance matrix behind a fit, and what some components leave of its correlations."""

from typing import Any

import numpy as np
import pandas as pd

from phistat._analysis.every_axis import with_every_axis
from phistat._fit.fit import Fit
from phistat._linalg.algebra import Floats, squared_norms
from phistat._utils.checks import whole_number
from phistat.errors import SizeLimitError

MOST_VARIABLES = 5000


def _require_room(fit: Fit, purpose: str) -> None:
    if len(fit.axes) > MOST_VARIABLES:
        raise SizeLimitError(
            f"{purpose} would have {len(fit.axes):,} rows and columns, and the limit is "
            f"{MOST_VARIABLES:,}. Fit fewer variables, or work from loadings and eigenvalues."
        )


def _labelled(fit: Fit, matrix: Floats) -> pd.DataFrame:
    variables = fit.layout.variables
    return pd.DataFrame(matrix, variables.copy(), variables.copy(), copy=False)


def _root(fit: Fit, purpose: str) -> Floats:
    """Return R, such that RRᵀ is the retained rows' scaled covariance."""
    return with_every_axis(fit, purpose).estimate.spectrum.covariance_root()


def _inverse_deviations(variances: Floats) -> Floats:
    """Return what turns covariances into correlations. A constant gets zero."""
    return 1 / np.sqrt(np.where(variances > 0, variances, np.inf))


def covariance(fit: Fit, ncomp: Any, correlation: bool) -> pd.DataFrame:
    """Return the matrix of `PhiPCAResults.covariance`."""
    _require_room(fit, "covariance()")
    variances = fit.estimate.variances
    if ncomp is None:
        root = _root(fit, "covariance() without ncomp")
    else:
        root = fit.scaled_axes(whole_number("ncomp", ncomp, 1, len(fit.eigenvalues)))
        # A robust axis can give a variable a little more variance than the rows do.
        held = np.maximum(squared_norms(root), 1e-300)
        root = root * np.sqrt(np.clip(variances, 0, held) / held)[:, None]
    units = _inverse_deviations(variances) if correlation else fit.estimate.scale
    root = root * units[:, None]
    matrix = root @ root.T
    np.fill_diagonal(matrix, 1 if correlation else np.maximum(variances, 0) * units**2)
    return _labelled(fit, matrix)


def residual_correlations(fit: Fit, count: int) -> pd.DataFrame:
    """Return the correlations less those that the first ``count`` components imply."""
    _require_room(fit, "residual_correlations")
    units = _inverse_deviations(fit.estimate.variances)[:, None]
    whole = _root(fit, "residual_correlations") * units
    implied = fit.scaled_axes(count) * units
    return _labelled(fit, whole @ whole.T - implied @ implied.T)


def root_mean_square_residual(fit: Fit, count: int) -> float | None:
    """Return that of the residual correlations off the diagonal, unless the fit is truncated."""
    nvar = int(np.count_nonzero(fit.estimate.variances > 0))
    if fit.estimate.tail is not None or nvar < 2:
        return None
    # The residuals are ABAᵀ, whose sum of squares needs no p×p matrix.
    axes = fit.axes * _inverse_deviations(fit.estimate.variances)[:, None]
    left = fit.estimate.spectrum.score_covariance.copy()
    left[range(count), range(count)] -= fit.eigenvalues[:count]
    product = left @ (axes.T @ axes)
    diagonal = np.vecdot(axes @ left, axes)
    squares = np.sum(product * product.T) - diagonal @ diagonal
    return float(np.sqrt(max(squares, 0) / (nvar * (nvar - 1))))

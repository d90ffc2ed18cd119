"""The covariance matrix behind a fit, and what some components leave of its correlations."""

from typing import Any

import numpy as np
import pandas as pd

from phistat._analysis.every_axis import with_every_axis
from phistat._analysis.factors.extraction import common_loadings
from phistat._fit.fit import Fit
from phistat._linalg.algebra import Floats, squared_norms
from phistat._utils.checks import whole_number
from phistat.errors import SizeLimitError

MOST_VARIABLES = 5000
# A few factors are fitted to this many leading axes. The rest count as noise.
_AXES_USED = 200


def _require_room(fit: Fit, purpose: str) -> None:
    if len(fit.axes) > MOST_VARIABLES:
        raise SizeLimitError(
            f"{purpose} would have {len(fit.axes):,} rows and columns, and the limit is "
            f"{MOST_VARIABLES:,}. Fit fewer variables, or work from loadings and eigenvalues."
        )


def labelled(fit: Fit, matrix: Floats) -> pd.DataFrame:
    """Label a matrix of variables by variables."""
    variables = fit.layout.variables
    return pd.DataFrame(matrix, variables.copy(), variables.copy(), copy=False)


def _root(fit: Fit, purpose: str) -> Floats:
    """Return R, such that RRᵀ is the retained rows' scaled covariance."""
    return with_every_axis(fit, purpose).estimate.spectrum.covariance_root()


def _inverse_deviations(variances: Floats) -> Floats:
    """Return what turns covariances into correlations. A constant gets zero."""
    return 1 / np.sqrt(np.where(variances > 0, variances, np.inf))


def _common_root(fit: Fit, count: int) -> Floats:
    """Return the loadings of ``count`` common factors, in the scaled variables' units."""
    variances = fit.estimate.variances
    varies = variances > 0
    spreads = np.sqrt(variances[varies, None])
    leading = fit.estimate.spectrum.select(np.arange(min(max(_AXES_USED, 2 * count), fit.rank)))
    standard = common_loadings(leading.covariance_root()[varies] / spreads, count)
    loadings = np.zeros((len(variances), standard.shape[1]))
    # Rounding must not give a variable more variance than it has.
    loadings[varies] = standard * spreads / np.sqrt(np.maximum(squared_norms(standard), 1))[:, None]
    return loadings


def covariance(fit: Fit, ncomp: Any, correlation: bool) -> pd.DataFrame:
    """Return the matrix of `PhiPCAResults.covariance`."""
    _require_room(fit, "covariance()")
    variances = fit.estimate.variances
    if ncomp is None:
        root = _root(fit, "covariance() without ncomp")
    else:
        root = _common_root(fit, whole_number("ncomp", ncomp, 1, len(fit.eigenvalues)))
    units = _inverse_deviations(variances) if correlation else fit.estimate.scale
    root = root * units[:, None]
    matrix = root @ root.T
    np.fill_diagonal(matrix, 1 if correlation else np.maximum(variances, 0) * units**2)
    return labelled(fit, matrix)


def residual_correlations(fit: Fit, count: int) -> Floats:
    """Return the correlations less those that the first ``count`` components imply."""
    _require_room(fit, "residual_correlations")
    units = _inverse_deviations(fit.estimate.variances)[:, None]
    whole = _root(fit, "residual_correlations") * units
    implied = fit.scaled_axes(count) * units
    return whole @ whole.T - implied @ implied.T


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

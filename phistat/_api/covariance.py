"""The public door for a published matrix."""

from dataclasses import replace
from typing import Any

import numpy as np

from phistat._backends.assemble import assemble
from phistat._backends.covariance import gather_covariance
from phistat._fit.options import Options
from phistat._inference.standard_errors import StandardErrors
from phistat._results.pca import PhiPCAResults
from phistat._utils.checks import whole_number


def from_covariance(
    matrix: Any, nobs: int, *, standardize: bool = False, ncomp: int | None = None
) -> PhiPCAResults:
    """Fit classical PCA to a covariance or correlation matrix, such as a published one.

    The intervals assume Gaussian rows. What needs rows or their means, such as scores and
    `PhiPCAResults.predict`, raises `RowsUnavailableError`, and ``center`` is NaN.

    Parameters
    ----------
    matrix : DataFrame, 2-D array or list of rows
        Square and symmetric, or one triangle of it: with NaN or zeros in the other, or as rows of
        unequal length. A diagonal of ones marks correlations, and implies ``standardize=True``.
    nobs : int
        The number of rows that it came from.
    standardize : bool, default False
        Turn covariances into correlations.
    ncomp : int, optional
        How many components to keep. By default all.

    Returns
    -------
    PhiPCAResults

    Raises
    ------
    DataError
        If the matrix is asymmetric, or indefinite by more than rounding explains.

    Examples
    --------
    >>> from phistat import from_covariance
    >>> res = from_covariance([[1], [0.5, 1], [0.5, 0.5, 1]], nobs=200)
    >>> res.eigenvalues.values.round(3).tolist()
    [2.0, 0.5, 0.5]
    """
    options = Options("pca", ncomp=ncomp, standardize=standardize, cov_type="normal")
    fit = assemble(gather_covariance(matrix, whole_number("nobs", nobs, 2), options), options)
    unknown = np.full(len(fit.axes), np.nan)
    return PhiPCAResults(
        StandardErrors(replace(fit, estimate=replace(fit.estimate, center=unknown)))
    )

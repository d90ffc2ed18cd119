"""The entry points that need no rows: a published matrix, and a saved fit."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

from phistat._backends.moments import fit_covariance
from phistat._fit.options import Options
from phistat._inference.standard_errors import StandardErrors
from phistat._io.loading import load_fit
from phistat._results.pca import PhiPCAResults
from phistat._results.pickles import restored
from phistat._utils.checks import caller_context, flag, whole_number
from phistat.errors import ArgumentError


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
    options = Options.of(method="pca", ncomp=ncomp, standardize=standardize, cov_type="normal")
    fit = fit_covariance(matrix, whole_number("nobs", nobs, 2), options)
    return PhiPCAResults(StandardErrors(fit))


def load(
    path: str | PathLike[str],
    *,
    trust_formula: bool = False,
    context: Mapping[str, Any] | None = None,
) -> Any:
    """Read what the ``save`` method of any results wrote. No code from the file runs.

    Parameters
    ----------
    path : str or Path
    trust_formula : bool, default False
        A stored formula is evaluated on new data only if it keeps to arithmetic and a fixed
        set of transforms. True lifts that limit, and so lets the file run any code.
    context : mapping, optional
        The functions that a trusted formula uses. By default, the caller's.

    Returns
    -------
    PhiPCAResults, RotatedResults, FactorResults or SparseResults

    Raises
    ------
    FileFormatError
        If the file is damaged, foreign, or from a newer phistat.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import phistat
    >>> res = phistat.phipca(phistat.datasets.load_wine(), standardize=True)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     res.save(pathlib.Path(folder, "wine.nc"))
    ...     loaded = phistat.load(pathlib.Path(folder, "wine.nc"))
    >>> str(loaded) == str(res)
    True
    """
    if not flag("trust_formula", trust_formula) and context is not None:
        raise ArgumentError("context is used only with trust_formula=True. Pass both, or neither.")
    if context is None:
        context = caller_context()
    return restored(*load_fit(path, trust_formula, context))

"""The functions that compare fits."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from phistat._analysis.comparison import alignment
from phistat._analysis.selection import subspace_size
from phistat._linalg.algebra import Floats, principal_cosines
from phistat._results.pca import PhiPCAResults
from phistat._results.rotation import RotatedResults
from phistat._results.side_by_side import Comparison
from phistat._results.sparse import SparseResults
from phistat._utils.checks import whole_number
from phistat.errors import ArgumentError, InputTypeError

_Results = PhiPCAResults | RotatedResults | SparseResults


def compare(
    results: Mapping[Any, _Results] | Sequence[_Results], ncomp: int | None = None
) -> Comparison:
    """Set fits of the same variables side by side.

    Parameters
    ----------
    results : dict or list of PhiPCAResults, RotatedResults or SparseResults
        A dict's keys name the fits.
    ncomp : int, optional
        The size of the subspaces compared. By default, the first fit's. Rotated and sparse fits
        are compared whole, so they must all have this many components.

    Returns
    -------
    Comparison
        It prints as its summary.

    Examples
    --------
    >>> from phistat import compare, datasets, phipca
    >>> wine = datasets.load_wine()
    >>> fits = {name: phipca(wine, name, standardize=True) for name in ("pca", "hm")}
    >>> bool(compare(fits, ncomp=2).angles.loc["pca", "hm"] < 10)
    True
    """
    if isinstance(results, list | tuple):
        results = {f"fit {place + 1}": result for place, result in enumerate(results)}
    if not isinstance(results, Mapping) or not all(
        isinstance(result, _Results) for result in results.values()
    ):
        raise InputTypeError("results must be a dict or list of fits, as {'hm': phipca(df), ...}.")
    if not results:
        raise ArgumentError("results is empty. Pass the fits to compare.")
    most = min(result.ncomp for result in results.values())
    rotated = {r.ncomp for r in results.values() if not isinstance(r, PhiPCAResults)}
    if ncomp is None:
        first = next(iter(results.values()))._std_errors
        ncomp = most if rotated else min(subspace_size(first, None), most)
    if rotated - {ncomp := whole_number("ncomp", ncomp, 1, most)}:
        raise ArgumentError(
            f"A rotation of {max(rotated)} components cannot be compared on {ncomp}. Rotate the "
            "same number in each fit, and leave ncomp out."
        )
    return Comparison._of(dict(results), ncomp)


def _basis(name: str, axes: Any) -> tuple[Floats, pd.Index | None]:
    if isinstance(axes, _Results):
        axes = axes.loadings
    if isinstance(axes, xr.DataArray):
        axes = axes.to_pandas() if axes.ndim in (1, 2) else axes.values
    try:
        matrix = np.asarray(axes, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputTypeError(f"{name} must be a fit, or a matrix with axes as columns.") from error
    if matrix.ndim not in (1, 2) or not matrix.size or not np.isfinite(matrix).all():
        raise ArgumentError(f"{name} must be a finite matrix with axes as columns.")
    labels = axes.index if isinstance(axes, pd.DataFrame | pd.Series) else None
    return matrix.reshape(len(matrix), -1), labels


def subspace_similarity(estimate: Any, truth: Any, q: int | None = None) -> float:
    """Return the mean cosine of the principal angles between two subspaces.

    This is the s_q of Hung et al. (2025): 1 if one subspace holds the other, and 0 if they
    are orthogonal.

    Parameters
    ----------
    estimate, truth : results, or array of shape (p, k)
        Axes as columns; they need not be orthonormal. Labelled ones are matched by variable.
    q : int, optional
        How many of the estimate's leading axes to use. By default, all that it has.

    Returns
    -------
    float

    Examples
    --------
    >>> import numpy as np
    >>> from phistat import subspace_similarity
    >>> round(subspace_similarity(np.eye(3)[:, :2], np.eye(3)[:, 1:]), 6)
    0.5
    """
    first, first_labels = _basis("estimate", estimate)
    second, second_labels = _basis("truth", truth)
    if len(first) != len(second):
        raise ArgumentError(
            f"estimate has {len(first)} variables and truth has {len(second)}. Pass axes as "
            "columns."
        )
    if first_labels is not None and second_labels is not None:
        second = second[alignment(second_labels, first_labels, "estimate and truth")]
    if q is not None:
        first = first[:, : whole_number("q", q, 1, first.shape[1])]
    if not (first.any() and second.any()):
        raise ArgumentError("estimate and truth must each have a non-zero axis.")
    return float(principal_cosines(scipy.linalg.orth(first), scipy.linalg.orth(second)).mean())

"""Rows that are no observations: a row of totals, or those of a correlation matrix."""

from collections.abc import Callable

import numpy as np

from phistat._linalg.algebra import Floats
from phistat.errors import DataError

_LEAST_ROWS = 5
# Totals agree to this share, since their parts may have been rounded.
_ROUNDING = 1e-3
_CORNER = 200
# A total is half of its column, and at least half of the columns have one.
_LEAST_SHARE = 0.2


def row_of_totals(sample: Floats, column_sums: Callable[[], Floats]) -> int | None:
    """Return the place in the sample of a row that is the sum of all the table's others."""
    if len(sample) < _LEAST_ROWS:
        return None
    sizes = np.abs(sample[:, :_CORNER])
    sizes = np.fmax(sizes, 0, out=sizes)
    # Each column has the same say, since a column of years is large and has no total.
    shares = sizes @ (1 / np.maximum(np.ones(len(sizes)) @ sizes, 1e-300))
    place = int(shares.argmax())
    # Testing its size first spares ordinary data a full pass.
    is_large = shares[place] >= _LEAST_SHARE * np.count_nonzero(sizes[place])
    if not is_large or np.count_nonzero(shares) < _LEAST_ROWS:
        return None
    row = sample[place]
    is_sum = np.isclose(row, column_sums() - row, rtol=_ROUNDING, atol=0) & (row != 0)
    # A column of rates or means has its own kind of total, or none.
    enough = max(2, np.count_nonzero(np.abs(row) > 0) / 2)
    return place if is_sum.sum() >= enough else None


def refuse_correlation_matrix(values: Floats) -> None:
    """Refuse a covariance matrix or its triangle, as printed to a few digits."""
    if not 3 <= len(values) == values.shape[1]:
        return
    corner = values[:_CORNER, :_CORNER]
    both = np.where(np.isnan(corner), corner.T, corner)
    diagonal = np.diag(both)
    if not ((diagonal > 0).all() and np.isfinite(both).all() and np.triu(both, 1).any()):
        return
    is_bounded = (np.abs(both) <= 1.01 * np.sqrt(np.outer(diagonal, diagonal))).all()
    if is_bounded and np.allclose(both, both.T, rtol=_ROUNDING, atol=0):
        raise DataError(
            "The data is a symmetric matrix of correlations or covariances, and its rows are no "
            "observations. Pass the rows that it came from, or use "
            "phistat.from_covariance(matrix, nobs)."
        )

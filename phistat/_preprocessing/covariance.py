"""Read a published covariance or correlation matrix, and check that it can be one."""

from typing import Any

import numpy as np
import pandas as pd

from phistat._linalg.algebra import Floats, without_negative_eigenvalues
from phistat._notes import Note, on_data
from phistat._preprocessing import misread
from phistat._preprocessing.containers import as_frame
from phistat._preprocessing.limits import require_within_limit
from phistat._preprocessing.matrix import to_matrix
from phistat._preprocessing.schema import Kind, Schema
from phistat._preprocessing.text import refuse_numbers_as_text
from phistat._utils.checks import warn
from phistat._utils.text import columns_that, label_text, listing
from phistat.errors import DataError, DataWarning

# As correlations, two halves may differ by this much, and an eigenvalue be this far below zero,
# from rounding to a few digits.
_ASYMMETRY = 1e-6
_ROUNDED = 0.01


def read_covariance(matrix: Any) -> tuple[Floats, pd.Index, list[Note]]:
    """Return the whole matrix, its variables, and a note if it had to be smoothed."""
    frame = _labelled(matrix)
    labels = frame.columns.copy(deep=True)
    values = to_matrix(frame)[0]
    values = _mirrored(values, labels)
    if len(negative := labels[np.diag(values) < 0]):
        raise DataError(
            f"matrix gives {listing(negative)} a negative variance. Check its diagonal."
        )
    spreads = np.sqrt(np.where(np.diag(values) > 0, np.diag(values), 1))
    correlations = values / spreads / spreads[:, None]
    row, column = _largest(correlations - correlations.T)
    if abs(correlations[row, column] - correlations[column, row]) > _ASYMMETRY:
        raise DataError(
            f"matrix is not symmetric: for {listing(labels[[row, column]])} it has both "
            f"{values[row, column]:g} and {values[column, row]:g}. Correct that, or pass one "
            "triangle with NaN in the other."
        )
    smooth = _semidefinite((correlations + correlations.T) / 2, labels)
    if (change := np.abs(smooth - correlations).max()) <= _ASYMMETRY:
        return (values + values.T) / 2, labels, []
    note = on_data.smoothed(change)
    warn(str(note), DataWarning)
    return smooth * spreads * spreads[:, None], labels, [note]


def _largest(matrix: Floats) -> tuple[int, int]:
    return divmod(int(np.abs(matrix).argmax()), len(matrix))


def _labelled(matrix: Any) -> pd.DataFrame:
    """Return a square frame of numbers, with its rows in the order of its columns."""
    if isinstance(matrix, list | tuple) and all(np.ndim(row) == 1 for row in matrix):
        # The rows of an upper triangle start at the diagonal.
        upper = [len(row) for row in matrix] == list(range(len(matrix), 0, -1))
        lines = ([np.nan] * j + list(row) if upper else list(row) for j, row in enumerate(matrix))
        matrix = pd.DataFrame([dict(enumerate(line)) for line in lines])
        matrix = matrix.set_axis(pd.RangeIndex(matrix.shape[1]), axis=1)
    frame = as_frame(matrix)
    require_within_limit(*frame.shape)
    if frame.shape[1] == len(frame) + 1 and not Schema.of(frame).numeric[0]:
        frame = frame.set_index(frame.columns[0])
    if frame.shape[1] != len(frame) or not len(frame):
        raise DataError(
            f"matrix must be square, not {len(frame):,} x {frame.shape[1]:,}. Pass a covariance or "
            "correlation matrix alone. For rows of observations, use phipca()."
        )
    misread.refuse_duplicate_names(frame.columns)
    schema = Schema.of(frame)
    if len(others := frame.columns[~schema.mask(Kind.NUMBER, Kind.EMPTY)]):
        refuse_numbers_as_text(frame.loc[:, schema.mask(Kind.TEXT)])
        cause = columns_that(others, "of matrix is", "of matrix are")
        raise DataError(f"{cause} not numeric. Convert the matrix to numbers.")
    rows, columns = (pd.Index(map(label_text, labels)) for labels in frame.axes)
    if isinstance(frame.columns, pd.RangeIndex) and not set(rows) & set(columns):
        if rows.is_unique:
            return frame.set_axis(frame.index.rename(None), axis=1)
        return frame
    same_names = rows.is_unique and set(rows) == set(columns)
    return frame.iloc[rows.get_indexer(columns)] if same_names else frame


def _mirrored(values: Floats, labels: pd.Index) -> Floats:
    """Complete a triangle, whose other half is NaN or zero. Correlations may lack the diagonal."""
    for half in (np.triu_indices_from(values, 1), np.tril_indices_from(values, -1)):
        if not np.nan_to_num(values[half]).any() and not np.isnan(values.T[half]).all():
            values[half] = values.T[half]
    values = np.where(np.isnan(values), values.T, values)
    if np.isnan(np.diag(values)).all() and not (np.abs(values) > 1).any():
        np.fill_diagonal(values, 1)
    if np.isnan(values).any():
        pair = labels[np.argwhere(np.isnan(values))[0]].unique()
        raise DataError(f"matrix has no value for {listing(pair)}. Fill it in, or drop a variable.")
    return values


def _semidefinite(correlations: Floats, labels: pd.Index) -> Floats:
    """Set to zero the negative eigenvalues that rounding explains, and refuse any other."""
    values, axes = np.linalg.eigh(correlations)
    if values[0] < -_ROUNDED:
        involved = labels[np.argsort(-np.abs(axes[:, 0]))[:3]]
        raise DataError(
            f"matrix is indefinite: as correlations it has the eigenvalue {values[0]:.3g}, so no "
            f"data can have given it. Look for a misprint among {listing(involved)}. If each pair "
            "came from different rows, smooth it with statsmodels' corr_nearest."
        )
    return without_negative_eigenvalues(correlations, values, axes)

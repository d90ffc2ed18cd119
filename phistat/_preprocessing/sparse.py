"""SciPy's sparse matrices, and frames of sparse columns, as rows that stay sparse."""

from typing import Any

import numpy as np
import pandas as pd
import scipy

from phistat._linalg.algebra import Floats, Mask
from phistat._linalg.sparse_rows import as_rows
from phistat._preprocessing.limits import require_room_for_dense
from phistat._preprocessing.matrix import LARGEST_VALUE, refuse_huge, to_matrix
from phistat.errors import DataError


def is_sparse_matrix(data: Any) -> bool:
    """Tell a sparse matrix or array of SciPy's, without importing it."""
    is_scipy = any(kind.__module__.startswith("scipy.sparse") for kind in type(data).__mro__)
    return is_scipy and scipy.sparse.issparse(data)


def _stores_no_zeros(dtype: Any) -> bool:
    return isinstance(dtype, pd.SparseDtype) and pd.notna(dtype.fill_value) and not dtype.fill_value


def is_sparse_frame(frame: pd.DataFrame) -> bool:
    """Tell whether most of a frame's columns leave out their zeros."""
    dtypes = list(frame.dtypes)
    return any(map(_stores_no_zeros, set(dtypes))) and 2 * sum(map(_stores_no_zeros, dtypes)) > len(
        dtypes
    )


def require_table(matrix: Any) -> None:
    """Refuse a sparse array that is no table of real numbers."""
    if matrix.ndim != 2 or matrix.dtype.kind not in "fiub" or not matrix.shape[1]:
        raise DataError(
            f"A sparse matrix must be 2-D, with columns of real numbers, but its shape is "
            f"{matrix.shape} and its type {matrix.dtype}. Reshape it, or convert it with astype()."
        )


def _from_columns(frame: pd.DataFrame) -> Any:
    places = []
    values = []
    for _, column in frame.items():
        if _stores_no_zeros(column.dtype):
            places.append(column.array.sp_index.to_int_index().indices)
            values.append(column.array.sp_values)
        else:
            dense = to_matrix(column.to_frame())[0][:, 0]
            places.append(np.flatnonzero(dense).astype(np.int32))
            values.append(dense[places[-1]])
    starts = np.cumsum([0, *map(len, places)])
    parts = np.concatenate(values, dtype=float), np.concatenate(places), starts
    return scipy.sparse.csc_array(parts, frame.shape).tocsr()


def to_sparse_rows(data: Any) -> tuple[Floats, Mask]:
    """Copy a sparse matrix or frame, and tell which rows are complete."""
    if isinstance(data, pd.DataFrame):
        matrix = _from_columns(data)
        index, columns = data.axes
    else:
        # Repeated entries add up in the matrix's own type, in which True + True is True.
        matrix = scipy.sparse.csr_array(data, copy=True)
        matrix.sum_duplicates()
        matrix = matrix.astype(float, copy=False)
        index, columns = map(pd.RangeIndex, data.shape)
    matrix.sum_duplicates()
    complete = np.ones(matrix.shape[0], dtype=bool)
    odd = np.flatnonzero(~(np.abs(matrix.data) <= LARGEST_VALUE))
    rows = np.searchsorted(matrix.indptr, odd, "right") - 1
    if (huge := ~np.isnan(matrix.data[odd])).any():
        first = matrix.data[odd[huge][0]]
        refuse_huge(first, index[rows[huge][:1]], columns[np.unique(matrix.indices[odd[huge]])])
    complete[rows] = False
    return as_rows(matrix), complete


def as_dense_frame(matrix: Any) -> pd.DataFrame:
    """Return one of SciPy's sparse matrices as the frame of an array, if it fits."""
    require_table(matrix)
    require_room_for_dense(matrix.shape)
    return pd.DataFrame(matrix.toarray(), copy=False)

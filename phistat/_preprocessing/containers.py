"""Turn any supported input into a DataFrame, and its columns into a float matrix."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pandas.api import types

from phistat._linalg.algebra import Floats, Mask
from phistat._linalg.threads import map_pieces, pieces
from phistat._preprocessing.advice import advice
from phistat._utils.text import listing
from phistat.errors import DataError, InputTypeError

# Fourth powers of larger values, which standard errors need, could overflow.
LARGEST_VALUE = 1e70
_NUMBER_OBJECTS = ("integer", "floating", "mixed-integer-float", "decimal", "boolean", "integer-na")


def library_of(data: Any) -> str:
    """Return the top-level package of an object's type, without importing it."""
    return type(data).__module__.partition(".")[0]


def is_dask(data: Any) -> bool:
    """Tell whether this is a Dask DataFrame or array."""
    return library_of(data) == "dask"


def has_column_names(data: Any) -> bool:
    """Tell labelled input from a bare array."""
    if isinstance(data, xr.DataArray):
        return data.ndim > 0 and data.dims[-1] in data.indexes
    return isinstance(data, pd.Series | Mapping) or hasattr(type(data), "columns")


def as_frame(data: Any) -> pd.DataFrame:
    """Return the data as a DataFrame, which may share the caller's memory."""
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, pd.Series):
        return data.to_frame()
    if isinstance(data, str | bytes | PathLike):
        raise InputTypeError(
            f"data must be a table, not {data!r}. Read a file with pandas.read_csv first, and "
            "pass a formula as formula=."
        )
    if library_of(data) == "polars" and hasattr(data, "iter_columns"):
        return pd.DataFrame({column.name: _from_polars(column) for column in data.iter_columns()})
    if library_of(data) == "pyarrow" and hasattr(data, "columns"):
        return data.to_pandas()
    if not isinstance(data, xr.DataArray | np.ndarray | list | tuple | dict):
        remedy = next((f for f in ("collect", "toarray", "compute") if hasattr(data, f)), None)
        raise InputTypeError(
            f"data must be a DataFrame or a 2-D array, not {type(data).__name__}."
            + (f" Pass data.{remedy}()." if remedy else "")
        )
    try:
        if isinstance(data, dict) or getattr(getattr(data, "dtype", None), "names", None):
            return pd.DataFrame(data)
        dimensions = np.ndim(data)
    except ValueError as error:
        raise DataError(f"data is not a rectangular table: {error}") from error
    if dimensions != 2:
        raise DataError(
            f"data must be 2-D, rows by variables, but its shape is {np.shape(data)}. Reshape it."
        )
    return data.to_pandas() if isinstance(data, xr.DataArray) else pd.DataFrame(data, copy=False)


def _from_polars(column: Any) -> Any:
    # Going through NumPy spares polars users a dependency on pyarrow.
    kind = str(column.dtype)
    if column.dtype.is_nested():
        return pd.Series(column.to_list(), dtype=object)
    # NumPy has no integers of 128 bits.
    values = (column.cast(float) if kind.endswith("Int128") else column).to_numpy()
    return pd.Categorical(values) if kind.startswith(("Categ", "Enum")) else values


def numeric_mask(frame: pd.DataFrame) -> Mask:
    """Tell which columns hold real numbers or booleans."""
    dtypes = list(frame.dtypes)
    verdicts = {
        dtype: types.is_numeric_dtype(dtype) or getattr(dtype, "kind", "") == "b"
        for dtype in set(dtypes)
    }
    numeric = np.array([verdicts[dtype] for dtype in dtypes], dtype=bool)
    if any(getattr(dtype, "kind", "") == "c" for dtype in verdicts):
        names = listing(frame.columns[[types.is_complex_dtype(dtype) for dtype in dtypes]])
        raise DataError(f"Column {names} holds complex numbers. Pass real and imaginary parts.")
    for place in np.flatnonzero(~numeric):
        if types.is_object_dtype(dtypes[place]):
            present = frame.iloc[:, place].dropna()
            numeric[place] = types.infer_dtype(present) in _NUMBER_OBJECTS
    return numeric


def _column_values(column: pd.Series) -> np.ndarray:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiub":
        return column.to_numpy()
    return column.to_numpy(dtype=float, na_value=np.nan)


def _single_block(frame: pd.DataFrame) -> np.ndarray | None:
    """Return the frame's values if that takes no copy."""
    dtypes = set(frame.dtypes)
    if not frame.size or len(dtypes) > 1 or not isinstance(dtype := dtypes.pop(), np.dtype):
        return None
    head = frame.iloc[:1]
    shared = dtype.kind != "O" and np.may_share_memory(head.to_numpy(), head.iloc[:, 0].to_numpy())
    return frame.to_numpy() if shared else None


def to_matrix(frame: pd.DataFrame) -> tuple[Floats, Mask]:
    """Copy numeric columns to a new matrix, and tell which rows are complete."""
    values = np.empty(frame.shape)
    complete = np.ones(len(frame), dtype=bool)
    block = _single_block(frame)
    columns = [_column_values(column) for _, column in frame.items()] if block is None else []

    def copy(piece: slice) -> bool:
        source = np.array([c[piece] for c in columns]).T if block is None else block[piece]
        values[piece] = source
        flat = values[piece].ravel()
        with np.errstate(all="ignore"):
            # One dot product rules out NaN, infinity and overflow together.
            if flat @ flat < LARGEST_VALUE**2:
                return True
        complete[piece] = ~np.isnan(values[piece]).any(axis=1)
        return not (np.abs(flat) > LARGEST_VALUE).any()

    if not all(map_pieces(copy, pieces(frame.shape, at_least=64))):
        _refuse_huge(frame, values)
    return values, complete


def _refuse_huge(frame: pd.DataFrame, values: Floats) -> None:
    rows, columns = np.nonzero(np.abs(values) > LARGEST_VALUE)
    value = values[rows[0], columns[0]]
    where = f"Column {listing(frame.columns[np.unique(columns)])}"
    row = listing(frame.index[rows[:1]])
    if np.isinf(value):
        raise DataError(
            f"{where} holds infinite values (first: {value} in row {row}). Correct them, or mark "
            f"them as missing with {advice().mask_infinite()}."
        )
    raise DataError(
        f"{where} holds values past {LARGEST_VALUE:g} in size (first: {value:g} in row {row}), "
        "whose powers overflow. Rescale the column, or mark them as missing."
    )


def keep_rows_in_place(values: Floats, keep: Mask) -> Floats:
    """Move the kept rows to the top of the matrix, and return that part."""
    if keep.all():
        return values
    filled = 0
    for piece in pieces(values.shape):
        kept = values[piece][keep[piece]]
        values[filled : filled + len(kept)] = kept
        filled += len(kept)
    return values[:filled]

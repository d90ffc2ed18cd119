"""Turn any supported input into a DataFrame."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from phistat.errors import DataError, InputTypeError


def _library_of(data: Any) -> str:
    """Return the top-level package of an object's type, without importing it."""
    return type(data).__module__.partition(".")[0]


def container_of(data: Any) -> str:
    """Return "array", "dict", "DataArray" or "Dataset", or else the library of a table."""
    if isinstance(data, xr.DataArray | xr.Dataset):
        return "Dataset" if isinstance(data, xr.Dataset) else "DataArray"
    if isinstance(data, dict) or getattr(getattr(data, "dtype", None), "names", None):
        return "dict"
    is_array = isinstance(data, np.ndarray | list | tuple)
    if is_array or (is_dask(data) and not hasattr(data, "columns")):
        return "array"
    return _library_of(data)


def is_dask(data: Any) -> bool:
    """Tell whether this is a Dask DataFrame or array."""
    return _library_of(data) == "dask"


def has_column_names(data: Any) -> bool:
    """Tell labelled input from a bare array."""
    if isinstance(data, xr.DataArray):
        return data.ndim > 0 and data.dims[-1] in data.indexes
    return isinstance(data, pd.Series | Mapping) or hasattr(type(data), "columns")


def is_arrow_category(dtype: Any) -> bool:
    """Tell Arrow's dictionary type."""
    return isinstance(dtype, pd.ArrowDtype) and hasattr(dtype.pyarrow_dtype, "ordered")


def with_pandas_categories(frame: pd.DataFrame) -> pd.DataFrame:
    """Convert Arrow's categories, with which pandas can do little."""
    if not any(map(is_arrow_category, set(dtypes := frame.dtypes))):
        return frame
    frame = frame.copy(deep=False)
    for place in np.flatnonzero(dtypes.map(is_arrow_category)):
        frame.isetitem(place, frame.iloc[:, place].array.__arrow_array__().to_pandas().array)
    return frame


def as_frame(data: Any) -> pd.DataFrame:
    """Return the data as a DataFrame, which may share the caller's memory."""
    if isinstance(data, pd.DataFrame):
        return with_pandas_categories(data)
    if isinstance(data, pd.Series):
        return with_pandas_categories(data.to_frame())
    if isinstance(data, str | bytes | PathLike):
        raise InputTypeError(
            f"data must be a table, not {data!r}. Read a file with pandas.read_csv first, and "
            "pass a formula as formula=."
        )
    if _library_of(data) == "polars" and hasattr(data, "iter_columns"):
        return pd.DataFrame({column.name: _from_polars(column) for column in data.iter_columns()})
    if _library_of(data) == "pyarrow" and hasattr(data, "columns"):
        return data.to_pandas()
    if not isinstance(data, xr.DataArray | np.ndarray | list | tuple | dict):
        remedy = next((f for f in ("collect", "toarray", "compute") if hasattr(data, f)), None)
        raise InputTypeError(
            f"data must be a DataFrame or a 2-D array, not {type(data).__name__}."
            + (f" Pass data.{remedy}()." if remedy else "")
        )
    try:
        if isinstance(data, dict) or container_of(data) == "dict":
            return pd.DataFrame(data)
        dimensions = np.ndim(data)
    except ValueError as error:
        raise DataError(f"data is not a rectangular table: {error}") from error
    if dimensions != 2:
        raise DataError(
            f"data must be 2-D, rows by variables, but its shape is {np.shape(data)}. Reshape it."
        )
    if isinstance(data, xr.DataArray):
        return data.to_pandas()
    return pd.DataFrame(data, copy=False)


def _from_polars(column: Any) -> Any:
    # Going through NumPy spares polars users a dependency on pyarrow.
    kind = str(column.dtype)
    if column.dtype.is_nested():
        return pd.Series(column.to_list(), dtype=object)
    # NumPy has no integers of 128 bits.
    values = (column.cast(float) if kind.endswith("Int128") else column).to_numpy()
    if kind.startswith("Enum"):
        return pd.Categorical(values, column.dtype.categories.to_list(), ordered=True)
    return pd.Categorical(values) if kind.startswith("Categ") else values

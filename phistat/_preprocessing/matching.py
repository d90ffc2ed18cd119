"""Match outcomes, weights, classes and other values to the rows, or refuse a doubtful match."""

from typing import Any, NoReturn, TypeVar

import pandas as pd
import xarray as xr

from phistat._preprocessing.containers import with_pandas_categories
from phistat._utils.text import counted, listing
from phistat.errors import ArgumentError

Labelled = TypeVar("Labelled", pd.Series, pd.DataFrame)


def is_count(index: pd.Index) -> bool:
    """Tell an index that only numbers the rows from 0, as a fresh one does."""
    return index.dtype.kind in "iu" and index.equals(pd.RangeIndex(len(index)))


def refuse_match(name: str, cause: str) -> NoReturn:
    """Say why values cannot be matched to the rows, and how to mend that."""
    raise ArgumentError(
        f"{name}: its index does not match the data's: {cause}. Give it the fitted rows' "
        "index, with set_index() or reindex(). If its rows are in the fitted order, use set_axis() "
        "or to_numpy()."
    )


def require_no_labels(name: str, values: Any) -> None:
    """Refuse labelled values for rows that have no labels, such as an array's."""
    if isinstance(values, pd.Series | pd.DataFrame) and not is_count(values.index):
        refuse_match(name, "the fitted table has no row labels, so they could only go by position")


def matched(name: str, values: Labelled, index: pd.Index, may_lack: bool = False) -> Labelled:
    """Return labelled values in the rows' order. With ``may_lack``, a row may get none."""
    names = index.names
    has_same_levels = len(set(names)) == len(names) > 1 and set(values.index.names) == set(names)
    if has_same_levels:
        values = values.reorder_levels(names)
    own = values.index
    if own.equals(index):
        return values
    if own.nlevels != index.nlevels:
        refuse_match(name, f"it has {counted(own.nlevels, 'level')}, and not {index.nlevels}")
    if not own.is_unique:
        refuse_match(name, f"it repeats {listing(own[own.duplicated()].unique(), 3)}")
    is_found = index.isin(own)
    # An index that was reset still has some of the old labels, but on other rows.
    may_be_reset = len(own) == len(index) and (is_count(own) or is_count(index))
    if not (is_found.all() or (may_lack and is_found.any() and not may_be_reset)):
        refuse_match(name, f"it lacks {listing(index[~is_found], 3)}")
    return values.reindex(index)


def per_row(name: str, values: Any, index: pd.Index) -> pd.Series:
    """Return one value for each row. Values with labels go by those, and others by position."""
    if isinstance(values, xr.DataArray) and values.ndim == 1 and values.dims[0] in values.indexes:
        # A frame that only numbers its rows has no labels to match.
        numbered = isinstance(index, pd.RangeIndex) and values.dims[0] != index.name
        if not numbered:
            values = values.to_series()
    if isinstance(values, pd.Series):
        plain = with_pandas_categories(values.to_frame(0))[0].rename(values.name)
        return matched(name, plain, index)
    label = getattr(values, "name", None)
    if hasattr(values, "to_numpy"):
        values = values.to_numpy()
    if getattr(values, "ndim", 1) != 1 or not hasattr(values, "__len__"):
        raise ArgumentError(f"{name} must be one column's name, or one value for each row.")
    if len(values) != len(index):
        raise ArgumentError(
            f"{name} has {counted(len(values), 'value')} for {counted(len(index), 'row')}. Pass "
            "one column's name, or one value for each row."
        )
    return pd.Series(values, index=index, name=label or None)

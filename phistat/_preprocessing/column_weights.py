"""Weights for the columns: given one by one, or by groups as in multiple factor analysis."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pandas.api import types

from phistat._core.config import Config
from phistat._linalg.algebra import Floats, Integers
from phistat._notes import Note, on_data
from phistat._preprocessing.fields import Grid
from phistat._utils.text import counted, listing
from phistat.errors import ArgumentError, DataError, InputTypeError

# No weight is under this share of the largest, so that it can still be undone.
_LEAST_SHARE = 1e-12
# A negative weight this small is the rounding of zero, as the cosine of 90° is in single precision.
_ROUNDING = 1e-6


@dataclass(frozen=True)
class ColumnWeights:
    """What the caller asked for, by analysed column.

    Attributes
    ----------
    weights
        Each one's weight in the variance, before its group's.
    codes
        The place of each one's group among the labels, if there are groups.
    labels
        The groups' names. After the caller's come those of the columns that are in none.
    named_count
        How many of the groups are the caller's.
    """

    weights: Floats
    codes: Integers | None
    labels: pd.Index
    named_count: int

    @classmethod
    def of(cls, weights: Any, groups: Any, columns: pd.Index) -> "ColumnWeights | None":
        """Read the arguments ``column_weights`` and ``column_groups``."""
        if weights is None and groups is None:
            return None
        if weights is None:
            values: Floats = np.ones(len(columns))
        else:
            values = _read_weights(weights, columns)
        if groups is None:
            return cls(weights=values, codes=None, labels=pd.Index([]), named_count=0)
        codes = _read_groups(groups, columns)
        ungrouped = np.flatnonzero(codes < 0)
        codes[ungrouped] = len(groups) + np.arange(len(ungrouped))
        labels = pd.Index([*groups, *columns[ungrouped]], object, tupleize_cols=False)
        if labels.has_duplicates:
            raise ArgumentError(
                f"column_groups has a group called {listing(labels[labels.duplicated()])}, and so "
                "is a column that is in none. Rename that group."
            )
        return cls(weights=values, codes=codes, labels=labels, named_count=len(groups))

    def configure(self, config: Config, sources: Integers) -> Config:
        """Tell the estimator, given the column that each variable comes from."""
        groups = () if self.codes is None else tuple(self.codes[sources].tolist())
        weights = tuple(self.weights[sources].tolist())
        return replace(config, column_weights=weights, column_groups=groups)

    def remarks(self) -> list[Note]:
        """Return what a summary says of the groups."""
        if self.codes is None:
            return []
        count = self.named_count
        return [on_data.column_groups(self.labels[:count], self.labels[count:])]


def _places_of(name: Any, columns: pd.Index, argument: str) -> Integers:
    """Return where a column stands, or all those under one label of a MultiIndex."""
    if not (types.is_hashable(name) and name in columns):
        raise ArgumentError(
            f"{argument} names {listing([name])}, which is not among the analysed columns: "
            f"{listing(columns, 8)}."
        )
    return np.atleast_1d(np.arange(len(columns))[columns.get_loc(name)])


def _as_numbers(values: Any) -> Floats:
    try:
        return pd.Series(values).to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise InputTypeError(
            "column_weights must be numbers: a dict or Series by column, or one for each column."
        ) from error


def _read_weights(given: Any, columns: pd.Index) -> Floats:
    if isinstance(given, xr.DataArray) and given.ndim == 1:
        if given.dims[0] in given.indexes:
            given = given.to_series()
        else:
            given = given.to_numpy()
    if isinstance(given, pd.Series) and given.index.equals(columns):
        given = given.array
    if isinstance(given, Mapping | pd.Series):
        named = dict(given.items())
        if len(named) < len(given):
            raise ArgumentError("column_weights names a column twice. Give each one weight.")
        weights = np.full(len(columns), np.nan)
        for name, value in zip(named, _as_numbers(list(named.values())), strict=True):
            weights[_places_of(name, columns, "column_weights")] = value
    else:
        weights = _as_numbers(given)
    if len(weights) != len(columns):
        raise ArgumentError(
            f"column_weights has {counted(len(weights), 'value')} for "
            f"{counted(len(columns), 'analysed column')}: {listing(columns)}. Pass one for each, "
            "or a dict by name."
        )
    largest = weights.max(where=np.isfinite(weights), initial=0)
    faults = [
        (np.isnan(weights), "missing", "Give every analysed column a weight, such as 1"),
        (np.isinf(weights), "infinite", "Correct it"),
        (weights < -_ROUNDING * largest, "negative", "Use 0 to give a column no say"),
    ]
    for wrong, fault, mend in faults:
        if wrong.any():
            raise DataError(f"column_weights is {fault} for {listing(columns[wrong])}. {mend}.")
    if largest == 0:
        raise DataError("column_weights are all zero. Give some columns weight.")
    return np.maximum(weights, _LEAST_SHARE * largest)


def _read_groups(given: Any, columns: pd.Index) -> Integers:
    """Return each column's group, or -1."""
    if not isinstance(given, Mapping) or not given:
        raise InputTypeError(
            "column_groups must map each group's name to its columns, as in "
            "{'smell': ['fruity', 'oaky'], 'taste': ['sweet', 'sour']}."
        )
    codes = np.full(len(columns), -1)
    for code, (label, members) in enumerate(given.items()):
        is_one = isinstance(members, tuple) and members in columns
        if types.is_list_like(members) and not is_one:
            members = list(members)
        else:
            members = [members]
        if not members:
            raise ArgumentError(f"column_groups[{label!r}] is empty. Fill it, or leave it out.")
        for name in members:
            places = _places_of(name, columns, f"column_groups[{label!r}]")
            if (former := codes[places].max()) not in (-1, code):
                raise ArgumentError(
                    f"column_groups has {listing([name])} in two groups, "
                    f"{listing([list(given)[former], label])}. Keep it in one."
                )
            codes[places] = code
    return codes


def weights_on_grid(given: Any, grid: Grid | None, columns: pd.Index) -> Any:
    """Return weights that lie along a field's dimensions as one for each of its columns."""
    if grid is None:
        return given
    shape = tuple(map(len, grid.axes))
    if isinstance(given, np.ndarray) and given.ndim == len(shape) > 1:
        sizes = zip(given.shape, shape, strict=True)
        if all(size in (1, length) for size, length in sizes):
            given = xr.DataArray(np.broadcast_to(given, shape), dims=grid.dims)
    if not isinstance(given, xr.DataArray):
        return given
    if strange := [dim for dim in given.dims if dim not in grid.dims]:
        raise ArgumentError(
            f"column_weights has the dimension {listing(strange)}, and the field's columns lie "
            f"along {listing(grid.dims)}. Select one map, or pass weights for rows as weights=."
        )
    for dim, axis in zip(grid.dims, grid.axes, strict=True):
        if dim not in given.dims:
            given = given.expand_dims({dim: len(axis)})
        elif dim in given.indexes and not given.indexes[dim].equals(axis):
            given = given.reindex({dim: axis})
        elif given.sizes[dim] != len(axis):
            raise ArgumentError(
                f"column_weights has {given.sizes[dim]} values along {dim!r}, and the field has "
                f"{len(axis)}. Compute them from the field's own coordinates."
            )
    by_cell = pd.Series(given.transpose(*grid.dims).to_numpy().ravel(), grid.cells)
    return by_cell.reindex(columns)


def refuse_as_row_weights(given: Any, table: Any, grid: Grid | None) -> None:
    """Refuse ``weights`` that are one for each column, and not for each row."""
    shape: Any = getattr(table, "shape", ())
    if len(shape) != 2 or not types.is_list_like(given) or hasattr(given, "npartitions"):
        return
    nrows = shape[0] if isinstance(shape[0], int) else None
    columns = pd.Index(getattr(table, "columns", range(shape[1])), tupleize_cols=False)
    sizes = {len(columns), *(() if grid is None else map(len, grid.axes))}
    if isinstance(table, pd.DataFrame):
        sizes.add(sum(map(types.is_numeric_dtype, table.dtypes)))
    if isinstance(given, xr.DataArray) and grid is not None and set(given.dims) & set(grid.dims):
        by_column = True
    elif isinstance(given, Mapping | pd.Series):
        names = pd.Index(list(given.keys()), tupleize_cols=False)
        by_row = isinstance(table, pd.DataFrame) and table.index.isin(names).all()
        is_numbered = len(names) == nrows and types.is_integer_dtype(names)
        by_column = names.isin(columns).all() and not (by_row or is_numbered)
    else:
        by_column = nrows is not None and np.size(given) in sizes - {nrows}
    if by_column:
        raise ArgumentError(
            "weights has a value for each column, and it is for rows. To weight the columns, pass "
            "it as column_weights=."
        )

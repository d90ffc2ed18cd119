"""xarray: a Dataset of columns is a table, and a field is one with a column for each cell."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from phistat._notes import Note, on_data
from phistat._preprocessing import limits
from phistat._utils.checks import warn
from phistat._utils.text import listing
from phistat.errors import ArgumentError, DataError, DataWarning

MOST_LAZY_VARIABLES = 2000
_FIELDS = "field"


@dataclass(frozen=True)
class Grid:
    """Where a field's cells lie.

    Attributes
    ----------
    dim
        The dimension that holds the rows.
    axes, dims
        The labels along each of the other dimensions, and their names.
    others
        Further coordinates along those, such as a curved grid's latitudes.
    name
        The field's own name.
    """

    dim: Hashable
    axes: tuple[pd.Index, ...]
    others: dict[Hashable, tuple[tuple[Hashable, ...], np.ndarray]]
    dims: tuple[Hashable, ...]
    name: Hashable = None

    @classmethod
    def of(cls, field: xr.DataArray, dim: Hashable) -> "Grid":
        """Read it off a field."""
        dims = [name for name in field.dims if name != dim]
        axes = [field.get_index(name) for name in dims]
        if len(axes) > 1:
            axes = [axis.to_flat_index() for axis in axes]
        others = {
            name: (coord.dims, coord.values.copy())
            for name, coord in field.coords.items()
            if coord.dims and dim not in coord.dims and name not in field.xindexes
        }
        named = (a if a.nlevels > 1 else a.rename(name) for a, name in zip(axes, dims, strict=True))
        return cls(dim=dim, axes=tuple(named), others=others, dims=tuple(dims), name=field.name)

    @property
    def is_one_quantity(self) -> bool:
        """Whether it is one field, and not several or a table of named columns."""
        is_table = len(self.axes) == 1 and self.axes[0].inferred_type == "string"
        return not is_table and _FIELDS not in self.dims

    @property
    def cells(self) -> pd.Index:
        """Every cell's label, with the last dimension changing fastest."""
        if len(self.axes) == 1:
            return self.axes[0]
        return pd.MultiIndex.from_product(self.axes)

    def fold(self, values: np.ndarray, variables: pd.Index) -> np.ndarray:
        """Put values on the grid, which takes the place of their last axis. Other cells get NaN."""
        cells = self.cells
        folded = np.full((*values.shape[:-1], len(cells)), np.nan)
        folded[..., cells.get_indexer(variables)] = values
        return folded.reshape(*values.shape[:-1], *map(len, self.axes))


class Unfolded(NamedTuple):
    """Data of any shape, as a table.

    Attributes
    ----------
    table
        A frame, or the data itself if it was no xarray.
    notes
        What is to be said of any cells that were left out.
    grid
        Where the columns lie, if it was a field.
    """

    table: Any
    notes: tuple[Note, ...] = ()
    grid: Grid | None = None


def _is_lazy(data: xr.DataArray | xr.Dataset) -> bool:
    arrays = data.data_vars.values() if isinstance(data, xr.Dataset) else [data]
    return any(array.chunks is not None for array in arrays)


def _can_stay(data: xr.DataArray | xr.Dataset, dim: Hashable) -> bool:
    """Tell whether a Dask frame can hold these rows. It needs pyarrow, which xarray does not."""
    return data.get_index(dim).nlevels == 1 and find_spec("pyarrow") is not None


def _row_dim(data: xr.DataArray | xr.Dataset, dim: Hashable | None) -> Hashable:
    dims = _dims(data)
    if dim is None and len(dims) == (1 if isinstance(data, xr.Dataset) else 2):
        return dims[0]
    if dim is None or dim not in dims:
        raise ArgumentError(
            f"The data has the dimensions {listing(dims)}. Say which one holds the rows, as in "
            f"dim={'time' if 'time' in dims or not dims else dims[0]!r}."
        )
    return dim


def _dims(data: xr.DataArray | xr.Dataset) -> list[Hashable]:
    arrays = data.data_vars.values() if isinstance(data, xr.Dataset) else [data]
    return list(dict.fromkeys(name for array in arrays for name in array.dims))


def _as_field(data: xr.Dataset | xr.DataArray) -> xr.DataArray:
    if isinstance(data, xr.DataArray):
        return data
    dims = set(_dims(data))
    if odd := [name for name, array in data.items() if set(array.dims) != dims]:
        whole = [name for name in data.data_vars if name not in odd]
        raise DataError(
            f"The Dataset's variable {listing(odd)} lacks some of the dimensions "
            f"{listing(_dims(data))}. Keep one grid, as in data[{whole or odd[:1]!r}]."
        )
    if len(data) > 1:
        return data.to_dataarray(_FIELDS)
    return next(iter(data.values()))


def _frame(data: xr.DataArray | xr.Dataset, dim: Hashable, cells: pd.Index | None) -> pd.DataFrame:
    index = data.get_index(dim)
    if isinstance(data, xr.Dataset):
        return pd.DataFrame(
            {name: array.data for name, array in data.compute().items() if array.dims}, index
        )
    return pd.DataFrame(
        data.values.reshape(len(index), math.prod(data.shape[1:])), index, cells, copy=False
    )


def _table(
    data: xr.DataArray | xr.Dataset, dim: Hashable, cells: pd.Index | None, lazy: bool
) -> Any:
    if not lazy:
        return _frame(data, dim, cells)
    from phistat._preprocessing.lazy_fields import lazy_frame

    return lazy_frame(data, dim, lambda chunk: _frame(chunk, dim, cells))


def unfold(data: Any, dim: Hashable | None, lazy: bool, truncates: bool = False) -> Unfolded:
    """Turn xarray into a frame: a Dask one if its data is on Dask, and ``lazy`` allows.

    Unless the fit ``truncates``, a field that is too large is refused before it is loaded.
    """
    if not isinstance(data, xr.DataArray | xr.Dataset):
        if dim is not None:
            raise ArgumentError(
                f"dim is for xarray, and the data is a {type(data).__name__}. Omit it."
            )
        return Unfolded(data)
    dim = _row_dim(data, dim)
    grid = None
    notes = []
    if len(_dims(data)) > 1:
        data = _as_field(data).transpose(dim, ...)
        grid = Grid.of(data, dim)
    elif isinstance(data, xr.DataArray):
        data = data.to_dataset(name=data.name or "value")
    width = len(data) if grid is None else len(grid.cells)
    is_large = min(data.sizes[dim], width) > limits.MAX_ORDER
    if is_large and not truncates and isinstance(data, xr.DataArray):
        # Cells that are always missing do not count, and one row shows enough that are not.
        limits.require_within_limit(data.sizes[dim], int(data.isel({dim: 0}).count()))
    if _is_lazy(data) and not (lazy and width <= MOST_LAZY_VARIABLES and _can_stay(data, dim)):
        warn(
            f"The data is on Dask, and its {data.nbytes / 1e6:,.0f} MB were loaded into memory. "
            f"A fit on Dask needs the dask extra, takes at most {MOST_LAZY_VARIABLES:,} variables, "
            "and lacks some options. Pass data.load() to say that you mean this.",
            DataWarning,
        )
        data = data.compute()
    table = _table(data, dim, None if grid is None else grid.cells, _is_lazy(data))
    if grid is None:
        return Unfolded(table)
    seen = data.notnull().any(dim).values.ravel()
    if seen.any() and not seen.all():
        table = table.loc[:, seen]
        notes.append(on_data.always_missing(int((~seen).sum()), len(seen)))
    return Unfolded(table, tuple(notes), grid)


def _fitted_field(new: xr.Dataset, grid: Grid) -> xr.DataArray:
    """Pick, by name, the variables of a Dataset that the fit was given."""
    if _FIELDS in grid.dims:
        wanted = list(grid.axes[grid.dims.index(_FIELDS)])
    else:
        wanted = list(new.data_vars) if len(new) == 1 else [grid.name]
    if lacking := [name for name in wanted if name not in new.data_vars]:
        raise DataError(
            f"The new Dataset has the variables {listing(new.data_vars)}, but not the fit's "
            f"{listing(lacking)}. Rename one, or pass the field itself as a DataArray."
        )
    return _as_field(new[wanted])


def unfold_like(new: Any, grid: Grid | None) -> Any:
    """Turn new xarray data into a frame, by the fit's grid if it has those dimensions."""
    if not isinstance(new, xr.DataArray | xr.Dataset):
        return new
    if grid is not None and isinstance(new, xr.Dataset) and len(_dims(new)) > 1:
        new = _fitted_field(new, grid)
    if grid is None or isinstance(new, xr.Dataset) or not set(grid.dims) <= set(new.dims):
        unlabelled = (
            isinstance(new, xr.DataArray) and new.ndim == 2 and new.dims[1] not in new.indexes
        )
        if unlabelled and not _is_lazy(new):
            return new
        if grid is not None and len(_dims(new)) > 2:
            raise DataError(
                f"The new field lacks one of the fit's dimensions, {listing(grid.dims)}."
            )
        return unfold(new, None, True).table
    rest = [name for name in new.dims if name not in grid.dims]
    if len(rest) > 1:
        new = new.stack(rows=rest)
        rest = ["rows"]
    if not rest:
        new = new.expand_dims(grid.dim)
        rest = [grid.dim]
    new = new.transpose(rest[0], *grid.dims)
    own = Grid.of(new, rest[0]).axes
    # Without coordinates, a dimension goes by position.
    axes = [
        fitted if name not in new.indexes and len(axis) == len(fitted) else axis
        for name, axis, fitted in zip(grid.dims, own, grid.axes, strict=True)
    ]
    lazy = new.size > 0 and _is_lazy(new) and _can_stay(new, rest[0])
    return _table(new, dim=rest[0], cells=replace(grid, axes=tuple(axes)).cells, lazy=lazy)

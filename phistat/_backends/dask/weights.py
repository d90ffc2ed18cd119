"""Weights as a column of a Dask frame."""

from dataclasses import dataclass
from typing import Any

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import xarray as xr

from phistat._linalg.algebra import Floats
from phistat._preprocessing.roles import Roles, checked_weights, names_a_column, per_row
from phistat._utils.text import counted, listing
from phistat.errors import ArgumentError

ADDED = "(weights)"


@dataclass(frozen=True)
class DaskWeights:
    """The column that holds them, and what they are divided by."""

    column: Any
    frequency: bool
    scale: float = 1.0

    @property
    def name(self) -> Any:
        """The caller's name for the column, if it was one."""
        return None if self.column == ADDED else self.column

    def read(self, part: pd.DataFrame) -> Floats:
        """Return a partition's weights."""
        return checked_weights(part[self.column].rename(self.name), self.frequency) / self.scale


def attach_weights(frame: Any, roles: Roles) -> tuple[Any, DaskWeights | None]:
    """Return the frame with the weights in a column."""
    given = roles.weights
    if given is None:
        return frame, None
    if isinstance(given, dd.Series) and names_a_column(frame.columns, given.name):
        given = given.name if given.__dask_keys__() == frame[given.name].__dask_keys__() else given
    if not isinstance(given, dd.Series) and names_a_column(frame.columns, given):
        return frame, DaskWeights(given, roles.frequency)
    if np.isscalar(given) or isinstance(given, pd.Series):
        raise ArgumentError(
            "weights for Dask data must be a Dask Series, an array, or the name of one of the "
            f"columns: {listing(frame.columns, 8)}."
        )
    if isinstance(given, dd.Series):
        return frame.assign(**{ADDED: given}), DaskWeights(ADDED, roles.frequency)
    lengths = frame.map_partitions(len).compute().to_numpy()
    if isinstance(given, xr.DataArray) and given.ndim == 1 and given.dims[0] in given.indexes:
        given = per_row("weights", given.compute(), frame.index.compute())
    given = getattr(given, "data", given) if isinstance(given, xr.DataArray) else given
    given = given if isinstance(given, da.Array) else da.asarray(np.asarray(given))
    given = given.compute_chunk_sizes() if np.isnan(given.size) else given
    if given.shape != (lengths.sum(),):
        raise ArgumentError(
            f"weights has {counted(int(given.size), 'value')} for "
            f"{counted(int(lengths.sum()), 'row')}. Pass one column's name, or one for each row."
        )
    chunks = given.rechunk((tuple(lengths.tolist()),)).to_delayed()
    parts = [
        dask.delayed(_with_weights)(*pair) for pair in zip(frame.to_delayed(), chunks, strict=True)
    ]
    meta = _with_weights(dd.utils.make_meta(frame), np.empty(0, given.dtype))
    divisions = frame.divisions if frame.known_divisions else None
    weighted = dd.from_delayed(parts, meta, divisions, verify_meta=False)
    return weighted, DaskWeights(ADDED, roles.frequency)


def _with_weights(part: pd.DataFrame, weights: np.ndarray) -> pd.DataFrame:
    return part.set_axis(part.columns.to_flat_index(), axis=1).assign(**{ADDED: weights})

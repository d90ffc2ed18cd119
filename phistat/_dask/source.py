"""Dask data as a frame of partitions, and the two ways to pass over it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import Any

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd

from phistat._checks import one_of
from phistat._data.convert import to_matrix
from phistat._data.layout import Layout
from phistat._rows import RowMap
from phistat.errors import ArgumentError, DataError

_FAN_IN = 4


def as_dask_frame(data: Any) -> tuple[Any, bool]:
    """Return a Dask DataFrame, and whether its columns have names."""
    if isinstance(data, dd.DataFrame):
        return data, True
    if isinstance(data, dd.Series):
        return data.to_frame(), True
    if getattr(data, "ndim", None) != 2 or np.isnan(data.shape[1]):
        raise DataError(
            "Dask data must be a DataFrame, or a 2-D array with a known number of columns. "
            "Reshape it, or call compute_chunk_sizes()."
        )
    whole_rows = data if len(data.chunks[1]) == 1 else data.rechunk({1: -1})
    return dd.from_dask_array(whole_rows, columns=list(range(data.shape[1]))), False


@dataclass(frozen=True)
class DaskSource:
    """Dask data that has not been read yet, with the arguments that describe it."""

    frame: Any
    named: bool
    formula: str | None
    missing: str
    context: Mapping[str, Any]

    @classmethod
    def of(
        cls, data: Any, formula: str | None, groups: Any, missing: str, context: Mapping[str, Any]
    ) -> "DaskSource":
        """Check the arguments."""
        if groups is not None:
            raise ArgumentError(
                "groups needs data in memory. For Dask data, leave it out, or pass each group's "
                "rows to phistat.sites.summarize and the summaries to sites.combine."
            )
        one_of("missing", missing, ("drop", "raise"))
        return cls(*as_dask_frame(data), formula, missing, context)


def _add_all(*terms: Any) -> Any:
    return reduce(add, terms)


def sum_partitions(frame: Any, func: Callable[[pd.DataFrame, int], Any]) -> Any:
    """Add up ``func(partition, number)`` in one pass, as a tree that Dask schedules."""
    # Wrapping func once keeps its arrays from being copied into every task.
    shared = dask.delayed(_Opaque(func), traverse=False)
    terms = [dask.delayed(_call)(shared, part, i) for i, part in enumerate(frame.to_delayed())]
    while len(terms) > 1:
        starts = range(0, len(terms), _FAN_IN)
        terms = [dask.delayed(_add_all)(*terms[start : start + _FAN_IN]) for start in starts]
    return terms[0].compute()


class _Opaque:
    """Hides a function from Dask, which would take it apart or call it."""

    def __init__(self, func: Callable[..., Any]) -> None:
        self.func = func


def _call(shared: _Opaque, *args: Any) -> Any:
    return shared.func(*args)


def read_partition(
    part: pd.DataFrame, layout: Layout, named: bool = True
) -> tuple[np.ndarray, np.ndarray]:
    """Return a partition's analysed values, and which rows are complete."""
    if len(part) == 0:
        return np.empty((0, len(layout.variables))), np.empty(0, dtype=bool)
    return to_matrix(layout.select(part, named))


def map_partitions(frame: Any, func: Callable[[pd.DataFrame, int], Any], meta: Any) -> Any:
    """Return ``func(partition, number)`` lazily. It must keep each partition's index."""

    def task(part: pd.DataFrame, partition_info: Any = None) -> Any:
        return func(part, partition_info["number"])

    return frame.map_partitions(task, meta=meta)


def tabulate_lazily(data: Any, layout: Layout, func: RowMap) -> Any:
    """Return ``func`` of each row as a lazy table."""
    frame, named = as_dask_frame(data)
    empty = dd.utils.make_meta(frame)
    layout.match(empty, named)  # a missing column is reported now, not at compute()

    def task(part: pd.DataFrame, _: int) -> pd.DataFrame:
        values, complete = read_partition(part, layout, named)
        values[~complete] = np.nan
        return func(values).set_axis(part.index)

    return map_partitions(frame, task, task(empty, 0))

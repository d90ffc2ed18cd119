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

from phistat._dask.weights import DaskWeights, attach_weights
from phistat._data.convert import to_matrix
from phistat._data.layout import Layout
from phistat._data.missing import Missing
from phistat._data.roles import Roles
from phistat._kernels.mending import Mender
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
    missing: Missing
    context: Mapping[str, Any]
    weights: DaskWeights | None

    @classmethod
    def of(
        cls,
        data: Any,
        formula: str | None,
        roles: Roles,
        missing: Missing,
        context: Mapping[str, Any],
    ) -> "DaskSource":
        """Check the arguments."""
        if roles.groups is not None:
            raise ArgumentError(
                "groups needs data in memory. For Dask data, leave it out, or pass each group's "
                "rows to phistat.sites.summarize and the summaries to sites.combine."
            )
        if missing.cellwise:
            raise ArgumentError(
                "cellwise=True needs data in memory. Fit a sample, such as "
                "data.sample(frac=0.01).compute(); its imputed(data) then mends all of the rows."
            )
        frame, named = as_dask_frame(data)
        frame, weights = attach_weights(frame, roles)
        return cls(frame, named, formula, missing, context, weights)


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


def tabulate_lazily(data: Any, layout: Layout, mender: Mender | None, func: RowMap) -> Any:
    """Return ``func`` of each row as a lazy table."""
    frame, named = as_dask_frame(data)

    def task(part: pd.DataFrame, _: int) -> pd.DataFrame:
        return func(layout.batch(part, named, mender)).set_axis(part.index)

    # A missing column is reported now, not at compute().
    return map_partitions(frame, task, task(dd.utils.make_meta(frame), 0))


def rewrite_lazily(
    data: Any, layout: Layout, func: Callable[[pd.DataFrame, bool], pd.DataFrame]
) -> Any:
    """Return ``func(partition, named)`` lazily. Its variables are floats in every partition."""
    frame, named = as_dask_frame(data)

    def task(part: pd.DataFrame, _: int) -> pd.DataFrame:
        return func(part, named).astype(dict.fromkeys(layout.variables, float))

    return map_partitions(frame, task, task(dd.utils.make_meta(frame), 0))

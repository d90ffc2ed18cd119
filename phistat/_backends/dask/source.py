"""Dask data as a frame of partitions with its weights, and the two ways to pass over it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial, reduce
from operator import add
from typing import Any

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import xarray as xr
from dask.dataframe.utils import clear_known_categories, make_meta

from phistat._core.imputer import Imputer
from phistat._fit.rows import RowMap
from phistat._linalg.algebra import Floats
from phistat._preprocessing.columns import Choice
from phistat._preprocessing.containers import is_arrow_category, with_pandas_categories
from phistat._preprocessing.formula.locality import FURTHEST, Window, window_of
from phistat._preprocessing.formula.spec import FormulaSpec
from phistat._preprocessing.layout import Layout
from phistat._preprocessing.matching import per_row
from phistat._preprocessing.missing import Missing
from phistat._preprocessing.roles import Roles, checked_weights, names_a_column
from phistat._preprocessing.step import Step
from phistat._utils.text import counted, listing
from phistat.errors import ArgumentError, DataError, FormulaError

ADDED = "(weights)"
_FAN_IN = 4
# A formula's window may stretch over this many partitions on each side.
_NEIGHBOURS = 4


@dataclass(frozen=True)
class DaskWeights:
    """Where the rows' weights are.

    Attributes
    ----------
    column
        The column that holds them.
    frequency
        Whether they count repeats of a row.
    scale
        What they are divided by.
    """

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
    has_columns_name = isinstance(given, dd.Series) and names_a_column(frame.columns, given.name)
    if has_columns_name and given.__dask_keys__() == frame[given.name].__dask_keys__():
        given = given.name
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
    if isinstance(given, xr.DataArray):
        given = getattr(given, "data", given)
    if not (isinstance(given, da.Array)):
        given = da.asarray(np.asarray(given))
    if np.isnan(given.size):
        given = given.compute_chunk_sizes()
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


def as_dask_frame(data: Any) -> tuple[Any, bool]:
    """Return a Dask DataFrame, and whether its columns have names."""
    if isinstance(data, dd.DataFrame) and any(map(is_arrow_category, data.dtypes)):
        meta = clear_known_categories(with_pandas_categories(make_meta(data)))
        return data.map_partitions(with_pandas_categories, meta=meta), True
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
    """Dask data that has not been read yet.

    Attributes
    ----------
    given, frame
        The data as a frame, before and after its cells are cleaned.
    named
        False if it came as a bare array.
    choice, missing, weights
        The arguments that describe its columns, its gaps and its rows.
    """

    given: Any
    frame: Any
    named: bool
    choice: Choice
    missing: Missing
    weights: DaskWeights | None

    @classmethod
    def of(cls, data: Any, choice: Choice, roles: Roles, missing: Missing) -> "DaskSource":
        """Take the data as a frame, with any weights in a column."""
        frame, named = as_dask_frame(data)
        frame, weights = attach_weights(frame, roles)
        return cls(frame, frame, named, choice, missing, weights)

    @property
    def weight_columns(self) -> list[Any]:
        """The column that holds the weights, if there are any."""
        return [] if self.weights is None else [self.weights.column]


def _add_all(*terms: Any) -> Any:
    return reduce(add, terms)


def _on_partitions(frame: Any, func: Callable[[pd.DataFrame, int], Any]) -> list[Any]:
    # Wrapping func once keeps its arrays from being copied into every task.
    shared = dask.delayed(_Opaque(func), traverse=False)
    return [dask.delayed(_call)(shared, part, i) for i, part in enumerate(frame.to_delayed())]


def sum_partitions(frame: Any, func: Callable[[pd.DataFrame, int], Any]) -> Any:
    """Add up ``func(partition, number)`` in one pass, as a tree that Dask schedules."""
    return sum_delayed(_on_partitions(frame, func))


def sum_delayed(terms: list[Any]) -> Any:
    """Compute a sum as a tree."""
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


def map_partitions(frame: Any, func: Callable[[pd.DataFrame, int], Any], meta: Any) -> Any:
    """Return ``func(partition, number)`` lazily. It must keep each partition's index."""
    # Dask's own would number the partitions afresh, after a later selection of some.
    return _from_parts(_on_partitions(frame, func), frame, meta)


def _from_parts(parts: list[Any], frame: Any, meta: Any) -> Any:
    divisions = frame.divisions if frame.known_divisions else None
    meta = meta.iloc[:0].set_axis(dd.utils.make_meta(frame).index)
    return dd.from_delayed(parts, meta, divisions, verify_meta=False)


def window_in(frame: Any, formula: FormulaSpec, some_rows: Callable[[], pd.DataFrame]) -> Window:
    """Return what the formula needs of a partition's neighbours, if there are any."""
    if frame.npartitions == 1:
        return Window(0, False)
    return window_of(formula, some_rows)


def map_overlapping(
    frame: Any, formula: FormulaSpec, window: Window, func: Callable[..., Any]
) -> list[Any]:
    """Return delayed ``func(rows, own)``, where the slice ``own`` of the rows is a partition.

    The others are its neighbours' nearest, if the formula looks at them.
    """
    parts = frame.to_delayed()
    within = partial(_call_within, func, formula.inputs, window, len(parts))
    shared = dask.delayed(_Opaque(within), traverse=False)
    span = _NEIGHBOURS if window.rows else 0
    tails = [part.tail(FURTHEST) for part in parts] if span else []
    heads = [part.head(FURTHEST) for part in parts] if span else []
    return [
        dask.delayed(_call)(shared, i, tails[max(i - span, 0) : i], part, heads[i + 1 :][:span])
        for i, part in enumerate(parts)
    ]


def _call_within(
    func: Callable[..., Any],
    inputs: tuple[Any, ...],
    window: Window,
    count: int,
    number: int,
    tails: list[pd.DataFrame],
    part: pd.DataFrame,
    heads: list[pd.DataFrame],
) -> Any:
    if not (window.rows and len(part)):
        return func(part, slice(0, len(part)))
    before = pd.concat([part.iloc[:0], *tails]).tail(FURTHEST)
    after = pd.concat([part.iloc[:0], *heads]).head(FURTHEST)
    for rows, partitions in ((before, number), (after, count - 1 - number)):
        is_all = partitions <= _NEIGHBOURS and len(rows) < FURTHEST
        unfilled = window.fills and not rows[rows.columns.intersection(inputs)].count().all()
        if not is_all and (len(rows) < window.rows or unfilled):
            raise FormulaError(
                f"formula needs rows that lie beyond the neighbours of partition {number}. Use "
                "fewer partitions, with repartition(), or compute the term as a column first."
            )
    return func(pd.concat([before, part, after]), slice(len(before), len(before) + len(part)))


def _add_terms(layout: Layout, named: bool, rows: pd.DataFrame, own: slice) -> pd.DataFrame:
    layout.match(rows, named)
    empty = None
    if not len(rows):
        empty = layout.coding.with_levels(np.empty((0, len(layout.columns))))
    terms = (
        (layout.select(rows, named) if empty is None else empty).iloc[own].reset_index(drop=True)
    )
    terms.columns = layout.columns
    rest = rows.iloc[own].loc[:, [name not in layout.columns for name in rows.columns]]
    return pd.concat([terms, rest.reset_index(drop=True)], axis=1).set_axis(rest.index)


def _head(frame: Any) -> pd.DataFrame:
    """Return the start of the first partition that has rows."""
    heads = (part.head(FURTHEST).compute() for part in frame.to_delayed())
    return next(filter(len, heads), dd.utils.make_meta(frame))


def _with_step_terms(frame: Any, step: Step, formula: FormulaSpec) -> Any:
    """Return the frame with the terms of a step's formula as further columns."""

    def task(rows: pd.DataFrame, own: slice) -> pd.DataFrame:
        return step.with_terms(rows).iloc[own]

    window = window_in(frame, formula, lambda: step.input_columns(_head(frame)))
    # A term of one row alone can be evaluated wherever it is needed.
    if not window.rows:
        return frame
    parts = map_overlapping(frame, formula, window, task)
    return _from_parts(parts, frame, step.with_terms(make_meta(frame)))


def with_terms(frame: Any, layout: Layout, named: bool) -> tuple[Any, Layout, bool]:
    """Return the frame with a formula's terms as its columns, and how to read those."""
    if layout.other_inputs and layout.cleaning.is_needed:
        frame = frame.map_partitions(layout.cleaned, meta=layout.cleaned(make_meta(frame)))
    for step in layout.steps:
        if step.input_formula is not None:
            frame = _with_step_terms(frame, step, step.input_formula)
    if layout.formula is None:
        return frame, layout, named
    task = partial(_add_terms, layout, named)
    meta = task(dd.utils.make_meta(frame), slice(0, 0))
    window = window_in(frame, layout.formula, lambda: layout.match(_head(frame), named))
    parts = map_overlapping(frame, layout.formula, window, task)
    return _from_parts(parts, frame, meta), replace(layout, formula=None, named=True), True


def tabulate_lazily(data: Any, layout: Layout, imputer: Imputer | None, func: RowMap) -> Any:
    """Return ``func`` of each row as a lazy table."""
    frame, named = as_dask_frame(data)
    frame, layout, named = with_terms(frame, layout, named)

    def task(part: pd.DataFrame) -> pd.DataFrame:
        return func(layout.batch(part, named, imputer)).set_axis(part.index)

    # A missing column is reported now, not at compute().
    return frame.map_partitions(task, meta=task(dd.utils.make_meta(frame)))


def rewrite_lazily(
    data: Any, layout: Layout, func: Callable[[pd.DataFrame, Layout, bool], pd.DataFrame]
) -> Any:
    """Return ``func(partition, layout, named)`` lazily, with floats for its numbers."""
    frame, named = as_dask_frame(data)
    width = len(frame.columns)
    frame, plain, named = with_terms(frame, layout, named)

    def task(part: pd.DataFrame) -> pd.DataFrame:
        made = func(part, plain, named).astype(dict.fromkeys(layout.numbers, float))
        if layout.formula is not None:
            return made[layout.columns]
        return made.iloc[:, :width]

    return frame.map_partitions(task, meta=task(dd.utils.make_meta(frame)))

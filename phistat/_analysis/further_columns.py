"""Find the columns that a regression or a test names: the fit's, and those passed as ``data``."""

import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from phistat._preprocessing import misread
from phistat._preprocessing.containers import as_frame, has_column_names, is_dask
from phistat._preprocessing.formula.model_matrix import ModelFormula
from phistat._preprocessing.formula.parse import expanded_and_written
from phistat._preprocessing.formula.syntax import has_dot, is_named_in
from phistat._preprocessing.levels import levels_of
from phistat._preprocessing.matching import is_count
from phistat._preprocessing.roles import named_column
from phistat._preprocessing.table import Table
from phistat._preprocessing.times import times_of
from phistat._utils.text import counted, listing
from phistat.errors import ArgumentError, DataError, InputTypeError, SizeLimitError

_WORD = re.compile(r"[^\W\d]\w*")
_MOST_CELLS = 2e8


def in_memory_frame(data: Any, argument: str) -> pd.DataFrame:
    """Return further columns, in any container that is not lazy, as a frame."""
    if is_dask(data):
        raise ArgumentError(f"{argument} must be in memory. Pass {argument}.compute().")
    if isinstance(data, xr.Dataset) or (isinstance(data, xr.DataArray) and data.ndim == 1):
        if len(data.dims) != 1:
            raise ArgumentError(
                f"{argument} must have one dimension, and has {listing(data.dims)}."
            )
        return data.to_dataframe()
    return as_frame(data)


def _given_columns(text: str, table: Table, data: Any) -> pd.DataFrame:
    """Return the columns of ``data`` that a formula may use, for each of the caller's rows."""
    if not has_column_names(data):
        raise InputTypeError("data must have named columns, as a DataFrame or a dict does.")
    frame = in_memory_frame(data, "data")
    has_index = isinstance(data, pd.DataFrame | pd.Series) or not is_count(frame.index)
    if not has_index and len(frame) != len(table.index):
        raise ArgumentError(
            f"data has {len(frame):,} rows for the fit's {len(table.index):,}, and no index to "
            "match them by. Pass one row for each."
        )
    misread.refuse_duplicate_names(pd.Index([n for n in frame.columns if is_named_in(text, n)]))
    frame = table.matched(frame, "data") if has_index else frame.set_axis(table.index)
    return frame.loc[:, [has_dot(text) or is_named_in(text, name) for name in frame.columns]]


def named_columns(text: str, table: Table, data: Any, context: Mapping[str, Any]) -> pd.DataFrame:
    """Return what a formula names, for each of the caller's rows.

    A name means a column of ``data``, or else one of the fit's, or else the caller's variable.
    """
    words = dict.fromkeys(_WORD.findall(text))
    columns = {} if data is None else dict(_given_columns(text, table, data).items())
    own = [*table.index.names, *table.side.columns, *table.layout.numbers]
    names = [name for name in own if is_named_in(text, name)]
    if data is None and has_dot(text):
        names += list(table.side.columns)
    for name in names:
        if name not in columns:
            columns[name] = table.column(name, "formula")
    for name in (name for name in words if name in context and name not in columns):
        values = context[name]
        if isinstance(values, pd.Series | np.ndarray) and values.shape == table.used.shape:
            columns[name] = table.column(values, name)
    return pd.DataFrame({name: column.array for name, column in columns.items()}, table.index)


def new_columns(new: pd.DataFrame, names: Collection[Any]) -> pd.DataFrame:
    """Return those of these columns and index levels that new rows have."""
    misread.refuse_duplicate_names(new.columns[new.columns.isin(names)])
    found = {name: named_column(new, name) for name in names}
    columns = {name: column.array for name, column in found.items() if column is not None}
    return pd.DataFrame(columns, new.index).infer_objects()


def model_of(
    text: str, frame: pd.DataFrame, context: Mapping[str, Any], reserved: Collection[Any] = ()
) -> tuple[ModelFormula, pd.DataFrame]:
    """Learn one side of a formula, in which dates count in years. Also return its factors."""
    times = [name for name, column in frame.items() if _holds_times(column)]
    return ModelFormula.of(text, frame, context, times=times, reserved=reserved)


def _holds_times(column: pd.Series) -> bool:
    return column.dtype.kind not in "biuf" and times_of(pd.Index(column.dropna()[:20])) is not None


def with_levels_of(model: ModelFormula, factors: pd.DataFrame) -> ModelFormula:
    """Give a model the levels that these rows have."""
    columns = [factors.iloc[:, place] for place in model.coding.levels]
    return model.with_levels([levels_of(column, False, are_rows=False) for column in columns])


def finite_matrix(model: ModelFormula, factors: pd.DataFrame) -> pd.DataFrame:
    """Return the labelled regressors of complete rows, and refuse an infinite one."""
    numbers = factors.loc[:, model.coding.is_number]
    if len(names := numbers.columns[np.isinf(numbers.to_numpy(float)).any(axis=0)]):
        raise DataError(
            f"formula: {listing(names)} is infinite in some rows, as the logarithm of zero is. "
            "Change the term, or mark those values as missing."
        )
    matrix = pd.DataFrame(model.matrix(factors), columns=model.names.astype(object))
    if model.intercept:
        matrix.insert(0, "Intercept", 1.0, allow_duplicates=True)
    return matrix


def require_room(coefficients: int, nobs: int) -> None:
    """Refuse more coefficients than the rows can estimate, or than memory can hold."""
    if nobs <= coefficients:
        raise DataError(
            f"formula has {counted(coefficients, 'coefficient')}, and only "
            f"{counted(nobs, 'retained row')} with every value. Use fewer terms, and check them "
            "for identifiers and missing values."
        )
    if nobs * coefficients > _MOST_CELLS:
        raise SizeLimitError(
            f"formula has {coefficients:,} coefficients for {nobs:,} rows, and their product may "
            f"be {_MOST_CELLS:,.0f}. Merge levels, or leave out an identifier."
        )


def unknown_terms(side: str, known: pd.Index) -> list[str]:
    """Return the bare names on one side of a formula that are none of these."""
    terms = expanded_and_written(side, known, ())[0]
    names = (text for term in terms for text, kind in term if kind == "lookup")
    return [name for name in names if name not in known]

"""Calls that take a whole column, such as a.mean(): past its gaps, and over Dask's partitions."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from phistat._preprocessing.formula.transforms import ColumnSummary

# A sample of a column estimates these.
QUANTILES = ("median", "quantile", "percentile")


def name_of(func: Any) -> str:
    """Return a function's name, with "nanmean" as "mean"."""
    return str(getattr(func, "__name__", "")).removeprefix("nan")


def operand_of(func: Any, args: Sequence[Any], kwargs: Mapping[str, Any]) -> pd.Series | None:
    """Return the one column that a function or a method is given, if there is only one."""
    given = [getattr(func, "__self__", None), *args, *kwargs.values()]
    columns = [each for each in given if isinstance(each, pd.Series | pd.DataFrame | np.ndarray)]
    is_first = len(columns) == 1 and any(columns[0] is each for each in given[:2])
    return pd.Series(columns[0]) if is_first and columns[0].ndim == 1 else None


def call_on(values: pd.Series, func: Any, args: Sequence[Any], kwargs: Mapping[str, Any]) -> Any:
    """Make a call with other values in place of its `operand_of`."""
    if isinstance(getattr(func, "__self__", None), pd.Series | np.ndarray):
        owner = values if isinstance(func.__self__, pd.Series) else values.to_numpy()
        return getattr(owner, func.__name__)(*args, **kwargs)
    return func(
        values if isinstance(args[0], pd.Series) else values.to_numpy(), *args[1:], **kwargs
    )


def call_past_gaps(func: Callable[..., Any], args: Sequence[Any], kwargs: Mapping[str, Any]) -> Any:
    """Make a call. If a column's gaps turn all of its result into NaN, make it without them."""
    result = func(*args, **kwargs)
    is_floats = isinstance(result, float) or getattr(getattr(result, "dtype", 0), "kind", 0) == "f"
    if not (is_floats and np.size(result) and np.all(pd.isna(result))):
        return result
    column = operand_of(func, args, kwargs)
    if column is None or not 0 < column.count() < len(column):
        return result
    present = column.notna().to_numpy()
    # A function that cannot take those rows has given its answer.
    with suppress(ValueError, IndexError):
        again = call_on(column[present], func, args, kwargs)
        if np.shape(again) == np.shape(result):
            return again
        # Every row of a rolling mean can be missing with good cause. It does not skip gaps.
        if np.shape(result) == present.shape and not np.any(pd.isna(again)):
            spread = np.full(len(column), np.nan)
            spread[present] = again
            return pd.Series(spread, column.index)
    return result


def exact_summary(
    seen: ColumnSummary, func: Any, args: Sequence[Any], kwargs: Mapping[str, Any]
) -> float | int | None:
    """Return what a call would give on the whole column, if its moments and range decide that."""
    is_method = isinstance(getattr(func, "__self__", None), pd.Series | np.ndarray)
    if len(args) > (0 if is_method else 1) or set(kwargs) - {"ddof"}:
        return None
    if func is len or func is np.size:
        return seen.rows
    library = str(getattr(func, "__module__", None) or "numpy").partition(".")[0]
    dof = seen.count - kwargs.get("ddof", int(library == "pandas"))
    variance = seen.scatter / dof if dof > 0 else np.nan
    known = {
        "mean": seen.mean,
        "sum": seen.mean * seen.count,
        "min": seen.least,
        "max": seen.greatest,
        "var": variance,
        "std": np.sqrt(variance),
        "count": seen.count,
    }
    if library in ("numpy", "pandas", "builtins"):
        return known.get(name_of(func))
    return None

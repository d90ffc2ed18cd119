"""Tell rows that are in time order from rows that were merely sorted."""

import re

import numpy as np
import pandas as pd
from pandas.api import types

from phistat._linalg.algebra import Floats
from phistat._preprocessing.table import Table

_TIME_WORDS = {
    "time",
    "date",
    "datetime",
    "timestamp",
    "year",
    "yr",
    "quarter",
    "month",
    "week",
    "day",
}
_TIME_KINDS = ("datetime64", "datetime", "date", "period", "timedelta64", "timedelta")
# This many rows and columns are looked at.
_ROWS, _COLUMNS = 2000, 100
# A column is in runs if it changes from one row to the next this much less often than by chance.
_IN_RUNS = 0.5


def _is_time(column: pd.Series) -> bool:
    words = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", str(column.name))
    return types.infer_dtype(column) in _TIME_KINDS or any(w.lower() in _TIME_WORDS for w in words)


def _is_sorted(column: pd.Series) -> bool:
    return column.nunique() > 1 and (
        column.is_monotonic_increasing or column.is_monotonic_decreasing
    )


def _counts_rows(column: pd.Series) -> bool:
    return types.is_numeric_dtype(column) and bool(
        (column.astype(float).diff().iloc[1:] == 1).all()
    )


def _is_in_runs(column: pd.Series) -> bool:
    codes = pd.factorize(column)[0]
    by_chance = 1 - ((np.bincount(codes) / len(codes)) ** 2).sum()
    return bool(np.mean(codes[1:] != codes[:-1]) < _IN_RUNS * by_chance)


def _first_rows(table: Table) -> list[pd.Series]:
    """Return the start of the index's levels and of the columns, less any that hold containers."""
    used = np.flatnonzero(table.used)[:_ROWS]
    values = table.values[: len(used), :_COLUMNS]
    analysed = pd.DataFrame(values, columns=table.layout.variables[:_COLUMNS])
    index, frames = table.index[used], (table.side.iloc[used, :_COLUMNS], analysed)
    labels = [pd.Series(index.get_level_values(level)) for level in range(index.nlevels)]
    columns = [c.dropna() for c in (*labels, *(c for frame in frames for _, c in frame.items()))]
    return [
        c for c in columns if len(c) > 1 and (c.dtype != object or all(map(types.is_hashable, c)))
    ]


def is_in_time_order(table: Table, scores: Floats) -> bool:
    """Tell whether rows that resemble their neighbours, and have no time index, are a series.

    They are if a column of times is sorted. Otherwise they are if no column is sorted or in runs,
    and the resemblance dies away with distance, as it would not after sorting.
    """
    columns = _first_rows(table)
    ordered = [column for column in columns if _is_sorted(column)]
    if any(map(_is_time, ordered)):
        return True
    if not all(map(_counts_rows, ordered)) or any(map(_is_in_runs, columns)):
        return False
    ranks, lag = pd.DataFrame(scores).rank().to_numpy(), max(len(scores) // 10, 2)
    ranks = ranks - ranks.mean(axis=0)
    near, far = (np.vecdot(ranks[step:].T, ranks[:-step].T).max() for step in (1, lag))
    return bool(far < near / 2)

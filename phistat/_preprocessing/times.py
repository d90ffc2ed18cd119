"""Dates, periods and durations, in an index or a column."""

import re
import warnings
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

# A year beside a month or a quarter, or three numbers.
_DATE_LIKE = re.compile(
    r"^\d{4}[-/. ]?(Q[1-4]|\d\d?\b|[A-Za-z]{3})|^\d\d?[-/. ](\d\d?|[A-Za-z]{3,9})[-/. ]\d\d"
    r"|^[A-Za-z]{3,9}[-., ]+(\d\d?,? )?\d{4}"
)
_QUARTER = re.compile(r"[-/. ]*Q([1-4])$")
_YEAR = pd.Timedelta(days=365.2425)


def times_of(index: pd.Index) -> pd.Index | None:
    """Return the index, or its level, that holds times."""
    kinds = ("datetime64", "datetime", "date", "period", "timedelta64", "timedelta")
    levels = index.levels if isinstance(index, pd.MultiIndex) else [index]
    for place, level in enumerate(levels):
        if level.inferred_type in kinds or isinstance(level, xr.CFTimeIndex):
            return index.get_level_values(place)
    return None


def in_years(column: pd.Series) -> pd.Series:
    """Return dates as years with fractions, and durations as numbers of years."""
    times = times_of(pd.Index(column.dropna()))
    if times is None and column.dtype == object and hasattr(column.iloc[:1].max(), "calendar"):
        # A climate model's calendar may have 360 days in every year.
        return column.map(lambda time: time.year + _share_of_year(time)).astype(float)
    if times is None:
        return column.astype(float) if column.isna().all() else column
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    if times.inferred_type.startswith("timedelta"):
        return pd.to_timedelta(column) / _YEAR
    return 1970 + (pd.to_datetime(column, utc=True) - pd.Timestamp(0, tz="UTC")) / _YEAR


def _share_of_year(time: Any) -> float:
    start = time.replace(month=1, day=1, hour=0, minute=0, second=0, microsecond=0)
    return (time - start) / (start.replace(year=start.year + 1) - start)


def as_times(column: pd.Series) -> pd.Series | None:
    """Return a column of times, or of dates as text, in a form that sorts. Otherwise None."""
    present = column.dropna()
    if not len(present) or times_of(pd.Index(present.iloc[:20])) is not None:
        return column if len(present) else None
    first = present.iloc[0]
    if not isinstance(first, str) or not _DATE_LIKE.search(first):
        return None
    codes, texts = pd.factorize(column)
    texts = pd.Series(np.asarray(texts, dtype=object)).str.replace(
        _QUARTER, _first_month, regex=True
    )
    # 01/02/2024 is read in the way that suits every row. If both do, the one with even steps wins.
    readings = [each for each in _readings(texts) if each.notna().all()]
    if not readings:
        return None
    times = min(readings, key=lambda each: each.sort_values().diff().std())
    return pd.Series(times.array.take(codes, allow_fill=True), column.index, name=column.name)


def _first_month(quarter: re.Match[str]) -> str:
    """Write a quarter as its first month, since pandas' to_datetime is dropping quarters."""
    return f"-{3 * int(quarter[1]) - 2:02}"


def _readings(texts: pd.Series) -> list[pd.Series]:
    with warnings.catch_warnings():
        # pandas warns when a date allows only the other order, or has no known format.
        warnings.simplefilter("ignore", UserWarning)
        return [
            pd.to_datetime(texts, errors="coerce", dayfirst=dayfirst, utc=True)
            for dayfirst in ((False,) if texts.iloc[0][:4].isdigit() else (False, True))
        ]

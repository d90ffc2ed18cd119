"""Dates, periods and durations in an index."""

from typing import Any

import pandas as pd
import xarray as xr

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

"""Where rows go along an axis of time, or of their order."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num

from phistat._fit.cov_types import Serial
from phistat._fit.rows import MemoryRows
from phistat._linalg.algebra import Floats
from phistat._preprocessing.times import as_times, in_years
from phistat._report.plots.canvas import safe

_YEARS = (1800, 2100)


class TimeAxis(NamedTuple):
    """The rows' ``places``, the axis's ``title``, and whether those are Matplotlib's dates."""

    places: Floats
    title: str
    are_dates: bool = False

    @classmethod
    def of(cls, times: pd.Series) -> "TimeAxis":
        """Take numbers, dates or any other times."""
        title = "" if times.name is None else safe([times.name])[0]
        if isinstance(times.dtype, pd.PeriodDtype):
            times = times.dt.to_timestamp()
        if times.dtype.kind == "M":
            return cls(date2num(pd.DatetimeIndex(times).tz_localize(None).to_numpy()), title, True)
        if times.dtype.kind == "m":
            return cls((times / pd.Timedelta(days=1)).to_numpy(float), f"{title} (days)".strip())
        numbers = times if times.dtype.kind in "iuf" else in_years(times)
        return cls(numbers.to_numpy(float, na_value=np.nan), title)

    @classmethod
    def of_index(cls, index: pd.Index) -> "TimeAxis":
        """Put the rows at their labels if those rise, and else in their order."""
        is_dated = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)
        if not ((is_dated or index.dtype.kind in "iuf") and index.is_monotonic_increasing):
            return cls(np.arange(len(index), dtype=float), "Row number")
        found = cls.of(index.to_series())
        return found if is_dated or found.title else found._replace(title="Row")

    @classmethod
    def of_fitted(cls, rows: MemoryRows) -> "TimeAxis":
        """Put the used rows at their times, which the index or a column that was left out holds."""
        table = rows.table
        levels = (table.index.get_level_values(j).to_series() for j in range(table.index.nlevels))
        columns = [column[table.used] for column in (*levels, *dict(table.side.items()).values())]
        periods = rows.units.codes if isinstance(rows.units, Serial) else None
        dates = [times for times in map(as_times, columns) if times is not None]
        numbers = [column for column in columns if column.dtype.kind in "iuf" and column.name]
        if periods is None:
            numbers = [column for column in numbers if column.between(*_YEARS).all()]
        for found in map(cls.of, dates + numbers):
            if found._can_serve(periods):
                return found
        if periods is not None and (np.diff(periods) <= 0).any():
            return cls(periods.astype(float), "Period")
        in_order = cls.of_index(table.index)
        return in_order._replace(places=in_order.places[table.used])

    def _can_serve(self, periods: Any) -> bool:
        """Tell whether every row has a time, and the times agree with any periods of the fit's."""
        if not np.ptp(self.places) > 0:
            return False
        ranks = np.unique(self.places, return_inverse=True)[1]
        return periods is None or np.array_equal(ranks, np.unique(periods, return_inverse=True)[1])

    def label(self, ax: Axes) -> None:
        """Write the ticks and the title."""
        if self.are_dates:
            ax.xaxis_date()
            locator = AutoDateLocator()
            ax.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
        ax.set_xlabel(self.title)

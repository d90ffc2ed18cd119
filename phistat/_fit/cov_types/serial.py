"""Rows that form a time series."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from phistat._fit.cov_types.dependent import Dependent
from phistat._fit.cov_types.independent import Dependence, sums_of_products
from phistat._linalg.algebra import Floats, Integers, Mask
from phistat._linalg.weights import Copies, Weights
from phistat._notes import Note, on_intervals
from phistat._preprocessing.table import Table
from phistat._preprocessing.times import as_times, times_of
from phistat._utils.text import counted, listing
from phistat.errors import ArgumentError, DataError

# The default lags are at least 1.3√T (Lazarus, Lewis, Stock and Watson, 2018), and at most T/4.
_LAGS_PER_ROOT = 1.3
_MOST_LAGS = 0.25
# A longer list holds a time for each row, and not names such as the year and the month.
MOST_TIME_COLUMNS = 7


def lag_correlations(lines: Floats) -> Floats:
    """Return each line's correlation with itself, one step on."""
    lines = lines - lines.mean(axis=-1, keepdims=True)
    return np.vecdot(lines[..., 1:], lines[..., :-1]) / np.maximum(np.vecdot(lines, lines), 1e-300)


def time_keys(given: Any) -> list[Any]:
    """Return ``cov_kwds["time"]`` as a list of names, or of one array."""
    return given if isinstance(given, list) and len(given) <= MOST_TIME_COLUMNS else [given]


def _sortable(column: pd.Series, used: Mask) -> pd.Series:
    """Return times or their text in a form that sorts."""
    # A row of totals or of units has a word for its time, and is not fitted.
    for times in map(as_times, (column, column.where(used))):
        if times is not None:
            return times
    numbers = pd.to_numeric(column.astype(object), errors="coerce")
    if (is_unread := numbers.isna() & column.notna() & used).any():
        raise DataError(
            f"cov_kwds['time'] holds {listing(column[is_unread].iloc[:1])}, which is no time. "
            "Convert it with pd.to_datetime, or pass numbers."
        )
    return numbers


def _periods(table: Table, given: Any) -> Integers:
    """Return each row's place in time, or -1, given the columns from the coarsest on."""
    codes = np.zeros(len(table.used), dtype=int)
    is_known = np.ones(len(codes), dtype=bool)
    for key in time_keys(given):
        column = table.column(key, "cov_kwds['time']")
        if column.dtype.kind not in "iuf" and not getattr(column.dtype, "ordered", False):
            column = _sortable(column, table.used)
        own, values = pd.factorize(column, sort=True)
        is_known &= own >= 0
        codes = np.unique(codes * len(values) + own, return_inverse=True)[1]
    periods = np.full(len(codes), -1)
    periods[is_known] = np.unique(codes[is_known], return_inverse=True)[1]
    return periods


@dataclass(frozen=True)
class Serial(Dependent):
    """Periods in order, with Bartlett's weights up to ``maxlags`` (Newey and West, 1987)."""

    maxlags: int
    keywords = ("maxlags", "time")
    drawn = "stretches"

    @classmethod
    def read(cls, table: Table, keywords: Mapping[str, Any]) -> Self:
        """Return the used rows' periods: by ``time``, or a time index, or else by position.

        Dropped rows keep their places. Without ``maxlags``, the lags are left at -1.
        """
        times = times_of(table.index)
        codes: Integers = np.arange(len(table.index))
        if "time" in keywords:
            codes = _periods(table, keywords["time"])
        elif times is not None:
            codes = pd.factorize(times, sort=True)[0]
        if codes[table.used].min() < 0 or codes.max() < 1:
            raise DataError(
                "cov_type='HAC' orders the rows by their times, which are missing or all the "
                "same. Correct them, or use reset_index(drop=True) and no time to go by position."
            )
        count = int(codes.max()) + 1
        lags = keywords.get("maxlags", -1)
        if lags >= count:
            raise ArgumentError(
                f"cov_kwds['maxlags']={lags} is too large for {counted(count, 'period')}. Lower "
                "it, or omit it."
            )
        return cls(codes[table.used], count, lags)

    @classmethod
    def restore(cls, arrays: Mapping[str, np.ndarray], found: Dependence) -> Self:
        """See `Independent`."""
        return cls(arrays["unit_codes"], found.units, found.maxlags)

    @staticmethod
    def remarks(found: Dependence) -> list[Note]:
        """See `Independent`."""
        return [on_intervals.serial_errors(found.maxlags, found.dof)]

    def together(self, places: Integers) -> Integers:
        """See `Independent`."""
        return self.codes[places] // (self.maxlags + 1)

    def resample(self, table: Table, rng: np.random.Generator) -> Copies:
        """Draw periods in stretches that wrap round the end (Politis and Romano, 1992)."""
        count = self.count
        length = self.maxlags + 1
        starts = rng.integers(count, size=(math.ceil(count / length), 1))
        periods = (starts + np.arange(length)).ravel()[:count]
        return self._drawn_units(table, periods % count)

    def tuned(self, scores: Floats, counted: Mask) -> Self:
        """Take twice Andrews' (1991) lags for AR(1), since his rule leaves intervals too short."""
        if self.maxlags >= 0:
            return self
        squares = [np.bincount(self.codes[counted], line**2 - 1, self.count) for line in scores]
        rho = float(np.clip(lag_correlations(np.array(squares)).max(), 0, 0.97))
        andrews = 1.1447 * np.cbrt(4 * rho**2 / (1 - rho**2) ** 2 * self.count)
        least = _LAGS_PER_ROOT * np.sqrt(self.count)
        return replace(self, maxlags=int(min(max(2 * andrews, least), _MOST_LAGS * self.count)))

    def _design_and_size(
        self, weights: Weights, counted: Mask, effect: float
    ) -> tuple[Dependence, float]:
        design = Dependence(units=self.count, maxlags=self.maxlags)
        return design, 1.5 * self.count / (self.maxlags + 1.5)

    def covariance_of(self, totals: Floats, diagonal: bool) -> Floats:
        """See `Dependent`."""
        # Those weights are the overlaps of moving sums, whose cost does not grow with the lags.
        # statsmodels' S_hac_simple gives the same with one product for each lag.
        width = self.maxlags + 1
        running = np.pad(totals, ((0, 0), (width, width - 1))).cumsum(axis=1)
        windows = running[:, width:] - running[:, :-width]
        return sums_of_products(windows, diagonal) * (self.count / (self.count - 1) / width)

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
from phistat._preprocessing.times import times_of
from phistat._utils.text import counted
from phistat.errors import ArgumentError, DataError

# The default lags are at least 1.3√T (Lazarus, Lewis, Stock and Watson, 2018), and at most T/4.
_LAGS_PER_ROOT = 1.3
_MOST_LAGS = 0.25


def lag_correlations(lines: Floats) -> Floats:
    """Return each line's correlation with itself, one step on."""
    lines = lines - lines.mean(axis=-1, keepdims=True)
    return np.vecdot(lines[..., 1:], lines[..., :-1]) / np.maximum(np.vecdot(lines, lines), 1e-300)


@dataclass(frozen=True)
class Serial(Dependent):
    """Periods in order, with Bartlett's weights up to ``maxlags`` (Newey and West, 1987)."""

    maxlags: int
    keywords = ("maxlags",)
    drawn = "stretches"

    @classmethod
    def read(cls, table: Table, keywords: Mapping[str, Any]) -> Self:
        """Return the used rows' periods: by a time index, or else by position.

        Dropped rows keep their places. Without ``maxlags``, the lags are left at -1.
        """
        times = times_of(table.index)
        codes = np.arange(len(table.index))
        if times is not None:
            codes = pd.factorize(times, sort=True)[0]
        if codes[table.used].min() < 0 or codes.max() < 1:
            raise DataError(
                "cov_type='HAC' orders the rows by their index, whose times are missing or all "
                "the same. Correct the index, or use reset_index(drop=True) to go by position."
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

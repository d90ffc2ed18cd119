"""How the fitted rows depend on each other, as their scores and their order show."""

import re

import numpy as np
import pandas as pd
from pandas.api import types

from phistat._core.estimate import Estimate
from phistat._fit.cov_types import Dependence, Dependent, Independent, lag_correlations
from phistat._fit.rows import MemoryRows
from phistat._linalg.algebra import Floats, Integers
from phistat._linalg.centred import Centred
from phistat._linalg.threads import pieces
from phistat._linalg.weights import Weights
from phistat._preprocessing.table import Table
from phistat._preprocessing.times import times_of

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
_ROWS = 2000
_COLUMNS = 100
# A column is in runs if it changes from one row to the next this much less often than by chance.
_IN_RUNS = 0.5
# The leading components stand for all, and this many neighbouring rows for the table.
_COMPONENTS = 3
ROWS_IN_ORDER = 2000
# Rows are clearly dependent past this many standard errors, and past these autocorrelations of
# the scores and of their sizes. Smaller ones would hardly widen an interval.
_CLEAR = 3.5
_LEAST_CORRELATIONS = np.array([[0.25], [0.1]])


def _is_time(column: pd.Series) -> bool:
    words = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", str(column.name))
    return types.infer_dtype(column) in _TIME_KINDS or any(w.lower() in _TIME_WORDS for w in words)


def _is_sorted(column: pd.Series) -> bool:
    is_monotonic = column.is_monotonic_increasing or column.is_monotonic_decreasing
    return is_monotonic and column.nunique() > 1


def _counts_rows(column: pd.Series) -> bool:
    if not types.is_numeric_dtype(column):
        return False
    steps = column.astype(float).diff().iloc[1:]
    return bool((steps == 1).all())


def _is_in_runs(column: pd.Series) -> bool:
    codes = pd.factorize(column)[0]
    by_chance = 1 - ((np.bincount(codes) / len(codes)) ** 2).sum()
    return bool(np.mean(codes[1:] != codes[:-1]) < _IN_RUNS * by_chance)


def _first_rows(table: Table) -> list[pd.Series]:
    """Return the first values of each index level and column, to see if any is in order."""
    used = np.flatnonzero(table.used)[:_ROWS]
    values = table.values[: len(used), :_COLUMNS]
    analysed = pd.DataFrame(values, columns=table.layout.variables[:_COLUMNS])
    index = table.index[used]
    columns = [pd.Series(index.get_level_values(level)) for level in range(index.nlevels)]
    for frame in (table.side.iloc[used, :_COLUMNS], analysed):
        columns += [column for _, column in frame.items()]
    columns = [column.dropna() for column in columns]
    return [column for column in columns if len(column) > 1 and not _holds_containers(column)]


def _holds_containers(column: pd.Series) -> bool:
    return column.dtype == object and not all(map(types.is_hashable, column))


def _is_in_time_order(table: Table, scores: Floats) -> bool:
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
    ranks = pd.DataFrame(scores).rank().to_numpy()
    lag = max(len(scores) // 10, 2)
    ranks = ranks - ranks.mean(axis=0)
    near, far = (np.vecdot(ranks[step:].T, ranks[:-step].T).max() for step in (1, lag))
    return bool(far < near / 2)


def leading_scores(values: Floats, found: Estimate) -> Floats:
    """Return rows' scores on the first components."""
    count = min(_COMPONENTS, np.count_nonzero(found.spectrum.eigenvalues))
    return Centred(values, found.center, 1 / found.scale).times(found.spectrum.axes[:, :count])


def _scores_of(rows: MemoryRows, places: Integers, found: Estimate) -> Floats:
    parts = pieces((len(places), len(found.center)))
    return np.vstack([leading_scores(rows.scored(places[piece]), found) for piece in parts])


def _standardised(scores: Floats, codes: Integers | None) -> Floats:
    """Return scores with unit variance within their groups, and a line for each component."""
    if codes is not None:
        scores = scores - pd.DataFrame(scores).groupby(codes).transform("mean").to_numpy()
    scores = scores - scores.mean(axis=0)
    return (scores / np.maximum(scores.std(axis=0), 1e-300)).T


def clear_autocorrelation(values: Floats, codes: Integers | None) -> float:
    """Return neighbouring scores' strongest autocorrelation that chance cannot explain, or 0."""
    if len(values) < _CLEAR**2:
        return 0.0
    # Ranks hold the test's size under any tails. Sizes show spells of high variance.
    scores = _standardised(values, codes).round(9)
    ranks = pd.DataFrame(np.vstack([scores, np.abs(scores)]).T).rank().to_numpy().T
    lagged = lag_correlations(ranks).reshape(2, -1)
    # Centring on small groups makes their rows look opposed.
    sizes = np.abs(lagged) if codes is None else lagged
    sizes[1] = lagged[1] * (codes is None)
    clear = lagged[sizes > np.maximum(_LEAST_CORRELATIONS, _CLEAR / np.sqrt(len(values)))]
    return float(clear[np.abs(clear).argmax()]) if len(clear) else 0.0


def _unallowed(rows: MemoryRows, found: Estimate) -> Dependence:
    """Look for dependence that the fit ignores: in the order of the rows, and of their times."""
    table = rows.table
    places = np.flatnonzero(rows.retained)
    orders = [places[:ROWS_IN_ORDER]]
    times = times_of(table.index)
    if times is not None and not times.is_monotonic_increasing:
        periods = pd.factorize(times, sort=True)[0][table.used][places]
        orders.append(places[np.argsort(periods, kind="stable")[:ROWS_IN_ORDER]])
    scores = [_scores_of(rows, places=order, found=found) for order in orders]
    codes = table.centre_codes
    in_order = [None if codes is None else codes[order] for order in orders]
    return serial_dependence(table, scores, in_order)


def serial_dependence(
    table: Table, scores: list[Floats], codes: list[Integers | None]
) -> Dependence:
    """Tell whether the rows are a dependent series, given their scores in one or two orders."""
    autocorrelation = max(map(clear_autocorrelation, scores, codes), key=abs)
    timed = times_of(table.index) is not None
    if autocorrelation and not (timed or _is_in_time_order(table, scores[0])):
        return Dependence()
    return Dependence(autocorrelation=autocorrelation, timed=timed)


def assess(rows: MemoryRows, found: Estimate) -> tuple[Independent, Dependence]:
    """Choose what the covariance type left open, such as its lags, and describe the dependence."""
    if not isinstance(rows.units, Dependent):
        return rows.units, _unallowed(rows, found)
    table = rows.table
    places = np.flatnonzero(rows.counted)
    weights = (table.weighting or Weights.of(np.ones(len(table.values)), False))[places]
    codes = None if table.codes is None else table.codes[places]
    scores = _standardised(_scores_of(rows, places, found), codes)
    units = rows.units.tuned(scores, rows.counted)
    return units, units.dependence(scores, weights, rows.counted, found.dof + 1)

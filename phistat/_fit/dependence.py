"""How the rows depend on each other: as the caller says, and as their order shows."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from phistat._core.estimate import Estimate
from phistat._fit.rows import MemoryRows
from phistat._fit.sandwich import Clustered, Serial
from phistat._linalg.algebra import Floats, Integers
from phistat._linalg.weights import Weights
from phistat._preprocessing.roles import names_a_column, role_values
from phistat._preprocessing.table import Table
from phistat._utils.text import counted, listing
from phistat.errors import ArgumentError, DataError

# The leading components stand for all, and this many neighbouring rows for the table.
_COMPONENTS, ROWS_IN_ORDER = 3, 2000
# Rows are clearly dependent past this many standard errors, and past these autocorrelations of
# the scores and of their sizes. Smaller ones would hardly widen an interval.
_CLEAR, _LEAST_CORRELATIONS = 3.5, np.array([[0.25], [0.1]])
# The default lags are at least 1.3√T (Lazarus, Lewis, Stock and Watson, 2018), and at most T/4.
_LAGS_PER_ROOT, _MOST_LAGS = 1.3, 0.25
# A variance of squared Gaussian scores has this many times the noise of one of the scores, less 1.
_SQUARES_NOISE = 6


@dataclass(frozen=True)
class Dependence:
    """What the intervals allow for, and what they miss.

    ``units`` counts the clusters or periods. ``dof`` replaces the intervals' usual degrees of
    freedom. ``autocorrelation`` is that of neighbouring rows, if it is clear and was not allowed
    for, and ``timed`` tells whether the index holds times.
    """

    units: int = 0
    strata: int = 1
    maxlags: int = 0
    dof: float | None = None
    autocorrelation: float = 0.0
    timed: bool = False


def times_of(index: pd.Index) -> pd.Index | None:
    """Return the index, or its level, that holds times."""
    kinds = ("datetime64", "datetime", "date", "period", "timedelta64", "timedelta")
    levels = index.levels if isinstance(index, pd.MultiIndex) else [index]
    for place, level in enumerate(levels):
        if level.inferred_type in kinds or isinstance(level, xr.CFTimeIndex):
            return index.get_level_values(place)
    return None


def _label_codes(table: Table, name: str, key: Any) -> tuple[Integers, pd.Index]:
    argument = f"cov_kwds[{name!r}]"
    if names_a_column(table.layout.variables, key):
        raise ArgumentError(
            f"{argument}={key!r} is one of the analysed variables. Give cov_kwds to PhiPCA(), "
            "which then leaves that column out."
        )
    labels = role_values(table.side, argument, key)[table.used]
    if labels.hasnans:
        raise DataError(
            f"{argument} has {counted(int(labels.isna().sum()), 'missing label')} (first in row "
            f"{listing(labels.index[labels.isna()][:1])}). Fill them in, or drop those rows."
        )
    return pd.factorize(labels)


def _read_clusters(table: Table, keywords: Mapping[str, Any]) -> Clustered:
    """Return the used rows' clusters. A label that recurs in another stratum is another cluster."""
    nobs = len(table.values)
    codes: Integers
    codes, strata, names = np.arange(nobs), np.zeros(nobs, dtype=int), None
    if "groups" in keywords:
        codes = _label_codes(table, "groups", keywords["groups"])[0]
    if "strata" in keywords:
        strata, names = _label_codes(table, "strata", keywords["strata"])
    pairs, nested = np.unique(strata * nobs + codes, return_inverse=True)
    if (lonely := np.bincount(pairs // nobs) < 2).any():
        raise DataError(
            "cov_kwds['groups'] has one cluster, and standard errors need several. Check it."
            if names is None
            else f"cov_kwds['strata']: stratum {listing(names[lonely])} has one cluster, and its "
            "variance needs 2. Merge it with a similar stratum."
        )
    return Clustered(nested, len(pairs), pairs // nobs)


def _read_periods(table: Table, keywords: Mapping[str, Any]) -> Serial:
    """Return the used rows' periods: by a time index, or else by position.

    Dropped rows keep their places. Without ``maxlags``, the lags are left at -1.
    """
    times, codes = times_of(table.index), np.arange(len(table.index))
    if times is not None:
        codes = pd.factorize(times, sort=True)[0]
    if codes[table.used].min() < 0 or codes.max() < 1:
        raise DataError(
            "cov_type='HAC' orders the rows by their index, whose times are missing or all the "
            "same. Mend the index, or use reset_index(drop=True) to go by position."
        )
    count, lags = int(codes.max()) + 1, keywords.get("maxlags", -1)
    if lags >= count:
        raise ArgumentError(
            f"cov_kwds['maxlags']={lags} is too large for {counted(count, 'period')}. Lower it, "
            "or omit it."
        )
    return Serial(codes[table.used], count, lags)


def read_units(
    table: Table, cov_type: str, keywords: Mapping[str, Any]
) -> Clustered | Serial | None:
    """Return the clusters or periods that ``cov_type`` asks for."""
    if cov_type == "cluster":
        return _read_clusters(table, keywords)
    return _read_periods(table, keywords) if cov_type == "HAC" else None


def _leading_scores(values: Floats, codes: Integers | None, found: Estimate) -> Floats:
    """Return standardised scores, with a line for each component."""
    count = min(_COMPONENTS, np.count_nonzero(found.spectrum.eigenvalues))
    axes = found.spectrum.axes[:, :count] / found.scale[:, None]
    scores = (values - found.center) @ axes
    if codes is not None:
        scores -= pd.DataFrame(scores).groupby(codes).transform("mean").to_numpy()
    scores -= scores.mean(axis=0)
    return (scores / np.maximum(scores.std(axis=0), 1e-300)).T


def _lag_correlations(lines: Floats) -> Floats:
    lines = lines - lines.mean(axis=-1, keepdims=True)
    return np.vecdot(lines[..., 1:], lines[..., :-1]) / np.maximum(np.vecdot(lines, lines), 1e-300)


def clear_autocorrelation(values: Floats, codes: Integers | None, found: Estimate) -> float:
    """Return neighbouring rows' strongest autocorrelation that chance cannot explain, or 0."""
    if len(values) < _CLEAR**2:
        return 0.0
    # Ranks hold the test's size under any tails. Sizes show spells of high variance.
    scores = _leading_scores(values, codes, found).round(9)
    ranks = pd.DataFrame(np.vstack([scores, np.abs(scores)]).T).rank().to_numpy().T
    lagged = _lag_correlations(ranks).reshape(2, -1)
    # Centring on small groups makes their rows look opposed.
    sizes = np.abs(lagged) if codes is None else lagged
    sizes[1] = lagged[1] * (codes is None)
    clear = lagged[sizes > np.maximum(_LEAST_CORRELATIONS, _CLEAR / np.sqrt(len(values)))]
    return float(clear[np.abs(clear).argmax()]) if len(clear) else 0.0


def _unallowed(rows: MemoryRows, found: Estimate) -> Dependence:
    """Look for dependence in the order of the rows, and of their times."""
    table, places = rows.table, np.flatnonzero(rows.retained)
    orders, times = [places[:ROWS_IN_ORDER]], times_of(table.index)
    if times is not None and not times.is_monotonic_increasing:
        periods = pd.factorize(times, sort=True)[0][table.used][places]
        orders.append(places[np.argsort(periods, kind="stable")[:ROWS_IN_ORDER]])
    correlations = [
        clear_autocorrelation(
            rows.scored(order), None if table.codes is None else table.codes[order], found
        )
        for order in orders
    ]
    return Dependence(autocorrelation=max(correlations, key=abs), timed=times is not None)


def _automatic_lags(scores: Floats, serial: Serial) -> int:
    """Return twice Andrews' (1991) lags for AR(1), since his rule leaves intervals too short."""
    squares = [np.bincount(serial.codes, line**2 - 1, serial.count) for line in scores]
    rho = float(np.clip(_lag_correlations(np.array(squares)).max(), 0, 0.97))
    andrews = 1.1447 * np.cbrt(4 * rho**2 / (1 - rho**2) ** 2 * serial.count)
    least = _LAGS_PER_ROOT * np.sqrt(serial.count)
    return int(min(max(2 * andrews, least), _MOST_LAGS * serial.count))


def _satterthwaite(parts: Floats) -> float:
    return float(parts.sum() ** 2 / (parts @ parts))


def _design_effect(scores: Floats, weights: Weights, sandwich: Clustered | Serial) -> float:
    return max(float(sandwich.finish([(scores, weights)], True).mean()), 1.0)


def _cluster_count(weights: Weights, clusters: Clustered, effect: float) -> float:
    """Return how many equal clusters would give a variance as precisely."""
    apart = np.bincount(clusters.codes, weights.values * weights.unit_weights).astype(float)
    together = np.bincount(clusters.codes, weights.values) ** 2
    share = min((effect - 1) / max(together.sum() / apart.sum() - 1, 1e-9), 1)
    free = 1 - (clusters.strata.max() + 1) / clusters.count
    return _satterthwaite(apart + share * (together - apart)) * free


def assess(
    rows: MemoryRows, found: Estimate, sandwich: Clustered | Serial | None
) -> tuple[Clustered | Serial | None, Dependence]:
    """Complete the sandwich from the fit, and describe it.

    Its degrees of freedom count two kinds of noise in a variance of squared scores: that of a sum
    over few units, and that of the squares' long tail.
    """
    if sandwich is None:
        return None, _unallowed(rows, found)
    table, places = rows.table, np.flatnonzero(rows.counted)
    weights = (table.weighting or Weights.of(np.ones(len(table.values)), False))[places]
    codes = None if table.codes is None else table.codes[places]
    scores = _leading_scores(rows.scored(places), codes, found)
    if isinstance(sandwich, Serial) and sandwich.maxlags < 0:
        lags = _automatic_lags(scores, sandwich.over(rows.counted))
        sandwich = Serial(sandwich.codes, sandwich.count, lags)
    fitted = sandwich.over(rows.counted)
    effect = _design_effect(scores, weights, fitted)
    if isinstance(fitted, Serial):
        units, strata, lags = 1.5 * fitted.count / (fitted.maxlags + 1.5), 1, fitted.maxlags
    else:
        units, lags = _cluster_count(weights, fitted, effect), 0
        strata = int(fitted.strata.max()) + 1
    dof = 1 / (1 / units + _SQUARES_NOISE * effect / (found.dof + 1))
    return sandwich, Dependence(sandwich.count, strata, lags, max(dof, 1.0))

"""Tests of whether rows resemble those of their cluster, or their neighbours in a series.

``lines`` have a line for each quantity and a column for each row. The tests go by ranks, which
hold their size under any tails.
"""

import numpy as np
import scipy
from scipy import special

from phistat._linalg.algebra import Floats, Integers

# Chance is no explanation past this level, for any one line, or this many standard errors.
_LEVEL = 1e-4
_CLEAR = 3.7
# Dependence that multiplies no variance by this much would hardly widen an interval.
LEAST_EFFECT = 1.25
# In a series of up to this many rows, a trend can show where the autocorrelation does not.
_SHORT_SERIES = 50
# A series forgets: its rows differ more at this lag than at the first, by this ratio at least.
# An autocorrelation of a third gives it, and less would hardly widen an interval.
_LAG = 6
_LEAST_GROWTH = 1.5
# A column is sorted if this share of its steps go one way or stay.
_SORTED_STEPS = 0.85
_MOSTLY_MONOTONE = 0.9
# A series wanders if it is worth fewer independent rows than this. It trends if a line through time
# holds this share of its variance, with this many standard errors.
_LEAST_EFFECTIVE_ROWS = 8
_TREND_SHARE = 0.25
_TREND_ERRORS = 5


def centred_ranks(lines: Floats) -> Floats:
    """Return ranks with mean 0 and variance 1. Values that differ only by rounding tie."""
    scales = np.maximum(np.abs(lines).mean(axis=1, keepdims=True), 1e-300)
    ranks = scipy.stats.rankdata((lines / scales).round(9), axis=1)
    ranks -= ranks.mean(axis=1, keepdims=True)
    return ranks / np.maximum(ranks.std(axis=1, keepdims=True), 1e-300)


def _sums(lines: Floats, codes: Integers) -> Floats:
    return np.array([np.bincount(codes, line) for line in lines])


def move_together(ranks: Floats, codes: Integers, least_share: float = 0) -> bool:
    """Tell whether rows with one code resemble each other, by an analysis of variance.

    The codes must also explain the ``least_share`` of a line's variance.
    """
    codes = np.unique(codes, return_inverse=True)[1]
    sizes = np.bincount(codes)
    between, within = len(sizes) - 1, len(codes) - len(sizes)
    if min(between, within) < 1:
        return False
    explained = np.clip((_sums(ranks, codes) ** 2 / sizes).sum(axis=1) / len(codes), 0, 1)
    pvalues = special.betainc(within / 2, between / 2, 1 - explained)
    return bool(((pvalues < _LEVEL) & (explained >= least_share)).any())


def follow_each_other(ranks: Floats, periods: Integers) -> bool:
    """Tell whether the rows of one period resemble those of the next, or go with the time."""
    periods = np.unique(periods, return_inverse=True)[1]
    sums = _sums(ranks, periods) / np.sqrt(np.bincount(periods))
    lagged = np.vecdot(sums[:, 1:], sums[:, :-1]) / np.maximum(np.vecdot(sums, sums), 1e-300)
    correlations = np.abs(lagged)
    count = sums.shape[1]
    if count == len(periods) <= _SHORT_SERIES:
        with_time = ranks @ centred_ranks(periods[None].astype(float))[0] / count
        correlations = np.maximum(correlations, np.abs(with_time))
    return bool((correlations * np.sqrt(count) > _CLEAR).any())


def _growth(ranks: Floats) -> Floats:
    """Return how many times more rows vary at a distance than as neighbours."""
    # The few large steps from one class to the next would rule a mean of squares.
    near, far = (np.abs(ranks[:, lag:] - ranks[:, :-lag]).mean(axis=1) for lag in (1, _LAG))
    return ((far + 1e-12) / (near + 1e-12)) ** 2


def form_a_series(ranks: Floats, columns: Floats) -> bool:
    """Tell whether rows with no times are a series, given their columns as lines too.

    Sorting makes neighbours alike too, and so do classes that stand together. But rows a few
    places apart are then as alike as neighbours, except in the columns that were sorted by.
    """
    count = ranks.shape[1]
    if count < 4 * _LAG:
        return False
    # For independent rows, the logarithm of the growth has a variance of about 3/n.
    least = max(_LEAST_GROWTH, np.exp(_CLEAR * np.sqrt(3 / count)))
    if _growth(ranks).max() < least:
        return False
    steps = np.sign(np.diff(columns, axis=1))
    one_way = 1 - np.minimum((steps > 0).mean(axis=1), (steps < 0).mean(axis=1))
    by_column = _growth(centred_ranks(columns))
    is_sorted = (one_way > _SORTED_STEPS) & (by_column > least)
    places = centred_ranks(np.arange(count, dtype=float)[None])[0]
    if not is_sorted.any() and np.abs(ranks[0] @ places) / count < _MOSTLY_MONOTONE:
        return True
    others = by_column[one_way <= _SORTED_STEPS]
    # A series whose columns all rise steadily is no table that was sorted by one of them.
    return bool(np.median(others) > least if len(others) else len(columns) > 2)


def trend_or_wander(scores: Floats, periods: Integers) -> bool:
    """Tell whether a series never settles, so that it has no variance to estimate."""
    periods = np.unique(periods, return_inverse=True)[1]
    sizes = np.bincount(periods)
    count = len(sizes)
    times = np.arange(count) - (count - 1) / 2
    for line in scores:
        means = np.bincount(periods, line) / sizes
        means -= means.mean()
        trend = times * (times @ means) / (times @ times)
        if means.var() < _TREND_SHARE * line.var():
            # Most of the variance lies within the periods, whatever their means do.
            continue
        if _effective_rows(means) < min(_LEAST_EFFECTIVE_ROWS, count / 3):
            return True
        share = trend.var() / max(means.var(), 1e-300)
        evidence = share / max(1 - share, 1e-12) * _effective_rows(means - trend)
        if share > _TREND_SHARE and evidence > _TREND_ERRORS**2:
            return True
    return False


def _effective_rows(series: Floats) -> float:
    """Return how many independent rows a centred first-order autoregression is worth."""
    rho = max(float(series[1:] @ series[:-1] / max(float(series @ series), 1e-300)), 0)
    return len(series) * (1 - rho) / (1 + rho)
